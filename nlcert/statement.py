"""A problem in a few lines of plain text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any

from .language.problem import Problem
from .wording import listed, printable

WIDTH = 240
GLIMPSED = 6


def _clipped(value: Any) -> str:
    text = " ".join(str(value)[: 4 * WIDTH].split())
    whole = len(text) <= WIDTH and len(str(value)) <= 4 * WIDTH
    return printable(text if whole else text[:WIDTH] + " ...")


def _declared(name: str, declaration: Any) -> str:
    if isinstance(declaration, list | tuple):
        lower, upper = declaration
        return (
            f"{name} in [{'-inf' if lower is None else lower}, {'inf' if upper is None else upper}]"
        )
    return f"{name}: {_glimpse(declaration)}"


def _glimpse(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_glimpse(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        return (
            f"[{', '.join([*map(_glimpse, value[:GLIMPSED]), *['...'] * (len(value) > GLIMPSED)])}]"
        )
    return "null" if value is None else str(value)


def _formulas(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [] if given is None else [given]


def describe(problem: Problem) -> str:
    """The problem in its author's words. What is left out of a long one is marked."""
    document = problem.document

    def named(key: str) -> Iterable[tuple[str, Any]]:
        return (document.get(key) or {}).items()

    goal = problem.sense or "claim"
    sections: dict[str, Iterable[Any]] = {
        goal: [document[goal]],
        "for": starmap(_declared, named("variables")),
        "given": _formulas(document.get("constraints")),
        "with": starmap(_declared, named("parameters")),
        "assuming": _formulas(document.get("assumptions")),
        "where": [f"{head} = {body}" for head, body in named("definitions")],
        "data": [f"{name} = {_glimpse(value)}" for name, value in named("data")],
    }
    return "\n".join(
        f"{'' if position else label:<9}{line}"
        for label, entries in sections.items()
        for position, line in enumerate(listed(map(_clipped, entries)))
    )
