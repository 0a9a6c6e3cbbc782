"""A problem's box in doubles: sampling it, and evaluating expressions on it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Literal, hypotheses_of
from ...kernel.polynomial import normal_form
from ...language.evaluate import Evaluator
from ...language.expr import Expr, const, node
from ...language.interval import INF, Interval, finite
from ...language.problem import Problem
from ..numeric import Array, Program, to_float

Hint = Mapping[str, Any]  # for some variables a number, or a pair of ends (None for no limit)

_LARGEST = 1e300
_TINY = 1e-100


class End(NamedTuple):
    """An end of a range: `term` exactly, and `inner`, a rational that is not outside it."""

    term: Expr
    inner: mpq
    strict: bool = False


class Space:
    """Points are offsets from `origin`, which is 0 unless doubles are too coarse for a range.

    Constraints that bound one variable count as ends of its range.
    """

    def __init__(self, problem: Problem, end_bits: int = 256) -> None:
        self.names = list(problem.variables)
        self.position = {name: i for i, name in enumerate(self.names)}
        constants = Evaluator({}, end_bits)
        self.ends = [
            [_end(term, constants, side) for side, term in enumerate(pair)]
            for pair in problem.variables.values()
        ]
        self.domain = hypotheses_of(node("and", *problem.constraints), holds=True, sure=True)
        for hypothesis in self.domain:
            if isinstance(hypothesis, Literal) and len(hypothesis.expr.variables) == 1:
                self._tighten(hypothesis)
        self.box = {
            name: Interval(-INF if lo is None else lo.inner, INF if hi is None else hi.inner)
            for name, (lo, hi) in zip(self.names, self.ends)
        }
        for name, part in self.box.items():
            if part.empty:
                self.box[name] = Interval(part.lo, part.lo)
        self.origin = np.array([_origin(part) for part in self.box.values()], dtype=object)
        self._rough_origin = np.array([to_float(number) for number in self.origin])
        flags = [[end is not None and end.strict for end in pair] for pair in self.ends]
        self._strict = np.array(flags, dtype=bool).reshape(-1, 2).T
        self.lower, self.upper = (self._limits(side) for side in (0, 1))
        self.upper = np.maximum(self.lower, self.upper)
        self.width = self.upper - self.lower
        self.wide = bool((self.width > 1e3).any())

    def _tighten(self, literal: Literal) -> None:
        form = normal_form(literal.expr)
        terms = [m for m in form if m]
        if len(terms) != 1 or len(terms[0]) != 1 or terms[0][0].op != "var":
            return
        slope, ends = form[terms[0]], self.ends[self.position[terms[0][0].value]]
        at = -form.get((), mpq(0)) / slope
        for side in (0, 1) if literal.relation == "==" else (int(slope < 0),):
            old = ends[side]
            if old is None or (at <= old.inner if side else at >= old.inner):
                ends[side] = End(const(at), at, literal.relation == ">")

    def _limits(self, side: int) -> Array:
        pairs = zip(self.box.values(), self.origin)
        limits = np.array([to_float(part[side] - origin) for part, origin in pairs])
        limits = limits.clip(-_LARGEST, _LARGEST)
        inward = self._strict[side] * (1 - 2 * side)
        return limits + inward * np.maximum(abs(limits) * 4e-16, _TINY)

    def clip(self, points: Array) -> Array:
        return np.fmin(np.fmax(points.T, self.lower), self.upper).T

    def clearance(self, point: Array) -> Array:
        """The distances to the lower and to the upper ends, for those that are left out."""
        return np.where(self._strict, [point - self.lower, self.upper - point], np.inf)

    def scale(self, points: Array) -> Array:
        """The length of a step that changes each coordinate noticeably."""
        return np.minimum(np.maximum(abs(points.T), 1) * 10, self.width).T

    def absolute(self, points: Array, bits: int | None = None) -> Array:
        if bits is None:
            return (points.T + self._rough_origin).T
        with gmpy2.context(precision=bits):
            return (np.frompyfunc(gmpy2.mpfr, 1, 1)(points.T) + self.origin).T

    def exact(self, point: Array) -> list[mpq]:
        """The point itself. A coordinate that doubles cannot tell from a closed end is that end."""
        values = [mpq(offset) + origin for offset, origin in zip(point, self.origin)]
        for side, limits in enumerate((self.lower, self.upper)):
            for i in np.flatnonzero(point == limits) if point.dtype == float else ():
                end = self.ends[i][side]
                if end is not None and not end.strict:
                    values[i] = end.inner
        return values

    def offsets(self, values: Iterable[Any]) -> Array:
        return np.array([to_float(value - origin) for value, origin in zip(values, self.origin)])

    def sample(self, random: np.random.Generator, count: int, reach: float = 1) -> Array:
        """Points inside, on faces and at corners, with magnitudes up to about 10^reach."""
        shape = (count, len(self.names))
        share = random.random(shape)
        home = np.clip(0, self.lower, self.upper)
        size = 10 ** random.uniform(-reach, reach, shape)
        size[::2] = share[::2] * 2 * 10 ** random.uniform(0, reach, (len(size[::2]), 1))
        size *= np.maximum(abs(home), 1)
        away = home + random.choice([-1, 1], shape) * size
        away = np.where((away < self.lower) | (away > self.upper), 2 * home - away, away)
        usable = (self.lower <= away) & (away <= self.upper)
        bounded = self.width < _LARGEST / 2
        by_size = ~bounded | (usable & (random.random((count, 1)) < 0.25 + 0.25 * self.wide))
        points = np.where(by_size, away, self.lower + share * self.width)
        on_face = random.random(shape) < random.choice([0, 0, 0.5, 1], (count, 1))
        face = np.where(share < 0.5, self.lower, self.upper)
        points = np.where(on_face & (abs(face) < _LARGEST), face, points)
        # Symmetric problems often have their extremes where all coordinates are equal.
        points[3::8] = points[3::8, :1]
        points[4::8] = points[4::8].round()
        points[:3] = [home, np.where(bounded, self.lower + self.width / 2, home + 1), home - 1]
        return self.clip(points.T)

    def near(self, hints: Sequence[Hint], random: np.random.Generator, each: int = 8) -> Array:
        """The middle of each hint, and other points of it if it is a box."""
        points = self.sample(random, max(3, each * len(hints)))[:, : each * len(hints)]
        for number, hint in enumerate(hints):
            for name in self.names:
                if name not in hint:
                    continue
                given, row = hint[name], self.position[name]
                pair = given[:2] if isinstance(given, tuple | list) else (given, given)
                lo, hi = (
                    np.nan if end is None else to_float(end - self.origin[row]) for end in pair
                )
                known = [end for end in (lo, hi) if np.isfinite(end)]
                if not known:
                    continue
                spread = 10 * max(1, abs(known[0]))
                lo = lo if np.isfinite(lo) else hi - spread
                hi = hi if np.isfinite(hi) else lo + spread
                shares = [0.5, 0, 1, *random.random(each - 3)]
                points[row, number * each : (number + 1) * each] = np.multiply(shares, hi - lo) + lo
        return self.clip(points)


def _end(term: Expr | None, constants: Evaluator, side: int) -> End | None:
    if term is None:
        return None
    inner = term.value if term.op == "const" else constants.range(term)[1 - side]
    return End(term, inner) if finite(inner) else None


def _origin(part: Interval) -> mpq:
    narrow = part.bounded and (part.hi - part.lo) * 10**6 < abs(part.lo)
    nearest = min(max(part.lo, mpq(0)), part.hi)
    return nearest if narrow or abs(nearest) > _LARGEST else mpq(0)


class Field:
    """Expressions on a space, as doubles. With `bits` they are computed in MPFR, then rounded."""

    def __init__(self, space: Space, exprs: Sequence[Expr], bits: int | None = None) -> None:
        self.space, self.bits = space, bits
        self.program = Program(exprs, space.names)

    def values(self, points: Array) -> Array:
        return doubles(self.program.values(self.space.absolute(points, self.bits), self.bits))

    def gradients(self, points: Array, weights: Callable[[Array], Array]) -> tuple[Array, Array]:
        at = self.space.absolute(points, self.bits)
        values, slopes = self.program.gradients(at, lambda v: weights(doubles(v)), self.bits)
        return doubles(values), finite_slopes(slopes)

    def jacobian(self, point: Array) -> tuple[Array, Array]:
        values, slopes = self.program.jacobian(self.space.absolute(point, self.bits), self.bits)
        return doubles(values), finite_slopes(slopes)


def doubles(numbers: Array) -> Array:
    return numbers.astype(float, copy=False)


def finite_slopes(slopes: Array) -> Array:
    """A root at 0 has an infinite slope, for which a steep one serves better."""
    slopes = doubles(slopes)
    return slopes if np.isfinite(slopes).all() else np.nan_to_num(slopes, posinf=1e8, neginf=-1e8)
