"""Other ways to write a sum or a product. The kernel checks each by arithmetic alone."""

from __future__ import annotations

from collections.abc import Iterator
from math import comb

from gmpy2 import mpq

from ...kernel.rewriting.arithmetic import UNIT, Form, Product, added, lone
from ...language.expr import Expr
from .normal import (
    Normaliser,
    build,
    degree,
    factors,
    is_sum,
    raised,
    scaled,
    single,
    summands,
    without,
)

MAX_TERMS = 400
MAX_DIVISION_STEPS = 60
MAX_CHOICES = 6

Variant = tuple[str, Form]


def _is_polynomial(product: Product) -> bool:
    return all(base.op == "var" and power.denominator == 1 and power > 0 for base, power in product)


def _divides(divisor: Product, product: Product) -> bool:
    powers = dict(product)
    return all(powers.get(base, 0) / power >= 1 for base, power in divisor)


class Algebra(Normaliser):
    def grouped(self, form: Form) -> Form:
        """`form` as one factor."""
        return form if len(form) < 2 else lone(build(form))

    def expanded(self, form: Form, highest: int = 64) -> Form:
        """Multiply out the sums whose power is whole and at most `highest`, while that is small."""
        parts = []
        for product, factor in form.items():
            part, terms = {product: factor}, 1
            for base, power in factors(product):
                if is_sum(base) and power.denominator == 1 and 0 < power <= highest:
                    terms *= comb(len(self.form(base)) + int(power) - 1, int(power))
                    if terms <= MAX_TERMS:
                        part = self.tidy(self.forms.multiplied_out(part, base))
            changed = part != {product: factor} and len(part) + len(form) <= MAX_TERMS
            parts.append(self.expanded(part, highest) if changed else part)
        return added(parts)

    def squares(self, form: Form) -> Form:
        """Complete the squares in the polynomial part of `form`, highest degree first."""
        rest, done = self.expanded(form, 2), []
        while pivots := [
            product
            for product, _ in summands(rest)
            if product and _is_polynomial(product) and all(power % 2 == 0 for _, power in product)
        ]:
            root, weight = raised(pivots[0], mpq(1, 2)), rest[pivots[0]]
            line = {root: mpq(1)}
            for product, factor in rest.items():
                if product != pivots[0] and _is_polynomial(product) and _divides(root, product):
                    (other,) = self.times({product: mpq(1)}, {raised(root, -1): mpq(1)})
                    if degree(other) <= degree(root) and other != root:
                        line[other] = factor / (2 * weight)
            rest = added([rest, scaled(self.times(line, line), -weight)])
            done.append(scaled(self.times(self.grouped(line), self.grouped(line)), weight))
            if len(done) > MAX_TERMS:
                return form
        return added([*done, rest])

    def divided(self, form: Form, divisor: Expr, pivot: Product) -> Form:
        """Write `pivot`, a term of the sum `divisor`, as that sum less its other terms.

        So x/(1 + x) is 1 - 1/(1 + x), and x*sqrt(x + 1) is a difference of powers of x + 1.
        """
        terms = self.form(divisor)
        value = scaled(added([lone(divisor), scaled(without(terms, pivot), -1)]), 1 / terms[pivot])
        trade = self.times(value, {raised(pivot, -1): mpq(1)}) if pivot else {}
        for _ in range(MAX_DIVISION_STEPS):
            found = [p for p in form if _divides(pivot, p) and self._involves(p, divisor)]
            if not found:
                return form
            form = added([without(form, found[0]), self.times({found[0]: form[found[0]]}, trade)])
        return {}

    def _involves(self, product: Product, divisor: Expr) -> bool:
        return any(
            (base is divisor and not (power > 0 and power.denominator == 1))
            or (base.op == "log" and base.args[0] is divisor)
            for base, power in product
        )

    def divisions(self, form: Form) -> Iterator[Form]:
        inner = (base.args[0] if base.op == "log" else base for p in form for base, _ in factors(p))
        divisors = [base for base in dict.fromkeys(inner) if is_sum(base)]
        flat = self.expanded(form) if divisors else form
        for divisor in divisors[:MAX_CHOICES]:
            for pivot, _ in summands(self.form(divisor))[:MAX_CHOICES]:
                if pivot and (result := self.divided(flat, divisor, pivot)) and result != flat:
                    yield result

    def pulled_out(self, form: Form, product: Product) -> Form:
        """`form` as `product` times a sum."""
        rest = self.expanded(self.times(form, {raised(product, -1): mpq(1)}), 1)
        return self.times({product: mpq(1)}, self.grouped(rest))

    def factored(self, form: Form) -> Form:
        """Take out the least power of each base, which also makes one fraction of a sum."""
        powers = [dict(product) for product in form]
        bases = {base for product in form for base, _ in product if base.variables}
        least = ((base, min(own.get(base, 0) for own in powers)) for base in bases)
        common = frozenset((base, mpq(power)) for base, power in least if power)
        return self.pulled_out(form, common) if common and len(form) <= 2 * MAX_CHOICES else form

    def collected(self, form: Form, by_function: bool) -> Form:
        """Gather the terms that differ only in a constant or, `by_function`, in a polynomial."""
        groups: dict[Product, Form] = {}
        for product, factor in form.items():
            shared = frozenset(
                item
                for item in product
                if item[0].variables and not (by_function and _is_polynomial(frozenset([item])))
            )
            groups.setdefault(shared, {})[product - shared] = factor
        return added(self.times({key: mpq(1)}, self.grouped(rest)) for key, rest in groups.items())

    def _by_power(self, form: Form, variable: Expr) -> dict[int, Form]:
        """The polynomial terms of `form`, as the coefficients of the powers of `variable`."""
        coefficients: dict[int, Form] = {}
        for product, factor in form.items():
            if _is_polynomial(product):
                power = dict(product).get(variable, mpq(0))
                coefficients.setdefault(int(power), {})[product - {(variable, power)}] = factor
        return coefficients

    def shifted(self, form: Form, variable: Expr, end: mpq | None) -> Form:
        """Expand the polynomial in `variable` about `end`; by default, about its roots' mean."""
        form = self.expanded(form)
        own = self._by_power(form, variable)
        top = max(own, default=0)
        if not 3 <= top <= 16 or own[top].keys() != {UNIT}:
            return form
        mean = scaled(own.get(top - 1, {}), -1 / (top * own[top][UNIT]))
        centre = mean if end is None else added([{UNIT: end}])
        base = build(added([lone(variable), scaled(centre, -1)]))
        parts = [form]
        for n, coefficient in own.items():
            parts.append(self.times(coefficient, scaled(lone(variable, n), -1)))
            for k in range(n, -1, -1):
                parts.append(self.times(coefficient, scaled(lone(base, k), comb(n, k))))
                coefficient = self.times(coefficient, centre)
        return added(parts)

    def splittings(self, form: Form) -> Iterator[Form]:
        """a*x + b as a*(x + b/a), for a polynomial and a sum a: x*y + x + y + 1 falls in two."""
        if not (2 < len(form) <= 3 * MAX_CHOICES and all(map(_is_polynomial, form))):
            return
        for variable in [*dict.fromkeys(b for p, _ in summands(form) for b, _ in factors(p))][:3]:
            own = self._by_power(form, variable)
            if own.keys() == {0, 1} and len(own[1]) > 1:
                slope = build(own[1])
                quotient = self.times(own[0], lone(slope, -1))
                quotient = self.divided(quotient, slope, summands(own[1])[0][0]) or quotient
                yield self.times(lone(slope), self.grouped(added([lone(variable), quotient])))

    def regrouped(self, form: Form) -> Iterator[Variant]:
        """The variants that are worth trying on any sum, also one inside a function."""
        yield "multiply out", self.expanded(form, 1)
        yield "multiply out", self.expanded(form)
        yield "complete the square", self.squares(form)
        if not single(form):
            yield "take out a common factor", self.factored(form)
            yield from (("factorise", product) for product in self.splittings(form))
            yield "collect terms", self.collected(form, by_function=False)
            yield "collect terms", self.collected(form, by_function=True)

    def factorisations(self, inner: Form, power: mpq, beside: Product) -> Iterator[Variant]:
        """Ways to take a factor out of the sum `inner`, whose `power` multiplies `beside`."""
        moving = frozenset(item for item in beside if item[0].variables)
        choices = [raised(moving, -1 / power), *(p for p, _ in summands(inner)[:MAX_CHOICES])]
        choices += [frozenset([item]) for p in choices[1:] for item in factors(p)][:MAX_CHOICES]
        for product in dict.fromkeys(choices):
            if any(base.variables for base, _ in product):
                yield "take out a factor", self.pulled_out(inner, product)
