"""Equality by the laws of a field, with rational powers of one base combined.

A form is a sum of products of bases to rational powers. It equals its term at each point where the
term is defined: there a base with a negative exponent is not 0, and one with a fractional exponent
is not negative, so exponents may be added, and multiplied by integers.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

from gmpy2 import mpq

from ...language.expr import COMPARISONS, ONE, Expr, bit_size, postorder
from ..polynomial import Budget

Product: TypeAlias = frozenset[tuple[Expr, mpq]]
Form: TypeAlias = dict[Product, mpq]

UNIT: Product = frozenset()
MAX_WORK = 250_000


def exponent(term: Expr) -> mpq | None:
    """The exponent of a root or a rational power."""
    if term.op == "pow" and term.args[1].op == "const":
        return term.args[1].value
    return mpq(1, 2) if term.op == "sqrt" else None


def operands(term: Expr) -> tuple[Expr, ...]:
    """The arguments of an arithmetic operation; none for any other."""
    if term.op in ("add", "mul", "neg", "div"):
        return term.args
    return () if exponent(term) is None else term.args[:1]


def lone(base: Expr, power: mpq | int = 1) -> Form:
    return {frozenset([(base, mpq(power))]) if power else UNIT: mpq(1)}


def added(forms: Iterable[Form]) -> Form:
    total: Form = {}
    for form in forms:
        for product, factor in form.items():
            total[product] = total[product] + factor if product in total else factor
    return {product: factor for product, factor in total.items() if factor}


def _joined(first: Product, second: Product) -> Product:
    if not first or not second:
        return first or second
    powers = dict(first)
    for base, power in second:
        powers[base] = powers.get(base, 0) + power
    return frozenset(item for item in powers.items() if item[1])


def _weight(form: Form) -> int:
    return sum(1 + len(product) // 8 + bit_size(c) // 256 for product, c in form.items())


def multiplied(first: Form, second: Form, budget: Budget) -> Form:
    budget.spend(1 + _weight(first) * _weight(second))
    return added({_joined(p, q): c * d} for p, c in first.items() for q, d in second.items())


class Forms:
    """The forms of terms. A sum that is a factor stays a base until `multiplied_out`."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._forms: dict[Expr, Form] = {ONE: {UNIT: mpq(1)}}

    def __getitem__(self, term: Expr) -> Form:
        if term not in self._forms:
            for part in postorder([term], self._forms, operands):
                self._forms[part] = self._read(part)
                self.budget.spend(_weight(self._forms[part]))
        return self._forms[term]

    def _read(self, term: Expr) -> Form:
        if term.op == "const":
            return {UNIT: term.value} if term.value else {}
        if term.op == "add":
            self.budget.spend(sum(len(self._forms[arg]) for arg in term.args))
            return added(self._forms[arg] for arg in term.args)
        if term.op == "neg":
            return {product: -factor for product, factor in self._forms[term.args[0]].items()}
        if not operands(term):
            return lone(term)
        powers: list[mpq] = [1, -1] if term.op == "div" else [1] * len(term.args)
        if term.op in ("pow", "sqrt"):
            powers = [exponent(term)]
        total = self._forms[ONE]
        for base, power in zip(term.args, powers, strict=False):
            total = multiplied(total, self.raised(base, mpq(power)), self.budget)
        return total

    def raised(self, base: Expr, power: mpq) -> Form:
        form = self[base]
        if not form and power > 0:
            return {}
        if len(form) != 1 or power.denominator != 1 or not power:
            return lone(base, power)
        ((product, factor),) = form.items()
        self.budget.spend((bit_size(factor) - 1) * abs(int(power)) // 8)
        return {frozenset((inner, p * power) for inner, p in product): factor ** int(power)}

    def multiplied_out(self, form: Form, base: Expr, shift: int = 0) -> Form:
        """`form` times `base^shift`, with whole positive powers of `base` multiplied out."""
        powers, parts = [self[ONE]], []
        for product, factor in form.items():
            whole = max(int((dict(product).get(base, 0) + shift) // 1), 0)
            while len(powers) <= whole:
                powers.append(multiplied(powers[-1], self[base], self.budget))
            rest = multiplied({product: factor}, lone(base, shift - whole), self.budget)
            parts.append(multiplied(rest, powers[whole], self.budget))
        return added(parts)


def _gap(comparison: Expr) -> tuple[str, Expr]:
    a, b = comparison.args
    return comparison.op.replace(">", "<"), b - a if ">" in comparison.op else a - b


def equal(first: Expr, second: Expr) -> bool:
    """Whether arithmetic shows two terms, or two comparisons, the same where both are defined.

    Their difference is multiplied by its denominators, which are not 0 there, until it vanishes.
    """
    if first.op in COMPARISONS and second.op in COMPARISONS:
        (relation, first), (other, second) = _gap(first), _gap(second)
        if relation != other:
            return False
    forms = Forms(Budget(MAX_WORK))
    difference = forms[first - second]
    while difference:
        compound = [
            (base, power)
            for product in difference
            for base, power in product
            if (operands(base) or base.op == "const") and not 0 < power < 1
        ]
        if not compound:
            return False
        outermost = max((base for base, _ in compound), key=lambda base: (base.depth, base.rank))
        least = min(power for base, power in compound if base is outermost)
        difference = forms.multiplied_out(difference, outermost, max(-int(least // 1), 0))
    return True
