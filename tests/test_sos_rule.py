"""Each side condition of the sos rule, of its facts and of the parabola check."""

import pytest
from gmpy2 import mpq

from nlcert.kernel.certificate import check
from nlcert.language.errors import Rejected
from nlcert.language.parser import parse
from nlcert.search.steps import encode

FREE = (None, None)
DENIAL = ["hypothesis", 0]


def times(*facts, scale=1):
    return [list(facts), scale, [[]], [[1]]]


def verify(claim, atoms, parts, x=(-1, 1), y=(-1, 1), constraints=()):
    """An atom is a text, or a text with its centre and radius."""
    rows = [(atom, 0, 1) if isinstance(atom, str) else atom for atom in atoms]
    step = ["sos", 64, [[parse(text, ["x", "y"]), *rest] for text, *rest in rows], parts]
    problem = {
        "variables": {"x": list(x), "y": list(y)},
        "constraints": list(constraints),
        "claim": claim,
    }
    proof = {"kind": "claim", "derivation": encode([step])}
    return check({"format": 1, "problem": problem, "proof": proof}).status


SQUARE = [[], 1, [[], [0]], [[1, -1]]]  # (1 - u)^2


def tangent(side="under", lo=-1, hi=1, control=0, c0=1, c1=1, c2=0, atom=1):
    return times([side, atom, lo, hi, control, c0, c1, c2])


def angle(name, inner, claim, **box):
    atoms = ["atan2(y, x)", inner, "pi"]
    return claim, atoms, [times(DENIAL), times(["relation", 0, name], scale=-1)], box


