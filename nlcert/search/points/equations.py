"""Solving equations at an approximate point: exactly where it can, else with an enclosure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...language.expr import Expr, integer_exponent, postorder
from ..numeric import Array, Program, to_float
from ..steps import TermTable, number
from .local import solve_scaled
from .rounding import recognised
from .space import Space, doubles, finite_slopes


@dataclass
class Draft:
    """A witness to be. `point` approximates the coordinates that are `closed` or solved for."""

    names: list[str]
    point: list[mpq]
    closed: dict[int, Expr] = field(default_factory=dict)
    systems: list[tuple[list[int], list[Expr], Array]] = field(default_factory=list)
    zeros: Sequence[tuple[Expr, Expr, list[Any]]] = ()

    @property
    def solved(self) -> set[int]:
        return {i for unknowns, _, _ in self.systems for i in unknowns}

    @property
    def rational(self) -> list[int]:
        """The coordinates that `point` gives exactly."""
        others = self.solved | set(self.closed)
        return [i for i in range(len(self.names)) if i not in others]

    def document(self, bits: int) -> dict[str, Any]:
        table, names = TermTable(), self.names
        values = {names[i]: number(self.point[i]) for i in self.rational}
        optional = {
            "closed": {names[i]: table.encode(term) for i, term in self.closed.items()},
            "systems": [self.system(i, table, bits) for i in range(len(self.systems))],
            "zeros": table.encode(self.zeros),
            "terms": table.rows,
        }
        return {"bits": bits, "values": values} | {k: v for k, v in optional.items() if v}

    def system(self, index: int, table: TermTable, bits: int) -> dict[str, Any]:
        """Its box has decimal ends, far enough apart for rounding at `bits` bits not to matter."""
        unknowns, equations, inverse = self.systems[index]
        box, unit = {}, mpq(10) ** -(bits // 6)
        for i in unknowns:
            size = unit * mpq(10) ** int(gmpy2.log10(abs(self.point[i]) or 1))
            box[self.names[i]] = [number((self.point[i] // size + k) * size) for k in (-1, 2)]
        rows = [[number(mpq(entry)) for entry in row] for row in inverse]
        return {"box": box, "equations": table.encode(equations), "inverse": rows}


def linear_variables(expr: Expr) -> frozenset[str]:
    """The variables in each of which, the others being fixed, `expr` is affine."""
    curved: dict[Expr, frozenset[str]] = {}
    for part in postorder([expr]):
        if part.op in ("add", "neg", "mul", "div") or integer_exponent(part) == 1:
            found = set().union(*(curved[arg] for arg in part.args))
            seen: set[str] = set()
            for arg in part.args if part.op == "mul" else ():
                found |= seen & arg.variables
                seen |= arg.variables
            curved[part] = frozenset(found | part.args[1].variables if part.op == "div" else found)
        else:
            curved[part] = part.variables if part.args else frozenset()
    return expr.variables - curved[expr]


class Equations:
    """Equations that nearly hold at `near`, in order of preference.

    One that depends on earlier ones is left to the kernel.
    """

    def __init__(self, space: Space, exprs: Sequence[Expr], near: list[mpq], bits: int) -> None:
        self.space, self.exprs, self.near, self.bits = space, list(exprs), near, bits
        self.program = Program(exprs, space.names)
        self._slopes = self._jacobian(near)[1]
        self._solutions: dict[tuple[Any, ...], Draft | None] = {}
        # Solving for a variable that occurs linearly keeps the point rational.
        self._preference = np.full((len(exprs), len(space.names)), 1e-3)
        for row, expr in enumerate(exprs):
            self._preference[row, [space.position[name] for name in linear_variables(expr)]] = 1

    def _jacobian(self, point: Sequence[Any]) -> tuple[Array, Array]:
        at = np.array(point, dtype=object)
        values = self.program.values(at[:, None], self.bits)[:, 0]
        slopes = self.program.jacobian(np.array([to_float(x) for x in point]))[1]
        if len(point) < 10 or not np.isfinite(slopes).all():
            slopes = self.program.jacobian(at, self.bits)[1]
        return values, finite_slopes(slopes)

    def _pivots(self, slopes: Array, freedom: Array) -> tuple[list[int], list[int]]:
        """Rows and columns of a regular square part of `slopes`, by Gaussian elimination."""
        left = slopes * (freedom > 0)
        sizes, rows, columns = abs(left).max(axis=1, initial=0), [], []
        for row in range(len(left)):
            usable = abs(left[row]) > 1e-9 * sizes[row]
            if usable.any():
                column = int((abs(left[row]) * usable * freedom * self._preference[row]).argmax())
                below = row + 1 + np.flatnonzero(left[row + 1 :, column])
                left[below] -= np.outer(left[below, column] / left[row, column], left[row])
                rows.append(row)
                columns.append(column)
        return rows, columns

    def solve(self, draft: Draft, enclose: bool = False) -> Draft | None:
        """Keep most coordinates of `draft`, and solve for the rest. With `enclose`, they all stay
        unknowns of one system, also the rational ones."""
        space, near = self.space, self.near
        offsets = space.offsets(near)
        scale = space.scale(offsets)
        room = np.minimum(offsets - space.lower, space.upper - offsets)
        freedom = np.clip(room * 100, scale * 1e-9, scale)
        freedom[list(draft.closed)] = 0
        rows, columns = self._pivots(self._slopes, freedom)
        point = list(draft.point)
        for column in columns:
            point[column] = near[column]
        key = (enclose, *point, *draft.closed.values())
        if key not in self._solutions:
            self._solutions[key] = self._solve(replace(draft, point=point), rows, columns, enclose)
        return self._solutions[key]

    def _solve(
        self, draft: Draft, rows: list[int], columns: list[int], enclose: bool
    ) -> Draft | None:
        point, bits = draft.point, self.bits
        if not self._newton(point, rows, columns):
            return None
        unsolved = np.zeros(len(point))
        for column in columns:
            error = mpq(2) ** (-bits * 5 // 8) * max(1, abs(point[column]))
            fraction = recognised(point[column], error)
            if fraction is None or enclose:
                unsolved[column] = 1
            if fraction is not None:
                point[column] = fraction
        slopes = self._jacobian(point)[1]
        systems = []
        square = self._pivots(slopes, unsolved)
        for rows, columns in [square] if enclose else self._blocks(*square):
            inverse = np.linalg.inv(slopes[np.ix_(rows, columns)])
            if not np.isfinite(inverse).all():
                return None
            systems.append((columns, [self.exprs[row] for row in rows], inverse))
        return replace(draft, systems=systems)

    def _newton(self, point: list[mpq], rows: list[int], columns: list[int]) -> bool:
        """Move the coordinates `columns` of `point` until the equations `rows` hold."""
        last, bits = mpq(0), self.bits
        with gmpy2.context(precision=bits):
            for iteration in range(30 + bits // 16):
                values, slopes = self._jacobian(point)
                if not np.isfinite(doubles(values[rows])).all():
                    return False
                step = solve_scaled(slopes[np.ix_(rows, columns)], values[rows])
                for column, change in zip(columns, step):
                    point[column] = mpq(point[column] - gmpy2.mpfr(change))
                length = max(
                    (abs(s) / max(1, abs(point[c])) for c, s in zip(columns, step)), default=0
                )
                if length < gmpy2.mpfr(2) ** (-bits * 3 // 4):
                    return True
                if iteration > 6 and length > 0.3 * last:
                    return False
                last = length
        return False

    def _blocks(self, rows: list[int], columns: list[int]) -> list[tuple[list[int], list[int]]]:
        """Split a square system into parts that share no unknown."""
        unknowns = {self.space.names[column] for column in columns}
        blocks: list[tuple[list[int], set[str]]] = []
        for row in rows:
            members, names = [row], unknowns & self.exprs[row].variables
            for block in [block for block in blocks if not names.isdisjoint(block[1])]:
                blocks.remove(block)
                members, names = block[0] + members, block[1] | names
            blocks.append((members, names))
        return [
            (rows, sorted(map(self.space.position.__getitem__, names))) for rows, names in blocks
        ]
