"""The arrays that a problem file declares: data, and variables with a shape."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import prod
from typing import Any

from gmpy2 import mpq

from .arrays import Charge, Data, Shape, Value, checked_shape, shaped
from .errors import InputError
from .expr import const, var
from .parser import parse
from .wording import quote

_SHORT = r"-?[0-9]{1,40}+(?:\.[0-9]{1,40}+)?+(?:e[-+]?[0-9]{1,3}+)?+"
_SHORT_DECIMALS = re.compile(rf"(?:{_SHORT},)*+")


def as_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise InputError("expected a string or a number", 'write it in quotes, as in "x + 1"')
    return str(Decimal(value) if isinstance(value, int) else value)


def _rational(text: str) -> mpq:
    number = parse(text)
    if number.op != "const":
        raise InputError(f"{quote(text)} is not a rational number", 'put it under "definitions"')
    return number.value


@lru_cache(maxsize=1024)
def _remembered(joined: str) -> tuple[mpq, ...]:
    """A problem is read once for the search, and again from its certificate."""
    return tuple(map(mpq, joined.split(",")[:-1]))


def _rationals(values: Sequence[Any]) -> Sequence[mpq]:
    texts = list(values) if set(map(type, values)) == {str} else list(map(as_text, values))
    joined = ",".join([*texts, ""])
    if joined.count(",") == len(texts) and _SHORT_DECIMALS.fullmatch(joined):
        return _remembered(joined) if len(joined) < 5000 else list(map(mpq, texts))
    return list(map(_rational, texts))


def read_data(given: Any, charge: Charge) -> Value:
    """A number, a list of them, a list of rows, or {"shape": [m, n], "entries": [[i, j, a]...]}."""
    if isinstance(given, dict):
        return _sparse(given, charge)
    if not isinstance(given, list | tuple):
        return const(_rational(as_text(given)))
    nested = bool(given) and isinstance(given[0], list | tuple)
    rows = given if nested else [given]
    if not all(isinstance(row, list | tuple) and len(row) == len(rows[0]) > 0 for row in rows):
        raise InputError("the rows are empty or differ in length", "give each the same length")
    shape = (len(rows), len(rows[0]))[not nested :]
    charge(-4 * prod(shape))  # Like any text, data earns the work of reading it.
    return Data(shape, [{j: a for j, a in enumerate(_rationals(row)) if a} for row in rows], charge)


def _sparse(given: dict[str, Any], charge: Charge) -> Data:
    mend = 'write {"shape": [2, 3], "entries": [[0, 2, 1.5]]}'
    sizes, entries = given.get("shape"), given.get("entries")
    if len(given) != 2 or not isinstance(sizes, list) or not isinstance(entries, list):
        raise InputError("expected a list, or a sparse matrix", mend)
    shape = checked_shape(sizes)
    if len(shape) != 2 or not all(isinstance(e, list) and len(e) == 3 for e in entries):
        raise InputError("a sparse matrix has two sizes, and entries [row, column, value]", mend)
    charge(shape[0] // 16 - 4 * len(entries))
    rows: list[dict[int, mpq]] = [{} for _ in range(shape[0])]
    for (i, j, _), number in zip(entries, _rationals([e[2] for e in entries]), strict=True):
        if not (type(i) is type(j) is int and 0 <= i < shape[0] and 0 <= j < shape[1]):
            raise InputError("an entry lies outside the shape", "indices start at 0")
        if j in rows[i]:
            raise InputError(f"the entry [{i}, {j}] is repeated", "add the two up")
        rows[i][j] = number
    return Data(shape, [dict(sorted(row.items())) for row in rows], charge)


def declared_shape(declaration: Any, keys: tuple[str, ...]) -> tuple[Shape, bool]:
    """The shape of a variable or parameter, and whether it is symmetric."""
    if not isinstance(declaration, dict):
        return (), False
    if not declaration.keys() <= set(keys) or not declaration:
        cause = f"expected [lower, upper], or an object with the keys {', '.join(keys)}"
        raise InputError(cause, 'write [0, 1.5], or {"shape": [3], "range": [0, null]}')
    sizes, symmetric = declaration.get("shape", []), declaration.get("symmetric", False)
    shape = checked_shape(sizes if isinstance(sizes, list | tuple) else [sizes])
    if symmetric is not False and (symmetric is not True or shape != shape[:1] * 2 or not shape):
        raise InputError("only a square matrix can be symmetric", 'give "shape": [n, n] and true')
    return shape, symmetric


def unknowns(name: str, shape: Shape, symmetric: bool, charge: Charge) -> Value:
    """The scalar variables `x[i]` or `X[i,j]`; a symmetric matrix has only those with i <= j."""
    charge(prod(shape) - 1)
    if len(shape) < 2:
        return shaped(shape, [var(f"{name}[{i}]") for i in range(*shape)] if shape else [var(name)])
    places = [(i, j) for i in range(shape[0]) for j in range(shape[1])]
    places = [(min(place), max(place)) for place in places] if symmetric else places
    return shaped(shape, [var(f"{name}[{i},{j}]") for i, j in places])
