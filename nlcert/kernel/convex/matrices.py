"""Exact facts about symmetric matrices of rationals and of intervals."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import mul

from gmpy2 import divexact, isqrt, lcm, mpq, mpz

from ...language.interval import Interval

GRID_BITS = 72
MAX_EXACT_BITS = 40_000


class Indefinite(Exception):
    """A matrix is not positive semidefinite."""


def _eliminate(upper: Sequence[Mapping[int, mpq]]) -> Iterator[tuple[int, mpq, dict[int, mpz]]]:
    """Each nonzero pivot of A = L D L': its index, its value, and its row of L' times an integer.

    `upper[i]` holds row i from the diagonal on. This is Bareiss's elimination, in which a row
    is brought to the current divisor only when it is needed, so that sparse matrices stay cheap.
    """
    common = reduce(lcm, {entry.denominator for row in upper for entry in row.values()}, mpz(1))
    rows = [{j: (entry * common).numerator for j, entry in row.items() if entry} for row in upper]
    divisor = mpz(1)
    divisors = [divisor] * len(rows)

    def current(i: int) -> dict[int, mpz]:
        if divisors[i] == divisor:
            return rows[i]
        return {j: divexact(entry * divisor, divisors[i]) for j, entry in rows[i].items()}

    for k in range(len(rows)):
        top = {j: entry for j, entry in current(k).items() if entry}
        if not top:
            continue
        pivot = top.get(k, 0)
        if pivot <= 0:
            raise Indefinite
        yield k, mpq(pivot, divisor * common), top
        for i, factor in top.items():
            if i > k:
                row = {j: entry * pivot for j, entry in current(i).items()}
                for j, entry in top.items():
                    if j >= i:
                        row[j] = row.get(j, 0) - factor * entry
                rows[i] = {j: divexact(entry, divisor) for j, entry in row.items()}
                divisors[i] = pivot
        divisor = pivot


def as_squares(upper: Sequence[Mapping[int, mpq]]) -> list[tuple[mpq, dict[int, mpq]]]:
    """The quadratic form as the sum of d (l . x)^2 with each d > 0; or `Indefinite`."""
    return [
        (pivot, {j: mpq(entry, row[k]) for j, entry in row.items()})
        for k, pivot, row in _eliminate(upper)
    ]


def pivots(rows: Sequence[Sequence[mpq]]) -> list[mpq] | None:
    """The positive pivots if the matrix is semidefinite: as many as its rank."""
    upper = [dict(enumerate(row[i:], i)) for i, row in enumerate(rows)]
    try:
        return [pivot for _, pivot, _ in _eliminate(upper)]
    except Indefinite:
        return None


def _unit(largest: mpq, bits: int) -> mpq:
    return mpq(2) ** (largest.numerator.bit_length() - largest.denominator.bit_length() - bits)


def envelope(rows: Sequence[Sequence[Interval]], side: int) -> list[list[mpq]]:
    """A matrix of short numbers that lies below (`side` -1) or above (1) every symmetric matrix in
    `rows`, in the semidefinite order: the difference is diagonally dominant."""
    unit = _unit(max(max(-entry.lo, entry.hi) for row in rows for entry in row), GRID_BITS)
    result = []
    for i, row in enumerate(rows):
        floors = [entry.lo // unit for entry in row]
        spread = sum(-(-entry.hi // unit) - floor for entry, floor in zip(row, floors, strict=True))
        floors[i] += side * spread
        result.append([floor * unit for floor in floors])
    return result


def cholesky(rows: Sequence[Sequence[mpq]]) -> tuple[bool, mpq]:
    """True if the symmetric matrix is certainly positive definite. If not, its least eigenvalue is
    at most the number returned.

    In integers, each entry of L is rounded by less than 1, so that off the diagonal A - L L' is
    below `slack` in each row's sum. On the diagonal that much is kept back.
    """
    largest = max(max(map(abs, row)) for row in rows)
    unit = _unit(largest, 2 * GRID_BITS)
    slack = len(rows) * (isqrt(largest // unit) + 2)
    lower: list[list[mpz]] = []
    for i, row in enumerate(rows):
        line: list[mpz] = []
        for j, above in enumerate(lower):
            line.append((row[j] // unit - sum(map(mul, line, above))) // above[j])
        rest = row[i] // unit - slack - sum(map(mul, line, line))
        if rest <= 0:
            return False, 4 * slack * unit
        lower.append([*line, isqrt(rest)])
    return True, mpq(0)


def definite(rows: Sequence[Sequence[Interval]], strict: bool = False) -> bool:
    """Whether every symmetric matrix in the finite, symmetric `rows` is certainly positive
    semidefinite, or if `strict` positive definite."""
    kept = [i for i, row in enumerate(rows) if strict or any(e.lo or e.hi for e in row)]
    rows = [[rows[i][j] for j in kept] for i in kept]
    if not rows or cholesky(envelope(rows, -1))[0]:
        return True
    common = mpz(1)
    for entry in (entry for row in rows for entry in row):
        common = lcm(common, entry.lo.denominator)
        bits = common.bit_length() + entry.lo.numerator.bit_length()
        if entry.lo != entry.hi or bits * len(rows) > MAX_EXACT_BITS:
            return False
    found = pivots([[entry.lo for entry in row] for row in rows])
    return found is not None and (not strict or len(found) == len(rows))


def invert(rows: Sequence[Sequence[Interval]], bits: int) -> tuple[Interval, list[Interval]] | None:
    """The determinant and the inverse's entries, by Gauss and Jordan's elimination in intervals.
    None if some matrix in `rows` may be singular."""
    order = range(len(rows))
    work = [[*rows[i], *(Interval.point(i == j) for j in order)] for i in order]
    determinant = Interval.point(1)
    for k in order:
        _, best = max((abs(work[i][k]).lo, i) for i in order[k:])
        work[k], work[best] = work[best], work[k]
        pivot = work[k][k]
        if not (pivot.lo > 0 or pivot.hi < 0):
            return None
        determinant = (determinant * (pivot if best == k else -pivot)).shortened(bits)
        top = [(entry / pivot).shortened(bits) for entry in work[k]]
        work = [
            top if i == k else [(a - b * row[k]).shortened(bits) for a, b in zip(row, top)]
            for i, row in enumerate(work)
        ]
    return determinant, [entry for row in work for entry in row[len(rows) :]]
