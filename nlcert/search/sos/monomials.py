"""Monomials as a certificate writes them: the sorted numbers of their atoms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import TypeAlias

from gmpy2 import mpq

from ...kernel.polynomial import Polynomial
from ...language.expr import Expr

Monomial: TypeAlias = tuple[int, ...]
Exact: TypeAlias = dict[Monomial, mpq]


def times(a: Monomial, b: Monomial) -> Monomial:
    return tuple(sorted(a + b)) if a and b else a or b


@lru_cache(maxsize=4096)
def monomials(atoms: tuple[int, ...], degree: int) -> list[Monomial]:
    """All of them up to `degree`, the lowest first."""
    return [m for d in range(degree + 1) for m in combinations_with_replacement(atoms, d)]


def numbered(polynomial: Polynomial, numbers: Mapping[Expr, int]) -> Exact:
    return {tuple(sorted(map(numbers.__getitem__, m))): c for m, c in polynomial.items()}


def multiply(p: Exact, q: Exact) -> Exact:
    total: Exact = {}
    for m, c in p.items():
        for n, d in q.items():
            key = times(m, n)
            total[key] = total[key] + c * d if key in total else c * d
    return {m: c for m, c in total.items() if c}


def combine(weighted: Iterable[tuple[mpq, Exact]]) -> Exact:
    total: Exact = {}
    for weight, p in weighted:
        for m, c in p.items() if weight else ():
            total[m] = total.get(m, 0) + weight * c
    return {m: c for m, c in total.items() if c}
