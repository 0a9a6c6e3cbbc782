"""Dual decomposition: polynomials passed between groups, so that their maxima add up to little.

Each group gains a polynomial, a message, in each of its variables, and the messages in one variable
sum to 0. Constraints that span the groups are added with multipliers. The sum of the groups' maxima
is convex in all of these; it is smoothed, and minimised on grids that take in the true maximisers.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ...language.expr import substitute, var
from ...language.interval import Interval, finite
from ..numeric import Array, Program, to_float
from ..settings import Settings
from .sums import Group, Shape, position

# By the number of variables: the points on each axis, and how many of them follow the maximisers.
_GRIDS = {1: (300, 8), 2: (44, 12), 3: (15, 4), 4: (8, 2), 5: (6, 1), 6: (4, 1)}
STARTS = 3
ZOOMS = 16


class Kind(NamedTuple):
    """Groups that get the same messages: a shape, and for each variable the message's number."""

    shape: Shape
    slots: tuple[int, ...]


def window(part: Interval) -> Interval:
    """The range, or as much of an unbounded one as is looked at."""
    lo = part.lo if finite(part.lo) else min(part.hi, 0) - Interval.point(16).lo
    return Interval(lo, part.hi if finite(part.hi) else max(lo, 0) + Interval.point(16).lo)


