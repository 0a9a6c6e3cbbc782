"""The search in floating point, a batch of boxes at a time."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ...kernel.goal import Goal, Hypothesis, Literal
from ...kernel.ranges import Ranges
from ...language.evaluate import Evaluator
from ...language.expr import postorder
from ...language.interval import Interval
from ..numeric import to_float
from ..settings import Settings
from ..steps import Step
from .judge import BITS, Judge, Judgement, Verdict
from .tables import Array, tables_of

BATCH_COEFFICIENTS = 30_000
BOXES_A_TASK = 700
MAX_FINE = 16
MAX_LEVEL = 50
MAX_RANGE_TERMS = 150
WORTH_A_RETRY = 12_000  # microseconds of the kernel, against one more pass of the search


@dataclass
class Boxes:
    """Side v of box b is part `cells[b, v]` of 2^`levels[b, v]` equal parts of the goal's.

    A box is named by its path from the goal's, which is 1: the halves of p are 2p and 2p + 1.
    """

    paths: list[int]
    cells: Array
    levels: Array

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, chosen: Any) -> Boxes:
        if isinstance(chosen, slice):
            paths = self.paths[chosen]
        else:
            paths = [self.paths[i] for i in np.arange(len(self))[chosen].tolist()]
        return Boxes(paths, self.cells[chosen], self.levels[chosen])

    def __add__(self, other: Boxes) -> Boxes:
        cells = np.concatenate([self.cells, other.cells])
        return Boxes(self.paths + other.paths, cells, np.concatenate([self.levels, other.levels]))

    def halves(self, axes: Array) -> Boxes:
        cells, levels = np.repeat(self.cells, 2, axis=0), np.repeat(self.levels, 2, axis=0)
        every, axes = np.arange(len(cells)), np.repeat(axes, 2)
        cells[every, axes] = 2 * cells[every, axes] + every % 2
        levels[every, axes] += 1
        return Boxes([2 * path + side for path in self.paths for side in (0, 1)], cells, levels)


@dataclass
class Work:
    """What some of the search decided, and what it left.

    A box's decision is the number of the coordinate to halve, or the step that closes it.
    """

    pending: Boxes
    decisions: dict[int, int | Step] = field(default_factory=dict)
    fine: list[int] = field(default_factory=list)
    suspects: list[list[float]] = field(default_factory=list)
    closed: list[Boxes] = field(default_factory=list)  # not yet tried at lower degrees
    seems_false: bool = False
    boxes: int = 0
    unmodelled: int = 0

    @property
    def stalled(self) -> bool:
        return self.seems_false or len(self.fine) > MAX_FINE

    def absorb(self, other: Work) -> None:
        self.pending += other.pending
        self.decisions.update(other.decisions)
        self.fine += other.fine
        self.suspects += other.suspects
        self.seems_false |= other.seems_false
        self.boxes += other.boxes


def _is_idle(hypothesis: Hypothesis, goal: Goal) -> bool:
    """Whether it fails on a sliver too thin for floats at most, as a narrowed range end does."""
    if not isinstance(hypothesis, Literal) or hypothesis.relation == "==":
        return False
    if len(hypothesis.expr.variables) != 1 or not hypothesis.sure:
        return False
    values = Evaluator(goal.box).range(hypothesis.expr)
    return bool(values.bounded and -values.lo * 2**40 < values.hi)


def is_small(goal: Goal) -> bool:
    """Whether ranges cost no more on it than models do."""
    terms = postorder(h.expr for h in goal.hypotheses if isinstance(h, Literal))
    return len(terms) <= MAX_RANGE_TERMS


class Explorer:
    """Decides each box by that box alone, so that it does not matter who shares the work."""

    def __init__(self, goal: Goal, usable: list[bool] | None = None) -> None:
        usable = usable or [True] * len(goal.hypotheses)
        usable = [
            ok and not _is_idle(h, goal) for h, ok in zip(goal.hypotheses, usable, strict=True)
        ]
        self.goal, self.judge = goal, Judge(goal, usable)
        ranges = [goal.box[name] for name in self.judge.names]
        self.corner = np.array([to_float(r.lo) for r in ranges])
        self.sides = np.array([to_float(r.hi - r.lo) for r in ranges])
        self.root = Boxes([1], *np.zeros((2, 1, len(ranges)), int))
        size = tables_of(len(ranges), self.judge.degree).size
        self.batch = min(max(BATCH_COEFFICIENTS // size, 8), 512)
        self.ranges_are_cheap = is_small(goal) or not self.judge.complete

    def _place(self, boxes: Boxes) -> tuple[Array, Array, Array]:
        """The centres, the radii, and how far rounding may have moved the centres."""
        radius = np.ldexp(self.sides, -1 - boxes.levels)
        offset = (2 * boxes.cells + 1) * radius
        blur = (np.abs(self.corner) + offset) * 2.0**-51 + 2.0 ** (1 - BITS)
        return self.corner + offset, radius, blur

    def advance(self, work: Work) -> None:
        """Decide one batch of the pending boxes, the deepest first."""
        batch, work.pending = work.pending[-self.batch :], work.pending[: -self.batch]
        with np.errstate(all="ignore"):
            self._decide(batch, work)
        if sum(map(len, work.closed)) > 4 * self.batch:
            self.cheapen(work)

    def _decide(self, batch: Boxes, work: Work) -> None:
        judge, degree = self.judge, self.judge.degree
        centre, radius, blur = self._place(batch)
        evidence = judge.forecast(centre, radius + blur, degree)
        found = judge.judge(evidence, degree, BITS, np.ldexp(1.0, -batch.levels))
        verdicts, every = found.verdicts, np.arange(len(batch))
        work.closed.append(batch[verdicts == Verdict.CLOSED])
        if judge.names:
            thin = ~(radius > 4096 * blur) | (batch.levels >= MAX_LEVEL)
            verdicts[thin[every, found.axes] & (verdicts == Verdict.CUT)] = Verdict.FINE
        else:
            verdicts[verdicts == Verdict.CUT] = Verdict.FINE
        if self.ranges_are_cheap:
            self._try_ranges(batch, found)
        points = centre + radius * found.points
        work.boxes += len(batch)
        work.unmodelled += int((found.unmodelled & (verdicts == Verdict.CUT)).sum())
        work.decisions.update((batch.paths[i], step) for i, step in found.steps.items())
        work.fine += batch[verdicts == Verdict.FINE].paths
        work.suspects += points[verdicts == Verdict.FALSE].tolist()
        work.suspects += points[verdicts == Verdict.FINE].tolist()
        work.seems_false |= bool((verdicts == Verdict.FALSE).any())
        cut = (verdicts == Verdict.CUT) | (verdicts == Verdict.FALSE)
        if judge.names:
            work.decisions.update(zip(batch[cut].paths, found.axes[cut].tolist(), strict=True))
        work.pending += batch[cut].halves(found.axes[cut]) if judge.names else batch[cut]

    def _try_ranges(self, batch: Boxes, found: Judgement) -> None:
        """Ranges see what models do not: poles, branches, and terms that the hypotheses bound."""
        wanted = (found.unmodelled | (not self.judge.complete)) & (found.verdicts == Verdict.CUT)
        if self.judge.complete:  # they seldom help then, so only at every third halving
            wanted &= batch.levels.sum(axis=1) % 3 == 0
        for i in np.flatnonzero(wanted | (found.verdicts == Verdict.FINE)).tolist():
            box = dict(self.goal.box)
            sides = zip(batch.cells[i].tolist(), batch.levels[i].tolist(), strict=True)
            for name, (cell, level) in zip(self.judge.names, sides, strict=True):
                lo, side = box[name].lo, (box[name].hi - box[name].lo) / 2**level
                box[name] = Interval(lo + cell * side, lo + (cell + 1) * side)
            if Ranges(Goal(box, self.goal.hypotheses)).contradictory:
                found.verdicts[i], found.steps[i] = Verdict.CLOSED, ["range", 64]

    def cheapen(self, work: Work) -> None:
        """Spend search to spare the kernel: close the closed boxes at ever lower degrees."""
        judge, boxes, work.closed = self.judge, sum(work.closed, self.root[:0]), []

        def cost(path: int) -> float:
            step = work.decisions[path]
            return 0 if isinstance(step, int) else judge.step_cost(step)

        degree = judge.degree
        while degree > 1 and sum(map(cost, boxes.paths)) > WORTH_A_RETRY + 250 * len(boxes):
            degree -= 1 + degree // 6
            cheaper = []
            for start in range(0, len(boxes), 2 * self.batch):
                centre, radius, blur = self._place(boxes[start : start + 2 * self.batch])
                with np.errstate(all="ignore"):
                    leaves = judge.close(
                        judge.forecast(centre, radius + blur, degree), degree
                    ).leaves
                for i, leaf in leaves.items():
                    step, path = judge.step(leaf, degree, BITS), boxes.paths[start + i]
                    if judge.step_cost(step) < cost(path):
                        work.decisions[path] = step
                        cheaper.append(start + i)
            boxes = boxes[np.array(cheaper, int)]


@lru_cache(maxsize=8)
def _explorer(
    box: tuple[tuple[str, Interval], ...], hypotheses: tuple[Hypothesis, ...]
) -> Explorer:
    return Explorer(Goal(dict(box), hypotheses))


def explore(goal: Goal, boxes: Boxes, settings: Settings) -> Work:
    """One task of a search that is shared out."""
    explorer, work = _explorer(tuple(goal.box.items()), goal.hypotheses), Work(boxes)
    while work.pending and work.boxes < BOXES_A_TASK and not work.stalled:
        if settings.seconds_left() <= 0:
            break
        explorer.advance(work)
    explorer.cheapen(work)
    return work
