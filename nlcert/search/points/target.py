"""What a point is to satisfy, and how nearly it does."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...kernel.goal import Either, Hypothesis, Literal, hypotheses_of
from ...kernel.rules import substituted
from ...language.evaluate import Evaluator, Truth
from ...language.expr import FORMULAS, PI, Expr, integer_exponent, node, postorder
from ..numeric import Array
from .space import Field, Space

# One way to satisfy hypotheses: its cause, and what else must hold.
Case = tuple[tuple[Hypothesis, ...], tuple[Hypothesis, ...]]

# Ranks a point where a needed term is undefined below others, and keeps their order.
_UNDEFINED_PENALTY = 1e3


class _Conjunction(NamedTuple):
    rows: Array
    choices: list[list[_Conjunction]]


class Target:
    """Hypotheses as a score: the least margin of a conjunction, the greatest of a choice."""

    def __init__(
        self, space: Space, hypotheses: Iterable[Hypothesis], bits: int | None = None
    ) -> None:
        self.space = space
        self._rows: dict[Literal, int] = {}
        self._tree = self._read(tuple(hypotheses))
        self.literals = list(self._rows)
        self.field = Field(space, [literal.expr for literal in self.literals], bits)
        flags = [(h.relation == "==", h.relation == ">", h.sure) for h in self.literals]
        self._equal, self._strict, self._sure = np.array(flags, bool).reshape(-1, 3).T[:, :, None]
        self._scales = np.ones((len(self.literals), 1))

    def _read(self, hypotheses: tuple[Hypothesis, ...]) -> _Conjunction:
        literals = [h for h in hypotheses if isinstance(h, Literal)]
        rows = [self._rows.setdefault(literal, len(self._rows)) for literal in literals]
        choices = [[*map(self._read, h.cases)] for h in hypotheses if isinstance(h, Either)]
        return _Conjunction(np.array(rows, dtype=np.intp), choices)

    def calibrate(self, points: Array) -> Array:
        """Measure margins from now on by their spread at `points`. Returns the scores there."""
        values = self.field.values(points)
        ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=1)
        last = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True) - 1, 0)
        low, high = (np.take_along_axis(ordered, last * k // 4, axis=1) for k in (1, 3))
        spread = np.where(high - low > 1e-13 * abs(high), high - low, abs(high))
        self._scales = np.where(spread > 1e-300, spread, 1)
        return self._score(self._tree, self._margins(values))[0]

    def scores(self, points: Array) -> Array:
        """Positive, or 0, where the hypotheses seem to hold."""
        return self._score(self._tree, self._margins(self.field.values(points)))[0]

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """Half the sum of squares of the violations, and its derivatives in the `values`."""
        margins = self._margins(values)
        chosen = self._chosen(margins)
        scaled = np.where(chosen & (margins < 0), values / self._scales, 0)
        undefined = (chosen & np.isnan(margins)).any(axis=0)
        return (scaled**2).sum(axis=0) / 2 * np.where(undefined, 1e6, 1), scaled / self._scales

    def system(self, point: Array) -> tuple[Literal, ...]:
        """The literals of the cases that `point` comes nearest to satisfying."""
        values = self.field.values(point[:, None])
        chosen = self._chosen(self._margins(values)) & (self._sure | ~np.isnan(values))
        return tuple(literal for literal, taken in zip(self.literals, chosen[:, 0]) if taken)

    def _margins(self, values: Array) -> Array:
        margins = np.where(self._equal, -abs(values), values) / self._scales
        margins = np.where(self._strict & (margins == 0), -1e-300, margins)
        return np.where(np.isnan(margins) & ~self._sure, 1, margins)

    def _score(self, part: _Conjunction, margins: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """The scores, and for each group of rows the points at which it is chosen."""
        own = margins[part.rows]
        score = np.fmin.reduce(own, axis=0, initial=np.inf)
        score = np.where(np.isnan(own).any(axis=0), np.fmin(score, 0) - _UNDEFINED_PENALTY, score)
        taken = [(part.rows, np.ones(len(score), dtype=bool))]
        for choice in part.choices:
            cases = [self._score(case, margins) for case in choice]
            table = np.array([np.full_like(score, -np.inf), *(found for found, _ in cases)])
            score, best = np.minimum(score, table.max(axis=0)), table.argmax(axis=0)
            for number, (_, groups) in enumerate(cases, 1):
                taken += [(rows, where & (best == number)) for rows, where in groups]
        return score, taken

    def _chosen(self, margins: Array) -> Array:
        chosen = np.zeros(margins.shape, dtype=bool)
        for rows, where in self._score(self._tree, margins)[1]:
            chosen[rows] |= where
        return chosen


def literals_of(hypotheses: Iterable[Hypothesis]) -> Iterator[Literal]:
    for hypothesis in hypotheses:
        if isinstance(hypothesis, Literal):
            yield hypothesis
        else:
            yield from literals_of(h for case in hypothesis.cases for h in case)


def conditions_of(expr: Expr) -> list[Expr]:
    """Formulas that hold wherever the operation has a value."""
    if not expr.args:
        return []
    first = expr.args[0]
    if expr.op == "pow":
        exponent, power = integer_exponent(expr), expr.args[1]
        if exponent is not None:
            return [node("!=", first, 0)] if exponent < 0 else []
        if power.op == "const":
            return [node(">=" if power.value > 0 else ">", first, 0)]
        whole = node("==", node("sin", PI * power), 0)
        signs = node("or", node(">=", first, 0), whole)
        return [signs, node("or", node("!=", first, 0), node(">=", power, 0))]
    if expr.op in ("asin", "acos"):
        return [node(">=", first, -1), node("<=", first, 1)]
    if expr.op == "atan2":
        return [node("or", *(node("!=", arg, 0) for arg in expr.args))]
    if expr.op in ("div", "tan"):
        return [node("!=", expr.args[1] if expr.op == "div" else node("cos", first), 0)]
    limits = {"sqrt": (">=", 0), "log": (">", 0), "matan": (">", -1)}
    return [node(limits[expr.op][0], first, limits[expr.op][1])] if expr.op in limits else []


def risks(parts: Iterable[Expr], on_box: Evaluator) -> Iterator[tuple[Expr, Expr]]:
    """Each operation that may be undefined on the box, with a condition that may fail."""
    for part in parts:
        if part.op not in FORMULAS and not on_box.defined(part):
            for condition in conditions_of(part):
                if Truth.FALSE in on_box.truth(condition):
                    yield part, condition


def guards(exprs: Iterable[Expr], on_box: Evaluator) -> tuple[Hypothesis, ...]:
    """Inequalities that show a search the way to where `exprs` are defined."""
    needed = postorder(exprs, children=lambda e: () if e.op == "if" else e.args)
    return tuple(
        hypothesis
        for _, condition in risks(needed, on_box)
        if "!=" not in (condition.op, condition.args[0].op)
        for hypothesis in hypotheses_of(condition, holds=True, sure=True)
    )


def singular_cases(hypotheses: tuple[Hypothesis, ...], on_box: Evaluator) -> Iterator[Case]:
    """The ways to satisfy literals by leaving them undefined."""
    exprs = [literal.expr for literal in literals_of(hypotheses) if not literal.sure]
    parts = postorder(exprs)
    for culprit, condition in risks(parts, on_box):
        spoilt = {culprit}
        paths: list[Hypothesis] = []
        for part in parts:
            if not spoilt.isdisjoint(part.args):
                spoilt.add(part)
                reached = [arg in spoilt for arg in part.args] if part.op == "if" else []
                if sum(reached) == 1 and not reached[0]:
                    paths += hypotheses_of(part.args[0], holds=reached[1], sure=True)
        cause = hypotheses_of(condition, holds=False, sure=True)
        yield cause, (*paths, *_without(hypotheses, spoilt))


def branch_cases(hypotheses: tuple[Hypothesis, ...]) -> Iterator[Case]:
    """Each branch of each `if`, since sampling may never take it."""
    for part in postorder(literal.expr for literal in literals_of(hypotheses)):
        if part.op == "if":
            for holds, branch in zip((True, False), part.args[1:]):
                cause = hypotheses_of(part.args[0], holds, sure=True)
                yield cause, substituted(hypotheses, {part: branch})


def _without(hypotheses: tuple[Hypothesis, ...], spoilt: set[Expr]) -> tuple[Hypothesis, ...]:
    return tuple(
        Either(tuple(_without(case, spoilt) for case in h.cases)) if isinstance(h, Either) else h
        for h in hypotheses
        if isinstance(h, Either) or h.sure or h.expr not in spoilt
    )
