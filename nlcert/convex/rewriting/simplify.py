"""The rules that are always worth applying, run to a fixed point. The e-graph keeps each form on
the way, so nothing is lost where the simpler one is not the one that is DCP."""

from __future__ import annotations

from gmpy2 import iroot, mpq

from ...kernel.rewriting.arithmetic import operands
from ...language.expr import COMPARISONS, FORMULAS, Expr, const, node
from .matching import Matcher
from .normal import build, comparison, factors, is_sum, product_term, scaled, single
from .rewriter import Rewriter

# By the operation at the top of a term in normal form; for a power, by that of its base.
_FUNCTION_RULES = {
    "exp": ("exp_log",),
    "log": ("log_exp", "log_product", "log_power", "log_even", "log_max", "log_min"),
    "abs": ("abs_positive", "abs_negative", "abs_product", "abs_power"),
    "max": ("max_left", "max_right"),
    "min": ("min_left", "min_right"),
    "pow": ("power_as_exp",),
}
_POWER_RULES = {
    "exp": ("exp_power",),
    "abs": ("even_power",),
    **dict.fromkeys(("mul", "div", "pow", "sqrt"), ("power_product", "power_power", "even_root")),
}
_ON_CONSTANTS = ("exp_log", "log_exp", "exp_power", "exp_product", "abs_positive", "abs_negative")


class Simplifier:
    def __init__(self, rewriter: Rewriter) -> None:
        self.rewriter, self.graph, self.algebra = rewriter, rewriter.graph, rewriter.algebra
        self.matcher = Matcher(rewriter)
        self._simplest: dict[Expr, Expr] = {}

    def __call__(self, term: Expr) -> Expr:
        if term not in self._simplest:
            self._simplest[term] = term
            self._simplest[term] = self(self._step(term))
        return self._simplest[term]

    def _step(self, term: Expr) -> Expr:
        """A simpler member of the class of `term`, or `term` itself."""
        if term.op in ("const", "if") or (term.op in FORMULAS and term.op not in COMPARISONS):
            return term
        if operands(term):
            return self._arithmetic(term)
        inner = self.graph.with_arguments(term, map(self, term.args))
        if inner is not term:
            return inner
        if term.op in COMPARISONS:
            return self._or_same(term, comparison(term.op, self.algebra.gap(term)))
        value = self._value(term) if term.op == "var" or not term.variables else None
        if value and self.rewriter.apply("value", a=term, b=value):
            return value
        return self._first(_FUNCTION_RULES.get(term.op, ()), term)

    def _value(self, term: Expr) -> Expr | None:
        """The one value of a constant or of a fixed variable, if it can be written more plainly."""
        known = self.rewriter.facts.ranges.range(term)
        if known.lo == known.hi:
            return const(known.lo)
        stated = (c.args for c in self.rewriter.given if c.op == "==" and term.op == "var")
        return next((b for a, b in stated if a is term and not b.variables), None)

    def _or_same(self, term: Expr, other: Expr) -> Expr:
        return other if self.rewriter.equate(term, other) else term

    def _first(self, names: tuple[str, ...], term: Expr) -> Expr:
        for name in names:
            if term.variables or name in _ON_CONSTANTS:
                for result in self.matcher.rewritten(name, term):
                    return result
        return term

    def _arithmetic(self, term: Expr) -> Expr:
        form = self.algebra.form(term)
        normal = self._or_same(term, build(form))
        if normal is not term:
            return normal
        if term is not build(form):  # It may be undefined, which leaves only its arguments.
            return self.graph.with_arguments(term, map(self, term.args))
        found = single(form)
        if found is None:
            parts = [arg.args[0] if arg.op == "neg" else arg for arg in term.args]
            return self.graph.replaced(term, {part: self(part) for part in parts})
        product, factor = found
        if factor == 1 and len(product) == 1:
            return self._power(term, *factors(product)[0])
        pieces = [product_term(frozenset([item])) for item in factors(product)]
        simpler = [self(piece) for piece in pieces]
        if simpler != pieces:
            scale = [] if factor == 1 else [const(factor)]
            flat = node("mul", *scale, *pieces)
            if self.rewriter.equate(term, flat):
                return self.graph.with_arguments(flat, [*scale, *simpler])
        several = sum(base.op == "exp" for base, _ in product) > 1
        return self._first(("exp_product",), term) if several else term

    def _power(self, term: Expr, base: Expr, power: mpq) -> Expr:
        if self(base) is not base:
            return self.graph.replaced(term, {base: self(base)})
        if base.op == "const":
            return self._exact_root(term, base.value, power)
        if (
            is_sum(base)
            and power.denominator == 1
            and self.rewriter.facts.ranges.range(base).negative
        ):
            opposite = build(scaled(self.algebra.form(base), -1))
            return self._or_same(
                term, product_term(frozenset([(opposite, power)]), (-1) ** int(power % 2))
            )
        return self._first(_POWER_RULES.get(base.op, ()), term)

    def _exact_root(self, term: Expr, base: mpq, power: mpq) -> Expr:
        index = int(power.denominator)
        if base <= 0 or index > 64:
            return term
        (top, exact), (bottom, also) = iroot(base.numerator, index), iroot(base.denominator, index)
        if exact and also:
            letters = {"a": const(mpq(top, bottom)), "p": const(index), "q": const(power)}
            sides = self.rewriter.apply("power_power", **letters)
            if sides and self.rewriter.equate(term, sides[0]):
                return sides[1]
        return term