class _Batch:
    """The kinds with one number of variables. Coordinates run from -1 to 1."""

    def __init__(self, kinds: list[Kind], numbers: list[int], counts: Array) -> None:
        self.numbers, self.counts = numbers, counts
        self.slots = np.array([kind.slots for kind in kinds])
        self.size, self.arity = self.slots.shape
        names = [f"{k}.{v}" for k in range(self.size) for v in range(self.arity)]
        sums, limits, owners = [], [], []
        for k, (shape, _) in enumerate(kinds):
            own = {position(v): var(f"{k}.{v}") for v in range(self.arity)}
            sums += [substitute(expr, own) for expr in shape.sums]
            inequalities = [h.expr for h in shape.local if h.relation != "=="]
            limits += [substitute(expr, own) for expr in inequalities]
            owners += [k] * len(inequalities)
        self.program, self.owners = Program(sums + limits, names), np.array(owners, dtype=int)
        ends = [[window(part)[:2] for part in kind.shape.ranges] for kind in kinds]
        self.lo, self.hi = np.vectorize(to_float)(np.array(ends, dtype=object)).transpose(2, 0, 1)
        count, self.spare = _GRIDS[self.arity]
        axis = np.concatenate([np.zeros(self.spare), np.linspace(-1, 1, count - self.spare)])
        self.grid = np.tile(axis, (self.size, self.arity, 1))
        self.indices = np.indices([count] * self.arity).reshape(self.arity, -1)
        self.tabulate()

    def tabulate(self) -> None:
        self.table, self.allowed = self._values(
            self.grid[:, np.arange(self.arity)[:, None], self.indices]
        )

    def _values(self, points: Array) -> tuple[Array, Array]:
        """From (kind, variable, point): each sum by (kind, sum, point), and where it counts."""
        scaled = (self.lo[..., None] * (1 - points) + self.hi[..., None] * (1 + points)) / 2
        values = self.program.values(scaled.reshape(-1, points.shape[2]))
        first_limit = len(values) - len(self.owners)
        sums = values[:first_limit].reshape(self.size, -1, points.shape[2])
        allowed = np.isfinite(sums).all(axis=1)
        np.logical_and.at(allowed, self.owners, ~(values[first_limit:] < 0))
        return np.where(allowed[:, None], sums, 0), allowed

    def heights(self, messages: Array, weights: Array) -> Array:
        total = np.einsum("ksp,s->kp", self.table, weights)
        along = np.einsum("kvgd,kvd->kvg", _basis(self.grid, messages), messages[self.slots])
        cube = total.reshape(self.size, *[self.grid.shape[2]] * self.arity)
        for v in range(self.arity):
            cube += along[:, v].reshape(
                self.size, *(-1 if w == v else 1 for w in range(self.arity))
            )
        return np.where(self.allowed, total, -1e300)

    def smoothed(
        self, messages: Array, weights: Array, softness: float
    ) -> tuple[float, Array, Array]:
        """The sum of the soft maxima, and its gradients in the messages and in the weights."""
        heights = self.heights(messages, weights)
        top = heights.max(axis=1, keepdims=True)
        chances = np.exp(np.maximum((heights - top) / softness, -60))
        mass = chances.sum(axis=1, keepdims=True)
        chances *= self.counts[:, None] / mass
        cube = chances.reshape(self.size, *[self.grid.shape[2]] * self.arity)
        axes = range(1, self.arity + 1)
        marginals = np.stack([cube.sum(axis=tuple(w for w in axes if w != v)) for v in axes], 1)
        slopes = np.zeros_like(messages)
        np.add.at(
            slopes, self.slots, np.einsum("kvgd,kvg->kvd", _basis(self.grid, messages), marginals)
        )
        value = self.counts @ (top + softness * np.log(mass))[:, 0]
        return float(value), slopes, np.einsum("ksp,kp->s", self.table, chances)

    def maxima(self, messages: Array, weights: Array) -> tuple[Array, Array]:
        """Each kind's maximum, and by (kind, variable, start) where its best local ones are."""
        heights, rows = self.heights(messages, weights), np.arange(self.size)
        step, starts = 2 / (self.grid.shape[2] - self.spare - 1), []
        for _ in range(STARTS):
            at = self.indices[:, heights.argmax(axis=1)].T
            starts.append(np.take_along_axis(self.grid, at[..., None], 2)[..., 0])
            near = abs(self.grid - starts[-1][..., None]) < 2.5 * step
            heights[near[:, np.arange(self.arity)[:, None], self.indices].all(axis=1)] = -np.inf
        best = np.stack(starts, 2)
        offsets = (0, -1, 1, -0.5, 0.5) if self.arity < 3 else (0, -1, 1)
        stencil = np.array(list(product(offsets, repeat=self.arity))).T
        for zoom in range(ZOOMS):
            trials = np.clip(best[..., None] + step * 0.5**zoom * stencil[:, None], -1, 1)
            flat = trials.reshape(self.size, self.arity, -1)
            sums, allowed = self._values(flat)
            found = np.einsum("ksp,s->kp", sums, weights)
            found += np.einsum("kvpd,kvd->kp", _basis(flat, messages), messages[self.slots])
            found = np.where(allowed, found, -1e300).reshape(self.size, STARTS, -1)
            best = np.take_along_axis(trials, found.argmax(axis=2)[:, None, :, None], 3)[..., 0]
        tops = found.max(axis=2)
        order = np.argsort(-tops, axis=1, kind="stable")
        return tops[rows, order[:, 0]], np.take_along_axis(best, order[:, None], 2)

    def adopt(self, points: Array) -> None:
        """Put these coordinates on the axes, in place of the oldest spare ones."""
        spare = np.concatenate(
            [points[..., : 1 + (self.spare > 3)], self.grid[..., : self.spare]], 2
        )
        self.grid[..., : self.spare] = spare[..., : self.spare]
        self.tabulate()


def _basis(points: Array, messages: Array) -> Array:
    return np.asarray(chebvander(points, messages.shape[1])[..., 1:])


