"""Text from bytes: Unicode in any form, and legacy code pages where the guess cannot matter."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

from ..language.errors import InputError, TooLarge
from ..language.expr import Expr, substitute, var
from ..language.problem import Problem

# Western, Greek, Central European, Cyrillic, Macintosh, DOS, Japanese, Chinese; likeliest first.
CODE_PAGES = ("cp1252", "cp1253", "cp1250", "cp1251", "mac_roman", "cp437", "cp932", "gbk")


def place(text: str, at: int) -> str:
    lines = re.split(r"\r\n?|\n", text[:at])
    return f"line {len(lines)}, column {len(lines[-1]) + 1}"


def decode(data: bytes) -> str | None:
    """UTF-8, -16 or -32, with or without a byte-order mark. None for unmarked other bytes."""
    encoding = json.detect_encoding(data)
    try:
        # DOS ends a file with Ctrl-Z.
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        # UTF-8 with a stray byte has more good letters beyond ASCII than bad ones.
        beyond = re.sub(r"[\0-\x7f]+", "", data.decode(errors="replace"))
        if encoding == "utf-8" and 2 * beyond.count("\ufffd") > len(beyond):
            return None
        cause = f"the text is not valid {encoding.removesuffix('-sig').upper()}"
        before = error.object[: error.start].decode(error.encoding, "replace")
        where = place(before, len(before))
        raise InputError(cause, "retype the character, and save as UTF-8", where) from None


def _oddness(text: str) -> int:
    """How many words mix alphabets, change case midway or have accented Latin letters only."""
    odd = 0
    for word in re.findall(r"[^\W\d_²³¹]{1,40}", text[:100_000]):
        if not word.isascii():
            scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
            accents_only = scripts == {"LATIN"} and not any(map(str.isascii, word))
            odd += (
                len(scripts) > 1
                or accents_only
                or word[1:] not in (word[1:].lower(), word[1:].upper())
            )
    return odd


def _meaning(problem: Problem) -> tuple[object, ...]:
    """The mathematics, with the variables numbered."""
    numbered: dict[Expr, Expr] = {var(n): var(str(i)) for i, n in enumerate(problem.variables)}
    parts = (*problem.constraints, problem.claim, problem.objective)
    renamed = [part and substitute(part, numbered) for part in parts]
    return problem.sense, list(problem.variables.values()), renamed


def read_legacy(data: bytes, read: Callable[[str], Problem]) -> Problem:
    """Read `data` in each code page. All readings that make sense must state the same problem, so
    a wrong guess can garble a title or a name but cannot change the mathematics."""
    pages: dict[str, str] = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            pages.setdefault(data.decode(page).rstrip("\x1a\0"), page)
    readings: dict[str, Problem] = {}
    errors = []
    for text in sorted(pages, key=_oddness):
        try:
            readings[pages[text]] = read(text)
        except TooLarge:
            raise
        except InputError as error:
            cause = f"{error.cause} (the file is not UTF-8, and was read as {pages[text]})"
            errors.append(InputError(cause, error.mend, error.place))
    if not readings:
        raise errors[0]
    (likeliest, problem), *others = readings.items()
    for page, other in others:
        if _meaning(other) != _meaning(problem):
            cause = (
                f"the file is not UTF-8, and states different problems in {likeliest} and {page}"
            )
            raise InputError(cause, "save it as UTF-8")
    return problem
