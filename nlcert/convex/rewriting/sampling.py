"""Values at random segments of the feasible set. One segment can show that a term has no chance of
a curvature or a sign, and the search then spends nothing on it. They prove nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from gmpy2 import mpq

from ...language.expr import ZERO, Expr, const, node, postorder
from ...language.interval import Interval
from ...search.numeric import Array, to_float

SEGMENTS = 200
BOUNDARY, BISECTION_ROUNDS = 48, 4
ENOUGH = 40
TOLERANCE = 1e-7

_INEQUALITIES = ("<", "<=", ">", ">=")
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
    """Two rows of points in `part`. A few lie at 0 or at an end, where signs tend to fail."""
    lo, hi = to_float(part.lo), to_float(part.hi)
    spread = np.exp(1.5 * random.standard_normal((2, count)))
    if np.isfinite(hi - lo):
        # Every other point crowds towards the lower end, where a wide range has its features.
        points = lo + (hi - lo) * random.random((2, count)) ** (1 + np.arange(count) % 2 * 3)
    elif np.isfinite(lo) or np.isfinite(hi):
        points = lo + spread if np.isfinite(lo) else hi - spread
    else:
        points = np.sqrt(spread) * random.standard_normal((2, count))
    points[0, random.random(count) < 0.03] = np.clip(0, lo, hi)
    return np.asarray(points)


def _opaque(formula: Expr) -> bool:
    return any(term.args and term.op not in _OPERATIONS for term in postorder(formula.args))


class _Values:
    """The values of terms at an array of points; NaN where a term is undefined or opaque."""

    def __init__(self, points: Mapping[str, Array], shape: tuple[int, ...]) -> None:
        self.points, self.shape = points, shape
        self._known: dict[Expr, tuple[Any, Any]] = {}

    def __call__(self, term: Expr) -> tuple[Array, Array]:
        """The values of `term`, and a size against which their rounding errors are small."""
        for part in postorder([term], self._known):
            args = [self._known[arg] for arg in part.args]
            if part.op == "var":
                value = self.points[part.value]
            elif part.op == "const":
                value = np.float64(to_float(part.value))
            elif part.op in _OPERATIONS:
                value = _OPERATIONS[part.op](*(arg[0] for arg in args))
            else:
                value = np.float64("nan")
            self._known[part] = value, reduce(np.maximum, (arg[1] for arg in args), abs(value))
        value, size = self._known[term]
        return np.broadcast_to(value, self.shape), np.broadcast_to(size, self.shape)

    def gap(self, formula: Expr) -> tuple[Array, Array]:
        """The side that should be the smaller less the other, and the size of that."""
        (a, a_size), (b, b_size) = map(self, formula.args)
        return b - a if ">" in formula.op else a - b, a_size + b_size

    def satisfy(self, formula: Expr) -> Array:
        gap, _ = self.gap(formula)
        return np.asarray(gap <= 0 if "=" in formula.op else gap < 0)


class Samples:
    """Segments in `box` whose ends and middle satisfy the inequalities among `constraints`.

    A constraint that would leave too few segments is ignored for curvature, unless it states a
    sign, as domain conditions do. Signs are judged only where every constraint holds. The
    `parameters` keep their values along a segment.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, box: Mapping[str, Interval], constraints: Sequence[Expr], parameters: Sequence[str]
    ) -> None:
        self._parameters = parameters
        usable = [c for c in constraints if c.op in _INEQUALITIES and not _opaque(c)]
        for count in (SEGMENTS, 12 * SEGMENTS):
            values, self._masks = self._scattered(box, count), []
            inside, feasible = np.ones(count, dtype=bool), np.ones(values.shape, dtype=bool)
            for formula in sorted(usable, key=lambda c: (ZERO not in c.args, c.depth)):
                satisfied = values.satisfy(formula)
                feasible &= satisfied
                fewer = inside & satisfied.all(axis=0)
                if ZERO in formula.args or count == SEGMENTS or fewer.sum() >= ENOUGH:
                    inside = fewer
                    self._masks.append(formula)
            if inside.sum() >= 2 * ENOUGH:
                break
        chosen = np.flatnonzero(inside)[:SEGMENTS]
        points = {name: rows[:, chosen] for name, rows in values.points.items()}
        self._values, self._feasible = _Values(points, (3, len(chosen))), feasible[:, chosen]

    def _scattered(self, box: Mapping[str, Interval], count: int) -> _Values:
        random = np.random.default_rng(0)
        length = 10 ** (-1.5 * random.random(count) ** 2)
        # Along few coordinates, a small concave part cannot hide behind a large convex one.
        moving = np.where(np.arange(count) % 3, min(1, 2 / max(len(box), 1)), 1)
        points = {}
        for name in sorted(box):
            start, end = _draw(box[name], count, random)
            step = (end - start) * length * (random.random(count) < moving)
            step *= name not in self._parameters
            points[name] = np.array([start, start + step / 2, start + step])
        return _Values(points, (3, count))

    @np.errstate(all="ignore")
    def may_hold(self, formula: Expr) -> bool:
        gap, size = self._values.gap(formula)
        fails = (abs(gap) if formula.op == "==" else gap) > 1e-12 * size
        if "=" not in formula.op:
            fails |= (gap == 0) & (size < 1e3)  # In larger terms a zero may be rounding.
        return not (self._feasible & fails).any()

    @np.errstate(all="ignore")
    def may_curve(self, term: Expr, role: int) -> bool:
        """Whether `term` may be convex (1), affine (0) or concave (-1)."""
        (start, middle, end), size = self._values(term)
        bulge = 2 * middle - start - end
        return not ((role * bulge if role else abs(bulge)) > TOLERANCE * size.sum(axis=0)).any()

    @np.errstate(all="ignore")
    def may_have_convex_levels(self, term: Expr, role: int) -> bool:
        """Whether some increasing function of `term` may be convex (1) or concave (-1)."""
        values = self._values(term)[0]
        finite = np.sort(values[np.isfinite(values)])
        levels = (finite[len(finite) * k // 8] for k in (1, 4, 7)) if len(finite) else ()
        relation = "<=" if role > 0 else ">="
        return all(self.may_be_convex_set(node(relation, term, const(mpq(v)))) for v in levels)

    @np.errstate(all="ignore")
    def may_be_convex_set(self, formula: Expr) -> bool:
        """Bisect for points just inside the boundary, and look between pairs of them."""
        if self._parameters or formula.op not in (*_INEQUALITIES, "=="):
            return True
        gap = self._values.gap(formula)[0].ravel()
        below, above = np.flatnonzero(gap < 0), np.flatnonzero(gap > 0)
        if not (len(below) and len(above)):
            return True
        random, names = np.random.default_rng(0), list(self._values.points)
        points = np.array([self._values.points[name].ravel() for name in names])
        inner, outer = (points[:, random.choice(side, BOUNDARY)] for side in (below, above))

        def at(rows: Array) -> _Values:
            return _Values(dict(zip(names, rows, strict=True)), rows.shape[1:])

        for _ in range(BISECTION_ROUNDS):
            line = inner[..., None] + (outer - inner)[..., None] * np.linspace(0, 1, 17)
            first = np.argmin(at(line).gap(formula)[0] < 0, axis=1).clip(1)
            inner, outer = (line[:, np.arange(BOUNDARY), k] for k in (first - 1, first))
        other = np.roll(inner, 1, axis=1)
        values = at(np.stack([inner, (inner + other) / 2, other], axis=1))
        (start, middle, end), size = values.gap(formula)
        slack = TOLERANCE * size.sum(axis=0)
        if formula.op == "==":
            broken = abs(middle) > 100 * (slack + abs(start) + abs(end))
        else:
            broken = (middle > slack) & (start <= 0) & (end <= 0)
        for mask in self._masks:
            broken &= values.satisfy(mask).all(axis=0)
        return not broken.any()
