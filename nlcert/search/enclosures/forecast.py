"""The kernel's Taylor models in floating point, for many boxes at once.

Each operation follows its twin in `kernel.model` with a slightly larger error, so that the kernel
accepts a box that closes here. The last axis of every array runs over the boxes.

An error is a column of numbers: its size; for each variable, how fast it grows with the logarithm
of that variable's width; and the part of it that is only rounding. NaN marks a refused box.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ...kernel.model import Names
from ...kernel.program import Instruction, Program
from ...language.functions import Function
from ..numeric import to_float
from .expansions import expand
from .tables import (
    Array,
    factor_pairs,
    kept_places,
    norm_matrix,
    places,
    recentring,
    tables_of,
)

ROUNDING = 2.0**-49


class Models:
    __slots__ = ("coefficients", "error", "hi", "lo", "norm", "norms", "total", "variables")

    variables: Names
    coefficients: Array
    error: Array
    norms: Array  # for each degree a column like an error's
    norm: Array
    lo: Array
    hi: Array
    total: Array | bool

    @property
    def reach(self) -> Array:
        largest: Array = np.maximum(-self.lo, self.hi)
        return largest


def _dropped(a: Array, b: Array, top: int) -> Array:
    tail = np.tensordot(_beyond(len(a), top), b, 1)
    found: Array = np.einsum("gvb,gb->vb", a, tail[:, 0])
    found[1:] += np.einsum("gb,gvb->vb", a[:, 0], tail[:, 1:])
    return found


@lru_cache(maxsize=256)
def _beyond(grades: int, top: int) -> Array:
    found: Array = (np.add.outer(np.arange(grades), np.arange(grades)) > top).astype(float)
    return found


def _headless(coefficients: Array) -> Array:
    rest = coefficients.copy()
    rest[0] = 0
    return rest


def _paired(a: Array, left: Array, b: Array, right: Array) -> Array:
    found: Array = np.einsum("pmb,pmb->mb", a.take(left, axis=0), b.take(right, axis=0))
    return found


@lru_cache(maxsize=256)
def _weights(program: Program) -> list[list[float]]:
    return [
        [to_float(w.middle) for w in step.data] if step.op == "sum" else []
        for step in program.instructions
    ]


class Forecast:
    """Runs `program` on the boxes `centre` +- `radius`, whose rows are the variables `names`."""

    def __init__(
        self, program: Program, names: Names, degree: int, centre: Array, radius: Array
    ) -> None:
        self.names, self.degree, self.bits = names, degree, program.bits
        self.centre, self.radius, self.count = centre, radius, centre.shape[1]
        self.unit = 2.0**-program.bits
        self.culprits = np.zeros_like(centre)  # the variables to blame for refusals
        results: list[Models] = []
        for step, weights in zip(program.instructions, _weights(program), strict=True):
            args = [results[i] for i in step.args]
            result = self._execute(step, args, weights)
            for arg in args:
                if arg.total is not True:
                    result.total = result.total & arg.total
            if step.op not in ("polynomial", "sum", "mul"):
                self._blame(result, args)
            results.append(result)
        self.results = results
        self.outputs = [results[i] for i in program.outputs]

    def _execute(self, step: Instruction, args: list[Models], weights: list[float]) -> Models:
        if step.op == "polynomial":
            return self.polynomial(step)
        if step.op == "sum":
            return self.sum(step.variables, list(zip(weights, args, strict=False)), weights[-1])
        if step.op == "function":
            return self.function(step.data, *args)
        if step.op in ("positive", "sqrt", "abs"):
            return {"positive": self.positive, "sqrt": self.sqrt, "abs": self.abs}[step.op](*args)
        return {"mul": self.mul, "div": self.div, "atan2": self.atan2}[step.op](
            step.variables, *args
        )

    def _blame(self, result: Models, args: list[Models]) -> None:
        failed = ~(np.isfinite(result.error[0]) & result.total)
        if failed.any():
            for arg in args:
                failed &= np.isfinite(arg.error[0]) & arg.total
            self.culprits += np.where(failed, self._shares(args[-1])[1:-1], 0)

    def _shares(self, a: Models) -> Array:
        """An error of size 1 that grows as `a` varies."""
        shares: Array = a.norms[1:].sum(axis=0) + a.error
        shares /= shares[0]
        return shares

    def _norms(self, variables: Names, coefficients: Array) -> Array:
        sums: Array = norm_matrix(variables, self.names, self.degree) @ np.abs(coefficients)
        return sums.reshape(self.degree + 1, -1, self.count)

    def _bounds(self, variables: Names, p: Array, norm: Array) -> tuple[Array, Array]:
        rest = norm - np.abs(p[0])
        lo, hi = p[0] - rest, p[0] + rest
        if self.degree > 1 and variables:
            squares = p[tables_of(len(variables), self.degree).squares]
            gains = quadratic_gains(p[1 : 1 + len(variables)], squares)
            convex = (gains * (squares > 0)).sum(axis=0)
            lo += convex
            hi -= gains.sum(axis=0) - convex
        return lo, hi

    def model(
        self,
        variables: Names,
        coefficients: Array,
        error: Array,
        span: tuple[Array, Array] | None,
        scale: Array | float = 0.0,
    ) -> Models:
        """`scale` is the size of the numbers that went into it, where they may have cancelled."""
        m = Models()
        m.variables, m.coefficients, m.error, m.total = variables, coefficients, error, True
        m.norms = self._norms(variables, coefficients)
        m.norm = m.norms[:, 0].sum(axis=0)
        rounding = (m.norm + scale) * ROUNDING + (2 * len(coefficients) + 8) * self.unit
        error[0] += rounding
        error[-1] += rounding
        m.lo, m.hi = self._bounds(variables, coefficients, m.norm)
        m.lo -= error[0]
        m.hi += error[0]
        if span is not None:
            np.maximum(m.lo, span[0] - (np.abs(span[0]) * ROUNDING + rounding), out=m.lo)
            np.minimum(m.hi, span[1] + (np.abs(span[1]) * ROUNDING + rounding), out=m.hi)
        return m

    def _wide(self, a: Models, variables: Names) -> Array:
        if a.variables == variables:
            return a.coefficients
        wide = np.zeros((tables_of(len(variables), self.degree).size, self.count))
        wide[places(a.variables, variables, self.degree)] = a.coefficients
        return wide

    def polynomial(self, step: Instruction) -> Models:
        n = len(step.variables)
        p, rows = recentring(step.data, n), [self.names.index(name) for name in step.variables]
        values = p.monomials_at(np.concatenate([self.centre[rows], self.radius[rows]], axis=1))
        centres, radii = values[:, : self.count], values[:, self.count :]
        series = (p.matrix @ centres) * radii
        scale = np.einsum("mb,mb->b", p.sizes @ np.abs(centres), radii) * (1 + p.top / 4)
        kept = kept_places(p, n, self.degree)
        coefficients = np.zeros((tables_of(n, self.degree).size, self.count))
        coefficients[kept] = series[: len(kept)]
        error = np.zeros((len(self.names) + 2, self.count))
        if len(kept) < len(series):
            rest = np.abs(series[len(kept) :])
            error[0] = rest.sum(axis=0) + len(rest) * self.unit
            error[1:][rows] = p.exponents[len(kept) :].T @ rest
        return self.model(step.variables, coefficients, error, None, scale)

    def sum(
        self, variables: Names, terms: list[tuple[Array | float, Models]], offset: Array | float
    ) -> Models:
        out = np.zeros((tables_of(len(variables), self.degree).size, self.count))
        error = np.zeros((len(self.names) + 2, self.count))
        out[0] = offset
        lo, hi, scale = out[0].copy(), out[0].copy(), np.abs(out[0])
        for weight, a in terms:
            if a.variables == variables:
                out += weight * a.coefficients
            else:
                out[places(a.variables, variables, self.degree)] += weight * a.coefficients
            size = np.abs(weight)
            error += size * a.error
            scale += (size + self.unit / ROUNDING) * (a.norm + a.error[0])
            ends = weight * a.lo, weight * a.hi
            lo += np.minimum(*ends)
            hi += np.maximum(*ends)
        return self.model(variables, out, error, (lo, hi), scale)

    def _product(
        self, whole: Names, left: Names, p: Array, right: Names, q: Array, top: int
    ) -> Array:
        p_rest, q_rest = _headless(p), _headless(q)
        if right == whole:
            out: Array = p[0] * q
        else:
            out = np.zeros((tables_of(len(whole), self.degree).size, self.count))
            out[places(right, whole, self.degree)] = p[0] * q
        out[slice(None) if left == whole else places(left, whole, self.degree)] += q[0] * p_rest
        for part, i, j in factor_pairs(left, right, whole, self.degree)[: max(top - 1, 0)]:
            out[part] += _paired(p_rest, i, q_rest, j)
        out[tables_of(len(whole), self.degree).basis.starts[top + 1] :] = 0
        return out

    def mul(self, variables: Names, a: Models, b: Models) -> Models:
        out = self._product(
            variables, a.variables, a.coefficients, b.variables, b.coefficients, self.degree
        )
        error = _dropped(a.norms, b.norms, self.degree) + a.error * b.reach + b.error * a.norm
        ends = np.array([a.lo * b.lo, a.lo * b.hi, a.hi * b.lo, a.hi * b.hi])
        lo = ends.min(axis=0)
        span = np.maximum(lo, 0) if a is b else lo, ends.max(axis=0)
        return self.model(variables, out, error, span, a.norm * b.norm)

    def div(self, variables: Names, a: Models, b: Models) -> Models:
        divisor = self._wide(b, variables)
        gap = np.maximum(b.lo, -b.hi)
        gap[~(gap > 0)] = np.nan
        tail, q = _headless(divisor / divisor[0]), self._wide(a, variables) / divisor[0]
        head = q[0].copy()
        q -= head * tail
        q[0] = 0
        for part, i, j in factor_pairs(variables, variables, variables, self.degree):
            q[part] -= _paired(q, i, tail, j)
        q[0] = head
        norms = self._norms(variables, q)
        size = norms[:, 0].sum(axis=0)
        error = (_dropped(norms, b.norms, self.degree) + a.error + size * b.error) / gap
        error[1:-1] += error[0] * b.norms[1, 1:-1] / gap
        ends = np.array([a.lo / b.lo, a.lo / b.hi, a.hi / b.lo, a.hi / b.hi])
        scale = (size + len(q) * self.unit / ROUNDING) * b.norm / gap
        return self._tighter(variables, q, error, ends.min(axis=0), ends.max(axis=0), [a, b], scale)

    def _tighter(
        self,
        variables: Names,
        p: Array,
        error: Array,
        lo: Array,
        hi: Array,
        args: list[Models],
        scale: Array | float = 0.0,
    ) -> Models:
        flat = 2 * error[0] > hi - lo
        if flat.any():
            shares = sum(self._shares(arg) for arg in args) / len(args)
            p[:, flat] = 0
            p[0, flat] = ((lo + hi) / 2)[flat]
            error = np.where(flat, shares * ((hi - lo) / 2), error)
        error[0, ~np.isfinite(hi - lo)] = np.nan
        return self.model(variables, p, error, (lo, hi), scale)

    def positive(self, a: Models) -> Models:
        refusal = np.where(a.lo > 0, 0, np.nan)
        return self.model(a.variables, a.coefficients, a.error + refusal, (a.lo, a.hi))

    def _line(self, a: Models, slope: Array, least: Array, most: Array) -> tuple[Array, Array]:
        p = slope * a.coefficients
        p[0] += (least + most) / 2
        error = np.abs(slope) * a.error + self._shares(a) * ((most - least) / 2)
        error[0] += self.unit * (a.norm + a.error[0])
        return p, error

    def abs(self, a: Models) -> Models:
        slope = np.clip((a.hi + a.lo) / (a.hi - a.lo), -1, 1)
        most = np.maximum(np.abs(a.lo) - slope * a.lo, np.abs(a.hi) - slope * a.hi)
        p, error = self._line(a, slope, 0 * most, most)
        return self.model(a.variables, p, error, (np.maximum(np.maximum(a.lo, -a.hi), 0), a.reach))

    def sqrt(self, a: Models) -> Models:
        low, high = np.sqrt(np.maximum(a.lo, 0)), np.sqrt(a.hi)
        tables, head = tables_of(len(a.variables), self.degree), np.sqrt(a.coefficients[0])
        p = _headless(a.coefficients) / (2 * head)
        for part, i, j in factor_pairs(a.variables, a.variables, a.variables, self.degree):
            p[part] -= _paired(p, i, p, j) / (2 * head)
        p[0] = head
        norms = self._norms(a.variables, p)
        size = norms[:, 0].sum(axis=0)
        floor = low + self._bounds(a.variables, p, size)[0]
        error = (_dropped(norms, norms, self.degree) + a.error) / floor
        error[1:-1] += error[0] * 2 * norms[1, 1:-1] / floor
        scale = (size + 2 * tables.size * self.unit / ROUNDING) * size / floor
        slope = 1 / (low + high)
        least, most = low * high * slope, (low + high) / 4
        chord = ~((floor > 0) & (error[0] < slope * a.error[0] + (most - least) / 2))
        if chord.any():
            line, line_error = self._line(a, slope, least, most)
            p, error = np.where(chord, line, p), np.where(chord, line_error, error)
            scale = np.where(chord, 0, scale)
        result = self.model(a.variables, p, error, (low, high), scale)
        result.total = True if (a.lo >= 0).all() else a.lo >= 0
        return result

    def _horner(self, t: Models, series: list[Array | float]) -> tuple[Array, Array]:
        names, reach = t.variables, t.reach
        p, error = np.zeros_like(t.coefficients), np.zeros_like(t.error)
        p[0] = series[-1]
        for k in range(len(series) - 2, -1, -1):
            top, norms = self.degree - k, self._norms(names, p)
            size = norms[:, 0].sum(axis=0)
            error = error * reach + t.error * size + _dropped(norms, t.norms, top)
            error[:: len(error) - 1] += size * t.norm * ROUNDING + (len(p) + 2) * self.unit
            first = k == len(series) - 2
            p = self._product(names, names, p, names, t.coefficients, 1 if first else top)
            if first:
                end = tables_of(len(names), self.degree).basis.starts[top + 1]
                p[:end] = series[-1] * t.coefficients[:end]
            p[0] += series[k]
        return p, error

    def function(self, f: Function, a: Models) -> Models:
        centre = np.clip(a.coefficients[0], a.lo, a.hi)
        found = expand(f, a.lo, a.hi, centre, self.degree, self.bits)
        moved = a.coefficients.copy()
        moved[0] -= centre
        t = self.model(a.variables, moved, a.error.copy(), (a.lo - centre, a.hi - centre))
        p, error = self._horner(t, list(np.nan_to_num(found.series, posinf=0, neginf=0)))
        growth = self._shares(a) * found.remainder
        growth[1:] *= self.degree + 1
        growth[-1] = 0
        growth[:: len(growth) - 1] += 4 * self.unit * (1 + t.reach) ** self.degree
        error += growth
        error[0, np.isnan(error[0])] = np.inf
        scale = np.maximum(-found.lo, found.hi)
        result = self._tighter(a.variables, p, error, found.lo, found.hi, [a], scale)
        result.total = True if found.total.all() else found.total
        return result

    def atan2(self, variables: Names, y: Models, x: Models) -> Models:
        corners = np.arctan2([y.lo, y.lo, y.hi, y.hi], [x.lo, x.hi, x.lo, x.hi])
        on_cut = (x.lo < 0) & (y.lo < 0) & (y.hi >= 0)
        lo = np.where(on_cut, -np.pi, corners.min(axis=0))
        hi = np.where(on_cut, np.pi, corners.max(axis=0))
        turn = np.arctan2(y.coefficients[0], x.coefficients[0])
        sin, cos = np.sin(turn), np.cos(turn)
        across = self.sum(variables, [(cos, y), (-sin, x)], 0.0)
        along = self.sum(variables, [(sin, y), (cos, x)], 0.0)
        t = self.div(variables, across, along)
        last, reach = (self.degree - 1) | 1, t.reach
        p, error = self._horner(t, [k % 2 * (2 - k % 4) / max(k, 1) for k in range(last + 1)])
        growth = self._shares(t) * reach ** (last + 2)
        growth[0] /= last + 2
        error += growth
        p[0] += turn
        one_side = ((y.lo >= 0) & (sin >= 0)) | ((y.hi < 0) & (sin < 0))
        error[0, ~((along.lo > 0) & (one_side | (np.abs(turn) + reach < 3.139)))] = np.inf
        scale = last * self.unit / ROUNDING * (reach + 1) ** last
        result = self._tighter(variables, p, error, lo, hi, [y, x], np.nan_to_num(scale))
        total = (y.lo > 0) | (y.hi < 0) | (x.lo > 0) | (x.hi < 0)
        result.total = True if total.all() else total
        return result


def quadratic_gains(linear: Array, squares: Array) -> Array:
    """How far a*u + b*u^2 stays from -(|a| + |b|) if b > 0, or from |a| + |b| if b < 0."""
    b = np.abs(squares)
    a = np.minimum(np.abs(linear), 2 * b)
    gains: Array = a + b - a * a / (4 * b + 1e-300)
    return gains
