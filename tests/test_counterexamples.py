"""The search for counterexamples, one kind of false claim a row."""

import json
import subprocess
import sys

import pytest
from gmpy2 import mpq
from pointwise import value_at
from witness_cases import FREE, claim, establish

from nlcert.language.interval import Interval
from nlcert.search.counterexample import find
from nlcert.search.settings import Settings


def refutation(stated, most=3):
    proofs = (find(stated, Settings(), effort) for effort in range(most + 1))
    proof = next(filter(None, proofs), None)
    return proof and establish(stated, json.loads(json.dumps(proof))).point


def chain(size, link):
    return " + ".join(link.format(a=f"x{i}", b=f"x{(i + 1) % size}") for i in range(size))


RATIONAL = {
    "corner": claim("x*y < 6", x=(1, 2), y=(1, 3)),
    "touching": claim("49*x^2 - 42*x + 9 > 0", x=(-1, 2)),
    "below doubles": claim("x*cos(x) <= 0.5610963381910450675404037531612266", x=(0, 2)),
    "below doubles, constrained": claim(
        "x + y <= sqrt(2) - 1e-40", ["x^2 + y^2 <= 1"], x=FREE, y=FREE
    ),
    "below doubles, at a kink": claim("abs(x^2 - 3) + x/9 >= sqrt(3)/9 + 1e-30", x=(1, 2)),
    "cancellation": claim("cos(x) >= 1 - x^2/2 + 1e-20*x^2", x=(-1, 1)),
    "near an irrational end": claim("x^2 <= 3 - 1e-28", x=(0, "sqrt(3)")),
    "narrow range far out": claim("cos(x) <= 0.9", x=("10^25", "10^25 + 7")),
    "spike": claim("exp(-1e18*(x - sqrt(2))^2) < 0.5", x=(0, 3)),
    "well": claim(
        "exp(-1e12*(x - 0.3123)^2)*exp(-1e10*(x*y - 0.2345)^2) < 0.5", x=(0, 3), y=(-1, 1)
    ),
    "thin domain": claim("y > 1", ["abs(y - sin(x)) <= 1e-25", "y > 0.5"], x=(2, 10), y=(-2, 2)),
    "thin branch": claim("if(abs(x - 0.71234) < 1e-20, 0, 1) > 0", x=(0, 2)),
    "gap between cases": claim("x <= 1/7 or x >= 1/7 + 1e-22", x=(0, 1)),
    "far away": claim("(x - 10^30 - 0.5)^2 > 0.01", x=FREE),
    "past doubles": claim("log(x) < 2000", x=(1, None)),
    "almost zero": claim("log(x) > -2000", ["x > 0"], x=(0, 1)),
    "circle": claim("x + 2*y <= 2.2", ["x^2 + y^2 == 1"], x=FREE, y=FREE),
    "linear equations": claim(
        "x < 3", ["7*x + 3*y == z", "x - 11*y == 0.1"], x=FREE, y=FREE, z=FREE
    ),
    "pole in a branch": claim("if(x > 0.3, 1/(x - y - 0.2), 0)^2 >= 0", x=(0, 1), y=(0, 1)),
    "hole": claim("x < 0.2 or sqrt(abs(x - 0.7) - 1e-30) >= 0", x=(0, 1)),
    "identity": claim("atan(x) < pi/4", x=(0, 1)),
    "ring": claim(
        chain(60, "({a} + {b})*sin(sqrt({a}))") + " <= 837.96*60",
        **{f"x{i}": (1, 500) for i in range(60)},
    ),
}


@pytest.mark.parametrize("kind", RATIONAL)
def test_a_rational_counterexample_is_found(kind):
    point = refutation(RATIONAL[kind])
    assert point and all(part.lo == part.hi for part in point.values())


