"""True claims for the Coq tests. Those with steps are proved by just those steps."""

from coq_harness import certificate, problem
from gmpy2 import mpq

from nlcert.kernel.parabola import check_parabola
from nlcert.language.errors import Rejected
from nlcert.language.evaluate import Evaluator
from nlcert.language.functions import function_of
from nlcert.language.interval import INF, Interval, finite
from nlcert.language.parser import parse

RANGE = ["range", 64]
FREE = [None, None]


def term(text):
    return parse(text, "xyz")


def interval(text):
    lo, hi = (None if "inf" in end else mpq(end.strip()) for end in text[1:-1].split(","))
    return Interval(
        -INF if lo is None else lo, INF if hi is None else hi, text[0] == "(", text[-1] == ")"
    )


def within(text, span):
    """The comparisons which say that `text` lies in `span`."""
    lower = [f"{text} >{'=' * (not span.lo_open)} {span.lo}"] * finite(span.lo)
    return lower + [f"{text} <{'=' * (not span.hi_open)} {span.hi}"] * finite(span.hi)


def tight_ranges(text, *spans):
    """That `text` keeps to the very range that the kernel computes, to the last bit."""
    box = dict(zip("xy", map(interval, spans)))
    evaluator, expr = Evaluator(box), term(text)
    constraints = [c for name, span in box.items() for c in within(name, span)]
    if not evaluator.defined(expr):
        constraints.append(f"{text} + 1 > {text}")
    claims = within(text, evaluator.range(expr))
    assert claims, text
    document = problem(" and ".join(claims), constraints, **dict.fromkeys(box, FREE))
    cases = [["cases", len(constraints)]] * (len(claims) > 1)
    return certificate(document, *cases, *[RANGE] * len(claims))


TIGHT_RANGES = [
    *[("sqrt(x)", s) for s in ("[4/9, 2]", "(0, 1/3)", "[-1, 5]", "[2, inf)")],
    *[("exp(x)", s) for s in ("[0, 1]", "(-inf, 0)", "[-100000, -1e-30]", "[30, 100000]")],
    *[("log(x)", s) for s in ("[1, 3]", "(0, 1)", "[-1, 1/2]")],
    *[("sin(x)", s) for s in ("(0, 3]", "[-1e-20, 0)", "[1, 4]", "[1000, 1002]", "[0, inf)")],
    *[("cos(x)", s) for s in ("(0, 1]", "[-1, 0]", "[-2, 1]", "[2, 4]", "[-1e20, -1e20]")],
    *[("sin(pi*x)", "[1, 1]"), ("cos(x)", "[1.5707963267948966, 1.5707963267948967]")],
    *[("tan(x)", s) for s in ("(0, 3/2]", "[2, 4]")],
    *[(f"{f}(x)", s) for f in ("asin", "acos") for s in ("[-1, 0)", "[1/3, 1)", "[1, 3]")],
    *[(f"{f}(x)", s) for f in ("atan", "sinh", "cosh", "tanh") for s in ("(0, inf)", "[-3, 1e-9]")],
    *[("matan(x)", s) for s in ("[-1/2, 0)", "[0, 3]", "(-1, inf)", "[1e-9, 1e-8]")],
    *[("x^(1/3)", "[0, 8/27]"), ("x^(-3/2)", "(0, 4]"), ("x^0.123", "[1, 2]")],
    *[("x^2", "(-1, 2)"), ("x^3", "(-inf, 1/3]"), ("x^-2", "[-2, 3]"), ("x^0", "[-1, 1]")],
    *[
        ("x^150", "[1/1001, 1002/1001]"),
        ("abs(x)", "(-3, 2]"),
        ("1/x", "[0, 2]"),
        ("pi*x", "[1, 2]"),
    ],
    *[("x*y", "(0, 1]", "[0, inf)"), ("x*y", "(-1, 2)", "[-3, 0)"), ("x*y*x", "[-1, 2]", "[1, 2]")],
    *[("x/y", "[1, 2]", "(-inf, -1]"), ("min(x, y)", "(0, 2)", "[0, 3]")],
    *[("max(x, y)", "(0, 2)", "[-1, 2)"), ("if(x < y, x, 2*y)", "[0, 2]", "[1, 3]")],
    *[("x^y", "[1/2, 3]", "[-1, 2]"), ("x^y", "[0, 1]", "[0, 2]"), ("x^y", "[-2, 1]", "[3, 3]")],
    *[("x^y", "[-2, 4]", "[1/2, 1/2]"), ("atan2(x, y)", "[0, 1]", "[1, 2]")],
    *[("atan2(x, y)", "[0, 1]", "[-2, -1]"), ("atan2(x, y)", "[-2, -1]", "[-1, 3]")],
    *[("atan2(x, y)", "[-1, 1]", "[-1, 1]"), ("atan2(x, y)", "[1e-30, 1e-29]", "[0, 1]")],
]


