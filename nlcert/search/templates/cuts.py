"""Where to cut a box that a relaxation did not close."""

from __future__ import annotations

from collections import Counter, defaultdict

from gmpy2 import mpq

from ...kernel.polynomial import ring_arguments
from ...language.interval import Interval, finite
from ..dyadic import magnitude, nearest
from ..portfolio.moves import used_variables
from ..sos.pop import Fact
from ..steps import Step
from .box import Attempt

MOST_CUTS = 130  # of one variable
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


def _point(span: Interval) -> mpq:
    if span.bounded:
        width = span.hi - span.lo
        near_zero = abs(span.middle) < width * 3 / 8
        return mpq(0) if near_zero else nearest(span.middle, magnitude(width) / 16)
    if span.lo < 0 < span.hi:
        return mpq(0)
    end = span.lo if finite(span.lo) else span.hi
    return (1 if finite(span.lo) else -1) * max(mpq(1), magnitude(abs(end) or mpq(1, 4)) * 4)


def choose_cut(attempt: Attempt, cuts: Counter[str]) -> Step | None:
    """`cuts` counts those that led to this box. None if cutting is of no more use."""
    box, region = attempt.region.start.box, attempt.region
    names = [name for name in used_variables(region.start) if box[name].lo < box[name].hi]
    blocked = [name for name in names if any(name in part.variables for part in region.obstacles)]
    if not names:
        return None
    blame = _blame(attempt)
    name = max(names, key=lambda name: blame.get(name, 0))
    if blocked and (not blame or min(cuts[other] for other in blocked) <= cuts[name]):
        name = min(blocked, key=lambda name: (cuts[name], box[name].bounded))
    behind = min(names, key=cuts.__getitem__)
    if not (blame or blocked) or cuts[name] > 2 * cuts[behind] + MOST_LEAD:
        name = behind
    return ["split", name, _point(box[name])] if cuts[name] < MOST_CUTS else None
