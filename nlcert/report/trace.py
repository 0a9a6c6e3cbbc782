"""Replay a valid certificate and note what there is to draw. Nothing here is a verdict."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from ..kernel.certificate import KINDS
from ..kernel.derivation import Checker, load
from ..kernel.goal import Goal
from ..kernel.reading import Terms, rational
from ..language.expr import Expr
from ..language.interval import Interval
from ..language.problem import Problem

Box: TypeAlias = dict[str, Interval]


class Cell(NamedTuple):
    """A part of the box, and the rule that closes it or turns it into another goal."""

    box: Box
    rule: str


class Parabola(NamedTuple):
    side: str
    lo: float
    hi: float
    control: float
    c0: float
    c1: float
    c2: float


class Trace(Checker):
    def __init__(self) -> None:
        super().__init__()
        self.cells: list[Cell] = []
        self.splits: Counter[str] = Counter()
        self.seconds: dict[str, float] = defaultdict(float)
        self.uses: Counter[str] = Counter()
        self.parabolas: dict[Expr, dict[Parabola, None]] = defaultdict(dict)
        # For each open goal, its part of the problem's box; None in a lemma or inside a cell.
        self._places: list[Box | None] = []

    def refute(self, goal: Goal, derivation: object) -> None:
        self._places.append(goal.box)
        super().refute(goal, derivation)

    def _apply(self, name: str, goal: Goal, terms: Terms, arguments: list[Any]) -> list[Goal]:
        started = time.perf_counter()
        premises = super()._apply(name, goal, terms, arguments)
        self.seconds[name] += time.perf_counter() - started
        self.uses[name] += 1
        if name == "sos":
            for atom, parabola in _parabolas(terms, *arguments[1:3]):
                self.parabolas[atom][parabola] = None
        place = self._places.pop()
        places: list[Box | None] = [None] * len(premises)
        if place is not None and self._note(name, place, premises, arguments):
            places = [place | premise.box for premise in premises]
            if name == "have":
                places[0] = None
        self._places += reversed(places)
        return premises

    def _note(self, name: str, box: Box, premises: list[Goal], arguments: list[Any]) -> bool:
        """Record the cell that the step settles, and say whether its premises are still cells."""
        if name == "split":
            self.splits[arguments[0]] += 1
        elif name == "narrow":
            variable, side = arguments[:2]
            whole, kept = box[variable], premises[0].box[variable]
            ends = (whole.lo, kept.lo) if side == "lower" else (kept.hi, whole.hi)
            self.cells.append(Cell({**box, variable: Interval(*ends)}, name))
        elif not premises or not all(p.box.items() <= box.items() for p in premises):
            self.cells.append(Cell(box, name))
            return False
        return True


def _parabolas(terms: Terms, atoms: list[Any], parts: list[Any]) -> Iterator[tuple[Expr, Parabola]]:
    for facts, *_ in parts:
        for side, index, *numbers in facts:
            if side in ("under", "over"):
                floats = (float(rational(number)) for number in numbers)
                yield terms[atoms[index][0]], Parabola(side, *floats)


def trace(problem: Problem, proof: dict[str, Any]) -> Trace:
    tracer = Trace()
    started = time.perf_counter()
    load(KINDS[proof["kind"]])(problem, proof, tracer)
    rest = time.perf_counter() - started - sum(tracer.seconds.values())
    tracer.seconds["the rest" if tracer.seconds else proof["kind"]] = rest
    return tracer
