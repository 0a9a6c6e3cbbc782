"""Plans by which the kernel turns nearly true linear equations into exactly true ones."""

from __future__ import annotations

import heapq
import warnings
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy import linalg, sparse

from ..kernel.convex.linear import MAX_INVERSE_BITS, Equation, Solution, is_rational, row_shift
from ..language.expr import ONE, bit_size
from ..search.steps import number
from .floats import Matrix, Vector

# Exact elimination gives way to an approximate inverse after this much work.
ELIMINATION_WORK = 400_000
SMALL_CORE = 300
SPARSE_COLUMN = 4
LARGEST_BLOCK = 3000


class Settled(NamedTuple):
    """`complete` says that every equation is known to be settled."""

    solution: dict[str, Any]
    complete: bool


class Settler:
    """`matrix` holds the equations' weights as floats."""

    def __init__(
        self, unknowns: Sequence[Hashable], equations: Sequence[Equation], matrix: Matrix
    ) -> None:
        self.unknowns, self.equations, self.matrix = unknowns, equations, sparse.csr_array(matrix)

    def settle(self, values: Sequence[mpq], room: Vector, exactly: bool = False) -> Settled:
        """`room` is how far each unknown may move. If `exactly`, the equations are solved here in
        rationals if they can be, and the kernel needs no plan."""
        state = Solution(self.unknowns, values)
        sizes = np.abs(np.array([float(value) for value in values]))
        room = np.clip(room, 0, 1 + sizes.max(initial=0))
        noise = 1e-14 * (abs(self.matrix) @ sizes)
        everything = list(range(len(self.equations)))
        pivots, core = ([], everything) if exactly else self._peel(room, noise)
        blocks, solved = self._core(state, core, room, exactly) if core else ([], True)
        values = [number(state.values[key]) for key in self.unknowns]
        complete = solved and len(pivots) + len(core) == len(everything)
        return Settled({"values": values, "plan": blocks + pivots[::-1]}, complete)

    def solution(
        self, values: Sequence[mpq], room: Vector, exactly: bool = False
    ) -> dict[str, Any]:
        return self.settle(values, room, exactly).solution

    def _core(
        self, state: Solution, core: list[int], room: Vector, exactly: bool
    ) -> tuple[list[dict[str, Any]], bool]:
        """Sparse equations are solved in rationals, and dense ones by an approximate inverse
        unless they are dependent. Returns the blocks, and whether every equation is settled."""
        part = self.matrix[core]
        sparing = np.where(np.bincount(part.indices, minlength=len(room)) <= SPARSE_COLUMN, room, 0)
        reach = abs(part) @ sparing
        ample = reach.min() > 1e-12 * (abs(part) @ np.minimum(room, 1)).max()
        if part.nnz > SMALL_CORE and ample and self._eliminate(state, core, sparing):
            return [], True
        easy = exactly or part.nnz <= max(SMALL_CORE, SPARSE_COLUMN * part.shape[1])
        if easy and self._eliminate(state, core, room):
            return [], True
        blocks = self._block(state, core, room)
        if blocks and len(blocks[0]["equations"]) == len(core):
            return blocks, True
        return ([], True) if not easy and self._eliminate(state, core, room) else (blocks, False)

    def _peel(self, room: Vector, noise: Vector) -> tuple[list[list[int]], list[int]]:
        """Pivots, from the last to the first, and the equations that are left. An unknown that is
        left in one equation only can settle it after all the others."""
        by_rows = self.matrix
        if not by_rows.shape[0]:
            return [], []
        ones = sparse.csr_array(
            (np.ones(by_rows.nnz), by_rows.indices, by_rows.indptr), by_rows.shape
        )
        numbers = np.arange(by_rows.shape[0])
        left = np.ones(len(numbers), dtype=bool)
        # Over the equations that are left: how many hold the unknown, and the sum of their numbers.
        counts, sums = ones.T @ np.ones(len(numbers)), ones.T @ numbers
        weights = by_rows.T @ np.ones(len(numbers))
        queue: list[tuple[float, int]] = []

        def offer(columns: Vector) -> None:
            columns = columns[counts[columns] == 1]
            reach = room[columns] * np.abs(weights[columns])
            good = reach > noise[sums[columns].astype(int)]
            for entry in zip((-reach[good]).tolist(), columns[good].tolist()):
                heapq.heappush(queue, entry)

        offer(np.arange(by_rows.shape[1]))
        pivots = []
        while queue:
            _, j = heapq.heappop(queue)
            if counts[j] != 1:
                continue
            i = int(sums[j])
            pivots.append([i, j])
            left[i] = False
            span = slice(by_rows.indptr[i], by_rows.indptr[i + 1])
            columns = by_rows.indices[span]
            counts[columns] -= 1
            sums[columns] -= i
            weights[columns] -= by_rows.data[span]
            offer(columns)
        return pivots, np.flatnonzero(left & (ones @ room > 0)).tolist()

    def _eliminate(self, state: Solution, core: list[int], room: Vector) -> bool:
        """Solve the equations in rationals, if that is cheap. Dependent ones do no harm here."""
        system = sorted((self.equations[i] for i in core), key=len)
        if not all(map(is_rational, system)):
            return False
        movable = {key: r for key, r in zip(self.unknowns, room.tolist(), strict=True) if r > 0}
        solved: list[tuple[Hashable, Equation]] = []
        rank: dict[Hashable, int] = {}
        work = 0
        for equation in system:
            row = {key: equation[key] for key in equation if key in movable and equation[key]}
            row[ONE] = state.sum(equation).lo
            waiting = sorted(rank[key] for key in row if key in rank)
            while waiting:
                key, other = solved[heapq.heappop(waiting)]
                factor = row.pop(key)
                work += len(other) * (1 + bit_size(factor) // 64) if factor else 0
                for k, weight in other.items() if factor else ():
                    if k in rank and k not in row:
                        heapq.heappush(waiting, rank[k])
                    row[k] = row.get(k, 0) - factor * weight
                if work > ELIMINATION_WORK:
                    return False
            choices = [key for key, weight in row.items() if weight and key is not ONE]
            if choices:
                key = max(choices, key=lambda k: movable[k] * abs(row[k]))
                pivot = row.pop(key)
                rank[key] = len(solved)
                solved.append((key, {k: w / pivot for k, w in row.items() if w}))
            elif row[ONE]:
                return False
        moves: dict[Hashable, mpq] = {ONE: mpq(1)}
        for key, row in reversed(solved):
            moves[key] = -sum((w * moves[k] for k, w in row.items() if k in moves), mpq(0))
            state.values[key] += moves[key]
        return True

    def _block(self, state: Solution, core: list[int], room: Vector) -> list[dict[str, Any]]:
        """An approximate inverse on the unknowns that have the most room."""
        part = self.matrix[core]
        columns = np.unique(part.indices)
        columns = columns[room[columns] > 0]
        if not len(columns) or len(core) * len(columns) > 4 * LARGEST_BLOCK**2:
            return []
        dense = part[:, columns].toarray()
        rows, chosen = _basis(dense * np.sqrt(room[columns]))
        equations = [self.equations[core[i]] for i in rows]
        moved = [self.unknowns[j] for j in columns[chosen]]
        block = dense[np.ix_(rows, chosen)]
        peaks = zip(equations, np.abs(block).argmax(axis=1), strict=True)
        largest = [abs(state.restricted(equation, [moved[j]])[0][0]) for equation, j in peaks]
        if not all(largest):
            return []
        scale = 2.0 ** np.array([row_shift(size, 0) for size in largest])
        block *= scale[:, None]
        inverse = np.linalg.inv(block)
        peak = np.abs(inverse).max()
        spread = np.abs(inverse).sum(axis=1).max() * len(rows) + peak * np.abs(block).sum() / 2
        bits = int(np.clip(np.ceil(np.log2(3 * spread)), 8, MAX_INVERSE_BITS))
        unit = 0.99 * 2.0**bits / peak
        values = np.array([float(state.values[self.unknowns[j]]) for j in columns])
        error = 1e-14 * (np.abs(dense) @ np.abs(values))[rows] * scale
        radius = 4 * np.abs(inverse).sum(axis=1).max() * error.max()
        if (
            len(core) < len(self.equations)
            or radius > room[columns[chosen]].min() / len(rows)
            or radius > 1e-9
        ):
            # One step with exact residuals leaves a radius far below any margin.
            residuals = np.array([float(state.sum(equation).middle) for equation in equations])
            for key, step in zip(moved, (inverse @ (scale * residuals)).tolist(), strict=True):
                state.values[key] -= mpq(step)
        return [
            {
                "equations": [core[i] for i in rows],
                "unknowns": columns[chosen].tolist(),
                "inverse": np.rint(inverse * unit).astype(np.int64).tolist(),
                "diagonal": max(int(unit * 2.0**bits), 1),
            }
        ]


def _basis(matrix: Vector) -> tuple[Vector, Vector]:
    """Independent rows, and as many columns on which they are well conditioned."""
    matrix = matrix / np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    rows = np.arange(len(matrix))
    with warnings.catch_warnings(action="ignore"):
        order, _, upper = linalg.lu(matrix.T, p_indices=True)
    if len(upper) < len(rows) or np.abs(upper.diagonal()).min() < 1e-12:
        upper, rows = linalg.qr(matrix.T, mode="r", pivoting=True)
        rows = rows[: int((np.abs(upper.diagonal()) > 1e-12).sum())]
        order = linalg.lu(matrix[rows].T, p_indices=True)[0]
    return rows, np.argsort(order)[: len(rows)]
