"""Conic problems, and the building blocks of graph implementations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import lcm
from typing import Any, NamedTuple

from gmpy2 import mpq

from ...language.errors import Rejected
from ...language.expr import ONE, Expr, Operand, const, node, var
from .affine import Terms

HALF = const(mpq(1, 2))
MAX_MEAN_BITS = 512


class Cone(NamedTuple):
    """The affine `entries` lie in a cone of this `kind`:

    zero, nonnegative, positive   (a): a == 0, a >= 0, a > 0
    second_order                  (t, a...): t >= |a|
    rotated                       (u, v, a): 2 u v >= a^2 and u, v >= 0
    exponential                   (a, b, c): b > 0 and b exp(a/b) <= c, or b == 0, a <= 0 <= c
    semidefinite                  the lower triangle, row by row, of such a matrix
    """

    kind: str
    entries: tuple[Expr, ...]


@dataclass(frozen=True)
class Conic:
    """Optimise the affine `objective` subject to the `cones`.

    `solutions` is the forward map: each new variable in the earlier ones, on demand.
    The backward map
    forgets the new variables. `rows` are the cones' entries in order, and `cost` is to be
    minimised: the objective, negated for a maximum.
    """

    variables: tuple[Expr, ...]
    objective: Expr
    sense: str
    cones: tuple[Cone, ...]
    solutions: dict[Expr, Callable[[], Expr]]
    cost: Terms
    rows: tuple[Terms, ...]
    expanded: tuple[tuple[str, Expr, Expr], ...]  # Atom, subexpression, what stands in for it.
    eliminated: tuple[Expr, ...]


class Graph:
    """The variables and cones that graph implementations have added so far."""

    def __init__(self, taken: Sequence[str]) -> None:
        self.cones: list[Cone] = []
        self.solutions: dict[Expr, Callable[[], Expr]] = {}
        self.prefix = "t."
        while any(name.startswith(self.prefix) for name in taken):
            self.prefix += "."

    def new(self, solution: Callable[..., Expr], *args: Any) -> Expr:
        """A fresh variable, to which the forward map gives the value `solution(*args)`."""
        fresh = var(f"{self.prefix}{len(self.solutions)}")
        self.solutions[fresh] = partial(solution, *args)
        return fresh

    def cone(self, kind: str, *entries: Operand) -> None:
        self.cones.append(
            Cone(kind, tuple(e if isinstance(e, Expr) else const(e) for e in entries))
        )

    def above_abs(self, a: Expr) -> Expr:
        t = self.new(node, "abs", a)
        self.cone("nonnegative", t - a)
        self.cone("nonnegative", t + a)
        return t

    def below_mean(self, a: Expr, weights: Sequence[tuple[Expr, mpq]], signed: bool) -> None:
        """Every base is at least 0, and `a` at most the product of their powers, whose exponents
        lie between 0 and 1 and are made up to 1 by a power of 1. If `signed` this is said of |a|;
        otherwise it may also be required that a >= 0.

        With the exponents as k_i/n and 2^m >= n, that is |a|^(2^m) <= |a|^(2^m - n) prod b_i^k_i.
        Going up through the bits of those integers, pairs give way to their geometric means.
        """
        weights = [(b, w) for b, w in (*weights, (ONE, 1 - sum(w for _, w in weights))) if w]
        common = lcm(*(int(w.denominator) for _, w in weights))
        levels = (common - 1).bit_length()
        if levels > MAX_MEAN_BITS:
            raise Rejected(f"the exponents' common denominator has more than {MAX_MEAN_BITS} bits")
        counts = [(base, int(w * common)) for base, w in weights]
        if common < 1 << levels:
            a = self.above_abs(a) if signed else a
            counts.append((a, (1 << levels) - common))
        means: list[Expr] = []
        for level in range(levels):
            pool = means + [base for base, count in counts if count >> level & 1]
            means = []
            for u, v in zip(pool[::2], pool[1::2], strict=True):
                means.append(
                    a if level == levels - 1 else self.new(lambda u, v: node("sqrt", u * v), u, v)
                )
                self.cone("rotated", *((u, HALF) if v is ONE else (u, v / 2)), means[-1])
