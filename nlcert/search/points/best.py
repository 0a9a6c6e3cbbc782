"""The best point of an objective: found in floats, then confirmed by the kernel."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ...kernel.derivation import Checker
from ...kernel.goal import Literal
from ...kernel.witness import Witness
from ...language.errors import Rejected
from ...language.evaluate import Evaluator
from ...language.expr import bit_size
from ...language.problem import Problem
from ..counterexample import search
from ..numeric import Array, Program, to_float
from ..settings import Settings
from .confirm import Confirmer, Document
from .hunt import Hunt, settle
from .rounding import shortest_decimal
from .space import Field, Hint, Space
from .target import Target, guards

_BITS = 384


class Attained(NamedTuple):
    """At `witness`, which is about `point`, the cost is at most `value`."""

    value: mpq
    witness: Document
    point: Array


class Minimiser:
    """Lowers `cost`, the objective or its negative. `best` is the least that it has certified."""

    def __init__(self, problem: Problem, settings: Settings, tol: mpq) -> None:
        if problem.objective is None:
            raise ValueError("the problem has no objective")
        self.problem, self.settings, self.tol = problem, settings, tol
        self.cost = problem.objective if problem.sense == "minimize" else -problem.objective
        self.space = space = Space(problem, 1024)
        needed = [self.cost, *(h.expr for h in space.domain if isinstance(h, Literal))]
        self.domain = space.domain + guards(needed, Evaluator(space.box))
        self.feasible = Target(space, self.domain)
        self.best: Attained | None = None
        self._costs = Program([self.cost], space.names)
        self._bits: int | None = None

    def allowance(self, value: mpq) -> mpq:
        """How wide an enclosure that ends at `value` may be."""
        return self.tol * max(1, abs(value) / (1 + self.tol))

    def improve(self, effort: int, hints: Sequence[Hint] = (), only_hints: bool = False) -> bool:
        """Search again. Returns whether `best` has moved by more than a little."""
        before = self.best
        with np.errstate(all="ignore"):
            hunt = Hunt(self.space, self.settings, effort, hints)
            if self.space.names:
                self._take_best(hunt, self._optima(hunt, only_hints))
            if self.best is None and not only_hints:
                self._accept(search(self._confirmer(None), self.domain, effort + 1, hints))
                if self.best is not None and self.space.names:
                    self._take_best(hunt, [self._descend(hunt, self.best.point)])
        if before is None or self.best is None:
            return self.best is not None
        return bool(before.value - self.best.value > self.allowance(before.value) / 4)

    def _optima(self, hunt: Hunt, only_hints: bool) -> list[Array]:
        space = self.space
        samples = space.sample(hunt.random, 64)
        self.feasible.calibrate(samples)
        costs = Field(space, [self.cost]).values(samples)[0]
        level = np.min(costs[np.isfinite(costs)], initial=1e300)
        level = self.best.value if self.best else mpq(level)
        target = Target(space, (*self.domain, Literal(level - self.cost, ">=", True)), self._bits)
        if self._bits is None and hunt.effort > 1 and hunt.noisy(target):
            self._bits = 128
        target.calibrate(samples)
        batches = [hunt.best_hints(target)] + ([] if only_hints else [*hunt.promising(target)])
        count = hunt.count(target, 2 << min(hunt.effort, 5))
        return [self._descend(hunt, start) for batch in batches for start in batch.T[:count]]

    def _descend(self, hunt: Hunt, start: Array) -> Array:
        system = self.feasible.system(start)
        return hunt.descend(system, self.cost, start, self._bits, restarts=4)[1]

    def _precise_costs(self, points: Array) -> Array:
        costs: Array = self._costs.values(self.space.absolute(points, _BITS), _BITS)[0]
        return costs

    def _take_best(self, hunt: Hunt, optima: list[Array]) -> None:
        """Confirm the lowest of `optima` that can be. Of those that tie, the least extreme."""
        if not optima:
            return
        points = np.array(optima).T
        points = points[:, self.feasible.scores(points) > -1e-5]
        costs = np.array([to_float(cost) for cost in self._precise_costs(points)])
        sizes = np.log10(10 + abs(points).max(axis=0, initial=0))
        order = np.argsort(costs + 1e-4 * sizes * to_float(self.tol) * np.maximum(1, abs(costs)))
        for column in [column for column in order if np.isfinite(costs[column])][:4]:
            cost = mpq(costs[column])
            if (
                self.best
                and self.best.value - cost < self.allowance(cost) / 20
                and self.tol > 1e-12
            ):
                return
            if self.attain(hunt, points[:, column], self.allowance(cost) / 4):
                return

    def attain(self, hunt: Hunt, point: Array, slack: mpq) -> bool:
        """Offer as `best` a witness near `point`, whose cost is at most `slack` higher."""
        system, bits = self.feasible.system(point), 0
        if slack < 1e-10 * max(1, abs(self._precise_costs(point[:, None])[0])):
            bits = max(_BITS, 4 * bit_size(1 // slack + mpq(0)))
            model, point = hunt.descend(system, self.cost, point, self._bits)
            point = model.refine(point, bits)
        cost = self._costs.values(self.space.absolute(point[:, None], bits or _BITS), bits or _BITS)
        if not abs(cost[0, 0]) < 1e300:
            return False
        for room in (slack / 250, slack):
            level = shortest_decimal(mpq(cost[0, 0]) + room / 2, mpq(cost[0, 0]) + room)
            wanted = (*system, Literal(level - self.cost, ">=", True))
            confirmer = self._confirmer(level)
            found = confirmer.near(wanted, point, bits)
            if found is None:
                model, inner = hunt.descend(wanted, None, point.astype(float), self._bits)
                found = settle(model, inner, confirmer, (1 if room < slack else 2) + bool(bits))
            if found is not None:
                self._accept(found, room)
                return True
        return False

    def _witness(self, document: Document) -> Witness:
        return Witness(self.problem, document, Checker(deadline=self.settings.deadline))

    def _confirmer(self, level: mpq | None) -> Confirmer:
        def check(document: Document) -> None:
            cost = self._witness(document).range(self.cost)
            if not cost.bounded or (level is not None and cost.hi > level):
                raise Rejected("the cost may be too high")

        return Confirmer(self.space, check, self.settings)

    def _accept(self, document: Document | None, room: mpq | None = None) -> None:
        if document is None:
            return
        witness = self._witness(document)
        value = witness.range(self.cost).hi
        if bit_size(value) > 40:
            value = shortest_decimal(value, value + (room or self.allowance(value)) / 100)
        if self.best is None or value < self.best.value:
            point = self.space.offsets(part.middle for part in witness.point.values())
            self.best = Attained(value, document, self.space.clip(point))
