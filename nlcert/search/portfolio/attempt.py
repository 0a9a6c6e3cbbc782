"""The work on one goal that has no cases left, in rounds that each may cost several times more."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from ...kernel.goal import Goal
from ...language.interval import Interval
from ..settings import Settings
from ..steps import Partial
from ..subdivide import Subdivision
from .moves import (
    Chain,
    Prover,
    goal_size,
    is_algebraic,
    is_bound,
    literals,
    ranges_of,
    unbounded_variables,
    used_variables,
)
from .sums import group_width

if TYPE_CHECKING:
    from .closer import Closer

# The cost model, in boxes of a subdivision. A round's subdivision gets about as much time as the
# other methods of that round take when they fail, which is far more than most claims need.
GLANCE = 150
FIRST_BOXES = 3_000
GROWTH = 5
SMALL = 120
SEPARATE_FROM = 7
MANY_VARIABLES = 12
FINE_BOXES = 150
MAX_WRITTEN_BOXES = 200
# The last level of the tactics, and the last round of a subdivision that has stalled.
LAST_TACTICS = 2
LAST_ROUND = 7
# With this share of the box closed in the first round, the second is likely to finish it.
WELL_ON = 0.1
# An SDP of each effort costs about this many boxes.
SDP_COSTS = {1: 2_000, 2: 10_000, 3: 50_000, 4: 250_000}
EXACT_COSTS = {1: 2_000, 2: 15_000, 3: 150_000}


class Attempt:
    """`prove` takes a smaller goal and an effort. `effort` caps this goal's boxes, if given."""

    def __init__(
        self,
        goal: Goal,
        settings: Settings,
        prove: Prover,
        effort: int | None,
    ) -> None:
        self.goal, self.settings, self._prove, self._effort = goal, settings, prove, effort
        self.proof: Partial | None = None
        self.rounds = 0
        self.satisfied = False
        self._small = goal_size(goal) <= SMALL
        self._variables = len(used_variables(goal))
        self._bounded = not unbounded_variables(goal)
        self._opening: Partial = []
        self._search: Subdivision | None = None
        self._sdp_tried: set[tuple[bool, int]] = set()

    @property
    def suspects(self) -> list[dict[str, float]]:
        witness = self._closer.survey(self.goal).witness if self.satisfied else None
        found = [] if witness is None else [{x: float(part.lo) for x, part in witness.items()}]
        return (self._search.suspects[-8:] if self._search else []) + found

    @property
    def stalled(self) -> bool:
        """Whether more boxes would not help."""
        search = self._search
        return search is None or search.touching or search.seems_false or self._touches

    @property
    def touching(self) -> bool:
        """Whether the two sides come too close for doubles to tell them apart."""
        return self._search is not None and (self._search.touching or self._touches)

    @property
    def exhausted(self) -> bool:
        """Whether another round has nothing to offer."""
        if self.satisfied:
            return True
        if self._effort is not None:
            return bool(FIRST_BOXES * GROWTH ** (self.rounds - 2) >= self._effort)
        if self.rounds < LAST_TACTICS + 2 or not self.stalled:
            return False
        return self._search is None or self._touches or self.rounds >= LAST_ROUND

    def partial(self) -> Partial:
        """Writing out many open boxes takes time, so past the deadline they are left out."""
        search = self._search
        if self.proof is not None:
            return self.proof
        if search is None or (
            search.open_count > MAX_WRITTEN_BOXES and self.settings.seconds_left() <= 0
        ):
            return [self.goal]
        return [*self._opening, *search.partial()]

    def open_boxes(self, count: int) -> list[dict[str, Interval]]:
        """The smallest of the boxes that are left."""
        return [self.goal.box] if self._search is None else self._search.smallest_open(count)

    def advance(self) -> None:
        """One more round. It ends early at a point that certainly satisfies the goal."""
        self.rounds += 1
        for found in self._opening_round() if self.rounds == 1 else self._round(self.rounds - 2):
            self.proof = found
            if found is not None or self.satisfied:
                return
            self.settings.check_time()

    def _boxes(self, level: int) -> int:
        return min(FIRST_BOXES * GROWTH**level, self._effort or 2**62)

    def _subdivision_boxes(self, level: int) -> int:
        """A box costs more with many variables; the other methods do with a large expression."""
        if self._variables > MANY_VARIABLES:
            return self._boxes(level) * MANY_VARIABLES**2 // self._variables**2
        return self._boxes(level) * (1 if self._small or self._effort else 4)

    def _opening_round(self) -> Iterator[Partial | None]:
        """What settles an ordinary claim, and costs little on any other."""
        if self._separate_first:
            yield self._separated(0)
        if self._small:
            yield self._subdivided(GLANCE)
            self.satisfied = self._closer.survey(self.goal).witness is not None
            yield None
        if not self._small or self._closer.survey(self.goal).ordinary:
            yield self._subdivided(self._subdivision_boxes(0))

    def _round(self, level: int) -> Iterator[Partial | None]:
        many = self._variables > MANY_VARIABLES
        delicate = self.stalled or (not many and not self._closer.survey(self.goal).ordinary)
        if level < 2 and (level == 1 or not self._separate_first):
            yield self._separated(level)
        if delicate and self._variables > 1 and is_algebraic(self.goal):
            yield self._by_sdp(True, EXACT_COSTS, level)
        doubtful = self._small and not all(
            ranges_of(self.goal).defined(h.expr) for _, h in literals(self.goal)
        )
        if not many and level <= LAST_TACTICS and (delicate or doubtful or level == 1):
            yield self._by_tactics(level)
        if delicate:
            yield self._by_sdp(True, EXACT_COSTS, level)
        if self._search is not None and self._search.touching and not self._touches:
            self._search.refine(FINE_BOXES * GROWTH**level)
            yield self._subdivided(0)
        well_on = level == 0 and self._search is not None and self._search.share_done() > WELL_ON
        if not (delicate or well_on) and (self._small or many) and self._variables > 2:
            yield self._by_sdp(False, SDP_COSTS, level)
        if level == 0 or not self._touches:
            yield self._subdivided(self._subdivision_boxes(level + (not delicate)))

    @cached_property
    def _separate_first(self) -> bool:
        """Tuning the messages of wide groups costs more than a subdivision in few variables."""
        if self._variables > MANY_VARIABLES:
            return True
        return self._variables >= SEPARATE_FROM and group_width(self.goal) in (1, 2)

    @cached_property
    def _closer(self) -> Closer:
        from .closer import Closer

        return Closer(self.settings)

    @cached_property
    def _touches(self) -> bool:
        return self._variables <= MANY_VARIABLES and bool(self._closer.survey(self.goal).landmarks)

    def _by_tactics(self, level: int) -> Partial | None:
        found = self._closer.attempt(self.goal, level, self._effort and 10 * self._effort)
        return None if found is None else [*found]

    def _subdivided(self, boxes: int) -> Partial | None:
        if not self._bounded or (self._search is None and boxes == 0):
            return None
        if self._search is None:
            # The box has these bounds already, but for their last digits.
            ends = [i for i, h in literals(self.goal) if h.relation == ">=" and is_bound(h)]
            chain = Chain(self.goal).drop(*ends) if ends else Chain(self.goal)
            self._opening, self._search = chain.done, Subdivision(chain.goal, self.settings)
        search = self._search
        search.run(boxes)
        if search.touching and not search.seems_false and self.rounds == 1 and not self._touches:
            search.refine(FINE_BOXES // 5)
        if search.seems_false:
            survey = self._closer.survey(self.goal)
            survey.suspect(search.suspects[::-1])
            self.satisfied = survey.refuted
        return [*self._opening, *search.partial()] if search.done else None

    def _separated(self, level: int) -> Partial | None:
        if self._variables < 2 or group_width(self.goal) is None:
            return None
        from .sparse import Separation

        return Separation(self.settings, self._prove, self._boxes(level + 1), level).refute(
            self.goal
        )

    def _by_sdp(self, exactly: bool, costs: dict[int, int], level: int) -> Partial | None:
        boxes = self._boxes(level)
        effort = max((effort for effort, cost in costs.items() if cost <= boxes), default=0)
        if not effort or (exactly, effort) in self._sdp_tried:
            return None
        from ..sos import close, close_exactly

        self._sdp_tried.add((exactly, effort))
        found = (close_exactly if exactly else close)(self.goal, self.settings, effort)
        return None if found is None else [*found]
