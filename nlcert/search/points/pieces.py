"""The smooth piece of a function with kinks or jumps on which a point lies."""

from __future__ import annotations

from ...kernel.goal import Hypothesis, Literal, hypotheses_of
from ...language.expr import ZERO, Expr, node, postorder, substitute
from ..numeric import Array
from .space import Field, Space
from .target import Target

_MAX_CHOICES = 100


class Seam(Literal):
    """A border of a piece. A point may lie on it, so it asks for no margin."""

    __slots__ = ()


def _branches(choice: Expr) -> tuple[Expr, ...]:
    """The condition, and the values where it is true and where it is false."""
    if choice.op == "abs":
        return node(">=", choice.args[0], ZERO), choice.args[0], -choice.args[0]
    if choice.op == "if":
        return choice.args
    return node("<=" if choice.op == "min" else ">=", *choice.args), *choice.args


def smooth_piece(
    space: Space, system: tuple[Literal, ...], objective: Expr | None, point: Array
) -> tuple[tuple[Literal, ...], Expr | None]:
    """Replace each abs, min, max and if by its branch at `point`, and add that it is taken."""
    exprs = [literal.expr for literal in system] + [objective or ZERO]
    choices = [e for e in postorder(exprs) if e.op in ("abs", "min", "max", "if") and e.variables]
    if not 0 < len(choices) <= _MAX_CHOICES:
        return system, objective
    truths = Field(space, [_branches(choice)[0] for choice in choices]).values(point[:, None])[:, 0]
    taken: dict[Expr, Expr] = {}
    borders: list[Hypothesis] = []
    for choice, truth in zip(choices, truths):
        if truth:
            condition, first, second = (substitute(e, taken) for e in _branches(choice))
            taken[choice] = first if truth > 0 else second
            # A kink belongs to both of its pieces.
            if choice.op != "if" and truth < 0:
                condition, truth = node(condition.op, *condition.args[::-1]), 1
            borders += hypotheses_of(condition, holds=bool(truth > 0), sure=True)
    seams = [h if h.relation == ">" else Seam(*h) for h in Target(space, borders).system(point)]
    literals = [h._replace(expr=substitute(h.expr, taken)) for h in system]
    return (*literals, *seams), objective and substitute(objective, taken)