def once(*facts, scale=1):
    """A part of a sum of squares that is the product of `facts` and a number."""
    return [list(facts), mpq(scale), [[]], [[1]]]


def by_parabola(text, side, lo, hi, control, c0, c1, c2):
    """That a parabola lies "under" or "over" the function `text` of x."""
    lo, hi, control, c0, c1, c2 = numbers = [mpq(n) for n in (lo, hi, control, c0, c1, c2)]
    step = f"(x - ({control}))"
    claim = f"{text} {'>=' if side == 'under' else '<='} {c0} + {c1}*{step} + {c2}*{step}^2"
    atoms = [[term("x"), 0, 1], [term(text), 0, 1]]
    parts = [once(["hypothesis", 0]), once([side, 1, *numbers])]
    return certificate(problem(claim, x=[str(lo), str(hi)]), ["sos", 64, atoms, parts])


def tangent_parabola(text, side, lo, hi, control):
    """As `by_parabola`, nearly tangent, and bent about as little as the kernel allows."""
    function, sign = function_of(term(text)), 1 if side == "under" else -1
    span, control = Interval(mpq(lo), mpq(hi)), mpq(control)
    value, slope = (s.middle for s in function.series(Interval.point(control), 1, 64))
    c0, c1 = mpq(round(value * 10**6) - 2 * sign, 10**6), mpq(round(slope * 10**6), 10**6)
    for thirds in range(-6, 12):
        try:
            c2 = mpq(-sign * thirds, 3)
            check_parabola(function, sign, span, control, (c0, c1, c2), 64)
            return by_parabola(text, side, lo, hi, control, c0, c1, c2)
        except Rejected:
            continue
    raise AssertionError(text)


TANGENT_PARABOLAS = [
    *[(f"{f}(x)", "-1", "2", "1/4") for f in ("exp", "sin", "cos", "atan", "sinh", "cosh", "tanh")],
    *[("sqrt(x)", "0", "2", "1"), ("log(x)", "1/2", "3", "1"), ("tan(x)", "-1", "1", "1/2")],
    *[("asin(x)", "-1", "1", "1/5"), ("acos(x)", "-1/2", "1", "0"), ("abs(x)", "-1", "2", "1")],
    *[("matan(x)", "-1/2", "2", "0"), ("x^(-1/3)", "1/2", "2", "1"), ("x^2.5", "0", "1", "1/2")],
]
TOUCHING_PARABOLAS = [
    ("exp(x)", "under", 0, 1, 0, 1, 1, "1/2"),
    ("cos(x)", "under", -3, 3, 0, 1, 0, "-1/2"),
    ("sin(x)", "over", 0, 3, 0, 0, 1, 0),
    ("log(x)", "over", "1/2", 3, 1, 0, 1, 0),
    ("sqrt(x)", "over", "1/4", 2, 1, 1, "1/2", 0),
    ("x^(1/3)", "over", 1, 9, 8, 2, "1/12", 0),
    ("x^2.5", "over", 0, "1/4", 0, 0, 0, 1),
    ("atan(x)", "over", 0, 2, 0, 0, 1, 0),
    ("tanh(x)", "over", 0, 2, 0, 0, 1, 0),
    ("asin(x)", "under", 0, "1/2", 0, 0, 1, 0),
    ("cosh(x)", "under", -2, 2, 0, 1, 0, "1/2"),
    ("matan(x)", "under", "-1/2", 1, 0, 1, "-1/3", 0),
]


def by_relation(claim, atoms, name, scale=1, **variables):
    """A claim that is `scale` times a relation of the first atom."""
    parts = [once(["hypothesis", 0]), once(["relation", 0, name], scale=scale)]
    step = ["sos", 64, [[term(atom), mpq(1, 3), 2] for atom in atoms.split(";")], parts]
    return certificate(problem(claim, **variables), step)


