"""Exact fractions as text. `Decimal` writes the digits, since `str(int)` stops at 4,300."""

from __future__ import annotations

from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

# Rounding outward may widen an enclosure by this share of its width at either end.
SLACK = Fraction(1, 1000)


def _rounded(value: Fraction, digits: int, rounding: str) -> Decimal:
    context = Context(digits, rounding, MIN_EMIN, MAX_EMAX, traps=[])
    return context.divide(value.numerator, value.denominator).normalize(context)


def _text(number: Decimal) -> str:
    return format(number, "f" if -7 < number.adjusted() < 21 else "e")


def exact(value: Fraction) -> str:
    """A decimal where one is exact, or else a fraction."""
    twos = (value.denominator & -value.denominator).bit_length() - 1
    odd = value.denominator >> twos
    if pow(5, odd.bit_length(), odd) == 0:
        digits = value.numerator.bit_length() + value.denominator.bit_length() + 1
        return _text(_rounded(value, digits, ROUND_FLOOR))
    return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"


def outward(
    lower: Fraction | None, upper: Fraction | None, digits: int = 17
) -> tuple[str | None, str | None]:
    """Decimals around both ends, with more than `digits` digits where the ends are that close."""
    if lower is not None and upper is not None and lower < upper:
        steps = max(abs(lower), abs(upper)) / (SLACK * (upper - lower))
        digits = max(digits, Decimal(int(steps)).adjusted() + 2)
    elif lower is not None and lower == upper:
        if "/" not in exact(lower):
            return exact(lower), exact(lower)
        digits = max(digits, 40)
    return (
        None if lower is None else _text(_rounded(lower, digits, ROUND_FLOOR)),
        None if upper is None else _text(_rounded(upper, digits, ROUND_CEILING)),
    )