class Decomposition:
    """`messages` has a row of Chebyshev coefficients, from degree 1, for each slot. `weights` has
    one for each sum, the first being 1. `pools` lists, for each class of variables, how many times
    one such variable meets each of its slots."""

    def __init__(
        self, groups: list[Group], constants: Array, free: list[bool], pooled: bool
    ) -> None:
        meetings: dict[str, list[tuple[int, int]]] = defaultdict(list)
        shapes: dict[object, int] = {}
        labels = [shapes.setdefault(g.shape if pooled else g, len(shapes)) for g in groups]
        for label, group in zip(labels, groups, strict=True):
            for v, name in enumerate(group.names):
                meetings[name].append((label, v))
        classes: dict[tuple[tuple[int, int], ...], int] = {}
        class_of = {
            x: classes.setdefault(tuple(sorted(met)), len(classes)) for x, met in meetings.items()
        }
        slots: dict[tuple[int, tuple[int, int]], int] = {}
        self.pools = [
            Counter(slots.setdefault((number, meeting), len(slots)) for meeting in met)
            for met, number in classes.items()
        ]
        self.kind_of = [
            Kind(
                group.shape,
                tuple(slots[class_of[x], (label, v)] for v, x in enumerate(group.names)),
            )
            for label, group in zip(labels, groups, strict=True)
        ]
        tally = Counter(self.kind_of)
        self.kinds, self.counts = list(tally), np.array(list(tally.values()), dtype=float)
        self._batches = []
        for arity in sorted({len(kind.slots) for kind in self.kinds}):
            numbers = [k for k, kind in enumerate(self.kinds) if len(kind.slots) == arity]
            self._batches.append(
                _Batch([self.kinds[k] for k in numbers], numbers, self.counts[numbers])
            )
        self.constants, self._free = constants, free
        self.messages, self.weights = np.zeros((len(slots), 0)), np.eye(len(constants))[0]
        self._pool = np.array([number for number, _ in slots])
        self._share = np.array([n / pool.total() for pool in self.pools for n in pool.values()])
        spreads = sum(b.counts @ np.ptp(b.table, axis=2) for b in self._batches) / len(groups)
        self.spreads = np.where(spreads > 0, spreads, 1.0)

    @property
    def coupled(self) -> bool:
        """Whether there is anything to choose."""
        return len(self.weights) > 1 or any(len(pool) > 1 for pool in self.pools)

    def maxima(self, adopt: bool = False) -> Array:
        found = np.zeros(len(self.kinds))
        for batch in self._batches:
            found[batch.numbers], points = batch.maxima(self.messages, self.weights)
            if adopt:
                batch.adopt(points)
        return found

    def total(self, maxima: Array) -> float:
        return float(self.counts @ maxima + self.constants @ self.weights)

    def _balanced(self, messages: Array) -> Array:
        means = np.zeros((len(self.pools), messages.shape[1]))
        np.add.at(means, self._pool, messages * self._share[:, None])
        return messages - means[self._pool]

    def improve(self, degree: int, softness: float, settings: Settings) -> float:
        """Minimise the soft total on the grids. `softness` is relative to a group's spread."""
        from scipy.optimize import minimize

        unit, ratios = self.spreads[0], self.spreads[0] / self.spreads
        start = np.pad(self.messages, [(0, 0), (0, degree - self.messages.shape[1])]) / unit
        reach = np.zeros(len(start))
        for batch in self._batches:
            np.add.at(reach, batch.slots, batch.counts[:, None])
        # A message that many groups use moves the sum that much more.
        pace, count = reach[:, None] ** -0.5, self.counts.sum()

        def unpacked(z: Array) -> tuple[Array, Array]:
            messages = self._balanced(z[: start.size].reshape(start.shape) * pace) * unit
            return messages, np.append(1, z[start.size :] * ratios[1:] / count**0.5)

        def objective(z: Array) -> tuple[float, Array]:
            settings.check_time()
            messages, weights = unpacked(z)
            parts = [batch.smoothed(messages, weights, softness * unit) for batch in self._batches]
            value, slopes, rates = (sum(column) for column in zip(*parts, strict=True))
            sums = np.zeros((len(self.pools), degree))
            np.add.at(sums, self._pool, slopes)
            slopes = (slopes - self._share[:, None] * sums[self._pool]) * pace
            rates = (rates + self.constants) * ratios / unit / count**0.5
            return (value + self.constants @ weights) / unit, np.append(slopes, rates[1:])

        limits = [(-1e4 * count, 1e4 * count)] * start.size + [
            (-1e6 * free, 1e6) for free in self._free[1:]
        ]
        z = np.append(start / pace, self.weights[1:] / ratios[1:] * count**0.5)
        steps = 30 if len(self.kinds) > 100 else 150
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-14, "gtol": 1e-10}
        found = minimize(objective, z, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        self.messages, self.weights = unpacked(found.x)
        return float(found.fun * unit)
