"""Dense polynomials on the cube [-1, 1]^n, as lists of integers, and their index tables."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, pairwise
from math import comb

from ..language.errors import Rejected

MAX_PAIRS = 400_000

Span = tuple[int, int]


class Basis:
    """The monomials in `n` coordinates up to `degree`, by rising degree, as sorted tuples.

    Those of degree g are numbered from `starts[g]`, so coordinate v itself has number 1 + v.
    """

    def __init__(self, n: int, degree: int) -> None:
        self.n, self.degree, self.pairs = n, degree, comb(2 * n + degree, degree)
        if self.pairs > MAX_PAIRS:
            raise Rejected(f"degree {degree} is too high for {n} variables")
        self.monomials = [
            m for g in range(degree + 1) for m in combinations_with_replacement(range(n), g)
        ]
        self.size = len(self.monomials)
        self.index = {m: i for i, m in enumerate(self.monomials)}
        self.starts = [0] + [comb(n + g, g) for g in range(degree + 1)]
        self.squares = [self.index[v, v] for v in range(n)] if degree > 1 else []

    @cached_property
    def products(self) -> list[list[int]]:
        """Entry [i][j] numbers the product of monomials i and j, as far as the degree allows."""
        return [
            [
                self.index[tuple(sorted(m + other))]
                for other in self.monomials[: self.starts[self.degree - len(m) + 1]]
            ]
            for m in self.monomials
        ]

    @cached_property
    def columns(self) -> list[list[list[int]]]:
        """For each coordinate v and monomial m without it: the numbers of m, m*v, m*v^2, ..."""
        return [
            [
                [self.index[tuple(sorted(m + (v,) * e))] for e in range(self.degree - len(m) + 1)]
                for m in self.monomials[: self.starts[self.degree]]
                if v not in m
            ]
            for v in range(self.n)
        ]

    def norms(self, p: list[int]) -> list[int]:
        """For each degree, a bound on the size of that part of `p`."""
        return [sum(map(abs, p[a:b])) for a, b in pairwise(self.starts)]

    def span(self, p: list[int], norm: int) -> Span:
        """Bounds on `p`, whose `norms` add up to `norm`. Each a*u + b*u^2 is bounded sharply."""
        rest = norm - abs(p[0])
        lo, hi = p[0] - rest, p[0] + rest
        for v, square in enumerate(self.squares):
            a, b = abs(p[1 + v]), abs(p[square])
            gain = 2 * b if a >= 2 * b else a + b - a * a // (4 * b) - 1
            if p[square] > 0:
                lo += gain
            else:
                hi -= gain
        return lo, hi

    def add_products(
        self, out: list[int], p: list[int], p_start: int, q: list[int], q_start: int
    ) -> None:
        """Add p*q to `out`, where the lists begin at the monomials `p_start` and `q_start`."""
        if (len(p) - p.count(0)) * (len(q) + 5) > (len(q) - q.count(0)) * (len(p) + 5):
            p, p_start, q, q_start = q, q_start, p, p_start
        products, q_end = self.products, q_start + len(q)
        for i, a in enumerate(p, p_start):
            if a:
                for k, b in zip(products[i][q_start:q_end], q):
                    out[k] += a * b

    def halves(self, p: list[int], v: int) -> tuple[list[int], list[int]]:
        """2^degree * p with coordinate v replaced by (u - 1)/2 and by (u + 1)/2."""
        degree = self.degree
        lower = [c << degree for c in p]
        for column in self.columns[v]:
            for e, i in enumerate(column):
                lower[i] >>= e
        upper = lower[:]
        for target, source in self._shifts[v]:
            lower[target] -= lower[source]
            upper[target] += upper[source]
        return lower, upper

    @cached_property
    def _shifts(self) -> list[list[tuple[int, int]]]:
        return [
            [step for column in group for step in shift_steps(column)] for group in self.columns
        ]

    def to_face(self, p: list[int], v: int) -> int:
        """Fix coordinate v of `p` at the end that its linear term favours.

        Returns how much greater `p` may have been elsewhere: twice the steepest possible descent.
        """
        sign, descent = (1 if p[1 + v] >= 0 else -1), -2 * abs(p[1 + v])
        for source, target, e in self._powers[v]:
            c = p[source]
            if c:
                descent += e * abs(c)
                p[target] += c * sign if e & 1 else c
                p[source] = 0
        return 2 * max(descent, 0)

    @cached_property
    def _powers(self) -> list[list[tuple[int, int, int]]]:
        return [
            [(i, column[0], e) for column in group for e, i in enumerate(column) if e]
            for group in self.columns
        ]


def shift_steps(column: list[int]) -> list[tuple[int, int]]:
    """Horner's scheme: doing p[target] += s*p[source] in this order turns p(x) into p(x + s)."""
    top = len(column) - 1
    return [(column[e], column[e + 1]) for low in range(top) for e in range(top - 1, low - 1, -1)]


basis_of = lru_cache(maxsize=64)(Basis)


@lru_cache(maxsize=4096)
def embedding(part: tuple[str, ...], whole: tuple[str, ...], degree: int) -> list[int]:
    """The numbers that the monomials in the variables `part` have among those in `whole`."""
    place = [whole.index(name) for name in part]
    index = basis_of(len(whole), degree).index
    return [
        index[tuple(sorted(place[v] for v in m))] for m in basis_of(len(part), degree).monomials
    ]
