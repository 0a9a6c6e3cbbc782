"""Deciding a claim: a proof, a counterexample, or what is known short of either."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

from gmpy2 import mpq

from ..kernel.goal import Either, claim_goal
from ..language.errors import OutOfTime
from ..language.interval import Interval, finite
from ..language.problem import Problem
from .portfolio.attempt import MANY_VARIABLES
from .portfolio.moves import conditions
from .prove import MANY_CHOICES, Portfolio, prove
from .settings import Outcome, Settings
from .steps import Partial, complete, encode, open_goals

FEW_VARIABLES = 3
MAX_HINTS = 8
MAX_HUNT_EFFORT = 4
# This share of the time is kept for the best bound on a claim that stays open.
MARGIN_SHARE = 0.1
CONVEX_TOLERANCE = mpq(1, 10**6)

Proof = dict[str, Any]


def decide(problem: Problem, settings: Settings) -> Outcome:
    left = settings.seconds_left()
    deadline = settings.deadline - (MARGIN_SHARE * left if math.isfinite(left) else 0)
    search = _Search(problem, replace(settings, deadline=deadline))
    with suppress(OutOfTime):
        proofs = search.by_templates() if settings.method == "templates" else search.by_portfolio()
        for proof in proofs:
            if proof is not None:
                return Outcome(proof)
    return search.left_open(settings, late=time.time() >= deadline)


class _Search:
    """Proof and counterexample are sought in turn, each time with more effort."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, self.goal = problem, settings, claim_goal(problem)
        self.portfolio = Portfolio(self.goal, settings)
        self.by_templates_so_far: Partial = []

    def by_templates(self) -> Iterator[Proof | None]:
        yield self.counterexample(1)
        steps = self.by_templates_so_far = prove(self.goal, self.settings)
        yield _claim(steps) if complete(steps) else None
        yield from map(self.counterexample, range(2, MAX_HUNT_EFFORT + 1))

    def by_portfolio(self) -> Iterator[Proof | None]:
        portfolio, effort, variables = self.portfolio, 0, len(self.problem.variables)
        # The more variables, the likelier that convexity is what makes the claim tractable.
        convex_round = 0 if variables > MANY_VARIABLES else 1 if variables > FEW_VARIABLES else 2
        if sum(isinstance(h, Either) for h in self.goal.hypotheses) >= MANY_CHOICES:
            yield self.counterexample(0)
        for number in count():
            if number == convex_round:
                yield self.convex()
            portfolio.advance()
            if portfolio.done:
                yield _claim(portfolio.partial())
            effort += 1
            yield self.counterexample(min(effort, MAX_HUNT_EFFORT))
            if effort == 1 and any(len(conditions(case.goal)) > 2 for case in portfolio.open):
                effort += 1  # what several constraints leave may be too thin to sample
                yield self.counterexample(effort)
            if portfolio.exhausted:
                break
        yield from map(self.counterexample, range(effort + 1, MAX_HUNT_EFFORT + 1))

    def counterexample(self, effort: int) -> Proof | None:
        from .counterexample import find

        self.settings.check_time()
        points = [point for attempt in self.portfolio.open for point in attempt.suspects]
        boxes = self.stuck()[:MAX_HINTS] if effort > 1 else []
        return find(self.problem, self.settings, effort, [*points[-MAX_HINTS:], *boxes])

    def convex(self) -> Proof | None:
        from ..convex.route import try_convex

        outcome = try_convex(self.problem, self.settings, CONVEX_TOLERANCE)
        return outcome.proof if outcome is not None and not outcome.message else None

    def stuck(self) -> list[dict[str, Interval]]:
        """Some open boxes, with every variable of the problem, the smallest first."""
        whole = self.goal.box

        def extent(box: dict[str, Interval]) -> mpq:
            parts = [(box[x], whole[x]) for x in whole if whole[x].lo < whole[x].hi]
            return sum(
                (p.hi - p.lo) / (w.hi - w.lo) if w.bounded else 1 - p.bounded for p, w in parts
            )

        boxes = [goal.box for goal in open_goals(self.by_templates_so_far)]
        boxes += [
            box for case in self.portfolio.open[:MAX_HINTS] for box in case.open_boxes(MAX_HINTS)
        ]
        # A variable may have been solved for, or moved by some periods.
        full = [
            whole | {x: part for x, part in box.items() if x in whole and part.within(whole[x])}
            for box in boxes[: 20_000 // (len(whole) + 10) + 1]
        ]
        return sorted(full, key=extent)

    def left_open(self, settings: Settings, late: bool) -> Outcome:
        from .bounding import best_margin

        box = next(iter(self.stuck()), self.goal.box)
        resisted = {
            x: (p.lo if finite(p.lo) else None, p.hi if finite(p.hi) else None)
            for x, p in box.items()
        }
        margin = None
        with suppress(OutOfTime):
            margin = best_margin(self.problem, settings)
        return Outcome(margin, self.advice(box, late), resisted)

    def advice(self, box: dict[str, Interval], late: bool) -> str:
        if self.portfolio.seems_false:
            if self.problem.smtlib:
                return "the answer seems to depend on a term such as x/0; assert that it is defined"
            return "the claim seems false, but no exact counterexample was found; try a smaller box"
        if not all(part.bounded for part in box.values()):
            return "no proof was found on an unbounded range; try giving each variable two ends"
        if any(attempt.touching for attempt in self.portfolio.open) or not late:
            return "the two sides seem to touch, and no exact proof was found; try a little slack"
        return "out of time; try a longer timeout, a smaller box or more slack"


def _claim(steps: Partial) -> Proof:
    return {"kind": "claim", "derivation": encode(steps)}
