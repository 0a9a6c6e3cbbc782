"""The kernel's check of a counterexample: what it accepts, and each side condition."""

import random
from contextlib import suppress

import pytest
from gmpy2 import mpq
from witness_cases import FREE, claim, establish, minimum, mutated, witness

from nlcert.formats.files import load_bytes
from nlcert.language.errors import Rejected

AROUND_ROOT_TWO = {"x": ["1.41", "1.42"]}
ROOT_TWO = (AROUND_ROOT_TWO, ["x^2 - 2"], [["0.35"]])
CROSSING = (
    {"x": ["0.786", "0.787"], "y": ["0.6175", "0.6185"]},
    ["x^2 + y^2 - 1", "y - x^2"],
    [["0.284", "-0.352"], ["0.447", "0.447"]],
)


def refute(stated, found):
    return establish(stated, {"kind": "counterexample", "witness": found})


def root(equation, lo, hi, inverse=1, **values):
    return witness(values, systems=[({"x": [lo, hi]}, [equation], [[inverse]])])


ACCEPTED = [
    (claim("3*x != 1", x=(0, 1)), witness({"x": "1/3"})),
    (claim("1/x < 5 or x > 1", x=(0, 1)), witness({"x": 0})),
    (claim("2 < 1"), witness()),
    (claim("exp(x) != exp(y)", x=FREE, y=FREE), witness({"x": 1, "y": 1})),
    (claim("exp(x) < 2.71828182845904523536028747", x=(0, 1)), witness({"x": 1}, bits=128)),
    (claim("x < 1", x=("sqrt(2)", "sqrt(2)")), witness(closed={"x": "sqrt(2)"})),
    (claim("sin(x) > 0", x=(1, "pi")), witness(closed={"x": "pi"}, zeros=[("sin(x)", "0", [])])),
    (
        claim("atan(x) < pi/4", x=(0, 1)),
        witness({"x": 1}, zeros=[("atan(x) - pi/4", "0", ["sin", 1])]),
    ),
    (claim("1/(x^2 - 2)^2 > 0", x=(0, 2)), witness(systems=[ROOT_TWO])),
    (claim("x < 1", ["2 - x^2 == 0"], x=FREE), witness(systems=[ROOT_TWO])),
    (claim("tan(x)^2 >= 0", x=(1, 2)), root("cos(x)", "1.5", "1.6", -1)),
    (claim("x < 0", ["x^2 + y^2 == 1", "y == x^2"], x=FREE, y=FREE), witness(systems=[CROSSING])),
    (claim("x < 0", ["max(x^2, 1) == 2"], x=FREE), root("max(x^2, 1) - 2", "1.4", "1.5", "0.35")),
    (
        claim("x^4 != 4", x=(0, 2)),
        witness(systems=[ROOT_TWO], zeros=[("x^4 - 4", "(x^2 - 2)*(x^2 + 2)", [])]),
    ),
    (
        claim("y < 0", ["x^2 == 2", "y^2 == x"], x=FREE, y=FREE),
        witness(systems=[ROOT_TWO, ({"y": ["1.1", "1.3"]}, ["y^2 - x"], [["0.42"]])]),
    ),
]


@pytest.mark.parametrize(("stated", "found"), ACCEPTED)
def test_a_true_witness_refutes(stated, found):
    established = refute(stated, found)
    assert established.status == "refuted"
    assert list(established.point) == list(stated.variables)


def test_the_point_is_reported_exactly_or_enclosed():
    stated = claim("x < y", ["x^2 == 2"], x=FREE, y=FREE)
    point = refute(stated, witness({"y": "1/3"}, systems=[ROOT_TWO])).point
    assert point["y"][:2] == (mpq(1, 3), mpq(1, 3))
    assert point["x"][:2] == (mpq(141, 100), mpq(142, 100))


ANYWHERE = claim("1 < 0", x=FREE)
IN_THE_PLANE = claim("1 < 0", x=FREE, y=FREE)


