"""Looser bounds to fall back on, for when the wanted one cannot be proved in time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gmpy2
from gmpy2 import mpq

from ..kernel.goal import Goal
from .points.rounding import shortest_decimal
from .prove import prove
from .settings import Settings
from .steps import complete, encode, open_goals

# Two gaps this close in ratio are as good as one.
_RESOLUTION = 3
_LONGEST_STRIDE = 10**4


class Ladder:
    """Proves lower bounds: `goal_of(v)` holds the points below v. It keeps the highest one."""

    def __init__(self, goal_of: Callable[[mpq], Goal], settings: Settings) -> None:
        self.goal_of, self.settings = goal_of, settings
        self.value: mpq | None = None
        self.derivation: dict[str, Any] = {}

    def attempt(self, value: mpq, boxes: int | None) -> list[Goal]:
        """The goals that are left open; none if `value` is proved."""
        if self.value is not None and value <= self.value:
            return []
        self.settings.check_time()
        partial = prove(self.goal_of(value), self.settings, boxes)
        if complete(partial):
            self.value, self.derivation = value, encode(partial)
        return open_goals(partial)

    def climb(self, top: mpq, failed_gap: mpq, boxes: int, failures: int) -> None:
        """Narrow the gap below `top` until so many attempts have failed.

        A failure costs all its boxes, so the strides start short and grow with each success.
        """
        stride = _RESOLUTION
        while failures:
            if self.value is None:
                gap = max(mpq(1), abs(top), 1000 * failed_gap)
            elif top - self.value > _RESOLUTION * failed_gap:
                halfway = mpq(gmpy2.sqrt((top - self.value) * failed_gap))
                gap = max(halfway, (top - self.value) / stride)
            else:
                return
            if self.attempt(shortest_decimal(top - gap * 5 / 4, top - gap), boxes):
                failed_gap, failures, stride = gap, failures - 1, _RESOLUTION
            else:
                stride = min(stride**2, _LONGEST_STRIDE)
