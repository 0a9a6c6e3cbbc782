"""Each side condition of the structural rules and of `enclose` refuses what it should."""

import pytest

from nlcert.kernel.certificate import check
from nlcert.language.errors import OutOfTime, Rejected
from nlcert.language.expr import var
from nlcert.language.parser import parse
from nlcert.search.steps import encode

RANGE = ["range", 64]


def term(text):
    return parse(text, ["x", "y"])


def certificate(claim, steps, x=(0, 1), constraints=()):
    problem = {"variables": {"x": list(x)}, "constraints": list(constraints), "claim": claim}
    return {
        "format": 1,
        "problem": problem,
        "proof": {"kind": "claim", "derivation": encode(steps)},
    }


def enclose(tree, hypotheses=(0,), degree=2, bits=58):
    return ["enclose", degree, bits, list(hypotheses), tree]


ACCEPTED = [
    ("x <= 1", [RANGE], {}, 1),
    ("x*(1 - x) <= 1/2", [["split", "x"], RANGE, RANGE], {}, 2),
    ("x*(1 - x) <= 3/5", [["split", "x", "0.6"], RANGE, RANGE], {}, 2),
    ("x < 2 and x > -1", [["cases", 0], RANGE, RANGE], {}, 2),
    ("x < 0 or sqrt(x) <= 1", [["defined", 1, 64], RANGE], {"x": (-1, 1)}, 1),
    (
        "x^2 < 3",
        [["narrow", "x", "upper", "3/2", 0, 64], enclose([], [1])],
        {"x": (0, "sqrt(2)")},
        1,
    ),
    ("abs(x) >= x", [["branch", term("abs(x)"), 64], RANGE, RANGE], {"x": (-1, 1)}, 2),
    ("x*(1 - x) <= 1/2", [["cut", var("x"), "<=", "1/2"], RANGE, RANGE], {}, 2),
    (
        "sqrt(x - x^2 + 1/9) >= 0",
        [["have", term("x - x^2"), ">", "-1/9"], enclose([], [1]), RANGE],
        {},
        1,
    ),
    ("x*(1 - x) < 0.26", [enclose([])], {}, 1),
    ("x^3 - x^2 + 0.17 > 0", [enclose([0, [1], [1]], degree=3)], {}, 1),
    ("x^3 + 9*x > -0.01", [enclose([[1, 0]], degree=3)], {}, 1),
    ("x < 0.6 or x > 0.4", [enclose([[1, 1]], [0, 1])], {}, 1),
    ("x < 0.6", [enclose([[-1, 1]], [0, 1])], {"constraints": ["x == 0.5"]}, 1),
]


@pytest.mark.parametrize(("claim", "steps", "options", "boxes"), ACCEPTED)
def test_accepted(claim, steps, options, boxes):
    established = check(certificate(claim, steps, **options))
    assert (established.status, established.boxes) == ("proved", boxes)


