"""Results in words for people, and as JSON for programs."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

from .decimals import exact, outward
from .results import Box, Coordinate, Result, Verified

LISTED = 12
_SMTLIB = {"proved": "unsat", "refuted": "sat"}


def printable(text: str) -> str:
    """Users' text with nothing that a terminal would act on, and on one line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("x") else "s")


def listed(items: Iterable[str], limit: int = LISTED) -> list[str]:
    every = list(items)
    return every if len(every) <= limit else [*every[:limit], f"and {len(every) - limit:,} more"]


def enclosure(lower: Fraction | None, upper: Fraction | None, digits: int = 7) -> str:
    low, high = outward(lower, upper, digits)
    return f"[{low or '-inf'}, {high or 'inf'}]"


def show_point(point: dict[str, Coordinate]) -> str:
    return ", ".join(
        listed(
            f"{name} in {enclosure(*at)}" if isinstance(at, tuple) else f"{name} = {exact(at)}"
            for name, at in point.items()
        )
    )


def show_box(box: Box) -> str:
    return ", ".join(listed(f"{name} in {enclosure(*ends, 4)}" for name, ends in box.items()))


def finding(result: Result) -> str:
    """The status, and the bounds where there are any."""
    words = result.status
    if result._smtlib and words in _SMTLIB:
        return f"{_SMTLIB[words]} ({words})"
    if words in ("bounded", "unknown", "margin") and (result.lower, result.upper) != (None, None):
        subject = {"minimize": "minimum", "maximize": "maximum"}.get(result._sense or "", "margin")
        return f"{words}, {subject} in {enclosure(result.lower, result.upper)}"
    return words


def headline(result: Result) -> str:
    return f"valid: {finding(result)}" if isinstance(result, Verified) else finding(result)


def cost(result: Result) -> str:
    """The size of the proof, and the time taken."""
    notes = [counted(result.boxes, "box")] if result.boxes else []
    if result.route and result._sense and result.status != "reduced":
        notes.append(f"{result.route} route")
    if result.resumed:
        notes.append("from an earlier run")
    elif result.search_seconds:
        notes.append(f"search {result.search_seconds:.2f} s")
    return ", ".join([*notes, f"check {result.check_seconds:.2f} s"])


def details(result: Result) -> list[str]:
    lines = result.message.splitlines()
    if result.counterexample:
        label = "model" if result._smtlib else "counterexample"
        lines.append(f"{label}: {show_point(result.counterexample)}")
    if result.point:
        lines.append(f"best point: {show_point(result.point)}")
    if result.resisted:
        lines.append(f"the box that resisted: {show_box(result.resisted)}")
    return [printable(line) for line in (*lines, *result.steps.splitlines())]


def _json_point(point: dict[str, Coordinate] | None) -> dict[str, Any] | None:
    if point is None:
        return None
    return {
        name: [exact(end) for end in at] if isinstance(at, tuple) else exact(at)
        for name, at in point.items()
    }


def json_line(result: Result) -> dict[str, Any]:
    lower, upper = outward(result.lower, result.upper)
    line: dict[str, Any] = {
        "file": result.file,
        "status": result.status,
        "message": result.message or None,
        "certificate": result.certificate.path if result.certificate else None,
        "boxes": result.boxes,
        "search_seconds": round(result.search_seconds, 4),
        "check_seconds": round(result.check_seconds, 4),
        "counterexample": _json_point(result.counterexample),
        "point": _json_point(result.point),
        "lower": lower,
        "upper": upper,
        "route": result.route,
    }
    if isinstance(result, Verified):
        line |= {"status": "valid", "establishes": result.status, "statement": result.statement}
    if result.resisted:
        line["resisted"] = {name: outward(*ends) for name, ends in result.resisted.items()}
    if result.steps:
        line["steps"] = result.steps
    if result.resumed:
        line["resumed"] = True
    return line
