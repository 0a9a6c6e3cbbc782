"""Checking a derivation: a flat list of steps, each applied to the first goal that is open."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from inspect import signature
from math import isqrt
from typing import Any

from ..language.errors import InputError, OutOfTime, Rejected
from .goal import Goal
from .reading import Terms, record, sequence

Rule = Callable[..., list[Goal]]

# The rule's name in a certificate, and the module and function of this package that checks it.
RULES = {
    "split": "rules.split",
    "narrow": "rules.narrow",
    "cases": "rules.cases",
    "cut": "rules.cut",
    "have": "rules.cut",
    "defined": "rules.defined",
    "branch": "rules.branch",
    "range": "rules.by_range",
    "enclose": "enclose.enclose",
    "sos": "sos.sos",
    "monotone": "monotone.monotone",
    "combine": "identity.combine",
    "rewrite": "identity.rewrite",
    "keep": "substitution.keep",
    "abstract": "substitution.abstract",
    "rays": "substitution.rays",
    "period": "substitution.period",
    "separate": "separate.separate",
}
# These have no premises, so that several checkers can share them out.
LEAVES = frozenset({"range", "enclose", "sos"})


def load(place: str) -> Any:
    """A function of this package. Loading on first use keeps start-up short."""
    module, _, name = place.rpartition(".")
    return getattr(import_module(f".{module}", __package__), name)


@cache
def _rule(name: str, arguments: int) -> Rule:
    rule: Rule = load(RULES[name])
    try:
        signature(rule).bind(*range(2 + arguments))
    except TypeError:
        raise Rejected(f"the rule does not take {arguments} arguments") from None
    return rule


@dataclass
class Checker:
    """Checks every step, except that of each `share[1]` runs of leaves it takes only number
    `share[0]`. The runs grow, as neighbouring leaves reuse each other's work.

    `boxes` counts the leaves, without those that prove the lemma of a "have".
    """

    share: tuple[int, int] = (0, 1)
    deadline: float | None = None
    boxes: int = 0
    _leaves_seen: int = 0

    def check_time(self) -> None:
        if self.deadline is not None and time.time() > self.deadline:
            raise OutOfTime

    def refute(self, goal: Goal, derivation: object) -> None:
        """Return only if `derivation` shows that no point satisfies `goal`."""
        parts = record(derivation, "a derivation", "terms", "steps")
        terms = Terms(parts["terms"])
        open_goals = [goal]
        self.boxes += 1
        for number, step in enumerate(sequence(parts["steps"], "the steps")):
            self.check_time()
            name = step[0] if isinstance(step, list) and step else None
            if not isinstance(name, str) or name not in RULES:
                raise Rejected(f"step {number}: it does not start with the name of a rule")
            if not open_goals:
                raise Rejected(f"step {number} ({name}): no goal is open")
            try:
                premises = self._apply(name, open_goals.pop(), terms, step[1:])
            except (Rejected, InputError) as error:
                raise Rejected(f"step {number} ({name}): {error}") from None
            open_goals += reversed(premises)
            if name != "have":
                self.boxes += max(len(premises) - 1, 0)
        if open_goals:
            raise Rejected(f"the steps end with {len(open_goals)} goals still open")

    def _apply(self, name: str, goal: Goal, terms: Terms, arguments: list[Any]) -> list[Goal]:
        if name in LEAVES:
            self._leaves_seen += 1
            if isqrt(2 * self._leaves_seen - 2) % self.share[1] != self.share[0]:
                return []
        return _rule(name, len(arguments))(goal, terms, *arguments)
