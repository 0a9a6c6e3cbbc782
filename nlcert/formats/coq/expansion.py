"""Which rows Coq is to expand, so that its polynomials are the kernel's."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from gmpy2 import mpq

from ...kernel.polynomial import (
    MAX_NORMAL_FORM_WORK,
    Budget,
    Polynomial,
    added,
    constant,
    normal_form,
    ring_arguments,
    ring_operation,
    scaled,
)
from ...language.errors import Rejected
from ...language.expr import Expr
from .rows import Row, below


def ring_rows(roots: Iterable[Row], is_atom: Callable[[Row], bool]) -> list[Row]:
    """The ring operations from `roots` down to the atoms, arguments first."""

    def parts(row: Row) -> tuple[Row, ...]:
        ring = row.expr.op == "const" or ring_arguments(row.expr)
        return row.args if ring and not is_atom(row) else ()

    return [row for row in below(roots, (), parts) if parts(row)]


def _expands_to_zero(rows: list[Row], row: Row, source: Row, scale: mpq, offset: mpq) -> bool:
    forms: dict[Expr, Polynomial] = {}

    def form(expr: Expr) -> Polynomial:
        return constant(expr.value) if expr.op == "const" else forms.get(expr, {(expr,): mpq(1)})

    budget = Budget(MAX_NORMAL_FORM_WORK)
    try:
        for part in rows:
            if part.expr.op != "const":
                forms[part.expr] = ring_operation(part.expr, form, budget)
    except Rejected:
        return False
    return not added([form(row.expr), scaled(form(source.expr), -scale), constant(-offset)])


def rows_to_expand(row: Row, source: Row, scale: mpq, offset: mpq) -> list[Row]:
    """Enough to show that `row` is `scale*source + offset`. Their common parts seldom matter."""
    common = set(below([row])) & set(below([source]))
    few = ring_rows([row, source], lambda part: part in common and part.expr.op != "const")
    if _expands_to_zero(few, row, source, scale, offset):
        return few
    return ring_rows([row, source], lambda part: (part.expr,) in normal_form(part.expr))
