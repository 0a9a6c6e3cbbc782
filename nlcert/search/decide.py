"""Deciding a claim: a proof, a counterexample, or what is known short of either."""

from __future__ import annotations

from ..kernel.goal import claim_goal
from ..language.problem import Problem
from .prove import prove
from .settings import Outcome, Settings
from .steps import complete, encode


def decide(problem: Problem, settings: Settings) -> Outcome:
    from . import counterexample

    found = counterexample.find(problem, settings, 1)
    if found is not None:
        return Outcome(found)
    partial = prove(claim_goal(problem), settings)
    if complete(partial):
        return Outcome({"kind": "claim", "derivation": encode(partial)})
    return Outcome(counterexample.find(problem, settings, 3), "no proof was found")
