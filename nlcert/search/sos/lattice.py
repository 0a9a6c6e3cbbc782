"""Integer relations between approximate vectors, by lattice reduction.

Monniaux and Corbineau (2011) use them to find the rational part of a face of the semidefinite cone.
"""

from __future__ import annotations

import numpy as np

from .solvers import Vector

WEIGHT = 1e5  # about the reciprocal of the error in the vectors
LONGEST = 60
MOST_SWAPS = 5000


def _reduced(rows: Vector) -> Vector:
    """The algorithm of Lenstra, Lenstra and Lovasz, in doubles."""
    k = 1
    for _ in range(MOST_SWAPS):
        if k >= len(rows):
            break
        r = np.asarray(np.linalg.qr(rows[: k + 1].T, mode="r"))
        for j in range(k - 1, -1, -1):
            if multiple := round(r[j, k] / r[j, j]):
                rows[k] -= multiple * rows[j]
                r[:, k] -= multiple * r[:, j]
        if r[k, k] ** 2 + r[k - 1, k] ** 2 >= 0.9 * r[k - 1, k - 1] ** 2:
            k += 1
        else:
            rows[[k - 1, k]] = rows[[k, k - 1]]
            k = max(k - 1, 1)
    return rows


def integer_relations(vectors: Vector) -> list[list[int]]:
    """Independent short integer vectors that are nearly orthogonal to the orthonormal `vectors`."""
    count, size = vectors.shape
    rows = _reduced(np.hstack([np.eye(size), WEIGHT * vectors.T]))
    short = sorted((row for row in rows if np.linalg.norm(row) < LONGEST), key=np.linalg.norm)
    return [[round(c) for c in row[:size]] for row in short[: size - count]]