ACCEPTED = {
    "remainder": ("x*y - x^2 <= 1", ["x", "y"], [times(DENIAL)], {}),
    "square": ("x^2 + 1 >= 2*x", ["x"], [times(DENIAL), SQUARE], {"x": FREE}),
    "negative square in the remainder": ("x^2 > -1", ["x"], [times(DENIAL)], {"x": FREE}),
    "box": ("x*(2 - x) >= 0", [("x", 1, 1)], [times(DENIAL), times(["box", 0])], {"x": (0, 2)}),
    "product": (
        "x*y + 1 >= x + y",
        ["x", "y"],
        [times(DENIAL), times(["below", 0, 1], ["below", 1, 1])],
        {},
    ),
    "open range": (
        "exp(x)*(y^2 - 2*y + 2) > 0",
        ["y", "exp(x)"],
        [times(DENIAL), [[["above", 1, 0]], 1, [[], [0]], [[1], [1, -1]]]],
        {"x": FREE, "y": FREE},
    ),
    "equation": (
        "x*y <= y",
        ["x", "y"],
        [times(["hypothesis", 1]), [[["hypothesis", 0]], -1, [[1]], [[1]]]],
        {"x": FREE, "y": FREE, "constraints": ["x == 1"]},
    ),
    "root": (
        "sqrt(x)^2 <= x",
        ["x", "sqrt(x)"],
        [times(DENIAL), times(["relation", 1, "is"], scale=-1)],
        {"x": (0, None)},
    ),
    "power": (
        "(x^(-2/3))^3*x^2 <= 1",
        ["x", "x^(-2/3)"],
        [times(DENIAL), times(["relation", 1, "is"], scale=-1)],
        {"x": (1, None)},
    ),
    "real power": (
        "x^y <= exp(y*log(x))",
        ["x^y", "exp(y*log(x))"],
        [times(DENIAL), times(["relation", 0, "is"], scale=-1)],
        {"x": (1, 2)},
    ),
    "quotient": (
        "x*(y/x) <= y",
        ["x", "y", "y/x"],
        [times(DENIAL), times(["relation", 2, "is"], scale=-1)],
        {"x": (1, 2)},
    ),
    "abs": ("abs(x) >= -x", ["x", "abs(x)"], [times(DENIAL), times(["relation", 1, "second"])], {}),
    "min": (
        "min(x, y) <= x",
        ["x", "y", "min(x, y)"],
        [times(DENIAL), times(["relation", 2, "first"])],
        {},
    ),
    "parabola": ("exp(x) >= 1 + x", ["x", "exp(x)"], [times(DENIAL), tangent()], {}),
    "right": angle("right", "atan(y/x)", "atan2(y, x) <= atan(y/x)", x=(1, 2)),
    "left": angle("left", "atan(y/x)", "atan2(y, x) <= pi + atan(y/x)", x=(-2, -1), y=(0, 1)),
    "above": angle("above", "atan(x/y)", "atan2(y, x) <= pi/2 - atan(x/y)", y=(1, 2)),
    "below": angle("below", "atan(x/y)", "atan2(y, x) <= -pi/2 - atan(x/y)", y=(-2, -1)),
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_accepts(name):
    claim, atoms, parts, box = ACCEPTED[name]
    assert verify(claim, atoms, parts, **box) == "proved"


def changed(name, claim=None, atoms=None, parts=None, **box):
    old = ACCEPTED[name]
    return claim or old[0], atoms or old[1], parts or old[2], old[3] | box


def with_parabola(**numbers):
    return changed("parabola", parts=[times(DENIAL), tangent(**numbers)])


def with_part(part):
    return changed("square", parts=[times(DENIAL), part])


WEAK = "remainder is not negative"
REJECTED = [
    (WEAK, changed("remainder", claim="x*y - x^2 <= 0.2")),
    (WEAK, changed("remainder", claim="x^2 <= 0.9")),
    (WEAK, changed("remainder", claim="x^3 >= -0.9")),
    # The sum is 0, so some part must be strictly positive.
    (WEAK, changed("square", claim="x^2 + 1 > 2*x")),
    (WEAK, changed("square", parts=[times(DENIAL, scale=0)])),
    (WEAK, changed("square", parts=[[[DENIAL], 1, [[]], [[0]]]])),
    (WEAK, changed("square", parts=[[[DENIAL], 1, [[]], []]])),
    (WEAK, changed("product", claim="x*y + 1 > x + y")),
    (WEAK, ("x^2 > 0", ["x"], [times(DENIAL), [[], 1, [[0]], [[1]]]], {})),
    (WEAK, ("x^2 + 1 > 2*x", ["x"], [times(DENIAL), SQUARE], {})),
    (WEAK, ("x > -1", ["x"], [times(DENIAL), times(["above", 0, -1])], {})),
    (WEAK, ("x > 0", ["x"], [times(["hypothesis", 0], scale=0)], {"constraints": ["x == 0"]})),
    ("not bounded", changed("remainder", x=(-2, 1))),
    ("not bounded", ("x^2 <= 2", ["x"], [times(DENIAL)], {"x": FREE})),
    ("not bounded", ("x^2*y >= -2", ["x", "y"], [times(DENIAL)], {"x": FREE})),
    ("negative scale", with_part([[], -1, [[]], [[1]]])),
    ("must hold integers", with_part([[], 1, [[]], [[1, 1]]])),
    ("must hold integers", with_part([[], 1, [[]], [[mpq(1, 2)]]])),
    ("must hold integers", with_part([[], 1, [[]], [[True]]])),
    ("atom's number", with_part([[], 1, [[1]], [[1]]])),
    ("atom's number", with_part([[], 1, [[-1]], [[1]]])),
    ("must be a list of 4", with_part([[], 1, [[]]])),
    ("no known form", with_part(times(["axiom", 0]))),
    ("no hypothesis", with_part(times(["hypothesis", 1]))),
    ("choice of cases", changed("square", claim="x > 0 and x < 0")),
    ("more work", with_part([[], 1, [[0]] * 6000, [[1]]])),
    ("repeated", changed("remainder", atoms=["x", "y", ("x", 1, 2)])),
    ("radius", changed("remainder", atoms=["x", ("y", 0, 0)])),
    ("radius", changed("remainder", atoms=["x", ("y", 0, -1)])),
    ("not among the atoms", changed("remainder", atoms=["x"])),
    ("not among the atoms", ("0*sqrt(x) <= 1", ["x"], [times(DENIAL)], {})),
    ("may be undefined", changed("root", x=(-1, 1))),
    ("may be undefined", changed("quotient", x=(0, 1))),
    ("may leave its box", changed("box", x=(0, 3))),
    ("stated bound", changed("product", y=(0, 2))),
    ("stated bound", changed("product", parts=[times(["above", 0, 0])])),
    ("no relation", changed("root", parts=[times(["relation", 1, "first"])])),
    ("no relation", changed("parabola", parts=[times(["relation", 1, "is"])])),
    (
        "no relation",
        changed(
            "real power", atoms=["x^y"], parts=ACCEPTED["real power"][2][1:], x=(0, 1), y=(1, 2)
        ),
    ),
    ("no relation", changed("right", x=(-2, -1))),
    ("no relation", changed("left", y=(-1, 1))),
    ("no relation", changed("left", x=(1, 2))),
    ("no relation", changed("above", y=(-2, -1))),
    ("no relation", changed("below", y=(1, 2))),
    ("has no parabolas", with_parabola(atom=0)),
    ("may leave a parabola's interval", with_parabola(hi="1/2")),
    ("control point is outside", with_parabola(control=2)),
    ("crosses exp", with_parabola(side="over")),
    ("crosses exp", with_parabola(c0=1 + mpq(1, 2**40))),
    ("crosses exp", with_parabola(c1="1.01")),
    ("crosses exp", with_parabola(c0="0.999", c2="0.37")),
    (
        "not defined on all",
        ("log(x) <= 9", ["x", "log(x)"], [tangent("over", 0, 2, 1, 0)], {"x": (1, 2)}),
    ),
    (
        "not defined on all",
        ("tan(x) <= 9", ["x", "tan(x)"], [tangent("over", 0, 2)], {"x": (0, 1)}),
    ),
    (
        "too close",
        ("sin(x) >= -1", ["x", "sin(x)"], [tangent("under", -2, 0, 0, -1, 0)], {"x": (-2, 0)}),
    ),
]


@pytest.mark.parametrize(("reason", "case"), REJECTED)
def test_rejects(reason, case):
    claim, atoms, parts, box = case
    with pytest.raises(Rejected, match=rf"step 0 \(sos\).*{reason}"):
        verify(claim, atoms, parts, **box)
