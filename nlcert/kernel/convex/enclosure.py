"""Interval evaluation of expressions that hold compact nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import prod
from operator import mul

from gmpy2 import mpq

from ...language.compact import COMPACT, is_definiteness, square_rows
from ...language.evaluate import Evaluator, Truth, Value
from ...language.expr import Expr
from ...language.functions import FUNCTIONS
from ...language.interval import REALS, Interval
from .matrices import cholesky, definite, envelope, invert, pivots

BITS = 96
BISECTIONS = 48


class Enclosures(Evaluator):
    def __init__(self, box: Mapping[str, Interval], bits: int = BITS) -> None:
        super().__init__(box, bits)
        self._balls: dict[Expr, tuple[list[mpq], list[tuple[int, mpq]]] | None] = {}
        self._inverses: dict[Expr, tuple[Interval, list[Interval]] | None] = {}

    def truth(self, formula: Expr) -> Truth:
        if is_definiteness(formula):
            rows = self._matrix(formula.args[0].args[0])
            return Truth.TRUE if rows and definite(rows, formula.op == ">") else ~Truth(0)
        if formula.op in ("<", "<=", ">", ">=") and all(map(self.defined, formula.args)):
            small, large = map(self.range, formula.args[:: 1 if "<" in formula.op else -1])
            if small.hi < large.lo:  # Mostly so, and it spares a node for the difference.
                return Truth.TRUE
        return super().truth(formula)

    def _matrix(self, listed: Expr) -> list[list[Interval]] | None:
        """None unless every entry is certainly defined and finite."""
        entries = [self.range(entry) for entry in listed.args]
        if self.defined(listed) and all(entry.bounded for entry in entries):
            return square_rows(entries)
        return None

    def _compute(self, expr: Expr) -> Value:
        if expr.op not in COMPACT:
            return super()._compute(expr)
        if expr.op == "vector":
            return REALS, all(map(self.defined, expr.args))
        (listed,) = expr.args
        if expr.op == "dot":
            return self._dot(expr.value, listed), self.defined(listed)
        rows = self._matrix(listed)
        found = self._matrix_function(expr, rows) if rows else None
        if found is None:
            return REALS, expr.op in ("det", "lambda_min") and self.defined(listed)
        return found, True

    def _dot(self, weights: Sequence[mpq], listed: Expr) -> Interval:
        if listed not in self._balls:
            entries = [self.range(entry) for entry in listed.args]
            self._balls[listed] = None
            if all(entry.bounded for entry in entries):
                wide = [(i, (e.hi - e.lo) / 2) for i, e in enumerate(entries) if e.lo != e.hi]
                self._balls[listed] = ([entry.middle for entry in entries], wide)
        ball = self._balls[listed]
        if ball is not None:
            middle = sum(map(mul, weights, ball[0]))
            radius = sum(abs(weights[i]) * radius for i, radius in ball[1])
            return Interval(middle - radius, middle + radius)
        total = Interval.point(0)
        for weight, entry in zip(weights, listed.args, strict=True):
            total += self.range(entry) * weight
            if REALS.within(total):
                break
        return total

    def _matrix_function(self, expr: Expr, rows: list[list[Interval]]) -> Interval | None:
        if expr.op == "lambda_min":
            return _least_eigenvalue(rows)
        if expr.op == "log_det":  # The determinant increases in the semidefinite order.
            below, above = pivots(envelope(rows, -1)), pivots(envelope(rows, 1))
            if below is None or above is None or len(below) < len(rows):
                return None
            return FUNCTIONS["log"].enclose(Interval(prod(below), prod(above)), self.bits)
        if expr.args[0] not in self._inverses:
            self._inverses[expr.args[0]] = invert(rows, self.bits)
        found = self._inverses[expr.args[0]]
        return found and (found[0] if expr.op == "det" else found[1][int(expr.value)])


def _least_eigenvalue(rows: list[list[Interval]]) -> Interval:
    """Bisection on whether A - t I is definite. The eigenvalue of any matrix in `rows` lies
    between those of the two envelopes, which differ by a diagonal matrix."""
    below, above = envelope(rows, -1), envelope(rows, 1)
    hi = min(row[i] for i, row in enumerate(below))
    lo = min(row[i] + abs(row[i]) - sum(map(abs, row)) for i, row in enumerate(below))
    for _ in range(BISECTIONS if lo < hi else 0):
        t = (lo + hi) / 2
        shifted = [[*row[:i], row[i] - t, *row[i + 1 :]] for i, row in enumerate(below)]
        passes, slack = cholesky(shifted)
        lo, hi = (t, hi) if passes else (lo, min(hi, t + slack))
    return Interval(lo, hi + max(row[i] - below[i][i] for i, row in enumerate(above)))
