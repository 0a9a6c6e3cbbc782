"""Each side condition of the rules for delicate claims refuses what it should."""

import random

import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from nlcert.kernel.algebra import Algebra
from nlcert.kernel.certificate import check
from nlcert.kernel.derivative import derivative
from nlcert.kernel.goal import claim_goal
from nlcert.language.errors import InputError, Rejected
from nlcert.language.evaluate import Evaluator
from nlcert.language.expr import PI, UNARY, const, node, var
from nlcert.language.interval import POSITIVE, REALS, Interval
from nlcert.language.parser import parse
from nlcert.language.problem import read_problem
from nlcert.search.steps import encode, premises

RANGE = ["range", 64]
SURE = ["defined", 0, 64]


def t(text):
    return parse(text, ["x", "y", "u"])


def problem(claim, constraints=(), **ranges):
    variables = {name: list(ends) for name, ends in (ranges or {"x": (0, 1)}).items()}
    return {"variables": variables, "constraints": list(constraints), "claim": claim}


def verdict(document, steps):
    proof = {"kind": "claim", "derivation": encode(steps)}
    return check({"format": 1, "problem": document, "proof": proof}).status


def monotone(*moves, side="lower", variable="x"):
    return ["monotone", variable, side, [list(move) for move in moves or [(0, False)]], 64]


def rewrite(old, new, *reason):
    return ["rewrite", [[t(old), t(new), list(reason)]], 64]


def combine(term, *parts):
    return ["combine", [[index, t(multiplier)] for index, multiplier in parts], t(term), 64]


def separate(*parts):
    return ["separate", 0, [[t(term), list(names), []] for term, names in parts]]


LINE = (None, None)
SQUARE = {"x": (0, 1), "y": (0, 1)}

ACCEPTED = [
    (problem("exp(x) >= 1 + x"), [monotone(), RANGE, RANGE]),
    (problem("exp(x) > 1 + x", ["x > 0"]), [monotone((1, True)), RANGE, RANGE, RANGE]),
    (
        problem("log(x) <= x - 1", ["x > 0"]),
        [monotone((0, False), (1, False), side="upper"), RANGE, RANGE, RANGE],
    ),
    (problem("x^2 - 2*x + 1 >= 0", x=LINE), [combine("-(x - 1)^2", (0, "1")), RANGE]),
    (problem("sin(x)^2 + cos(x)^2 <= 1"), [combine("0", (0, "1")), RANGE]),
    (problem("atan(1) <= pi/4"), [rewrite("atan(1)", "pi/4", "sin", 1), RANGE]),
    (problem("log(4) <= 2*log(2)"), [rewrite("log(4)", "2*log(2)", "exp", 1), RANGE]),
    (problem("sqrt(x^2) <= x"), [rewrite("sqrt(x^2)", "x", "power", 2), RANGE]),
    (problem("x*y <= x^2", ["y == x"], **SQUARE), [rewrite("y", "x"), RANGE]),
    (problem("x <= 1", ["y > x"], **SQUARE), [["keep", [1]], RANGE]),
    (problem("exp(x)*exp(x) > 0", x=LINE), [["abstract", t("exp(x)"), "u", 64], RANGE]),
    (problem("x >= 0"), [["rays", [["x", 0]], "u"], RANGE, RANGE]),
    (problem("sin(x) <= 1", x=LINE), [["period", "x", 2 * PI, 0, 7], RANGE]),
    (problem("x + y <= 2", **SQUARE), [SURE, separate(("x - 1", "x"), ("y - 1", "y")), RANGE]),
]


@pytest.mark.parametrize(("document", "steps"), ACCEPTED, ids=[d["claim"] for d, _ in ACCEPTED])
def test_a_valid_derivation_is_accepted(document, steps):
    assert verdict(document, steps) == "proved"


