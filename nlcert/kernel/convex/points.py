"""A feasible point of a stage whose equations are affine."""

from __future__ import annotations

from collections.abc import Callable

from ...language.errors import Rejected
from ...language.evaluate import Truth
from ...language.expr import Expr, var
from ...language.interval import Interval
from ...language.printer import show
from .affine import Sums, Terms
from .enclosure import Enclosures
from .linear import read_solution
from .stage import Stage


def affine_equations(stage: Stage) -> dict[Expr, Terms]:
    sums = Sums()
    sides = {c: sums.terms(c.args[0] - c.args[1]) for c in stage.constraints if c.op == "=="}
    return {c: terms for c, terms in sides.items() if not any(part.args for part in terms)}


def feasible_point(
    stage: Stage, document: object, tick: Callable[[], None]
) -> tuple[dict[str, Interval], Interval]:
    """A box that holds a feasible point, and a range for the objective there. The affine
    equations are settled; every other constraint is true throughout the box."""
    equations = affine_equations(stage)
    solution = read_solution(document, list(map(var, stage.variables)), [*equations.values()], tick)
    box = {name: solution.range(var(name)) for name in stage.variables}
    values = Enclosures(box)
    for formula in stage.constraints:
        tick()
        if formula in equations:  # Its coefficients must be defined, even those that cancel.
            for weight in equations[formula].values():
                if isinstance(weight, Expr):
                    solution.weight(weight)
        elif values.truth(formula) != Truth.TRUE:
            raise Rejected(f"the constraint {show(formula, 80)} is not shown to be true there")
    if not values.defined(stage.objective):
        raise Rejected("the objective may be undefined there")
    return box, values.range(stage.objective)
