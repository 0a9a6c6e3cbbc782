"""From an approximate solution of linear equations to a small box around an exact one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import repeat
from operator import mul
from typing import Any, TypeAlias

from gmpy2 import mpq, mpz, pack, unpack

from ...language.errors import Rejected
from ...language.expr import ONE, Expr
from ...language.interval import Interval
from ..reading import integer, rational, record, sequence
from .affine import Weight
from .enclosure import Enclosures

MAX_INVERSE_BITS = 62

# The weight of each unknown, and that of ONE, in a sum that is to be 0.
Equation: TypeAlias = dict[Any, Weight]


def is_rational(equation: Equation) -> bool:
    return Expr not in set(map(type, equation.values()))


class Solution:
    """There are true values, each within its radius of `values`, that solve the settled equations.

    An equation is settled by moving unknowns that occur in none of those settled before it.
    """

    def __init__(self, unknowns: Sequence[Hashable], values: Sequence[mpq]) -> None:
        self.unknowns = unknowns
        self.values: dict[Any, mpq] = {**dict(zip(unknowns, values, strict=True)), ONE: mpq(1)}
        self.radii: dict[Any, mpq] = {}
        self._frozen: set[Any] = set()
        self._constants = Enclosures({})

    def weight(self, weight: Weight) -> Interval:
        if not isinstance(weight, Expr):
            return Interval(weight, weight)
        if not (self._constants.defined(weight) and self._constants.range(weight).bounded):
            raise Rejected("a coefficient may be undefined, or is too large")
        return Interval(*self._constants.range(weight)[:2])

    def range(self, unknown: Hashable) -> Interval:
        middle, radius = self.values[unknown], self.radii.get(unknown, 0)
        return Interval(middle - radius, middle + radius)

    def sum(self, equation: Equation) -> Interval:
        """Contains the sum at the true values."""
        if not is_rational(equation):
            products = (self.weight(w) * self.range(key) for key, w in equation.items())
            return sum(products, Interval.point(0))
        middle = sum(map(mul, equation.values(), map(self.values.__getitem__, equation)), mpq(0))
        wide = self.radii.keys() & equation.keys() if self.radii else ()
        radius = sum(abs(equation[key]) * self.radii[key] for key in wide)
        return Interval(middle - radius, middle + radius)

    def settle(self, equations: Sequence[Equation], plan: object, tick: Callable[[], None]) -> None:
        """Settle all the equations. The plan lists pivots `[equation, unknown]` and blocks; an
        equation that it leaves out must hold exactly, or repeat one that it names."""
        left = dict(enumerate(equations))
        for entry in sequence(plan, "the plan"):
            tick()
            if isinstance(entry, dict):
                block = record(entry, "a block", "equations", "unknowns", "inverse", "diagonal")
                rows = sequence(block["equations"], "a block's equations")
                columns = sequence(block["unknowns"], "a block's unknowns", len(rows))
            else:
                row, column = sequence(entry, "a pivot", 2)
                rows, columns = [row], [column]
            last = len(self.unknowns) - 1
            moved = [self.unknowns[integer(j, 0, last, "an unknown's number")] for j in columns]
            chosen = [integer(i, 0, len(equations) - 1, "an equation's number") for i in rows]
            if len(set(moved) - self._frozen) != len(moved) or not moved:
                raise Rejected("an unknown is repeated, or occurs in an equation already settled")
            system = [equations[i] for i in chosen]
            if isinstance(entry, dict):
                self._block(system, moved, entry, tick)
            else:
                self._pivot(system[0], moved[0])
            for i in chosen:
                self._frozen.update(equations[i])
                left.pop(i, None)
        self._require_rest(equations, left, tick)

    def _require_rest(
        self, equations: Sequence[Equation], left: dict[int, Equation], tick: Callable[[], None]
    ) -> None:
        settled = None
        for i, equation in left.items():
            tick()
            if self.sum(equation)[:2] == (0, 0):
                continue
            if settled is None:
                settled = {frozenset(e.items()) for k, e in enumerate(equations) if k not in left}
            negated = frozenset((key, -weight) for key, weight in equation.items())
            if frozenset(equation.items()) not in settled and negated not in settled:
                raise Rejected(f"equation {i} does not hold exactly")

    def _pivot(self, equation: Equation, unknown: Hashable) -> None:
        slope = self.weight(equation.get(unknown, mpq(0)))
        if not slope.nonzero:
            raise Rejected("a pivot may be 0")
        self.values[unknown] = mpq(0)
        found = (self.sum(equation) / (-slope.lo if slope.lo == slope.hi else -slope)).shortened(
            self._constants.bits
        )
        if not found.bounded:
            raise Rejected("a pivot makes a value too large")
        self.values[unknown] = found.lo
        if found.lo != found.hi:
            self.values[unknown] = found.middle
            self.radii[unknown] = found.hi - found.middle

    def _block(
        self,
        system: Sequence[Equation],
        moved: Sequence[Hashable],
        block: dict[str, Any],
        tick: Callable[[], None],
    ) -> None:
        """Let M be the block with its rows scaled, and r the scaled residuals. If R M differs from
        d I by at most d/2 in the maximum norm, then M is invertible, and the correction M^-1 r is
        at most 2 |R| |r| / d in each unknown."""
        size = len(moved)
        inverse = [
            sequence(r, "a row", size) for r in sequence(block["inverse"], "an inverse", size)
        ]
        if any(set(map(type, row)) != {int} for row in inverse):
            raise Rejected("an inverse must hold integers")
        bits = max(max(max(row), -min(row)) for row in inverse).bit_length()
        integer(bits, 1, MAX_INVERSE_BITS, "the length of an inverse's entries")
        diagonal = integer(block["diagonal"], 1, 1 << (3 * MAX_INVERSE_BITS), "a diagonal")
        # A row of integers is packed into one long integer, so that a row of R M is one sum.
        slot = 2 * bits + size.bit_length() + 2
        ones, offset = pack([1] * size, slot), mpz(1) << bits
        packed, error, residual = [], mpq(1), mpq(0)
        for equation in system:
            tick()
            row, width = self.restricted(equation, moved)
            largest = max(max(row), -min(row))
            if not largest:
                raise Rejected("a row of a block is 0")
            unit = mpq(2) ** -row_shift(largest, bits)
            floors = [weight // unit + offset for weight in row]
            packed.append(pack(floors, slot) - (ones << bits))
            error = max(error, 1 + width / unit)
            residual = max(residual, abs(self.sum(equation)).hi / unit)
        half, norm = mpz(1) << (slot - 1), 0
        for i, row in enumerate(inverse):
            tick()
            product = [e - half for e in unpack(sum(map(mul, row, packed)) + ones * half, slot)]
            product[i] -= diagonal
            weight = sum(map(abs, row))
            if 2 * (sum(map(abs, product)) + weight * size * error) > diagonal:
                raise Rejected("a block's inverse is not close enough")
            norm = max(norm, weight)
        if residual:
            radius = mpq(2) ** -row_shift(2 * norm * residual / diagonal, 0)
            self.radii.update(dict.fromkeys(moved, radius))

    def restricted(self, equation: Equation, moved: Sequence[Hashable]) -> tuple[list[mpq], mpq]:
        """The weights of `moved` rounded down, and how far at most."""
        row = list(map(equation.get, moved, repeat(mpq(0))))
        if is_rational(equation):
            return row, mpq(0)
        ranges = list(map(self.weight, row))
        return [part.lo for part in ranges], max(part.hi - part.lo for part in ranges)


def row_shift(largest: mpq, bits: int) -> int:
    """An s with 2^(bits - 2) < largest 2^s < 2^bits."""
    return int(bits - 1 - largest.numerator.bit_length() + largest.denominator.bit_length())


def read_solution(
    document: object,
    unknowns: Sequence[Hashable],
    equations: Sequence[Equation],
    tick: Callable[[], None],
) -> Solution:
    parts = record(document, "a solution", "values", "plan")
    values = sequence(parts["values"], "the values", len(unknowns))
    solution = Solution(unknowns, list(map(rational, values)))
    solution.settle(equations, parts["plan"], tick)
    return solution
