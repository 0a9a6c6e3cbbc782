"""Discharge the obligations of a step or an atom with the inequality prover."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..kernel.convex.obligations import Obligation
from ..kernel.derivation import Checker
from ..kernel.goal import Goal
from ..language.compact import expand
from ..language.errors import InputError, Rejected
from ..language.expr import ONE, ZERO
from ..language.interval import Interval
from ..language.printer import show, show_number
from ..language.problem import Problem
from ..search.settings import Settings
from ..search.steps import Partial, applied, complete, continued, encode, premises

# An obligation that is still open after this long is refused, so that the user hears of it.
LONGEST_PROOF_SECONDS = 60
QUICK_EFFORT = 200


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


def _quickly(goal: Goal, settings: Settings) -> Partial:
    from ..search.portfolio.laurent import Expander, product_of, written
    from ..search.portfolio.moves import REFUSALS, by_ranges, literals
    from ..search.prove import prove

    for index, literal in literals(goal):
        with suppress(Rejected):
            if literal.relation == ">":  # If it is identically 0, that is a contradiction.
                step = ["combine", [[index, ONE]], ZERO, 64]
                return continued(applied(goal, step), lambda _: [["range", 64]])
    # A derivative such as 1 - exp(a)/(1 + exp(a)) shows its sign on the whole line once factored.
    for index, literal in reversed(literals(goal)):
        with suppress(*REFUSALS):
            expander = Expander()
            content, rest = expander.factored(expander.form(literal.expr))
            step = ["combine", [[index, ONE]], product_of(content) * written(rest), 64]
            if closing := by_ranges(premises(goal, step)[0]):
                return [step, *closing]
    return prove(goal, settings, QUICK_EFFORT)


def _slide(goal: Goal, name: str, side: str, settings: Settings) -> Partial:
    """An atom's obligations are tight where a shift is 0. Move one hypothesis to that face, by the
    sign of its derivative."""
    from ..search.portfolio.moves import by_ranges, is_bound, literals
    from ..search.portfolio.touching import moved

    if (plain := by_ranges(goal)) is not None:
        return [*plain]
    found: Partial = [goal]
    for index, literal in reversed(literals(goal)):
        if not complete(found) and name in literal.expr.variables and not is_bound(literal):
            with suppress(Rejected):
                partial = moved(goal, index, name, side, strictly=literal.relation != ">")
                found = continued(partial, lambda premise: _quickly(premise, settings))
    return found


def _slides(goal: Goal, settings: Settings) -> Iterator[Partial]:
    for name in (name for name in goal.box if name.endswith("'")):
        if goal.box[name].lo == 0:
            yield _slide(goal, name, "lower", settings)
        elif goal.box[name].lo < 0 < goal.box[name].hi:
            step = ["split", name, 0]
            below, above = premises(goal, step)
            yield [
                step,
                *_slide(below, name, "upper", settings),
                *_slide(above, name, "lower", settings),
            ]


def derivation(obligation: Obligation, settings: Settings, effort: int | None = None) -> Any:
    """A proof of an obligation that is not evident, or None."""
    from ..search.prove import prove

    soon = min(settings.deadline, time.time() + LONGEST_PROOF_SECONDS)
    own = replace(settings, deadline=soon, progress=None, method="auto")
    goal = obligation.given.goal_against(obligation.formula)

    def attempts() -> Iterator[Partial]:
        yield from _slides(goal, own)
        yield prove(goal, own, effort)

    found = next(filter(complete, attempts()), None)
    if found is None:
        settings.check_time()
    return None if found is None else encode(found)


def proofs(obligations: Sequence[Obligation], settings: Settings, subject: str) -> list[Any]:
    """The proof of each obligation. Raises `InputError`, with a counterexample if one is found."""
    open_ones = [obligation for obligation in obligations if not obligation.is_evident()]

    def refuse_if_false(obligation: Obligation, effort: int) -> None:
        point = counterexample(obligation, settings, effort)
        if point is not None:
            cause = (
                f"{obligation.name} fails: {show(obligation.formula, 160)} is not true at {point}"
            )
            raise InputError(f"{subject} is refused, since {cause}", "correct the declaration")

    for obligation in open_ones:
        refuse_if_false(obligation, 1)
    found = {}
    for obligation in open_ones:
        found[obligation] = derivation(obligation, settings)
        if found[obligation] is None:
            refuse_if_false(obligation, 2)
            cause = f"no proof was found of {obligation.name}, {show(obligation.formula, 160)}"
            raise InputError(
                f"{subject} is refused, since {cause}", "try a simpler form, or bounds"
            )
    return [found.get(obligation) for obligation in obligations]
