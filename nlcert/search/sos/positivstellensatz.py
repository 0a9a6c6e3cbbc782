"""The shape of an identity: products of inequalities times sums of squares, plus multiples of the
equations, add up to zero. It is a contradiction if some strict product has a positive constant.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement
from math import comb
from typing import NamedTuple

from gmpy2 import mpq

from .monomials import Exact, Monomial, monomials, multiply, times
from .system import Constraint

MOST_PRODUCTS = 250
HIGHEST_POWER = 6
MOST_MONOMIALS = 500
UNIT = Constraint((), {(): mpq(1)}, mpq(1), ">")


@dataclass
class Purse:
    """Work is counted in about milliseconds, but by formulas, so that runs repeat."""

    left: float

    def pays(self, work: float) -> bool:
        enough = work <= self.left
        self.left -= work * enough
        return enough


class Squares(NamedTuple):
    """`product` times a sum of squares of combinations of `basis`."""

    product: Constraint
    basis: list[Exact]

    @property
    def strict(self) -> bool:
        return self.product.relation == ">" and [list(p) for p in self.basis] == [[()]]


class Shape(NamedTuple):
    squares: list[Squares]
    multiples: list[tuple[Constraint, Monomial]]


def _products(
    inequalities: Sequence[Constraint], degree: int, factors: int
) -> Iterator[Constraint]:
    """Products of distinct inequalities, and powers of strict ones."""
    strict = [fact for fact in inequalities if fact.relation == ">" and factors > 1]
    chosen = [(fact,) * power for fact in strict for power in range(2, HIGHEST_POWER + 1)]
    for count in range(factors + 1):
        if comb(len(inequalities), count) > 20 * MOST_PRODUCTS:
            break
        more = [g for g in combinations(inequalities, count) if sum(f.degree for f in g) <= degree]
        if count > 1 and len(chosen) + len(more) > MOST_PRODUCTS:
            break
        chosen += more
    for group in chosen:
        if sum(fact.degree for fact in group) <= degree:
            product = UNIT
            for fact in group:
                product = Constraint(
                    product.references + fact.references,
                    multiply(product.polynomial, fact.polynomial),
                    product.norm * fact.norm,
                    max(product.relation, fact.relation),
                )
            yield product


class _Parity:
    """Classes of monomials under the sign changes that fix every constraint. An identity can be
    averaged over these, so that a square needs only one class."""

    def __init__(self, constraints: Sequence[Constraint]) -> None:
        self._span: list[int] = []
        for m in (m for constraint in constraints for m in constraint.polynomial):
            if rest := self.of(m):
                self._span.append(rest)

    def of(self, m: Monomial) -> int:
        odd = 0
        for atom in m:
            odd ^= 1 << atom
        for vector in self._span:
            odd = min(odd, odd ^ vector)
        return odd


def shape(
    constraints: Sequence[Constraint], degree: int, factors: int, purse: Purse
) -> Shape | None:
    """Identities of this `degree` with products of up to `factors` inequalities. With 0 factors,
    as with 1, but a strict hypothesis gets only a constant. None if there is plainly none, or
    they are too large."""
    atoms = tuple(sorted({atom for fact in constraints for m in fact.polynomial for atom in m}))
    homogeneous = all(fact.homogeneous for fact in constraints)
    equations = [fact for fact in constraints if fact.relation == "=="]
    if comb(len(atoms) + degree // 2, degree // 2) > MOST_MONOMIALS:
        return None
    parity = _Parity(constraints)
    leading = [max(fact.polynomial, key=lambda m: (len(m), m)) for fact in equations]

    def up_to(most: int) -> list[Monomial]:
        exactly = combinations_with_replacement(atoms, most)
        return list(exactly) if homogeneous else monomials(atoms, most)

    @cache
    def bases(most: int) -> list[list[Monomial]]:
        """A multiple of an equation's leading monomial can be rewritten into smaller ones."""
        classes = defaultdict(list)
        for m in up_to(most):
            if not any(all(m.count(atom) >= lead.count(atom) for atom in lead) for lead in leading):
                classes[parity.of(m)].append(m)
        return list(classes.values())

    blocks: list[tuple[Constraint, list[Monomial]]] = []
    inequalities = [fact for fact in constraints if fact.relation != "=="]
    for product in _products(inequalities, degree, max(factors, 1)):
        if not purse.pays(0.03 + len(product.polynomial) / 100):
            return None
        room, references = degree - product.degree, product.references
        if product.relation == ">" and not (homogeneous and room):
            blocks.append((product, [()]))
            if room < 2 or (not factors and references and references[0][0] == "hypothesis"):
                continue
        if len(set(references)) == len(references) and not (homogeneous and room % 2):
            blocks += [(product, basis.copy()) for basis in bases(room // 2)]
    multiples = []
    for fact in equations:
        room = degree - fact.degree
        if room >= 0 and comb(len(atoms) + room, room) <= 4 * MOST_MONOMIALS:
            multiples += [(fact, m) for m in up_to(room) if not parity.of(m)]
    terms = sum((2 + len(basis)) ** 2 * len(product.polynomial) for product, basis in blocks)
    work = 0.2 + (terms + 4 * sum(len(fact.polynomial) for fact, _ in multiples)) / 1500
    if work > purse.left / 4 or not purse.pays(work):
        return None
    _prune(blocks, multiples)
    squares = [Squares(product, [{m: mpq(1)} for m in basis]) for product, basis in blocks if basis]
    return Shape(squares, multiples) if any(block.strict for block in squares) else None


def _prune(
    blocks: list[tuple[Constraint, list[Monomial]]], multiples: list[tuple[Constraint, Monomial]]
) -> None:
    """Drop the monomials whose squares nothing could cancel. For a plain sum of squares, what stays
    is within half the Newton polytope."""
    cancelling = Counter(times(m, n) for fact, m in multiples for n in fact.polynomial)
    for product, basis in blocks:
        for a, b in combinations(basis, 2):
            both = times(a, b)
            cancelling.update(times(both, n) for n in product.polynomial)
    while True:
        diagonal: dict[Monomial, list[tuple[bool, int, Monomial]]] = defaultdict(list)
        for position, (product, basis) in enumerate(blocks):
            for m in basis:
                for n, c in product.polynomial.items():
                    diagonal[times(m + m, n) if n else times(m, m)].append((c > 0, position, m))
        doomed = {
            (position, m)
            for term, entries in diagonal.items()
            if not cancelling[term] and len({sign for sign, _, _ in entries}) == 1
            for _, position, m in entries
        }
        if not doomed:
            return
        for position, m in doomed:
            product, basis = blocks[position]
            basis.remove(m)
            cancelling.subtract(times(times(m, b), n) for b in basis for n in product.polynomial)
