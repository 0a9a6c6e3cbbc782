"""The table of terms as the Coq library reads it (library/Terms.v)."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from gmpy2 import mpq

from ...language.expr import (
    COMPARISONS,
    FORMULAS,
    Expr,
    const,
    integer_exponent,
    node,
    postorder,
    var,
)

# Marks the rows that spell a comparison's difference. They keep their shape, and are never folded.
GAP = "gap"


@dataclass(frozen=True, eq=False)
class Row:
    """One operation. Unlike an `Expr` it may be unfolded arithmetic on constants.

    `op` is that of an `Expr`, or "power" with an integer `value`. The `value` of a "const" is
    its numerator and denominator as written. "and" and "or" have two arguments or none, and a
    comparison has the difference of its sides as a third. `expr` has the same meaning.
    """

    op: str
    args: tuple[Row, ...]
    value: Any
    expr: Expr

    @property
    def formula(self) -> bool:
        return self.op in FORMULAS


def below(
    roots: Iterable[Row],
    known: Container[Row] = (),
    children: Callable[[Row], Iterable[Row]] = lambda row: row.args,
) -> list[Row]:
    """Each row under `roots` once, arguments first, leaving out what is under `known`."""
    return cast("list[Row]", cast(Any, postorder)(roots, known, children))


def meaning(op: str, args: list[Expr], value: Any) -> Expr:
    if op == "const":
        return const(mpq(*value))
    if op == "var":
        return var(value)
    if op == "power":
        return node("pow", args[0], value)
    return node(op, *args[:2]) if op in COMPARISONS else node(op, *args)


class Table:
    """Makes rows, so that equal ones are the same object."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, tuple[Row, ...], Any], Row] = {}
        self._of: dict[Expr, Row] = {}

    def row(self, op: str, *args: Row, value: Any = None) -> Row:
        if op in COMPARISONS and len(args) == 2:
            minus = self.row("neg", args[1], value=GAP)
            args = (*args, self.row("add", args[0], minus, value=GAP))
        if op in ("and", "or") and len(args) > 2:
            rest = args[-1]
            for arg in args[-2::-1]:
                rest = self.row(op, arg, rest)
            return rest
        key = (op, args, value)
        if key not in self._rows:
            self._rows[key] = Row(op, args, value, meaning(op, [a.expr for a in args], value))
        return self._rows[key]

    def number(self, numerator: int, denominator: int = 1) -> Row:
        return self.row("const", value=(numerator, denominator))

    def of(self, expr: Expr, given: Mapping[Expr, Row] | None = None) -> Row:
        """The row of `expr`, with the rows `given` for some of its parts."""
        rows = self._of if given is None else dict(given)
        for part in postorder([expr], rows):
            args = [rows[arg] for arg in part.args]
            exponent = integer_exponent(part)
            if part.op == "const":
                rows[part] = self.number(*part.value.as_integer_ratio())
            elif exponent is not None:
                rows[part] = self.row("power", args[0], value=exponent)
            else:
                rows[part] = self.row(part.op, *args, value=part.value)
        return rows[expr]

    def folded(self, roots: Iterable[Row], replaced: Mapping[Row, Row]) -> dict[Row, Row]:
        """What each row under `roots` becomes when constants are folded as in an `Expr`."""
        result = dict(replaced)
        for old in below(roots, replaced):
            args = [result[arg] for arg in old.args]
            new = self.row(old.op, *args, value=old.value)
            if new.expr.op == "const" and old.value != GAP:
                new = self.of(new.expr)
            elif new.op == "pow" and integer_exponent(new.expr) is not None:
                new = self.row("power", args[0], value=integer_exponent(new.expr))
            result[old] = new
        return result
