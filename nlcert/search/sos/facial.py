"""Facial reduction: shrink the bases until the Gram matrices of an identity can be definite.

Where a bound touches, every square vanishes at the touching points, so every Gram matrix is
singular and rounding would spoil it. An interior-point solver shows the common kernel. It is
guessed in rationals and taken out of the basis, and the smaller problem is solved again.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ..settings import Settings
from .lattice import integer_relations
from .monomials import Exact, Monomial, combine, multiply
from .positivstellensatz import Purse, Shape, Squares
from .projection import round_and_project
from .rationalise import Part
from .solvers import Program, Vector, packed, triangle, unpacked, with_clarabel

MOST_ROUNDS = 8


def work_of(shape: Shape) -> float:
    entries = [len(block.basis) * (len(block.basis) + 1) // 2 for block in shape.squares]
    terms = sum(n * len(block.product.polynomial) for n, block in zip(entries, shape.squares))
    unknowns = sum(entries) + len(shape.multiples)
    return 3 + terms / 300 + unknowns / 20 + sum(n**2 for n in entries) / 4000 + unknowns**3 / 2e7


class Found(NamedTuple):
    """The parts of an identity, or else the mean of what seem to be touching points."""

    parts: list[Part] | None = None
    touching: dict[int, float] | None = None


def _columns(shape: Shape) -> list[Exact]:
    """What each unknown adds to the identity."""
    columns = [multiply(fact.polynomial, {m: mpq(1)}) for fact, m in shape.multiples]
    for product, basis in shape.squares:
        for i, p in enumerate(basis):
            once = multiply(product.polynomial, p)
            twice = {m: 2 * c for m, c in once.items()}
            columns += [multiply(twice if j else once, q) for j, q in enumerate(basis[i:])]
    return columns


def _program(shape: Shape, columns: list[Exact]) -> tuple[Program, Vector, dict[Monomial, int]]:
    """Its multipliers are the identities whose Gram matrices have traces that add up to 1."""
    from scipy import sparse

    sizes, free = [len(block.basis) for block in shape.squares], len(shape.multiples)
    weights = np.concatenate([np.ones(free), *(triangle(size)[2] for size in sizes)])
    trace = np.concatenate([np.zeros(free), *(packed(np.eye(size)) for size in sizes)])
    numbers: dict[Monomial, int] = {}
    indices = [numbers.setdefault(m, 2 + len(numbers)) for column in columns for m in column]
    data = [float(c) / weight for column, weight in zip(columns, weights) for c in column.values()]
    starts = np.cumsum([0, *map(len, columns)])
    matrix = sparse.csr_matrix((data, indices, starts), (len(columns), 2 + len(numbers)))
    (diagonal,) = trace.nonzero()
    matrix -= sparse.csr_matrix((trace[diagonal], (diagonal, np.ones_like(diagonal))), matrix.shape)
    objective = np.zeros(matrix.shape[1])
    objective[1] = 1
    return (
        Program(matrix, objective, free, sizes.count(1), sizes[sizes.count(1) :]),
        weights,
        numbers,
    )


def _simple_fractions(values: list[float]) -> list[mpq] | None:
    """Fractions that are closer to `values` than such simple ones would be by chance."""
    for most, tolerance in (
        (4, 1e-4),
        (30, 1e-5),
        (300, 3e-7),
        (5000, 2e-9),
        (16, 3e-4),
        (6, 4e-3),
        (2, 3e-2),
    ):
        guesses = []
        for value in values:
            guess = Fraction(value).limit_denominator(most)
            if abs(float(guess) - value) > tolerance:
                break
            guesses.append(mpq(guess))
        else:
            return guesses
    return None


def _without(block: Squares, kernel: Vector) -> Squares | None:
    """The block on the combinations of its basis that are orthogonal to the rows of `kernel`."""
    from scipy.linalg import qr

    if len(kernel) == len(block.basis):
        return block._replace(basis=[])
    order = qr(kernel, mode="r", pivoting=True)[1]
    pivots, others = order[: len(kernel)], sorted(order[len(kernel) :])
    echelon = _simple_fractions(
        np.linalg.solve(kernel[:, pivots], kernel[:, others]).T.ravel().tolist()
    )
    if echelon is None:
        return None
    entries = iter(echelon)
    basis = [
        combine([(mpq(1), block.basis[j]), *((-next(entries), block.basis[i]) for i in pivots)])
        for j in others
    ]
    return block._replace(basis=basis)


def _without_conjugates(block: Squares, kernel: Vector) -> Squares:
    """A rational square that vanishes at an irrational point vanishes at its conjugates too."""
    rows = integer_relations(kernel)
    weights = ([mpq(c, max(map(abs, row))) for c in row] for row in rows)
    return block._replace(basis=[combine(zip(row, block.basis)) for row in weights])


def _kernels(shape: Shape, multipliers: Vector, slacks: Vector) -> list[Vector]:
    """For each block, the directions in which the moments force its Gram matrix to vanish."""
    spectra, start = [], len(shape.multiples)
    for block in shape.squares:
        size = len(block.basis)
        place = slice(start, start := start + len(triangle(size)[0]))
        values, vectors = np.linalg.eigh(unpacked(multipliers[place], size))
        forces = np.einsum("ij,ik,kj->j", vectors, unpacked(slacks[place], size), vectors)
        spectra.append((values, forces, vectors))
    strongest = max(forces.max() for _, forces, _ in spectra)
    return [
        vectors[:, (forces > 100 * values) & (forces > 1e-4 * strongest) & (values < 1e-6)].T
        for values, forces, vectors in spectra
    ]


def find_identity(shape: Shape, settings: Settings, purse: Purse) -> Found:
    touching = None
    for _ in range(MOST_ROUNDS):
        shape = shape._replace(squares=sorted(shape.squares, key=lambda block: len(block.basis)))
        if not any(block.strict for block in shape.squares) or not purse.pays(work_of(shape)):
            break
        columns = _columns(shape)
        program, weights, numbers = _program(shape, columns)
        moments, multipliers, _ = next(with_clarabel(program, settings, 1e-12), (None, weights, 0))
        if moments is None or moments[1] > 1e-5 * max(1, abs(moments).max()):
            break
        if touching is None and () in numbers and moments[numbers[()]] > 1e-5:
            mass = moments[numbers[()]]
            touching = {m[0]: moments[k] / mass for m, k in numbers.items() if len(m) == 1}
        kernels = _kernels(shape, multipliers, program.matrix @ moments)
        if not any(map(len, kernels)):
            return Found(
                round_and_project(shape, columns, multipliers / weights, settings), touching
            )
        # A block whose kernel is not rational waits for as long as the others make progress.
        pairs = list(zip(shape.squares, kernels))
        reduced = [_without(block, kernel) if len(kernel) else None for block, kernel in pairs]
        if not any(reduced):
            if not purse.pays(sum(len(b.basis) ** 3 / 25 for b, kernel in pairs if len(kernel))):
                break
            reduced = [_without_conjugates(b, kernel) if len(kernel) else b for b, kernel in pairs]
        blocks = [new or old for new, old in zip(reduced, shape.squares)]
        shape = shape._replace(squares=[block for block in blocks if block.basis])
    return Found(None, touching)
