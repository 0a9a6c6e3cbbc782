"""Bounds and rays of a conic problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import isqrt

from gmpy2 import mpq

from ...language.errors import Rejected
from ...language.expr import ONE
from ...language.functions import FUNCTIONS
from ...language.interval import INF, Interval
from .affine import Terms
from .cones import Conic
from .enclosure import BITS
from .linear import Equation, read_solution
from .matrices import definite


def _inside(kind: str, v: Sequence[Interval], dual: bool) -> bool:
    """Whether every point of the box `v` is in the closed cone, or in its dual."""
    if kind == "zero":
        return True  # Its dual is the whole line, and a ray's equations are settled.
    if kind in ("nonnegative", "positive"):
        return bool(v[0].lo >= 0)
    if kind == "second_order":
        return bool(v[0].lo >= 0 and v[0].lo ** 2 >= sum(abs(a).hi ** 2 for a in v[1:]))
    if kind == "rotated":
        squares = sum(abs(a).hi ** 2 for a in v[2:])
        return bool(min(v[0].lo, v[1].lo) >= 0 and 2 * v[0].lo * v[1].lo >= squares)
    if kind == "exponential":
        a, b, c = (v[0] - v[1], -v[0], v[2]) if dual else v
        if b.lo > 0 and c.lo > 0:
            return bool(a.hi <= (b * FUNCTIONS["log"].enclose(c / b, BITS)).lo)
        return bool(b.lo == 0 == b.hi and a.hi <= 0 <= c.lo)
    # A multiplier off the diagonal is shared between two entries of the dual matrix.
    order, share = range(isqrt(2 * len(v))), mpq(1, 2 if dual else 1)
    lower = [
        [v[i * (i + 1) // 2 + j] * (1 if i == j else share) for j in order[: i + 1]] for i in order
    ]
    return definite([[lower[max(i, j)][min(i, j)] for j in order] for i in order])


def _require_cones(
    conic: Conic, v: Sequence[Interval], dual: bool, tick: Callable[[], None]
) -> None:
    start = 0
    for number, (kind, entries) in enumerate(conic.cones):
        tick()
        if not _inside(kind, v[start : start + len(entries)], dual):
            raise Rejected(f"it is not shown to lie in {'dual ' * dual}cone {number} ({kind})")
        start += len(entries)


def kinds_of_rows(conic: Conic) -> list[str]:
    return [kind for kind, entries in conic.cones for _ in entries]


def stationarity(conic: Conic, cost: Terms) -> tuple[list[Equation], Equation]:
    """The weighted sum of the rows less the cost: its slope in each variable, and its constant,
    as sums over the rows' multipliers."""
    columns: dict[object, Equation] = {part: {} for part in (*conic.variables, ONE)}
    for number, row in enumerate(conic.rows):
        for part, weight in row.items():
            columns[part][number] = weight
    for part, weight in cost.items():
        columns[part][ONE] = -weight
    constant = columns.pop(ONE)
    return list(columns.values()), constant


def dual_bound(conic: Conic, cost: Terms, document: object, tick: Callable[[], None]) -> Interval:
    """Premise: multipliers in the dual cones with which the rows add up to `cost` plus a constant.
    Conclusion: at a feasible point `cost` is in the half-line returned, since that sum is at
    least 0 there, and above 0 if a strict row has a positive multiplier."""
    slopes, constant = stationarity(conic, cost)
    multipliers = read_solution(document, range(len(conic.rows)), slopes, tick)
    ranges = list(map(multipliers.range, multipliers.unknowns))
    _require_cones(conic, ranges, True, tick)
    kinds = kinds_of_rows(conic)
    strict = any(y.lo > 0 for kind, y in zip(kinds, ranges, strict=True) if kind == "positive")
    return Interval(-multipliers.sum(constant).hi, INF, strict, True)


def slope(terms: Terms) -> Terms:
    return {part: weight for part, weight in terms.items() if part is not ONE}


def require_ray(conic: Conic, document: object, tick: Callable[[], None]) -> None:
    """Premise: a direction along which the rows move within their cones, and the cost falls.
    Conclusion: from any feasible point the cost falls without limit."""
    rows = list(map(slope, conic.rows))
    equations = [
        row for row, kind in zip(rows, kinds_of_rows(conic), strict=True) if kind == "zero"
    ]
    direction = read_solution(document, conic.variables, equations, tick)
    _require_cones(conic, list(map(direction.sum, rows)), False, tick)
    if not direction.sum(slope(conic.cost)).hi < 0:
        raise Rejected("the objective does not improve along it")
