"""The global route to an optimum: a point for one side, and the prover for the other."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

from gmpy2 import mpq

from ..kernel.goal import Goal, domain_goal
from ..kernel.optimum import better_goal, feasible_goal, margin_goal
from ..kernel.ranges import Ranges
from ..language.errors import OutOfTime
from ..language.expr import bit_size
from ..language.interval import finite
from ..language.problem import Problem
from .ladder import FIRST_BOXES, GROWTH, Ladder
from .points.best import Minimiser
from .points.curves import diverging_curve
from .points.rounding import shortest_decimal
from .prove import prove
from .settings import Outcome, Settings
from .steps import complete, encode, number, open_goals

# This share of the time is kept for a looser bound.
_FALLBACK_SHARE = 0.2
# With this many rounds, of which none changed anything, more would not either.
_IDLE_ROUNDS = 3
_MAX_ROUNDS = 60


class _Enclosure:
    """Works on the cost, which is the objective times `sign`."""

    def __init__(self, problem: Problem, settings: Settings, tol: mpq) -> None:
        self.problem, self.settings = problem, settings
        self.sign = 1 if problem.sense == "minimize" else -1
        self.points = Minimiser(problem, settings, tol)
        self.bounds = Ladder(lambda value: better_goal(problem, self.sign * value))
        self.stuck: list[Goal] = []

    def run(self) -> dict[str, Any] | None:
        """A proof that settles the question, or None once further rounds promise nothing."""
        effort, boxes, idle = 1, FIRST_BOXES * GROWTH, 0
        self._bound_by_ranges()
        self.points.improve(effort)
        for _ in range(_MAX_ROUNDS):
            before = [goal.box for goal in self.stuck]
            if (proof := self._conclude(effort, boxes)) is not None:
                return proof
            hints = [goal.box for goal in self.stuck]
            if self.points.improve(effort, hints, only_hints=True):
                continue
            effort += 1
            if self.points.improve(effort, hints):
                continue
            idle, boxes = (idle + 1) * (hints == before), boxes * GROWTH
            if idle == _IDLE_ROUNDS:
                break
        return None

    def _bound_by_ranges(self) -> None:
        least = Ranges(domain_goal(self.problem)).range(self.points.cost).lo
        if finite(least):
            error = self.points.allowance(least) / 1000 * (bit_size(least) > 40)
            value = shortest_decimal(least - error, least)
            if Ranges(self.bounds.goal_of(value)).contradictory and self.settings.method == "auto":
                self.bounds.value, self.bounds.derivation = value, encode([["range", 64]])
            else:
                self.bounds.attempt(value, self.settings, 1)

    def _conclude(self, effort: int, boxes: int) -> dict[str, Any] | None:
        best = self.points.best
        if best is None:
            partial = prove(feasible_goal(self.problem), self.settings, boxes)
            self.stuck = open_goals(partial)
            return {"kind": "optimum", "infeasible": encode(partial)} if complete(partial) else None
        if self.bounds.value is None and (curve := diverging_curve(self.points, effort)):
            return {"kind": "optimum", "unbounded": curve}
        gap = self.points.allowance(best.value) * 99 / 100
        wanted = shortest_decimal(best.value - gap, best.value - gap * 9 / 10)
        self.stuck = self.bounds.attempt(wanted, self.settings, boxes)
        return None if self.stuck else self.proof()

    def proof(self) -> dict[str, Any] | None:
        """Whatever sides there are."""
        sides: dict[str, Any] = {}
        if self.points.best is not None:
            value, witness, _ = self.points.best
            sides["point"] = {"value": number(self.sign * value), "witness": witness}
        if self.bounds.value is not None:
            value = number(self.sign * self.bounds.value)
            sides["bound"] = {"value": value, "derivation": self.bounds.derivation}
        return {"kind": "optimum", **sides} if sides else None

    def advice(self, late: bool) -> str:
        if self.points.best is None:
            cause = "no point of the domain was found, nor a proof that there is none"
            return f"{cause}; try a longer timeout, or give each variable a range"
        if self.bounds.value is None:
            cause = "no bound was proved, and the objective may have none"
            return f"{cause}; give each variable a range that keeps it away from poles"
        if late:
            return (
                "out of time before the two sides met; try a longer timeout or a larger tolerance"
            )
        return "the two sides did not meet; try a larger tolerance, or narrower ranges"


def enclose_optimum(problem: Problem, settings: Settings, tol: mpq) -> Outcome:
    """Enclose the infimum or supremum to within `tol`, or show that it is infinite."""
    left = settings.seconds_left()
    early = replace(settings, deadline=settings.deadline - _FALLBACK_SHARE * min(left, 1e9))
    enclosure = _Enclosure(problem, early, tol)
    with suppress(OutOfTime):
        if (proof := enclosure.run()) is not None:
            return Outcome(proof)
    late, best = early.seconds_left() <= 0, enclosure.points.best
    if best is not None:
        enclosure.bounds.climb(best.value, enclosure.points.allowance(best.value), settings)
    box = enclosure.stuck[0].box if enclosure.stuck else {}
    resisted = {
        name: (part.lo if finite(part.lo) else None, part.hi if finite(part.hi) else None)
        for name, part in box.items()
        if name in problem.variables
    }
    return Outcome(enclosure.proof(), enclosure.advice(late), resisted)


def best_margin(problem: Problem, settings: Settings) -> dict[str, Any] | None:
    """A proof of kind "margin", with the best bound that is proved by the deadline."""
    ladder = Ladder(lambda margin: margin_goal(problem, margin))
    ladder.climb(mpq(0), mpq(1, 10**16), settings)
    if ladder.value is None:
        return None
    return {"kind": "margin", "value": number(ladder.value), "derivation": ladder.derivation}
