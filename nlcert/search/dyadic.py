"""Short dyadic numbers, which keep certificates small."""

from __future__ import annotations

from gmpy2 import mpq

from ..language.expr import bit_size
from ..language.interval import Interval


def magnitude(value: mpq) -> mpq:
    """A power of two within a factor of two of abs(value), which is not zero."""
    return mpq(2) ** (value.numerator.bit_length() - value.denominator.bit_length())


def down(value: mpq, grid: mpq) -> mpq:
    return value // grid * grid


def up(value: mpq, grid: mpq) -> mpq:
    return -down(-value, grid)


def nearest(value: mpq, grid: mpq) -> mpq:
    return down(value + grid / 2, grid)


def widened(span: Interval, bits: int) -> Interval:
    """A closed interval around the bounded `span`, with ends of about `bits` bits of its width."""
    if span.lo == span.hi:
        return Interval(span.lo, span.hi)
    grid = magnitude(span.hi - span.lo) / 2**bits
    rounded = down(span.lo, grid), up(span.hi, grid)
    return Interval(*(min(ends, key=bit_size) for ends in zip((span.lo, span.hi), rounded)))
