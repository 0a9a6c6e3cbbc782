"""Lifting: polynomial facts about a goal, in coordinates for some of its terms."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator
from ..language.expr import PI, Expr, bit_size, node, postorder
from ..language.functions import function_of
from ..language.interval import Interval
from .goal import Goal
from .parabola import MAX_PIECES, check_parabola
from .polynomial import (
    Budget,
    Polynomial,
    added,
    constant,
    multiplied,
    ring_arguments,
    ring_operation,
    scaled,
)
from .ranges import Ranges
from .reading import integer, rational, sequence

Fact = tuple[Polynomial, str]  # the polynomial is "> 0", ">= 0" or "== 0"


def relations(z: Expr, ranges: Evaluator) -> dict[str, tuple[Expr, str]]:
    """By name, what holds between the defined term `z` and its arguments, compared with 0."""
    if z.op in ("min", "max", "abs"):
        a, b = z.args if z.op != "abs" else (z.args[0], -z.args[0])
        first, second = (a - z, b - z) if z.op == "min" else (z - a, z - b)
        return {"first": (first, ">="), "second": (second, ">="), "is": (first * second, "==")}
    if z.op == "div":
        return {"is": (z * z.args[1] - z.args[0], "==")}
    if z.op == "sqrt":
        return {"is": (z * z - z.args[0], "==")}
    if z.op == "pow" and z.args[1].op == "const":
        base, (top, bottom) = z.args[0], z.args[1].value.as_integer_ratio()
        return {"is": (z**bottom * base ** max(-top, 0) - base ** max(top, 0), "==")}
    if z.op == "pow" and ranges.range(z.args[0]).positive:
        return {"is": (z - node("exp", z.args[1] * node("log", z.args[0])), "==")}
    if z.op == "atan2":
        y, x = z.args
        height, width = ranges.range(y), ranges.range(x)
        sides = {
            "right": (width.positive, node("atan", y / x)),
            "left": (width.negative and height.lo >= 0, PI + node("atan", y / x)),
            "above": (height.positive, PI / 2 - node("atan", x / y)),
            "below": (height.negative, -PI / 2 - node("atan", x / y)),
        }
        return {name: (z - angle, "==") for name, (holds, angle) in sides.items() if holds}
    return {}


class Lifting:
    """Each atom z, a defined term, is written centre + radius*u. Polynomials are in the u."""

    def __init__(self, goal: Goal, ranges: Ranges, atoms: Iterable[tuple[Expr, mpq, mpq]]) -> None:
        self.goal, self.ranges, self.budget = goal, ranges, Budget()
        self.atoms: list[Expr] = []
        self.bounded: set[Expr] = set()  # the atoms with -1 <= u <= 1
        self._forms: dict[Expr, Polynomial] = {}
        for atom, centre, radius in atoms:
            if atom in self._forms or radius <= 0:
                raise Rejected(f"atom {len(self.atoms)} is repeated, or its radius is not positive")
            if not self.ranges.defined(atom):
                raise Rejected(f"atom {len(self.atoms)} may be undefined")
            if self.ranges.range(atom).within(Interval(centre - radius, centre + radius)):
                self.bounded.add(atom)
            self.atoms.append(atom)
            self._forms[atom] = added([constant(centre), {(atom,): radius}])

    def atom(self, index: object) -> Expr:
        return self.atoms[integer(index, 0, len(self.atoms) - 1, "an atom's number")]

    def lift(self, expr: Expr) -> Polynomial:
        """`expr` as a polynomial. It is defined, being built from atoms by ring operations."""
        for part in postorder([expr], self._forms, ring_arguments):
            self._forms[part] = self.expand(part)
        return self._forms[expr]

    def expand(self, expr: Expr) -> Polynomial:
        if expr.op == "const":
            return constant(expr.value)
        if not ring_arguments(expr):
            raise Rejected(f"a term of the form {expr.op} is not among the atoms")
        return ring_operation(expr, self.lift, self.budget)

    def fact(self, reference: object) -> Fact:
        match sequence(reference, "a fact"):
            case ["hypothesis", index]:
                literal = self.goal.literal(index)
                return self.lift(literal.expr), literal.relation
            case ["box", index]:
                atom = self.atom(index)
                if atom not in self.bounded:
                    raise Rejected(f"atom {index} may leave its box")
                return {(): mpq(1), (atom, atom): mpq(-1)}, ">="
            case ["above" | "below" as side, index, bound]:
                return self._bound(self.atom(index), 1 if side == "above" else -1, rational(bound))
            case ["relation", index, str(name)]:
                return self._relation(self.atom(index), name)
            case ["under" | "over" as side, index, *numbers] if len(numbers) == 6:
                return self._parabola(self.atom(index), 1 if side == "under" else -1, numbers)
        raise Rejected("a fact has no known form")

    def _bound(self, atom: Expr, sign: int, bound: mpq) -> Fact:
        gap = (self.ranges.range(atom) - bound) * sign
        if gap.lo < 0:
            raise Rejected("an atom's range does not keep to a stated bound")
        return scaled(self.lift(atom - bound), sign), ">" if gap.positive else ">="

    def _relation(self, atom: Expr, name: str) -> Fact:
        if name == "is" and ring_arguments(atom):
            return added([self.lift(atom), scaled(self.expand(atom), -1)]), "=="
        known = relations(atom, self.ranges)
        if name not in known:
            raise Rejected(f"a term of the form {atom.op} has no relation {name!r:.40} here")
        expr, relation = known[name]
        return self.lift(expr), relation

    def _parabola(self, atom: Expr, side: int, numbers: list[Any]) -> Fact:
        lo, hi, control, c0, c1, c2 = map(rational, numbers)
        function = function_of(atom)
        if function is None:
            raise Rejected(f"a term of the form {atom.op} has no parabolas")
        if not self.ranges.range(atom.args[0]).within(Interval(lo, hi)):
            raise Rejected(f"the argument of {function.name} may leave a parabola's interval")
        bits = self.ranges.bits
        longest = max(bits, *map(bit_size, (lo, hi, control, c0, c1, c2)))
        self.budget.spend(25 * MAX_PIECES * (longest // 512) ** 2)
        pieces = check_parabola(function, side, Interval(lo, hi), control, (c0, c1, c2), bits)
        self.budget.spend(pieces * (100 + bits))
        return self.clearance(atom, side, control, c0, c1, c2), ">="

    def clearance(
        self, atom: Expr, side: int, control: mpq, c0: mpq, c1: mpq, c2: mpq
    ) -> Polynomial:
        """How far `atom` is above (side 1) or below (side -1) a parabola in its argument."""
        step = added([self.lift(atom.args[0]), constant(-control)])
        slope = added([constant(c1), scaled(step, c2)])
        parabola = added([constant(c0), multiplied(slope, step, self.budget)])
        return scaled(added([self.lift(atom), scaled(parabola, -1)]), side)