REJECTED = [
    ("x < 1", [RANGE], {}, "do not contradict"),
    ("x/x > 0", [RANGE], {}, "do not contradict"),
    ("0*log(x) < 1", [RANGE], {}, "do not contradict"),
    ("x <= 1", [], {}, "1 goals still open"),
    ("x <= 1", [RANGE, RANGE], {}, r"step 1 \(range\): no goal is open"),
    ("x <= 1", [["trust"]], {}, "name of a rule"),
    ("x <= 1", [["range"]], {}, "does not take 0 arguments"),
    ("x <= 1", [["range", 10**6]], {}, "precision"),
    ("x <= 1", [["range", True]], {}, "precision"),
    ("x <= 1", [["split", "y"]], {}, "not a variable"),
    ("x <= 1", [["split", "x", 2]], {}, "outside"),
    ("x <= 1", [["split", "x", "1/0"]], {}, "not a rational"),
    ("x <= 1", [["split", "x"]], {"x": (0, None)}, "no middle"),
    ("x != 1/2", [["split", "x"], RANGE, RANGE], {}, "do not contradict"),
    ("x <= 1/2", [["narrow", "x", "upper", "1/2", 0, 64], RANGE], {}, "do not contradict"),
    ("x >= 1/2", [["narrow", "x", "lower", "1/2", 0, 64], RANGE], {}, "do not contradict"),
    ("x <= 1", [["narrow", "x", "upper", 2, 0, 64]], {}, "outside"),
    ("x <= 1", [["narrow", "x", "both", 0, 0, 64]], {}, "side"),
    ("x <= 1", [["narrow", "x", "upper", 1, -1, 64]], {}, "no hypothesis"),
    ("x <= 1", [["cases", 0]], {}, "no cases"),
    ("x < 2 and x < 1", [["cases", 0], RANGE, RANGE], {}, "step 2"),
    ("x < 2 and x < 1", [["defined", 0, 64]], {}, "choice of cases"),
    ("x <= 1", [["cut", var("x"), "==", 0]], {}, "relation"),
    ("x <= 1", [["cut", var("y"), "<", 0]], {}, "variable that the goal does not"),
    ("x <= 1", [["cut", term("x < 1"), "<", 0]], {}, "formula"),
    ("x <= 1", [["cut", 7, "<", 0]], {}, "term's number"),
    ("x > 5", [["cut", term("log(-1 - x)"), "<", 0], RANGE, RANGE], {}, "do not contradict"),
    ("sqrt(x) >= 0", [["defined", 0, 64], RANGE], {"x": (-1, 1)}, "may be undefined"),
    ("x <= 1", [["branch", term("sin(x)"), 64]], {}, "no abs"),
    ("if(1/x > 0, 1, 1) > 0", [["branch", term("if(1/x > 0, 1, 1)"), 64]], {}, "condition"),
    ("x*(1 - x) < 0.25", [enclose([[1]])], {}, "not negative"),
    ("x*(1 - x) < 0.2", [enclose([])], {}, "does not cover"),
    ("x > 0.6", [enclose([0, [1]])], {}, "not negative"),
    ("x < 0.6", [enclose([0, [1]])], {}, "does not cover"),
    ("x < 0.6 or x > 0.4", [enclose([[1, 1], [1, 1]], [0, 1])], {}, "too many"),
    ("x > 2", [enclose([[-1]])], {}, "a weight"),
    ("x > 2", [enclose([[0]])], {}, "not negative"),
    ("x > 2", [enclose([[]])], {}, "one weight"),
    ("x > 2", [enclose([[]], [])], {}, "not negative"),
    ("x > 2", [enclose([1, [1], [1]])], {}, "coordinate"),
    ("x > 2", [enclose([[1, 1]])], {}, "coordinate"),
    ("x > 2", [enclose([0] * 70)], {}, "too deep"),
    ("x > 2", [enclose([], degree=0)], {}, "degree"),
    ("x > 2", [enclose([], [3])], {}, "no hypothesis"),
    ("(x - 0.49)^2 > 0.01", [enclose([[1, 0]])], {}, "not negative"),
    ("x^5 < 0.99", [enclose([[1]], degree=1)], {}, "not negative"),
    ("sqrt(x - 1e-30) > -1", [enclose([])], {}, "may be undefined"),
    ("asin(x + 1e-30) > -1", [enclose([])], {}, "may be undefined"),
    ("atan2(x, x) > -4", [enclose([])], {}, "may be undefined"),
    ("sqrt(x - 1/2) - sqrt(x - 1/2) > -1", [enclose([])], {}, "may be undefined"),
    ("sqrt(x - 1/2)^0 > -1", [enclose([])], {}, "may be undefined"),
    ("0*log(x) > -1", [enclose([])], {}, "unbounded"),
    ("0/x > -1", [enclose([])], {}, "divisor"),
    ("x + 0*log(-1) > -1", [enclose([])], {}, "constant may be undefined"),
    ("x^x > -1", [enclose([])], {"x": (-1, 1)}, "base"),
    ("if(x > 0, 1, 1) > 0", [enclose([])], {}, "no polynomial enclosure"),
    ("x > -1", [enclose([])], {"x": (0, None)}, "unbounded"),
    ("atan2(x, -1) > 2", [enclose([[1]])], {"x": ("-0.01", "0.1")}, "not negative"),
    ("(sin(x) + 3)^100000 > 0", [enclose([])], {}, "too large"),
]


@pytest.mark.parametrize(("claim", "steps", "options", "cause"), REJECTED)
def test_rejected(claim, steps, options, cause):
    with pytest.raises(Rejected, match=cause):
        check(certificate(claim, steps, **options))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "upgrade"),
        ({"format": True}, "format must be"),
        ({"extra": 1}, "keys"),
        ({"proof": {"kind": "faith"}}, "kind"),
        ({"proof": {"kind": "claim"}}, "keys"),
        ({"problem": {"variables": {}, "minimize": "1"}}, "no claim"),
        ({"problem": {"variables": {"x": ["log(-1)", 1]}, "claim": "x > 5"}}, "its problem"),
        (
            {"proof": {"kind": "claim", "derivation": {"terms": [["neg", 0]], "steps": []}}},
            "term 0",
        ),
        ({"proof": {"kind": "claim", "derivation": {"terms": [["sin"]], "steps": []}}}, "term 0"),
    ],
)
def test_a_malformed_certificate_is_rejected(change, cause):
    with pytest.raises(Rejected, match=cause):
        check({**certificate("x <= 1", [RANGE]), **change})


def test_every_leaf_is_in_exactly_one_share():
    document = certificate("x < 0.9", [["split", "x"], RANGE, RANGE])
    assert check(document, (0, 2)).boxes == 2
    with pytest.raises(Rejected, match="step 2"):
        check(document, (1, 2))


def test_the_deadline_is_no_verdict():
    with pytest.raises(OutOfTime):
        check(certificate("x <= 1", [RANGE]), deadline=0)
