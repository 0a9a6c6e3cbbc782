"""Polynomial optimisation problems (POPs): a goal's facts, scaled to the box [-1, 1]^n."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.lifting import Lifting
from ...kernel.polynomial import Polynomial, ring_arguments
from ...kernel.ranges import Ranges
from ...language.expr import Expr, postorder
from ...language.interval import Interval
from ..dyadic import magnitude, widened
from ..steps import Step
from .monomials import Monomial, numbered

NEGLIGIBLE = 1e-11

Reference: TypeAlias = tuple[Any, ...]  # a fact as a certificate names it
Lifted: TypeAlias = Mapping[Expr, Sequence[Reference]]  # each atom's facts, without its number


class Fact(NamedTuple):
    """The product of `references` is `norm` times `terms`, which are of size about 1."""

    references: tuple[Reference, ...]
    terms: dict[Monomial, float]
    norm: mpq = mpq(1)
    equation: bool = False

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def atoms(self) -> set[int]:
        return {atom for m in self.terms for atom in m}

    @property
    def constant(self) -> float:
        return self.terms.get((), 0.0)

    @property
    def swing(self) -> float:
        """The most that it can differ from its constant on the box."""
        return sum(abs(c) for m, c in self.terms.items() if m)

    @property
    def redundant(self) -> bool:
        return not self.equation and self.constant > self.swing


def leaves(expr: Expr) -> list[Expr]:
    """The terms in which `expr` is a polynomial."""
    parts = postorder([expr], children=ring_arguments)
    return [part for part in parts if part.op != "const" and not ring_arguments(part)]


def coordinates(span: Interval) -> tuple[mpq, mpq]:
    around = widened(span, 16)
    return around.middle, (around.hi - around.lo) / 2 or magnitude(1 + abs(span.lo)) / 2**128


class Pop:
    """The atoms of `lifted`, all bounded, with their facts and the given hypotheses."""

    def __init__(self, goal: Goal, ranges: Ranges, lifted: Lifted, hypotheses: Iterable[int]):
        self.atoms = [(atom, *coordinates(ranges.range(atom))) for atom in lifted]
        self.numbers = {atom: number for number, atom in enumerate(lifted)}
        self.lifting = Lifting(goal, ranges, self.atoms)
        self.hypotheses = [self._fact(("hypothesis", index)) for index in hypotheses]
        self.relations = [
            self._fact((kind, self.numbers[atom], *rest))
            for atom, references in lifted.items()
            for kind, *rest in references
        ]

    def _fact(self, reference: Reference) -> Fact:
        kind, index, *rest = reference
        if kind in ("under", "over"):  # the kernel checks only the parabolas that get used
            side = 1 if kind == "under" else -1
            return self.scaled(
                self.lifting.clearance(self.atoms[index][0], side, *rest[2:]), reference
            )
        polynomial, relation = self.lifting.fact(list(reference))
        return self.scaled(polynomial, reference)._replace(equation=relation == "==")

    def scaled(self, polynomial: Polynomial, *references: Reference, centred: bool = False) -> Fact:
        """`polynomial` in doubles; if `centred`, without its constant."""
        exact = numbered(polynomial, self.numbers)
        if centred:
            exact.pop((), None)
        swing = sum(abs(c) for m, c in exact.items() if m)
        norm = magnitude(mpq(max(swing, abs(exact.get((), 0))) or 1))
        terms = {m: float(c / norm) for m, c in exact.items()}
        return Fact(references, {m: c for m, c in terms.items() if abs(c) > NEGLIGIBLE}, norm)

    def side(self, index: int, sign: int) -> Fact:
        """The fact 1 + sign*u >= 0."""
        _, centre, radius = self.atoms[index]
        reference = ("above" if sign > 0 else "below", index, centre - sign * radius)
        return Fact((reference,), {(): 1.0, (index,): sign}, radius)

    @cached_property
    def degree(self) -> int:
        return max((fact.degree for fact in self.hypotheses + self.relations), default=0)

    def step(self, parts: list[Any]) -> Step:
        return ["sos", self.lifting.ranges.bits, self.atoms, parts]
