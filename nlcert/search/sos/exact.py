"""The search for an exact identity: shapes of rising size, within a fixed amount of work."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod
from typing import Any

from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.ranges import Ranges
from ...language.errors import Rejected
from ...language.expr import Expr
from ..dyadic import nearest
from ..portfolio.numbers import simplest
from ..settings import Settings
from ..steps import Step, premises
from .denominators import clear_denominators
from .facial import find_identity, work_of
from .positivstellensatz import Purse, Shape, shape
from .system import Constraint, System

WORK = {1: 150, 2: 2000, 3: 20_000}
HIGHEST_DEGREE = 40
EXTRA_DEGREES = 8


def _families(constraints: list[Constraint]) -> list[list[Constraint]]:
    """Sets of constraints to try. Fewer make a smaller and better conditioned problem."""
    stated = [fact for fact in constraints if fact.references[0][0] not in ("above", "below")]
    families: list[list[Constraint]] = []
    for family in ([fact for fact in constraints if fact.homogeneous], stated, constraints):
        if family not in families and any(fact.references[0][0] == "hypothesis" for fact in family):
            families.append(family)
    return families


def _shapes(system: System, purse: Purse, settings: Settings) -> Iterator[Shape]:
    """The cheapest shape first, from ladders of rising degree."""

    # With parabolas for functions, what is missing is seldom degree.
    algebraic = all(f.references[0][0] not in ("under", "over") for f in system.constraints)
    extra = EXTRA_DEGREES if algebraic else 2

    def ladder(family: list[Constraint], factors: int) -> Iterator[Shape]:
        degrees = [f.degree for f in family if f.references[0][0] == "hypothesis"]
        last = max(f.degree for f in family) + (extra if factors else 1)
        for degree in range(max(min(degrees), 1), min(last, HIGHEST_DEGREE) + 1):
            settings.check_time()
            if found := shape(family, degree, factors, purse):
                yield found

    ladders = [
        ladder(f, factors) for f in _families(system.constraints) for factors in (0, 1, 2, 4)
    ]
    rungs = {
        position: rung for position, steps in enumerate(ladders) if (rung := next(steps, None))
    }
    seen: set[Any] = set()
    while rungs:
        position = min(rungs, key=lambda position: work_of(rungs[position]))
        rung = rungs.pop(position)
        if work_of(rung) > purse.left:
            return
        blocks = frozenset((b.product.references, *map(tuple, b.basis)) for b in rung.squares)
        if (blocks, len(rung.multiples)) not in seen:
            seen.add((blocks, len(rung.multiples)))
            yield rung
        if following := next(ladders[position], None):
            rungs[position] = following


def _touching_point(system: System, mean: dict[int, float]) -> dict[Expr, mpq]:
    """A rational point near `mean`, other than the centre, that fails only strictness."""
    rough = [c + r * mpq(mean.get(k, 0.0)) for k, (_, c, r) in enumerate(system.atoms)]
    for grid in (mpq(1, 10**digits) for digits in range(1, 8)):
        for point in (
            [simplest(x - grid, x + grid) for x in rough],
            [nearest(x, grid) for x in rough],
        ):
            u = [(x - c) / r for x, (_, c, r) in zip(point, system.atoms)]
            values = (
                (sum(c * prod(u[k] for k in m) for m, c in fact.polynomial.items()), fact.relation)
                for fact in system.constraints
            )
            if all(value == 0 or (value > 0 and relation != "==") for value, relation in values):
                return {atom: x for (atom, _, _), x in zip(system.atoms, point)} if any(u) else {}
    return {}


def search(goal: Goal, settings: Settings, effort: int) -> list[Step] | None:
    lemmas, goal, ignored = clear_denominators(goal)
    ranges, purse = Ranges(goal), Purse(WORK[effort])
    if ranges.contradictory:
        return [*lemmas, ["range", ranges.bits]]
    systems = [System(goal, ranges, ignored, {})]
    for system in systems:
        for candidate in _shapes(system, purse, settings):
            parts, touching = find_identity(candidate, settings, purse)
            if parts is not None:
                step = ["sos", ranges.bits, system.atoms, parts]
                try:
                    premises(goal, step)
                except Rejected:
                    continue
                return [*lemmas, step]
            # About a touching point, the kernels are monomials and need no guessing.
            if touching and len(systems) == 1 and (point := _touching_point(system, touching)):
                systems.append(System(goal, ranges, ignored, point))
                break
    return None
