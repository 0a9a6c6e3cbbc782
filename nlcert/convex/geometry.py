"""Where a vector lies in a product of cones: its face, its room to move, and the way inside."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .floats import Cones, Matrix, Vector

TINY = 1e-100
# A larger second-order or semidefinite cone gets a diagonal metric, as its own is dense.
LONGEST_DENSE_CONE = 2000
LARGEST_DENSE_ORDER = 50


class _Curved(NamedTuple):
    """Cones of one length, a row each: the size of each entry, the boundary's normal, and the
    distance to the boundary as a share of those sizes."""

    places: Vector
    sizes: Vector
    normals: Vector
    depths: Vector


@dataclass(frozen=True)
class Geometry:
    """The cones, or if `dual` their duals."""

    cones: Cones
    dual: bool

    def face(self, v: Vector, threshold: float) -> tuple[Geometry, Vector]:
        """The face on which `v` lies once what is below `threshold` counts as 0, and `v` there."""
        cones, large = self.cones, np.abs(v) > threshold
        whole = large[cones.rotated[:, :2]].all(axis=1)
        curved = large[cones.exponential[:, [0 if self.dual else 1, 2]]].all(axis=1)
        flat = cones.exponential[~curved][:, 1 if self.dual else 2 :]
        scalar = np.concatenate([cones.scalar, cones.rotated[~whole, :2].ravel(), flat.ravel()])
        kept = [np.flatnonzero(large[places.diagonal()]) for places in cones.semidefinite]
        face = Cones(
            cones.zero[large[cones.zero]],
            scalar[v[scalar] > threshold],
            cones.rotated[whole],
            cones.exponential[curved],
            tuple(places for places in cones.second_order if large[places[0]]),
            tuple(p[np.ix_(k, k)] for p, k in zip(cones.semidefinite, kept) if len(k)),
        )
        moved = np.zeros_like(v)
        for places in (face.zero, face.scalar, face.rotated, face.exponential):
            moved[places] = v[places]
        for places in (*face.second_order, *face.semidefinite):
            moved[places] = v[places]
        return Geometry(face, self.dual), moved

    def _shares(self, places: Vector) -> Vector:
        """From entries to their matrix: a multiplier off the diagonal is split in two."""
        return (1 + np.eye(len(places))) / 2 if self.dual else np.ones(places.shape)

    def pushed(self, v: Vector, steps: Vector) -> Vector:
        """A point near `v` that is inside the cones by about `steps`."""
        cones, v = self.cones, v.copy()
        v[cones.scalar] = np.maximum(v[cones.scalar], steps[cones.scalar])
        for places in cones.second_order:
            v[places[0]] = max(v[places[0]], np.linalg.norm(v[places[1:]]) + steps[places[0]])
        for places in cones.semidefinite:
            shares = self._shares(places)
            values, vectors = np.linalg.eigh(v[places] * shares)
            values = np.maximum(values, steps[places.diagonal()].min())
            v[places] = (vectors * values) @ vectors.T / shares
        a, b, c = cones.rotated.T
        v[a], v[b] = np.maximum(v[a], 0), np.maximum(v[b], 0)
        v[c] = np.sign(v[c]) * np.minimum(np.abs(v[c]), np.sqrt(2 * v[a] * v[b]))
        v[a], v[b] = v[a] + steps[a], v[b] + steps[b]
        a, b, c = cones.exponential.T
        v[c] = np.maximum(v[c], TINY)
        if self.dual:
            v[a] = np.minimum(v[a], -steps[a])
            v[c] += steps[c]
            v[b] = np.maximum(v[b], v[a] * (1 + np.log(v[c] / -v[a]))) + steps[b]
        else:
            v[b] = np.maximum(v[b], steps[b])
            v[c] += steps[c]
            v[a] = np.minimum(v[a], v[b] * np.log(v[c] / v[b])) - steps[a]
        return v

    def _curved(self, v: Vector) -> Iterator[_Curved]:
        cones = self.cones
        if len(cones.rotated):
            a, b, c = v[cones.rotated.T]
            product = np.where((a > 0) & (b > 0), 2 * a * b, np.nan)
            sizes, normals = np.c_[a, b, np.sqrt(product)], np.c_[b, a, -c]
            yield _Curved(cones.rotated, sizes, normals, 1 - c * c / product)
        if len(cones.exponential):
            a, b, c = v[cones.exponential.T]
            a, b = (a - b, -a) if self.dual else (a, b)
            log = np.log(np.where((b > 0) & (c > 0), c / b, np.nan))
            long, one = b * (1 + np.abs(log)), np.ones_like(b)
            sizes = np.c_[b, long, c] if self.dual else np.c_[long, b, c]
            normals = np.c_[-log, one, b / c] if self.dual else np.c_[-one, log - 1, b / c]
            yield _Curved(cones.exponential, sizes, normals, (log - a / b) / (1 + np.abs(log)))
        for places in cones.second_order:
            top, rest = v[places[0]], v[places[1:]]
            depth = 1 - np.linalg.norm(rest) / top if top > 0 else np.nan
            sizes, normal = np.full(len(places), top), np.r_[top, -rest]
            yield _Curved(places[None], sizes[None], normal[None], np.array([depth]))

    def room(self, v: Vector) -> Vector:
        """About how far each entry can move on its own; negative where `v` is outside."""
        room = np.zeros_like(v)
        room[self.cones.zero] = np.inf if self.dual else 0
        room[self.cones.scalar] = v[self.cones.scalar]
        for places, sizes, _, depths in self._curved(v):
            room[places] = np.nan_to_num(sizes * np.minimum(depths, 1)[:, None] / 2, nan=-1)
        for places in self.cones.semidefinite:
            room[places] = np.linalg.eigvalsh(v[places] * self._shares(places))[0]
        return room

    def metric(self, v: Vector, inverse: bool, free: float = 0) -> Matrix:
        """A matrix that is large in the directions in which `v`, a point inside, can move far, or
        its inverse: about the square root of the barrier's inverse Hessian, which spares the
        normal equations half of its condition number. `free` is its value on the zero cones."""
        cones, power = self.cones, -1 if inverse else 1
        diagonal = np.zeros_like(v)
        diagonal[cones.zero], diagonal[cones.scalar] = free, v[cones.scalar] ** power
        blocks = []
        for places, sizes, normals, depths in self._curved(v):
            depths = np.clip(depths, 1e-15, 1)[:, None]
            if places.shape[1] > LONGEST_DENSE_CONE:
                diagonal[places] = (sizes * depths) ** power
                continue
            diagonal[places] = sizes**power
            length = np.sqrt((normals**2 * sizes).sum(axis=1, keepdims=True))
            axis = normals / length * (1 if inverse else sizes)
            blocks.append((places, (axis * (depths**power - 1))[:, :, None] * axis[:, None, :]))
        for places in cones.semidefinite:
            if len(places) <= LARGEST_DENSE_ORDER:
                blocks.append(self._matrix_metric(v, places, power))
            else:
                least = np.linalg.eigvalsh(v[places] * self._shares(places))[0]
                diagonal[places] = max(least, TINY) ** power
        everything = np.arange(len(v))
        rows = [np.broadcast_to(p[:, :, None], block.shape).ravel() for p, block in blocks]
        columns = [np.broadcast_to(p[:, None, :], block.shape).ravel() for p, block in blocks]
        data = np.concatenate([diagonal, *(block.ravel() for _, block in blocks)])
        where = (np.concatenate([everything, *rows]), np.concatenate([everything, *columns]))
        unsorted = (
            sparse.coo_array if cones.semidefinite and blocks and len(v) > 1 else sparse.csr_array
        )
        return unsorted((data, where), shape=(len(v), len(v)))

    def _matrix_metric(self, v: Vector, places: Vector, power: int) -> tuple[Vector, Vector]:
        """The map from Z to R Z R, with R the matrix's square root or its inverse."""
        values, vectors = np.linalg.eigh(v[places] * self._shares(places))
        root = (vectors * np.maximum(values, 1e-15 * values[-1] + TINY) ** (power / 2)) @ vectors.T
        i, j = np.tril_indices(len(places))
        block = root[i][:, i] * root[j][:, j] + root[i][:, j] * root[j][:, i]
        twice = np.where(i == j, 1.0, 2.0) if self.dual == (power == 1) else np.ones(len(i))
        return places[i, j][None], (block * np.outer(twice / 2, twice))[None]
