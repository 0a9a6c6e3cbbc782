"""Rewriting function terms into forms in which more cancels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

import gmpy2
from gmpy2 import mpq

from ...kernel.algebra import Algebra, root_of_number
from ...kernel.goal import Goal
from ...kernel.identity import equal
from ...kernel.polynomial import ring_arguments
from ...kernel.ranges import Ranges
from ...language.expr import FORMULAS, PI, Expr, const, integer_exponent, node, postorder
from ...language.functions import Power, function_of
from ..steps import Partial, applied
from .laurent import UNIT, Expander, Exponents, power_of, product_of, written
from .moves import BITS, REFUSALS, conditions, size
from .numbers import as_rational, enclosure

MAX_SIZE = 150
MAX_WORK = 100_000
_ANGLES = ("asin", "acos", "atan", "atan2")
_RATIOS = sorted(
    {mpq(p, q) for p in range(-6, 7) for q in range(1, 7)}, key=lambda r: (r.denominator, abs(r))
)

# A term that is equal to another, and the reason that the kernel is given.
Proposal: TypeAlias = tuple[Expr, list[object]]


def tidied(goal: Goal, ranges: Ranges) -> Partial | None:
    """One `rewrite` of the innermost terms that have a better form."""
    roots = [goal.literal(index).expr for index in conditions(goal)]
    if sum(size(root) for root in roots if root.variables) > MAX_SIZE:
        return None
    tidier, pairs = _Tidier(goal, ranges), []
    changed: set[Expr] = set()
    for term in postorder(roots, children=lambda e: () if e.op == "if" else e.args):
        if changed.intersection(term.args):
            changed.add(term)
        elif _is_function(term) and ranges.defined(term) and (found := tidier.improved(term)):
            changed.add(term)
            pairs.append([term, *found])
    try:
        return applied(goal, ["rewrite", pairs, BITS]) if pairs else None
    except REFUSALS:
        return None


def _is_function(term: Expr) -> bool:
    arithmetic = ring_arguments(term) or term.op == "div" or integer_exponent(term) is not None
    return bool(term.args) and not arithmetic and term.op != "if" and term.op not in FORMULAS


class _Tidier:
    def __init__(self, goal: Goal, ranges: Ranges) -> None:
        self.goal, self.ranges, self.angles = goal, ranges, [PI]

    def improved(self, term: Expr) -> Proposal | None:
        try:
            for new, reason in self._moving(term) if term.variables else self._closed(term):
                usable = new is not term and self.ranges.defined(new)
                if usable and equal(term, new, reason, self.ranges, Algebra(self.ranges, MAX_WORK)):
                    return new, reason
        except REFUSALS:
            pass
        if term.op in _ANGLES and not term.variables:
            self.angles.append(term)
        return None

    def _closed(self, term: Expr) -> Iterator[Proposal]:
        x = term.args[0]
        values = [as_rational(arg) for arg in term.args]
        yield (
            node(term.op, *(a if v is None else v for a, v in zip(term.args, values, strict=True))),
            [],
        )
        if (value := as_rational(term)) is not None:
            reasons: list[list[object]] = [[], ["power", 2], ["exp", 1]]
            yield from ((const(value), reason) for reason in reasons)
        elif isinstance(function := function_of(term), Power):
            if x.op == "const" and x.value > 0 and function.exponent == mpq(1, 2):
                yield written(Expander().form(root_of_number(x.value, function.exponent))), []
            yield from self._root(x, function.exponent)
        elif term.op == "matan":
            yield node("atan", node("sqrt", x)) / node("sqrt", x), []
        elif term.op == "log" and x.op == "const":
            yield _prime_logarithms(x.value), ["exp", 1]
        elif term.op == "log":
            yield from self._logarithm(x)
        elif term.op in _ANGLES:
            yield from self._related_angles(term)

    def _related_angles(self, term: Expr) -> Iterator[Proposal]:
        value, half_turn = enclosure(term), enclosure(PI)
        for base in self.angles[:8]:
            known = enclosure(base)
            for ratio in _RATIOS if base is not PI else [mpq(0)]:
                turns = (value - known * ratio) / half_turn * 48
                if turns.bounded and turns.hi // 1 >= turns.lo:
                    share = mpq(turns.hi // 1, 48)
                    multiple = math.lcm(int(ratio.denominator), int((12 * share).denominator))
                    new = const(share) * PI + const(ratio) * base if ratio else const(share) * PI
                    yield new, ["sin", multiple]

    def _moving(self, term: Expr) -> Iterator[Proposal]:
        x, function = term.args[0], function_of(term)
        shortest = [min(arg, written(Expander().form(arg)), key=size) for arg in term.args]
        yield node(term.op, *shortest), []
        if isinstance(function, Power):
            yield from self._root(x, function.exponent)
        elif term.op == "pow":
            yield node("exp", term.args[1] * node("log", x)), []
        elif term.op == "log":
            yield from self._logarithm(x)
        elif term.op == "exp" and x.op == "log":
            yield x.args[0], []
        elif term.op == "atan" and not self.ranges.range(x).bounded:
            expander = Expander()
            if any(k < 0 for k in expander.factored(expander.form(x))[0].values()):
                quarter = PI / 2 if self.ranges.range(x).positive else -PI / 2
                yield quarter - node("atan", written(expander.form(1 / x))), ["sin", 1]
        elif term.op in ("sinh", "cosh", "tanh") and not self.ranges.range(x).bounded:
            up, down = node("exp", x), node("exp", -x)
            forms = {"sinh": (up - down) / 2, "cosh": (up + down) / 2, "tanh": 1 - 2 / (up**2 + 1)}
            yield forms[term.op], []

    def _apart(self, x: Expr, strictly: bool) -> tuple[Exponents, Expr]:
        """`x` as whole powers of atoms that are not negative, times the rest."""
        expander = Expander()
        content, rest = expander.factored(expander.form(x))
        outside = {
            atom: k
            for atom, k in content.items()
            for sign in [self.ranges.range(atom)]
            if k.denominator == 1 and (sign.positive or (sign.lo >= 0 and not strictly))
        }
        inside = {atom: k for atom, k in content.items() if atom not in outside}
        return outside, written(expander.times(rest, {frozenset(inside.items()): mpq(1)}))

    def _root(self, x: Expr, exponent: mpq) -> Iterator[Proposal]:
        reason: list[object] = ["power", int(exponent.denominator)]
        outside, rest = self._apart(x, strictly=False)
        if outside and outside != {x: 1}:
            powers = product_of({atom: k * exponent for atom, k in outside.items()})
            yield powers if rest is written(UNIT) else powers * power_of(rest, exponent), reason
        k = integer_exponent(x) or 1
        if k % 2 == 0 and (k * exponent).denominator == 1:
            yield power_of(node("abs", x.args[0]), k * exponent), reason

    def _logarithm(self, x: Expr) -> Iterator[Proposal]:
        if x.op == "exp":
            yield x.args[0], ["exp", 1]
        if isinstance(function := function_of(x), Power):
            multiple = int(function.exponent.denominator)
            yield const(function.exponent) * node("log", x.args[0]), ["exp", multiple]
        outside, rest = self._apart(x, strictly=True)
        if outside and outside != {x: 1}:
            terms = [const(k) * node("log", atom) for atom, k in outside.items()]
            yield node("add", *terms, node("log", rest)), ["exp", 1]


def _prime_logarithms(number: mpq) -> Expr:
    terms = []
    for whole, sign in ((number.numerator, 1), (number.denominator, -1)):
        rest = whole
        for prime in (2, 3, 5, 7, 11, 13):
            rest, count = gmpy2.remove(rest, prime)
            terms += [(sign * count, prime)] * (count > 0)
        terms += [(sign, rest)] * (rest > 1)
    return node("add", *(node("log", n) if k == 1 else k * node("log", n) for k, n in terms))
