"""The search for an exact identity: shapes of rising size, within a fixed amount of work."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.ranges import Ranges
from ...language.errors import Rejected
from ...language.expr import Expr
from ..settings import Settings
from ..steps import Step, premises
from .denominators import clear_denominators
from .facial import find_identity, simple_fractions
from .positivstellensatz import Shape, shape
from .system import Constraint, System

# Work is counted in about milliseconds, by a formula, so that runs repeat.
WORK = {1: 150, 2: 2000, 3: 20_000}
HIGHEST_DEGREE = 40
EXTRA_DEGREES = 8


def _work(shape: Shape) -> float:
    entries = [len(block.basis) * (len(block.basis) + 1) // 2 for block in shape.squares]
    terms = sum(n * len(block.product.polynomial) for n, block in zip(entries, shape.squares))
    unknowns = sum(entries) + len(shape.multiples)
    return 3 + terms / 300 + unknowns / 20 + sum(n**2 for n in entries) / 4000 + unknowns**3 / 2e7


class _Purse:
    def __init__(self, work: float) -> None:
        self.left = work

    def afford(self, shape: Shape) -> bool:
        enough = _work(shape) <= self.left
        self.left -= _work(shape) * enough
        return enough


def _families(constraints: list[Constraint]) -> list[list[Constraint]]:
    """Sets of constraints to try. Fewer make a smaller and better conditioned problem."""
    stated = [fact for fact in constraints if fact.references[0][0] not in ("above", "below")]
    families: list[list[Constraint]] = []
    for family in ([fact for fact in constraints if fact.homogeneous], stated, constraints):
        if family not in families and any(fact.references[0][0] == "hypothesis" for fact in family):
            families.append(family)
    return families


def _shapes(system: System, purse: _Purse, settings: Settings) -> Iterator[Shape]:
    """The cheapest shape first, from ladders of rising degree."""

    def ladder(family: list[Constraint], factors: int) -> Iterator[Shape]:
        degrees = [f.degree for f in family if f.references[0][0] == "hypothesis"]
        last = max(f.degree for f in family) + (EXTRA_DEGREES if factors else 1)
        for degree in range(max(min(degrees), 1), min(last, HIGHEST_DEGREE) + 1):
            settings.check_time()
            purse.left -= 0.5
            if purse.left > 0 and (found := shape(family, degree, factors)) is not None:
                yield found

    ladders = [
        ladder(f, factors) for f in _families(system.constraints) for factors in (0, 1, 2, 4)
    ]
    rungs = {
        position: rung for position, steps in enumerate(ladders) if (rung := next(steps, None))
    }
    seen: set[Any] = set()
    while rungs:
        position = min(rungs, key=lambda position: _work(rungs[position]))
        rung = rungs.pop(position)
        if _work(rung) > purse.left:
            return
        blocks = frozenset((b.product.references, *map(tuple, b.basis)) for b in rung.squares)
        if (blocks, len(rung.multiples)) not in seen:
            seen.add((blocks, len(rung.multiples)))
            yield rung
        if following := next(ladders[position], None):
            rungs[position] = following


def _touching_point(system: System, mean: dict[int, float]) -> dict[Expr, mpq]:
    """A rational point near `mean`, other than the centre, that fails only strictness."""
    point = []
    for number, (_, centre, radius) in enumerate(system.atoms):
        guess = simple_fractions(np.array([float(centre + radius * mean.get(number, 0.0))]))
        if guess is None:
            return {}
        point.append((guess[0] - centre) / radius)
    for fact in system.constraints:
        value = sum(
            c * np.prod([point[k] for k in m], initial=mpq(1)) for m, c in fact.polynomial.items()
        )
        if value < 0 or (value and fact.relation == "=="):
            return {}
    return {atom: c + r * u for (atom, c, r), u in zip(system.atoms, point)} if any(point) else {}


def search(goal: Goal, settings: Settings, effort: int) -> list[Step] | None:
    lemmas, goal, ignored = clear_denominators(goal)
    ranges, purse = Ranges(goal), _Purse(WORK[effort])
    if ranges.contradictory:
        return [*lemmas, ["range", ranges.bits]]
    systems = [System(goal, ranges, ignored, {})]
    for system in systems:
        for candidate in _shapes(system, purse, settings):
            parts, touching = find_identity(candidate, settings, purse.afford)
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
