"""The rule that moves hypotheses to a face of the box, by the signs of their derivatives."""

from __future__ import annotations

from ..language.errors import Rejected
from ..language.expr import ZERO, Expr, const, postorder, substitute, var
from ..language.interval import finite
from .derivative import derivative
from .goal import Goal, Literal
from .ranges import Ranges
from .reading import Terms, precision, sequence
from .substitution import variables_of


def _require_continuous(expr: Expr, variable: str, ranges: Ranges) -> None:
    """Any other term that has a derivative is continuous on all of its domain."""
    for part in postorder([expr]):
        if variable not in part.variables:
            continue
        if part.op == "atan2":
            y, x = map(ranges.range, part.args)
            if not (y.lo >= 0 or y.negative or x.lo >= 0):
                raise Rejected("atan2 may cross its cut")
        moving = part.op == "pow" and variable in part.args[1].variables
        if moving and not ranges.range(part.args[0]).positive:
            raise Rejected("the base of a power with a moving exponent may not be positive")


def monotone(
    goal: Goal, terms: Terms, variable: str, side: object, moves: object, bits: object
) -> list[Goal]:
    """Each move is an inequality's number, and whether it grows strictly towards the "lower" or
    "upper" end of `variable`. Premises: for each move, the points off that face where it is
    undefined or fails to grow; the face, with the moved inequalities; and after a strict move,
    the goal itself on the face.

    Side conditions: the end is finite, and each inequality is continuous where it is defined.
    """
    whole, x = goal.range_of(variable), var(variable)
    end = whole.lo if side == "lower" else whole.hi
    if side not in ("lower", "upper") or not finite(end):
        raise Rejected('the side must be "lower" or "upper", with a finite end')
    fixed = Goal(goal.box, tuple(h for h in goal.hypotheses if variable not in variables_of((h,))))
    ranges = Ranges(fixed, precision(bits))
    path = fixed.adding(Literal(x - end if side == "lower" else end - x, ">", True))
    premises, face, on_face = [], fixed, []
    for move in sequence(moves, "the moves"):
        index, strictly = sequence(move, "a move", 2)
        literal = goal.literal(index)
        if literal.relation == "==" or type(strictly) is not bool:
            raise Rejected("a move must be an inequality's number, and true or false")
        _require_continuous(literal.expr, variable, ranges)
        slope = derivative(literal.expr, variable)
        # The product has no value where the inequality has none.
        falling = (slope if side == "lower" else -slope) + ZERO * literal.expr
        premises.append(path.adding(Literal(falling, ">=" if strictly else ">", False)))
        path = path.adding(literal._replace(sure=True))
        moved = substitute(literal.expr, {x: const(end)})
        face = face.adding(Literal(moved, ">" if strictly else literal.relation, False))
        if strictly:
            on_face = [goal.within(variable, whole.point(end))]
    return [*premises, face, *on_face]