@pytest.mark.parametrize(
    ("stated", "where"),
    [
        (claim("1/(x^2 - 2)^2 > 0", x=(0, 2)), "sqrt(2)"),
        (claim("tan(x)^2 >= 0", x=(1, 2)), "pi/2"),
        (claim("tan(x) >= 0", x=(0, "pi/2")), "pi/2"),
        (claim("sin(x) > 0", x=(1, "pi")), "pi"),
        (claim("x^2 < 5", x=(0, "sqrt(5)")), "sqrt(5)"),
        (claim("x*y < 2", x=("sqrt(3)", "sqrt(3)"), y=(0, 2)), "sqrt(3)"),
        (claim("sin(x) < 1", x=(0, 2)), "pi/2"),
        (claim("x*log(x) > -exp(-1)", x=(0.1, 2)), "exp(-1)"),
        (claim("x^6 - 2*x^4 - 2*x^3 + x^2 + 2*x + 1 > 0", x=(0, 3)), "1.324717957244746"),
        (claim("abs(cos(x) - x) > 0", x=(0, 2)), "0.7390851332151607"),
        (claim("if(x^2 == 3, 0, 1) > 0", x=(0, 2)), "sqrt(3)"),
        (claim("x > 5", ["x^2 <= 7", "x^2 >= 7"], x=(0, None)), "sqrt(7)"),
        (claim("x*y != 2", ["x^2 == 2", "y == x"], x=(0, 2), y=FREE), "sqrt(2)"),
        (claim("x + y < sqrt(2)", ["x^2 + y^2 <= 1"], x=FREE, y=FREE), "sqrt(1/2)"),
        (claim("x < 0", ["y == cos(x)", "x == tan(y)"], x=(0, 2), y=(0, 1)), "0.8165412261727"),
    ],
)
def test_an_irrational_counterexample_is_enclosed(stated, where):
    x, expected = refutation(stated)["x"], value_at(claim(f"{where} > 0").claim.args[0], {})
    assert x.lo < x.hi < x.lo + mpq(1, 10**8)
    assert x.lo - mpq(1, 10**12) <= expected <= x.hi + mpq(1, 10**12)


def test_the_simplest_point_is_preferred():
    point = refutation(claim("(3*x - 1)^2 + (y - 0.125)^2 > 1e-9", x=(-1, 2), y=(-1, 2)))
    assert (point["x"].lo, point["y"].lo) == (mpq(1, 3), mpq(1, 8))


@pytest.mark.parametrize("text", ["sqrt(2)*sqrt(3) < sqrt(6)", "1/(sqrt(2)^2 - 2) > 0", "pi < 3"])
def test_a_claim_without_variables_is_refuted(text):
    assert refutation(claim(text)) == {}


@pytest.mark.parametrize(
    "stated",
    [
        claim("exp(x) >= 1 + x", x=FREE),
        claim("(x + 1)^2 - x^2 - 2*x > 0.5", x=FREE),
        claim("x^2 <= 2", x=(0, "sqrt(2)")),
        claim("x < 0 or sqrt(x) <= 2", x=(-1, 4)),
        claim("x > 5", ["x^2 + y^2 == 1", "x + y >= 1.4142135623730951"], x=FREE, y=FREE),
        claim("x > 5", ["x > 1"], x=(0, 1)),
    ],
)
def test_a_true_claim_has_none(stated):
    assert refutation(stated, 2) is None


def test_hints_lead_to_what_sampling_misses():
    stated = claim("sin(x)^100000*sin(x/7919)^100000 < 0.5", x=(0, 24000))
    assert find(stated, Settings(), 0) is None
    for hint in ({"x": 12439.135}, {"x": Interval(mpq(1243913, 100), mpq(1243914, 100))}):
        assert find(stated, Settings(), 0, [hint, {"other": 1}, {"x": (None, 3)}])


def test_the_deadline_ends_the_search():
    assert find(RATIONAL["spike"], Settings(deadline=0), 2) is None


def test_low_efforts_load_no_scipy():
    script = (
        "import sys; from nlcert.language.problem import read_problem;"
        "from nlcert.search.counterexample import Settings, find;"
        "p = read_problem({'variables': {'x': [0, 2]}, 'claim': '1/(x^2 + 1) + exp(x) >= x'});"
        "sys.exit(any(find(p, Settings(), e) for e in (0, 1)) or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
