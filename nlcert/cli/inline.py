"""Problems written out on the command line."""

from __future__ import annotations

import argparse
import os
import re
from typing import Any

from ..batch import Source, sources_at
from ..language.errors import InputError

_FILE_NAME = re.compile(r"\.(json|smt2?|gz)\Z", re.IGNORECASE)
_RELATION = re.compile("[<>=≤≥≠⩽⩾≦≧]")
_NO_LIMIT = (("", "-inf", "-oo", "-∞"), ("", "inf", "+inf", "oo", "+oo", "∞", "+∞"))


def _variables(declarations: list[str]) -> dict[str, list[str | None]]:
    variables: dict[str, list[str | None]] = {}
    for declaration in declarations:
        name, equals, rest = (part.strip() for part in declaration.partition("="))
        ends = [end.strip() for end in rest.split(":")]
        place = f"--var {declaration}"
        if (
            len(ends) > 2
            or (equals and not rest)
            or (len(ends) == 1 and re.search(r",|\.\.", rest))
        ):
            raise InputError("expected NAME=LOW:HIGH", "write it as in x=0:10, x=0: or x", place)
        if name in variables:
            raise InputError(f"{name} is declared twice", "keep one range", place)
        pair = ends if len(ends) == 2 else ends * 2
        variables[name] = [None if end in free else end for end, free in zip(pair, _NO_LIMIT)]
    return variables


def _is_written_out(text: str, options: argparse.Namespace, declared: bool) -> bool:
    if text == "-" or _FILE_NAME.search(text):
        return False
    if declared:  # so that a file which happens to be called x does not hide the objective x
        return True
    if os.path.lexists(text):
        return False
    return bool(_RELATION.search(text) if options.command == "check" else re.search("[(^*+]", text))


def problem_sources(options: argparse.Namespace) -> list[Source]:
    declared = bool(options.var or options.constraint or options.sense)
    sources = []
    for text in options.paths:
        if _is_written_out(text, options, declared):
            document: dict[str, Any] = {"variables": _variables(options.var)}
            if options.constraint:
                document["constraints"] = [formula.strip() for formula in options.constraint]
            key = "claim" if options.command == "check" else options.sense or "minimize"
            sources.append(Source(text.strip(), document | {key: text.strip()}))
        elif declared:  # ignoring them would change the theorem
            cause = "a file states its own variables, constraints and sense"
            raise InputError(cause, "leave out those options, or edit the file", file=text)
        else:
            sources += sources_at(text[1:] if text.startswith(" -") else text)
    return sources
