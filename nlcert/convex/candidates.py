"""Exact points made from a solver's answer, the most promising first. None is checked here."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from ..kernel.convex.affine import Terms
from ..kernel.convex.cones import Conic
from ..kernel.convex.duality import kinds_of_rows, slope, stationarity
from ..kernel.convex.enclosure import Enclosures
from ..kernel.convex.points import affine_equations
from ..kernel.convex.stage import Stage
from ..language.expr import var
from ..language.interval import REALS, Interval
from .centring import centre_dual, centre_primal, steps_within
from .floats import Program, Vector, as_matrix
from .geometry import LARGEST_DENSE_ORDER, LONGEST_DENSE_CONE, Geometry
from .settling import Settler


class Candidate(NamedTuple):
    """`cost` is the bound or the value that it will give, if in floating point that seems sure."""

    solution: dict[str, Any]
    cost: float | None = None


# Up to this many nonzeros it is cheap to guess that a solution consists of simple fractions.
SMALL = 300
# A variable beyond this may be on its way to infinity, which is slow to reach through 1/sqrt(x).
FAR = 1e3
FACES = (1e-9, 1e-7, 1e-5, 1e-3)


def decimals(values: Vector, digits: int = 17) -> list[mpq]:
    return [mpq(f"{value:.{digits}g}" if digits < 17 else repr(value)) for value in values.tolist()]


def _fractions(values: Vector, largest: int) -> list[mpq]:
    return [mpq(Fraction(value).limit_denominator(largest)) for value in values.tolist()]


def _guesses(values: Vector, distance: float) -> Iterator[list[mpq]]:
    """Simple fractions near `values`: only they can lie on the boundary of a cone."""
    last = None
    for largest in (12, 1000):
        guess = _fractions(values, largest)
        error = np.abs(values - np.array(guess, dtype=float)) / (1 + np.abs(values))
        if guess != last and error.max(initial=0) <= distance / largest:
            yield guess
        last = guess


def stage_settler(stage: Stage, also: Sequence[Terms] = ()) -> Settler:
    unknowns, equations = (
        list(map(var, stage.variables)),
        [*affine_equations(stage).values(), *also],
    )
    return Settler(unknowns, equations, as_matrix(equations, unknowns)[0])


class Candidates:
    def __init__(self, stage: Stage, conic: Conic) -> None:
        self.stage, self.conic, self.program = stage, conic, Program.of(conic)
        self.small = self.program.matrix.nnz <= SMALL
        cones = self.program.cones
        self.large = [p[0] for p in cones.second_order if len(p) > LONGEST_DENSE_CONE]
        self.large += [
            i for p in cones.semidefinite if len(p) > LARGEST_DENSE_ORDER for i in p.diagonal()
        ]
        self.rounds = 8 if self.small else 3

    @cached_property
    def _points(self) -> Settler:
        return stage_settler(self.stage)

    def duals(
        self, y: Vector, prices: Vector, budget: float, with_cost: bool = True
    ) -> Iterator[Candidate]:
        """Multipliers near `y`, whose bound is worse by about `budget` at most if the rows' values
        are `prices`. Where every dual point has some zeros, only a face of the cones will do."""
        program, whole = self.program, Geometry(self.program.cones, dual=True)
        cost = program.cost if with_cost else np.zeros_like(program.cost)
        equations, _ = stationarity(self.conic, self.conic.cost if with_cost else {})
        settler = Settler(range(len(y)), equations, program.matrix.T)
        if self.small:
            for guess in _guesses(y, 1e-2):
                yield Candidate(settler.solution(guess, whole.room(np.array(guess, dtype=float))))
        seen = set()
        for threshold in (None, *FACES):
            geometry, start = whole, y
            if threshold is not None:
                geometry, start = whole.face(y, threshold * np.abs(y).max(initial=0))
            face = ((start != 0).tobytes(), geometry.cones.count())
            if face in seen:
                continue
            seen.add(face)
            for share in (1e-2, 1):
                inside = geometry.pushed(
                    start, steps_within(share * budget, geometry, start, prices)
                )
                found = centre_dual(program, cost, geometry, inside, self.rounds)
                if found is not None:
                    solution, sure = settler.settle(
                        list(map(mpq, found.tolist())), geometry.room(found)
                    )
                    bound = program.offset - program.constants @ found
                    yield Candidate(solution, bound if sure else None)

    def _room(self, x: Vector) -> Vector:
        """How far each of the stage's variables can move on its own."""
        program = self.program
        room = Geometry(program.cones, dual=False).room(program.rows_at(x))
        strain = 1 / np.maximum(room, 1e-18)
        strain[program.cones.zero] = 0
        total = abs(program.matrix.T) @ strain
        return np.asarray(1 / np.maximum(total, 1e-9))[: len(self.stage.variables)]

    def _point(self, x: Vector, digits: int = 17) -> Candidate:
        program = self.program
        values = decimals(x[: len(self.stage.variables)], digits)
        solution, complete = self._points.settle(values, self._room(x))
        sure = complete and self._is_inside(x)
        return Candidate(solution, program.cost @ x + program.offset if sure else None)

    def _is_inside(self, x: Vector) -> bool:
        program, rows = self.program, self.program.rows_at(x)
        noise = 1e-14 * (abs(program.matrix) @ np.abs(x) + np.abs(program.constants))
        room = Geometry(program.cones, dual=False).room(rows)
        room[program.cones.zero] = (2 * noise - np.abs(rows))[program.cones.zero]
        return bool((room >= noise / 10).all())

    def points(self, x: Vector, prices: Vector, budget: float) -> Iterator[Candidate]:
        """Points of the stage near `x`, whose objective is worse by about `budget` at most if the
        multipliers are `prices`."""
        program, count = self.program, len(self.stage.variables)
        geometry, rows = Geometry(program.cones, dual=False), program.rows_at(x)
        if self.small:
            for guess in _guesses(x[:count], 1e-2):
                yield Candidate(self._points.solution(guess, self._room(x)))
            yield self._point(x, 12)
        elif not self.stage.constraints:  # Only new variables can be outside, and those go.
            yield Candidate(self._point(x).solution, program.cost @ x + program.offset + budget)
        elif self._is_inside(x):
            yield self._point(x)
        for share in (1e-2, 1):
            inside = geometry.pushed(rows, steps_within(share * budget, geometry, rows, prices))
            yield self._point(centre_primal(program, geometry, x, inside, self.rounds))
        yield from map(Candidate, self._on_faces(x, rows))
        far = np.abs(x) > FAR
        for factor in (1e4, 1e8, 1e16, 1e64) if far[:count].any() else ():
            yield Candidate(self._point(np.where(far, factor * x, x)).solution)

    def _on_faces(self, x: Vector, rows: Vector) -> Iterator[dict[str, Any]]:
        """Where inequalities leave no interior, those that are nearly tight are made exactly so."""
        program, count = self.program, len(self.stage.variables)
        scale = abs(program.matrix) @ np.abs(x) + np.abs(program.constants)
        kinds = np.array(kinds_of_rows(self.conic), dtype=str)
        own = (kinds == "nonnegative") & (abs(program.matrix[:, count:]).sum(axis=1) == 0)
        for threshold in FACES[:3]:
            tight = np.flatnonzero(own & (rows <= threshold * (1 + scale)))
            if len(tight):
                settler = stage_settler(self.stage, [self.conic.rows[i] for i in tight])
                solution = settler.solution(decimals(x[:count], 12), np.ones(count), exactly=True)
                if not solution["plan"]:
                    yield solution

    def rays(self, direction: Vector) -> Iterator[dict[str, Any]]:
        """Directions near a solver's ray. Rows that hardly move along it are held still."""
        program, conic = self.program, self.conic
        direction = direction / (np.abs(direction).max(initial=0) or 1)
        rows, zero = list(map(slope, conic.rows)), program.cones.zero
        settler = Settler(conic.variables, [rows[i] for i in zero], program.matrix[zero])
        room = np.ones(len(direction))
        yield settler.solution(decimals(direction, 12), room)
        moves = program.matrix @ direction
        for threshold in FACES:
            still = np.union1d(zero, np.flatnonzero(np.abs(moves) <= threshold))
            held = Settler(conic.variables, [rows[i] for i in still], program.matrix[still])
            start = decimals(np.where(np.abs(direction) <= threshold, 0, direction), 12)
            solution = held.solution(start, room, exactly=True)
            yield solution if not solution["plan"] else settler.solution(start, room)
        for guess in _guesses(direction, np.inf) if self.small else ():
            yield settler.solution(guess, room)

    def tightened(self, x: Vector, y: Vector, budget: float) -> tuple[Program, Vector]:
        """A program whose solution is well inside the large cones, and the shift that puts its
        multipliers there too. Their diagonal metric cannot find the way in from the boundary."""
        program, rows = self.program, self.program.rows_at(x)
        axis = np.zeros(len(y))
        axis[self.large] = 1
        inward, shift = (budget / 2 / max(abs(float(axis @ v)), 1e-3) * axis for v in (y, rows))
        cost = program.cost - program.matrix.T @ shift
        return replace(program, constants=program.constants - inward, cost=cost), shift

    def first_guess(self) -> Vector:
        """The forward image of the point of the box that is nearest to 0. It tells the sizes of
        the variables where a solver has mistaken large numbers for infinite ones."""
        box = self.stage.box()
        point = {n: Interval.point(min(max(side.lo, 0), side.hi)) for n, side in box.items()}
        values = Enclosures(point)
        for fresh, solution in self.conic.solutions.items():
            found = values.range(solution()) if self.small else REALS
            sane = found.bounded and abs(found).hi < 1e100
            point[fresh.value] = Interval.point(mpq(float(found.middle)) if sane else 0)
        return np.array([float(point[variable.value].lo) for variable in self.conic.variables])

    def above(self, floor: float | None) -> Program:
        """The program with no cost, or with a cost that is kept above `floor`."""
        program = self.program
        if floor is None:
            return Program(program.matrix, program.constants, 0 * program.cost, 0, program.cones)
        matrix = sparse.vstack([program.matrix, sparse.csr_array(program.cost[None])], format="csr")
        scalar = np.append(program.cones.scalar, len(program.constants))
        constants = np.append(program.constants, program.offset - floor)
        cones = replace(program.cones, scalar=scalar)
        return Program(matrix, constants, program.cost, program.offset, cones)

    def widest_margin(self) -> Program | None:
        """The program for the largest t, up to 1, that no strict row is below."""
        program = self.program
        strict = np.array([kind == "positive" for kind in kinds_of_rows(self.conic)])
        if not strict.any():
            return None
        margin = sparse.csr_array(-np.append(strict, 1.0)[:, None])
        below = sparse.vstack([program.matrix, sparse.csr_array((1, len(program.cost)))])
        matrix = sparse.hstack([below, margin], format="csr")
        cones = replace(program.cones, scalar=np.append(program.cones.scalar, len(strict)))
        cost = np.append(0 * program.cost, -1)
        return Program(matrix, np.append(program.constants, 1), cost, 0, cones)

    def faces(self, program: Program, y: Vector) -> Iterator[Program]:
        """Relaxations without the cones whose multipliers nearly vanish. Where no dual point is
        strictly inside the cones, a solver only creeps towards the face on which they all lie."""
        whole, seen = Geometry(program.cones, dual=True), {program.cones.count()}
        for threshold in FACES:
            cones = whole.face(y, threshold * np.abs(y).max(initial=0))[0].cones
            if cones.count() not in seen:
                seen.add(cones.count())
                yield replace(program, cones=replace(cones, zero=program.cones.zero))
