"""Folds a term in normal form into the shapes of the composed atoms, which simplifying undoes."""

from __future__ import annotations

from collections.abc import Iterator

from gmpy2 import mpq

from ...kernel.convex.atoms import CONVEX
from ...kernel.convex.signs import Signs
from ...kernel.rewriting.arithmetic import UNIT, Form, Product, added, lone, operands
from ...language.expr import ONE, ZERO, Expr, const, node, postorder
from .normal import build, factors, is_sum, product_term, raised, scaled, single, summands
from .rewriter import Rewriter


def _whole(term: Expr) -> Expr:
    """`term`, written so that the atoms' shapes read it as one factor."""
    return term**1 if operands(term) and term.op != "add" else term


def _times(factor: mpq, *terms: Expr) -> Expr:
    return node("mul", *([] if factor == 1 else [const(factor)]), *terms)


def _moving(product: Product) -> Product:
    return frozenset(item for item in product if item[0].variables)


def _ratio(first: Form, second: Form) -> mpq | None:
    """The number k with first = k * second."""
    ratios = {first[p] / second[p] for p in first} if first.keys() == second.keys() else set()
    return ratios.pop() if len(ratios) == 1 else None


def _as_power(product: Product, factor: mpq, p: mpq) -> Expr:
    moving = _moving(product)
    if not moving or p.denominator != 1:
        return product_term(product, factor)
    scale, power = product_term(product - moving, factor), product_term(raised(moving, 1 / p)) ** p
    return node("mul", power) if scale is ONE else node("mul", scale, power)


