"""The kernel's monomial bases as NumPy index tables."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernel.basis import basis_of, embedding
from ...kernel.model import Names
from ...kernel.program import Expanded

Array = NDArray[Any]

MAX_FACE_VARIABLES = 10


class Tables:
    def __init__(self, n: int, degree: int) -> None:
        self.basis = basis_of(n, degree)
        self.n, self.degree, self.size = n, degree, self.basis.size
        self.exponents = _exponents(self.basis.monomials, n)
        self.grades = self.exponents.sum(axis=1)
        self.squares = np.array(self.basis.squares, dtype=int)

    def grade(self, g: int) -> slice:
        return slice(self.basis.starts[g], self.basis.starts[g + 1])

    @cached_property
    def halving(self) -> list[tuple[Array, Array]]:
        """For each coordinate, the matrices that take rows of coefficients to its two halves."""
        matrices = []
        for v, columns in enumerate(self.basis.columns):
            upper = np.eye(self.size)
            for column in columns:
                for e, source in enumerate(column):
                    upper[source, column[: e + 1]] = [comb(e, k) / 2**e for k in range(e + 1)]
            signs = (-1.0) ** self.exponents[:, v]
            matrices.append((upper * np.outer(signs, signs), upper))
        return matrices

    @cached_property
    def on_faces(self) -> tuple[Array, Array]:
        """By a bit mask of coordinates: each monomial without them, and its sign if they are -1."""
        targets, signs = np.arange(self.size)[None], np.ones((1, self.size))
        for v, columns in enumerate(self.basis.columns):
            without = np.arange(self.size)
            for column in columns:
                without[column] = column[0]
            targets = np.concatenate([targets, without[targets]])
            signs = np.concatenate([signs, signs * (-1.0) ** self.exponents[:, v]])
        return targets, signs

    @cached_property
    def parents(self) -> tuple[Array, Array]:
        """Each monomial as an earlier one times a coordinate."""
        monomials = self.basis.monomials
        earlier = [self.basis.index[m[:-1]] for m in monomials]
        return np.array(earlier), np.array([m[-1] if m else 0 for m in monomials])

    def monomials_at(self, points: Array) -> Array:
        """The value of each monomial (columns) at each point (rows)."""
        values, (earlier, coordinate) = np.ones((len(points), self.size)), self.parents
        for g in range(1, self.degree + 1):
            part = self.grade(g)
            values[:, part] = values[:, earlier[part]] * points[:, coordinate[part]]
        return values


def _exponents(monomials: list[tuple[int, ...]], n: int) -> Array:
    return np.array([[m.count(v) for v in range(n)] for m in monomials], int).reshape(
        -1 if n else 1, n
    )


tables_of = lru_cache(maxsize=64)(Tables)


@lru_cache(maxsize=4096)
def places(part: Names, whole: Names, degree: int) -> Array:
    return np.array(embedding(part, whole, degree))


@lru_cache(maxsize=1024)
def norm_matrix(part: Names, whole: Names, degree: int) -> Array:
    """Takes the sizes of coefficients to, for each degree: their sum, each variable's part in it,
    and a row of zeros."""
    tables = tables_of(len(part), degree)
    matrix = np.zeros((degree + 1, len(whole) + 2, tables.size))
    every = np.arange(tables.size)
    matrix[tables.grades, 0, every] = 1
    for v, name in enumerate(part):
        matrix[tables.grades, 1 + whole.index(name), every] = tables.exponents[:, v]
    return matrix.reshape(-1, tables.size)


@lru_cache(maxsize=1024)
def factor_pairs(
    left: Names, right: Names, whole: Names, degree: int, symmetric: bool = False
) -> list[tuple[slice, Array, Array]]:
    """For each degree from 2: its monomials, and for each of them the pairs of nonconstant
    monomials of `left` and `right` that multiply to it, padded with 0.

    If `symmetric`, only the pairs (i, j) with i < j.
    """
    tables = tables_of(len(whole), degree)
    number = {place: j for j, place in enumerate(embedding(right, whole, degree)) if j}
    pairs: list[list[tuple[int, int]]] = [[] for _ in range(tables.size)]
    for i, place in enumerate(embedding(left, whole, degree)):
        for other, target in enumerate(tables.basis.products[place] if i else ()):
            if other in number and not (symmetric and i >= number[other]):
                pairs[target].append((i, number[other]))
    found = []
    for g in range(2, degree + 1):
        rows = pairs[tables.grade(g)]
        width = max(1, max(map(len, rows), default=0))
        padded = np.array([row + [(0, 0)] * (width - len(row)) for row in rows], int)
        padded = padded.reshape(len(rows), width, 2)
        found.append((tables.grade(g), padded[:, :, 0].T.copy(), padded[:, :, 1].T.copy()))
    return found


class Recentring:
    """An `Expanded` polynomial as a matrix from the monomials of a centre to its series there."""

    def __init__(self, p: Expanded, n: int) -> None:
        self.exponents = _exponents(p.monomials, n)
        self.grades = self.exponents.sum(axis=1)
        self.top, self.monomials = int(self.grades[-1]), p.monomials
        radix = np.cumprod([1, *(self.exponents.max(axis=0) + 1)[:-1].astype(object)], dtype=object)
        keys = (self.exponents @ radix[:n]).tolist() if n else [0]
        index = {key: i for i, key in enumerate(keys)}
        binomial = np.array(
            [[float(comb(a, b)) for b in range(self.top + 1)] for a in range(self.top + 1)]
        )
        self.matrix = np.zeros((len(keys), len(keys)))
        for i, numerator in enumerate(p.numerators):
            if numerator:
                rows = np.flatnonzero((self.exponents <= self.exponents[i]).all(axis=1))
                ways = binomial[self.exponents[i], self.exponents[rows]].prod(axis=1)
                rests = [index[keys[i] - keys[row]] for row in rows.tolist()]
                self.matrix[rows, rests] = quotient(numerator, p.denominator) * ways
        self.sizes = np.abs(self.matrix)
        earlier, coordinate = np.array([(0, 0), *p.parents]).T
        ends = np.searchsorted(self.grades, np.arange(1, self.top + 2)).tolist()
        parts = [slice(a, b) for a, b in pairwise(ends)]
        self._steps = [(part, earlier[part], coordinate[part]) for part in parts]

    def monomials_at(self, points: Array) -> Array:
        """The value of each monomial (rows) at each point (columns)."""
        values = np.ones((len(self.grades), points.shape[1]))
        for part, earlier, coordinate in self._steps:
            np.multiply(values[earlier], points[coordinate], out=values[part])
        return values


recentring = lru_cache(maxsize=512)(Recentring)


@lru_cache(maxsize=1024)
def kept_places(p: Recentring, n: int, degree: int) -> Array:
    index = basis_of(n, degree).index
    return np.array([index[m] for m in p.monomials if len(m) <= degree])


def quotient(numerator: Any, denominator: Any) -> float:
    """Of two integers of any length."""
    try:
        return int(numerator) / int(denominator)
    except OverflowError:
        return np.inf if numerator > 0 else -np.inf
