"""Values at random segments of the feasible set. One segment can show that a term has no chance of
a curvature or a sign, and the search then spends nothing on it. They prove nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...language.expr import Expr, postorder
from ...language.interval import Interval
from ...search.numeric import Array, to_float

SEGMENTS = 160
TOLERANCE = 1e-7

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda *args: reduce(np.add, args),
    "mul": lambda *args: reduce(np.multiply, args),
    "neg": np.negative,
    "div": np.divide,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "pi": lambda: np.pi,
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2")},
}


def _draw(part: Interval, count: int, random: np.random.Generator) -> Array:
    lo, hi = to_float(part.lo), to_float(part.hi)
    spread = np.exp(1.5 * random.standard_normal((2, count)))
    if np.isfinite(hi - lo):
        # Half of the points crowd towards the lower end, where wide ranges have their features.
        return np.asarray(
            lo + (hi - lo) * random.random((2, count)) ** (1 + np.arange(count) % 2 * 3)
        )
    if np.isfinite(lo) or np.isfinite(hi):
        return np.asarray(lo + spread if np.isfinite(lo) else hi - spread)
    return np.asarray(np.sqrt(spread) * random.standard_normal((2, count)))


class Samples:
    """Segments in `box` whose ends and middle satisfy the inequalities among `constraints`."""

    def __init__(self, box: Mapping[str, Interval], constraints: Sequence[Expr]) -> None:
        for count in (SEGMENTS, 16 * SEGMENTS):
            self._scatter(box, count)
            inside = np.ones(count, dtype=bool)
            for formula in constraints:
                if formula.op in ("<", "<=", ">", ">=") and not self._opaque(formula):
                    inside &= (self._excess(formula) <= 0).all(axis=0)
            chosen = np.flatnonzero(inside)[:SEGMENTS]
            if 4 * len(chosen) >= SEGMENTS:
                break
        self._points: dict[str, Array] = {k: v[:, chosen] for k, v in self._points.items()}
        self._shape: tuple[int, int] = (3, len(chosen))
        self._values: dict[Expr, tuple[Any, Any]] = {}

    def _scatter(self, box: Mapping[str, Interval], count: int) -> None:
        random = np.random.default_rng(0)
        length = 10 ** (-1.5 * random.random(count) ** 2)
        # Along few coordinates, a small concave part cannot hide behind a large convex one.
        moving = np.where(np.arange(count) % 3, min(1, 2 / max(len(box), 1)), 1)
        self._points, self._values, self._shape = {}, {}, (3, count)
        for name in sorted(box):
            start, end = _draw(box[name], count, random)
            step = (end - start) * length * (random.random(count) < moving)
            self._points[name] = np.array([start, start + step / 2, start + step])

    def _opaque(self, formula: Expr) -> bool:
        return any(t.args and t.op not in _OPERATIONS for t in postorder(formula.args))

    def _evaluated(self, term: Expr) -> tuple[Array, Array]:
        """The values of `term`, and a size against which their rounding errors are small."""
        with np.errstate(all="ignore"):
            for part in postorder([term], self._values):
                args = [self._values[arg] for arg in part.args]
                if part.op == "var":
                    value = self._points[part.value]
                elif part.op == "const":
                    value = np.float64(to_float(part.value))
                elif part.op in _OPERATIONS:
                    value = _OPERATIONS[part.op](*(arg[0] for arg in args))
                else:
                    value = np.float64("nan")
                self._values[part] = value, reduce(np.maximum, (a[1] for a in args), abs(value))
        value, size = self._values[term]
        return np.broadcast_to(value, self._shape), np.broadcast_to(size, self._shape)

    def _excess(self, formula: Expr) -> Array:
        """By how much the side that should be smaller is larger, beyond rounding."""
        sides = formula.args[::-1] if ">" in formula.op else formula.args
        (a, a_size), (b, b_size) = map(self._evaluated, sides)
        with np.errstate(all="ignore"):
            gap = abs(a - b) if formula.op == "==" else a - b
            return np.asarray(gap - 1e-12 * (a_size + b_size))

    def may_hold(self, formula: Expr) -> bool:
        return not (self._excess(formula) > 0).any()

    def may_curve(self, term: Expr, role: int) -> bool:
        """Whether `term` may be convex (1), affine (0) or concave (-1)."""
        (start, middle, end), size = self._evaluated(term)
        with np.errstate(all="ignore"):
            bulge = 2 * middle - start - end
            return not ((role * bulge if role else abs(bulge)) > TOLERANCE * size.sum(axis=0)).any()

    def may_have_convex_levels(self, term: Expr, role: int) -> bool:
        """Whether some increasing function of `term` may be convex (1) or concave (-1)."""
        values, size = self._evaluated(term)
        with np.errstate(all="ignore"):
            start, middle, end = role * values
            return not (middle - np.maximum(start, end) > TOLERANCE * size.sum(axis=0)).any()

    def may_be_convex_set(self, formula: Expr) -> bool:
        if formula.op not in ("<", "<=", ">", ">="):
            return True
        start, middle, end = self._excess(formula)
        return not ((start < 0) & (end < 0) & (middle > TOLERANCE)).any()
