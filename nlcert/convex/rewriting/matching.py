"""Matches the table's patterns against terms, modulo the normal form of sums and products.

In a pattern `p` and `q` stand for rational numbers, and the other letters for any term.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...kernel.rewriting.table import RULES, pattern
from ...language.expr import Expr, const, node
from .normal import build, factors, product_term, single, summands, without
from .rewriter import Rewriter

NUMBERS = ("p", "q")
Bindings = dict[str, Expr]


class Match(NamedTuple):
    """By arithmetic, `term` is `op` of the terms of `parts`. With no `op` a letter took it."""

    term: Expr
    op: str = ""
    parts: tuple[Match, ...] = ()


class Matcher:
    def __init__(self, rewriter: Rewriter) -> None:
        self.rewriter, self.form = rewriter, rewriter.algebra.form

    def _pieces(self, op: str, term: Expr) -> list[Expr]:
        """The terms of a sum, or the factors of a product with its coefficient first."""
        if op == "add":
            return [product_term(*item) for item in summands(self.form(term))]
        found = single(self.form(term))
        if found is None:
            return [term]
        pieces = [product_term(frozenset([item])) for item in factors(found[0])]
        return pieces if found[1] == 1 else [const(found[1]), *pieces]

    def _splits(self, shape: Expr, term: Expr) -> Iterator[tuple[Expr, ...]]:
        """The ways to write `term` with the operation at the top of `shape`."""
        op, letters = shape.op, [arg.op == "var" for arg in shape.args]
        found = single(self.form(term)) if op in ("mul", "pow") else None
        if op == "mul" and shape.args[0].value in NUMBERS:
            if found:
                yield const(found[1]), product_term(found[0])
        elif op == "add":
            for item in summands(self.form(term)):
                yield product_term(*item), build(without(self.form(term), item[0]))
        elif op == "mul" and found:
            pieces = self._pieces(op, term)
            for i, piece in enumerate(pieces if len(pieces) > all(letters) else ()):
                yield piece, node("mul", *pieces[:i], *pieces[i + 1 :])
        elif op == "pow" and shape.args[1].value in NUMBERS:
            if found and found[1] == 1 and len(found[0]) == 1:
                yield from ((base, const(power)) for base, power in found[0] if power != 1)
        elif term.op == op:
            yield term.args

    def _match(self, shape: Expr, term: Expr, known: Bindings) -> Iterator[tuple[Match, Bindings]]:
        if shape.op == "var":
            fits = shape.value not in NUMBERS or term.op == "const"
            if fits and known.get(shape.value, term) is term:
                yield Match(term), {**known, shape.value: term}
            return
        for pieces in self._splits(shape, term):
            for parts, bindings in self._match_all(shape.args, pieces, known):
                yield Match(term, shape.op, parts), bindings

    def _match_all(
        self, shapes: tuple[Expr, ...], terms: tuple[Expr, ...], known: Bindings
    ) -> Iterator[tuple[tuple[Match, ...], Bindings]]:
        if not shapes:
            yield (), known
            return
        for first, bindings in self._match(shapes[0], terms[0], known):
            for rest, more in self._match_all(shapes[1:], terms[1:], bindings):
                yield (first, *rest), more

    def _align(self, match: Match) -> Expr | None:
        """Merge the matched term with the pattern's instance, and return that."""
        if not match.op:
            return match.term
        regrouped = node(match.op, *(part.term for part in match.parts))
        args = [self._align(part) for part in match.parts]
        if None in args or not self.rewriter.equate(match.term, regrouped):
            return None
        return self.rewriter.graph.with_arguments(regrouped, filter(None, args))

    def _rewritten(self, name: str, term: Expr) -> Iterator[Expr]:
        for match, bindings in self._match(pattern(RULES[name].left), term, {}):
            sides = self.rewriter.apply(name, **bindings)
            if sides and self._align(match) is sides[0]:
                yield sides[1]

    def rewritten(self, name: str, term: Expr) -> Iterator[Expr]:
        """Each result of the rule at the top of `term`, or on two of its terms or factors."""
        shape = pattern(RULES[name].left)
        if shape.op not in ("add", "mul") or any(arg.op == "var" for arg in shape.args):
            yield from self._rewritten(name, term)
            return
        pieces = self._pieces(shape.op, term)
        firsts, seconds = (
            [i for i, piece in enumerate(pieces) if any(self._match(arg, piece, {}))]
            for arg in shape.args
        )
        for i, j in ((i, j) for i in firsts for j in seconds if i != j):
            for parts, bindings in self._match_all(shape.args, (pieces[i], pieces[j]), {}):
                pair = node(shape.op, pieces[i], pieces[j])
                sides = self.rewriter.apply(name, **bindings)
                rest = [piece for k, piece in enumerate(pieces) if k not in (i, j)]
                whole = node(shape.op, pair, *rest)
                aligned = sides and self._align(Match(pair, shape.op, parts)) is sides[0]
                if sides and aligned and self.rewriter.equate(term, whole):
                    yield self.rewriter.graph.replaced(whole, {pair: sides[1]})
