"""A leaf of the sos rule, as the Coq library checks it."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.lifting import relations
from ...kernel.parabola import check_parabola
from ...kernel.polynomial import ring_arguments
from ...kernel.ranges import ALLOWED
from ...kernel.reading import Terms, rational
from ...language.errors import Rejected
from ...language.evaluate import Evaluator
from ...language.expr import const, var
from ...language.functions import Function, function_of
from ...language.interval import REALS, Interval
from .expansion import ring_rows
from .knowledge import Knowledge, Unproved, half_line
from .proofs import Apply, Curve, Step, Vector, apply, need
from .rows import Row, meaning

GUARD_BITS = 32  # Coq's ranges must lie within the kernel's, to the last bit
PARABOLA_GUARD_BITS = 10


@lru_cache(maxsize=4096)
def _parabola_bits(function: Function, side: int, numbers: tuple[mpq, ...], bits: int) -> int:
    """CoqInterval is several times faster on few bits. A parabola's gap says how few will do."""
    lo, hi, control, c0, c1, c2 = numbers
    fewer = 16
    for x in (lo, hi, control):
        value, step = function.enclose(Interval.point(x), bits), x - control
        gap = ((value - (c0 + (c1 + c2 * step) * step)) * side).lo
        if not (value.bounded and gap > 0):
            return bits + GUARD_BITS
        size = abs(value).hi + abs(c1 * x)
        fewer = max(fewer, int(size // gap).bit_length() + 6)
    with suppress(Rejected):
        if fewer < bits:
            check_parabola(function, side, Interval(lo, hi), control, (c0, c1, c2), fewer)
            return fewer + PARABOLA_GUARD_BITS
    return bits + GUARD_BITS


def _trimmed(entries: tuple[int, ...]) -> Vector:
    length = max((at + 1 for at, entry in enumerate(entries) if entry), default=0)
    return Vector(list(entries[:length]))


class _Leaf:
    def __init__(self, knowledge: Knowledge, goal: Goal, atoms: list[Row]) -> None:
        self.knowledge, self.goal, self.atoms = knowledge, goal, atoms
        self.lifted: list[Row] = []
        self.uses: list[Step] = []

    def rely(self, row: Row, span: Interval) -> None:
        if not self.knowledge.shows(row, span):
            self.knowledge.evaluate(row)
        if not self.knowledge.shows(row, span):
            raise Unproved("the range of a term in a sum of squares")
        self.uses += self.knowledge.uses(row)

    def compared(self, row: Row, relation: str, bound: mpq) -> Apply:
        self.lifted.append(row)
        if relation == "==":
            self.rely(row, Interval.point(0))
            return apply("Zero", row)
        self.rely(row, half_line(relation, bound))
        return apply("Above" if ">" in relation else "Below", row, bound)

    def fact(self, kind: str, index: int, *details: Any) -> Apply:
        if kind == "hypothesis":
            literal = self.goal.literal(index)
            return self.compared(self.knowledge.table.of(literal.expr), literal.relation, mpq(0))
        atom = self.atoms[index]
        if kind == "box":
            return apply("Box", atom)
        if kind == "relation":
            return self.relation(atom, *details)
        numbers = tuple(map(rational, details))
        if kind in ("above", "below"):
            return self.bound(atom, ">=" if kind == "above" else "<=", numbers[0])
        self.rely(atom.args[0], Interval(numbers[0], numbers[1]))
        self.lifted.append(atom.args[0])
        side = 1 if kind == "under" else -1
        bits = _parabola_bits(function_of(atom.expr), side, numbers, self.knowledge.bits)
        return apply("Clears", atom, Curve(bits, atom, side < 0, numbers))

    def bound(self, atom: Row, relation: str, bound: mpq) -> Apply:
        gap = atom.expr - bound
        # The kernel lifts the difference, which may have coordinates of its own.
        if any(other.expr in (gap, const(-bound)) for other in self.atoms):
            row = self.knowledge.table.of(gap)
            self.knowledge.evaluate(row)
            return self.compared(row, relation, mpq(0))
        return self.compared(atom, relation, bound)

    def relation(self, atom: Row, name: str) -> Apply:
        if ring_arguments(atom.expr):
            self.lifted += atom.args
            return apply("Expands", atom)
        # Coq matches a law by its shape, so it is stated over stand-ins, where nothing folds.
        knowledge, table = self.knowledge, self.knowledge.table
        stand_ins = [var(str(position)) for position in range(len(atom.args))]
        if atom.op == "pow" and atom.args[1].op == "const":
            stand_ins[1] = atom.args[1].expr
        result = meaning(atom.op, stand_ins, atom.value)
        box = {str(position): knowledge[arg].range for position, arg in enumerate(atom.args)}
        known = relations(result, Evaluator(box, knowledge.bits))
        if name not in known:
            raise Unproved(f"a relation of {atom.op}")
        expr, relation = known[name]
        law = table.of(expr, {result: atom, **dict(zip(stand_ins, atom.args))})
        step = knowledge.step(apply("Law", atom, law), knowledge.uses(atom, *atom.args))
        knowledge.learn(law, ALLOWED[relation], False, step)
        image = table.folded([law], {row: row for row in (atom, *atom.args)})
        knowledge.identify([law], image, None)
        return self.compared(image[law], relation, mpq(0))

    def parts(self, references: Any, scale: Any, basis: Any, rows: list[list[int]]) -> list[Apply]:
        facts, factor = [self.fact(*reference) for reference in references], rational(scale)
        monomials = [[self.atoms[index] for index in monomial] for monomial in basis]
        if any(fact.constructor in ("Zero", "Expands") for fact in facts):
            columns = [Vector([sum(column)]) for column in zip_longest(*rows, fillvalue=0)]
            return [apply("Part", facts, factor, apply("Matrix", monomials, columns))]
        # Constant squares stand apart, since only they make a part strictly positive.
        squares, total = [], 0
        for row in filter(any, rows):
            if monomials[0] or any(row[1:]):
                squares.append(row)
            else:
                total += row[0] ** 2
        found = [apply("Part", facts, factor * total, apply("Unit"))] if total else []
        if squares:
            # Long rows first: a triangular factor then has its zeros at the ends of the columns.
            squares.sort(key=lambda row: -sum(map(bool, row)))
            columns = [_trimmed(column) for column in zip_longest(*squares, fillvalue=0)]
            found.append(apply("Part", facts, factor, apply("Matrix", monomials, columns)))
        return found


def close_by_squares(
    knowledge: Knowledge, goal: Goal, terms: Terms, atoms: Any, parts: Any
) -> None:
    """End the proof with a step that the kernel has accepted."""
    frames = {knowledge.table.of(terms[term]): (rational(c), rational(r)) for term, c, r in atoms}
    knowledge.evaluate(*frames)
    leaf = _Leaf(knowledge, goal, list(frames))
    for atom in frames:
        leaf.rely(atom, REALS)
    written = [found for part in parts for found in leaf.parts(*part)]
    need(leaf.uses)
    listed = [apply("Atom", atom, centre, radius) for atom, (centre, radius) in frames.items()]
    expanded = ring_rows(leaf.lifted, frames.__contains__)
    knowledge.proof.ending = apply("Sos", listed, expanded, written)