def relations():
    box = {"x": [1, 2], "y": [-2, -1]}
    angle = "atan2({0}, {1});atan({2});pi"
    return [
        by_relation("sqrt(x)^2 >= x", "sqrt(x);x", "is", **box),
        by_relation("sqrt(2)^2 <= 2", "sqrt(2)", "is", -1),
        by_relation("x/y*y >= x", "x/y;x;y", "is", **box),
        by_relation("y^-2*y^2 >= 1", "y^-2;y", "is", **box),
        by_relation("(x^(2/3))^3 >= x^2", "x^(2/3);x", "is", x=[0, 1]),
        by_relation("(x^-0.5)^2*x >= 1", "x^-0.5;x", "is", **box),
        by_relation("x^y >= exp(y*log(x))", "x^y;exp(y*log(x))", "is", **box),
        by_relation("x*y + 1 >= 1 + y*x", "x*y + 1;x;y", "is", **box),
        by_relation("min(x, y) <= y", "min(x, y);x;y", "second", **box),
        by_relation("max(x, 1.5) >= x", "max(x, 1.5);x", "first", **box),
        by_relation("abs(x + y) >= -x - y", "abs(x + y);x;y", "second", **box),
        by_relation("abs(x + y)^2 >= (x + y)^2", "abs(x + y);x;y", "is", **box),
        by_relation("atan2(y, x) >= atan(y/x)", angle.format("y", "x", "y/x"), "right", **box),
        by_relation("atan2(x, y) >= pi + atan(x/y)", angle.format("x", "y", "x/y"), "left", **box),
        by_relation("atan2(x, y) >= pi/2 - atan(y/x)", angle.format(*"xy", "y/x"), "above", **box),
        by_relation("atan2(y, x) >= -pi/2 - atan(x/y)", angle.format(*"yx", "x/y"), "below", **box),
    ]


def structural():
    unit, x = [0, 1], term("x")
    square = [[], 1, [[], [0]], [[1, -1]]]
    return [
        certificate(problem("x*(1 - x) <= 0.5", x=unit), ["split", "x"], RANGE, RANGE),
        certificate(
            problem("x*(1 - x) <= 0.5", ["exp(x) >= 2"], x=unit),
            ["narrow", "x", "lower", mpq(69, 100), 0, 64],
            RANGE,
        ),
        certificate(
            problem("x^3 < 9", ["x^2 <= 4"], x=FREE), ["narrow", "x", "upper", 2, 0, 64], RANGE
        ),
        certificate(problem("x*(1 - x) <= 0.5", x=unit), ["cut", x, "<", mpq(1, 2)], RANGE, RANGE),
        certificate(
            problem("x < 0 or sqrt(x) < 2", x=[-1, 1]),
            ["have", term("sqrt(x)"), "<=", 1],
            *[["defined", 1, 64], RANGE, ["keep", [1, 0]], RANGE],
        ),
        certificate(
            problem("x^2 >= 1", ["x >= 1 or x <= -1 or not (x < 5 and true)"], x=FREE),
            *[["cases", 0], RANGE, RANGE, ["cases", 0], RANGE, ["cases", 0]],
        ),
        certificate(problem("x^2 > 0", ["x != 0"], x=FREE), ["cases", 0], RANGE, RANGE),
        certificate(problem("x + y == y + x", x=FREE, y=FREE), ["cases", 0], RANGE, RANGE),
        certificate(problem("true"), ["cases", 0]),
        certificate(problem("x > 5", ["false"], x=unit), ["cases", 0]),
        certificate(problem("false", ["sqrt(x) > 0"], x=[-2, -1]), RANGE),
        certificate(
            problem("x >= 0 and (x < 2 and x != 3 or x > 7)", x=unit),
            *[["cases", 0], RANGE, ["cases", 0], RANGE, RANGE],
        ),
        certificate(problem("abs(x) >= x", x=FREE), ["branch", term("abs(x)"), 64], RANGE, RANGE),
        certificate(
            problem("2*max(x, 1) >= x + 1 and min(x, y) <= y", x=FREE, y=FREE),
            ["branch", term("max(x, 1)"), 64],
            *[["cases", 0], RANGE, ["branch", term("min(x, y)"), 64], RANGE, RANGE] * 2,
        ),
        certificate(
            problem("x^if(x > 0 and x < 1 and x != 3, 2, 4) >= 0", x=FREE),
            *[["branch", term("if(x > 0 and x < 1 and x != 3, 2, 4)"), 64], RANGE, RANGE],
        ),
        certificate(
            problem("if(x > 0, log(x), 0) <= 0", x=[-1, 1]),
            *[["branch", term("if(x > 0, log(x), 0)"), 64], RANGE, RANGE],
        ),
        certificate(
            problem("exp(x*x - y*y) >= 1", ["(x - y)*(x + y) >= 0"], x=FREE, y=FREE), RANGE
        ),
        certificate(problem("x < 3.2", x=["-sqrt(2)", "pi"]), RANGE),
        certificate(problem("exp(1e-40) > 1 + 1e-40"), ["range", 400]),
        certificate(
            problem("x^2 + 1 >= 2*x", x=FREE),
            ["sos", 64, [[x, 0, 1]], [once(["hypothesis", 0]), square]],
        ),
        certificate(
            problem("x^2 <= x", x=unit),
            [
                "sos",
                64,
                [[x, 5, 1]],
                [once(["hypothesis", 0]), once(["above", 0, 0], ["below", 0, 1])],
            ],
        ),
        certificate(
            problem("x^3 - x^4 - y^2 <= 1", x=[-1, 1], y=FREE),
            ["sos", 64, [[x, 0, 1], [term("y"), 0, 1]], [once(["hypothesis", 0])]],
        ),
    ]


