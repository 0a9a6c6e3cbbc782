"""Showing that an expression is 0, as a fraction of polynomials in its function terms."""

from __future__ import annotations

from collections import Counter
from functools import reduce
from typing import NamedTuple

import gmpy2
from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator
from ..language.expr import ONE, PI, ZERO, Expr, const, integer_exponent, node, postorder
from ..language.functions import Power, function_of
from .polynomial import (
    Budget,
    Monomial,
    Polynomial,
    added,
    constant,
    multiplied,
    normal_form,
    scaled,
)

MAX_WORK = 1_000_000
MAX_MULTIPLE = 24
_PRIMES = [n for n in range(2, 100) if gmpy2.is_prime(n)]

Factors = Counter[frozenset[tuple[Monomial, mpq]]]


class Fraction(NamedTuple):
    """`top` over a product of polynomials, none of which is 0 where the expression is defined."""

    top: Polynomial
    bottom: Factors


def _multiples(expr: Expr) -> list[tuple[Expr, int]]:
    """Pairs of a unit and a small integer, whose products sum to `expr`."""
    pairs = []
    for m, c in normal_form(expr).items():
        count = int(c.numerator) if abs(c.numerator) <= MAX_MULTIPLE else gmpy2.sign(c)
        pairs.append((node("mul", *m) if c == count else node("mul", c / count, *m), count))
    return pairs


def _exp(unit: Expr) -> Expr:
    if unit.op == "mul" and [arg.op for arg in unit.args] == ["const", "log"]:
        return node("pow", unit.args[1].args[0], unit.args[0])
    return unit.args[0] if unit.op == "log" else node("exp", unit)


def _cos_and_sin(angle: Expr) -> tuple[Expr, Expr]:
    """Both by the addition formulas, in the cosines and sines of the angle's units."""
    turns = []
    for unit, count in _multiples(angle):
        cos, sin, times = node("cos", unit), node("sin", unit), count
        if unit.op in ("asin", "acos"):
            sides = node("sqrt", 1 - unit.args[0] ** 2), unit.args[0]
            cos, sin = sides if unit.op == "asin" else sides[::-1]
        elif unit.op in ("atan", "atan2"):
            y, x = (*unit.args, ONE)[:2]
            cos, sin = (side / node("sqrt", x**2 + y**2) for side in (x, y))
        elif set(form := normal_form(12 * unit)) == {(PI,)} and form[(PI,)].denominator == 1:
            cos, sin = (node("sqrt", 2) * (node("sqrt", 3) + sign) / 4 for sign in (1, -1))
            times = int(count * form[(PI,)]) % 24
        turns += [(cos, sin if times > 0 else -sin)] * abs(times)
    total = turns[0] if turns else (ONE, ZERO)
    for cos, sin in turns[1:]:
        total = total[0] * cos - total[1] * sin, total[1] * cos + total[0] * sin
    return total


def root_of_number(base: mpq, exponent: mpq) -> Expr:
    """The power of a positive rational, with small primes apart."""
    rest = base.numerator * base.denominator ** (exponent.denominator - 1)
    factors = [const(base.denominator) ** -exponent.numerator] if base.denominator > 1 else []
    for prime in _PRIMES:
        rest, count = gmpy2.remove(rest, prime)
        factors += [const(prime) ** (count * exponent)] * (count > 0)
    return node("mul", *factors, *[const(rest) ** exponent] * (rest > 1))


def _unfolded(expr: Expr, ranges: Evaluator) -> Expr:
    """A term in simpler functions, defined and equal to `expr` wherever that is defined."""
    op, x, function = expr.op, expr.args[0], function_of(expr)
    if op == "tan":
        return node("sin", x) / node("cos", x)
    if op == "tanh":
        return node("sinh", x) / node("cosh", x)
    if op in ("sinh", "cosh"):
        return (node("exp", x) + node("exp", -x) * (1 if op == "cosh" else -1)) / 2
    if op in ("cos", "sin"):
        return _cos_and_sin(x)[op == "sin"]
    if op == "exp":
        powers = [(_exp(unit), k) for unit, k in _multiples(x)]
        return node("mul", *(base if k == 1 else base**k for base, k in powers))
    if op == "log" and x.op == "exp":
        return x.args[0]
    if op == "abs":
        return node("sqrt", x**2)
    if op == "matan" and ranges.range(x).positive:
        return node("atan", node("sqrt", x)) / node("sqrt", x)
    if isinstance(function, Power):
        top, bottom = function.exponent.as_integer_ratio()
        if top != 1:
            return node("pow", x ** mpq(1, bottom), top)
        if x.op == "const" and x.value > 0 and bottom <= MAX_MULTIPLE:
            return root_of_number(x.value, function.exponent)
        return node("pow", x, function.exponent)
    if op == "pow" and ranges.range(x).positive:
        return node("exp", expr.args[1] * node("log", x))
    return expr


