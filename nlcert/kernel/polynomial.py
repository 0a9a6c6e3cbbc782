"""Exact polynomials whose unknowns, the atoms, are expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import TypeAlias

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.expr import Expr, bit_size, integer_exponent, postorder

Monomial: TypeAlias = tuple[Expr, ...]  # its atoms, repeated by their powers, in order of rank
Polynomial: TypeAlias = dict[Monomial, mpq]  # no coefficient is zero; never changed once built

MAX_WORK = 30_000_000
MAX_NORMAL_FORM_WORK = 20_000
MAX_STORED_WEIGHT = 2_000_000
_RANK = attrgetter("rank")


class Budget:
    """Bounds the work of one step, counted in operations on short numbers."""

    def __init__(self, work: int = MAX_WORK) -> None:
        self.left = work

    def spend(self, work: int) -> None:
        self.left -= work
        if self.left < 0:
            raise Rejected("it needs more work than one step may take")


def monomial(atoms: Iterable[Expr]) -> Monomial:
    return tuple(sorted(atoms, key=_RANK))


def constant(value: mpq | int) -> Polynomial:
    return {(): mpq(value)} if value else {}


def scaled(p: Polynomial, factor: mpq | int) -> Polynomial:
    return {m: c * factor for m, c in p.items()} if factor else {}


def added(terms: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for p in terms:
        for m, c in p.items():
            total[m] = total[m] + c if m in total else c
    return {m: c for m, c in total.items() if c}


def _weight(p: Polynomial) -> int:
    return sum(1 + bit_size(c) // 256 + len(m) // 16 for m, c in p.items())


def multiplied(p: Polynomial, q: Polynomial, budget: Budget) -> Polynomial:
    budget.spend(_weight(p) * _weight(q))
    total: Polynomial = {}
    for m, c in p.items():
        for n, d in q.items():
            key = tuple(sorted(m + n, key=_RANK)) if m and n else m or n
            total[key] = total[key] + c * d if key in total else c * d
    return {m: c for m, c in total.items() if c}


def ring_arguments(expr: Expr) -> tuple[Expr, ...]:
    """The arguments in which `expr` is a polynomial; none where it is not a ring operation."""
    if expr.op in ("add", "mul", "neg"):
        return expr.args
    if expr.op == "div" and expr.args[1].op == "const" and expr.args[1].value != 0:
        return expr.args[:1]
    exponent = integer_exponent(expr)
    return expr.args[:1] if exponent is not None and exponent >= 0 else ()


def ring_operation(expr: Expr, form: Callable[[Expr], Polynomial], budget: Budget) -> Polynomial:
    """Expand the ring operation `expr`, given the `form` of its arguments."""
    args = [form(arg) for arg in ring_arguments(expr)]
    budget.spend(sum(map(len, args)) // 8)
    if expr.op == "add":
        return added(args)
    if expr.op == "neg":
        return scaled(args[0], -1)
    if expr.op == "div":
        args.append(constant(1 / expr.args[1].value))
    if expr.op == "pow":
        budget.spend(int(expr.args[1].value))
        args *= int(expr.args[1].value)
    product = args[0] if args else constant(1)
    for factor in args[1:]:
        product = multiplied(product, factor, budget)
    return product


class Gauge:
    """How much a cache of polynomials holds; their number says little, as their sizes differ."""

    def __init__(self) -> None:
        self.held = 0

    def add(self, p: Polynomial) -> int:
        weight = _weight(p)
        self.held += 10 + weight
        return weight

    def overflows(self) -> bool:
        """Whether the cache must now be emptied. If so, the count starts again."""
        full = self.held > MAX_STORED_WEIGHT
        if full:
            self.held = 0
        return full


_FORMS: dict[Expr, Polynomial] = {}
_GAUGE = Gauge()


def normal_form(expr: Expr) -> Polynomial:
    """A polynomial that equals `expr` wherever `expr` is defined.

    Its atoms are the largest subterms that are no ring operation, or too large to expand.
    """
    global _FORMS
    if _GAUGE.overflows():
        _FORMS = {}
    forms = _FORMS
    if expr not in forms:
        room = Budget(MAX_STORED_WEIGHT)
        for part in postorder([expr], forms, ring_arguments):
            form: Polynomial = constant(part.value) if part.op == "const" else {(part,): mpq(1)}
            if ring_arguments(part):
                try:
                    form = ring_operation(part, forms.__getitem__, Budget(MAX_NORMAL_FORM_WORK))
                except Rejected:
                    form = {(part,): mpq(1)}
            room.spend(_GAUGE.add(form))
            forms[part] = form
    return forms[expr]
