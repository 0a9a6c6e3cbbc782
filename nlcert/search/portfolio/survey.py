"""A numerical look at a goal: whether some point satisfies it, and where one very nearly does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple, TypeAlias

import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.ranges import Ranges
from ...language.evaluate import Evaluator
from ...language.expr import FORMULAS, PI, Expr, const
from ...language.interval import Interval, finite
from ..numeric import Array, Program, to_float
from .moves import (
    conditions,
    is_bound,
    literals,
    ranges_of,
    solved,
    subterms,
    unbounded_variables,
    used_variables,
)
from .numbers import PRECISION, enclosure, guesses, simplest

SAMPLES = 600
MAX_LANDMARKS = 2500
MAX_EXACT_CHECKS = 12
MAX_VARIABLES = 16
_COMMON = [*map(const, (0, 1, -1, mpq(1, 2), 2)), PI / 2, PI]

Point: TypeAlias = dict[str, Expr]


class Touch(NamedTuple):
    """A point at which no literal is negative, and the conditions that are 0 there."""

    point: Point
    active: list[int]


def _spread(part: Interval, count: int, random: np.random.Generator) -> Array:
    """Values all over the range, many of them near its ends and some at them."""
    lo, hi = to_float(part.lo), to_float(part.hi)
    share, kind, upper = random.random(count), random.random(count), random.random(count) < 0.5
    if part.bounded:
        share = np.where(kind < 0.25, 1e-7**share, np.where(kind < 0.33, 0, share))
        return np.clip(np.where(upper, hi - share * (hi - lo), lo + share * (hi - lo)), lo, hi)
    reach = np.where(kind < 0.4, 1e12**share / 1e6, np.where(kind < 0.45, 0, 6 * share**2))
    if not finite(part.lo) and not finite(part.hi):
        return np.where(upper, reach, -reach)
    end, sign = (lo, 1) if finite(part.lo) else (hi, -1)
    return np.asarray(end + sign * reach * np.where(upper, 1, max(1, abs(end))))


def approximate(constant: Expr) -> float:
    return to_float(constant.value if constant.op == "const" else enclosure(constant).lo)


class Survey:
    """Each answer is worked out when it is first asked for."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.names = goal, used_variables(goal)
        self.literals = dict(literals(goal))
        self.rows = {index: row for row, index in enumerate(self.literals)}
        self.conditions = conditions(goal)
        self.program = Program([literal.expr for literal in self.literals.values()], self.names)
        random = np.random.default_rng(0)
        spreads = [_spread(goal.box[name], SAMPLES, random) for name in self.names]
        self.points = np.array(spreads).reshape(len(self.names), SAMPLES)
        self.values = self.program.values(self.points)
        self.lo = np.array([to_float(goal.box[name].lo) for name in self.names])
        self.hi = np.array([to_float(goal.box[name].hi) for name in self.names])
        self.refuted = False

    @cached_property
    def ranges(self) -> Ranges:
        return ranges_of(self.goal)

    def is_number(self, term: Expr) -> bool:
        """Whether the term certainly has a numerical value at every point of the goal."""
        return term.op not in FORMULAS and self.ranges.defined(term)

    @property
    def ordinary(self) -> bool:
        """Whether a first look shows nothing that would stop a subdivision."""
        if unbounded_variables(self.goal) or self.singular_ends:
            return False
        powers = [t for t in subterms(self.goal) if t.op == "pow" and t.args[1].variables]
        if any(self.ranges.range(term.args[0]).lo == 0 for term in powers):
            return False
        return not (self.touches if len(self.names) == 1 else self.landmarks)

    @property
    def nearly_touches(self) -> bool:
        return bool(self.peaks) and self.peaks[0][0] > -1e-7

    def suspect(self, points: list[dict[str, float]]) -> None:
        """Set `refuted` if one of these points satisfies every literal."""
        columns = [np.array([point.get(name, 0.0) for name in self.names]) for point in points[:4]]
        self.refuted |= self._satisfying(columns) is not None

    def vanishes(self, expr: Expr) -> bool:
        """Whether `expr` seems to be 0 all over the box."""
        seen = 0
        for there in self._probes:
            value = there.range(expr)
            if value.nonzero or (value.bounded and value.hi - value.lo > 1e-15):
                return False
            seen += value.bounded
            if seen == 3:
                break
        return seen > 0

    @cached_property
    def _probes(self) -> list[Evaluator]:
        """Points of the box with nothing special about them."""
        random, probes = np.random.default_rng(1), []
        for _ in range(8):
            box = {}
            for name, (lo, hi, _, _) in self.goal.box.items():
                start = lo if finite(lo) else min(hi, mpq(2)) - 4
                share = mpq(int(random.integers(1, 10007)), 10007)
                box[name] = Interval.point(start + share * (hi - start if finite(hi) else 4))
            probes.append(Evaluator(box, PRECISION))
        return probes

    @cached_property
    def scales(self) -> Array:
        """The usual size of each literal."""
        sizes = [abs(row[np.isfinite(row) & (row != 0)]) for row in self.values]
        return np.array([np.sort(row)[len(row) // 2] if len(row) else 1.0 for row in sizes])

    def score(self, values: Array) -> Array:
        """The least margin by which the conditions hold, at each point."""
        least = np.full(values.shape[1], np.inf)
        for index in self.conditions:
            with np.errstate(all="ignore"):
                row = values[self.rows[index]] / self.scales[self.rows[index]]
            row = -abs(row) if self.literals[index].relation == "==" else row
            least = np.minimum(least, np.where(np.isnan(row), -np.inf, row))
        return least

    def sample(self, exprs: Sequence[Expr]) -> Array:
        return Program(exprs, self.names).values(self.points)

    def holding(self, indices: Iterable[int], clearly: bool = False) -> Array:
        """At which samples these inequalities seem to hold; if `clearly`, by more than noise,
        or they have no value."""
        mask = np.ones(SAMPLES, dtype=bool)
        for index in indices:
            row, literal = self.values[self.rows[index]], self.literals[index]
            true = row > 0 if literal.relation == ">" else row >= 0
            if clearly and index in self.conditions:
                true = ~(row <= 1e-10 * self.scales[self.rows[index]])
            mask &= true if literal.sure else true | np.isnan(row)
        return mask

    @cached_property
    def witness(self) -> dict[str, Interval] | None:
        """A sample that certainly satisfies every literal."""
        likely = np.flatnonzero(self.holding(self.literals))
        ranked = likely[np.argsort(-self.score(self.values[:, likely]), kind="stable")]
        chosen = dict.fromkeys([*ranked[:2], *ranked[len(ranked) // 2 :][:1], *ranked[-1:]])
        return self._satisfying(self.points[:, k] for k in chosen)

    @cached_property
    def hidden_witness(self) -> dict[str, Interval] | None:
        """The same, found by climbing from the best samples."""
        return self._satisfying(point for score, point in self.peaks if score > 0)

    def _satisfying(self, points: Iterable[Array]) -> dict[str, Interval] | None:
        for point in points:
            if np.isfinite(point).all():
                box = {
                    name: Interval.point(min(max(mpq(x), part.lo), part.hi))
                    for name, x in zip(self.names, point.tolist(), strict=True)
                    for part in [self.goal.box[name]]
                }
                there = Evaluator(box, PRECISION)
                if all(_holds(literal, there) for literal in self.literals.values()):
                    return box
        return None

    @cached_property
    def singular_ends(self) -> list[tuple[str, str]]:
        """The finite ends of ranges at which some literal has no value."""
        found = []
        for row, name in enumerate(self.names):
            for side, end in (("lower", self.lo[row]), ("upper", self.hi[row])):
                there = self.values[:, (self.points[row] == end) & np.isfinite(end)]
                broken = (~np.isfinite(there)).all(axis=1) if there.size else []
                if any(self._fails_at(int(k), name, side) for k in np.flatnonzero(broken)):
                    found.append((name, side))
        return found

    def _fails_at(self, row: int, name: str, side: str) -> bool:
        """Whether ranges, too, doubt that a literal has a value at this end. Doubles overflow."""
        face = {**self.goal.box, name: Interval.point(self.goal.box[name][side == "upper"])}
        return not Evaluator(face).defined(list(self.literals.values())[row].expr)

    @cached_property
    def _exact_ends(self) -> dict[str, list[Expr]]:
        found = {
            name: [const(end) for end in self.goal.box[name][:2] if finite(end)]
            for name in self.names
        }
        for literal in filter(is_bound, self.literals.values()):
            (name,) = literal.expr.variables
            end = solved(literal.expr, name)
            if end is not None and end.op != "const":
                others = [e for e in found[name] if not _close(approximate(e), approximate(end))]
                found[name] = [end, *others]
        return found

    def _inside(self, name: str, values: Iterable[Expr]) -> list[Expr]:
        part = self.goal.box[name]
        ends = self._exact_ends[name]
        return [v for v in dict.fromkeys(values) if v in ends or enclosure(v).within(part)]

    @cached_property
    def landmarks(self) -> list[Touch]:
        """The touching points among corners and simple numbers."""
        if not 0 < len(self.names) <= MAX_VARIABLES or not self.conditions:
            return []
        ends = [end for found in self._exact_ends.values() for end in found]
        middles = [
            const(simplest((2 * part.lo + part.hi) / 3, (part.lo + 2 * part.hi) / 3))
            for part in map(self.goal.box.__getitem__, self.names)
            if part.bounded
        ]
        most = max(2, int(MAX_LANDMARKS ** (1 / len(self.names))))
        choices = [
            self._inside(name, [*self._exact_ends[name], *_COMMON, *middles, *ends])
            for name in self.names
        ]
        diagonal = [(v,) * len(choices) for v in choices[0] if all(v in c for c in choices)]
        grid = islice(product(*(choice[:most] for choice in choices)), 2 * MAX_LANDMARKS)
        return self._touching([*diagonal, *grid])

    @cached_property
    def touches(self) -> list[Touch]:
        """Touching points with closed forms. There may be others."""
        if self.landmarks:
            return self.landmarks
        own = [e for e in subterms(self.goal) if not e.variables and e.op not in FORMULAS][:40]
        known = [(approximate(e), e) for term in own for e in (term, -term)]
        candidates: list[tuple[Expr, ...]] = []
        for score, point in self.peaks:
            if score > -1e-4:
                choices = []
                for name, x in zip(self.names, point.tolist(), strict=True):
                    ends = [(approximate(end), end) for end in self._exact_ends[name]]
                    near = [e for value, e in ends + known if abs(value - x) <= 1e-6 * abs(x)]
                    choices.append(self._inside(name, [*near[:2], *guesses(x)]))
                candidates += islice(product(*choices), 256)
        return self._touching(candidates)

    def _touching(self, candidates: list[tuple[Expr, ...]]) -> list[Touch]:
        candidates = list(dict.fromkeys(candidates))
        if not candidates:
            return []
        floats = {value: approximate(value) for value in set().union(*candidates)}
        points = np.array([[floats[value] for value in point] for point in candidates]).T
        gaps = abs(self.score(self.program.values(points)))
        slack = 1e-7 * max(1, 1e-3 / self.scales.min())
        found = []
        for k in np.argsort(gaps, kind="stable")[:MAX_EXACT_CHECKS]:
            point = dict(zip(self.names, candidates[k], strict=True))
            if gaps[k] <= slack and (active := self.active_at(point)):
                found.append((k, Touch(point, active)))
        return [touch for _, touch in sorted(found, key=lambda pair: pair[0])]

    def active_at(self, point: Point) -> list[int]:
        """The conditions that seem to be 0 at `point`, if no literal is negative there."""
        there = Evaluator({name: enclosure(value) for name, value in point.items()}, PRECISION)
        active = []
        for index, literal in self.literals.items():
            value = there.range(literal.expr)
            if not value.bounded or value.hi < 0 or (literal.relation == "==" and value.lo > 0):
                return []
            if value.lo <= 0 and index in self.conditions:
                active.append(index)
        return active

    @cached_property
    def peaks(self) -> list[tuple[float, Array]]:
        """Local maxima of the score, the highest first."""
        if not 0 < len(self.names) <= MAX_VARIABLES or not self.conditions:
            return []
        scores = self.score(self.values)
        climbed = self._zoom(scores) if len(self.names) == 1 else self._climb(scores)
        if not climbed:
            return []
        heights = self.score(self.program.values(np.array(climbed).T))
        return [(heights[k], climbed[k]) for k in np.argsort(-heights, kind="stable")]

    def _zoom(self, scores: Array) -> list[Array]:
        xs, first = np.unique(self.points[0], return_index=True)
        padded = np.concatenate([[-np.inf], scores[first], [-np.inf]])
        tops = np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:]))
        tops = tops[np.argsort(-padded[tops + 1], kind="stable")][:24]
        lo, hi = xs[np.maximum(tops - 1, 0)], xs[np.minimum(tops + 1, len(xs) - 1)]
        best, rows = xs[tops], np.arange(len(tops))
        for _ in range(9 if len(tops) else 0):
            grid = np.linspace(lo, hi, 25, axis=1)
            heights = self.score(self.program.values(grid.reshape(1, -1))).reshape(grid.shape)
            at = heights.argmax(axis=1)
            best = grid[rows, at]
            lo, hi = grid[rows, np.maximum(at - 1, 0)], grid[rows, np.minimum(at + 1, 24)]
        return list(best[:, None])

    def _climb(self, scores: Array) -> list[Array]:
        from scipy.optimize import minimize

        signs = [
            (self.rows[index], sign)
            for index in self.conditions
            for sign in ((1, -1) if self.literals[index].relation == "==" else (1,))
        ]
        rows = [row for row, _ in signs]
        weights = np.array([sign / self.scales[row] for row, sign in signs])
        units = np.where(np.isfinite(self.hi - self.lo) & (self.hi > self.lo), self.hi - self.lo, 1)

        def margins(z: Array) -> Array:
            values = self.program.values((z[:-1] * units)[:, None])[rows, 0]
            return np.nan_to_num(values * weights, nan=-1e6, posinf=1e6, neginf=-1e6) - z[-1]

        def slopes(z: Array) -> Array:
            jacobian = self.program.jacobian(z[:-1] * units)[1][rows] * weights[:, None] * units
            return np.hstack(
                [np.nan_to_num(jacobian, posinf=0, neginf=0), -np.ones((len(rows), 1))]
            )

        found = []
        for k in self._far_apart(scores, units):
            with np.errstate(all="ignore"):
                result = minimize(
                    lambda z: (-z[-1], np.append(np.zeros(len(units)), -1.0)),
                    np.append(self.points[:, k] / units, min(scores[k], 0)),
                    jac=True,
                    method="SLSQP",
                    bounds=[*zip(self.lo / units, self.hi / units, strict=True), (None, 1)],
                    constraints={"type": "ineq", "fun": margins, "jac": slopes},
                    options={"maxiter": 60, "ftol": 1e-16},
                )
            found.append(np.clip(result.x[:-1] * units, self.lo, self.hi))
        return found

    def _far_apart(self, scores: Array, units: Array) -> list[int]:
        chosen: list[int] = []
        for k in np.argsort(-scores, kind="stable")[: SAMPLES // 3].tolist():
            distances = abs(self.points[:, chosen] - self.points[:, [k]]) / units[:, None]
            if len(chosen) < 4 and np.isfinite(scores[k]) and (distances.max(axis=0) > 0.25).all():
                chosen.append(k)
        return chosen


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-13)


def _holds(literal: Literal, there: Evaluator) -> bool:
    if not there.defined(literal.expr):
        return not literal.sure and there.undefined(literal.expr)
    value = there.range(literal.expr)
    if literal.relation == "==":
        return bool(value.lo == 0 == value.hi)
    return value.positive if literal.relation == ">" else bool(value.lo >= 0)
