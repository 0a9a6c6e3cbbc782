"""Lasserre's relaxation Q_k of a POP, in its sparse variant.

It has a moment for each monomial of degree at most 2k in one clique. The kernel bounds the
remainder on the box, so a term that has no moment is allowed: it costs the size of its coefficient.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from math import comb
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from ..settings import Settings
from .monomials import Monomial, monomials, times
from .polish import polished
from .pop import Fact, Pop
from .solvers import Program, Vector, chosen_solver, triangle
from .sparsity import chordal_cliques

LARGEST_TAIL = 0.1  # a product of an equation is left out if more of it than this has no moments
LARGEST_CLIQUE = 60
MOST_PRODUCTS = 400
WORTH_POLISHING = 2.0
DECISIVE = 3.0  # the certified bound lags far behind the estimate, which is soon right

Row = tuple[dict[int, float], float]  # the coefficients of the moments, and the size of the rest


class Scalar(NamedTuple):
    """The row for sign * monomial * fact."""

    fact: Fact
    monomial: Monomial
    sign: int


class Block(NamedTuple):
    """The rows for `fact` times a sum of squares of polynomials in `basis`."""

    fact: Fact
    basis: list[Monomial]


class Solution(NamedTuple):
    """`bound` is what the multipliers certify, and `estimate` where the solver is heading.

    Without moments, the multipliers show that the constraints alone are contradictory.
    """

    bound: float
    estimate: float
    moments: Vector | None
    multipliers: Vector


class Relaxation:
    """Bounds `objective` from above where `facts` hold.

    A clique whose moment matrix would have more than `largest_block` rows gets a lower order.
    """

    def __init__(
        self, pop: Pop, objective: Fact, facts: list[Fact], order: int, largest_block: int
    ):
        self.pop, self.objective = pop, objective
        self.orders = {
            clique: max(
                k
                for k in range(1, order + 1)
                if k == 1 or comb(len(clique) + k, k) <= largest_block
            )
            for clique in chordal_cliques(_groups(objective, facts, order, largest_block))
            if len(clique) <= LARGEST_CLIQUE
        }
        self._cliques_of: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        self.columns: dict[Monomial, int] = {(): 0}
        self.blocks: list[Block] = []
        self._scalars: list[tuple[Scalar, Row]] = []
        self._zeros: list[tuple[Scalar, Row]] = []
        for clique, k in self.orders.items():
            for m in monomials(clique, 2 * k):
                self.columns.setdefault(m, len(self.columns))
            self.blocks.append(Block(Fact((), {(): 1.0}), monomials(clique, k)))
            for atom in clique:
                self._cliques_of[atom].append(clique)
        for fact in facts:
            if fact.equation:
                self._add_equation(fact)
            else:
                self._add_inequality(fact, self._homes(fact)[:1])
        self._add_box([objective, *facts])
        self.scalars = [scalar for scalar, _ in self._zeros + self._scalars]
        self.program = self._assemble()

    def _homes(self, fact: Fact) -> list[tuple[int, ...]]:
        """The cliques that hold all the atoms of `fact`, the best first."""
        atoms = fact.atoms
        near = self._cliques_of[max(atoms)] if atoms else []
        homes = [clique for clique in near if atoms.issubset(clique)]
        return sorted(homes, key=lambda clique: (-self.orders[clique], -len(clique)))

    def _row(self, fact: Fact, shift: Monomial) -> Row:
        entries, tail = {}, 0.0
        for m, c in fact.terms.items():
            column = self.columns.get(times(m, shift))
            if column is None:
                tail += abs(c)
            else:
                entries[column] = c
        return entries, tail

    def _add_inequality(self, fact: Fact, homes: list[tuple[int, ...]]) -> None:
        bases = [monomials(home, self.orders[home] - (fact.degree + 1) // 2) for home in homes]
        blocks = [Block(fact, basis) for basis in bases if len(basis) > 1]
        self.blocks += blocks
        if not blocks:
            self._scalars.append((Scalar(fact, (), 1), self._row(fact, ())))

    def _add_equation(self, fact: Fact) -> None:
        shifts: list[Monomial] = [()]
        for home in self._homes(fact)[:1]:
            shifts = monomials(home, max(1, 2 * self.orders[home] - min(fact.degree, 2)))
        for shift in shifts:
            entries, tail = row = self._row(fact, shift)
            if not tail:
                self._zeros.append((Scalar(fact, shift, 1), row))
            elif tail <= LARGEST_TAIL or not shift:
                opposite = {column: -c for column, c in entries.items()}
                self._scalars.append((Scalar(fact, shift, 1), row))
                self._scalars.append((Scalar(fact, shift, -1), (opposite, tail)))

    def _add_box(self, facts: list[Fact]) -> None:
        """1 - u^2 >= 0, and at order 1 also (1 +- u)(1 +- v) >= 0 for the products that occur."""
        for atom, cliques in list(self._cliques_of.items()):
            if cliques:
                box = Fact((("box", atom),), {(): 1.0, (atom, atom): -1.0})
                self._add_inequality(box, cliques)
        weights = {
            m: abs(c) for fact in facts for m, c in fact.terms.items() if len({*m}) == len(m) == 2
        }
        for pair in sorted(weights, key=weights.__getitem__)[-MOST_PRODUCTS:]:
            if pair in self.columns and times(pair, pair) not in self.columns:
                for s, t in product((1, -1), repeat=2):
                    a, b = self.pop.side(pair[0], s), self.pop.side(pair[1], t)
                    terms = {(): 1.0, pair[:1]: s, pair[1:]: t, pair: s * t}
                    both = Fact(a.references + b.references, terms, a.norm * b.norm)
                    self._add_inequality(both, [])

    def _assemble(self) -> Program:
        from scipy import sparse

        rows = [_widened(row) for _, row in self._zeros + self._scalars]
        for fact, basis in self.blocks:
            for i, j, weight in zip(*(part.tolist() for part in triangle(len(basis)))):
                shift = times(basis[i], basis[j])
                rows.append(
                    {self.columns[times(m, shift)]: c * weight for m, c in fact.terms.items()}
                )
        starts = np.cumsum([0, *map(len, rows)])
        matrix = sparse.csr_matrix(
            ([c for row in rows for c in row.values()], [k for row in rows for k in row], starts),
            shape=(len(rows), len(self.columns)),
            dtype=float,
        )
        objective = np.zeros(len(self.columns))
        for column, c in _widened(self._row(self.objective, ())).items():
            objective[column] = c
        sizes = [len(block.basis) for block in self.blocks]
        return Program(matrix, objective, len(self._zeros), len(self._scalars), sizes)

    def certified(self, multipliers: Vector, weight: float) -> tuple[float, float]:
        """The constant of weight*objective plus the multiples of the facts, and the size of the
        other terms. Their sum is the bound that the kernel will find."""
        total = self.program.matrix.T @ multipliers + weight * self.program.objective
        return float(total[0]), float(np.abs(total[1:]).sum())

    def _solutions(self, settings: Settings) -> Iterator[Solution]:
        if not self.blocks:
            nothing = np.zeros(len(self.scalars))
            bound = sum(self.certified(nothing, 1))
            yield Solution(bound, bound, np.ones(1), nothing)
            return
        for moments, multipliers, excess in chosen_solver(settings)(self.program, settings):
            if moments is None:
                multipliers = multipliers / (np.abs(multipliers).max() or 1)
            value, error = self.certified(multipliers, moments is not None)
            if moments is not None:
                estimate = min(value, float(self.program.objective @ moments)) - excess / 2
                if 0 < value + error < -value * WORTH_POLISHING:
                    for better in polished(self.program, multipliers):
                        if (bound := sum(self.certified(better, 1))) < value / 8:
                            yield Solution(bound, estimate, moments, better)
                yield Solution(value + error, estimate, moments, multipliers)
            elif value + error < 0:
                yield Solution(value + error, value, None, multipliers)

    def solve(self, settings: Settings, tolerance: float | None = None) -> Solution | None:
        """Stop within `tolerance` of the optimum. Without one, stop once its sign is clear."""
        best, previous = None, 0.0
        for found in self._solutions(settings):
            if found.moments is None:
                return found
            best = found if best is None or found.bound < best.bound else best
            doubt = found.bound - found.estimate
            if tolerance is not None:
                if doubt < tolerance:
                    break
            else:
                steady = found.estimate >= previous * 0.8 > 0
                if found.bound < 0 or doubt < found.estimate * (DECISIVE if steady else 0.5):
                    return found
            previous = found.estimate
        return best

    def expectation(self, solution: Solution, terms: Mapping[Monomial, Any]) -> Any:
        """The value that the moments give to a polynomial, exact if its coefficients are."""
        moments = [1.0] if solution.moments is None else solution.moments.clip(-1, 1)
        columns = ((self.columns.get(m, len(moments)), c) for m, c in terms.items())
        return sum(
            c * mpq(float(moments[column])) for column, c in columns if column < len(moments)
        )


def _widened(row: Row) -> dict[int, float]:
    entries, tail = row
    return {**entries, 0: entries.get(0, 0.0) + tail} if tail else entries


def _groups(
    objective: Fact, facts: list[Fact], order: int, largest_block: int
) -> Iterator[set[int]]:
    """The sets of atoms that must share a clique. A fact that is too wide for a polynomial
    multiplier gets a constant one, and then couples no more than its terms do."""
    for fact in [objective, *facts]:
        atoms = fact.atoms
        multiplied = fact.equation or (fact is not objective and fact.degree <= 2 * order - 2)
        if multiplied and comb(len(atoms) + 2, 2) <= max(largest_block, 66 * (order == 1)):
            yield atoms
        else:
            yield from (set(m) if len(m) <= 2 * order else {m[0]} for m in fact.terms if m)
