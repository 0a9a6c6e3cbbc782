"""The kernel's checks of bounds, margins and curves to infinity."""

import random

import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from pointwise import Unclear, expressions, value_at
from witness_cases import FREE, claim, curve, establish, maximum, minimum, mutated, witness

from nlcert.kernel.limits import Eventually
from nlcert.language.errors import InputError, Rejected
from nlcert.language.evaluate import Truth
from nlcert.language.expr import substitute, var
from nlcert.language.parser import parse

BY_RANGE = {"terms": [], "steps": [["range", 64]]}


def optimum(stated, **parts):
    return establish(stated, {"kind": "optimum", **parts})


def bound(value):
    return {"value": value, "derivation": BY_RANGE}


def point(value, **values):
    return {"value": value, "witness": witness(values)}


def margin(stated, value, derivation=BY_RANGE):
    return establish(stated, {"kind": "margin", "value": value, "derivation": derivation})


def test_both_sides_follow_the_sense():
    low = optimum(minimum("x^2", x=(1, 3)), bound=bound(1), point=point(5, x=2))
    high = optimum(maximum("x^2", x=(1, 3)), bound=bound(9), point=point(3, x=2))
    assert (low.status, low.lower, low.upper, low.route) == ("bounded", 1, 5, "global")
    assert (high.lower, high.upper, high.point["x"].lo) == (3, 9, 2)


def test_one_side_may_be_missing():
    assert optimum(minimum("x", x=(1, 3)), bound=bound(0)).upper is None
    assert optimum(minimum("x", x=(1, 3)), point=point(2, x=2)).lower is None


def test_points_where_the_objective_is_undefined_do_not_count():
    assert optimum(minimum("sqrt(x)", x=(-1, 1)), bound=bound(0)).lower == 0
    assert optimum(minimum("log(x)", x=(-1, 0)), infeasible=BY_RANGE).status == "infeasible"


@pytest.mark.parametrize(
    ("stated", "parts", "reason"),
    [
        (minimum("x", x=(1, 3)), {"bound": bound("1.001")}, "bound: step 0"),
        (maximum("x", x=(1, 3)), {"bound": bound("2.999")}, "bound: step 0"),
        (minimum("x", x=(1, 3)), {"point": point("1.999", x=2)}, "point: .* reach"),
        (maximum("x", x=(1, 3)), {"point": point("2.001", x=2)}, "point: .* reach"),
        (minimum("x", x=(1, 3)), {"point": point(0, x=0)}, "point: the range"),
        (minimum("0*log(x)", x=(0, 3)), {"point": point(1, x=0)}, "point: .* reach"),
        (minimum("x", x=(1, 3)), {}, "needs a bound or a point"),
        (minimum("sqrt(x)", x=(-1, 0)), {"infeasible": BY_RANGE}, "step 0"),
        (minimum("log(x)", x=(-1, 0)), {"infeasible": BY_RANGE, "bound": bound(1)}, "keys"),
        (minimum("x", x=FREE), {"unbounded": curve({"x": "-t"}), "bound": bound(1)}, "keys"),
        (claim("x > 0", x=(1, 3)), {"bound": bound(0)}, "no objective"),
    ],
)
def test_a_false_optimum_is_rejected(stated, parts, reason):
    with pytest.raises(Rejected, match=reason):
        optimum(stated, **parts)


@pytest.mark.parametrize(
    ("text", "best"),
    [("x >= 2", -1), ("x < 2", -1), ("not x <= 0", 1), ("x > 5 or x > 3", -2), ("x != 0", 1)],
)
def test_a_margin_holds_up_to_the_least_slack(text, best):
    stated = claim(text, x=(1, 3))
    established = margin(stated, best)
    assert (established.status, established.lower) == ("margin", best)
    with pytest.raises(Rejected):
        margin(stated, str(best + mpq(1, 1000)))


def test_the_margin_of_an_equation_counts_both_directions():
    stated = claim("x == 1.5", x=(1, 3))
    both = {"terms": [], "steps": [["cases", 0], ["range", 64], ["range", 64]]}
    assert margin(stated, "-1.5", both).lower == -1.5
    with pytest.raises(Rejected):
        margin(stated, -1, both)


def test_a_margin_needs_a_claim_that_is_defined():
    with pytest.raises(Rejected, match="no claim"):
        margin(minimum("x", x=(1, 3)), 0)
    with pytest.raises(Rejected):
        margin(claim("sqrt(x) >= 0", x=(-1, 1)), -5)


def eventually(text):
    return Eventually(512), parse(text, ["t"])


@pytest.mark.parametrize(
    "text",
    [
        *("t - 1e99", "t^2 - 1e99*t", "sqrt(t) - log(t)^9", "log(log(t))", "(t + 1)^2 - t^2"),
        *("exp(t) - t^1000", "exp(2*log(t)) - t", "t + 5*sin(t)", "1/sin(1/t)", "1/log(1 + 1/t)"),
        *("tan(pi/2 - 1/t)", "-1/sin(pi + 1/t)", "t*sin(2*pi*t + 1)", "t*cos(pi*(2*t + 1) + 3)"),
        *("abs(1 - t)", "min(t, log(t))", "if(t > 1e99, t, 0)", "t^t", "cosh(-t)", "-1/(-1/t)^3"),
    ],
)
def test_divergence_is_seen(text):
    limits, expr = eventually(text)
    assert limits.diverges(expr)


