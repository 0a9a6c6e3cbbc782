"""Judging boxes: which close, at what degree, and where to cut the others."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from math import comb
from operator import mul

import numpy as np

from ...kernel.basis import MAX_PAIRS
from ...kernel.enclose import compiled, coordinates, models
from ...kernel.goal import Goal, Literal
from ...kernel.program import Instruction
from ...language.errors import InputError, Rejected
from ...language.interval import Interval
from ..steps import Step
from .closing import Closing, Leaf, Rows, close
from .forecast import Forecast
from .tables import Array, places, quotient, tables_of

BITS = 58
USELESS = 1e6  # the scaled value given to a hypothesis that has no model

# The kernel's microseconds for each count of `instruction_work`, fitted by benchmarks/costs.py.
COSTS = (0.19, 0.058, 18.0, 1.3, 35.0)
PRODUCTS = {"mul": 0.6, "div": 1.0, "sqrt": 0.6, "atan2": 2.2, "function": 1.5}
PASSES = {"atan2": 8, "function": 4, "sqrt": 2, "div": 2}


class Verdict(IntEnum):
    CLOSED = 0
    CUT = 1
    FALSE = 2  # a point of the box seems to satisfy every hypothesis
    FINE = 3  # rounding hides whether one does


@dataclass
class Judgement:
    verdicts: Array
    steps: dict[int, Step]
    axes: Array
    points: Array  # in [-1, 1]^n, where the box is hardest
    unmodelled: Array  # some hypothesis has no model


@dataclass
class Evidence:
    """The models of all rows on some boxes, and per box and row: the rounding in the error, and
    each variable's part in it."""

    rows: Rows
    rounding: Array
    blame: Array
    culprits: Array
    missing: Array


def instruction_work(step: Instruction, degree: int) -> tuple[float, ...]:
    """Pairs of coefficients multiplied, coefficients carried, passes over them, terms re-centred,
    and terms of a function's series."""
    n, passes = len(step.variables), PASSES.get(step.op, 1) + len(step.args) / 4
    monomials = step.data.monomials if step.op == "polynomial" else [()]
    return (
        PRODUCTS.get(step.op, 0) * comb(2 * n + degree, degree),
        passes * comb(n + degree, n),
        passes,
        len(monomials) * (1 + 0.1 * len(monomials[-1])),
        (4 + degree) * (step.op == "function"),
    )


