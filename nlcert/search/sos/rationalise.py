"""From a solver's multipliers to the parts of an sos step (section 2.2 of the paper).

Each Gram matrix is factored and the factor rounded to short integers, so the result is a sum of
squares whatever the solver did. The error goes into the remainder.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
from gmpy2 import mpq

from .lasserre import Block, Relaxation, Solution
from .monomials import Monomial
from .pop import Fact
from .solvers import Vector, packed, unpacked

Part = list[Any]

MOST_BITS = 44


def constant_part(references: Any, scale: mpq) -> Part:
    return [references, scale, [[]], [[1]]]


def trimmed(row: list[int]) -> list[int]:
    while row and not row[-1]:
        row.pop()
    return row


def pivoted_cholesky(gram: Vector, tolerance: float) -> tuple[Vector, list[int]]:
    """Rows F with F'F about `gram`, as few as the tolerance allows, and their pivots."""
    rest, rows, pivots = gram.copy(), [], []
    for _ in gram:
        pivot = int(rest.diagonal().argmax())
        if rest[pivot, pivot] <= tolerance:
            break
        rows.append(rest[pivot] / math.sqrt(rest[pivot, pivot]))
        pivots.append(pivot)
        rest -= np.outer(rows[-1], rows[-1])
    return np.reshape(rows, (-1, len(gram))), pivots


def _rounded_block(block: Block, entries: Vector, bits: int) -> tuple[Vector, list[Part]]:
    factor, pivots = pivoted_cholesky(unpacked(entries, len(block.basis)), 2.0**-bits)
    if not pivots:
        return np.zeros(len(entries)), []
    shift = bits + math.frexp(np.abs(factor).max())[1]
    integers = np.rint(factor * 2.0**shift)
    # With the pivots last, each row is one shorter than the one before.
    order = [i for i in range(len(block.basis)) if i not in pivots] + pivots[::-1]
    order = [i for i in order if integers[:, i].any()]
    rows = [trimmed([int(c) for c in row]) for row in integers[:, order].tolist()]
    scale = mpq(4) ** -shift / block.fact.norm
    part = [block.fact.references, scale, [block.basis[i] for i in order], [*filter(None, rows)]]
    return packed(integers.T @ integers) * 4.0**-shift, [part]


def _rounded(relaxation: Relaxation, multipliers: Vector, bits: int) -> tuple[Vector, list[Part]]:
    start = len(relaxation.scalars)
    integers = np.rint(multipliers[:start] * 2.0**bits)
    integers[relaxation.program.zeros :] = integers[relaxation.program.zeros :].clip(0)
    pieces, parts = [integers * 2.0**-bits], []
    facts: dict[Any, Fact] = {}
    equations: dict[Any, dict[Monomial, int]] = defaultdict(lambda: defaultdict(int))
    for (fact, m, sign), c in zip(relaxation.scalars, map(int, integers)):
        if c and fact.equation:
            facts[fact.references] = fact
            equations[fact.references][m] += sign * c
        elif c:
            parts.append(constant_part(fact.references, mpq(c, 2**bits) / fact.norm))
    for references, terms in equations.items():
        scale = mpq(1, 2**bits) / facts[references].norm
        parts.append([references, scale, list(terms), [list(terms.values())]])
    for block in relaxation.blocks:
        count = math.comb(len(block.basis) + 1, 2)
        entries, more = _rounded_block(block, multipliers[start : start + count], bits)
        pieces.append(entries)
        parts += more
        start += count
    return np.concatenate(pieces), parts


def rationalise(relaxation: Relaxation, solution: Solution, limit: float) -> list[Part] | None:
    """The shortest parts found that bound the objective below `limit`. The objective's own part,
    of scale 1/norm, is not among them."""
    room = limit - solution.bound
    if room <= 0:
        return None
    for bits in range(max(2, 1 - math.frexp(room)[1]), MOST_BITS, 2):
        multipliers, parts = _rounded(relaxation, solution.multipliers, bits)
        bound = sum(relaxation.certified(multipliers, solution.moments is not None))
        if bound < limit - room / 64:
            return parts
    return None