ANY = problem("x >= 2")
REFUSED = [
    ("finite end", problem("x <= 0", x=(None, 1)), [monotone()]),
    ("side must be", ANY, [monotone(side="left")]),
    ("not a variable", ANY, [monotone(variable="z")]),
    ("inequality's number", problem("x != 1/2"), [monotone()]),
    ("inequality's number", ANY, [monotone((0, 1))]),
    ("no derivative", problem("if(x > 0, 1, 0) <= 0"), [monotone()]),
    ("no derivative", problem("max(x, 0) <= 0"), [monotone()]),
    ("cross its cut", problem("atan2(-x, -1) >= 3"), [monotone()]),
    ("moving exponent", problem("0^x >= 1"), [monotone()]),
    # The derivative 1/x has a value where the logarithm has none.
    ("step 1 .range", problem("log(x - 2) <= 0"), [monotone(), RANGE, RANGE]),
    ("step 2 .range", problem("-1/x^2 <= 0"), [monotone(side="upper"), ["keep", [1]], RANGE]),
    ("step 2 .range", problem("x/x + x >= 1"), [monotone(), ["keep", [1]], RANGE]),
    ("step 1 .range", problem("abs(x) <= 1", x=(-1, 2)), [monotone(), RANGE, RANGE]),
    # A strict move says nothing about the face itself, and needs a derivative that is not 0.
    ("step 3 .range", problem("exp(x) > 1 + x"), [monotone((0, True)), RANGE, RANGE, RANGE]),
    ("step 1 .range", problem("0*x > 0", ["x > 0"]), [monotone((1, True)), RANGE]),
    # A hypothesis that is not moved does not reach the face.
    ("step 2 .range", problem("x >= 1", ["x >= 1/2"]), [monotone((1, False)), RANGE, RANGE]),
    ("may be undefined", problem("x/x >= 1"), [combine("0", (0, "1"))]),
    ("may be undefined", ANY, [combine("(2 - x)/x", (0, "1/x"))]),
    ("may be negative", ANY, [combine("x - 2", (0, "-1"))]),
    ("not the sum", ANY, [combine("1 - x", (0, "1"))]),
    ("step 1 .range", ANY, [combine("0", (0, "0")), RANGE]),
    ("step 1 .range", ANY, [combine("2 - x + 0*sqrt(-1)", (0, "1")), RANGE]),
    ("choice of cases", problem("x == 2"), [combine("0", (0, "0"))]),
    ("may be undefined", problem("x/x >= 1"), [rewrite("x/x", "1")]),
    ("may be undefined", ANY, [rewrite("x", "x^2/x")]),
    ("may be undefined", problem("tan(2*x) >= -99"), [rewrite("tan(2*x)", "sin(2*x)")]),
    ("may differ", ANY, [rewrite("x", "x + 2")]),
    ("may differ", problem("x >= 0", x=(-1, 1)), [rewrite("x", "abs(x)", "power", 2)]),
    ("may differ", ANY, [rewrite("x", "x + 1", "exp", 1)]),
    ("may differ", ANY, [rewrite("x", "x + pi", "sin", 1)]),
    ("may differ", ANY, [rewrite("x", "x + pi/2", "sin", 2)]),
    ("the multiple", ANY, [rewrite("x", "x + 2", "exp", 0)]),
    ("no known form", ANY, [rewrite("x", "x", "cos", 1)]),
    ("no hypothesis", ANY, [["keep", [1]]]),
    ("may be undefined", problem("sqrt(x - 1) >= 0"), [["abstract", t("sqrt(x - 1)"), "u", 64]]),
    ("does not use", ANY, [["abstract", t("x + 5"), "x", 64]]),
    ("does not use", ANY, [["rays", [["x", 0]], "x"]]),
    ("outside the box", ANY, [["rays", [["x", 2]], "u"]]),
    ("step 1 .range", problem("x > 0"), [["rays", [["x", 0]], "u"], RANGE, RANGE]),
    ("step 2 .range", problem("x <= 5", x=(0, None)), [["rays", [["x", 0]], "u"], RANGE, RANGE]),
    ("shorter", problem("sin(x) >= 0", x=LINE), [["period", "x", 2 * PI, 0, 3]]),
    ("not be positive", problem("sin(x) >= 0", x=LINE), [["period", "x", -2 * PI, 0, 3]]),
    ("variable that", problem("sin(x) >= 0", x=LINE), [["period", "x", t("x"), 0, 7]]),
    ("not repeat", problem("sin(x) >= -1/2", x=LINE), [["period", "x", PI, 0, "3.2"]]),
    ("not repeat", problem("sin(x) + x <= 9", x=LINE), [["period", "x", 2 * PI, 0, 7]]),
    ("not repeat", problem("sin(x^2) <= 1", x=LINE), [["period", "x", 2 * PI, 0, 7]]),
    ("not repeat", problem("sin(x + 0*sqrt(x)) <= 1", x=LINE), [["period", "x", 2 * PI, 0, 7]]),
    ("not repeat", problem("x < 9 and sin(x) <= 1", x=LINE), [["period", "x", 2 * PI, 0, 7]]),
    ("may be undefined", problem("x + 0*log(y) <= 1", **SQUARE), [separate(("x - 1", "x"))]),
    ("no parts", problem("0*x > 0"), [SURE, separate()]),
    (
        "do not sum",
        problem("x + y <= 1", **SQUARE),
        [SURE, separate(("x - 1", "x"), ("y - 1", "y"))],
    ),
    (
        "exactly its variables",
        problem("x + y <= 2", **SQUARE),
        [SURE, separate(("x + y - 2", "x"))],
    ),
    (
        "step 2 .range",
        problem("x + y < 2", **SQUARE),
        [SURE, separate(("x - 1", "x"), ("y - 1", "y")), RANGE],
    ),
    # Equal terms on different ranges are different premises.
    (
        "still open",
        problem("x + y <= 2", x=(0, 1), y=(0, 2)),
        [SURE, separate(("x - 1", "x"), ("y - 1", "y")), RANGE],
    ),
]