class Judge:
    """The literals of a goal that have models, each as one row `h >= 0`, an equation as two."""

    def __init__(self, goal: Goal, usable: list[bool] | None = None) -> None:
        self.goal, self.names = goal, coordinates(goal)
        self.rows: list[tuple[int, int]] = []  # a hypothesis and a sign
        self.literals: list[Literal] = []
        self.complete = True  # whether every hypothesis has a row
        for index, literal in enumerate(goal.hypotheses):
            if usable is not None and not usable[index]:
                continue
            if not isinstance(literal, Literal) or not self._has_model(literal):
                self.complete = False
            else:
                for sign in (1, -1) if literal.relation == "==" else (1,):
                    self.rows.append((index, sign))
                    self.literals.append(literal)
        self.roots = tuple(literal.expr for literal in self.literals)
        self.program = compiled(goal, self.roots, BITS)
        self.degree = self._natural_degree()
        self._costs: dict[tuple[tuple[int, ...], int], float] = {}
        self.costs = np.array([self.cost((index,), self.degree) for index, _ in self.rows])

    def _has_model(self, literal: Literal) -> bool:
        try:
            compiled(self.goal, (literal.expr,), BITS)
        except (Rejected, InputError):
            return False
        return all(self.goal.box[name].bounded for name in literal.expr.variables)

    def cost(self, hypotheses: tuple[int, ...], degree: int) -> float:
        """The kernel's microseconds for the models of these hypotheses."""
        if (hypotheses, degree) not in self._costs:
            rows = zip(self.rows, self.program.outputs, strict=True)
            needed, total = {output for (index, _), output in rows if index in hypotheses}, 0.0
            for number, step in reversed(list(enumerate(self.program.instructions))):
                if number in needed:
                    needed.update(step.args)
                    total += sum(map(mul, COSTS, instruction_work(step, degree)))
            self._costs[hypotheses, degree] = total
        return self._costs[hypotheses, degree]

    def _part_cost(self, degree: int) -> float:
        return 25 + 0.6 * tables_of(len(self.names), degree).size

    def step_cost(self, step: Step) -> float:
        _, degree, _, hypotheses, tree = step
        parts: int = (len(tree) + 1) // 2
        return self.cost(tuple(hypotheses), degree) + parts * self._part_cost(degree)

    def _natural_degree(self) -> int:
        n = len(self.names)
        steps = self.program.instructions
        if all(step.op in ("polynomial", "sum") for step in steps):
            tops = [len(s.data.monomials[-1]) for s in steps if s.op == "polynomial"]
            wanted, room = min(max(tops, default=1), 20), 500
        else:
            wanted, room = {0: 1, 1: 8, 2: 6, 3: 5}.get(n, 4), 220 if n < 9 else 300
        while wanted > 1 and (
            comb(n + wanted, n) > max(room, 900 * (wanted == 2))
            or comb(2 * n + wanted, wanted) > MAX_PAIRS
        ):
            wanted -= 1
        return max(wanted, 1)

    def forecast(self, centre: Array, radius: Array, degree: int) -> Evidence:
        """The kernel's models on the boxes `centre` +- `radius`, foreseen in floating point."""
        run = Forecast(self.program, self.names, degree, centre.T, radius.T)
        size = tables_of(len(self.names), degree).size
        p = np.zeros((len(centre), len(self.rows), size))
        errors = np.empty((len(centre), len(self.rows), len(self.names) + 2))
        highs = np.empty((len(centre), len(self.rows)))
        for i, (m, (_, sign)) in enumerate(zip(run.outputs, self.rows, strict=True)):
            p[:, i, places(m.variables, self.names, degree)] = sign * m.coefficients.T
            errors[:, i] = np.where(self.literals[i].sure | m.total, m.error, np.nan).T
            # A span that barely excludes 0 is left to the polynomial, whose error has a margin.
            highs[:, i] = (m.hi if sign > 0 else -m.lo) + 1e-9 * (m.hi - m.lo) + m.error[-1]
        errors[:, :, 0] *= 1 + 1e-7
        return _evidence(p, errors, highs, np.zeros(highs.shape, int), run.culprits.T)

    def compute(self, boxes: list[dict[str, Interval]], degree: int, bits: int) -> Evidence:
        """The kernel's own models, for boxes that need more digits than floats have."""
        n, shape = len(self.names), (len(boxes), len(self.rows))
        tables = tables_of(n, degree)
        p, errors = np.zeros((*shape, tables.size)), np.full((*shape, n + 2), np.nan)
        highs, exponents = np.zeros(shape), np.zeros(shape, int)
        for b, box in enumerate(boxes):
            for i, (literal, (_, sign)) in enumerate(zip(self.literals, self.rows, strict=True)):
                try:
                    ((m, total),) = models(compiled(self.goal, (literal.expr,), bits), box, degree)
                except Rejected:
                    continue
                if total or literal.sure:
                    exponents[b, i] = power = (m.norm + m.error).bit_length()
                    p[b, i] = [quotient(sign * c, 1 << power) for c in m.over(self.names)]
                    error = quotient(m.error, 1 << power) + 2.0**-46
                    errors[b, i, 0] = error
                    errors[b, i, 1:-1] = np.abs(p[b, i]) @ tables.exponents
                    errors[b, i, -1] = min(error, quotient(1 << bits // 4, 1 << power))
                    highs[b, i] = -1 if (m.span[1] if sign > 0 else -m.span[0]) < 0 else 1
        return _evidence(p, errors, highs, exponents, np.zeros((len(boxes), n)))

    def close(self, evidence: Evidence, degree: int) -> Closing:
        tables = tables_of(len(self.names), degree)
        part = self._part_cost(degree)
        whole = self.cost(tuple(index for index, _ in self.rows), degree)
        most_parts = int(min(max(2 * whole / part, 8), 48))
        return close(evidence.rows, tables, self.costs, most_parts)

    def judge(self, evidence: Evidence, degree: int, bits: int, widths: Array) -> Judgement:
        """`widths` are the boxes' sides relative to the goal's."""
        closing = self.close(evidence, degree)
        errors, values = evidence.rows.errors, closing.values
        # At a hopeless point, the row that a smaller error would most readily make negative.
        improvable = (values <= errors) & (errors >= 8 * evidence.rounding)
        nearest = (values / errors - 4 * improvable).argmin(axis=1)
        every, unmodelled = np.arange(len(errors)), np.asarray(evidence.missing.any(axis=1))
        by_error = evidence.blame[every, nearest]
        by_weights = np.einsum("bk,bkv->bv", closing.weights, evidence.blame)
        wishes = _shares(np.where(closing.hopeless[:, None], by_error, by_weights + closing.axes))
        wishes += unmodelled[:, None] * _shares(evidence.culprits)
        wishes += _shares(widths) * np.where(unmodelled | (not self.complete), 0.5, 0.02)[:, None]
        verdicts = np.full(len(errors), Verdict.CUT)
        sharp = closing.hopeless & ~unmodelled & self.complete
        verdicts[sharp & ~improvable.any(axis=1)] = Verdict.FINE
        verdicts[sharp & (values > errors).all(axis=1)] = Verdict.FALSE
        verdicts[list(closing.leaves)] = Verdict.CLOSED
        steps = {box: self.step(leaf, degree, bits) for box, leaf in closing.leaves.items()}
        axes = wishes.argmax(axis=1) if self.names else 0 * every
        return Judgement(verdicts, steps, axes, closing.points, unmodelled)

    def step(self, leaf: Leaf, degree: int, bits: int) -> Step:
        signs = [self.rows[i][1] for i in leaf.rows]
        tree = leaf.tree
        if -1 in signs:
            tree = [
                entry
                if isinstance(entry, int)
                else [w * s for w, s in zip(entry, signs, strict=False)] + entry[len(signs) :]
                for entry in tree
            ]
        return ["enclose", degree, bits, [self.rows[i][0] for i in leaf.rows], tree]


def _shares(scores: Array) -> Array:
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    shares: Array = scores / (scores.max(axis=1, keepdims=True, initial=0) + 1e-300)
    return shares


def _evidence(p: Array, errors: Array, highs: Array, exponents: Array, culprits: Array) -> Evidence:
    """Scale each row by a power of two, to vary by about 1 over its box."""
    spread = np.abs(p[:, :, 1:]).sum(axis=2) + errors[:, :, 0]
    missing = ~np.isfinite(spread + p[:, :, 0])
    powers = np.frexp(np.where(missing, 1, np.maximum(spread, np.abs(p[:, :, 0]) / USELESS)))[1]
    p, errors = np.ldexp(p, -powers[:, :, None]), np.ldexp(errors, -powers[:, :, None])
    p[missing], errors[missing], highs[missing] = 0, 0, 1
    p[missing, 0], errors[missing, 0] = USELESS, 1
    rows = Rows(p, errors[:, :, 0], exponents + powers, highs)
    return Evidence(rows, errors[:, :, -1], errors[:, :, 1:-1], culprits, missing)
