"""A problem in a few lines of plain text."""

from __future__ import annotations

from typing import Any

from .language.problem import Problem
from .wording import listed, printable

WIDTH = 240


def _clipped(value: Any) -> str:
    text = " ".join(str(value)[: 4 * WIDTH].split())
    whole = len(text) <= WIDTH and len(str(value)) <= 4 * WIDTH
    return printable(text if whole else text[:WIDTH] + " ...")


def _variable(name: str, ends: Any) -> str:
    if not isinstance(ends, list | tuple):
        return f"{name}: {ends}"
    lower, upper = ends
    return f"{name} in [{'-inf' if lower is None else lower}, {'inf' if upper is None else upper}]"


def describe(problem: Problem) -> str:
    """The problem in its author's words. What is left out of a long one is marked."""
    document = problem.document
    constraints = document.get("constraints")
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    goal = problem.sense or "claim"
    sections: dict[str, Any] = {
        goal: [document.get(goal)],
        "for": [_variable(*entry) for entry in (document.get("variables") or {}).items()],
        "given": constraints,
        "where": [f"{head} = {body}" for head, body in (document.get("definitions") or {}).items()],
    }
    return "\n".join(
        f"{'' if position else label:<9}{line}"
        for label, entries in sections.items()
        for position, line in enumerate(listed(map(_clipped, entries)))
    )
