"""Long sums: bound each piece of a sum on its own few variables, and add the bounds up.

Cutting the whole box would multiply the boxes that the pieces need, where lemmas add them. Pieces
that share a variable pass a quadratic template in it between them, which a linear program fits.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Either, Goal, Literal
from ...kernel.ranges import Ranges
from ...language.expr import ONE, Expr, node, var
from ..dyadic import magnitude, nearest
from ..numeric import Array, Program, to_float
from ..portfolio.moves import literals, term_of
from ..settings import Settings
from ..sos.pop import coordinates
from ..sos.rationalise import constant_part
from ..steps import Step

WIDEST_OVERLAP = 3  # the variables of a piece that shares some
SAMPLES = 4000
ROUNDS = 30
TRUE = Either(((),))

Sum = dict[Expr, mpq]


class Plan(NamedTuple):
    """Lemmas `term <= bound`, and the step that closes the goal once they are assumed."""

    lemmas: list[tuple[Expr, mpq]]
    closing: Step


def _summands(expr: Expr) -> Sum:
    total: Sum = defaultdict(mpq)
    stack, work = [(expr, mpq(1))], 100_000
    while stack:
        (part, weight), work = stack.pop(), work - 1
        others = [arg for arg in part.args if arg.op != "const"]
        if work < 0:  # a shared graph can be far larger as a tree
            return {}
        if part.op == "const":
            total[ONE] += weight * part.value
        elif part.op in ("add", "neg"):
            stack += [(arg, -weight if part.op == "neg" else weight) for arg in part.args[::-1]]
        elif part.op == "mul" and len(others) == 1:
            factor = node("mul", *(arg for arg in part.args if arg.op == "const"))
            stack.append((others[0], weight * factor.value))
        elif part.op == "div" and part.args[1].op == "const" and part.args[1].value:
            stack.append((part.args[0], weight / part.args[1].value))
        else:
            total[part] += weight
    return total


def _groups(sets: list[frozenset[str]]) -> list[frozenset[str]]:
    """The largest of `sets`. Those of one connected part are merged if they are few or wide."""
    largest: list[frozenset[str]] = []
    holding: dict[str, list[frozenset[str]]] = defaultdict(list)
    for names in sorted(dict.fromkeys(filter(None, sets)), key=len, reverse=True):
        if not any(names <= other for other in holding[min(names)]):
            largest.append(names)
            for name in sorted(names):
                holding[name].append(names)
    groups: list[frozenset[str]] = []
    seen: set[frozenset[str]] = set()
    for first in largest:
        part = [] if first in seen else [first]
        seen.add(first)
        for names in part:
            near = dict.fromkeys(
                o for name in sorted(names) for o in holding[name] if o not in seen
            )
            seen.update(near)
            part += near
        whole = frozenset[str]().union(*part)
        chain = len(whole) > 2 * WIDEST_OVERLAP and len(part) <= 2 * len(whole)
        groups += part if chain and max(map(len, part)) <= WIDEST_OVERLAP else [whole] * bool(part)
    return groups


class _Piece:
    """`templates` are terms whose weights are yet to be chosen: (number, sign, term)."""

    def __init__(self, goal: Goal, names: frozenset[str]) -> None:
        self.names = [name for name in goal.box if name in names]
        self.summands: Sum = {}
        self.conditions: list[Expr] = []
        self.templates: list[tuple[int, int, Expr]] = []
        self._ends = np.array(
            [[to_float(end) for end in goal.box[name][:2]] for name in self.names]
        )
        self._random = np.random.default_rng(0)

    def compile(self) -> None:
        terms = [self.term({}), *(sign * term for _, sign, term in self.templates)]
        self._program = Program([*terms, *self.conditions], self.names)
        self.numbers = [number for number, _, _ in self.templates]
        shares = self._random.uniform(-0.1, 1.1, (len(self.names), SAMPLES))
        self._shares, self._values = self._evaluate(shares)

    def term(self, extra: Sum) -> Expr:
        weighted = [*self.summands.items(), *extra.items()]
        return node("add", *(term_of(c, [part]) for part, c in weighted if c))

    def _evaluate(self, shares: Array) -> tuple[Array, Array]:
        shares, count = shares.clip(0, 1), 1 + len(self.templates)
        values = self._program.values(self._ends[:, :1] + shares * np.diff(self._ends))
        usable = np.isfinite(values).all(axis=0) & (values[count:] >= 0).all(axis=0)
        return shares[:, usable], values[:count, usable]

    def peak(self, weights: Array) -> Array | None:
        """The values of the sum and its templates where the weighted whole seems to be greatest."""
        mix, shares, values = np.append(1, weights[self.numbers]), self._shares, self._values
        for reach in 0.1 * 0.3 ** np.arange(7):
            if not values.size:
                return None
            best = np.argsort(mix @ values)[-4:]
            moves = self._random.normal(0, reach, (len(self.names), 40 * len(best)))
            more = self._evaluate(shares[:, best].repeat(40, axis=1) + moves)
            shares, values = (np.hstack([a[:, best], b]) for a, b in zip((shares, values), more))
        return np.array(values[:, (mix @ values).argmax()])


def _fit(
    pieces: list[_Piece], count: int, room: float, settings: Settings
) -> tuple[Array, Array] | None:
    """Weights for the templates, and the greatest value of each piece, by cutting planes. None if
    these values cannot add up to less than `room`."""
    from scipy import optimize, sparse

    weights, floor, limit = np.zeros(count), -np.inf, 0.0
    entries: list[tuple[int, int, float]] = []
    heights: list[float] = []
    for _ in range(ROUNDS):
        tops = []
        for position, piece in enumerate(pieces):
            settings.check_time()
            if (peak := piece.peak(weights)) is None:
                return None
            tops.append(peak[0] + peak[1:] @ weights[piece.numbers])
            columns = zip([count + position, *piece.numbers], [-1, *peak[1:]])
            entries += [(len(heights), column, value) for column, value in columns]
            heights.append(peak[0])
            limit = max(limit, abs(peak[0]))
        if sum(tops) < room and (not count or room - sum(tops) > (room - floor) / 2):
            return weights, np.array(tops)
        if not count:
            break
        rows, numbers, values = zip(*entries)
        found = optimize.linprog(
            [0] * count + [1] * len(pieces),
            sparse.csr_matrix((values, (rows, numbers))),
            -np.array(heights),
            bounds=[(-limit, limit)] * count + [(None, None)] * len(pieces),
        )
        if found.x is None or found.fun >= room:
            break
        weights, floor = found.x[:count], found.fun
    return None


def plan_pieces(goal: Goal, index: int, ranges: Ranges, settings: Settings) -> Plan | None:
    """Refute hypothesis `index`, a sum, piece by piece. The bounds are guesses from samples."""
    target = goal.literal(index)
    summands = _summands(target.expr)
    others = [h for i, h in literals(goal) if i != index and h.relation != "=="]
    others = [h for h in others if h.expr.variables <= target.expr.variables]
    groups = _groups([part.variables for part in summands])
    bounded = all(goal.box[name].bounded for name in target.expr.variables)
    if len(groups) < 2 or not bounded or not ranges.defined(target.expr):
        return None
    pieces = [_Piece(goal, names) for names in groups]
    holding: dict[str, list[_Piece]] = defaultdict(list)
    for piece in pieces:
        piece.conditions = [h.expr for h in others if h.expr.variables.issubset(piece.names)]
        for name in piece.names:
            holding[name].append(piece)
    room = mpq(0)
    for part, c in summands.items():
        if part.variables:
            homes = holding[min(part.variables)]
            next(p for p in homes if part.variables.issubset(p.names)).summands[part] = c
        elif ranges.range(part).bounded:
            room -= (ranges.range(part) * c).hi
    templates: list[Expr] = []
    for name, (first, *rest) in holding.items():
        centre, radius = coordinates(goal.box[name])
        for piece, power in ((piece, power) for piece in rest for power in (1, 2)):
            templates.append(((var(name) - centre) / radius) ** power)
            first.templates.append((len(templates) - 1, -1, templates[-1]))
            piece.templates.append((len(templates) - 1, 1, templates[-1]))
    for piece in pieces:
        piece.compile()
    fitted = _fit(pieces, len(templates), to_float(room), settings)
    if fitted is None:
        return None
    weights, tops = ([mpq(float(x)) for x in numbers] for numbers in fitted)
    slack = (room - sum(tops)) / len(pieces)
    if slack <= max(map(abs, tops)) / 2**30:
        return None
    grid, lemmas = magnitude(slack) / 256, []
    for piece, top in zip(pieces, tops):
        extra: Sum = defaultdict(mpq)
        for number, sign, term in piece.templates:
            extra[term] += sign * nearest(weights[number], grid)
        lemmas.append((piece.term(extra), nearest(top + slack * 63 / 64, grid)))
    atoms = [
        (part, *((mpq(0), mpq(1)) if part.variables else coordinates(ranges.range(part))))
        for part in dict.fromkeys([*summands, *templates])
        if part is not ONE and (part.variables or ranges.range(part).bounded)
    ]
    used = [index, *range(len(goal.hypotheses), len(goal.hypotheses) + len(lemmas))]
    parts = [constant_part([("hypothesis", i)], mpq(1)) for i in used]
    return Plan(lemmas, ["sos", ranges.bits, atoms, parts])


def focused(goal: Goal) -> Goal:
    """The goal of a lemma, without the hypotheses about other variables. Their places are kept, so
    that a derivation for it serves for `goal`."""
    names = goal.literal(len(goal.hypotheses) - 1).expr.variables
    near = [isinstance(h, Literal) and h.expr.variables <= names for h in goal.hypotheses]
    return Goal(goal.box, tuple(h if kept else TRUE for h, kept in zip(goal.hypotheses, near)))
