"""A depth-first search over the tactics, for goals that subdivision alone does not close."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...kernel.goal import Goal
from ...kernel.ranges import Ranges
from ...language.expr import Expr, postorder
from ..settings import Settings
from ..steps import Partial, Step, open_goals
from ..subdivide import Subdivision
from . import algebraic, limits, periodic, structure, touching, weaken
from .bounds import narrowed
from .linear import farkas
from .moves import (
    BITS,
    REFUSALS,
    by_ranges,
    goal_size,
    identity,
    is_algebraic,
    ranges_of,
    subterms,
    unbounded_variables,
)
from .survey import Survey
from .tidy import tidied

Tactic: TypeAlias = Callable[[Survey], Iterator[Partial]]

# Work is counted in boxes of a subdivision. A visit to a goal costs this, and 1 for each term.
VISIT = 20
FIRST_BUDGET = 25_000
FIRST_EFFORT = 1_500
GROWTH = 6
MAX_DEPTH = 24
MAX_RUN = 120
TRIES = 2
PRECISIONS = (256, 1024, 4096)
# These can be repeated for ever without progress, so they use up more of the depth.
_STRIDES: dict[Tactic, int] = {
    limits.inward: 7,
    limits.tame: 4,
    touching.straighten: 6,
    algebraic.exponentials: 8,
    algebraic.logarithms: 8,
}


def _tactics(survey: Survey) -> list[Tactic]:
    """The tactics that may apply, the likeliest first."""
    terms, several = subterms(survey.goal), len(survey.names) > 1
    opening: list[Tactic] = [weaken.confine, weaken.weaken]
    if several:
        opening += [algebraic.generalise, algebraic.factor]
    if any(t.op == "sqrt" and not survey.ranges.range(t).positive for t in terms):
        opening += [algebraic.conjugate] * is_algebraic(survey.goal)
    if any(t.op == "exp" and _contains(t, "log") for t in terms):
        opening.append(algebraic.logarithms)
    if any(t.op == "log" and _contains(t, "exp") for t in terms) and not survey.touches:
        opening.append(algebraic.exponentials)
    at_zeros = [touching.touch, touching.lagrangian, touching.straighten]
    if all(len(found.active) > 1 for found in survey.touches):
        at_zeros.append(at_zeros.pop(0))
    at_ends = [limits.beyond_ranges, algebraic.factor, limits.invert, limits.inward, limits.tame]
    if any(term.op in ("exp", "sin", "cos") for term in terms):
        at_ends.append(at_ends.pop(2))
    last = [algebraic.generalise, algebraic.logarithms, algebraic.conjugate, algebraic.rationalise]
    return list(dict.fromkeys([*opening, limits.outward, *at_zeros, *at_ends, *last]))


def _contains(term: Expr, op: str) -> bool:
    return any(part.op == op and part.variables for part in postorder([term]))


class Closer:
    """Each call of `attempt` may do several times the work of the last, and reuses its proofs."""

    def __init__(self, settings: Settings) -> None:
        self.settings = replace(settings, progress=None)
        self.left = self.effort = 0
        self._proofs: dict[object, list[Step]] = {}
        self._failed: set[object] = set()
        self._surveys: dict[object, Survey] = {}

    def attempt(self, goal: Goal, level: int, most: int | None = None) -> list[Step] | None:
        """A complete derivation, if one is found within the work that `level` allows."""
        self.left, self.effort = FIRST_BUDGET * GROWTH**level, FIRST_EFFORT * GROWTH**level
        self.left = min(self.left * (1 + goal_size(goal) // 200), most or 2**62)
        self._failed.clear()
        self._surveys.clear()
        with np.errstate(all="ignore"):
            return self._close(goal, 0, 0)

    def survey(self, goal: Goal) -> Survey:
        key = identity(goal)
        if key not in self._surveys:
            self.left -= (VISIT + goal_size(goal)) // 2
            self._surveys[key] = Survey(goal)
        return self._surveys[key]

    def _close(self, goal: Goal, depth: int, run: int) -> list[Step] | None:
        """`depth` counts the choices that led here, and `run` all the steps."""
        key = identity(goal)
        if key in self._proofs or key in self._failed or self.left <= 0 or run > MAX_RUN:
            return self._proofs.get(key)
        self.settings.check_time()
        self.left -= VISIT + goal_size(goal)
        self._failed.add(key)
        found = self._search(goal, depth, run + 1)
        if found is not None:
            self._proofs[key] = found
        return found

    def _close_all(self, partial: Partial, depth: int, run: int) -> list[Step] | None:
        steps: list[Step] = []
        for item in partial:
            found = self._close(item, depth, run) if isinstance(item, Goal) else [item]
            if found is None:
                return None
            steps += found
        return steps

    def _search(self, goal: Goal, depth: int, run: int) -> list[Step] | None:
        ranges = ranges_of(goal)
        if ranges.contradictory:
            return [["range", BITS]]
        forced = _rearranged(goal, ranges)
        if forced is not None:
            return self._close_all(forced, depth, run)
        survey = self.survey(goal)
        if survey.witness is not None:
            return None
        ordinary = survey.ordinary
        if ordinary and (found := self._subdivided(survey)) is not None:
            return found
        forced = _simplified(survey)
        if forced is not None:
            return None if survey.refuted else self._close_all(forced, depth, run)
        if not survey.names:
            return next(filter(None, (by_ranges(goal, bits) for bits in PRECISIONS)), None)
        if survey.refuted or depth >= MAX_DEPTH:
            return None
        if not survey.landmarks and survey.hidden_witness is not None:
            return None
        for tactic in _tactics(survey):
            if (found := self._try(tactic, survey, depth, run)) is not None:
                return found
        return None if ordinary or survey.touches else self._subdivided(survey)

    def _try(self, tactic: Tactic, survey: Survey, depth: int, run: int) -> list[Step] | None:
        tries = 0
        self.left -= goal_size(survey.goal) // 4
        try:
            for partial in tactic(survey):
                self.settings.check_time()
                if self.left <= 0:
                    break
                if any(self._satisfiable(goal) for goal in open_goals(partial)):
                    continue
                # One blind alley near the root must leave something for the other tactics.
                reserve = self.left // 3 if depth < 2 else 0
                self.left -= reserve
                found = self._close_all(partial, depth + _STRIDES.get(tactic, 1), run)
                self.left += reserve
                tries += 1
                if found is not None or tries == TRIES:
                    return found
        except REFUSALS:
            pass
        return None

    def _satisfiable(self, goal: Goal) -> bool:
        return not structure.has_choices(goal) and self.survey(goal).witness is not None

    def _subdivided(self, survey: Survey) -> list[Step] | None:
        if unbounded_variables(survey.goal) or not survey.names or self.left <= 0:
            return None
        search = Subdivision(survey.goal, self.settings)
        effort = min(self.effort, self.left)
        search.run(effort)
        if search.touching and not search.seems_false and not survey.touches:
            search.refine(effort // 20)
            self.left -= 0 if search.done else effort // 2
        self.left -= search.boxes
        if search.seems_false:
            survey.suspect(search.suspects)
        return (
            [step for step in search.partial() if isinstance(step, list)] if search.done else None
        )


def _rearranged(goal: Goal, ranges: Ranges) -> Partial | None:
    """The steps that come before any numerical work."""
    if len(found := narrowed(goal)) > 1:
        return found
    return (
        structure.pruned(goal)
        or structure.plain_ends(goal)
        or farkas(goal, ranges)
        or structure.cases(goal)
        or structure.branches(goal)
        or structure.eliminated(goal, ranges)
        or periodic.one_period(goal)
        or weaken.linear_limit(goal)
    )


def _simplified(survey: Survey) -> Partial | None:
    return (
        structure.made_sure(survey)
        or structure.off_edges(survey)
        or algebraic.vanished(survey)
        or tidied(survey.goal, survey.ranges)
        or algebraic.cleared(survey)
    )
