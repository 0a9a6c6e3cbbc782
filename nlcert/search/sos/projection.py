"""Rounding and projection, after Peyrl and Parrilo (2008).

Gram matrices that are definite and nearly satisfy the identity are rounded, and then moved by
exact linear algebra so that they satisfy it. If they are still definite, they are the certificate.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import gmpy2
from gmpy2 import mpq

from ..settings import Settings
from .monomials import Exact, Monomial, combine
from .positivstellensatz import Shape, Squares
from .rationalise import Part
from .solvers import Vector, triangle
from .system import Constraint

Equation = dict[int, mpq]


def _eliminate(columns: Sequence[Exact], settings: Settings) -> list[tuple[int, Equation]]:
    """Make the weighted columns add up to zero: some weights, each in terms of later ones."""
    rows: dict[Monomial, Equation] = defaultdict(dict)
    for unknown, column in enumerate(columns):
        for m, c in column.items():
            rows[m][unknown] = c
    holders = [set(column) for column in columns]
    queue = sorted((len(row), m) for m, row in rows.items())
    solved = []
    while queue:
        settings.check_time()
        _, m = heapq.heappop(queue)
        row = rows.pop(m)
        if not row:
            continue
        least = max(map(abs, row.values())) / 4
        pivot = min((k for k in row if abs(row[k]) >= least), key=lambda k: len(holders[k]))
        for unknown in row:
            holders[unknown].discard(m)
        lead = row.pop(pivot)
        value = {unknown: -c / lead for unknown, c in row.items()}
        solved.append((pivot, value))
        for n in holders[pivot]:
            other = rows[n]
            weight = other.pop(pivot)
            for unknown, c in value.items():
                other[unknown] = other.get(unknown, 0) + weight * c
                holders[unknown].add(n)
                if not other[unknown]:
                    del other[unknown]
                    holders[unknown].discard(n)
    return solved


def integer_part(references: Any, weight: mpq, polynomial: Exact, power: int) -> Part:
    """weight * polynomial^power times the facts, with integers in the row."""
    multiple = mpq(
        gmpy2.lcm(*(c.denominator for c in polynomial.values())),
        gmpy2.gcd(*(c.numerator for c in polynomial.values())),
    )
    row = [int(c * multiple) for c in polynomial.values()]
    return [references, weight / multiple**power, list(polynomial), [row]]


def _squares(block: Squares, entries: Sequence[mpq]) -> list[Part] | None:
    """The LDL' factorisation of a Gram matrix as parts, or None if it is not semidefinite."""
    size = len(block.basis)
    gram: list[list[Any]] = [[mpq(0)] * size for _ in range(size)]
    for i, j, entry in zip(*triangle(size)[:2], entries):
        gram[i][j] = entry
    parts = []
    for i, row in enumerate(gram):
        if row[i] < 0 or (row[i] == 0 and any(row)):
            return None
        if row[i]:
            ratios = [entry / row[i] for entry in row]
            root = combine(zip(ratios, block.basis))
            parts.append(
                integer_part(block.product.references, row[i] / block.product.norm, root, 2)
            )
            for j in range(i + 1, size):
                if row[j]:
                    gram[j][j:] = [a - row[j] * r for a, r in zip(gram[j][j:], ratios[j:])]
    return parts


def _parts(shape: Shape, values: list[mpq]) -> list[Part] | None:
    parts, strict, start = [], False, len(shape.multiples)
    for block in shape.squares:
        count = len(triangle(len(block.basis))[0])
        found = _squares(block, values[start : start + count])
        if found is None:
            return None
        parts += found
        strict |= block.strict and bool(found)
        start += count
    multipliers: dict[Any, tuple[Constraint, Exact]] = {}
    for (fact, m), c in zip(shape.multiples, values):
        if c:
            multipliers.setdefault(fact.references, (fact, {}))[1][m] = c
    parts += [
        integer_part(fact.references, 1 / fact.norm, p, 1) for fact, p in multipliers.values()
    ]
    return parts if strict else None


def round_and_project(
    shape: Shape, columns: Sequence[Exact], guess: Vector, settings: Settings
) -> list[Part] | None:
    """`guess` weights the `columns`: first the multiples of equations, then the Gram entries.
    The coarsest rounding that works gives the shortest certificate."""
    solved = _eliminate(columns, settings)
    guess = guess / abs(guess).max()
    for bits in (3, 6, 10, 14, 19, 24, 32):
        settings.check_time()
        values = [mpq(round(value * 2**bits)) for value in guess.tolist()]
        for pivot, value in reversed(solved):
            values[pivot] = sum((c * values[unknown] for unknown, c in value.items()), mpq(0))
        parts = _parts(shape, values)
        if parts is not None:
            return parts
    return None
