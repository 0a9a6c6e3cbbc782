"""The best point of an objective: found in floats, then confirmed by the kernel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import gmpy2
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
from ..numeric import Array
from ..settings import Settings
from .confirm import Confirmer, Document
from .hunt import Hunt, settle
from .local import Model
from .rounding import shortest_decimal
from .space import Field, Hint, Space
from .target import Target, guards

_BITS = 384
# A cost this low suggests that there is no bound, which is quicker to test than to chase.
_RUNAWAY = -(10**9)
_HUGE = gmpy2.mpfr(2) ** 3000


class _Optimum(NamedTuple):
    cost: Any
    model: Model
    point: Array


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
        self._bits: int | None = None

    def allowance(self, value: mpq) -> mpq:
        """How wide an enclosure that ends at `value` may be."""
        return self.tol * max(1, abs(value) / (1 + self.tol))

    def improve(self, effort: int, hints: Sequence[Hint] = (), only_hints: bool = False) -> bool:
        """Search again. Returns whether `best` has moved by more than a little."""
        before = self.best
        with np.errstate(all="ignore"):
            hunt = Hunt(self.space, self.settings, effort, hints)
            for starts in self._starts(hunt, only_hints) if self.space.names else ():
                self._descend_from(hunt, starts)
                if effort == 1 and self.best and self.best.value < _RUNAWAY:
                    break
            if self.best is None and not only_hints:
                self._accept(search(self._confirmer(None), self.domain, effort, hints))
                if self.best is not None and self.space.names:
                    self._descend_from(hunt, self.best.point[:, None])
        if before is None or self.best is None:
            return self.best is not None
        return bool(before.value - self.best.value > self.allowance(before.value) / 4)

    def _starts(self, hunt: Hunt, only_hints: bool) -> Iterator[Array]:
        space = self.space
        samples = space.sample(hunt.random, 64)
        self.feasible.calibrate(samples)
        costs = Field(space, [self.cost]).values(samples)[0]
        level = (
            self.best.value if self.best else mpq(np.min(costs[np.isfinite(costs)], initial=1e300))
        )
        target = Target(space, (*self.domain, Literal(level - self.cost, ">=", True)), self._bits)
        target.calibrate(samples)
        count = hunt.count(target, 2 << min(hunt.effort, 5))
        yield hunt.best_hints(target)[:, :count]
        if self.best is not None:
            yield self.best.point[:, None]
        for number, batch in enumerate(() if only_hints else hunt.promising(target)):
            yield batch[:, : count if number < 2 else count // 4]

    def _descend(self, hunt: Hunt, start: Array) -> _Optimum:
        system = self.feasible.system(start)
        model, point = hunt.descend(system, self.cost, start, self._bits, legs=2 + 3 * hunt.effort)
        return _Optimum(model.value(point, _BITS), model, point)

    def _descend_from(self, hunt: Hunt, starts: Array) -> None:
        """Confirm the lowest local optimum that can be. Moderate points go first: they are
        simpler, and far out doubles may take a point for feasible that is not."""
        optima = [self._descend(hunt, start) for start in starts.T]
        optima = [o for o in optima if self.feasible.scores(o.point[:, None])[0] > -1e-5]
        optima = sorted((o for o in optima if gmpy2.is_finite(o.cost)), key=lambda o: o.cost)
        if optima and self._bits is None and self._noisy(optima[0]):
            self._bits = 128 + 2 * bit_size(self.tol)
            return self._descend_from(hunt, np.column_stack([optima[0].point, starts[:, :2]]))
        for low, high in ((0, 1e6), (1e6, np.inf)):
            for cost, model, point in [o for o in optima if low <= abs(o.point).max() < high][:2]:
                if abs(cost) > _HUGE:
                    continue
                allowance = self.allowance(mpq(cost))
                if self.best and self.best.value - cost < allowance / 20:
                    break
                if self._attain(hunt, model, point, allowance / 4):
                    break

    def _noisy(self, optimum: _Optimum) -> bool:
        """Whether cancellation there hides differences as small as the tolerance."""
        precise, rough = optimum.cost, optimum.model.field.values(optimum.point[:, None])[0, 0]
        error = max(self.tol / 10, max(self.tol / 10, 1e-13) * abs(precise))
        return bool(abs(optimum.point).max() < 1e6 and abs(rough - precise) > error)

    def _attain(self, hunt: Hunt, model: Model, point: Array, slack: mpq) -> bool:
        """Offer as `best` a witness near `point`, whose cost is at most `slack` higher."""
        bits = 0
        if slack < 1e-10 * max(1, abs(model.value(point, _BITS))):
            bits = _BITS + 4 * bit_size(self.tol)
            point = model.refine(point, bits)
        cost = model.value(point, bits or _BITS)
        if not abs(cost) <= _HUGE:
            return False
        for room in (slack / 250, slack):
            level = shortest_decimal(mpq(cost) + room / 2, mpq(cost) + room)
            wanted = (*model.literals, Literal(level - (model.objective or self.cost), ">=", True))
            confirmer = self._confirmer(level)
            found = confirmer.near(wanted, point, bits)
            if found is None:
                interior, inner = hunt.descend(wanted, None, point.astype(float), self._bits)
                found = settle(interior, inner, confirmer, (1 if room < slack else 2) + bool(bits))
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
