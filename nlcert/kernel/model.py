"""Taylor models in scaled integers.

With S = 2^bits, a model of a term promises, at each point of the box where the term is defined:
S*value lies in `span`, and within `error` of the polynomial at the point's coordinates in [-1, 1].
Every rounding and every dropped product is added to `error`.
"""

from __future__ import annotations

from functools import lru_cache
from math import isqrt

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.functions import Function, atan2
from ..language.interval import Interval
from .basis import Span, basis_of, embedding
from .program import Expanded

MAX_MAGNITUDE_BITS = 4096

Names = tuple[str, ...]


class Model:
    __slots__ = ("basis", "coefficients", "error", "norm", "norms", "span", "variables")

    def __init__(
        self, variables: Names, degree: int, coefficients: list[int], error: int, span: Span | None
    ) -> None:
        self.variables, self.coefficients, self.error = variables, coefficients, error
        self.basis = basis_of(len(variables), degree)
        self.norms = self.basis.norms(coefficients)
        self.norm = sum(self.norms)
        lo, hi = self.basis.span(coefficients, self.norm)
        lo, hi = lo - error, hi + error
        self.span = (lo, hi) if span is None else (max(lo, span[0]), min(hi, span[1]))
        if self.span[0] > self.span[1]:
            raise Rejected("a term is defined nowhere on the box")

    def over(self, variables: Names) -> list[int]:
        """The coefficients in the basis of more variables."""
        if variables == self.variables:
            return self.coefficients
        wide = [0] * basis_of(len(variables), self.basis.degree).size
        places = embedding(self.variables, variables, self.basis.degree)
        for place, c in zip(places, self.coefficients, strict=True):
            wide[place] = c
        return wide


def _dropped(a: list[int], b: list[int], top: int) -> int:
    """Bounds the terms above degree `top` of a product, from the norms of its factors."""
    return sum(norm * sum(b[max(top + 1 - g, 0) :]) for g, norm in enumerate(a))


def _span_product(a: Span, b: Span) -> Span:
    products = (a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1])
    return min(products), max(products)