@pytest.mark.parametrize(("message", "document", "steps"), REFUSED)
def test_a_side_condition_refuses(message, document, steps):
    with pytest.raises(Rejected, match=message):
        verdict(document, steps)


def test_a_replaced_variable_passes_on_its_range():
    goal = claim_goal(read_problem(problem("y <= 1/2", ["x == y"], x=(0, 1), y=LINE)))
    (after,) = premises(goal, rewrite("x", "y"))
    assert [h.expr for h in after.hypotheses[-2:]] == [t("y - 0"), t("1 - y")]


def test_the_rays_cover_the_box():
    goal = claim_goal(read_problem(problem("x > y", x=(-1, 3), y=(0, 2))))
    _, *faces = premises(goal, ["rays", [["x", 1], ["y", 0]], "u"])
    assert [(face.box["x"][:2], face.box["y"][:2]) for face in faces] == [
        ((-2, -2), (0, 2)),
        ((2, 2), (0, 2)),
        ((-2, 2), (2, 2)),
    ]


IDENTITIES = [
    "sqrt(8) - 2*sqrt(2)",
    "4^(1/3)*2^(1/3) - 2",
    "sqrt(x/y)^2*y - x",
    "x^1.5 - x*sqrt(x)",
    "x^y*x - x^(y + 1)",
    "abs(x - y)^2 - (y - x)^2",
    "1/x + 1/y - (x + y)/(x*y)",
    "sin(pi/3) - sqrt(3)/2",
    "sin(x + 101*pi) + sin(x)",
    "tan(2*x)*(1 - tan(x)^2) - 2*tan(x)",
    "cos(2*atan(x)) - (1 - x^2)/(1 + x^2)",
    "sin(acos(x) - asin(x)) - 1 + 2*x^2",
    "cos(atan2(y, x))*sqrt(x^2 + y^2) - x",
    "tanh(x) - 1 + 2/(exp(2*x) + 1)",
    "exp(log(x*y) - log(x) - log(y)) - 1",
    "log(exp(x)) - x",
    "exp(log(x)/3 + 2*log(y)/3)^3 - x*y^2",
    "matan(x)*sqrt(x) - atan(sqrt(x))",
]


@pytest.mark.parametrize("text", IDENTITIES)
def test_an_identity_is_seen_and_a_near_one_is_not(text):
    algebra = Algebra(Evaluator({"x": POSITIVE, "y": POSITIVE}))
    assert algebra.zero(t(text))
    assert not algebra.zero(t(f"{text} + x/10^30"))


