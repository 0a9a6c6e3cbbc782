"""Looser bounds to fall back on, for when the wanted one cannot be proved in time."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import gmpy2
from gmpy2 import mpq

from ..kernel.goal import Goal
from ..language.errors import OutOfTime
from .points.rounding import shortest_decimal
from .prove import prove
from .settings import Settings
from .steps import complete, encode, open_goals

FIRST_BOXES = 250
GROWTH = 8
# Two gaps this close in ratio are as good as one.
_RESOLUTION = 3
_LONGEST_STRIDE = 10**4
_ROUNDS = 4
_FAILURES_A_ROUND = 2


class Ladder:
    """Proves lower bounds: `goal_of(v)` holds the points below v. It keeps the highest one."""

    def __init__(self, goal_of: Callable[[mpq], Goal]) -> None:
        self.goal_of = goal_of
        self.value: mpq | None = None
        self.derivation: dict[str, Any] = {}

    def attempt(self, value: mpq, settings: Settings, boxes: int) -> list[Goal]:
        """The goals that are left open; none if `value` is proved."""
        if self.value is not None and value <= self.value:
            return []
        settings.check_time()
        partial = prove(self.goal_of(value), settings, boxes)
        if complete(partial):
            self.value, self.derivation = value, encode(partial)
        return open_goals(partial)

    def climb(self, top: mpq, least_gap: mpq, settings: Settings) -> None:
        """Get as near to `top` as the time allows, with more boxes in each round that gains."""
        with suppress(OutOfTime):
            for number in range(_ROUNDS):
                before = self.value
                self._round(top, least_gap, settings, FIRST_BOXES * GROWTH**number)
                if number and self.value == before:
                    return

    def _round(self, top: mpq, failed_gap: mpq, settings: Settings, boxes: int) -> None:
        """A failure costs all its boxes, so the strides start short and grow with each success."""
        stride, failures = _RESOLUTION, 0
        while failures < _FAILURES_A_ROUND:
            if self.value is None:
                gap = max(mpq(1), abs(top), _LONGEST_STRIDE * failed_gap)
            elif top - self.value > _RESOLUTION * failed_gap:
                halfway = mpq(gmpy2.sqrt((top - self.value) * failed_gap))
                gap = max(halfway, (top - self.value) / stride)
            else:
                return
            if self.attempt(shortest_decimal(top - gap * 5 / 4, top - gap), settings, boxes):
                failed_gap, failures, stride = gap, failures + 1, _RESOLUTION
            else:
                stride = min(stride**2, _LONGEST_STRIDE)
