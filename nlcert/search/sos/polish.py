"""Gauss-Newton steps on the Gram factors, after Kaltofen, Li, Yang and Zhi (2008).

A first-order solver finds the value of a relaxation long before its remainder is small. These
steps remove most of the remainder, and keep the Gram matrices semidefinite by moving their factors.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from .solvers import Program, Vector, packed, triangle, unpacked

STEPS = 3
DAMPING = 0.3
MOST_MOMENTS = 1200  # a step solves a dense system of this size


@cache
def _pattern(size: int) -> tuple[Any, ...]:
    """The packed map L -> YL + LY: each entry's row, column, weight and place in Y."""
    rows, columns, weights = triangle(size)
    place = np.empty((size, size), dtype=np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    k, entry = np.arange(size), np.arange(len(rows)).repeat(size)
    sources = np.concatenate([place[k, columns[:, None]].ravel(), place[k, rows[:, None]].ravel()])
    factors = np.concatenate([place[rows[:, None], k].ravel(), place[columns[:, None], k].ravel()])
    targets = np.tile(entry, 2)
    return targets, sources, weights[targets] / weights[sources] / weights[factors], factors


def polished(program: Program, multipliers: Vector) -> Iterator[Vector]:
    """The multipliers after each step. The remainder's constant is left free."""
    from scipy import linalg, sparse

    if len(program.objective) > MOST_MOMENTS:
        return
    matrix, scalars = program.matrix[:, 1:], program.zeros + program.linear
    starts = np.cumsum([scalars, *(len(triangle(size)[0]) for size in program.blocks)])
    pieces = [(start, *_pattern(size)) for start, size in zip(starts, program.blocks)]
    targets, sources, factors = (
        np.concatenate([np.arange(scalars), *(piece[0] + piece[k] for piece in pieces)])
        for k in (1, 2, 4)
    )
    weights = np.concatenate([np.full(scalars, 2.0), *(piece[3] for piece in pieces)])
    y = multipliers.copy()
    for _ in range(STEPS):
        residual = y @ matrix + program.objective[1:]
        entries = weights * y[factors]
        entries[: program.zeros] = 1.0
        normal = (matrix.T @ sparse.csr_matrix((entries, (targets, sources))) @ matrix).toarray()
        normal[np.diag_indices_from(normal)] += DAMPING * np.linalg.norm(residual) + 1e-12
        try:
            step = -matrix @ linalg.cho_solve(linalg.cho_factor(normal), residual)
        except (linalg.LinAlgError, ValueError):
            return
        y[: program.zeros] += step[: program.zeros]
        y[program.zeros : scalars] *= (1 + step[program.zeros : scalars]) ** 2
        for start, end, size in zip(starts, starts[1:], program.blocks):
            move = np.eye(size) + unpacked(step[start:end], size)
            y[start:end] = packed(move @ unpacked(y[start:end], size) @ move)
        yield y.copy()
