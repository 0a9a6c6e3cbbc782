"""Branch and bound on a goal's box, by ranges and Taylor models, at rising precision."""

from __future__ import annotations

from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from ..kernel.goal import Goal, Hypothesis, Literal
from ..kernel.ranges import Ranges
from ..language.errors import OutOfTime
from ..language.expr import postorder
from ..language.interval import Interval
from .enclosures.judge import BITS, Judge, Judgement, Verdict
from .enclosures.tables import Array, tables_of, to_float
from .settings import Settings
from .steps import Partial, Step

BATCH_COEFFICIENTS = 30_000
BOXES_BEFORE_SHARING = 1500
BOXES_A_TASK = 2500
MAX_FINE = 16
MAX_RANGE_NODES = 150
PRECISIONS = (128, 256, 512, 1024)

# A box is named by its path from the goal's, which is 1: the halves of b are 2b and 2b + 1.
# Its decision is the number of the coordinate to halve, or the step that closes it.
Decisions = dict[int, int | Step]


@dataclass
class Boxes:
    paths: list[int]
    lo: Array
    hi: Array

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, chosen: Any) -> Boxes:
        index = np.arange(len(self))[chosen]
        return Boxes([self.paths[i] for i in index.tolist()], self.lo[index], self.hi[index])

    def __add__(self, other: Boxes) -> Boxes:
        lo, hi = np.concatenate([self.lo, other.lo]), np.concatenate([self.hi, other.hi])
        return Boxes(self.paths + other.paths, lo, hi)

    def halves(self, axes: Array) -> Boxes:
        lo, hi = np.repeat(self.lo, 2, axis=0), np.repeat(self.hi, 2, axis=0)
        every = np.arange(len(self))
        middle = (self.lo[every, axes] + self.hi[every, axes]) / 2
        hi[2 * every, axes] = lo[2 * every + 1, axes] = middle
        return Boxes([2 * path + side for path in self.paths for side in (0, 1)], lo, hi)


@dataclass
class Work:
    """What some of the search decided, and what it left."""

    pending: Boxes
    decisions: Decisions = field(default_factory=dict)
    fine: list[int] = field(default_factory=list)
    suspects: list[list[float]] = field(default_factory=list)
    seems_false: bool = False
    boxes: int = 0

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


class Explorer:
    """The search in floating point. It decides each box by that box alone, so that the proof does
    not depend on how the boxes are shared out."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.judge = goal, Judge(goal)
        ranges = [goal.box[name] for name in self.judge.names]
        lo = np.array([[to_float(*part.lo.as_integer_ratio()) for part in ranges]])
        hi = np.array([[to_float(*part.hi.as_integer_ratio()) for part in ranges]])
        self.root = Boxes([1], lo, hi)
        size = tables_of(len(ranges), self.judge.degree).size
        self.batch = min(max(BATCH_COEFFICIENTS // size, 8), 512)
        terms = postorder(h.expr for h in goal.hypotheses if isinstance(h, Literal))
        self.ranges_are_cheap = len(terms) <= MAX_RANGE_NODES or not self.judge.complete

    def explore(self, work: Work, most: int) -> None:
        """Decide about `most` of the pending boxes, the deepest first."""
        goal_boxes = work.boxes + most
        with np.errstate(all="ignore"):
            while work.pending and work.boxes < goal_boxes and not work.stalled:
                batch, work.pending = work.pending[-self.batch :], work.pending[: -self.batch]
                self._decide(batch, work)

    def _decide(self, batch: Boxes, work: Work) -> None:
        judge, degree = self.judge, self.judge.degree
        widths = batch.hi - batch.lo
        evidence = judge.forecast(batch.lo, batch.hi, degree)
        found = judge.judge(evidence, degree, BITS, widths / (self.root.hi - self.root.lo))
        self._try_ranges(batch, found)
        every, verdicts = np.arange(len(batch)), found.verdicts
        if judge.names:
            size = np.maximum(np.abs(batch.lo), np.abs(batch.hi))[every, found.axes]
            thin = ~(widths[every, found.axes] > 2.0**-36 * size + 2.0 ** (12 - BITS))
            verdicts[thin & (verdicts == Verdict.CUT)] = Verdict.FINE
        else:
            verdicts[verdicts == Verdict.CUT] = Verdict.FINE
        points = batch.lo + widths * (found.points + 1) / 2
        work.boxes += len(batch)
        work.decisions.update((batch.paths[i], step) for i, step in found.steps.items())
        work.fine += batch[verdicts == Verdict.FINE].paths
        work.suspects += points[verdicts == Verdict.FALSE].tolist()
        work.suspects += points[verdicts == Verdict.FINE].tolist()
        work.seems_false |= bool((verdicts == Verdict.FALSE).any())
        cut = (verdicts == Verdict.CUT) | (verdicts == Verdict.FALSE)
        if judge.names:
            work.decisions.update(zip(batch[cut].paths, found.axes[cut].tolist(), strict=True))
            work.pending += batch[cut].halves(found.axes[cut])
        else:
            work.pending += batch[cut]

    def _try_ranges(self, batch: Boxes, found: Judgement) -> None:
        """Ranges see what models do not: poles, branches, and terms that the hypotheses bound."""
        if not self.ranges_are_cheap:
            return
        wanted = (found.unmodelled | (not self.judge.complete)) & (found.verdicts == Verdict.CUT)
        for i in np.flatnonzero(wanted | (found.verdicts == Verdict.FINE)).tolist():
            if Ranges(
                Goal(self._exact(batch.lo[i], batch.hi[i]), self.goal.hypotheses)
            ).contradictory:
                found.verdicts[i], found.steps[i] = Verdict.CLOSED, ["range", 64]

    def _exact(self, lo: Array, hi: Array) -> dict[str, Interval]:
        """The rational box that these floats stand for: each side is a dyadic part of the goal's."""
        box = dict(self.goal.box)
        for v, name in enumerate(self.judge.names):
            whole, start = box[name], self.root.lo[0, v]
            pieces = 1 << max(round(np.log2((self.root.hi[0, v] - start) / (hi[v] - lo[v]))), 0)
            side = (whole.hi - whole.lo) / pieces
            middle = Interval.point(0).lo + _rational((lo[v] + hi[v]) / 2)
            first = whole.lo + (middle - whole.lo) // side * side
            box[name] = Interval(first, first + side)
        return box


