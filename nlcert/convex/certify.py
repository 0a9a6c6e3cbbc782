"""Solve a conic problem, and keep the best exact points that the kernel's rules accept."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from gmpy2 import mpq

from ..kernel.convex.certificate import all_values, one_value, require_infeasible
from ..kernel.convex.chain import some_value, stays_unbounded
from ..kernel.convex.duality import require_ray
from ..kernel.convex.points import affine_equations
from ..kernel.derivation import Checker
from ..language.errors import Rejected
from ..language.interval import INF, REALS, Interval, finite
from ..search.settings import Settings
from .candidates import Candidate, Candidates, decimals, stage_settler
from .floats import Vector
from .reducing import Chain
from .solvers import Attempt, Solved, solve

# Past this order a semidefinite cone is too slow for an interior-point method to go first.
LARGEST_INTERIOR_POINT_ORDER = 20
FLOORS = (20, 40, 160, 1e4, 1e8, 1e14)


class Certifier:
    """`bound` and `value` are oriented as for a minimum: no feasible point is better than the
    first, and `point` is as good as the second. `enough` may end the search early.

    If `hasty`, what seems sure in floating point is left for the kernel's one check at the end.
    """

    def __init__(
        self,
        chain: Chain,
        settings: Settings,
        tol: mpq,
        enough: Callable[[Certifier], bool] = lambda _: False,
        hasty: bool = False,
    ) -> None:
        self.links, self.conic, self.settings = chain.links, chain.conic, settings
        self.tol, self.enough = tol, enough
        self.checker = Checker(deadline=settings.deadline)
        self.candidates = Candidates(chain.links[-1].after, chain.conic)
        self.hasty = hasty and not self.candidates.small and len(chain.links) == 1
        self.minimize = chain.links[0].after.sense == "minimize"
        self.shows = "bounded"
        self.parts: dict[str, Any] = {}
        self.bound, self.value = REALS, INF
        self.point: dict[str, Interval] | None = None
        self.estimate: Vector | None = None

    def is_done(self) -> bool:
        if self.shows != "bounded" or self.enough(self):
            return True
        lower, upper = self.bound.lo, self.value
        size = max(1, lower, -upper)
        return bool(finite(lower) and finite(upper) and upper - lower <= 0.9 * self.tol * size)

    def run(self) -> None:
        with np.errstate(all="ignore"):
            if self.candidates.small:
                self._offer_dual(None)
            for attempt in self._attempts():
                self.settings.check_time()
                with suppress(np.linalg.LinAlgError):
                    self._use(attempt)
                if self.is_done():
                    break
            self._prefer_a_rational_point()

    def _attempts(self) -> Iterator[Attempt]:
        program, chosen = self.candidates.program, (self.settings.solver or "").lower()
        tolerance = max(
            min(float(self.tol), 1e-4) / (1000 if self.candidates.small else 100), 1e-14
        )
        order = max(map(len, program.cones.semidefinite), default=0)
        if chosen == "scs" or (chosen != "clarabel" and order > LARGEST_INTERIOR_POINT_ORDER):
            yield Attempt("scs", tolerance)
        if chosen != "scs" and sum(len(p) ** 4 for p in program.cones.semidefinite) <= 90**4:
            yield Attempt("clarabel", tolerance)
            for _ in range(2):
                around = self.candidates.first_guess() if self.estimate is None else self.estimate
                yield Attempt("clarabel", tolerance / 100, around=around)
            yield Attempt("clarabel", tolerance / 1000)
            yield Attempt("clarabel", tolerance / 100, careful=True)
        if chosen == "scs" or order > LARGEST_INTERIOR_POINT_ORDER:
            yield Attempt("scs", tolerance / 100, careful=True)

    def _use(self, attempt: Attempt) -> None:
        program = self.candidates.program
        solved = solve(program, attempt, self.settings.seconds_left())
        if solved.status == "infeasible":
            self._try_infeasible(self._multipliers(solved.y, attempt, with_cost=False))
        elif solved.status == "unbounded":
            self._try_unbounded(solved.x, attempt)
        else:
            self.estimate = solved.x
            self._try_optimal(solved, attempt)
            if self.point is None and not self.is_done():
                self._try_strict(attempt)

    def _budget(self, x: Vector) -> tuple[float, float]:
        """How much of the cost each side may give up, and the first objective's value at `x`."""
        program = self.candidates.program
        cost = mpq(float(program.cost @ x + program.offset))
        step = max(abs(cost), 1) / 10**6
        here, near = (self._first_value(value) for value in (cost, cost + step))
        size = max(1, abs(here)) if finite(here) else 1
        rate = abs(near - here) / step if finite(here) and finite(near) else 1
        budget = min(self.tol * size / (rate or 1) / 5, max(abs(cost), 1) / 10**4)
        return float(budget), here

    def _first_value(self, cost: mpq) -> Any:
        objective = cost if self.conic.sense == "minimize" else -cost
        return self._oriented(some_value(self.links, Interval.point(objective))).hi

    def _oriented(self, values: Interval) -> Interval:
        return values if self.minimize else -values

    def _try_optimal(self, solved: Solved, attempt: Attempt) -> None:
        candidates, (_, x, y) = self.candidates, solved
        budget, target = self._budget(x)
        if candidates.large:
            program, shift = candidates.tightened(x, y, budget)
            finer = attempt._replace(tolerance=attempt.tolerance / 30)
            _, x, y = solve(program, finer, self.settings.seconds_left())
            y = y + shift
        slack = 0.4 * self.tol * max(1, abs(target)) if finite(target) else 0
        prices = candidates.program.rows_at(x)
        for start in self._multipliers(y, attempt) if not self.bound.lo >= target else ():
            duals = candidates.duals(start, prices, budget)
            if any(self._take_dual(dual) and self.bound.lo >= target - slack for dual in duals):
                break
        target = min(target, self.bound.lo + slack) if finite(self.bound.lo) else target
        if not self.is_done():
            points = candidates.points(x, y, budget)
            any(self._take_point(point) and self.value <= target + slack for point in points)

    def _multipliers(self, y: Vector, attempt: Attempt, with_cost: bool = True) -> Iterator[Vector]:
        yield y
        program = self.candidates.program if with_cost else self.candidates.above(None)
        for face in self.candidates.faces(program, y):
            solved = solve(face, attempt, self.settings.seconds_left())
            if solved.status == ("optimal" if with_cost else "infeasible"):
                yield solved.y

    def _take_dual(self, dual: Candidate) -> bool:
        if not self.hasty or dual.cost is None:
            return self._offer_dual(dual.solution)
        if (bound := self._first_value(mpq(dual.cost))) > self.bound.lo:
            self.bound, self.parts["dual"] = Interval(bound, INF), dual.solution
        return True

    def _take_point(self, point: Candidate) -> bool:
        if not self.hasty or point.cost is None:
            return self._offer_point("last", point.solution)
        if (value := self._first_value(mpq(point.cost))) < self.value:
            self.value, self.point = value, {}
            self.parts["point"] = {"stage": "last", "solution": point.solution}
        return True

    def _offer_dual(self, dual: dict[str, Any] | None) -> bool:
        self.settings.check_time()
        try:
            bound = self._oriented(all_values(self.links, self.conic, dual, self.checker))
        except Rejected:
            return False
        if bound[::2] > self.bound[::2]:
            self.bound = bound
            self.parts.update({"dual": dual} if dual else {})
        return True

    def _offer_point(self, stage: str, solution: dict[str, Any], slack: mpq | int = 0) -> bool:
        self.settings.check_time()
        document = {"stage": stage, "solution": solution}
        try:
            point, values = one_value(self.links, document, self.checker)
        except Rejected:
            return False
        if self.point is not None and not self._oriented(values).hi < self.value + slack:
            return False
        self.point, self.value, self.parts["point"] = point, self._oriented(values).hi, document
        return True

    def _try_infeasible(self, rays: Iterable[Vector]) -> None:
        constants = self.candidates.program.constants
        for ray in rays:
            ray = ray / (np.abs(ray).max(initial=0) or 1)
            budget = max(-float(constants @ ray), 1e-9) / 10
            for dual in self.candidates.duals(ray, 1 + np.abs(constants), budget, with_cost=False):
                with suppress(Rejected):
                    require_infeasible(self.conic, dual.solution, self.checker)
                    self.shows, self.parts = "infeasible", {"dual": dual.solution}
                    return

    def _try_strict(self, attempt: Attempt) -> None:
        """No point was found: perhaps the strict inequalities cannot hold. Then the multipliers
        for their largest common margin, which is 0, show it."""
        widest, attempt = self.candidates.widest_margin(), attempt._replace(around=None)
        if widest is not None:
            self._try_infeasible([solve(widest, attempt, self.settings.seconds_left()).y[:-1]])

    def _find_point(self, floor: float | None, attempt: Attempt) -> None:
        solved = solve(self.candidates.above(floor), attempt, self.settings.seconds_left())
        if solved.status == "infeasible" and floor is None:
            self._try_infeasible(self._multipliers(solved.y, attempt, with_cost=False))
        elif solved.status == "optimal":
            prices = np.ones(len(self.conic.rows))
            points = self.candidates.points(solved.x, prices, 1e-4)
            any(self._offer_point("last", point.solution) for point in points)

    def _try_unbounded(self, ray: Vector, attempt: Attempt) -> None:
        self._find_point(None, attempt)
        if self.point is None:
            if self.shows == "bounded":
                self._try_strict(attempt)
            return
        if not stays_unbounded(self.links):  # Like exp(t) as t falls, it has a limit.
            self._offer_dual(None)
            for floor in FLOORS:
                if not self.is_done():
                    self._find_point(-floor, attempt)
            return
        for direction in self.candidates.rays(ray):
            with suppress(Rejected):
                require_ray(self.conic, direction, self.checker.check_time)
                self.shows, self.parts = (
                    "unbounded",
                    {"point": self.parts["point"], "ray": direction},
                )
                return

    def _prefer_a_rational_point(self) -> None:
        """A change of variables only encloses the point; often a decimal nearby will do."""
        first = self.links[0].after
        if self.point is None or not any(link.backward for link in self.links):
            return
        if sum(c.op == "==" for c in first.constraints) > len(affine_equations(first)):
            return
        values = np.array([float(self.point[name].middle) for name in first.variables])
        if np.isfinite(values).all():
            spare = self.tol * max(1, abs(self.value)) / 100 if finite(self.value) else 0
            settler, room = stage_settler(first), np.ones(len(values))
            roundings = (settler.solution(decimals(values, digits), room) for digits in (6, 12, 17))
            any(self._offer_point("first", point, spare) for point in roundings)