@pytest.mark.parametrize(
    ("stated", "found", "reason"),
    [
        (claim("x >= 0", x=(0, 1)), witness({"x": 0}), "may be true"),
        (claim("1/x > 0 or x == 0", x=(0, 1)), witness({"x": 0}), "may be true"),
        (claim("x > 0", x=(1, 2)), witness({"x": 0}), "range of 'x'"),
        (claim("x < 1", x=(0, "sqrt(2)")), witness({"x": "1.41421356237309504881"}), "range of"),
        (claim("x > 1", ["x > 0"], x=FREE), witness({"x": 0}), "constraint 0"),
        (claim("x > 1", ["1/x != 7"], x=FREE), witness({"x": 0}), "constraint 0"),
        (claim("x < 1", ["x^2 == 2"], x=FREE), witness({"x": "1.4142135623730951"}), "constraint"),
        (claim("exp(x) < 2.71828182845904523536028748", x=(0, 1)), witness({"x": 1}), "be true"),
        (claim("x < 1.415", ["x^2 == 2"], x=FREE), witness(systems=[ROOT_TWO]), "may be true"),
        (claim("x < 1", ["x^2 == 2.001"], x=FREE), witness(systems=[ROOT_TWO]), "constraint 0"),
        (claim("tan(x) < 1e99", ["x^2 == 2"], x=FREE), witness(systems=[ROOT_TWO]), "may be true"),
        (IN_THE_PLANE, witness({"x": 0}), "exactly the problem's variables"),
        (ANYWHERE, witness({"x": 0, "y": 0}), "exactly the problem's variables"),
        (ANYWHERE, witness({"x": 0}, closed={"x": "pi"}), "twice"),
        (ANYWHERE, witness({"x": 0}, systems=[ROOT_TWO]), "twice"),
        (ANYWHERE, witness(closed={"x": "sqrt(-1)"}), "may be undefined"),
        (ANYWHERE, witness(closed={"x": "1/sin(pi)"}), "may be undefined"),
        (ANYWHERE, witness(closed={"x": "exp(1e9)"}), "too large"),
        (ANYWHERE, witness(closed={"x": "x + 1"}), "has a variable"),
        (ANYWHERE, witness({"x": 0}, bits=10**9), "precision"),
        (minimum("x", x=FREE), witness({"x": 0}), "no claim"),
        # Systems without a solution in the box
        (ANYWHERE, root("x^2 - 2", "1.42", "1.43", "0.35"), "Krawczyk"),
        (ANYWHERE, root("x^2 + 1e-30", -1, 1), "Krawczyk"),
        (ANYWHERE, root("x^2 + 1", -1, 1, 0), "Krawczyk"),
        (ANYWHERE, root("x^2 + 1", 1, 1, 0), "Krawczyk"),
        (ANYWHERE, root("x - 5", 9, 1), "empty range"),
        (ANYWHERE, root("x + 0*log(-1 - x^2)", -1, 1), "may be undefined"),
        (ANYWHERE, root("x^2/x", -1, 1), "may be undefined"),
        (ANYWHERE, root("x + if(x < 0, -0.1, 0.1)", -1, 1), "branch"),
        (ANYWHERE, root("x + atan2(x, -1)/1000", "-0.1", "0.1"), "cut of atan2"),
        (ANYWHERE, root("x + (1 - 2*0^(x^2))/1000", -1, 1), "no derivative"),
        (ANYWHERE, root("x + y", -1, 1), "has a variable"),
        (ANYWHERE, root("x > 0", -1, 1), "is a formula"),
        (ANYWHERE, witness(systems=[(AROUND_ROOT_TWO, ["x^2 - 2", "x"], [[1]])]), "equations"),
        (ANYWHERE, witness(systems=[(AROUND_ROOT_TWO, ["x^2 - 2"], [])]), "inverse"),
        (ANYWHERE, witness(systems=[(AROUND_ROOT_TWO, ["x^2 - 2"], [[1, 1]])]), "row"),
        (
            IN_THE_PLANE,
            witness(
                systems=[
                    ({"x": [-1, 1], "y": [-1, 1]}, ["x - y", "x - y - 0.1"], [[1, 0], [-1, 0]])
                ]
            ),
            "Krawczyk",
        ),
        (
            IN_THE_PLANE,
            witness(systems=[ROOT_TWO, ({"y": ["1.4149", "1.4151"]}, ["y - x"], [[1]])]),
            "Krawczyk",
        ),
        (ANYWHERE, witness({"x": 0}, systems=[({}, [], [])] * 2), "more systems than variables"),
        (ANYWHERE, witness({"x": 0}, zeros=[("x", "0", [])] * 101), "more than 100 zeros"),
        # Terms that are not 0
        (ANYWHERE, witness({"x": 1}, zeros=[("sin(x)", "0", [])]), "not shown to be equal"),
        (ANYWHERE, witness({"x": 1}, zeros=[("sin(x)", "sin(x)", [])]), "not shown to be 0"),
        (ANYWHERE, witness({"x": 1}, zeros=[("x*pi", "0", ["sin", 1])]), "not shown to be equal"),
        (ANYWHERE, witness({"x": 0}, zeros=[("0*log(x)", "0", [])]), "may be undefined"),
        (ANYWHERE, witness({"x": 0}, zeros=[("1", "x/x", [])]), "may be undefined"),
        (
            ANYWHERE,
            witness(systems=[ROOT_TWO], zeros=[("1", "(x^2 - 2)/(x^2 - 2)", [])]),
            "undefined",
        ),
    ],
)
def test_a_false_witness_is_rejected(stated, found, reason):
    with pytest.raises(Rejected, match=reason):
        refute(stated, found)


def test_an_undefined_term_is_no_model_of_a_script():
    script = load_bytes(b"(declare-const x Real)(assert (> (/ 1 x) 0))(check-sat)", "a.smt2")
    assert refute(script, witness({"x": 1})).status == "refuted"
    with pytest.raises(Rejected):
        refute(script, witness({"x": 0}))


def test_no_mutation_refutes_a_true_claim():
    rng = random.Random(0)
    true_claims = [
        claim("x^2 > 1.99", ["x^2 == 2"], x=FREE),
        claim("1/(x^2 + 2) > 0", x=(0, 2)),
        claim("sin(x) >= 0", x=(1, "pi")),
        claim("y > 0", ["x^2 + y^2 == 1", "y == x^2"], x=FREE, y=FREE),
    ]
    survivors = 0
    for stated, found in ACCEPTED * 10:
        forged = mutated(found, rng)
        with suppress(Rejected):
            survivors += refute(stated, forged).status == "refuted"
        for true_claim in true_claims:
            with pytest.raises(Rejected):
                refute(true_claim, forged)
    assert 0 < survivors < 100
