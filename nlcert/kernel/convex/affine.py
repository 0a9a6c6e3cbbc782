"""An expression as a weighted sum of its parts that are not affine operations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

from gmpy2 import mpq

from ...language.compact import dot
from ...language.expr import ONE, Expr, const, node, postorder

# An mpq, or an Expr without variables that is irrational or holds parameters.
Weight: TypeAlias = Any
# The constant term is the weight of ONE.
Terms: TypeAlias = dict[Expr, Weight]

UNIT = mpq(1)


def weight_of(expr: Expr) -> Weight:
    return expr.value if expr.op == "const" else expr


def as_expr(weight: Weight) -> Expr:
    return weight if isinstance(weight, Expr) else const(weight)


def times(a: Weight, b: Weight) -> Weight:
    return b if a == 1 else a if b == 1 else a * b


def add_into(total: Terms, terms: Terms, factor: Weight = UNIT) -> None:
    """A part whose weight cancels stays, with weight 0, since it may be undefined."""
    for part, weight in terms.items():
        weight = times(factor, weight)
        total[part] = total[part] + weight if part in total else weight


def combine(weights: Sequence[Weight], parts: Sequence[Expr]) -> Expr:
    if any(isinstance(weight, Expr) for weight in weights):
        pairs = zip(weights, parts, strict=True)
        return node("add", *(times(as_expr(w), p) if w != 1 else p for w, p in pairs))
    return dot(weights, parts)


def _dot_terms(expr: Expr) -> Terms:
    pairs = zip(expr.args[0].args, expr.value, strict=True)
    if len(expr.variables) == len(expr.value):
        return dict(pairs)
    total: Terms = {}
    for part, weight in pairs:
        total[part] = total[part] + weight if part in total else weight
    return total


class Sums:
    """Reads expressions as `Terms`, in which the given parameters count as constants, and the
    nodes that are `whole` are not taken apart."""

    def __init__(
        self, parameters: Sequence[str] = (), whole: Callable[[Expr], bool] | None = None
    ) -> None:
        self.parameters, self.whole = frozenset(parameters), whole
        self._known: dict[Expr, Terms] = {}
        self._lists_variables = cache(self._holds_only_variables)

    def fixed(self, expr: Expr) -> bool:
        return expr.variables <= self.parameters

    def terms(self, expr: Expr) -> Terms:
        """The result is shared: do not change it."""
        if expr not in self._known and not expr.args:
            self._known[expr] = self._sum(expr, [])
        elif expr not in self._known:
            done: dict[Expr, Terms] = {}
            for part in postorder([expr], self._known, self._operands):
                found = [done[a] if a in done else self._known[a] for a in self._operands(part)]
                done[part] = self._sum(part, found)
            self._known[expr] = done[expr]
        return self._known[expr]

    def _holds_only_variables(self, listed: Expr) -> bool:
        plain = all(entry.op == "var" for entry in listed.args)
        return plain and self.parameters.isdisjoint(listed.variables)

    def _operands(self, expr: Expr) -> Sequence[Expr]:
        """The arguments in which `expr` is linear."""
        op, args = expr.op, expr.args
        if not args or self.fixed(expr) or (op != "dot" and self.whole and self.whole(expr)):
            return ()
        if op in ("add", "neg"):
            return args
        if op == "dot":
            return () if self._lists_variables(args[0]) else args[0].args
        if op == "mul":
            moving = [arg for arg in args if not self.fixed(arg)]
            return moving if len(moving) == 1 else ()
        if (op == "div" and self.fixed(args[1])) or (op == "pow" and args[1] is ONE):
            return args[:1]
        return ()

    def _sum(self, expr: Expr, found: list[Terms]) -> Terms:
        if self.fixed(expr):
            return {ONE: weight_of(expr)}
        if not found:
            return _dot_terms(expr) if expr.op == "dot" else {expr: UNIT}
        if expr.op == "neg":
            return {part: -weight for part, weight in found[0].items()}
        total: Terms = {}
        if expr.op == "dot":
            for weight, terms in zip(expr.value, found, strict=True):
                add_into(total, terms, weight)
        elif expr.op in ("add", "pow"):
            for terms in found:
                if len(terms) > len(total):
                    total, terms = dict(terms), total
                add_into(total, terms)
        else:
            factors = [arg for arg in expr.args if self.fixed(arg)]
            scale = node("mul", *factors) if expr.op == "mul" else 1 / expr.args[1]
            add_into(total, found[0], weight_of(scale))
            as_expr(next(iter(total.values())))  # Refuses weights that outgrow the limits.
        return total
