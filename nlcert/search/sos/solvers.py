"""SDP solvers behind one interface: SCS by default, Clarabel, and the others through CVXPY."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...language.errors import InputError
from ..settings import Settings

Vector: TypeAlias = NDArray[np.float64]

# Multipliers are small beside moments, so the first scale is well below the default of SCS.
SCS_SCALE = 0.006
# Each stage has the iterations between two looks at the answer, and the number of looks.
SCS_STAGES = ((50, 3), (50, 4), (100, 2))
LARGEST_TRACE = 1e4  # CVXPY reports no rays, so there the multipliers are kept finite


@dataclass(frozen=True)
class Program:
    """Maximise objective @ m over the m with m[0] = 1 and matrix @ m in the cone.

    The cone has `zeros` rows that vanish, `linear` rows that are not negative, and then the
    `packed` entries of a semidefinite matrix for each size in `blocks`.
    """

    matrix: Any
    objective: Vector
    zeros: int
    linear: int
    blocks: list[int]


class Iterate(NamedTuple):
    """The vector m and a multiplier for each row. Where the program is infeasible there is no m,
    and the multipliers are a ray. `excess` is about what the objective gains by m's violations."""

    moments: Vector | None
    multipliers: Vector
    excess: float = 0.0


@cache
def triangle(size: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]:
    """The row, column and weight of each packed entry. Packing keeps inner products."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


def packed(matrix: Vector) -> Vector:
    rows, columns, weights = triangle(len(matrix))
    return matrix[rows, columns] * weights


def unpacked(entries: Vector, size: int) -> Vector:
    rows, columns, weights = triangle(size)
    matrix = np.empty((size, size))
    matrix[rows, columns] = matrix[columns, rows] = entries / weights
    return matrix


def _standard_form(program: Program) -> tuple[Any, Vector, Vector]:
    matrix = program.matrix.tocsc()
    return -matrix[:, 1:], matrix[:, [0]].toarray().ravel(), -program.objective[1:]


def _time_limit(settings: Settings) -> float:
    settings.check_time()
    return min(max(settings.seconds_left(), 1e-3), 1e6)


def with_scs(program: Program, settings: Settings) -> Iterator[Iterate]:
    import scs

    a, b, c = _standard_form(program)
    cone = {"z": program.zeros, "l": program.linear, "s": program.blocks}
    start: dict[str, Vector] = {}
    scale, excess, residual = SCS_SCALE, 0.0, 0.0
    for iterations, looks in SCS_STAGES:
        solver = scs.SCS(
            {"A": a, "b": b, "c": c},
            cone,
            verbose=False,
            scale=scale,
            adaptive_scale=False,
            acceleration_lookback=0,  # a run that is cut short may end on an unchecked guess
            alpha=1.8,
            max_iters=iterations,
            eps_abs=1e-9,
            eps_rel=1e-9,
            eps_infeas=1e-5,
            time_limit_secs=_time_limit(settings),
        )
        for _ in range(looks):
            settings.check_time()
            found = solver.solve(warm_start=bool(start), **start)
            if not np.isfinite(found["y"]).all():
                break
            if not np.isfinite(found["x"]).all():
                yield Iterate(None, found["y"])
                break
            excess = abs(a @ found["x"] + found["s"] - b) @ abs(found["y"])
            residual = abs(found["y"] @ a + c).sum()
            yield Iterate(np.append(1.0, found["x"]), found["y"], excess)
            if found["info"]["status_val"] == scs.SOLVED:
                return
            start = {key: found[key] for key in "xys"}
        # SCS would balance the two errors, but only the multipliers go into the proof.
        scale *= 8 if excess > 8 * residual else 0.2


def with_scs_then_clarabel(program: Program, settings: Settings) -> Iterator[Iterate]:
    """The smaller its matrices, the sooner a program that SCS has not settled goes to Clarabel."""
    largest = max(program.blocks, default=0)
    looks = 1 if largest <= 21 else 3 if largest <= 36 else None
    yield from islice(with_scs(program, settings), looks)
    if looks:
        yield from with_clarabel(program, settings)


def with_clarabel(
    program: Program, settings: Settings, tolerance: float = 1e-8
) -> Iterator[Iterate]:
    import clarabel
    from scipy import sparse

    a, b, c = _standard_form(program)
    start = program.zeros + program.linear
    pieces = [np.arange(start)]
    for size in program.blocks:  # Clarabel packs the other triangle
        rows, columns, _ = triangle(size)
        pieces.append(start + np.lexsort((rows, columns)))
        start += len(rows)
    order = np.concatenate(pieces)
    cones = [clarabel.ZeroConeT(program.zeros), clarabel.NonnegativeConeT(program.linear)]
    cones += map(clarabel.PSDTriangleConeT, program.blocks)
    options = clarabel.DefaultSettings()
    options.verbose, options.max_iter, options.time_limit = False, 60, _time_limit(settings)
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = tolerance
    options.chordal_decomposition_enable, options.max_threads = False, 1
    quadratic = sparse.csc_matrix((len(c), len(c)))
    try:
        found = clarabel.DefaultSolver(
            quadratic, c, a[order].tocsc(), b[order], cones, options
        ).solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Rust reports a failed factorisation
            raise
        return
    multipliers = np.empty(len(order))
    multipliers[order] = found.z
    status = str(found.status)
    if "DualInfeasible" not in status and np.isfinite(multipliers).all():
        yield Iterate(
            None if "PrimalInfeasible" in status else np.append(1.0, found.x), multipliers
        )


def with_cvxpy(program: Program, settings: Settings) -> Iterator[Iterate]:
    import cvxpy

    settings.check_time()
    scalars = cvxpy.Variable(program.zeros + program.linear)
    grams = [cvxpy.Variable((size, size), PSD=True) for size in program.blocks]
    pieces, traces = [scalars], [cvxpy.norm1(scalars), *map(cvxpy.trace, grams)]
    for gram in grams:
        rows, columns, weights = triangle(gram.shape[0])
        pieces.append(cvxpy.multiply(gram[rows, columns], weights))
    multipliers = cvxpy.hstack(pieces)
    total = program.matrix.T @ multipliers + program.objective
    matching = total[1:] == 0
    dual = cvxpy.Problem(
        cvxpy.Minimize(total[0]),
        [matching, scalars[program.zeros :] >= 0, cvxpy.sum(cvxpy.hstack(traces)) <= LARGEST_TRACE],
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate answer is judged like any other
            dual.solve(solver=str(settings.solver).upper())
    except cvxpy.SolverError:
        return
    if multipliers.value is not None and matching.dual_value is not None:
        yield Iterate(np.append(1.0, matching.dual_value), np.asarray(multipliers.value))


@cache
def installed_solvers() -> tuple[str, ...]:
    """The solvers of this installation of CVXPY that take semidefinite cones."""
    import cvxpy

    gram = cvxpy.Variable((3, 3), PSD=True)
    names = []
    for name in cvxpy.installed_solvers():
        try:
            cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(gram))).get_problem_data(name)
        except cvxpy.SolverError:
            continue
        names.append(name)
    return tuple(sorted(names))


def chosen_solver(settings: Settings) -> Callable[[Program, Settings], Iterator[Iterate]]:
    """The solver that `settings` names. It yields better and better iterates."""
    if settings.solver is None:
        return with_scs_then_clarabel
    name = settings.solver.upper()
    if name in ("SCS", "CLARABEL"):
        return with_scs if name == "SCS" else with_clarabel
    if name not in installed_solvers():
        raise InputError(
            f"{settings.solver!r:.40} is not an installed SDP solver",
            f"choose one of {', '.join(installed_solvers())}",
        )
    return with_cvxpy