class Folder:
    def __init__(self, rewriter: Rewriter, signs: Signs) -> None:
        self.signs = signs
        self.rewriter, self.graph, self.algebra = rewriter, rewriter.graph, rewriter.algebra

    def folds(self, term: Expr, role: int) -> Iterator[Expr]:
        """Members of the class of `term` in which an atom may be recognised."""
        form = self.algebra.form(term)
        found = single(form)
        yield from self._relative_entropies(term, form)
        if term.op == "log" and role == CONVEX:
            yield from self._log_sum_exp(term)
        if found and (found[1] != 1 or _moving(found[0]) != found[0]):
            moving = _moving(found[0])
            apart = product_term(found[0] - moving, found[1]) * product_term(moving)
            if self.rewriter.equate(term, apart):
                yield apart
        elif found and operands(term):
            yield from self._norms(term, found[0])
            if role == CONVEX:
                yield from self._clipped(term, found[0])
                yield from self._with_exponential(term, found[0])
                if sides := self.rewriter.apply("as_exp", a=term):
                    yield sides[1]

    def _clipped(self, term: Expr, product: Product) -> Iterator[Expr]:
        """The DCP rules take a sign from ranges alone; max(a, 0) shows them one that is proved."""
        for base, power in factors(product):
            hidden = is_sum(base) and power > 1 and not self.signs.by_range(base)
            if hidden and (sides := self.rewriter.apply("max_left", a=base, b=ZERO)):
                yield self.graph.replaced(term, {base: sides[0]})

    def _norms(self, term: Expr, product: Product) -> Iterator[Expr]:
        """Write each sum among the factors as a power of a p-norm."""
        options = {base: self._orders(base, power) for base, power in product if is_sum(base)}
        flat = node(
            "mul",
            *(
                base if p == 1 and not options.get(base) else base**p
                for base, p in factors(product)
            ),
        )
        for choice in range(max(map(len, options.values()), default=0)):
            changes = {}
            for base, power in factors(product):
                if orders := options.get(base):
                    p = orders[min(choice, len(orders) - 1)]
                    changes[base**power] = self._norm(base, power, p, alone=len(product) == 1)
            if self.rewriter.equate(term, flat):
                yield self.graph.replaced(flat, changes)

    def _norm(self, base: Expr, power: mpq, p: mpq, alone: bool) -> Expr:
        """`base^power` as `((sum of c a^p)^(1/p))^(p power)`, if it can be."""
        total = node("add", *(_as_power(*item, p) for item in summands(self.algebra.form(base))))
        if not self.rewriter.equate(base, total, "write as a norm"):
            return node("pow", base, power)
        sides = None
        if not (alone and p * power == 1):
            sides = self.rewriter.apply("power_power", a=base, p=const(1 / p), q=const(p * power))
        return self.graph.replaced(sides[0] if sides else base**power, {base: total})

    def _orders(self, base: Expr, power: mpq) -> list[mpq]:
        """The p for which the sum `base` may be the p-th power of a p-norm."""
        form = self.algebra.form(base)
        if any(factor < 0 for factor in form.values()):
            return []
        own = {p for product in form for _, p in _moving(product)}
        guesses = [*own] if len(own) == 1 else []
        if own != {1} or any(b.op != "var" for product in form for b, _ in _moving(product)):
            guesses += [1 / power, mpq(2)]
        return [p for p in dict.fromkeys(guesses) if p != 1]

    def _log_sum_exp(self, term: Expr) -> Iterator[Expr]:
        (inside,) = term.args
        form = self.algebra.form(inside)
        if len(form) < 2 or any(factor < 0 for factor in form.values()):
            return
        pieces, changes = [], {}
        for product, factor in summands(form):
            moving = _moving(product)
            scale, part = product_term(product - moving, factor), product_term(moving)
            pieces.append(part if scale is ONE else scale * part)
            if moving and part.op != "exp":
                sides = self.rewriter.apply("as_exp", a=part)
                if sides is None:
                    return
                changes[part] = sides[1]
        total = node("add", *pieces)
        if self.rewriter.equate(inside, total):
            yield self.graph.with_arguments(term, [self.graph.replaced(total, changes)])

    def _with_exponential(self, term: Expr, product: Product) -> Iterator[Expr]:
        """b^p exp(e), as a power of x exp(x) or of the perspective b exp(a/b)."""
        moving = factors(_moving(product))
        if len(moving) != 2 or len(product) != 2 or (moving[1][0].op, moving[1][1]) != ("exp", 1):
            return
        (b, power), (function, _) = moving
        if power > 1 and power.denominator == 1:
            root = product_term(raised(product, 1 / power)) ** power
            if self.rewriter.equate(term, root, "write as a power"):
                yield root
        if power != 1:
            return
        (inside,) = function.args
        exponent, line = self.algebra.form(inside), self.algebra.form(b)
        slope = _ratio(*({p: c for p, c in f.items() if _moving(p)} for f in (exponent, line)))
        if slope is not None and slope > 0:
            a = build(scaled(line, slope))
            rest = build(added([exponent, scaled(line, -slope)]))
            sides = self.rewriter.apply("exp_product", a=a, b=rest)
            if sides and self.rewriter.equate(inside, sides[1].args[0]):
                self.graph.with_arguments(function, sides[1].args)
                split = self.graph.replaced(term, {function: sides[0]})
                folded = _times(1 / slope, node("exp", rest), _whole(a), node("exp", a))
                if self.rewriter.equate(split, folded, "write as x*exp(x)"):
                    yield folded
        above = build(self.algebra.expanded(self.algebra.times(exponent, lone(b)), 1))
        if self.rewriter.equate(inside, _whole(above) / b, "write as a perspective"):
            yield self.graph.replaced(term, {inside: _whole(above) / b})

    def _relative_entropies(self, term: Expr, form: Form) -> Iterator[Expr]:
        """Write each a log(b) as a log(a) - a log(a/b), and gather the terms a log(a)."""
        if not any(
            part.op == "log" and part.variables for part in postorder([term], children=operands)
        ):
            return
        rest: Form = {}
        cofactors: dict[tuple[Expr, Product], Form] = {}
        for product, factor in summands(self.algebra.expanded(form, 1)):
            moving = _moving(product)
            logs = [item for item in moving if item[0].op == "log"]
            if len(logs) == 1 and logs[0][1] == 1:
                cofactors.setdefault((logs[0][0], product - moving), {})[moving - {*logs}] = factor
            else:
                rest[product] = factor
        if all(cofactor.keys() == {UNIT} for cofactor in cofactors.values()):
            return
        arguments = [logarithm.args[0] for logarithm, _ in cofactors]
        for termwise in (False, True):
            parts, changes = [rest], {}
            for (logarithm, scale), cofactor in cofactors.items():
                (b,) = logarithm.args
                for a, k in self._multiples(cofactor, [b, *arguments], termwise):
                    sides = None if a in (ONE, b) else self.rewriter.apply("log_quotient", a=a, b=b)
                    times = scale if a is ONE else scale | {(a, mpq(1))}
                    if sides:
                        changes[sides[0]] = sides[1]
                        parts.append({times | {(sides[0], mpq(1))}: -k})
                    parts.append({times | {(node("log", a) if sides else logarithm, mpq(1))}: k})
            folded = build(added(parts))
            unfolded = self.graph.replaced(folded, changes)
            if self.rewriter.equate(term, unfolded, "collect terms"):
                yield folded

    def _multiples(
        self, cofactor: Form, preferred: list[Expr], termwise: bool
    ) -> list[tuple[Expr, mpq]]:
        """`cofactor` as a sum of multiples of terms, if possible of one that is `preferred`."""
        if termwise or len(cofactor) == 1:
            return [(product_term(product), factor) for product, factor in summands(cofactor)]
        for a in preferred:
            if k := _ratio(cofactor, self.algebra.form(a)):
                return [(a, k)]
        sign = mpq(1 if self.rewriter.positive(build(cofactor)) else -1)
        return [(build(scaled(cofactor, sign)), sign)]
