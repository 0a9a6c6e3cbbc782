"""The rules that change a goal's variables."""

from __future__ import annotations

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator
from ..language.expr import PI, Expr, const, postorder, substitute, var
from ..language.interval import NONNEGATIVE, Interval, finite
from .goal import Goal, Hypothesis, Literal
from .polynomial import normal_form, ring_arguments
from .ranges import Ranges
from .reading import Terms, precision, rational, sequence
from .rules import substituted


def variables_of(hypotheses: tuple[Hypothesis, ...]) -> set[str]:
    found: set[str] = set()
    for h in hypotheses:
        found.update(
            *([h.expr.variables] if isinstance(h, Literal) else map(variables_of, h.cases))
        )
    return found


def keep(goal: Goal, terms: Terms, indices: object) -> list[Goal]:
    """Premise: the listed hypotheses alone, in that order, and the ranges of their variables."""
    kept = tuple(map(goal.hypothesis, sequence(indices, "the hypotheses")))
    used = variables_of(kept)
    return [Goal({name: part for name, part in goal.box.items() if name in used}, kept)]


def _new_name(name: object, goal: Goal) -> str:
    if not isinstance(name, str) or name in goal.box:
        raise Rejected("the new variable needs a name that the goal does not use")
    return name


def abstract(goal: Goal, terms: Terms, term: object, name: object, bits: object) -> list[Goal]:
    """Premise: the goal with a new variable in place of `term`, over the term's range, and the
    hypotheses that the two are equal and that it keeps off each open end of that range.

    Side condition: ranges show the term defined.
    """
    ranges, old = Ranges(goal, precision(bits)), terms.real(term, goal)
    if not ranges.defined(old):
        raise Rejected("the term may be undefined")
    new, (lo, hi, lo_open, hi_open) = var(_new_name(name, goal)), ranges.range(old)
    facts = [Literal(new - old, "==", True)]
    facts += [Literal(new - lo, ">", True)] if lo_open and finite(lo) else []
    facts += [Literal(hi - new, ">", True)] if hi_open and finite(hi) else []
    box = {**goal.box, new.value: Interval(lo, hi, not finite(lo), not finite(hi))}
    return [Goal(box, substituted(goal.hypotheses, {old: new})).adding(*facts)]


def rays(goal: Goal, terms: Terms, centre: object, name: object) -> list[Goal]:
    """Premises: the goal at the centre c, and along the rays c + t*x with t > 0, for x on each
    face of the box of directions. That box is the goal's less c, with 1 for an infinite reach.

    Side condition: the centre is in the box.
    """
    t, points, directions = var(_new_name(name, goal)), {}, {}
    for pair in sequence(centre, "the centre"):
        variable, value = sequence(pair, "a coordinate", 2)
        lo, hi, _, _ = goal.range_of(variable) - rational(value)
        if not lo <= 0 <= hi:
            raise Rejected("the centre is outside the box")
        points[var(variable)] = const(rational(value))
        directions[variable] = Interval(lo if finite(lo) else mpq(-1), hi if finite(hi) else mpq(1))
    bounded = all(goal.box[variable].bounded for variable in directions)
    box = {**goal.box, **directions, t.value: Interval(mpq(0), mpq(1)) if bounded else NONNEGATIVE}
    along = substituted(goal.hypotheses, {x: c + t * x for x, c in points.items()})
    cone = Goal(box, along).adding(Literal(t, ">", True))
    faces = [(x, end) for x, reach in directions.items() for end in reach[:2] if end != 0]
    return [Goal(goal.box, substituted(goal.hypotheses, points))] + [
        cone.within(x, Interval.point(end)) for x, end in faces
    ]


def _repeats(term: Expr, x: Expr, length: Expr) -> bool:
    """Whether `term` is a sine, cosine or tangent whose angle gains whole turns over `length`."""
    if term.op not in ("sin", "cos", "tan"):
        return False
    (angle,) = term.args
    atoms = (part for part in postorder([angle], children=ring_arguments) if part is not x)
    if any(x.value in part.variables and not ring_arguments(part) for part in atoms):
        return False
    gain = normal_form(substitute(angle, {x: x + length}) - angle)
    return set(gain) == {(PI,)} and (gain[(PI,)] / 2).denominator == 1


def period(
    goal: Goal, terms: Terms, variable: str, term: object, lower: object, upper: object
) -> list[Goal]:
    """Premise: the goal with `variable` from `lower` to `upper`.

    Side conditions: `term` is a positive constant, at most upper - lower, and the variable occurs
    only in literals, and there only in terms that repeat with that period.
    """
    goal.range_of(variable)
    x, length = var(variable), terms.real(term, Goal({}))
    part, constants = Interval(rational(lower), rational(upper)), Evaluator({})
    size = constants.range(length)
    if not (constants.defined(length) and size.positive and size.hi <= part.hi - part.lo):
        raise Rejected("the period may not be positive, or the new range is shorter")

    def inside(expr: Expr) -> tuple[Expr, ...]:
        return () if variable not in expr.variables or _repeats(expr, x, length) else expr.args

    for h in goal.hypotheses:
        if variable in variables_of((h,)) and (
            not isinstance(h, Literal) or x in postorder([h.expr], children=inside)
        ):
            raise Rejected("a hypothesis may not repeat with the period")
    return [goal.within(variable, part)]
