"""Exact intervals whose ends may be open or infinite.

One contract holds for every operation: the result contains the value at each choice of points
from the arguments at which the operation is defined.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import gmpy2
from gmpy2 import mpfr, mpq

from .expr import bit_size

End: TypeAlias = Any  # an mpq, or INF or -INF
INF: End = mpfr("inf")
NEGATIVE_INF: End = -INF
MAX_BITS = 8192


def finite(end: End) -> bool:
    return type(end) is mpq


@lru_cache(maxsize=256)
def directed(bits: int, up: bool) -> Any:
    """The MPFR context that rounds every result up, or down, to `bits` bits."""
    return gmpy2.context(precision=bits, round=gmpy2.RoundUp if up else gmpy2.RoundDown)


def to_mpfr(end: End, bits: int, up: bool) -> mpfr:
    return mpfr(end, bits, directed(bits, up))


def from_mpfr(number: mpfr, bits: int, up: bool) -> End:
    """`number` as an end. Extreme magnitudes move outward, as their rationals would be huge."""
    if gmpy2.is_nan(number):
        return INF if up else NEGATIVE_INF
    if gmpy2.is_infinite(number):
        return number
    limit = 2048 + 16 * bits
    exponent = gmpy2.get_exp(number)
    if abs(exponent) <= limit:
        return mpq(number)
    away_from_zero = up == (number > 0)
    if exponent > 0:
        size = INF if away_from_zero else mpq(2) ** limit
    else:
        size = mpq(2) ** -limit if away_from_zero else mpq(0)
    return size if number > 0 else -size


# An infinite end never meets a rational in gmpy2's arithmetic: the caller's context would round the
# rational first, perhaps to 0 or to infinity, and the result would be NaN.
def _plus(a: End, b: End) -> End:
    return a if type(a) is mpfr else b if type(b) is mpfr else a + b


def _times(a: End, b: End) -> End:
    if type(a) is not mpfr and type(b) is not mpfr:
        return a * b
    return mpq(0) if not (a and b) else INF if (a > 0) == (b > 0) else NEGATIVE_INF


class Interval(NamedTuple):
    lo: End
    hi: End
    lo_open: bool = False
    hi_open: bool = False

    @staticmethod
    def point(value: mpq | int) -> Interval:
        return Interval(mpq(value), mpq(value))

    @property
    def empty(self) -> bool:
        return bool(self.lo > self.hi or (self.lo == self.hi and (self.lo_open or self.hi_open)))

    @property
    def bounded(self) -> bool:
        return finite(self.lo) and finite(self.hi)

    @property
    def positive(self) -> bool:
        return bool(self.lo > 0 or (self.lo == 0 and self.lo_open))

    @property
    def negative(self) -> bool:
        return bool(self.hi < 0 or (self.hi == 0 and self.hi_open))

    @property
    def nonzero(self) -> bool:
        return self.positive or self.negative

    @property
    def middle(self) -> mpq:
        return (self.lo + self.hi) / 2

    def within(self, other: Interval) -> bool:
        return bool(
            ((self.lo, self.lo_open) >= (other.lo, other.lo_open) or other.lo == NEGATIVE_INF)
            and ((self.hi, other.hi_open) <= (other.hi, self.hi_open) or other.hi == INF)
        )

    def __and__(self, other: Interval) -> Interval:
        lo, lo_open = max((self.lo, self.lo_open), (other.lo, other.lo_open))
        hi, hi_closed = min((self.hi, not self.hi_open), (other.hi, not other.hi_open))
        return Interval(lo, hi, lo_open, not hi_closed)

    def __or__(self, other: Interval) -> Interval:
        return hull(self.ends() + other.ends())

    def ends(self) -> list[tuple[End, bool]]:
        return [(self.lo, self.lo_open), (self.hi, self.hi_open)]

    def __neg__(self) -> Interval:
        return Interval(-self.hi, -self.lo, self.hi_open, self.lo_open)

    def __abs__(self) -> Interval:
        if self.lo >= 0:
            return self
        if self.hi <= 0:
            return -self
        return hull([(mpq(0), False), (-self.lo, self.lo_open), (self.hi, self.hi_open)])

    def __add__(self, other: Interval | mpq | int) -> Interval:
        if not isinstance(other, Interval):
            lo, hi = _plus(self.lo, other), _plus(self.hi, other)
            return Interval(lo, hi, self.lo_open, self.hi_open)
        return Interval(
            _plus(self.lo, other.lo),
            _plus(self.hi, other.hi),
            self.lo_open or other.lo_open,
            self.hi_open or other.hi_open,
        )

    def __sub__(self, other: Interval | mpq | int) -> Interval:
        return self + -other

    def __mul__(self, other: Interval | mpq | int) -> Interval:
        if not isinstance(other, Interval):
            if other > 0:
                lo, hi = _times(self.lo, other), _times(self.hi, other)
                return Interval(lo, hi, self.lo_open, self.hi_open)
            return -self * -other if other else Interval.point(0)
        if self.lo > 0 and other.lo > 0:
            lo, hi = self.lo * other.lo, _times(self.hi, other.hi)
            return Interval(lo, hi, self.lo_open or other.lo_open, self.hi_open or other.hi_open)
        # A product of ends is attained when both are, and when one is an attained zero.
        return hull(
            (_times(a, b), (a_open and (b_open or b != 0)) or (b_open and a != 0))
            for a, a_open in self.ends()
            for b, b_open in other.ends()
        )

    def reciprocal(self) -> Interval:
        if self.lo >= 0 and self.hi > 0:
            lo, lo_open = (1 / self.hi, self.hi_open) if finite(self.hi) else (mpq(0), True)
            hi, hi_open = (1 / self.lo, self.lo_open) if self.lo else (INF, True)
            return Interval(lo, hi, lo_open, hi_open)
        return -(-self).reciprocal() if self.hi <= 0 and self.lo < 0 else REALS

    def __truediv__(self, other: Interval | mpq | int) -> Interval:
        return self * (other.reciprocal() if isinstance(other, Interval) else 1 / mpq(other))

    def power(self, exponent: int, bits: int) -> Interval:
        """The integer power, with 0^0 = 1."""
        if exponent == 1:
            return self
        if exponent <= 0:
            return self.power(-exponent, bits).reciprocal() if exponent else Interval.point(1)
        base = self if exponent % 2 else abs(self)

        def raised(end: End, up: bool) -> End:
            if finite(end) and (bit_size(end) - 1) * exponent <= 16 * bits:
                return end**exponent
            return from_mpfr(directed(bits, up).pow(to_mpfr(end, bits, up), exponent), bits, up)

        return Interval(raised(base.lo, False), raised(base.hi, True), base.lo_open, base.hi_open)

    def shortened(self, bits: int) -> Interval:
        """Round long ends outward. Short ones stay exact, so that bounds that touch can hold."""
        lo, hi = self.lo, self.hi
        if finite(lo) and bit_size(lo) > 16 * bits:
            lo = from_mpfr(to_mpfr(lo, bits, False), bits, False)
        if finite(hi) and bit_size(hi) > 16 * bits:
            hi = from_mpfr(to_mpfr(hi, bits, True), bits, True)
        return Interval(lo, hi, self.lo_open, self.hi_open)


def hull(ends: Iterable[tuple[End, bool]]) -> Interval:
    """The interval spanned by pairs of an end and whether it is open."""
    pairs = list(ends)
    lo, lo_open = min(pairs)
    hi, hi_closed = max((end, not is_open) for end, is_open in pairs)
    return Interval(lo, hi, lo_open, not hi_closed)


REALS = Interval(NEGATIVE_INF, INF, True, True)
POSITIVE = Interval(mpq(0), INF, True, True)
NONNEGATIVE = Interval(mpq(0), INF, False, True)
UNIT = Interval(mpq(-1), mpq(1))
