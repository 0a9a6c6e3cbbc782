"""Clarabel and SCS behind one interface."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .floats import Cones, Matrix, Program, Vector

# From this many nonzeros Clarabel's supernodal factorisation is the quicker one.
SUPERNODAL_FROM = 4000
SMALLEST_SCALE = 1e-2


class Solved(NamedTuple):
    """`status` is optimal (perhaps roughly), infeasible (`y` is the ray) or unbounded (`x`)."""

    status: str
    x: Vector
    y: Vector


class Attempt(NamedTuple):
    """A `careful` solve takes shorter steps and does not equilibrate. Given a point `around`
    which the solution lies, the problem is first scaled to be of order 1 there."""

    solver: str
    tolerance: float
    careful: bool = False
    around: Vector | None = None


def _coordinates(cones: Cones, size: int, by_columns: bool) -> Matrix:
    """From our rows to a solver's: cones in the order of their kinds, a rotated one turned into a
    second-order one, and a triangle scaled so that inner products are kept."""
    triangles, scale = [], np.ones(size)
    for places in cones.semidefinite:
        scale[places] = math.sqrt(2)
        scale[places.diagonal()] = 1
        triangles.append(places[(np.triu_indices if by_columns else np.tril_indices)(len(places))])
    u, v = cones.rotated[:, 0], cones.rotated[:, 1]
    scale[u], scale[v] = math.sqrt(0.5), -math.sqrt(0.5)
    everything = np.arange(size)
    data = np.concatenate([scale, scale[u], scale[u]])
    turned = sparse.csr_array(
        (data, (np.concatenate([everything, u, v]), np.concatenate([everything, v, u]))),
        shape=(size, size),
    )
    order = [cones.zero, cones.scalar, cones.rotated.ravel(), *cones.second_order, *triangles]
    return turned[np.concatenate([*order, cones.exponential.ravel()])]


def _balancing(program: Program, x: Vector) -> Matrix:
    """A map of each cone onto itself that brings the rows at `x` near to order 1. Without it, a
    square near 1e8 is the difference of two nearly equal entries of a second-order cone."""
    cones, rows = program.cones, program.rows_at(x)
    sizes = np.maximum(abs(program.matrix) @ np.abs(x), np.abs(rows))
    scale = 1 / np.maximum(sizes, 1)
    for places in (*cones.second_order, *cones.semidefinite):
        scale[places] = scale[places].min()
    u, v, w = np.abs(rows[cones.rotated.T])
    u = np.where(v > 0, np.maximum(u, w * w / (2 * v)), u)
    u, v = np.maximum(u, SMALLEST_SCALE), np.maximum(v, SMALLEST_SCALE)
    scale[cones.rotated] = 1 / np.c_[u, v, np.sqrt(u * v)]
    a, b, c = cones.exponential.T
    scale[a] = scale[b] = 1 / np.maximum(rows[b], SMALLEST_SCALE)
    scale[c] = 1 / np.maximum(rows[c], SMALLEST_SCALE)
    shear = sparse.csr_array(
        (scale[b] * np.log(scale[c] / scale[b]), (a, b)), shape=(len(rows),) * 2
    )
    return sparse.diags_array(scale) + shear


def _clarabel(a: Matrix, b: Vector, program: Program, attempt: Attempt, seconds: float) -> Solved:
    import clarabel

    cones = program.cones
    listed = [
        clarabel.ZeroConeT(len(cones.zero)),
        clarabel.NonnegativeConeT(len(cones.scalar)),
        *[clarabel.SecondOrderConeT(3)] * len(cones.rotated),
        *(clarabel.SecondOrderConeT(len(part)) for part in cones.second_order),
        *(clarabel.PSDTriangleConeT(len(part)) for part in cones.semidefinite),
        *[clarabel.ExponentialConeT()] * len(cones.exponential),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = bool(os.environ.get("NLCERT_DEBUG"))
    settings.time_limit = seconds
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = attempt.tolerance
    # A dual point that is completed from cliques lies on the cone's boundary.
    settings.chordal_decomposition_enable = False
    if a.nnz > SUPERNODAL_FROM or any(len(part) > 10 for part in cones.semidefinite):
        settings.direct_solve_method = "faer"
    if attempt.careful:
        settings.max_step_fraction, settings.equilibrate_enable = 0.8, False
        settings.static_regularization_constant = 1e-11
        settings.min_switch_step_length, settings.max_iter = 1e-3, 400
    size = len(program.cost)
    nothing = sparse.csc_matrix((size, size))
    found = clarabel.DefaultSolver(nothing, program.cost, a, b, listed, settings).solve()
    word = str(found.status).removeprefix("Almost")
    status = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(word, "optimal")
    return Solved(status, np.array(found.x), np.array(found.z))


def _scs(a: Matrix, b: Vector, program: Program, attempt: Attempt, seconds: float) -> Solved:
    import scs

    cones = program.cones
    listed = {
        "z": len(cones.zero),
        "l": len(cones.scalar),
        "q": [3] * len(cones.rotated) + [len(part) for part in cones.second_order],
        "s": [len(part) for part in cones.semidefinite],
        "ep": len(cones.exponential),
    }
    found = scs.SCS(
        {"A": a, "b": b, "c": program.cost},
        listed,
        eps_abs=attempt.tolerance,
        eps_rel=attempt.tolerance,
        max_iters=100_000 if attempt.careful else 5_000,
        time_limit_secs=seconds if math.isfinite(seconds) else 0,
        verbose=bool(os.environ.get("NLCERT_DEBUG")),
    ).solve()
    word = found["info"]["status"].split()[0]
    return Solved(
        word if word in ("infeasible", "unbounded") else "optimal", found["x"], found["y"]
    )


def solve(program: Program, attempt: Attempt, seconds: float) -> Solved:
    height, width = program.matrix.shape
    turn = _coordinates(program.cones, height, by_columns=attempt.solver == "scs")
    a, units, worth = -(turn @ program.matrix), np.ones(width), 1.0
    if attempt.around is not None and height and width:
        turn, units = (
            turn @ _balancing(program, attempt.around),
            np.maximum(np.abs(attempt.around), 1),
        )
        a = -(turn @ program.matrix) @ sparse.diags_array(units)
        value = abs(program.cost @ attempt.around + program.offset)
        worth = max(value, np.abs(program.cost * units).max() / 1e3, 1)
        program = replace(program, cost=program.cost * units / worth)
    a = sparse.csc_matrix(a)
    if not a.nnz:  # Solvers refuse an empty matrix, and its answer is plain.
        wrong = np.zeros(height)
        wrong[program.cones.scalar] = program.constants[program.cones.scalar] < 0
        wrong[program.cones.zero] = -np.sign(program.constants[program.cones.zero])
        status = "infeasible" if wrong.any() else "unbounded" if program.cost.any() else "optimal"
        return Solved(status, -program.cost, wrong)
    run = _scs if attempt.solver == "scs" else _clarabel
    status, x, z = run(a, turn @ program.constants, program, attempt, max(seconds, 1e-3))
    return Solved(status, units * _finite(x, width), worth * turn.T @ _finite(z, turn.shape[0]))


def _finite(values: Vector, size: int) -> Vector:
    return values if np.isfinite(values).all() else np.zeros(size)
