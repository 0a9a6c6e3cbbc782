"""CBF files, read back by a reader that follows the manual and shares no code with ours."""

import cvxpy as cp
import numpy as np
import pytest
from convex_cases import applications, document, random_problem

from nlcert import InputError
from nlcert.formats.cbf import to_cbf
from nlcert.formats.cvxpy_input import from_cvxpy
from nlcert.language.problem import read_problem
from nlcert.search.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

KEYWORDS = [
    "VER",
    "OBJSENSE",
    "VAR",
    "PSDCON",
    "CON",
    "OBJACOORD",
    "OBJBCOORD",
    "ACOORD",
    "BCOORD",
    "HCOORD",
    "DCOORD",
]


def sections(text):
    assert text.isascii() and max(map(len, text.splitlines())) <= 509
    lines = (line.split() for line in text.splitlines() if line and not line.startswith("#"))
    found = {}
    for (keyword,) in lines:
        head = next(lines)
        count = 0 if keyword in ("VER", "OBJSENSE", "OBJBCOORD") else int(head[-1])
        found[keyword] = (head, [next(lines) for _ in range(count)])
    assert list(found) == [keyword for keyword in KEYWORDS if keyword in found]
    return found


def optimum_of(text):
    found = sections(text)

    def filled(keyword, *shape):
        array = np.zeros(shape)
        for *place, value in found.get(keyword, (0, []))[1]:
            assert array[tuple(map(int, place))] == 0
            array[tuple(map(int, place))] = float(value)
        return array

    n, m = (int(found.get(keyword, [[0]])[0][0]) for keyword in ("VAR", "CON"))
    assert found["VAR"][1] == [["F", str(n)]]
    x, constraints, start = cp.Variable(n), [], 0
    a, b = filled("ACOORD", m, n), filled("BCOORD", m)
    for name, size in found.get("CON", (0, []))[1]:
        g = a[start : start + int(size)] @ x + b[start : start + int(size)]
        start += int(size)
        cones = {
            "L=": lambda g: g == 0,
            "L+": lambda g: g >= 0,
            "Q": lambda g: cp.norm2(g[1:]) <= g[0],
            "QR": lambda g: cp.quad_over_lin(g[2:], g[1]) <= 2 * g[0],
            "EXP": lambda g: cp.ExpCone(g[2], g[1], g[0]),
        }
        constraints.append(cones[name](g))
    assert start == m
    orders = [int(order) for (order,) in found.get("PSDCON", (0, []))[1]]
    most = max(orders, default=0)
    h, d = filled("HCOORD", len(orders), n, most, most), filled("DCOORD", len(orders), most, most)
    for k, order in enumerate(orders):
        lower = [part[:order, :order] for part in (d[k], *h[k])]
        constant, *slopes = (part + np.tril(part, -1).T for part in lower)
        constraints.append(constant + sum(x[j] * slope for j, slope in enumerate(slopes)) >> 0)
    cost = filled("OBJACOORD", n) @ x + float(found.get("OBJBCOORD", [[0]])[0][0])
    sense = {"MIN": cp.Minimize, "MAX": cp.Maximize}[found["OBJSENSE"][0][0]]
    return cp.Problem(sense(cost), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize(
    "name", ["assignment", "water filling", "graphical lasso", "max cut", 1, 2, 3]
)
def test_an_export_solves_to_the_same_optimum(name):
    problem = random_problem(name) if isinstance(name, int) else applications()[name]
    exported = optimum_of(to_cbf(from_cvxpy(problem), Settings()))
    assert exported == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6, abs=1e-6)


def test_a_name_stays_in_its_comment():
    problem = document("ξ", ["ξ^2 <= 2"], name="one\nOBJSENSE\nMIN" + "é" * 600, maximize="ξ + pi")
    assert optimum_of(to_cbf(read_problem(problem), Settings())) == pytest.approx(2**0.5 + np.pi)


def test_a_problem_without_a_conic_form_is_refused():
    with pytest.raises(InputError, match="sin is not an atom"):
        to_cbf(read_problem(document("x", minimize="sin(x)")), Settings())
