"""Sums of squares: Lasserre relaxations with a bounded remainder, and exact identities."""

from __future__ import annotations

from ...kernel.goal import Goal
from ..settings import Settings
from ..steps import Step

LARGEST_BLOCKS = (0, 28, 45, 70)


def close(goal: Goal, settings: Settings, effort: int) -> list[Step] | None:
    """Refute `goal` on its whole box by `template_approx` and one relaxation.

    Effort 1 tries order 1 only. Efforts 2 to 4 allow ever larger moment matrices.
    """
    from ..templates.box import bound_box

    return bound_box(goal, settings, LARGEST_BLOCKS[min(max(effort, 1), 4) - 1]).proof


def close_exactly(goal: Goal, settings: Settings, effort: int = 2) -> list[Step] | None:
    """Refute `goal` by an identity without remainder, which needs no margin and no bounds.

    Each effort from 1 to 3 allows about ten times the work of the one before.
    """
    from .exact import search

    return search(goal, settings, min(max(effort, 1), 3))