@pytest.mark.parametrize(
    "text",
    [
        "sqrt(x^2) - x",
        "abs(x) - x",
        "asin(sin(x)) - x",
        "sqrt(1 - sin(x)^2) - cos(x)",
        "sqrt(1/x^2) - 1/x",
        "(x^2)^(1/4) - sqrt(x^2)^(1/4)",
        "atan2(y, x) - atan(y/x)",
    ],
)
def test_what_holds_only_for_some_signs_is_no_identity(text):
    assert not Algebra(Evaluator({"x": REALS, "y": REALS})).zero(t(text))


def test_the_algebra_gives_up_on_too_much_work():
    with pytest.raises(Rejected, match="more work"):
        Algebra(Evaluator({"x": REALS, "y": REALS}), 10_000).zero(t("(x + y + sin(x))^9999"))


LEAVES = st.sampled_from([var("x"), var("y"), PI, *map(const, (1, 2, -3, mpq(1, 2), mpq(8, 3)))])
EXPONENTS = st.sampled_from([0, 2, 3, -1, mpq(1, 2), mpq(-3, 2), mpq(2, 3)])
SMOOTH = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds(node, st.sampled_from([*UNARY, "neg"]), inner),
        st.builds(
            node, st.sampled_from(["add", "add", "mul", "div", "atan2", "pow"]), inner, inner
        ),
        st.builds(lambda base, k: base**k, inner, EXPONENTS),
    ),
    max_leaves=6,
)
COORDINATE = st.integers(-30, 30).map(lambda k: mpq(k, 13))


def at(x, y):
    return Evaluator({"x": Interval.point(x), "y": Interval.point(y)}, 200)


@settings(max_examples=300)
@given(SMOOTH, COORDINATE, COORDINATE)
def test_a_fraction_has_the_value_of_its_expression(expr, x, y):
    there = at(x, y)
    algebra = Algebra(there, 20_000)
    try:
        top, bottom = algebra._fraction(expr) if there.defined(expr) else ({}, None)
    except (Rejected, InputError):
        return

    def value(polynomial):
        return node("add", *(node("mul", c, *map(meaning, m)) for m, c in dict(polynomial).items()))

    def meaning(atom):
        return node("mul", atom, *map(value, algebra._fraction(atom).bottom.elements()))

    if bottom is not None:
        denominator = node("mul", *map(value, bottom.elements()))
        assert not there.range(expr * denominator - value(top)).nonzero
        assert there.range(denominator)[:2] != (0, 0)


@settings(max_examples=300)
@given(SMOOTH, COORDINATE, COORDINATE)
def test_the_derivative_obeys_the_mean_value_theorem(expr, x, y):
    x, step = x + mpq(random.Random(str(x)).randrange(1, 99), 9973), mpq(1, 2**40)
    along = Evaluator({"x": Interval(x, x + step), "y": Interval.point(y)}, 200)
    slope = derivative(expr, "x")
    if along.defined(expr) and along.defined(slope):
        rise = at(x + step, y).range(expr) - at(x, y).range(expr)
        assert not (rise / step & along.range(slope)).empty


JUNK = (None, True, -1, 10**30, "", "x", "1/0", [], [[]], [None, None], {}, 0.5)


def corrupted(value):
    """`value` with one part, at any depth, replaced by junk."""
    yield from JUNK
    for i, item in enumerate(value) if isinstance(value, list) else ():
        yield from ([*value[:i], other, *value[i + 1 :]] for other in corrupted(item))


@pytest.mark.parametrize(("document", "steps"), ACCEPTED, ids=[d["claim"] for d, _ in ACCEPTED])
def test_junk_arguments_are_rejected_without_a_crash(document, steps):
    derivation, rejected = encode(steps), 0
    at = int(steps[0] is SURE)
    for step in corrupted(derivation["steps"][at]):
        changed = [*derivation["steps"][:at], step, *derivation["steps"][at + 1 :]]
        proof = {"kind": "claim", "derivation": {**derivation, "steps": changed}}
        try:
            check({"format": 1, "problem": document, "proof": proof})
        except Rejected:
            rejected += 1
    assert rejected >= 2 * len(JUNK)