class Arithmetic:
    """Operations on models. One whose argument may leave its domain clears `total`."""

    def __init__(self, degree: int, bits: int) -> None:
        self.degree, self.bits, self.one = degree, bits, 1 << bits
        self.total = True

    def scaled(self, x: Interval) -> Span:
        if not x.bounded:
            raise Rejected("a term may be unbounded on the box")
        return int(x.lo * self.one // 1), -int(-x.hi * self.one // 1)

    def interval(self, span: Span) -> Interval:
        return Interval(mpq(span[0], self.one), mpq(span[1], self.one))

    def flat(self, variables: Names, span: Span) -> Model:
        middle = (span[0] + span[1]) >> 1
        coefficients = [middle] + [0] * (basis_of(len(variables), self.degree).size - 1)
        return Model(variables, self.degree, coefficients, span[1] - middle, span)

    def polynomial(self, variables: Names, p: Expanded, cell: list[Span]) -> Model:
        """`p` where variable v is (centre + radius*u)/S, with (centre, radius) = cell[v]."""
        bits, top = self.bits, len(p.monomials[-1])
        exact = [c << bits * (top - len(m)) for m, c in zip(p.monomials, p.numerators, strict=True)]
        for (centre, _), steps in zip(cell, p.shifts, strict=True):
            for target, source in steps:
                exact[target] += centre * exact[source]
        radii = [1]
        for parent, v in p.parents:
            radii.append(radii[parent] * cell[v][1])
        basis, divisor = basis_of(len(variables), self.degree), p.denominator << bits * top
        coefficients, error = [0] * basis.size, len(exact)
        for m, c, radius in zip(p.monomials, exact, radii, strict=True):
            term = (c * radius << bits) // divisor
            if len(m) <= self.degree:
                coefficients[basis.index[m]] = term
            else:
                error += abs(term)
        return Model(variables, self.degree, coefficients, error, None)

    def sum(self, variables: Names, terms: list[tuple[Span, Model]], offset: Span) -> Model:
        """`offset` plus each model times a weight within its span."""
        out = [0] * basis_of(len(variables), self.degree).size
        lo, hi = offset[0] << self.bits, offset[1] << self.bits
        out[0], error = lo, hi - lo
        for (weight, most), a in terms:
            if a.variables == variables:
                out = [total + weight * c for total, c in zip(out, a.coefficients, strict=True)]
            else:
                places = embedding(a.variables, variables, self.degree)
                for place, c in zip(places, a.coefficients, strict=True):
                    out[place] += weight * c
            error += abs(weight) * a.error + (most - weight) * (a.norm + a.error)
            low, high = _span_product((weight, most), a.span)
            lo, hi = lo + low, hi + high
        return self._rescaled(variables, out, error, (lo, hi))

    def _rescaled(self, variables: Names, out: list[int], error: int, span: Span) -> Model:
        bits = self.bits
        span = (span[0] >> bits, (span[1] >> bits) + 1)
        error = (error >> bits) + 1 + len(out)
        return Model(variables, self.degree, [c >> bits for c in out], error, span)

    def _truncated(self, n: int, p: list[int], q: list[int], top: int) -> list[int]:
        basis = basis_of(n, self.degree)
        out, starts = [0] * basis.size, basis.starts
        for g in range(top + 1):
            part = p[starts[g] : starts[g + 1]]
            basis.add_products(out, part, starts[g], q[: starts[top - g + 1]], 0)
        return out

    def mul(self, variables: Names, a: Model, b: Model) -> Model:
        out = self._truncated(len(variables), a.over(variables), b.over(variables), self.degree)
        error = _dropped(a.norms, b.norms, self.degree)
        error += a.error * max(map(abs, b.span)) + b.error * a.norm
        lo, hi = _span_product(a.span, b.span)
        return self._rescaled(variables, out, error, (max(lo, 0) if a is b else lo, hi))

    def div(self, variables: Names, a: Model, b: Model) -> Model:
        """Long division gives q, and a/b - q = (a - q*b)/b."""
        basis = basis_of(len(variables), self.degree)
        head, *tail = b.over(variables)
        if b.span[0] <= 0 <= b.span[1] or head == 0:
            raise Rejected("a divisor may be zero on the box")
        rest, tail, starts = (
            [c << self.bits for c in a.over(variables)],
            [-c for c in tail],
            basis.starts,
        )
        q: list[int] = []
        for g in range(self.degree + 1):
            part = [c // head for c in rest[starts[g] : starts[g + 1]]]
            basis.add_products(rest, part, starts[g], tail[: starts[self.degree - g + 1] - 1], 1)
            q += part
        norms = basis.norms(q)
        residual = len(q) * abs(head) + _dropped(norms, b.norms, self.degree)
        residual += (a.error << self.bits) + sum(norms) * b.error
        error = residual // min(map(abs, b.span)) + 1
        ends = [(top << self.bits) // bottom for top in a.span for bottom in b.span]
        return self._tighter(variables, q, error, (min(ends), max(ends) + 1))

    def _tighter(self, variables: Names, p: list[int], error: int, span: Span) -> Model:
        if 2 * error > span[1] - span[0]:
            return self.flat(variables, span)
        return Model(variables, self.degree, p, error, span)

    def _line(self, a: Model, slope: int, offset: Span, span: Span) -> Model:
        """The model of a term that is `slope` times `a`, plus something within `offset`."""
        middle = (offset[0] + offset[1]) >> 1
        line = self.sum(a.variables, [((slope, slope), a)], (middle, middle))
        error = line.error + offset[1] - middle
        return Model(a.variables, self.degree, line.coefficients, error, span)

    def abs(self, a: Model) -> Model:
        lo, hi = a.span
        if lo >= 0 or hi <= 0:
            return a if lo >= 0 else self._line(a, -self.one, (0, 0), (-hi, -lo))
        # |t| - slope*t is convex and, as |slope| <= 1, least at 0.
        slope = ((hi + lo) << self.bits) // (hi - lo)
        most = max(abs(t) - (slope * t >> self.bits) for t in (lo, hi))
        return self._line(a, slope, (0, most), (0, max(-lo, hi)))

    def sqrt(self, a: Model) -> Model:
        """The better of the series p, with sqrt(a) - p = (a - p^2)/(sqrt(a) + p), and the chord."""
        lo, hi = a.span
        if hi < 0:
            raise Rejected("a square root is defined nowhere on the box")
        self.total &= lo >= 0
        span = low, high = isqrt(max(lo, 0) << self.bits), isqrt(hi << self.bits) + 1
        # With r = sqrt(a) in `span`, r - slope*r^2 is concave and at most 1/(4*slope).
        slope = self.one**2 // (low + high) + 1
        least = min(r - (slope * r * r >> 2 * self.bits) - 1 for r in span)
        offset = least, self.one**2 // (4 * slope) + 1
        if a.coefficients[0] > 0:
            p, residual = self._root_series(a)
            floor = low + a.basis.span(p, sum(a.basis.norms(p)))[0]
            chord_error = (slope * a.error >> self.bits) + (offset[1] - least) // 2
            if floor > 0 and residual // floor < chord_error:
                return Model(a.variables, self.degree, p, residual // floor + 1, span)
        return self._line(a, slope, offset, span)

    def _root_series(self, a: Model) -> tuple[list[int], int]:
        basis, starts = a.basis, a.basis.starts
        rest = [c << self.bits for c in a.coefficients]
        p = [isqrt(rest[0])]
        twice = 2 * p[0]
        for g in range(1, self.degree + 1):
            part = [c // twice for c in rest[starts[g] : starts[g + 1]]]
            earlier = [-2 * c for c in p[1 : starts[min(g, self.degree - g + 1)]]]
            if 2 * g <= self.degree:
                earlier += [-c for c in part]
            basis.add_products(rest, part, starts[g], earlier, 1)
            p += part
        norms = basis.norms(p)
        return p, len(p) * twice + _dropped(norms, norms, self.degree) + (a.error << self.bits)

    def _horner(self, t: Model, series: list[int]) -> tuple[list[int], int]:
        """The sum of series[k]*t^k, and its error. `t` has almost no constant term, so the inner
        partial sums can be cut at lower degrees."""
        basis, bits, reach = t.basis, self.bits, max(map(abs, t.span))
        p, error = [series[-1]] + [0] * (basis.size - 1), 0
        for k in range(len(series) - 2, -1, -1):
            top, norms = self.degree - k, basis.norms(p)
            error = error * reach + t.error * sum(norms) + _dropped(norms, t.norms, top)
            error = (error >> bits) + 1 + basis.size
            p = [c >> bits for c in self._truncated(basis.n, p, t.coefficients, top)]
            p[0] += series[k]
        return p, error

    def function(self, f: Function, a: Model) -> Model:
        """Taylor's polynomial of `f`, applied to `a`; or the range of `f`, where that is closer."""
        centre = min(max(a.coefficients[0], a.span[0]), a.span[1])
        total, span, series, remainder = expansion(f, a.span, centre, self.degree, self.bits)
        self.total &= total
        if 2 * remainder > span[1] - span[0]:
            return self.flat(a.variables, span)
        moved = [a.coefficients[0] - centre, *a.coefficients[1:]]
        t = Model(
            a.variables, self.degree, moved, a.error, (a.span[0] - centre, a.span[1] - centre)
        )
        p, error = self._horner(t, series)
        return self._tighter(a.variables, p, error + remainder, span)

    def atan2(self, variables: Names, y: Model, x: Model) -> Model:
        """Turn the plane so that the box's centre is on the x axis; the rest is a small atan."""
        self.total &= any(a.span[0] > 0 or a.span[1] < 0 for a in (y, x))
        span = self.scaled(atan2(self.interval(y.span), self.interval(x.span), self.bits))
        y0, x0 = y.coefficients[0], x.coefficients[0]
        length = isqrt(y0 * y0 + x0 * x0) + 1
        sin, cos = (y0 << self.bits) // length, (x0 << self.bits) // length
        across = self.sum(variables, [((cos, cos), y), ((-sin, -sin), x)], (0, 0))
        along = self.sum(variables, [((sin, sin), y), ((cos, cos), x)], (0, 0))
        if along.span[0] <= 0 or along.coefficients[0] <= 0:
            return self.flat(variables, span)
        t = self.div(variables, across, along)
        turn = self.scaled(atan2(Interval.point(sin), Interval.point(cos), self.bits))
        reach = max(map(abs, t.span))
        # The angle is turn + atan(t) up to whole turns, and exactly so while that is within +-3.14,
        # or while the box is on one side of the cut.
        one_side = (y.span[0] >= 0 and sin >= 0) or (y.span[1] < 0 and sin < 0)
        if not one_side and 100 * (max(map(abs, turn)) + reach) > 314 * self.one:
            return self.flat(variables, span)
        # For every real t, the series of atan is off by at most its next term.
        last = (self.degree - 1) | 1
        series = [k % 2 * (2 - k % 4) * self.one // max(k, 1) for k in range(last + 1)]
        p, error = self._horner(t, series)
        error += (reach ** (last + 2) >> self.bits * (last + 1)) // (last + 2) + 1
        error += last * ((reach >> self.bits) + 1) ** last + turn[1] - turn[0]
        p[0] += turn[0]
        return self._tighter(variables, p, error, span)


@lru_cache(maxsize=4096)
def expansion(
    f: Function, span: Span, centre: int, degree: int, bits: int
) -> tuple[bool, Span, list[int], int]:
    """Whether `f` is defined on all of `span`; its range; its series at `centre`; a remainder."""
    scale, work = Arithmetic(degree, bits), bits + 16
    x = scale.interval(span)
    if (x & f.domain).empty:
        raise Rejected(f"{f.name} is defined nowhere on the box")
    total, values = f.defined(x, work), scale.scaled(f.enclose(x & f.domain, work))
    following = f.series(x, degree + 1, work)[-1] if total else None
    if following is None or not following.bounded:
        return total, values, [], values[1] - values[0] + 1
    at = mpq(centre, scale.one)
    terms = [scale.scaled(term) for term in f.series(Interval.point(at), degree, work)]
    reach = max(x.hi - at, at - x.lo)
    rounding = mpq(0)
    for lo, hi in reversed(terms):
        rounding = rounding * reach + hi - lo
    if following.lo >= 0 or following.hi <= 0:
        # The remainder is then monotone on either side of the centre, where it is 0.
        remainder = Interval.point(0)
        for end in (x.lo, x.hi):
            value = mpq(0)
            for lo, _ in reversed(terms):
                value = value * (end - at) + lo
            remainder |= f.enclose(Interval.point(end), work) - value / scale.one
        rounding *= 2
    else:
        remainder = following * (x - at).power(degree + 1, work)
    low, high = scale.scaled(remainder)
    series = [lo for lo, _ in terms]
    series[0] += (low + high) >> 1
    return total, values, series, ((high - low) >> 1) + int(rounding) + 2
