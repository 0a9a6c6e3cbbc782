"""The portfolio: the tactics that `--method auto` tries on a goal."""

from __future__ import annotations

from ..kernel.goal import Either, Goal
from ..kernel.ranges import Ranges
from .settings import Settings
from .steps import Partial, applied, continued


def prove(goal: Goal, settings: Settings, effort: int | None = None) -> Partial:
    """A derivation that refutes `goal`, with open goals where it fell short."""
    if settings.method == "templates":
        from . import templates

        return templates.prove(goal, settings)
    if Ranges(goal).contradictory:
        return [["range", 64]]
    for index, hypothesis in enumerate(goal.hypotheses):
        if isinstance(hypothesis, Either):
            return continued(applied(goal, ["cases", index]), lambda g: prove(g, settings, effort))
    if not all(part.bounded for part in goal.box.values()):
        return [goal]
    from .subdivide import subdivide

    return subdivide(goal, settings, effort)
