"""Discharge the obligations of a step or an atom with the inequality prover."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..kernel.convex.obligations import Obligation
from ..kernel.derivation import Checker
from ..language.compact import expand
from ..language.errors import InputError, OutOfTime
from ..language.interval import Interval
from ..language.printer import show, show_number
from ..language.problem import Problem
from ..search.settings import Settings
from ..search.steps import complete, encode

# An obligation that is still open after this long is refused, so that the user hears of it.
LONGEST_PROOF_SECONDS = 60


class Unproved(InputError):
    """An obligation is false, or no proof of it was found."""


def _as_problem(obligation: Obligation) -> Problem:
    given = obligation.given
    claim, *constraints = expand((obligation.formula, *given.assumptions, *given.constraints))
    variables = dict.fromkeys(given.names, (None, None))
    return Problem({}, "", dict(variables), tuple(constraints), claim, None, None)


def _coordinate(values: Interval) -> str:
    exact = values.lo == values.hi
    return show_number(values.lo) if exact else f"about {float(values.middle):.12g}"


def counterexample(obligation: Obligation, settings: Settings, effort: int) -> str | None:
    """A point at which the kernel has seen the obligation fail."""
    from ..kernel.witness import check_counterexample
    from ..search.counterexample import find

    problem = _as_problem(obligation)
    proof = find(problem, settings, effort)
    if proof is None:
        return None
    point = check_counterexample(problem, proof, Checker()).point or {}
    return ", ".join(f"{name} = {_coordinate(values)}" for name, values in point.items()) or "all"


def derivation(obligation: Obligation, settings: Settings, effort: int | None = None) -> Any:
    """A proof of an obligation that is not evident, or None."""
    from ..search.prove import prove

    soon = min(settings.deadline, time.time() + LONGEST_PROOF_SECONDS)
    goal = obligation.given.goal_against(obligation.formula)
    try:
        partial = prove(goal, replace(settings, deadline=soon, progress=None), effort)
    except OutOfTime:
        settings.check_time()
        return None
    return encode(partial) if complete(partial) else None


def proofs(obligations: Sequence[Obligation], settings: Settings, subject: str) -> list[Any]:
    """The proof of each obligation. Raises `Unproved`, with a counterexample if one is found."""
    open_ones = [obligation for obligation in obligations if not obligation.is_evident()]

    def refuse_if_false(obligation: Obligation, effort: int) -> None:
        point = counterexample(obligation, settings, effort)
        if point is not None:
            cause = (
                f"{obligation.name} fails: {show(obligation.formula, 160)} is not true at {point}"
            )
            raise Unproved(f"{subject} is refused, since {cause}", "correct the declaration")

    for obligation in open_ones:
        refuse_if_false(obligation, 1)
    found = {}
    for obligation in open_ones:
        found[obligation] = derivation(obligation, settings)
        if found[obligation] is None:
            refuse_if_false(obligation, 2)
            cause = f"no proof was found of {obligation.name}, {show(obligation.formula, 160)}"
            raise Unproved(f"{subject} is refused, since {cause}", "try a simpler form, or bounds")
    return [found.get(obligation) for obligation in obligations]
