"""Using only some of the hypotheses: to refute the goal, or to bound its variables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Goal
from ...language.expr import node, var
from ...language.interval import finite
from ..steps import Partial
from .linear import farkas
from .moves import Chain, ranges_of, size, unbounded_variables
from .survey import Survey

MAX_SUBSETS = 24
_REACHES = [mpq(2) ** k for k in (0, 2, 4, 6, 10, 20, 40)]


def weaken(survey: Survey) -> Iterator[Partial]:
    """Keep the bounds, and only some of the conditions."""
    goal, every = survey.goal, survey.conditions
    bounds = [index for index in survey.literals if index not in every]
    loose = set(unbounded_variables(goal))
    inequalities = [i for i in every if survey.literals[i].relation != "=="]
    subsets = [
        _core(survey, bounds),
        *([index] for index in reversed(inequalities)),
        [index for index in every if not survey.literals[index].expr.variables & loose],
        *([index for index in every if index != left] for left in every if len(every) > 2),
    ]
    for subset in list(dict.fromkeys(map(tuple, subsets)))[:MAX_SUBSETS]:
        unequal = [*bounds, *(index for index in subset if index in inequalities)]
        hopeless = set(subset) <= set(unequal) and survey.holding(unequal, clearly=True).any()
        if 0 < len(subset) < len(every) and not hopeless:
            yield Chain(goal).keep(sorted([*bounds, *subset])).partial


def _core(survey: Survey, bounds: list[int]) -> list[int]:
    """A minimal set of conditions that no sample satisfies, or all of them."""
    core = [i for i in survey.conditions if survey.literals[i].relation != "=="]
    if survey.holding(bounds + core, clearly=True).any():
        return survey.conditions
    for index in sorted(core, key=lambda i: -size(survey.literals[i].expr)):
        rest = [i for i in core if i != index]
        if not survey.holding(bounds + rest, clearly=True).any():
            core = rest
    return core


def linear_limit(goal: Goal) -> Partial | None:
    """An end for an unbounded variable that several hypotheses give by linear arithmetic."""
    for name in unbounded_variables(goal):
        for end, sign, relation in ((goal.box[name].lo, -1, ">="), (goal.box[name].hi, 1, "<=")):

            def proof(reach: mpq, name: str = name, sign: int = sign) -> Partial | None:
                denied = goal.denying(node("<=" if sign > 0 else ">=", var(name), sign * reach))
                return farkas(denied, ranges_of(denied))

            if not finite(end) and proof(_REACHES[-1]) is not None:
                reach, steps = next((r, found) for r in _REACHES if (found := proof(r)) is not None)
                chain = Chain(goal).apply("have", var(name), relation, sign * reach)
                return [chain.done[0], *steps, chain.goal]
    return None


def confine(survey: Survey) -> Iterator[Partial]:
    """Bound the variables of a condition that seems to hold only near the origin."""
    goal = survey.goal
    for index in survey.conditions if len(survey.conditions) > 1 else ():
        literal, row = survey.literals[index], survey.values[survey.rows[index]]
        names = [name for name in unbounded_variables(goal) if name in literal.expr.variables]
        for sign in (1, -1) if literal.relation == "==" else (1,):
            reach = abs(survey.points[[survey.names.index(name) for name in names]])
            inside = reach[:, sign * row >= 0]
            if not inside.size or inside.max() > reach.max() / 1000:
                continue
            chain = Chain(goal)
            for name, most in zip(names, inside.max(axis=1), strict=True):
                limit = mpq(2) ** int(np.ceil(np.log2(2 * most + 1e-3)))
                for end, relation, bound in zip(
                    goal.box[name], (">=", "<="), (-limit, limit), strict=False
                ):
                    if not finite(end):
                        earlier = range(len(goal.hypotheses), len(chain.goal.hypotheses))
                        chain.lemma(var(name), relation, bound, [index, *earlier])
            yield chain.partial
