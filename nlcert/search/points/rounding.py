"""Simple numbers near an approximate one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import gmpy2
from gmpy2 import mpq

from ...language.expr import PI, Expr, const, node
from .space import Space

_CENTRES = sorted({mpq(k, d) for d in (2, 3, 4) for k in range(-12, 13) if k})


def simplest(lo: mpq, hi: mpq) -> mpq:
    """The fraction with the least denominator in [lo, hi], by continued fractions."""
    if lo <= 0:
        return -simplest(-hi, -lo) if hi < 0 else mpq(0)
    a, b, c, d = 1, 0, 0, 1
    while (whole := -(-lo // 1)) > hi:
        a, b, c, d = a * (whole - 1) + b, a, c * (whole - 1) + d, c
        lo, hi = 1 / (hi - whole + 1), 1 / (lo - whole + 1)
    return mpq(a * whole + b, c * whole + d)


def shortest_decimal(lo: mpq, hi: mpq) -> mpq:
    """A number of [lo, hi] with as few decimal digits as its width allows, or one digit fewer."""
    if lo == hi:
        return lo
    unit = mpq(10) ** (int(gmpy2.floor(gmpy2.log10(hi - lo))) + 1)
    while not lo <= (nearest := ((lo + hi) / (2 * unit) + mpq(1, 2)) // 1 * unit) <= hi:
        unit /= 10
    return nearest


def recognised(value: mpq, error: mpq, odds: int = 10**8) -> mpq | None:
    """A fraction so simple that it lies within `error` by chance only once in `odds` times."""
    fraction = simplest(value - error, value + error)
    return fraction if fraction.denominator**2 * error * odds <= 1 else None


def roundings(space: Space, point: list[mpq], digits: int) -> Iterator[list[mpq]]:
    """Points of the box ever closer to `point`, which is good to about `digits` digits."""
    units = [mpq(unit) / 10 for unit in space.scale(space.offsets(point))]
    ladder = [0, 1, 2, 3, 4, 6, 8, 10, 13, 16]
    while ladder[-1] < digits:
        ladder.append(min(ladder[-1] * 3 // 2, digits))
    parts = list(space.box.values())
    point = [min(max(value, part.lo), part.hi) for value, part in zip(point, parts)]
    # Distances from 0 and from the ends count too: 1e-30 is not 0 where only it will do.
    gaps = [
        min(unit, abs(value), value - part.lo, part.hi - value)
        for value, unit, part in zip(point, units, parts)
    ]
    seen: list[list[mpq]] = []
    for places, sizes in [(places, sizes) for sizes in (units, gaps) for places in ladder]:
        errors = [size / (2 * 10**places) for size in sizes]
        rounded = [_rounded(space, i, *pair) for i, pair in enumerate(zip(point, errors))]
        if rounded not in seen:
            seen.append(rounded)
            yield rounded
    if point not in seen:
        yield point


def _rounded(space: Space, index: int, value: mpq, error: mpq) -> mpq:
    part = space.box[space.names[index]]
    lo, hi = max(value - error, part.lo), min(value + error, part.hi)
    for end in space.ends[index]:
        if end is not None and end.term.op == "const" and not end.strict and lo <= end.inner <= hi:
            return end.inner
    fraction = simplest(lo, hi)
    simple = fraction.denominator**2 * error * 30 <= 1
    return fraction if simple and (error < 1 or not fraction) else shortest_decimal(lo, hi)


def closed_form(value: mpq, bits: int) -> Expr | None:
    """A term such as pi/3, 1 - sqrt(2) or log(5) that agrees with `value` to `bits` bits."""

    def fraction(image: Any) -> mpq | None:
        if not (gmpy2.is_finite(image) and 1e-9 < abs(image) < 1e9):
            return None
        return recognised(mpq(image), mpq(2) ** -bits * max(1, abs(mpq(image))))

    def signed(term: Expr, like: mpq) -> Expr:
        return term if like > 0 else -term

    with gmpy2.context(precision=2 * bits):
        x, pi = gmpy2.mpfr(value), gmpy2.const_pi()
        forms: tuple[tuple[Any, Callable[[Expr], Expr]], ...] = (
            (x / pi, lambda q: q * PI),
            (x * x, lambda q: signed(node("sqrt", q), value)),
            (gmpy2.log(x), lambda q: node("exp", q)),
            (gmpy2.exp(x), lambda q: node("log", q)),
            (x * x / pi, lambda q: signed(node("sqrt", q * PI), value)),
            (x * pi, lambda q: q / PI),
            (abs(x) ** 3, lambda q: signed(q ** mpq(1, 3), value)),
        )
        for image, build in forms:
            if (q := fraction(image)) is not None:
                return build(const(q))
        for centre in _CENTRES if bits > 100 else ():
            if (q := fraction((x - centre) ** 2)) is not None:
                return const(centre) + signed(node("sqrt", q), value - centre)
    return None
