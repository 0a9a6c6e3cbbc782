"""A goal as a system of exact polynomial equations and inequalities. Atoms may be unbounded."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.lifting import Lifting, relations
from ...kernel.polynomial import Budget
from ...kernel.ranges import Ranges
from ...language.errors import Rejected, TooLarge
from ...language.expr import Expr, bit_size, postorder
from ...language.functions import function_of
from ...language.interval import Interval, finite
from ..dyadic import down, magnitude, widened
from ..steps import TermTable
from ..templates.maxplus import tangents
from .monomials import Exact, numbered
from .pop import Reference, leaves

MOST_ATOMS = 40
WORK_OF_A_FACT = 100_000


class Constraint(NamedTuple):
    """The product of `references` is `norm` times `polynomial`, and `relation` 0."""

    references: tuple[Reference, ...]
    polynomial: Exact
    norm: mpq
    relation: str

    @property
    def degree(self) -> int:
        return max(map(len, self.polynomial), default=0)

    @property
    def homogeneous(self) -> bool:
        return len({len(m) for m in self.polynomial}) == 1


def _known(atom: Expr, ranges: Ranges) -> tuple[list[Reference], list[Expr]]:
    """The facts that tie `atom` to its arguments, and the atoms that they need."""
    try:
        named = relations(atom, ranges)
    except TooLarge:
        named = {}
    facts: list[Reference] = [("relation", name) for name in named]
    needed = [part for expr, _ in named.values() for part in leaves(expr) if part is not atom]
    function = function_of(atom)
    if function is not None and not facts and atom.variables:
        facts += tangents(function, ranges.range(atom.args[0]), ranges.bits)
        needed = leaves(atom.args[0]) if facts else []
    return (facts, needed) if all(map(ranges.defined, needed)) else ([], [])


def _ends(atom: Expr, span: Interval, tied: bool) -> Iterator[Reference]:
    """Bounds on an atom. Of one that equations determine, only the sign is news."""
    if tied:
        yield from [("above", mpq(0))] * (span.lo >= 0) + [("below", mpq(0))] * (span.hi <= 0)
        return
    for kind, sign, end in (("above", 1, span.lo), ("below", -1, span.hi)):
        if finite(end):
            short = atom.op == "var" or bit_size(end) <= 32
            yield kind, end if short else sign * down(sign * end, magnitude(end) / 2**16)


def _coordinates(span: Interval) -> tuple[mpq, mpq]:
    """The origin is kept where it can be: zeros and symmetries tend to be there."""
    if not span.bounded or span.hi - span.lo < magnitude(1 + abs(span.lo)) / 2**20:
        return mpq(0), mpq(1)
    width = span.hi - span.lo
    centre = widened(span, 4).lo if abs(span.middle) > 4 * width else mpq(0)
    reach = magnitude(abs(span - centre).hi)
    # A very wide range seldom tells the scale of the problem.
    unscaled = not centre and (mpq(1, 2) <= reach <= 16 or reach > 512)
    return centre, mpq(1) if unscaled else reach


class System:
    """Leaves out the hypotheses in `ignored`, and those that are too large or may be undefined."""

    def __init__(
        self, goal: Goal, ranges: Ranges, ignored: Container[int], centres: Mapping[Expr, mpq]
    ):
        self.constraints: list[Constraint] = []
        self.atoms: list[tuple[Expr, mpq, mpq]] = []
        usable = {
            index: leaves(literal.expr)
            for index, literal in enumerate(goal.hypotheses)
            if isinstance(literal, Literal)
            and index not in ignored
            and ranges.defined(literal.expr)
        }
        facts: dict[Expr, list[Reference]] = {}

        def needs(atom: Expr) -> list[Expr]:
            facts[atom], needed = _known(atom, ranges)
            return needed

        roots = dict.fromkeys(atom for atoms in usable.values() for atom in atoms)
        order = postorder(roots, children=needs) if len(roots) <= MOST_ATOMS else []
        if not 0 < len(order) <= MOST_ATOMS:
            return
        for atom in order:
            centre, radius = _coordinates(ranges.range(atom))
            self.atoms.append((atom, centres.get(atom, centre), radius))
        self._numbers = {atom: number for number, atom in enumerate(order)}
        self._lifting = Lifting(goal, ranges, self.atoms)
        for number, atom in enumerate(order):
            tied = any(fact[0] == "relation" for fact in facts[atom])
            for kind, *rest in [*_ends(atom, ranges.range(atom), tied), *facts[atom]]:
                self._add((kind, number, *rest))
        for index in usable:
            self._add(("hypothesis", index))

    def _add(self, reference: Reference) -> None:
        self._lifting.budget = Budget(WORK_OF_A_FACT)
        try:
            polynomial, relation = self._lifting.fact(TermTable().encode(reference))
        except Rejected:
            return
        exact = numbered(polynomial, self._numbers)
        norm = mpq(max(map(abs, exact.values()), default=1))
        found = Constraint((reference,), {m: c / norm for m, c in exact.items()}, norm, relation)
        if not any(exact) and exact.get((), 0) > 0 and relation != "==":
            return
        for earlier in self.constraints:
            if earlier.polynomial == found.polynomial and earlier.relation in (
                relation,
                relation[0],
            ):
                return
        if exact or relation == ">":
            self.constraints.append(found)
