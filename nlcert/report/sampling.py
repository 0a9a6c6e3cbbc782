"""Floating-point values to plot."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..language.expr import COMPARISONS, FORMULAS, Expr, postorder
from ..language.problem import Problem
from ..search.numeric import Program

Array: TypeAlias = NDArray[np.float64]


def values(expr: Expr, points: dict[str, Array]) -> Array:
    """`expr` at each point, NaN where it is undefined."""
    table = np.array(list(points.values())) if points else np.empty((0, 1))
    return np.asarray(Program([expr], list(points)).values(table)[0], float)


def on_line(point: dict[str, float], name: str, line: Array) -> dict[str, Array]:
    return {other: np.full_like(line, value) for other, value in point.items()} | {name: line}


def margin(formula: Expr, points: dict[str, Array], equations: bool = True) -> Array:
    """How far `formula` is from failing: above 0 where it is true, below where it is false.

    Without `equations`, those count as true: a line meets one only at single points.
    """
    size = len(next(iter(points.values())))
    found: dict[Expr, Array] = {}
    for part in postorder([formula], children=lambda e: [a for a in e.args if a.op in FORMULAS]):
        if part.op in COMPARISONS:
            gap = values(part.args[0] - part.args[1], points)
            equal = -abs(gap) if equations else np.ones(size)
            found[part] = {"<": -gap, "<=": -gap, "==": equal, "!=": abs(gap)}.get(part.op, gap)
        elif part.op == "not":
            found[part] = -found[part.args[0]]
        elif part.op == "or":
            found[part] = np.fmax.reduce([np.full(size, np.nan), *(found[a] for a in part.args)])
        else:
            found[part] = np.minimum.reduce([np.full(size, np.inf), *(found[a] for a in part.args)])
    return found[formula]


def window(problem: Problem, name: str, landmarks: Iterable[Any]) -> tuple[float, float]:
    """The variable's range; on a side without a limit, a little past the last landmark."""
    ends = [None if e is None else float(values(e, {})[0]) for e in problem.variables[name]]
    known = [x for x in (*ends, *map(float, landmarks)) if x is not None and math.isfinite(x)]
    least, most = min(known, default=0.0), max(known, default=0.0)
    room = (most - least) / 4 or max(abs(most), 1.0)
    lower = least - room if ends[0] is None else ends[0]
    upper = most + room if ends[1] is None else ends[1]
    return (lower, upper) if lower < upper else (lower - room, lower + room)
