"""Strict readers for the values of a certificate. Each rejects whatever it does not expect."""

from __future__ import annotations

import re
from typing import Any

from gmpy2 import mpq

from ..language.errors import InputError, Rejected, shown
from ..language.expr import FORMULAS, MAX_NUMBER_BITS, Expr, bit_size, const, node, var
from ..language.interval import MAX_BITS
from .goal import Goal
from .polynomial import Budget

MAX_TERMS_WORK = 100_000

_RATIONAL = re.compile(r"(-?[0-9]+)(?:/(0*[1-9][0-9]*)|\.([0-9]+))?")


def rational(value: object) -> mpq:
    """A JSON integer, or a string such as "-3", "1/3" or "0.25"."""
    if type(value) is int and value.bit_length() <= MAX_NUMBER_BITS:
        return mpq(value)
    short = isinstance(value, str) and len(value) <= MAX_NUMBER_BITS // 3
    match = _RATIONAL.fullmatch(str(value)) if short else None
    if match is None:
        raise Rejected(f"{shown(value)} is not a rational number")
    whole, denominator, decimals = match.groups("")
    return mpq(whole + decimals, 10) / (mpq(denominator or "1", 10) * 10 ** len(decimals))


def integer(value: object, least: int, most: int, what: str) -> int:
    if type(value) is not int or not least <= value <= most:
        raise Rejected(f"{what} must be an integer from {least} to {most}, not {shown(value)}")
    return value


def precision(value: object) -> int:
    return integer(value, 16, MAX_BITS, "the precision")


def sequence(value: object, what: str, length: int | None = None) -> list[Any]:
    if not isinstance(value, list) or length not in (None, len(value)):
        raise Rejected(f"{what} must be a list" + ("" if length is None else f" of {length}"))
    return value


def record(value: object, what: str, *keys: str, optional: tuple[str, ...] = ()) -> dict[str, Any]:
    """An object with all of `keys`, and no others but `optional`."""
    if not isinstance(value, dict) or not {*keys} <= value.keys() <= {*keys, *optional}:
        raise Rejected(f"{what} must be an object with the keys {', '.join(keys)}")
    return value


class Terms:
    """Expressions in rows: ["const", rational], ["var", name] or [operation, earlier rows...]."""

    def __init__(self, rows: object) -> None:
        self.rows: list[Expr] = []
        self._budget = Budget(MAX_TERMS_WORK)
        for number, row in enumerate(sequence(rows, "the terms")):
            try:
                self.rows.append(self._read(sequence(row, "a term")))
            except (Rejected, InputError) as error:
                raise Rejected(f"term {number}: {error}") from None

    def _read(self, row: list[Any]) -> Expr:
        if not row or not isinstance(row[0], str):
            raise Rejected("it must start with the name of an operation")
        if row[0] == "const" and len(row) == 2:
            return const(rational(row[1]))
        if row[0] == "var" and len(row) == 2 and isinstance(row[1], str):
            return var(row[1])
        term = node(row[0], *map(self.__getitem__, row[1:]))
        # A short row can make a long number, or a large set of variables; its entries pay for some.
        size = bit_size(term.value) if term.op == "const" else len(term.variables)
        self._budget.spend(size // 128 - 4 * len(row))
        return term

    def __getitem__(self, index: object) -> Expr:
        return self.rows[integer(index, 0, len(self.rows) - 1, "a term's number")]

    def real(self, index: object, goal: Goal) -> Expr:
        """A term that is no formula, in the variables of `goal`."""
        term = self[index]
        if term.op in FORMULAS:
            raise Rejected(f"term {index} is a formula, not a number")
        if not all(name in goal.box for name in term.variables):
            raise Rejected(f"term {index} has a variable that the goal does not")
        return term