@pytest.mark.parametrize(
    "text",
    [
        *("1e99", "t - t^2/1e99", "1e99*atan(t)", "t*sin(t)^2", "t + t*cos(t)", "t*exp(-t)"),
        *("exp(t) - exp(t^2)", "exp(t^2)/exp(t^3)", "t*sin(1/t)", "t^2*(1 - cos(1/t))"),
        *("sqrt(t^2 + t) - t", "log(2*t) - log(t)", "t + 0*sqrt(1e99 - t)", "t/(t - t)", "-t^3"),
        *("t*sin(pi*t + 1)", "t*sin(2*pi*t)", "tan(pi/2 + 1/t)", "min(t, 1e99)", "t^(1/t)"),
        *("if(t > 1e99, 0, t)", "if(sin(t) > 0, t, 0)", "t^(-1)", "t + tan(t)", "(-t)^(-2)"),
        *("log(log(log(t))) - log(log(t))", "exp(-log(t))*t", "(1 + 1/t)^t", "t*sin(pi)"),
    ],
)
def test_what_does_not_diverge_is_not_said_to(text):
    limits, expr = eventually(text)
    assert not limits.diverges(expr)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("t/(t + 1) < 1", True),
        ("exp(-t) > 0", True),
        ("1/t < 1e-99", True),
        ("log(t) < 1e99", False),
        ("sqrt(t^2 + 1) <= t", False),
        ("sqrt(t^2 + 1)^2 == t^2 + 1", True),
        ("exp(1/t) == 1", False),
        ("sin(t) > 0", None),
        ("sin(t) >= sin(t)^3", None),
    ],
)
def test_eventual_truth(text, holds):
    limits, formula = eventually(text)
    expected = {True: Truth.TRUE, False: Truth.FALSE, None: Truth.TRUE | Truth.FALSE}
    assert limits.truth(formula) == expected[holds]


@settings(max_examples=250)
@given(expressions)
def test_eventual_ranges_hold_far_out(expr):
    t = var("t")
    expr = substitute(expr, {var("x"): t, var("y"): 1 / t, var("z"): 1 - 2 / t**2})
    limits = Eventually(2)  # so that "large enough" is within the oracle's reach
    try:
        value = value_at(expr, {"t": mpq(2) ** 80})
        found, defined = limits.range(expr), limits.defined(expr)
    except (Unclear, Rejected, InputError):
        return
    assert value is not None or not defined
    slack = mpq(1, 2**300)
    assert value is None or found.lo - slack <= value <= found.hi + slack


NEAR_ROOT_TWO = ({"u": ["1.41", "1.42"]}, ["u^2 - 2"], [["0.35"]])
DIVERGING = [
    (minimum("log(x)", x=(0, 1)), curve({"x": "1/t"})),
    (maximum("x", ["x*y == 1", "y > 0"], x=FREE, y=FREE), curve({"x": "t", "y": "1/t"})),
    (minimum("t - x", t=(0, 1), x=FREE), curve({"t": "0", "x": "t"})),
    (minimum("1/(2 - x^2)", x=(0, 2)), curve({"x": "u"}, NEAR_ROOT_TWO, ["1/t"])),
    (maximum("(x^2 - 2)^-2", ["x^2 < 2"], x=FREE), curve({"x": "u"}, NEAR_ROOT_TWO, ["-1/t"])),
]


@pytest.mark.parametrize(("stated", "along"), DIVERGING)
def test_a_curve_shows_unboundedness(stated, along):
    assert optimum(stated, unbounded=along).status == "unbounded"


POLE = minimum("1/(2 - x^2)", x=(0, 2))


@pytest.mark.parametrize(
    ("stated", "along", "reason"),
    [
        (minimum("x", x=FREE), curve({"x": "t"}), "diverge"),
        (maximum("x", x=FREE), curve({"x": "-t"}), "diverge"),
        (maximum("x", x=(0, "1e99")), curve({"x": "t"}), "range of 'x'"),
        (maximum("x", ["log(x) < 1e99"], x=FREE), curve({"x": "t"}), "constraint 0"),
        (maximum("x", ["x*y == 1"], x=FREE, y=FREE), curve({"x": "t", "y": "1/(t + 1)"}), "constr"),
        (maximum("x", ["x*y > 1"], x=FREE, y=FREE), curve({"x": "t", "y": "1/t"}), "constraint"),
        (maximum("x + 0*log(-x)", x=FREE), curve({"x": "t"}), "diverge"),
        (maximum("x", x=FREE, y=FREE), curve({"x": "t", "y": "sqrt(-t)"}), "undefined"),
        (maximum("x", x=FREE, y=FREE), curve({"x": "t"}), "exactly the problem's variables"),
        (maximum("x", x=FREE), curve({"x": "x"}), "has a variable"),
        (POLE, curve({"x": "u"}, NEAR_ROOT_TWO, ["-1/t"]), "diverge"),
        (POLE, curve({"x": "u"}, NEAR_ROOT_TWO, ["t"]), "Krawczyk"),
        (POLE, curve({"x": "u"}, NEAR_ROOT_TWO, ["u/t"]), "has a variable"),
        (POLE, curve({"x": "u"}, NEAR_ROOT_TWO, []), "values"),
        (POLE, curve({"x": "u"}, ({"u": [1, "1.1"]}, ["u^2 - 2"], [["0.5"]]), ["1/t"]), "Krawczyk"),
        (POLE, curve({"x": "t"}, ({"t": [1, 2]}, ["t^2 - 2"], [["0.35"]]), ["0"]), "twice"),
    ],
)
def test_a_false_curve_is_rejected(stated, along, reason):
    with pytest.raises(Rejected, match=reason):
        optimum(stated, unbounded=along)


def test_no_mutation_makes_a_bounded_problem_unbounded():
    rng = random.Random(0)
    bounded = [minimum("1/(2 + x^2)", x=(0, 2)), minimum("log(x)", x=("1e-99", 1))]
    for _, along in DIVERGING * 60:
        forged = mutated(along, rng)
        for stated in bounded:
            with pytest.raises(Rejected):
                optimum(stated, unbounded=forged)