def _rational(number: float) -> Any:
    from gmpy2 import mpq

    return mpq(float(number))


@lru_cache(maxsize=8)
def _explorer(
    box: tuple[tuple[str, Interval], ...], hypotheses: tuple[Hypothesis, ...]
) -> Explorer:
    return Explorer(Goal(dict(box), hypotheses))


def _explore_elsewhere(goal: Goal, boxes: Boxes, settings: Settings) -> Work:
    explorer, work = _explorer(tuple(goal.box.items()), goal.hypotheses), Work(boxes)
    while work.pending and work.boxes < BOXES_A_TASK and not work.stalled:
        if settings.seconds_left() <= 0:
            break
        explorer.explore(work, 1)
    return work


class Subdivision:
    """A search that can be resumed: `run` works in floats, `refine` on the boxes too fine for them.

    Neither raises at the deadline; they stop, and `partial` gives what there is.
    """

    def __init__(self, goal: Goal, settings: Settings) -> None:
        self.settings = settings
        self.opening, self.goal = _make_sure(goal)
        self.explorer = Explorer(self.goal)
        self.work = Work(self.explorer.root)
        self._precision: dict[int, int] = {}

    @property
    def done(self) -> bool:
        return not self.work.pending and not self.work.fine

    @property
    def boxes(self) -> int:
        """The work so far."""
        return self.work.boxes

    @property
    def seems_false(self) -> bool:
        """Whether the last `run` stopped at a point that seems to satisfy every hypothesis."""
        return self.work.seems_false

    @property
    def touching(self) -> bool:
        """Whether boxes are left on which floats cannot tell; `refine` takes them."""
        return bool(self.work.fine)

    @property
    def suspects(self) -> list[dict[str, float]]:
        """The points behind `seems_false` and `touching`."""
        names = self.explorer.judge.names
        return [dict(zip(names, point, strict=True)) for point in self.work.suspects]

    def run(self, effort: int | None = None) -> None:
        """Decide about `effort` more boxes, or go on until the search ends or stalls."""
        work, settings = self.work, self.settings
        if not self.explorer.judge.rows:
            work.fine, work.pending = work.fine + work.pending.paths, work.pending[:0]
        limit = work.boxes + (effort if effort is not None else 2**62)
        work.seems_false = False
        while work.pending and work.boxes < limit and not work.stalled:
            if settings.seconds_left() <= 0:
                return
            shared = work.boxes > BOXES_BEFORE_SHARING and limit - work.boxes > BOXES_A_TASK
            if shared and settings.executor and len(work.pending) >= 4 * settings.jobs > 4:
                self._share_out(limit)
            else:
                self.explorer.explore(work, 1)
            self._report([])

    def _share_out(self, limit: int) -> None:
        work, settings = self.work, self.settings
        executor = settings.executor() if settings.executor else None
        if executor is None:
            self.explorer.explore(work, 1)
            return
        alone = Settings(deadline=settings.deadline)
        running: dict[Future[Work], Boxes] = {}
        while True:
            go_on = work.boxes < limit and not work.stalled and settings.seconds_left() > 0
            while go_on and work.pending and len(running) < settings.jobs:
                stride = settings.jobs - len(running) + (len(work.pending) > 4 * settings.jobs)
                mine = np.arange(len(work.pending)) % stride == 0
                boxes, work.pending = work.pending[mine], work.pending[~mine]
                running[executor.submit(_explore_elsewhere, self.goal, boxes, alone)] = boxes
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                boxes = running.pop(future)
                # A worker that died loses only its own boxes, which are done again here.
                lost = future.exception() is not None
                work.absorb(
                    _explore_elsewhere(self.goal, boxes, alone) if lost else future.result()
                )
            self._report(list(running.values()))

    def _report(self, elsewhere: list[Boxes]) -> None:
        if self.settings.progress is not None:
            paths = [path for boxes in (self.work.pending, *elsewhere) for path in boxes.paths]
            depths = Counter(path.bit_length() - 1 for path in paths + self.work.fine)
            self.settings.progress(1 - sum(count * 0.5**depth for depth, count in depths.items()))

    def refine(self, effort: int | None = None) -> None:
        """Decide about `effort` fine boxes with the kernel's own models, at rising precision."""
        work, judge = self.work, self.explorer.judge
        limit = work.boxes + (effort if effort is not None else 2**62)
        work.seems_false, given_up = False, []
        while work.fine and judge.rows and work.boxes < limit and not work.seems_false:
            if self.settings.seconds_left() <= 0 or len(given_up) > MAX_FINE:
                break
            level = self._precision.get(work.fine[-1], 0)
            if level == len(PRECISIONS):
                given_up.append(work.fine.pop())
                continue
            paths = [p for p in work.fine[-32:] if self._precision.get(p, 0) == level]
            work.fine[-32:] = [p for p in work.fine[-32:] if p not in paths]
            with np.errstate(all="ignore"):
                self._refine(paths, level)
        work.fine = given_up + work.fine

    def _refine(self, paths: list[int], level: int) -> None:
        work, judge, bits = self.work, self.explorer.judge, PRECISIONS[level]
        boxes, whole = [self._box(path) for path in paths], self.goal.box
        sides = [
            [(b[v].hi - b[v].lo) / (whole[v].hi - whole[v].lo) for v in judge.names] for b in boxes
        ]
        widths = np.array(sides, float).reshape(len(boxes), -1)
        degree = judge.degree + (4 * level + 2 if len(judge.names) == 1 else 0)
        found = judge.judge(judge.compute(boxes, degree, bits), degree, bits, widths)
        work.boxes += len(paths)
        for i, (path, box) in enumerate(zip(paths, boxes, strict=True)):
            verdict, axis = found.verdicts[i], int(found.axes[i])
            if verdict == Verdict.CLOSED:
                work.decisions[path] = found.steps[i]
            elif (
                self.explorer.ranges_are_cheap
                and Ranges(Goal(box, self.goal.hypotheses), bits).contradictory
            ):
                work.decisions[path] = ["range", bits]
            elif verdict == Verdict.FINE or not judge.names or widths[i, axis] < 0.5 ** (bits // 2):
                self._precision[path] = level + 1
                work.fine.append(path)
            else:
                work.seems_false |= bool(verdict == Verdict.FALSE)
                work.decisions[path] = axis
                self._precision[2 * path] = self._precision[2 * path + 1] = level
                work.fine += [2 * path, 2 * path + 1]

    def _box(self, path: int) -> dict[str, Interval]:
        box = dict(self.goal.box)
        for shift in range(path.bit_length() - 1, 0, -1):
            axis = self.work.decisions[path >> shift]
            assert isinstance(axis, int)
            name = self.explorer.judge.names[axis]
            lo, hi, middle = box[name].lo, box[name].hi, box[name].middle
            box[name] = Interval(middle, hi) if path >> shift - 1 & 1 else Interval(lo, middle)
        return box

    def partial(self) -> Partial:
        """The derivation so far."""
        steps: Partial = list(self.opening)
        splits: list[Step] = [["split", name] for name in self.explorer.judge.names]
        stack = [1]
        while stack:
            path = stack.pop()
            decision = self.work.decisions.get(path)
            if isinstance(decision, int):
                steps.append(splits[decision])
                stack += [2 * path + 1, 2 * path]
            else:
                steps.append(decision or Goal(self._box(path), self.goal.hypotheses))
        return steps


def _make_sure(goal: Goal) -> tuple[list[Step], Goal]:
    """Mark as defined the literals that only ranges show to be, like a root that a guard protects."""
    steps: list[Step] = []
    ranges = None
    for index, literal in enumerate(goal.hypotheses):
        if isinstance(literal, Literal) and not literal.sure and _is_partial(literal):
            ranges = ranges or Ranges(goal)
            if ranges.defined(literal.expr):
                steps.append(["defined", index, 64])
                goal = goal.replacing(index, literal._replace(sure=True))
    return steps, goal


def _is_partial(literal: Literal) -> bool:
    risky = ("sqrt", "pow", "asin", "acos", "atan2")
    return any(e.op in risky and e.variables for e in postorder([literal.expr]))


def subdivide(goal: Goal, settings: Settings, effort: int | None = None) -> Partial:
    """A derivation, with open goals where about `effort` boxes did not suffice or it stalled."""
    search = Subdivision(goal, settings)
    while not search.done and (effort is None or search.boxes < effort):
        before = search.boxes
        search.run(None if effort is None else effort - search.boxes)
        if search.touching and not search.seems_false:
            search.refine(300 if effort is None else min(300, effort))
        if settings.seconds_left() <= 0:
            raise OutOfTime
        if search.touching or search.seems_false or search.boxes == before:
            break
    return search.partial()