def guarded():
    """Constraints that hold by Coq's total functions at points outside nlcert's domain."""
    constraints = [
        "sqrt(x) + log(y) < 1/z",
        "asin(x) + acos(y) + tan(z) + matan(x - 0.5e1) + y^-3 != atan2(x, y)",
        "not (x^0.5 > 2 and x^y > 1) or f(x - 1) == 0 or false",
        "if(sqrt(x) > 1 or y < 0, log(y), -2) <= if(x > 0, 1, 1/z)",
    ]
    variables = dict.fromkeys("xyz", FREE)
    definitions = {"f(t)": "t^-1 + sqrt(2*t)"}
    return [
        certificate(problem("x^2 >= 0", constraints, definitions, **variables), RANGE),
        certificate(problem("1/x >= 1", ["1/x != 7"], x=[0, 1]), ["cases", 0], RANGE, RANGE),
        certificate(
            problem("x >= 0", ["sqrt(x) < 2 or x > 9"], x=FREE), ["cases", 0], RANGE, RANGE
        ),
    ]


def spellings():
    """Each way to write a term, compared with itself so that the proof is one step."""
    terms = [
        "-2^2 - -3 + --x - (x - y) - -0 + .5 + 5. + 007 + 1.50e-3*2E+2 - -1.5e3 + 1e0",
        "x/2/y*3*-x/(y/2)/(x*y) + (x^2)^3 + x^2^2 + (-x)^3 + -x^-2 + x^0 + x^1001 + x² + 2^(1 + 1)",
        "min(x, y, 1, 2, 3) + max(x, -1, y) + abs(-2) + ln(x) + √x + π + x^2.0 + 0^0",
        "if(1 < x <= y < 3 and not x == y or (x > 1 or y >= 1) or x != 2 != y, 1, -1)",
        "power(x, 2) + power(y, k) + pick(big, x) + shadow(3) + both(x, -1)",
    ]
    definitions = {
        "k": "1/2 + 1/2",
        "unused(a)": "a and a + 1",
        "power(a, n)": "a^n",
        "big": "x + y > 3",
        "pick(c, a)": "if(c, a, -a)",
        "shadow(x)": "x + pick(big, x)",
        "both(pi, k)": "pi*k",
    }
    return [
        certificate(
            problem(f"{text} >= {text}", (), definitions, x=[1, "3/2"], y=["1", "2"]), RANGE
        )
        for text in terms
    ]


SEARCHED = [
    problem("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1.01 >= 0", x=[-1, 1], y=[-1, 1]),
    problem("x + y <= 1.42", ["x^2 + y^2 == 1"], x=FREE, y=FREE),
    problem("x/sqrt(1 + x*y) + abs(x - y) <= 4.1", x=[0, 2], y=[0, 1]),
    problem("exp(x) - x*atan(y) >= 0.9 or y > 0.9", x=["-0.05", 2], y=[0, 1]),
    problem("x*log(x) + max(sin(y), cos(y)) >= 0.3", x=["0.1", 2], y=[0, "pi/2"]),
]
