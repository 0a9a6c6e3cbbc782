"""A conic problem in floating point."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import chain
from math import isqrt
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from ..kernel.convex.affine import Weight
from ..kernel.convex.cones import Conic
from ..kernel.convex.enclosure import Enclosures
from ..kernel.convex.linear import Equation, is_rational
from ..language.expr import ONE, Expr

Vector: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Matrix: TypeAlias = Any  # A SciPy sparse array.


def approximate(weight: Weight, constants: Enclosures) -> float:
    if not isinstance(weight, Expr):
        return float(weight)
    values = constants.range(weight)
    if not values.bounded:
        raise OverflowError("a coefficient is too large")
    return float(values.middle)


def as_matrix(rows: Sequence[Equation], unknowns: Sequence[Hashable]) -> tuple[Matrix, Vector]:
    """The rows as A x + b."""
    constants = Enclosures({})
    place = {unknown: j for j, unknown in enumerate((*unknowns, ONE))}
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(map(place.__getitem__, chain.from_iterable(rows)), np.int64, starts[-1])
    numbers = chain.from_iterable(
        map(float, row.values())
        if is_rational(row)
        else (approximate(weight, constants) for weight in row.values())
        for row in rows
    )
    data = np.fromiter(numbers, float, starts[-1])
    whole = sparse.csr_array((data, columns, starts), shape=(len(rows), len(place)))
    whole.eliminate_zeros()
    return whole[:, :-1], whole[:, [-1]].toarray().ravel()


@dataclass(frozen=True)
class Cones:
    """The positions of each cone's entries in a vector; one in none of them is fixed at 0.

    `rotated` and `exponential` have a row of three positions for each cone, and a semidefinite
    cone has a symmetric matrix of them.
    """

    zero: Vector
    scalar: Vector
    rotated: Vector
    exponential: Vector
    second_order: tuple[Vector, ...]
    semidefinite: tuple[Vector, ...]

    @staticmethod
    def of(conic: Conic) -> Cones:
        found: dict[str, list[range]] = {}
        start = 0
        for kind, entries in conic.cones:
            kind = "nonnegative" if kind == "positive" else kind
            found.setdefault(kind, []).append(range(start, start + len(entries)))
            start += len(entries)

        def table(kind: str, width: int) -> Vector:
            firsts = np.array([part.start for part in found.get(kind, [])], dtype=int)
            return np.asarray(firsts[:, None] + np.arange(width))

        return Cones(
            table("zero", 1).ravel(),
            table("nonnegative", 1).ravel(),
            table("rotated", 3),
            table("exponential", 3),
            tuple(np.array(part) for part in found.get("second_order", [])),
            tuple(map(_symmetric, found.get("semidefinite", []))),
        )

    def count(self) -> int:
        """How many ways there are to be near the boundary."""
        small = len(self.scalar) + 2 * len(self.rotated) + 2 * len(self.exponential)
        return small + len(self.second_order) + sum(map(len, self.semidefinite))


def _symmetric(positions: range) -> Vector:
    order = isqrt(2 * len(positions))
    places: Vector = np.zeros((order, order), dtype=int)
    places[np.tril_indices(order)] = positions
    places += np.tril(places, -1).T
    return places


@dataclass(frozen=True)
class Program:
    """Minimise `cost . x + offset` with `matrix x + constants` in the cones."""

    matrix: Matrix
    constants: Vector
    cost: Vector
    offset: float
    cones: Cones

    @staticmethod
    def of(conic: Conic) -> Program:
        matrix, constants = as_matrix((*conic.rows, conic.cost), conic.variables)
        if not (np.isfinite(matrix.data).all() and np.isfinite(constants).all()):
            raise OverflowError("a coefficient is too large")
        cost = matrix[[-1]].toarray().ravel()
        return Program(matrix[:-1], constants[:-1], cost, constants[-1], Cones.of(conic))

    def rows_at(self, x: Vector) -> Vector:
        return np.asarray(self.matrix @ x + self.constants)
