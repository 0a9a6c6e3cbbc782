"""Branch and bound on a goal's box, by ranges and Taylor models, at rising precision."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..kernel.goal import Goal, Literal
from ..kernel.ranges import Ranges
from ..language.errors import Rejected
from ..language.interval import Interval
from .enclosures.explorer import BOXES_A_TASK, MAX_FINE, Boxes, Explorer, Work, explore, is_small
from .enclosures.guards import make_sure, prove_defined
from .enclosures.judge import Judge, Verdict
from .settings import Settings
from .steps import Partial, Step, premises

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

BOXES_BEFORE_SHARING = 500
UNMODELLED_BEFORE_LEMMAS = 150
LEMMA_EFFORT = 1500
CHEAP_TO_CONFIRM = 30_000  # microseconds of the kernel
PRECISIONS = (128, 256, 512, 1024)

Box = dict[str, Interval]


class Subdivision:
    """A search that can be resumed: `run` works in floats, `refine` on the boxes too fine for them.

    Neither raises at the deadline; they stop, and `partial` gives what there is.
    """

    def __init__(self, goal: Goal, settings: Settings) -> None:
        self.settings = settings
        self.opening, self.goal = make_sure(goal) if is_small(goal) else ([], goal)
        self.explorer = Explorer(self.goal)
        self.work = Work(self.explorer.root)
        self._precision: dict[int, int] = {}
        self._lemmas_tried = False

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

    @property
    def open_count(self) -> int:
        return len(self.work.pending) + len(self.work.fine)

    def smallest_open(self, count: int) -> list[Box]:
        """The `count` open boxes that were halved most often."""
        paths = sorted(self.work.pending.paths + self.work.fine, reverse=True)
        return [self._box(path) for path in paths[:count]]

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
            large = work.boxes > BOXES_BEFORE_SHARING and limit - work.boxes > BOXES_A_TASK
            wide = len(work.pending) >= 4 * settings.jobs > 4
            if work.unmodelled > UNMODELLED_BEFORE_LEMMAS and not self._lemmas_tried:
                self._start_over_if_defined()
                work = self.work
            elif large and wide and settings.executor and (executor := settings.executor()):
                self._share_out(executor, limit)
            else:
                self.explorer.advance(work)
            self._report()
        if not work.pending:
            self.explorer.cheapen(work)
            self._confirm()

    def _confirm(self) -> None:
        """Where it costs little, ask the kernel now. Round numbers make ties, which floats may
        break the other way; such a box is left to `refine`."""
        work, judge = self.work, self.explorer.judge
        steps = [(p, s) for p, s in work.decisions.items() if isinstance(s, list) and len(s) == 5]
        if len(steps) <= 200 and sum(judge.step_cost(s) for _, s in steps) < CHEAP_TO_CONFIRM:
            for path, step in steps:
                try:
                    premises(Goal(self._box(path), self.goal.hypotheses), step)
                except Rejected:
                    del work.decisions[path]
                    work.fine.append(path)

    def _start_over_if_defined(self) -> None:
        """Many boxes were cut only because a term might be undefined; a lemma may settle that."""
        self._lemmas_tried = True
        steps, goal = prove_defined(self.goal, self._lemma)
        if any(isinstance(step, list) and step[0] == "defined" for step in steps[-1:]):
            self.opening, self.goal = self.opening + steps, goal
            self.explorer = Explorer(goal)
            self.work = Work(self.explorer.root, boxes=self.work.boxes)
            self._precision = {}

    def _lemma(self, goal: Goal) -> Partial | None:
        ranges = Ranges(goal)
        if ranges.contradictory:
            return [["range", 64]]
        marks, goal = make_sure(goal)
        search = Subdivision(goal, replace(self.settings, progress=None))
        usable = [isinstance(h, Literal) and ranges.defined(h.expr) for h in goal.hypotheses]
        search.explorer, search._lemmas_tried = Explorer(search.goal, usable), True
        search.work = Work(search.explorer.root)
        search.run(LEMMA_EFFORT)
        return marks + search.partial() if search.done else None

    def _share_out(self, executor: Executor, limit: int) -> None:
        from concurrent.futures import FIRST_COMPLETED, wait

        work, settings = self.work, self.settings
        alone = Settings(deadline=settings.deadline)
        running: dict[Future[Work], Boxes] = {}
        while True:
            go_on = work.boxes < limit and not work.stalled and settings.seconds_left() > 0
            while go_on and work.pending and len(running) < settings.jobs:
                stride = settings.jobs - len(running) + (len(work.pending) > 4 * settings.jobs)
                mine = np.arange(len(work.pending)) % stride == 0
                boxes, work.pending = work.pending[mine], work.pending[~mine]
                running[executor.submit(explore, self.goal, boxes, alone)] = boxes
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                boxes = running.pop(future)
                # A worker that died loses only its own boxes, which are done again here.
                lost = future.exception() is not None
                work.absorb(explore(self.goal, boxes, alone) if lost else future.result())
            self._report(running.values())

    def share_done(self, elsewhere: Iterable[Boxes] = ()) -> float:
        """The part of the box's volume that is closed."""
        paths = [path for boxes in (self.work.pending, *elsewhere) for path in boxes.paths]
        depths = Counter(path.bit_length() - 1 for path in paths + self.work.fine)
        return 1 - sum(count * 0.5**depth for depth, count in depths.items())

    def _report(self, elsewhere: Iterable[Boxes] = ()) -> None:
        if self.settings.progress is not None:
            self.settings.progress(self.share_done(elsewhere))

    def refine(self, effort: int | None = None) -> None:
        """Decide about `effort` fine boxes with the kernel's own models, at rising precision."""
        work, judge = self.work, Judge(self.goal)
        limit = work.boxes + (effort if effort is not None else 2**62)
        work.seems_false = False
        given_up: list[int] = []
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
                self._refine(judge, paths, level)
        work.fine = given_up + work.fine

    def _refine(self, judge: Judge, paths: list[int], level: int) -> None:
        work, bits = self.work, PRECISIONS[level]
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

    def _box(self, path: int, known: dict[int, Box] | None = None) -> Box:
        """`known` keeps the boxes on the way, for the next call."""
        known = {} if known is None else known
        known[1] = self.goal.box
        start = next(shift for shift in range(path.bit_length()) if path >> shift in known)
        for shift in range(start, 0, -1):
            box, axis, half = (
                known[path >> shift],
                self.work.decisions[path >> shift],
                path >> shift - 1,
            )
            assert isinstance(axis, int)
            name = self.explorer.judge.names[axis]
            lo, hi, middle = box[name].lo, box[name].hi, box[name].middle
            known[half] = {**box, name: Interval(middle, hi) if half & 1 else Interval(lo, middle)}
        return known[path]

    def partial(self) -> Partial:
        """The derivation so far."""
        steps: Partial = list(self.opening)
        splits: list[Step] = [["split", name] for name in self.explorer.judge.names]
        stack = [1]
        known: dict[int, Box] = {}
        while stack:
            path = stack.pop()
            decision = self.work.decisions.get(path)
            if isinstance(decision, int):
                steps.append(splits[decision])
                stack += [2 * path + 1, 2 * path]
            else:
                steps.append(decision or Goal(self._box(path, known), self.goal.hypotheses))
        return steps
