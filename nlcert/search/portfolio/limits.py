"""Ends that enclosures cannot reach: infinite ones, and those where a hypothesis has no value."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Goal
from ...language.expr import Expr, node, var
from ...language.interval import INF, Interval, finite
from ..numeric import Program
from ..steps import Partial, applied, open_goals
from .algebraic import MAX_SIZE, signed_part
from .laurent import Expander, Form, Product, inverted, product_of, written
from .moves import (
    BITS,
    REFUSALS,
    Chain,
    by_ranges,
    carved,
    fresh_name,
    ranges_of,
    ranges_without,
    size,
    subterms,
    unbounded_variables,
)
from .numbers import simplest
from .survey import Survey
from .touching import moved

MAX_LEMMAS = 8
# Nearer to the end than this many pieces, samples in doubles mislead.
SAMPLED_PIECES = 4
_DOUBLINGS = (1, 3, 6, 12, 30, 100)


class End(NamedTuple):
    name: str
    side: str

    @property
    def sign(self) -> int:
        return 1 if self.side == "upper" else -1

    @property
    def opposite(self) -> str:
        return "lower" if self.side == "upper" else "upper"

    def value(self, goal: Goal) -> mpq:
        return goal.box[self.name][self.side == "upper"]

    def approach(self, goal: Goal, doublings: int) -> mpq:
        """A point that nears the end as `doublings` grows."""
        part = goal.box[self.name] * self.sign
        if part.hi == INF:
            return self.sign * max(abs(part.lo) if finite(part.lo) else 0, mpq(1)) * 2**doublings
        return self.sign * (part.hi - min(part.hi - part.lo, mpq(1)) / 2**doublings)

    def pieces(self, goal: Goal) -> Iterator[tuple[Partial, Goal, Partial]]:
        """Ever smaller parts of the goal at this end, each with what comes before and after it."""
        for doublings in _DOUBLINGS:
            ends = sorted((self.approach(goal, doublings), self.value(goal)))
            yield carved(goal, {self.name: Interval(*ends)})


def _ends(survey: Survey) -> list[End]:
    goal = survey.goal
    infinite = [End(x, side) for x in unbounded_variables(goal) for side in ("upper", "lower")]
    singular = [End(*end) for end in survey.singular_ends]
    return [end for end in infinite if not finite(end.value(goal))] + singular


def beyond_ranges(survey: Survey) -> Iterator[Partial]:
    """Cut off a piece at an end that ranges close: as it stands, or after dividing a hypothesis
    by its largest term and bounding the terms of the form 0 times infinity."""
    goal = survey.goal
    for end in _ends(survey)[:6]:
        for k, (before, near, after) in enumerate(end.pieces(goal)):
            found: Partial | None = [*(by_ranges(near) or ())]
            if found or (found := _divided(near, end, survey.conditions, k < SAMPLED_PIECES)):
                yield [*before, *found, *after]
                break


def _divided(goal: Goal, end: End, conditions: list[int], sampled: bool) -> Partial | None:
    for index in reversed(conditions[-4:]):
        expr, expander, ranges = goal.literal(index).expr, Expander(), ranges_without(goal, index)
        if end.name not in expr.variables or size(expr) > MAX_SIZE:
            continue
        try:
            form = expander.form(expr)
            moving = [{a: k for a, k in m if end.name in a.variables} for m in form]
            candidates = [signed_part(exponents, ranges) for exponents in moving]
            signed, sign = candidates[_largest(goal, end, [product_of(c) for c, _ in candidates])]
            quotient = expander.times(form, {frozenset(inverted(signed).items()): mpq(sign)})
            chain = Chain(goal).replace(
                index, _by_moving_part(quotient, end.name), product_of(inverted(signed), sign)
            )
        except (*REFUSALS, IndexError):
            continue
        if (closing := by_ranges(chain.goal)) is not None:
            return [*chain.done, *closing]
        if sampled and (found := _with_lemmas(chain, end)) is not None:
            return found
    return None


def _by_moving_part(form: Form, name: str) -> Expr:
    """The sum of products of atoms in the variable, each with a coefficient that is free of it."""
    coefficients: dict[Product, Form] = {}
    for m, c in form.items():
        moving = frozenset((atom, k) for atom, k in m if name in atom.variables)
        coefficients.setdefault(moving, {})[m - moving] = c
    return node("add", *(written(rest) * product_of(dict(m)) for m, rest in coefficients.items()))


def _largest(goal: Goal, end: End, terms: list[Expr]) -> int:
    """Which term is the largest in size, as near to the end as MPFR can tell."""
    program = Program(terms, list(goal.box))
    for doublings in (200, 24, 9):
        inside = {x: simplest(*_middle_third(part)) for x, part in goal.box.items()}
        point = {**inside, end.name: end.approach(goal, doublings)}
        column = np.array([[value] for value in point.values()], dtype=object)
        sizes = [abs(value) for value in program.values(column, 320)[:, 0]]
        if all(gmpy2.is_regular(value) for value in sizes):
            break
    return max(range(len(sizes)), key=sizes.__getitem__, default=0)


def _middle_third(part: Interval) -> tuple[mpq, mpq]:
    lo = part.lo if finite(part.lo) else min(part.hi, mpq(1)) - 3
    hi = part.hi if finite(part.hi) else lo + 3
    return (2 * lo + hi) / 3, (lo + 2 * hi) / 3


def _with_lemmas(chain: Chain, end: End) -> Partial | None:
    """Bound the innermost terms whose ranges are infinite though their values are not, and the
    coefficients whose ranges hide their sign."""
    survey, ranges, lemmas = Survey(chain.goal), ranges_of(chain.goal), 0
    terms = [t for t in subterms(chain.goal) if t.variables and survey.is_number(t)]
    terms = [t for t in terms if t.op in (("mul", "div") if end.name in t.variables else ("add",))]
    bounds = [i for i in survey.literals if i not in survey.conditions]
    order = np.argsort(end.sign * survey.points[survey.names.index(end.name)], kind="stable")
    for term, values in zip(terms, survey.sample(terms)[:, order], strict=True):
        for sign, relation in ((1, "<="), (-1, ">=")):
            row, known = sign * values[np.isfinite(values)], (ranges.range(term) * sign).hi
            if ranges.contradictory or lemmas == MAX_LEMMAS or len(row) < 50:
                continue
            top, earlier = mpq(float(row.max())), row[: -len(row) // 8].max()
            moving = end.name in term.variables
            if known == INF and top <= earlier + abs(earlier) / 100 if moving else top < 0 <= known:
                pad = abs(top) / 8 + mpq(moving, 2**20)
                chain.lemma(term, relation, sign * simplest(top + pad, top + 2 * pad), bounds)
                if moving:
                    chain.done[-1:] = _inward_if_plausible(chain.side_goal(), end)
                ranges, lemmas = ranges_of(chain.goal), lemmas + 1
    return [*chain.done, ["range", BITS]] if ranges.contradictory else None


def _inward_if_plausible(goal: Goal, end: End) -> Partial:
    found = moved(goal, len(goal.hypotheses) - 1, end.name, end.opposite)
    return found if all(Survey(part).witness is None for part in open_goals(found)) else [goal]


def inward(survey: Survey) -> Iterator[Partial]:
    """Near an end from which a hypothesis only improves, move it away from that end."""
    goal = survey.goal
    for end in _ends(survey)[:6]:
        for index in reversed(survey.conditions[-3:]):
            literal = survey.literals[index]
            if literal.relation == "==" or end.name not in literal.expr.variables:
                continue
            if finite(End(end.name, end.opposite).value(goal)):
                yield moved(goal, index, end.name, end.opposite)
            for before, near, after in end.pieces(goal):
                yield [*before, *moved(near, index, end.name, end.opposite), *after]


def invert(survey: Survey) -> Iterator[Partial]:
    """Bring an infinite end to 0, by x = 1/u."""
    goal = survey.goal
    for end in [end for end in _ends(survey) if not finite(end.value(goal))][:1]:
        whole = (goal.box[end.name] * end.sign).lo > 0
        before, near, after = carved(goal, {}) if whole else next(end.pieces(goal))
        reciprocal = end.sign / var(end.name)
        chain = Chain(near).change(end.name, end.sign / reciprocal, reciprocal)
        yield [*before, *chain.drop(len(near.hypotheses)).partial, *after]


def tame(survey: Survey) -> Iterator[Partial]:
    """Near an end, make a variable of each bounded function of an unbounded argument."""
    for end in _ends(survey)[:2]:
        for before, near, after in islice(end.pieces(survey.goal), 3):
            chain = Chain(near)
            while (term := _wild_term(chain.goal)) is not None:
                chain.rename(term)
            if not chain.done:
                break
            yield [*before, *chain.partial, *after]


def _wild_term(goal: Goal) -> Expr | None:
    ranges = ranges_of(goal)
    for term in reversed(subterms(goal)):
        if term.op in ("sin", "cos", "exp", "atan", "tanh", "atan2") and ranges.defined(term):
            wild = not all(ranges.range(arg).bounded for arg in term.args)
            if wild and ranges.range(term).bounded:
                return term
    return None


def outward(survey: Survey) -> Iterator[Partial]:
    """Follow the rays from a point, which leaves one unbounded variable in place of several."""
    goal = survey.goal
    names = unbounded_variables(goal)
    if 1 < len(names) <= 6:
        corner = [(x, next(filter(finite, goal.box[x][:2]), mpq(0))) for x in names]
        yield applied(goal, ["rays", corner, fresh_name(goal)])