class Algebra:
    """Each fraction equals its expression wherever that is defined and `ranges` holds."""

    def __init__(self, ranges: Evaluator, work: int = MAX_WORK) -> None:
        self.ranges, self.budget = ranges, Budget(work)
        self._fractions: dict[Expr, Fraction] = {}
        self._atoms: dict[str, list[Expr]] = {}
        self._powers: dict[Expr, tuple[int, Polynomial]] = {}  # atom^k is this polynomial

    def zero(self, expr: Expr) -> bool:
        """True only if `expr` is 0 wherever it is defined. Too much work raises `Rejected`."""
        return not normal_form(expr) or not self._fraction(expr).top

    def _fraction(self, expr: Expr) -> Fraction:
        for part in postorder([expr], self._fractions, lambda e: () if e.op == "if" else e.args):
            if part not in self._fractions:
                self.budget.spend(1)
                self._fractions[part] = self._compute(part)
        return self._fractions[expr]

    def _compute(self, expr: Expr) -> Fraction:
        if expr.op == "const":
            return Fraction(constant(expr.value), Counter())
        if expr.op in ("var", "pi", "if"):
            return Fraction({(expr,): mpq(1)}, Counter())
        args = [self._fractions[arg] for arg in expr.args]
        self.budget.spend(len(args) * sum(len(arg.bottom) for arg in args) // 8)
        if expr.op == "add":
            return self._sum(args)
        if expr.op == "neg":
            return Fraction(scaled(args[0].top, -1), args[0].bottom)
        if expr.op == "mul":
            return self._product(args)
        if expr.op == "div":
            return self._product([args[0], self._inverse(expr.args[1])])
        if (exponent := integer_exponent(expr)) is not None:
            base = args[0] if exponent >= 0 else self._inverse(expr.args[0])
            return self._product([base] * abs(exponent))
        if all(not arg.bottom and set(arg.top) <= {()} for arg in args):
            expr = node(expr.op, *(arg.top.get((), mpq(0)) for arg in args))
            value = Evaluator({}).range(expr)
            if value.lo == value.hi:
                return Fraction(constant(value.lo), Counter())
        simpler = _unfolded(expr, self.ranges)
        return self._atom(expr) if simpler is expr else self._fraction(simpler)

    def _atom(self, expr: Expr) -> Fraction:
        for earlier in self._atoms.setdefault(expr.op, []):
            self.budget.spend(1)
            if all(self.zero(a - b) for a, b in zip(expr.args, earlier.args, strict=True)):
                return self._fractions[earlier]
        function, bottom = function_of(expr), Factors()
        if isinstance(function, Power) or expr.op == "cos":
            # A power of this term is known. The atom is the term times that power's denominator.
            k = int(function.exponent.denominator) if isinstance(function, Power) else 2
            x = expr.args[0]
            top, bottom = self._fraction(1 - node("sin", x) ** 2 if expr.op == "cos" else x)
            rest = Counter({factor: count * (k - 1) for factor, count in bottom.items()})
            self._powers[expr] = k, self._expanded(top, rest)
        self._atoms[expr.op].append(expr)
        self._fractions[expr] = Fraction({(expr,): mpq(1)}, bottom)
        return self._fractions[expr]

    def _sum(self, terms: list[Fraction]) -> Fraction:
        common = reduce(Counter.__or__, (term.bottom for term in terms), Factors())
        top = added(self._expanded(term.top, common - term.bottom) for term in terms)
        return Fraction(top, common if top else Counter())

    def _product(self, factors: list[Fraction]) -> Fraction:
        top = reduce(self._times, (factor.top for factor in factors), constant(1))
        return Fraction(top, sum((factor.bottom for factor in factors if top), Factors()))

    def _inverse(self, expr: Expr) -> Fraction:
        if expr.op == "mul":
            return self._product([self._inverse(factor) for factor in expr.args])
        if (exponent := integer_exponent(expr) or 0) > 0:
            return self._product([self._inverse(expr.args[0])] * exponent)
        top, bottom = self._fractions[expr]
        if not top:
            raise Rejected("a denominator is 0")
        lead = top[max(top, key=lambda m: [atom.rank for atom in m])]
        factors = [frozenset(scaled(top, 1 / lead).items())] * (set(top) != {()})
        return Fraction(self._expanded(constant(1 / lead), bottom), Counter(factors))

    def _expanded(self, p: Polynomial, factors: Factors) -> Polynomial:
        self.budget.spend(len(p) // 8)
        return reduce(self._times, map(dict, factors.elements()), p)

    def _times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        """The product, with the powers of roots and cosines lowered."""
        self.budget.spend(1)
        terms = []
        for m, c in multiplied(p, q, self.budget).items():
            counts = Counter(m)
            high = [a for a, n in counts.items() if a in self._powers and n >= self._powers[a][0]]
            if high:
                k, value = self._powers[high[0]]
                counts[high[0]] -= k
                terms.append(self._times({tuple(counts.elements()): c}, value))
            else:
                terms.append({m: c})
        return added(terms)
