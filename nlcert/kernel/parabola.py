"""Checking that a parabola lies under or over a function on an interval."""

from __future__ import annotations

from functools import lru_cache

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.functions import Function
from ..language.interval import Interval

MAX_PIECES = 400


def _least(value: mpq, slope: mpq, curve: mpq, width: mpq) -> mpq:
    """The minimum of value + slope*s + curve*s^2 for s in [0, width]."""
    if slope < 0 and -slope < 2 * curve * width:
        return value - slope * slope / (4 * curve)
    return min(value, value + (slope + curve * width) * width)


@lru_cache(maxsize=4096)
def check_parabola(
    function: Function,
    side: int,
    span: Interval,
    control: mpq,
    coefficients: tuple[mpq, mpq, mpq],
    bits: int,
) -> int:
    """Return the number of pieces it took, and only if g >= 0 on `span`, where
    g(t) = side*(f(t) - c0 - c1*(t - control) - c2*(t - control)^2).

    On each piece, Taylor's theorem about one point bounds g below by a parabola on either side of
    that point. The first point is `control`; a piece that fails is cut there.
    """
    if not span.lo <= control <= span.hi:
        raise Rejected("a parabola's control point is outside its interval")
    if not function.defined(span, bits):
        raise Rejected(f"{function.name} is not defined on all of a parabola's interval")
    c0, c1, c2 = coefficients
    pieces = [(span, control)]
    for count in range(1, MAX_PIECES + 1):
        piece, at = pieces.pop()
        s = at - control
        here = function.series(Interval.point(at), 1, bits)
        whole = function.series(piece, 2, bits)
        value = (here[0] - (c0 + (c1 + c2 * s) * s)) * side
        slope = (here[1] - (c1 + 2 * c2 * s)) * side
        curve = (whole[2] - c2) * side
        if value.hi < 0:
            raise Rejected(f"a parabola crosses {function.name}")
        if value.bounded and slope.bounded and curve.bounded:
            right = _least(value.lo, slope.lo, curve.lo, piece.hi - at)
            least = min(right, _least(value.lo, -slope.hi, curve.lo, at - piece.lo))
        else:
            steps = piece - control
            least = ((whole[0] - (steps * c2 + c1) * steps - c0) * side).lo
        if least < 0:
            halves = (Interval(piece.lo, at), Interval(at, piece.hi))
            pieces += [(half, half.middle) for half in halves if half.lo < half.hi]
            if piece.lo == piece.hi:
                break
        if not pieces:
            return count
    raise Rejected(f"a parabola is too close to {function.name} to confirm in {MAX_PIECES} pieces")
