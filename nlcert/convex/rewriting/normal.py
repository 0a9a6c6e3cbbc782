"""The normal form of sums and products: flat, like terms gathered, in one readable order.

Associativity and commutativity therefore never enter the e-graph as rules.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache

from gmpy2 import mpq

from ...kernel.polynomial import Budget
from ...kernel.rewriting.arithmetic import UNIT, Form, Forms, Product, added, multiplied, operands
from ...language.expr import ZERO, Expr, const, node
from ...language.printer import show

HALF = mpq(1, 2)
MAX_WORK = 3_000_000


@lru_cache(maxsize=50_000)
def _base_order(base: Expr) -> tuple[int, int, str, int]:
    """Constants, then variables with x2 before x10, then sums, then functions."""
    kind = 0 if not base.variables else 1 if base.op == "var" else 2 if operands(base) else 3
    text = show(base, 40)
    return kind, len(text) if kind == 1 else 0, text, base.rank


def factors(product: Product) -> list[tuple[Expr, mpq]]:
    return sorted(product, key=lambda item: _base_order(item[0]))


def degree(product: Product) -> mpq:
    return sum((power for base, power in product if base.variables), mpq(0))


def _product_order(product: Product) -> tuple[object, ...]:
    moving = [(_base_order(base), -power) for base, power in factors(product) if base.variables]
    fixed = [(_base_order(base), power) for base, power in factors(product) if not base.variables]
    return not moving, -degree(product), moving, fixed


def summands(form: Form) -> list[tuple[Product, mpq]]:
    items = list(form.items())
    return sorted(items, key=lambda item: _product_order(item[0])) if len(items) > 1 else items


def raised(product: Iterable[tuple[Expr, mpq]], power: mpq | int) -> Product:
    return frozenset((base, own * power) for base, own in product)


def scaled(form: Form, factor: mpq | int) -> Form:
    return {product: own * factor for product, own in form.items()}


def single(form: Form) -> tuple[Product, mpq] | None:
    """The only term of `form`."""
    return next(iter(form.items())) if len(form) == 1 else None


def power_term(base: Expr, power: mpq) -> Expr:
    return base if power == 1 else node("sqrt", base) if power == HALF else base**power


@lru_cache(maxsize=50_000)
def product_term(product: Product, factor: mpq | int = 1) -> Expr:
    ordered = factors(product)
    above = [power_term(base, power) for base, power in ordered if power > 0]
    below = [power_term(base, -power) for base, power in ordered if power < 0]
    if factor == -1 and above:
        above[0] = -above[0]
    elif factor != 1 or not above:
        above.insert(0, const(factor))
    return node("mul", *above) / node("mul", *below) if below else node("mul", *above)


def build(form: Form) -> Expr:
    """The term that a person would write for `form`."""
    terms = summands(form)
    if not terms:
        return ZERO
    first = terms.pop(next((i for i, (_, factor) in enumerate(terms) if factor > 0), 0))
    rest = (product_term(p, c) if c > 0 else -product_term(p, -c) for p, c in terms)
    return node("add", product_term(*first), *rest)


class Normaliser:
    def __init__(self) -> None:
        self.forms = Forms(Budget(MAX_WORK))
        self._known: dict[Expr, Form] = {}

    def form(self, term: Expr) -> Form:
        if term not in self._known:
            self._known[term] = self.tidy(self.forms[term])
        return self._known[term]

    def gap(self, comparison: Expr) -> Form:
        """The smaller side less the larger."""
        a, b = comparison.args[::-1] if ">" in comparison.op else comparison.args
        return added([self.form(a), scaled(self.form(b), -1)])

    def times(self, first: Form, second: Form) -> Form:
        return self.tidy(multiplied(first, second, self.forms.budget))

    def tidy(self, form: Form) -> Form:
        """Open the bases that need not be: a sum on its own, and a whole power of a product."""
        parts = []
        for product, factor in form.items():
            for base, power in product:
                if opened := self._opened(base, power, alone=len(product) == 1):
                    parts.append(self.times({product - {(base, power)}: factor}, opened[0]))
                    break
            else:
                parts.append({product: factor})
        return added(parts)

    def _opened(self, base: Expr, power: mpq, alone: bool) -> tuple[Form] | None:
        if base.op == "const" and base.value and not 0 < power < 1:
            whole = int(power // 1)
            left = UNIT if power == whole else frozenset([(base, power - whole)])
            return ({left: (base**whole).value},)
        if not operands(base) or power.denominator != 1:
            return None
        if alone and power == 1:
            return (self.forms[base],)
        return (self.forms.raised(base, power),) if len(self.forms[base]) == 1 else None


def comparison(relation: str, gap: Form) -> Expr:
    """`gap` against 0, with each term on the side where it has a plus sign."""
    left = {product: factor for product, factor in gap.items() if factor > 0}
    right = {product: -factor for product, factor in gap.items() if factor < 0}
    return node(relation.replace(">", "<"), build(left), build(right))


def is_sum(base: Expr) -> bool:
    return base.op == "add" and bool(base.variables)


def without(form: Mapping[Product, mpq], product: Product) -> Form:
    return {other: factor for other, factor in form.items() if other != product}


@lru_cache(maxsize=100_000)
def size(term: Expr) -> int:
    """The number of nodes of `term` as a tree."""
    return 1 + sum(map(size, term.args))
