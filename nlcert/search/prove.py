"""The portfolio of `--method auto`: a goal is taken apart into cases, which get rising effort."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ..kernel.goal import Either, Goal
from ..language.errors import OutOfTime
from .portfolio import periodic, structure
from .portfolio.attempt import GLANCE, SMALL, Attempt
from .portfolio.bounds import narrowed
from .portfolio.linear import farkas
from .portfolio.moves import BITS, conditions, goal_size, ranges_of
from .settings import Settings
from .steps import Partial, Step, complete
from .subdivide import Subdivision

MAX_KINKS = 6
MANY_CHOICES = 3
MAX_REARRANGED_SIZE = 2_000


class Portfolio:
    """A proof under way. `effort`, if given, caps the boxes of each case."""

    def __init__(self, goal: Goal, settings: Settings, effort: int | None = None) -> None:
        self.settings, self.effort = settings, effort
        self.items: list[Step | Goal | Attempt] = [goal]

    @property
    def open(self) -> list[Attempt]:
        return [item for item in self.items if isinstance(item, Attempt) and item.proof is None]

    @property
    def done(self) -> bool:
        return not self.open and complete([i for i in self.items if not isinstance(i, Attempt)])

    @property
    def seems_false(self) -> bool:
        return any(attempt.satisfied for attempt in self.open)

    @property
    def exhausted(self) -> bool:
        """Whether another round could not complete the proof."""
        return any(attempt.exhausted for attempt in self.open)

    def partial(self) -> Partial:
        return [
            new
            for item in self.items
            for new in (item.partial() if isinstance(item, Attempt) else [item])
        ]

    def advance(self) -> None:
        """One more round on each open case, up to the first that seems false."""
        waiting, self.items = self.items[::-1], []
        try:
            while waiting:
                self.settings.check_time()
                item = waiting[-1]
                if isinstance(item, Goal):
                    found = _rearranged(item, self.settings)
                    waiting[-1:] = (
                        found[::-1] if found else [Attempt(item, self.settings, prove, self.effort)]
                    )
                    continue
                self.items.append(waiting.pop())
                if isinstance(item, Attempt) and item.proof is None:
                    item.advance()
                    if item.satisfied:
                        return
        finally:
            self.items += reversed(waiting)


def _rearranged(goal: Goal, settings: Settings) -> Partial | None:
    """Steps that make a goal plainer. One that is large, bounded and plain costs no evaluation."""
    if len(found := narrowed(goal)) > 1:
        return found
    size, kinks = goal_size(goal), structure.kinks(goal)
    choices = sum(isinstance(h, Either) for h in goal.hypotheses)
    equations = any(getattr(h, "relation", "") == "==" for h in goal.hypotheses)
    unbounded = not all(part.bounded for part in goal.box.values())
    if size > SMALL and not (choices or equations or kinks or unbounded or len(goal.box) > 12):
        return None
    ranges = ranges_of(goal)
    if ranges.contradictory:
        return [["range", BITS]]
    if size > MAX_REARRANGED_SIZE:
        return structure.cases(goal)
    return (
        structure.pruned(goal)
        or (farkas(goal, ranges) if len(conditions(goal)) > 1 else None)
        or (_without_cases(goal, settings) if choices >= MANY_CHOICES and not unbounded else None)
        or structure.cases(goal)
        or (structure.branches(goal) if len(kinks) <= MAX_KINKS else None)
        or structure.eliminated(goal, ranges)
        or periodic.one_period(goal)
    )


def _without_cases(goal: Goal, settings: Settings) -> Partial | None:
    """The literals alone may be contradictory, and then the cases only multiply the work."""
    search = Subdivision(goal, replace(settings, progress=None))
    search.run(GLANCE // 3)
    return search.partial() if search.done else None


def prove(goal: Goal, settings: Settings, effort: int | None = None) -> Partial:
    """A derivation that refutes `goal`, with open goals where it fell short.

    It returns what it has at the deadline, and on meeting a point that satisfies the goal.
    """
    if settings.method == "templates":
        from . import templates

        return templates.prove(goal, settings)
    portfolio = Portfolio(goal, settings, effort)
    with suppress(OutOfTime):
        portfolio.advance()
        while not portfolio.done and not portfolio.exhausted:
            portfolio.advance()
    return portfolio.partial()
