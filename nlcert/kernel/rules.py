"""The structural rules. Each takes a goal and a step's arguments, and returns its premises.

The conclusion is always the same: if no point satisfies a premise, none satisfies the goal.
"""

from __future__ import annotations

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Truth
from ..language.expr import ZERO, Expr, node, substitute
from ..language.interval import Interval
from .goal import Either, Goal, Hypothesis, Literal, hypotheses_of
from .ranges import Ranges
from .reading import Terms, precision, rational


def _inside(whole: Interval, point: object) -> mpq:
    cut = rational(point)
    if not whole.lo <= cut <= whole.hi:
        raise Rejected("the cut is outside the variable's range")
    return cut


def split(goal: Goal, terms: Terms, variable: str, point: object = None) -> list[Goal]:
    """Premises: the closed parts of the box below and above `point`, by default the middle."""
    whole = goal.range_of(variable)
    if point is None and not whole.bounded:
        raise Rejected("an unbounded range has no middle")
    cut = whole.middle if point is None else _inside(whole, point)
    return [
        goal.within(variable, Interval(whole.lo, cut, whole.lo_open, False)),
        goal.within(variable, Interval(cut, whole.hi, False, whole.hi_open)),
    ]


def narrow(
    goal: Goal, terms: Terms, variable: str, side: object, point: object, index: int, bits: object
) -> list[Goal]:
    """Premise: the goal with the "lower" or "upper" end of `variable` moved to `point`.

    Side condition: ranges contradict hypothesis `index` on the part that is dropped.
    """
    whole = goal.range_of(variable)
    cut = _inside(whole, point)
    below, above = whole._replace(hi=cut, hi_open=False), whole._replace(lo=cut, lo_open=False)
    if side == "lower":
        kept, dropped = above, below._replace(hi_open=True)
    elif side == "upper":
        kept, dropped = below, above._replace(lo_open=True)
    else:
        raise Rejected('the side must be "lower" or "upper"')
    by_range(Goal({**goal.box, variable: dropped}, (goal.literal(index),)), terms, bits)
    return [goal.within(variable, kept)]


def cases(goal: Goal, terms: Terms, index: int) -> list[Goal]:
    """Premises: the goal with hypothesis `index` replaced by each of its cases."""
    choice = goal.hypothesis(index)
    if not isinstance(choice, Either):
        raise Rejected(f"hypothesis {index} has no cases")
    return [goal.replacing(index, *case) for case in choice.cases]


def cut(goal: Goal, terms: Terms, term: object, relation: object, bound: object) -> list[Goal]:
    """Premises: the goal where `term relation bound` is not true, and where it is not false."""
    if relation not in ("<", "<=", ">", ">="):
        raise Rejected("the relation must be <, <=, > or >=")
    comparison = node(str(relation), terms.real(term, goal), rational(bound))
    return [goal.adding(*hypotheses_of(comparison, holds, sure=False)) for holds in (False, True)]


def defined(goal: Goal, terms: Terms, index: int, bits: object) -> list[Goal]:
    """Premise: the goal with hypothesis `index` sure. Side condition: ranges show it defined."""
    literal = goal.literal(index)
    if not Ranges(goal, precision(bits)).defined(literal.expr):
        raise Rejected(f"hypothesis {index} may be undefined")
    return [goal.replacing(index, literal._replace(sure=True))]


def branch(goal: Goal, terms: Terms, term: object, bits: object) -> list[Goal]:
    """Premises: the goal with an abs, min, max or if replaced by its first and its second branch,
    each with the condition under which that branch is taken.

    Side condition: ranges show that the condition is defined.
    """
    choice = terms.real(term, goal)
    if choice.op == "abs":
        (first,) = choice.args
        condition, second = node(">=", first, ZERO), -first
    elif choice.op in ("min", "max"):
        first, second = choice.args
        condition = node("<=" if choice.op == "min" else ">=", first, second)
    elif choice.op == "if":
        condition, first, second = choice.args
    else:
        raise Rejected("the term is no abs, min, max or if")
    if Truth.UNDEFINED in Ranges(goal, precision(bits)).truth(condition):
        raise Rejected("the condition may be undefined")
    return [
        Goal(goal.box, substituted(goal.hypotheses, {choice: taken})).assuming(case)
        for taken, case in ((first, condition), (second, node("not", condition)))
    ]


def substituted(
    hypotheses: tuple[Hypothesis, ...], replacements: dict[Expr, Expr]
) -> tuple[Hypothesis, ...]:
    return tuple(
        h._replace(expr=substitute(h.expr, replacements))
        if isinstance(h, Literal)
        else Either(tuple(substituted(case, replacements) for case in h.cases))
        for h in hypotheses
    )


def by_range(goal: Goal, terms: Terms, bits: object) -> list[Goal]:
    """No premise. Side condition: ranges contradict the hypotheses."""
    if not Ranges(goal, precision(bits)).contradictory:
        raise Rejected("the ranges do not contradict the hypotheses")
    return []
