"""Expressions as sums of products of atoms with rational exponents, for cancelling and factoring.

An atom is a variable, a function term, or a sum that stands in a denominator or under a root.
"""

from __future__ import annotations

from functools import reduce
from typing import TypeAlias

from gmpy2 import mpq

from ...kernel.algebra import MAX_MULTIPLE
from ...kernel.polynomial import Budget, normal_form
from ...language.errors import Rejected
from ...language.expr import Expr, const, integer_exponent, node, postorder
from ...language.functions import Power, function_of
from .moves import term_of

MAX_WORK = 20_000
MAX_DIVIDED_TERMS = 150

Product: TypeAlias = frozenset[tuple[Expr, mpq]]
Form: TypeAlias = dict[Product, mpq]
Exponents: TypeAlias = dict[Expr, mpq]

UNIT: Form = {frozenset(): mpq(1)}


def power_of(atom: Expr, exponent: mpq) -> Expr:
    if exponent.denominator == 2:
        return power_of(node("sqrt", atom), 2 * exponent)
    return atom if exponent == 1 else node("pow", atom, exponent)


def product_of(exponents: Exponents, coefficient: mpq | int = 1) -> Expr:
    ordered = sorted(exponents.items(), key=lambda item: item[0].rank)
    top = term_of(mpq(coefficient), [power_of(atom, k) for atom, k in ordered if k > 0])
    bottom = [power_of(atom, -k) for atom, k in ordered if k < 0]
    return top / node("mul", *bottom) if bottom else top


def written(form: Form) -> Expr:
    return node("add", *(product_of(dict(m), form[m]) for m in sorted(form, key=_order)))


def inverted(exponents: Exponents) -> Exponents:
    return {atom: -k for atom, k in exponents.items()}


def _order(product: Product) -> list[tuple[int, mpq]]:
    return sorted((atom.rank, k) for atom, k in product)


def _single(atom: Expr, exponent: mpq | int = 1) -> Form:
    return {frozenset([(atom, mpq(exponent))]): mpq(1)}


def _sum(forms: list[Form]) -> Form:
    total: Form = {}
    for form in forms:
        for m, c in form.items():
            total[m] = total.get(m, 0) + c
    return {m: c for m, c in total.items() if c}


class Expander:
    """Raises `Rejected` once it has done too much work."""

    def __init__(self) -> None:
        self._budget = Budget(MAX_WORK)
        self._forms: dict[Expr, Form] = {}

    def form(self, expr: Expr) -> Form:
        for part in postorder([expr], self._forms, lambda e: () if e.op == "if" else e.args):
            self._forms[part] = self._expand(part)
        return self._forms[expr]

    def factored(self, form: Form) -> tuple[Exponents, Form]:
        """A product of atoms, and the rest, which has no denominator and no common factor."""
        content: Exponents = {}
        while True:
            terms = [dict(m) for m in form]
            atoms = sorted({atom for term in terms for atom in term}, key=lambda atom: atom.rank)
            least = {atom: min(term.get(atom, mpq(0)) for term in terms) for atom in atoms}
            least = {a: k for a, k in least.items() if k and a.op != "const"}
            if not least:
                break
            form = self.times(form, {frozenset(inverted(least).items()): mpq(1)})
            content |= {atom: content.get(atom, 0) + k for atom, k in least.items()}
        for atom in [atom for atom in content if atom.op == "add"]:
            while content[atom] <= -1 and (part := self._quotient(form, self.form(atom))):
                form, content[atom] = part, content[atom] + 1
        return {atom: k for atom, k in content.items() if k}, form

    def _quotient(self, form: Form, divisor: Form) -> Form | None:
        """The exact quotient, if long division finds one."""
        atoms = sorted({a for m in (*form, *divisor) for a, _ in m}, key=lambda atom: atom.rank)

        def degrees(m: Product) -> list[mpq]:
            exponents = dict(m)
            return [exponents.get(atom, mpq(0)) for atom in atoms]

        lead = max(divisor, key=degrees)
        quotient: Form = {}
        for _ in range(2 * len(form) if len(form) <= MAX_DIVIDED_TERMS else 0):
            self._budget.spend(len(form) * len(atoms) // 16)
            top = max(form, key=degrees)
            gaps = [a - b for a, b in zip(degrees(top), degrees(lead), strict=True)]
            if min(gaps) < 0:
                return None
            m = frozenset((atom, k) for atom, k in zip(atoms, gaps, strict=True) if k)
            quotient = _sum([quotient, {m: form[top] / divisor[lead]}])
            form = _sum([form, self.times({m: -form[top] / divisor[lead]}, divisor)])
            if not form:
                return quotient
        return None

    def times(self, p: Form, q: Form) -> Form:
        self._budget.spend(len(p) * len(q))
        terms = []
        for m, c in p.items():
            for n, d in q.items():
                exponents = dict(m)
                for atom, k in n:
                    exponents[atom] = exponents.get(atom, 0) + k
                terms.append(self._term(exponents, c * d))
        return _sum(terms)

    def _term(self, exponents: Exponents, coefficient: mpq) -> Form:
        """The whole powers of atoms that are sums or products are multiplied out."""
        for atom, k in exponents.items():
            if k >= 1 or (k < 0 and atom.op == "const"):
                inner = self.form(atom)
                if inner != _single(atom):
                    rest = self._term({**exponents, atom: k % 1}, coefficient)
                    factor = self.form(const(atom.value**-1)) if k < 0 else inner
                    return reduce(self.times, [factor] * abs(int(k // 1)), rest)
        return {frozenset((atom, k) for atom, k in exponents.items() if k): coefficient}

    def _expand(self, expr: Expr) -> Form:
        if expr.op == "const":
            return {frozenset(): expr.value} if expr.value else {}
        if not expr.args or expr.op == "if":
            return _single(expr)
        args = [self._forms[arg] for arg in expr.args]
        if expr.op == "add":
            return _sum(args)
        if expr.op == "neg":
            return {m: -c for m, c in args[0].items()}
        if expr.op == "mul":
            return reduce(self.times, args)
        if expr.op == "div":
            return self.times(args[0], self._inverse(expr.args[1]))
        if (exponent := integer_exponent(expr)) is not None:
            base = args[0] if exponent >= 0 else self._inverse(expr.args[0])
            return reduce(self.times, [base] * abs(exponent), UNIT)
        if isinstance(function := function_of(expr), Power) and args[0]:
            return self._term({expr.args[0]: function.exponent}, mpq(1))
        if expr.op == "exp" and len(exponent_form := normal_form(expr.args[0])) == 1:
            ((m, c),) = exponent_form.items()
            if c.denominator == 1 and abs(c) <= MAX_MULTIPLE:
                return _single(node("exp", node("mul", *m)), c)
        return _single(expr)

    def _inverse(self, expr: Expr) -> Form:
        if expr.op == "mul":
            return reduce(self.times, map(self._inverse, expr.args))
        if (exponent := integer_exponent(expr) or 0) > 0:
            return reduce(self.times, [self._inverse(expr.args[0])] * exponent)
        content, rest = self.factored(self._forms[expr])
        if not rest:
            raise Rejected("a denominator is 0")
        first = min(rest, key=_order)
        if len(rest) == 1:
            divisors = [*content.items(), *first]
        else:
            divisors = [
                *content.items(),
                (written({m: c / rest[first] for m, c in rest.items()}), 1),
            ]
        powers = [self._term({atom: -mpq(k)}, mpq(1)) for atom, k in divisors]
        return reduce(self.times, powers, {frozenset(): 1 / rest[first]})
