"""A feasible point of a stage whose equations are affine."""

from __future__ import annotations

from collections.abc import Callable

from ...language.errors import Rejected
from ...language.evaluate import Truth, difference
from ...language.expr import Expr, postorder, var
from ...language.interval import Interval
from ...language.printer import show
from .affine import Sums, Terms
from .enclosure import Enclosures
from .linear import read_solution
from .stage import Stage

# These are defined wherever their arguments are.
_TOTAL = ("==", "add", "neg", "mul", "dot", "vector")


def affine_equations(stage: Stage) -> dict[Expr, Terms]:
    """The equations whose other parts cancel, as sums without those."""
    sums, found = Sums(), {}
    for formula in (c for c in stage.constraints if c.op == "=="):
        terms = sums.terms(difference(formula))
        others = [part for part in terms if part.args]
        if all(terms[part] == 0 for part in others):
            found[formula] = {p: w for p, w in terms.items() if not p.args} if others else terms
    return found


def feasible_point(
    stage: Stage, document: object, tick: Callable[[], None]
) -> tuple[dict[str, Interval], Interval]:
    """A box that holds a feasible point, and a range for the objective there. The affine
    equations are settled; every other constraint is true throughout the box."""
    equations = affine_equations(stage)
    solution = read_solution(document, list(map(var, stage.variables)), [*equations.values()], tick)
    box = {name: solution.range(var(name)) for name in stage.variables}
    values = Enclosures(box)
    parts = postorder(equations, children=lambda e: e.args if e.op in _TOTAL else ())
    if not all(values.defined(part) for part in parts if part.args and part.op not in _TOTAL):
        raise Rejected("an equation may be undefined there")
    for formula in stage.constraints:
        tick()
        if formula not in equations and values.truth(formula) != Truth.TRUE:
            raise Rejected(f"the constraint {show(formula, 80)} is not shown to be true there")
    if not values.defined(stage.objective):
        raise Rejected("the objective may be undefined there")
    return box, values.range(stage.objective)
