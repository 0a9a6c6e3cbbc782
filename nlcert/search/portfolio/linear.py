"""Contradictions in linear arithmetic, with each monomial as an unknown: Farkas's lemma.

The simplex method is the exact one of Dutertre and de Moura (2006).
"""

from __future__ import annotations

from typing import TypeAlias

from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.polynomial import Monomial, added, normal_form, scaled
from ...kernel.ranges import Ranges
from ...language.expr import const, node
from ...language.interval import INF, Interval
from ..steps import Partial
from .moves import BITS, REFUSALS, Chain, by_ranges, expression, literals

MAX_ENTRIES = 20_000
MAX_PIVOTS = 2_000

Value: TypeAlias = tuple[mpq, mpq]  # a + b*epsilon, so that strict bounds are plain ones
Row: TypeAlias = dict[int, mpq]


def farkas(goal: Goal, ranges: Ranges) -> Partial | None:
    """A weighted sum of hypotheses whose range is contradictory, if there is one."""
    usable = [(i, h, normal_form(h.expr)) for i, h in literals(goal) if ranges.defined(h.expr)]
    columns: dict[Monomial, int] = {}
    rows: dict[int, Row] = {}
    limits = []
    for _, literal, form in usable:
        row = {columns.setdefault(m, len(usable) + len(columns)): c for m, c in form.items() if m}
        rows[len(rows)] = row
        least = -form.get((), mpq(0))
        most = least if literal.relation == "==" else INF
        limits.append(Interval(least, most, literal.relation == ">"))
    if len(rows) * len(columns) > MAX_ENTRIES:
        return None
    weights = _conflict(rows, limits + [ranges.range(node("mul", *m)) for m in columns])
    if weights is None:
        return None
    used = [(usable[k], weight) for k, weight in sorted(weights.items()) if k < len(usable)]
    parts = [[index, const(weight)] for (index, _, _), weight in used]
    total = expression(added(scaled(form, weight) for (_, _, form), weight in used))
    try:
        chain = Chain(goal).apply("combine", parts, total, BITS)
    except REFUSALS:
        return None
    closing = by_ranges(chain.goal)
    return None if closing is None else [*chain.done, *closing]


def _conflict(rows: dict[int, Row], limits: list[Interval]) -> Row | None:
    """Weights w with sum(w[k]*unknown[k]) = 0 by `rows`, and yet positive by `limits`."""
    lower: list[Value] = [(part.lo, mpq(int(part.lo_open))) for part in limits]
    upper: list[Value] = [(part.hi, -mpq(int(part.hi_open))) for part in limits]
    values = [min(max((mpq(0), mpq(0)), lo), hi) for lo, hi in zip(lower, upper, strict=True)]
    for _ in range(MAX_PIVOTS):
        for basic in sorted(rows):
            a, b = (sum(c * values[k][part] for k, c in rows[basic].items()) for part in (0, 1))
            if not lower[basic] <= (a, b) <= upper[basic]:
                break
        else:
            return None
        sign = 1 if (a, b) < lower[basic] else -1
        row = rows.pop(basic)
        free = [k for k, c in row.items() if values[k] != (upper if sign * c > 0 else lower)[k]]
        if not free:
            return {basic: mpq(sign), **{k: -sign * c for k, c in row.items()}}
        entering = min(free)
        values[basic] = (lower if sign > 0 else upper)[basic]
        pivot = row.pop(entering)
        row = {basic: 1 / pivot, **{k: -c / pivot for k, c in row.items()}}
        for other in rows.values():
            factor = other.pop(entering, 0)
            for k, c in row.items() if factor else ():
                other[k] = other.get(k, 0) + factor * c
                if not other[k]:
                    del other[k]
        rows[entering] = row
    return None
