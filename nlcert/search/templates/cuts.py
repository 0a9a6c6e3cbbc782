"""Where to cut a box that a relaxation did not close."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np
from gmpy2 import mpq

from ...kernel.polynomial import ring_arguments
from ...language.expr import Expr, var
from ...language.functions import function_of
from ...language.interval import Interval, finite
from ..dyadic import magnitude, nearest
from ..numeric import to_float
from ..portfolio.moves import used_variables
from ..sos.monomials import Exact, multiply, numbered
from ..sos.pop import Fact
from ..steps import Step
from .box import Attempt
from .maxplus import Parabola

MOST_CUTS = 130  # of one variable
MOST_ARGUMENT_CUTS = 6
MOST_LEAD = 8  # in cuts, of one variable over another that matters


def _blame(attempt: Attempt) -> dict[str, float]:
    """How much each variable has to do with the gap of the relaxation: its share in the terms
    that are not linear, the more so where the moments are not those of one point."""
    relaxation, solution = attempt.relaxation, attempt.solution
    if relaxation is None or solution is None:
        return {}
    pop = relaxation.pop
    shares: list[dict[str, float]] = []

    def spread(facts: list[Fact], linear: float) -> dict[str, float]:
        total: dict[str, float] = defaultdict(float)
        for m, c in (term for fact in facts for term in fact.terms.items()):
            plain = len(m) == 1 and pop.atoms[m[0]][0].op == "var"
            for name, share in (item for k in m for item in shares[k].items()):
                total[name] += abs(c) * share * (linear if plain else 1)
        return total

    for atom, _, _ in pop.atoms:
        total = dict.fromkeys(sorted(atom.variables), 1.0)
        if attempt.lifted[atom] and not ring_arguments(atom):
            total = spread(
                [pop.scaled(pop.lifting.lift(arg), centred=True) for arg in atom.args], 1
            )
        elif attempt.lifted[atom]:
            total = spread([pop.scaled(pop.lifting.expand(atom), centred=True)], 1)
        shares.append({name: size / sum(total.values()) for name, size in total.items() if size})
    blame = spread([relaxation.objective, *(f for f in pop.hypotheses if not f.redundant)], 0.05)
    for number, (atom, _, _) in enumerate(pop.atoms):
        if atom.op == "var" and atom.value in blame:
            mean, square = (relaxation.expectation(solution, {(number,) * k: 1}) for k in (1, 2))
            blame[atom.value] *= 0.3 + max(float(square - mean**2), 0)
    return blame


def _slack(attempt: Attempt, atom: Expr) -> float:
    """What the relaxation gains by the room between a function and its parabolas."""
    relaxation, solution, function = attempt.relaxation, attempt.solution, function_of(atom)
    parabola = next((fact for fact in attempt.lifted[atom] if isinstance(fact, Parabola)), None)
    if relaxation is None or solution is None or function is None or parabola is None:
        return 0.0
    pop, number = relaxation.pop, relaxation.pop.numbers[atom]
    _, centre, radius = pop.atoms[number]
    middle, reach = (parabola.lo + parabola.hi) / 2, (parabola.hi - parabola.lo) / 2
    argument = numbered(pop.lifting.lift((atom.args[0] - middle) / reach), pop.numbers)
    powers: list[Exact] = [{(): mpq(1)}]
    while (
        len(powers) < 5
        and (power := multiply(powers[-1], argument)).keys() <= relaxation.columns.keys()
    ):
        powers.append(power)
    nodes = np.cos(np.linspace(0, np.pi, 9))
    values = [
        function.enclose(Interval.point(middle + reach * mpq(t)), attempt.region.bits)
        for t in nodes
    ]
    heights = np.array([to_float((value.middle - centre) / radius) for value in values]).clip(-9, 9)
    fit = np.polynomial.polynomial.polyfit(nodes, heights, len(powers) - 1)
    true = sum(c * float(relaxation.expectation(solution, p)) for c, p in zip(fit, powers))
    misfit = abs(np.polynomial.polynomial.polyval(nodes, fit) - heights).max()
    weight = sum(abs(c) for m, c in relaxation.objective.terms.items() if number in m) or 0.25
    return float(
        weight * (abs(true - float(relaxation.expectation(solution, {(number,): 1}))) + misfit)
    )


def _argument_cut(attempt: Attempt, cuts: Counter[Expr]) -> Step | None:
    """Where one function's parabolas make the gap, halving the range of its argument cuts that gap
    eightfold. Halving the box would take a cut for each variable of the argument."""
    slacks = {
        atom.args[0]: _slack(attempt, atom)
        for atom in attempt.lifted
        if len(atom.variables) > 1 and function_of(atom) and cuts[atom.args[0]] < MOST_ARGUMENT_CUTS
    }
    argument = max(slacks, key=slacks.__getitem__, default=None)
    if argument is None or attempt.solution is None:
        return None
    bound, estimate = attempt.solution[:2]
    if slacks[argument] <= (estimate / 2 if estimate > 0 else bound):
        return None
    return [
        "cut",
        argument,
        ">=",
        _point(attempt.region.ranges.range(argument), attempt.mean(argument)),
    ]


def _point(span: Interval, minimiser: mpq | None) -> mpq:
    """Between the middle and the minimiser, so that the hard part is the smaller one."""
    if span.bounded:
        width, point = span.hi - span.lo, span.middle
        if minimiser is not None:
            point += (min(max(minimiser, span.lo), span.hi) - point) / 2
        near_zero = span.lo < 0 < span.hi and abs(point) < width / 4
        return mpq(0) if near_zero else nearest(point, magnitude(width) / 32)
    if span.lo < 0 < span.hi:
        return mpq(0)
    end = span.lo if finite(span.lo) else span.hi
    return (1 if finite(span.lo) else -1) * max(mpq(1), magnitude(abs(end) or mpq(1, 4)) * 4)


def choose_cut(attempt: Attempt, cuts: Counter[Expr]) -> Step | None:
    """`cuts` counts those that led to this box. None if cutting is of no more use."""
    box, region = attempt.region.start.box, attempt.region
    names = [name for name in used_variables(region.start) if box[name].lo < box[name].hi]
    blocked = [name for name in names if any(name in part.variables for part in region.obstacles)]
    if not names:
        return None
    if not blocked and (step := _argument_cut(attempt, cuts)):
        return step
    blame, depth = _blame(attempt), {name: cuts[var(name)] for name in names}
    name = max(names, key=lambda name: blame.get(name, 0))
    if blocked and (not blame or min(map(depth.__getitem__, blocked)) <= depth[name]):
        name = min(blocked, key=lambda name: (depth[name], box[name].bounded))
    behind = min(names, key=depth.__getitem__)
    if not (blame or blocked) or depth[name] > 2 * depth[behind] + MOST_LEAD:
        name = behind
    minimiser = attempt.mean(var(name)) if var(name) in attempt.lifted else None
    return ["split", name, _point(box[name], minimiser)] if depth[name] < MOST_CUTS else None
