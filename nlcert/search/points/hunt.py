"""The plan of a search for points: which moves to make, and how many, at a given effort."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...kernel.goal import Hypothesis, Literal
from ...language.expr import ZERO, Expr, postorder
from ...language.interval import MAX_BITS
from ..numeric import Array
from ..settings import Settings
from .confirm import Confirmer, Document
from .equations import Draft
from .explore import (
    best_first,
    distinct,
    evolve,
    extremes,
    landmarks,
    relax,
    sweep,
    wells,
    zeros_of,
)
from .local import Model
from .pieces import smooth_piece
from .space import Field, Hint, Space, doubles
from .target import Target, literals_of

# A score above this may be rounding error, or a point that only needs rounding.
_NEARLY = -1e-6
_MAX_HINTS = 32


class Hunt:
    """Its random numbers are seeded by the effort, so that a run repeats."""

    def __init__(
        self, space: Space, settings: Settings, effort: int, hints: Sequence[Hint] = ()
    ) -> None:
        self.space, self.settings, self.effort = space, settings, effort
        self.random = np.random.default_rng(effort)
        self._models: dict[tuple[tuple[Literal, ...], Expr | None, int | None], Model] = {}
        spaced = list(hints)[:: 1 + len(hints) // _MAX_HINTS]
        self._hinted = space.near(spaced, self.random)

    def count(self, target: Target, usual: int) -> int:
        """Fewer points where each costs more."""
        cost = target.field.program.size * (30 if target.field.bits else 1)
        return max(usual // 16, min(usual, usual * 500 // cost), 4)

    def _samples(self, target: Target, count: int, reach: float = 1) -> Array:
        """Random points and the hints, best first."""
        points = self.space.sample(self.random, self.count(target, count), reach)
        points = np.hstack([points, self._hinted])
        return best_first(points, target.calibrate(points), points.shape[1])

    def glance(self, target: Target, confirmer: Confirmer) -> Document | None:
        best = self._samples(target, 256)[:, :1]
        if target.scores(best)[0] < 0:
            return None
        return confirmer.near(target.system(best[:, 0]), best[:, 0])

    def promising(self, target: Target, thorough: bool = True) -> Iterator[Array]:
        """Batches of points far from each other, best first. Later ones reach further out."""
        effort = min(self.effort, 5) if thorough else 1
        reaches = [1, 4, 16, 60][: 2 + effort] if self.space.wide else [1, 16][: 1 + (effort > 2)]
        for reach in reaches:
            count = self.count(target, 16 << effort)
            samples = self._samples(target, 256 << effort, reach)
            if target.scores(samples[:, :1])[0] > 0:
                yield samples[:, :1]
            starts = self._spread(samples[:, : 8 * count], count)
            marks = landmarks(target, starts, self.random, 2 * count, self.settings)
            if reach == 1:
                marks = np.hstack([marks, wells(target, starts, count // 4, self.settings)])
            marks = best_first(marks, target.scores(marks), count // 2)
            hinted = self.best_hints(target)[:, : count // 2]
            points = np.hstack([starts, marks, hinted, *self._swept(target, starts[:, 0])])
            moved = relax(target.field, target.residuals, points, 25, self.settings)
            points = np.hstack([moved, points])
            points = self._spread(best_first(points, target.scores(points), 4 * count), count // 2)
            points = evolve(target, points, self.random, 2 + 2 * effort)
            yield best_first(points, target.scores(points), count)

    def best_hints(self, target: Target) -> Array:
        return self._spread(best_first(self._hinted, target.scores(self._hinted), 256), 32)

    def _spread(self, points: Array, count: int) -> Array:
        return distinct(points, self.space.scale(points), count)

    def _swept(self, target: Target, start: Array) -> list[Array]:
        widest = max(target.literals, key=lambda h: len(h.expr.variables), default=None)
        if widest is None or len(widest.expr.variables) < 4 or widest.relation == "==":
            return []
        return [sweep(target, widest.expr, start, self.random, self.settings)[:, None]]

    def witness(self, target: Target, confirmer: Confirmer, thorough: bool) -> Document | None:
        tries = self.count(target, 2 << min(self.effort, 5)) if thorough else 3
        settled: list[Array] = []
        for number, points in enumerate(self.promising(target, thorough)):
            share = tries if number < 2 else max(1, tries // 4)
            if found := self._polish(target, confirmer, points[:, :share], settled):
                return found
        return None

    def _polish(
        self, target: Target, confirmer: Confirmer, points: Array, settled: list[Array]
    ) -> Document | None:
        """Try the best points as they are, then at their local optima, then refined."""
        systems = [target.system(point) for point in points.T]
        for system, point, score in list(zip(systems, points.T, target.scores(points)))[:2]:
            equations = any(literal.relation == "==" for literal in system)
            if score > (-1e-2 if equations else _NEARLY) and (
                found := confirmer.near(system, point)
            ):
                return found
        if self.effort < 2:
            return None
        limit = len(settled) + self.effort
        for system, start in zip(systems, points.T):
            model, point = self.descend(system, None, start, target.field.bits)
            # Across a jump the piece's closure counts, not the value at the point.
            score = target.scores(np.column_stack([point, point + (start - point) * 1e-9])).max()
            if score < _NEARLY or len(settled) > limit:
                continue
            if not any(np.allclose(point, other, rtol=1e-5, atol=1e-7) for other in settled):
                settled.append(point)
                if found := settle(model, point, confirmer, self.effort):
                    return found
        return None

    def descend(
        self,
        system: tuple[Literal, ...],
        objective: Expr | None,
        start: Array,
        bits: int | None,
        legs: int = 4,
    ) -> tuple[Model, Array]:
        """A local optimum, and the model of the smooth piece on which it lies.

        Kinks are first crossed freely. Jumps are not, since that would lose the lower side.
        """
        exprs = [literal.expr for literal in system] + [objective or ZERO]
        whole = self._model(system, objective, bits)
        jumps = any(part.op == "if" for part in postorder(exprs))
        point = start if jumps else whole.descend(start, legs)
        piece = self.piece(system, objective, point, bits)
        return piece, piece.descend(point, legs) if jumps or piece is not whole else point

    def piece(
        self, system: tuple[Literal, ...], objective: Expr | None, point: Array, bits: int | None
    ) -> Model:
        return self._model(*smooth_piece(self.space, system, objective, point), bits)

    def _model(
        self, system: tuple[Literal, ...], objective: Expr | None, bits: int | None
    ) -> Model:
        if (system, objective, bits) not in self._models:
            model = Model(self.space, system, objective, self.settings, bits)
            self._models[system, objective, bits] = model
        return self._models[system, objective, bits]

    def beyond_doubles(self, target: Target, confirmer: Confirmer) -> Document | None:
        """Try numbers too large or too small for doubles. `target` must work in MPFR."""
        starts = np.column_stack(
            [self._samples(target, 16)[:, 0], self.space.sample(self.random, 3)]
        )
        points = np.array(list(extremes(self.space, starts[:, :3]))).T
        for point in points[:, target.scores(points) >= -1e-300].T[:20]:
            draft = Draft(self.space.names, self.space.exact(point))
            if found := confirmer.accepted(draft, (256, MAX_BITS)):
                return found
        return None

    def reachable(self, causes: list[tuple[Hypothesis, ...]]) -> list[int]:
        """The numbers of the `causes` that some point of the box nearly satisfies."""
        if not causes:
            return []
        owners = [(n, h) for n, cause in enumerate(causes) for h in literals_of(cause)]
        field = Field(self.space, [literal.expr for _, literal in owners])
        samples = np.hstack([self.space.sample(self.random, 256, 2), self._hinted])
        values = field.values(samples)
        sizes = np.nan_to_num(abs(values), nan=np.inf)
        starts = samples[:, np.argsort(sizes, axis=1)[:, :2].ravel()]
        wanted = np.eye(len(owners), dtype=bool).repeat(2, axis=1)
        zeros = zeros_of(field, wanted, starts, 20, self.settings)
        least = np.fmin.reduce(abs(field.values(zeros)), axis=1)
        typical = np.median(np.where(np.isfinite(sizes), sizes, 0), axis=1)
        unequal = np.array([literal.relation != "==" for _, literal in owners])
        shortfall = np.where(unequal & (values > 0).any(axis=1), -1, least / (typical + 1e-300))
        worst = np.full(len(causes), -1.0)
        np.maximum.at(worst, [n for n, _ in owners], np.nan_to_num(shortfall, nan=np.inf))
        return [int(n) for n in np.argsort(worst, kind="stable") if worst[n] < 1e-3]

    def noisy(self, target: Target) -> bool:
        """Whether rounding errors in doubles are not small beside the changes of a literal."""
        points = self.space.sample(self.random, 12, 16 if self.space.wide else 1)
        rough = target.field.values(points)
        precise = doubles(target.field.program.values(self.space.absolute(points, 256), 256))
        spread = abs(precise - np.median(precise, axis=1, keepdims=True))
        wrong = abs(rough - precise) > 1e-5 * np.median(spread, axis=1, keepdims=True)
        return bool((wrong | (np.isfinite(rough) != np.isfinite(precise))).any())


def settle(model: Model, point: Array, confirmer: Confirmer, effort: int) -> Document | None:
    """A witness at an optimum of `model`, refined if doubles cannot see its margin."""
    found = confirmer.near(model.literals, point)
    for bits in (384, 2048)[: effort - 1]:
        if found is None:
            point = model.refine(point, bits)
            found = confirmer.near(model.literals, point, bits, touching=bits < 1000)
    return found
