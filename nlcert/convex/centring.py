"""Move a solver's answer strictly inside its cones, with its equations true to rounding error.

A solver stops with residuals as large as the distance to the boundary. Newton steps in the
cones' own metric put the correction where there is room for it.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .floats import Matrix, Program, Vector
from .geometry import Geometry

MOST_DENSE_ENTRIES = 30_000_000
REGULARISATION = 1e-14
REFINEMENTS = 4


def _is_dense(matrix: Matrix) -> bool:
    """Whether its products are quicker through BLAS."""
    height, width = matrix.shape
    work = float((np.diff(matrix.indptr).astype(float) ** 2).sum())
    fits = max(height, width) * width <= MOST_DENSE_ENTRIES
    return bool(fits and (width <= 60 or work > width**3 / 100))


def _gram(matrix: Matrix, metric: Matrix) -> Matrix | Vector:
    """A' W A, as an array where that is quicker."""
    height, width = matrix.shape
    if metric.nnz > height**2 / 8 and max(height, width) ** 2 <= MOST_DENSE_ENTRIES:
        return matrix.T @ (matrix.T @ metric.toarray()).T
    weighted = metric.tocsr() @ matrix
    if not _is_dense(weighted):
        return matrix.T @ weighted
    long = np.diff(matrix.indptr) > width / 30
    rest = (matrix[~long].T @ weighted[~long]).toarray()
    return matrix[long].toarray().T @ weighted[long].toarray() + rest


def _factor(gram: Matrix | Vector, border: Matrix) -> Callable[[Vector], Vector]:
    """A solver for [[G, B'], [B, 0]], equilibrated, and regularised so that it exists."""
    size, diagonal = gram.shape[0], gram.diagonal()
    top = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    lengths = np.sqrt((border * border) @ top**2)
    scale = np.concatenate([top, 1 / np.where(lengths > 0, lengths, 1)])
    shift = REGULARISATION * np.where(np.arange(len(scale)) < size, 1, -1)
    solve: Callable[[Vector], Vector]
    if isinstance(gram, np.ndarray) or border.nnz > max(len(scale) ** 2 / 20, len(scale)):
        whole = np.zeros((len(scale), len(scale)))
        whole[:size, :size] = gram if isinstance(gram, np.ndarray) else gram.toarray()
        whole[size:, :size] = border.toarray()
        whole[:size, size:] = whole[size:, :size].T
        whole *= scale
        whole *= scale[:, None]
        whole[np.diag_indices(len(scale))] += shift
        if size == len(scale):
            with suppress(linalg.LinAlgError):
                root = linalg.cho_factor(whole.T, check_finite=False)
                return lambda side: scale * linalg.cho_solve(root, scale * side, check_finite=False)
        with warnings.catch_warnings(action="ignore"):
            factors = linalg.lu_factor(whole.T, overwrite_a=True, check_finite=False)
        return lambda side: scale * linalg.lu_solve(factors, scale * side, check_finite=False)
    whole = sparse.block_array([[gram, border.T], [border, None]]) if border.shape[0] else gram
    scaled = sparse.diags_array(scale) @ whole @ sparse.diags_array(scale)
    try:
        solve = splu(
            sparse.csc_array(scaled + sparse.diags_array(shift)), "MMD_AT_PLUS_A", 0.01
        ).solve
    except RuntimeError:  # It is singular even so.
        return np.zeros_like
    return lambda side: scale * solve(scale * side)


def steps_within(budget: float, geometry: Geometry, v: Vector, prices: Vector) -> Vector:
    """Steps inside that together cost about `budget`, if a step of 1 costs its price."""
    prices = np.abs(prices)
    floor = 1e-2 * (prices.max(initial=0) or 1) / (1 + np.abs(v))
    return np.asarray(budget / max(geometry.cones.count(), 1) / np.maximum(prices, floor))


def centre_dual(
    program: Program, cost: Vector, geometry: Geometry, y: Vector, rounds: int
) -> Vector | None:
    """From `y` inside the dual cones, to such a point with A'y = cost."""
    matrix = program.matrix
    no_border = sparse.csr_array((0, matrix.shape[1]))
    for _ in range(rounds):
        metric = geometry.metric(y, inverse=False, free=max(np.abs(y).max(initial=0), 1e-30))
        solve, moved = _factor(_gram(matrix, metric), no_border), y
        for _ in range(REFINEMENTS):
            moved = moved + metric @ (matrix @ solve(cost - matrix.T @ moved))
        if not np.isfinite(moved).all():
            return None
        if (room := geometry.room(moved)).min(initial=0) >= 0:
            spare = 1e-12 * np.abs(moved) + 1e-6 * np.minimum(room, 1e-6 * np.abs(y).max(initial=0))
            allowed = abs(matrix.T) @ spare + 1e-12 * np.abs(cost)
            return moved if (np.abs(cost - matrix.T @ moved) <= allowed).all() else None
        length = _longest_step(geometry, y, moved - y)
        if not length:
            return None
        y = y + length * (moved - y)
    return None


def _longest_step(geometry: Geometry, v: Vector, step: Vector) -> float:
    for length in (0.9, 0.7, 0.5, 0.25, 0.1, 0.03):
        if geometry.room(v + length * step).min(initial=0) >= 0:
            return 0.9 * length
    return 0


def centre_primal(
    program: Program, geometry: Geometry, x: Vector, inside: Vector, rounds: int
) -> Vector:
    """An x whose rows are near `inside`, a point inside the cones, and 0 on the zero cones."""
    matrix, zero = program.matrix, program.cones.zero
    border = matrix[zero]
    constant = np.diff(matrix.indptr) == 0
    for _ in range(rounds):
        metric = geometry.metric(inside, inverse=True)
        solve, moved = _factor(_gram(matrix, metric), border), x
        multipliers = np.zeros(len(zero))
        for _ in range(REFINEMENTS):
            rows = program.rows_at(moved)
            pull = matrix.T @ (metric @ (inside - rows)) - border.T @ multipliers
            step = solve(np.concatenate([pull, -rows[zero]]))
            moved, multipliers = moved + step[: len(x)], multipliers + step[len(x) :]
        if not np.isfinite(moved).all():
            break
        x, rows = moved, program.rows_at(moved)
        length = _longest_step(geometry, inside, rows - inside)
        if not length or (geometry.room(rows)[~constant] >= 0).all():
            break
        inside = inside + length * (rows - inside)
    return x
