"""Guessing the exact number behind an approximate one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

from gmpy2 import mpq

from ...language.evaluate import Evaluator
from ...language.expr import PI, Expr, const, node
from ...language.interval import Interval

PRECISION = 256
TOLERANCES = (1e-9, 1e-7, 1e-5, 1e-3, 3e-2)


@lru_cache(maxsize=4096)
def enclosure(constant: Expr) -> Interval:
    return Evaluator({}, PRECISION).range(constant)


def simplest(lo: mpq, hi: mpq) -> mpq:
    """The rational in [lo, hi] with the least denominator."""
    if lo <= 0:
        return mpq(0) if hi >= 0 else -simplest(-hi, -lo)
    whole = mpq(lo // 1)
    if whole == lo or whole + 1 <= hi:
        return lo if whole == lo else whole + 1
    return whole + 1 / simplest(1 / (hi - whole), 1 / (lo - whole))


def as_rational(constant: Expr) -> mpq | None:
    """The short rational that a constant seems to be."""
    value = enclosure(constant)
    if not value.bounded or value.hi - value.lo > 2.0**-200:
        return None
    found = simplest(value.lo, value.hi)
    return found if found.denominator <= 2**64 else None


def _times(factor: mpq, term: Expr) -> Expr:
    return term if factor == 1 else const(factor) * term


def _forms(value: float, tolerance: float) -> Iterator[tuple[float, Expr]]:
    """Closed forms near `value`, each with about how many there are that are no more complex."""

    def near(x: float) -> tuple[mpq, float]:
        slack = mpq(tolerance * max(abs(x), 1.0))
        found = simplest(mpq(x) - slack, mpq(x) + slack)
        return found, float(found.denominator**2 * max(1, abs(found)))

    ratio, rarity = near(value)
    yield rarity, const(ratio)
    if not 1e-4 < abs(value) < 1e6:
        return
    ratio, rarity = near(value / math.pi)
    yield 2 * rarity, _times(ratio, PI)
    ratio, rarity = near(value * value)
    yield 3 * rarity, _times(mpq(1 if value > 0 else -1), node("sqrt", ratio))
    ratio, rarity = near(math.log(abs(value)))
    yield 5 * rarity, _times(mpq(1 if value > 0 else -1), node("exp", ratio))
    if abs(value) < 8:
        ratio, rarity = near(math.exp(value))
        if ratio > 0:
            yield 5 * rarity, node("log", ratio)
    if tolerance < 1e-6:
        ratio, rarity = near(value**3)
        yield 9 * rarity, _times(mpq(1 if value > 0 else -1), const(abs(ratio)) ** mpq(1, 3))
        for twice in range(-8, 9):
            ratio, rarity = near((value - twice / 2) ** 2)
            root = _times(mpq(1 if value > twice / 2 else -1), node("sqrt", ratio))
            yield 60 * rarity, const(mpq(twice, 2)) + root


def guesses(value: float, most: int = 4) -> list[Expr]:
    """Closed forms that are nearer to `value` than chance explains, the least likely first."""
    if not math.isfinite(value):
        return []
    chances: dict[Expr, float] = {}
    for tolerance in TOLERANCES:
        for rarity, form in _forms(value, tolerance):
            if rarity * tolerance < 0.2:
                chances.setdefault(form, rarity * tolerance)
    distinct: dict[float, Expr] = {}
    for form in sorted(chances, key=chances.__getitem__):
        distinct.setdefault(float(enclosure(form).middle), form)
    return list(distinct.values())[:most]
