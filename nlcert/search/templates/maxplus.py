"""Maxplus approximation of a function of one argument (section 4.1 of the paper).

A function lies above the maximum of some parabolas and below the minimum of others. The paper
gives all of them the curvature sup(-f''). Here each gets the best curvature that keeps it on its
side of the function, which is never worse.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import islice, pairwise
from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.parabola import check_parabola
from ...language.errors import Rejected
from ...language.functions import Function
from ...language.interval import Interval, finite
from ..dyadic import down, magnitude, nearest, widened

CLEARANCE = mpq(1, 2**19)  # as a share of the function's variation, so that checking is quick
SAMPLES = 16
WIDEST_WAVE = 64  # on a wider interval a sine's parabolas say little more than its range


class Parabola(NamedTuple):
    """c0 + c1*(t - control) + c2*(t - control)^2, "under" or "over" a function on [lo, hi]."""

    side: str
    lo: mpq
    hi: mpq
    control: mpq
    c0: mpq
    c1: mpq
    c2: mpq

    def at(self, t: mpq) -> mpq:
        return self.c0 + (self.c1 + self.c2 * (t - self.control)) * (t - self.control)

    def holds(self, function: Function, bits: int) -> bool:
        sign, span = 1 if self.side == "under" else -1, Interval(self.lo, self.hi)
        try:
            check_parabola(function, sign, span, self.control, (self.c0, self.c1, self.c2), bits)
        except Rejected:
            return False
        return True


@lru_cache(maxsize=1024)
def _samples(function: Function, span: Interval, bits: int) -> list[tuple[mpq, mpq]]:
    width = span.hi - span.lo
    count = SAMPLES + (int(4 * width) if function.name in ("sin", "cos") else 0)
    points = [span.lo + width * k / count for k in range(count + 1)]
    values = [function.enclose(Interval.point(t), bits) for t in points]
    bounded = all(value.bounded for value in values)
    return [(t, value.middle) for t, value in zip(points, values)] if bounded else []


@lru_cache(maxsize=4096)
def _par(function: Function, span: Interval, control: mpq, sign: int, bits: int) -> Parabola | None:
    samples, width = _samples(function, span, bits), span.hi - span.lo
    here = function.series(Interval.point(control), 2, bits)
    if not samples or not all(term.bounded for term in here):
        return None
    value, slope, bend = (term.middle for term in here)
    variation = max(abs(f - value) for _, f in samples)
    if variation * 2 ** (bits - 32) <= abs(value):
        return None
    # The parabola through (t, f(t)) has this curvature; the least of them keeps to one side.
    curvatures = [(control, sign * bend)] + [
        (t, sign * (f - value - slope * (t - control)) / (t - control) ** 2)
        for t, f in samples
        if abs(t - control) * 1024 > width
    ]
    curvatures.sort()
    at, least = min(curvatures, key=lambda pair: pair[1])
    spread = max(c for _, c in curvatures) - least
    grid = magnitude(variation) * CLEARANCE / 16

    def bent(curvature: mpq) -> Parabola:
        c0 = nearest(value - sign * variation * CLEARANCE, grid)
        c1 = nearest(slope, grid / magnitude(width))
        c2 = sign * down(curvature, grid / magnitude(width) ** 2)
        return Parabola("under" if sign > 0 else "over", span.lo, span.hi, control, c0, c1, c2)

    monotone = len({a <= b for (_, a), (_, b) in pairwise(curvatures)}) == 1
    if monotone and at in (span.lo, span.hi) and width <= 4:
        return bent(least - spread / 256)
    attempts = [least - spread / share for share in (256, 32, 4)]
    semiconvexity = (function.series(span, 2, bits)[2] * sign).lo
    if semiconvexity > least - 1024 * spread:
        attempts = [c for c in attempts if c > semiconvexity] + [semiconvexity]
    return next((p for p in map(bent, attempts) if p.holds(function, bits)), None)


def _span(function: Function, interval: Interval, bits: int) -> Interval | None:
    """A closed interval around `interval` on which parabolas are of use, short if it can be."""
    if not interval.bounded or interval.lo == interval.hi:
        return None
    if function.name in ("sin", "cos") and interval.hi - interval.lo > WIDEST_WAVE:
        return None
    spans = (widened(interval, 16), Interval(interval.lo, interval.hi))
    return next((span for span in spans if function.defined(span, bits)), None)


def tangents(function: Function, interval: Interval, bits: int) -> list[Parabola]:
    """Parabolas that touch `function` exactly, at 0 or 1, if its series is rational there."""
    span = _span(function, interval, bits)
    found: list[Parabola] = []
    for control in (mpq(0), mpq(1)):
        if span is None or not span.lo <= control <= span.hi:
            continue
        here = function.series(Interval.point(control), 2, bits)
        if any(term.lo != term.hi for term in here):
            continue
        for side, sign in (("under", 1), ("over", -1)):
            curvatures = {sign * here[2].lo, mpq(0)}
            semiconvexity = (function.series(span, 2, bits)[2] * sign).lo
            if finite(semiconvexity) and semiconvexity:
                grid = magnitude(semiconvexity) / 64
                curvatures.add(down(semiconvexity - grid, grid))
            exact = (
                Parabola(side, span.lo, span.hi, control, here[0].lo, here[1].lo, sign * curvature)
                for curvature in sorted(curvatures, reverse=True)
            )
            found += islice((parabola for parabola in exact if parabola.holds(function, bits)), 1)
    return found


def build_par(
    function: Function, interval: Interval, control_points: Iterable[mpq], bits: int
) -> list[Parabola]:
    """Parabolas under and over `function` on `interval`: at its ends, at its middle and at those
    `control_points` that lie in it."""
    span = _span(function, interval, bits)
    if span is None:
        return []
    grid = magnitude(span.hi - span.lo) / 2**10
    inner = (nearest(t, grid) for t in (span.middle, *control_points))
    controls = sorted({span.lo, span.hi, *(t for t in inner if span.lo < t < span.hi)})
    found = (_par(function, span, t, sign, bits) for t in controls for sign in (1, -1))
    return [parabola for parabola in found if parabola is not None]
