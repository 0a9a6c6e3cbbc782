"""JSON in which no number passes through a float and no key is repeated."""

from __future__ import annotations

import json
import re
from array import array
from decimal import Decimal
from itertools import accumulate
from typing import Any, NoReturn

from gmpy2 import mpz

from .errors import InputError, TooLarge

MAX_JSON_DEPTH = 100

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_AS_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))
# What stands at a syntax error, and the mend.
_SLIPS = (
    (r",?\s*[\]}]", "remove the comma before the bracket, or add the missing value"),
    ("['\u2018\u2019\u201c\u201d]", 'JSON takes straight double quotes, as in "x"'),
    (r"//|/\*|#", 'JSON has no comments: put remarks under "source"'),
    (r"```", "remove the Markdown fence around the object"),
    (r"None\b|-?[iI]nf", "write null for no limit"),
    (r'"', "look for a missing comma, colon or quote"),
    (r"\\", "remove the backslash, or double it"),
    (r"[\r\n]", "keep each string on one line, and close it"),
    (r"\Z", "the text ends early: close each bracket and quote"),
    (r".", 'put double quotes around each name and expression, as in "x": ["1/3", "pi"]'),
)


class Number(Decimal):
    """A JSON number that is not a plain integer. `str` gives it back as it was written."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return Number, (self.text,)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"the key {key[:60]!r} is repeated", "merge the two, or rename one")
        found[key] = value
    return found


def _not_finite(word: str) -> NoReturn:
    raise InputError(f"{word} is not a JSON number", "write null for no limit")


def _long_integer(text: str) -> int | Number:
    return int(text) if len(text) < 640 else Number(text)


def _decode(text: str, parse_int: Any) -> Any:
    return json.loads(
        text,
        parse_int=parse_int,
        parse_float=Number,
        parse_constant=_not_finite,
        object_pairs_hook=_unique,
    )


def loads(text: str) -> Any:
    """Integers become `int`; other numbers, and integers too long for Python's reader, `Number`."""
    steps = _STRING.sub("", text).encode(errors="ignore").translate(_AS_STEPS, _NOT_BRACKETS)
    if max(accumulate(array("b", steps)), default=0) > MAX_JSON_DEPTH:
        raise TooLarge(f"the JSON is nested more than {MAX_JSON_DEPTH} deep", "remove brackets")
    try:
        try:
            return _decode(text, int)
        except (InputError, json.JSONDecodeError):
            raise
        except ValueError:
            return _decode(text, _long_integer)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 80]
        raise InputError(
            f"not valid JSON ({error.msg.removesuffix(' at').removesuffix(' starting')})",
            next(mend for pattern, mend in _SLIPS if re.match(pattern, rest)),
            f"line {error.lineno}, column {error.colno}",
        ) from None
    except ArithmeticError:
        raise TooLarge("a number's exponent is too large", "rescale the problem") from None


def _write(value: Any) -> str:
    if isinstance(value, Decimal | mpz):
        return str(value)
    try:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except TypeError:  # An exact number is somewhere inside.
        if isinstance(value, dict):
            return "{" + ",".join(f"{_write(str(k))}:{_write(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list | tuple):
            return "[" + ",".join(map(_write, value)) + "]"
        raise


def dumps(value: Any) -> str:
    """Compact JSON on one line, which can always be encoded as UTF-8."""
    return _write(value).encode(errors="backslashreplace").decode()
