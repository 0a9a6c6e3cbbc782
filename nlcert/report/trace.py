"""Replay a valid certificate and note what there is to draw. Nothing here is a verdict."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..kernel.certificate import KINDS
from ..kernel.derivation import Checker, load
from ..kernel.goal import Goal
from ..kernel.reading import Terms, rational
from ..language.expr import Expr
from ..language.interval import Interval
from ..language.problem import Problem


class Cell(NamedTuple):
    """The part of `box` where all `cuts` are >= 0, and the rule that closes or transforms it."""

    box: dict[str, Interval]
    cuts: tuple[Expr, ...] = ()
    rule: str = ""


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
        self._places: list[Cell | None] = []

    def refute(self, goal: Goal, derivation: object) -> None:
        self._places.append(Cell(goal.box))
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
        places = (
            [] if place is None else self._parts(place._replace(rule=name), premises, arguments)
        )
        if places and name == "have":
            places[0] = None
        elif places and name == "cut":
            gap = terms[arguments[0]] - rational(arguments[2])
            sides = (gap, -gap) if "<" in arguments[1] else (-gap, gap)
            places = [p and p._replace(cuts=(*p.cuts, side)) for p, side in zip(places, sides)]
        self._places += reversed(places or [None] * len(premises))
        return premises

    def _parts(self, cell: Cell, premises: list[Goal], arguments: list[Any]) -> list[Cell | None]:
        """Record what the step settles, and return the places of its premises if they have any."""
        if cell.rule == "split":
            self.splits[arguments[0]] += 1
        elif cell.rule == "narrow":
            variable, side = arguments[:2]
            whole, kept = cell.box[variable], premises[0].box[variable]
            ends = (whole.lo, kept.lo) if side == "lower" else (kept.hi, whole.hi)
            self.cells.append(cell._replace(box=cell.box | {variable: Interval(*ends)}))
        elif not premises or not all(p.box.items() <= cell.box.items() for p in premises):
            self.cells.append(cell)
            return []
        return [cell._replace(box=cell.box | premise.box) for premise in premises]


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
