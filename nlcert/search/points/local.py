"""Local optimisation under literals: SciPy in doubles, then Newton's method in MPFR."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import gmpy2
import numpy as np

from ...kernel.goal import Literal
from ...language.expr import ZERO, Expr
from ..numeric import Array
from ..settings import Settings
from .pieces import Seam
from .space import Field, Space, doubles, finite_slopes

# Past these sizes dense matrices cost more than they give.
_DENSE = 150
_REFINABLE = 60
# The value of an undefined row, and the factor by which one leg may change a magnitude.
_BAD = 1e10
_LEG = 1e4

Map = Callable[[Array], Array]


def _last_call_kept(function: Map) -> Map:
    kept: dict[bytes, Array] = {}

    def cached(z: Array) -> Array:
        if z.tobytes() not in kept:
            kept.clear()
            kept[z.tobytes()] = function(z)
        return kept[z.tobytes()]

    return cached


class Model:
    """Minimise `objective` where `literals` hold; without one, maximise their least margin.

    Row 0 is the objective. The margin is one more coordinate, taken off every inequality.
    """

    def __init__(
        self,
        space: Space,
        literals: Sequence[Literal],
        objective: Expr | None,
        settings: Settings,
        bits: int | None = None,
    ) -> None:
        self.literals, self.objective = literals, objective
        literals = [literal for literal in literals if literal.expr.variables]
        if objective is None and [literal.relation == "==" for literal in literals] == [False]:
            objective, literals = -literals[0].expr, []
        self.space, self.settings = space, settings
        self.field = Field(space, [objective or ZERO, *(h.expr for h in literals)], bits)
        self.equal = np.array([False, *(h.relation == "==" for h in literals)])
        self.unequal = np.array([False, *(h.relation != "==" for h in literals)])
        wants_room = [False, *(not isinstance(h, Seam) for h in literals)]
        self.margin_slopes = -1.0 * (self.unequal & wants_room) * (objective is None)
        self.margin_slopes[0] = -1.0 if self.margin_slopes.any() else 0.0

    def value(self, point: Array, bits: int) -> Any:
        """The objective at `point`, as an MPFR number."""
        return self.field.program.values(self.space.absolute(point[:, None], bits), bits)[0, 0]

    def _frame(self, point: Array, relative: bool = False) -> tuple[Array, Array, float]:
        """The units of the coordinates and of the rows at `point`, and the least margin there.

        `relative` units shrink near an end that is left out, where terms like 1/x change fast.
        """
        units = self.space.scale(point) / 10
        if relative:
            units = np.clip(self.space.clearance(point).min(axis=0), units * 1e-30, units)
        values, slopes = self.field.jacobian(point)
        sizes = np.fmax(abs(slopes * units).max(axis=1, initial=0), 1e-3 * abs(values))
        sizes = np.where(np.isfinite(sizes) & (sizes > 1e-300), sizes, 1)
        margin = np.fmin.reduce((values / sizes)[1:][self.margin_slopes[1:] < 0], initial=1.0)
        return units, sizes, float(margin)

    def descend(self, point: Array, legs: int) -> Array:
        """A local optimum near `point`. Each leg has new units, and goes a limited way."""
        for leg in range(legs):
            clearance, scale = self.space.clearance(point), self.space.scale(point)
            reach = np.minimum(clearance * (1 - 1 / _LEG), scale * _LEG)
            lower = np.maximum(self.space.lower, point - reach[0])
            upper = np.minimum(self.space.upper, point + reach[1])
            start, point = point, self._leg(point, lower, upper, relative=leg > 0)
            moved = abs(point - start) > 0.1 * np.minimum(scale / 10, clearance.min(axis=0))
            if not moved.any():
                break
        return point

    def _leg(self, start: Array, lower: Array, upper: Array, relative: bool) -> Array:
        from scipy.optimize import minimize

        units, sizes, margin = self._frame(start, relative)
        units = np.where(units > 0, units, 1)
        least, most = (lower - start) / units, (upper - start) / units
        bounds = np.stack([np.append(least, -np.inf), np.append(most, 1)], axis=1)
        bad = np.where(self.unequal, -_BAD, _BAD)

        def place(z: Array) -> Array:
            return np.where(
                z[:-1] >= most, upper, np.where(z[:-1] > least, start + z[:-1] * units, lower)
            )

        @_last_call_kept
        def values(z: Array) -> Array:
            self.settings.check_time()
            found = self.field.values(place(z)[:, None])[:, 0] / sizes + self.margin_slopes * z[-1]
            return np.where(np.isnan(found), bad, found).clip(-1e100, 1e100)

        @_last_call_kept
        def slopes(z: Array) -> Array:
            found = self.field.jacobian(place(z))[1] * units / sizes[:, None]
            return np.column_stack([found, self.margin_slopes]).clip(-1e100, 1e100)

        z = np.append(np.zeros(len(start)), margin)
        if len(z) > _DENSE:
            return place(self._augmented(values, slopes, z, bounds))
        equal = _independent_rows(slopes(z), np.flatnonzero(self.equal))
        constraints = [
            {"type": kind, "fun": lambda z, m=m: values(z)[m], "jac": lambda z, m=m: slopes(z)[m]}
            for kind, m in (("eq", equal), ("ineq", self.unequal))
            if m.any()
        ]
        found = minimize(
            lambda z: values(z)[0],
            z,
            jac=lambda z: slopes(z)[0].copy(),
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options={"maxiter": 40 + 3 * len(z), "ftol": 1e-13},
        ).x
        lost = not np.isfinite(found).all() or (values(found) == bad).any()
        return start if lost else self.space.clip(place(found))

    def _augmented(self, values: Map, slopes: Map, z: Array, bounds: Array) -> Array:
        """The augmented Lagrangian method, with L-BFGS-B inside."""
        from scipy.optimize import minimize

        multipliers, penalty = np.zeros(len(self.equal)), 10.0

        def forces(z: Array) -> Array:
            pull = multipliers - penalty * values(z)
            return np.where(self.equal, pull, np.maximum(pull, 0) * self.unequal)

        def lagrangian(z: Array) -> tuple[float, Array]:
            force = forces(z)
            return values(z)[0] + force @ force / (2 * penalty), slopes(z)[0] - force @ slopes(z)

        options = {"maxiter": 200, "ftol": 1e-15, "gtol": 1e-10}
        for _ in range(10):
            z = minimize(lagrangian, z, jac=True, bounds=bounds, options=options).x
            previous, multipliers = multipliers, forces(z)
            if abs(multipliers - previous).max() < 1e-10 * penalty:
                break
            penalty *= 4
        return z

    def refine(self, point: Array, bits: int) -> Array:
        """Newton's method on the conditions of optimality, from a point that nearly meets them.

        Residuals are computed to `bits` bits, and steps in doubles. Returns MPFR numbers.
        """
        space, size = self.space, len(point)
        units, sizes, margin = self._frame(doubles(point))
        with gmpy2.context(precision=bits):
            z = np.append(np.frompyfunc(gmpy2.mpfr, 1, 1)(point), gmpy2.mpfr(margin))
            if size > _REFINABLE:
                return z[:-1]
            # The ends of the ranges are inequalities too, which leave the margin alone.
            ends = [
                (i, 1 - 2 * side, part[side] - space.origin[i])
                for i, part in enumerate(space.box.values())
                for side in (0, 1)
                if units[i] and abs(part[side] - space.origin[i] - z[i]) < 1e-5 * units[i]
            ]
            walls = np.zeros((len(ends), size + 1))
            for row, (i, sign, _) in enumerate(ends):
                walls[row, i] = sign
            equal = np.append(self.equal, np.zeros(len(ends), dtype=bool))
            weights, hessian, last = np.zeros(len(equal)), np.zeros((size + 1,) * 2), np.inf
            for iteration in range(20 + bits // 8):
                self.settings.check_time()
                values, slopes = self.field.program.jacobian(space.absolute(z[:-1], bits), bits)
                values = values / sizes + self.margin_slopes * z[-1]
                values = np.append(values, [sign * (z[i] - at) / units[i] for i, sign, at in ends])
                slopes = np.where(np.isfinite(doubles(slopes)), slopes, finite_slopes(slopes))
                slopes = np.column_stack([slopes * units / sizes[:, None], self.margin_slopes])
                slopes = np.vstack([slopes, walls])
                if not np.isfinite(doubles(values)).all():
                    break
                active = _working_set(values, doubles(slopes), equal)
                if iteration == 0:
                    basis = doubles(slopes[active]).T
                    weights[active] = np.linalg.lstsq(basis, doubles(slopes[0]))[0]
                if last > 1e-14 or iteration % 4 == 0:
                    force = np.append(1, -doubles(weights[1 : len(sizes)])) / sizes
                    hessian[:-1, :-1] = self._hessian(z[:-1], force, units, bits)
                step, weights = _newton_step(values, slopes, hessian, weights, active, equal)
                length = abs(step).max()
                if not length < 0.5:
                    break
                z, last = z + step * np.append(units, 1), length
                if length < gmpy2.mpfr(2) ** (-bits * 3 // 4):
                    break
            return z[:-1]

    def _hessian(self, point: Array, weights: Array, units: Array, bits: int) -> Array:
        shift = gmpy2.mpfr(2) ** (-bits // 3)
        points = np.column_stack([point[:, None] + np.diag(units) * shift, point])
        seeds = weights[:, None].repeat(points.shape[1], axis=1)
        slopes = self.field.program.gradients(self.space.absolute(points, bits), seeds, bits)[1]
        return finite_slopes((slopes[:, :-1] - slopes[:, -1:]) / shift * units[:, None])


def _independent_rows(slopes: Array, order: Array) -> Array:
    """Marks the rows, taken in `order`, that do not depend on earlier ones."""
    kept, basis = np.zeros(len(slopes), dtype=bool), np.zeros((0, slopes.shape[1]))
    for row in order:
        rest = slopes[row] - basis.T @ (basis @ slopes[row])
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(slopes[row]):
            kept[row], basis = True, np.vstack([basis, rest / np.linalg.norm(rest)])
    return kept


def _working_set(values: Array, slopes: Array, equal: Array) -> Array:
    """The equations, and the inequalities that are nearly tight, the most violated first."""
    tight = [row for row in range(1, len(values)) if equal[row] or values[row] < 1e-6]
    tight.sort(key=lambda row: (not equal[row], values[row]))
    return _independent_rows(slopes, np.array(tight, dtype=np.intp))


def _newton_step(
    values: Array, slopes: Array, hessian: Array, weights: Array, active: Array, equal: Array
) -> tuple[Array, Array]:
    """The step and the new multipliers. An inequality that pulls the wrong way is let go."""
    size = len(hessian)
    while True:
        basis, weights = doubles(slopes[active]), np.where(active, weights, 0)
        matrix = np.block([[hessian, -basis.T], [basis, np.zeros((len(basis),) * 2)]])
        residual = np.append(weights[active] @ slopes[active] - slopes[0], -values[active])
        change = solve_scaled(matrix, residual)
        updated = weights.astype(object)
        updated[active] += change[size:]
        pulling = np.where(active & ~equal, updated, 0)
        if pulling.min() >= 0:
            return change[:size], updated
        active = active & (np.arange(len(active)) != pulling.argmin())


def solve_scaled(matrix: Array, right: Array) -> Array:
    """A least-squares solution in doubles, for a right side of MPFR numbers of any magnitude."""
    size = abs(right).max(initial=0)
    if not size:
        return np.zeros(matrix.shape[1], dtype=object)
    rows, columns = np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(4):
        scaled = abs(matrix) * columns * rows[:, None]
        for factors, axis in ((rows, 1), (columns, 0)):
            largest = scaled.max(axis=axis, initial=0)
            factors /= np.sqrt(np.where(largest > 1e-200, largest, 1))
    scaled = np.nan_to_num(matrix * columns * rows[:, None])
    solution = np.linalg.lstsq(scaled, np.nan_to_num(doubles(right / size) * rows))[0]
    return (solution * columns).astype(object) * size
