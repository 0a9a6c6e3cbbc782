"""The work on one box: relaxations of rising order, with control points at their minimisers."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field

from gmpy2 import mpq

from ...kernel.goal import Either, Goal, Hypothesis, Literal
from ...kernel.ranges import ALLOWED
from ...language.evaluate import Evaluator
from ...language.expr import Expr, var
from ...language.functions import function_of
from ...language.interval import Interval
from ..dyadic import magnitude, nearest
from ..settings import Settings
from ..sos.lasserre import Relaxation, Solution
from ..sos.monomials import numbered
from ..sos.pop import Fact, Lifted, Pop
from ..sos.rationalise import constant_part, rationalise
from ..steps import Step
from .approximation import Approximation, template_approx
from .maxplus import Parabola
from .region import Region

REFINEMENTS = 4
LARGEST_REFINED = 36  # with larger matrices a cut gains more than another solve
HIGHEST_ORDER = 8


@dataclass
class Attempt:
    """`proof` closes the box. Otherwise the last relaxation says where to go on."""

    region: Region
    control_points: dict[Expr, tuple[mpq, ...]]
    proof: list[Step] | None = None
    relaxation: Relaxation | None = None
    solution: Solution | None = None
    hopeless: bool = False  # a point of the box satisfies the hypotheses
    lifted: Lifted = field(default_factory=dict)

    def mean(self, expr: Expr) -> mpq:
        """The value of `expr` at the relaxation's minimiser."""
        if self.relaxation is None or self.solution is None:
            return self.region.ranges.range(expr).middle
        pop = self.relaxation.pop
        terms = numbered(pop.lifting.lift(expr), pop.numbers)
        return mpq(self.relaxation.expectation(self.solution, terms))


def _holds(hypothesis: Hypothesis, point: Evaluator) -> bool:
    if isinstance(hypothesis, Either):
        return any(all(_holds(h, point) for h in case) for case in hypothesis.cases)
    if point.defined(hypothesis.expr):
        return point.range(hypothesis.expr).within(ALLOWED[hypothesis.relation])
    return not hypothesis.sure and point.undefined(hypothesis.expr)


def _is_hopeless(attempt: Attempt) -> bool:
    goal, point = attempt.region.start, {}
    for name, span in goal.box.items():
        value = span.middle if span.bounded else mpq(0)
        if span.bounded and span.lo < span.hi and var(name) in attempt.lifted:
            value = nearest(attempt.mean(var(name)), magnitude(span.hi - span.lo) / 2**12)
        point[name] = Interval.point(min(max(value, span.lo), span.hi))
    evaluator = Evaluator(point, attempt.region.bits)
    return all(_holds(hypothesis, evaluator) for hypothesis in goal.hypotheses)


def _lift(attempt: Attempt) -> Pop | None:
    region, usable = attempt.region, []
    done: dict[Expr, Approximation | None] = {}
    lifted = {}
    for index, literal in enumerate(region.start.hypotheses):
        if isinstance(literal, Literal):
            found = template_approx(literal.expr, region, attempt.control_points, done)
            if found is not None:
                usable.append(index)
                lifted.update(found.lifted)
    attempt.lifted = lifted
    if region.ranges.contradictory or not usable:
        return None
    return Pop(region.goal, region.ranges, lifted, usable)


def _objective(goal: Goal, facts: list[Fact], auxiliary: Container[Hypothesis]) -> Fact:
    """The denied claim, and of several the one that looks furthest from holding."""

    def rank(fact: Fact) -> tuple[bool, bool, float]:
        literal = goal.literal(fact.references[0][1])
        return literal in auxiliary, literal.sure, fact.constant / (fact.swing or 1e-300)

    return min((fact for fact in facts if not fact.equation), key=rank, default=Fact((), {}))


def _refine(attempt: Attempt, shortfall: float) -> bool:
    """Add the minimiser to the control points, if the parabolas are too loose there."""
    looseness, points, ranges = {}, {}, attempt.region.ranges
    for atom, references in attempt.lifted.items():
        parabolas = [fact for fact in references if isinstance(fact, Parabola)]
        function = function_of(atom)
        if parabolas and function is not None:
            t = min(max(attempt.mean(atom.args[0]), parabolas[0].lo), parabolas[0].hi)
            value, span = (
                function.enclose(Interval.point(t), ranges.bits).middle,
                ranges.range(atom),
            )
            side = "under" if attempt.mean(atom) < value else "over"
            gaps = [abs(p.at(t) - value) for p in parabolas if p.side == side]
            gap = min([abs(attempt.mean(atom) - value), *gaps])
            if span.lo < span.hi:
                looseness[atom], points[atom] = float(min(2 * gap / (span.hi - span.lo), 2)), t
    if not looseness or sum(looseness.values()) <= shortfall / 4:
        return False
    for atom, size in looseness.items():
        if size * 16 > max(looseness.values()):
            attempt.control_points[atom] = (
                *attempt.control_points.get(atom, ())[-5:],
                points[atom],
            )
    return True


def _close(attempt: Attempt, relaxation: Relaxation, solution: Solution) -> list[Step] | None:
    parts = rationalise(relaxation, solution, 0.0)
    if parts is None:
        return None
    objective = relaxation.objective
    if solution.moments is not None and objective.references:
        parts.insert(0, constant_part(objective.references, 1 / objective.norm))
    steps = [*attempt.region.lemmas, relaxation.pop.step(parts)]
    return steps if attempt.region.checked(steps) == [] else None


def bound_box(
    goal: Goal,
    settings: Settings,
    largest_block: int,
    control_points: dict[Expr, tuple[mpq, ...]] | None = None,
    auxiliary: Container[Hypothesis] = (),
) -> Attempt:
    """Try to close `goal` without cutting it. `largest_block` limits the orders above the first.
    The `auxiliary` hypotheses come from cuts and lemmas."""
    region = Region(goal, settings)
    attempt = Attempt(region, dict(control_points or {}))
    pop = _lift(attempt)
    order, rounds, shortfall, moments = 1, 0, float("inf"), 0
    while pop is not None:
        hypotheses = [fact for fact in pop.hypotheses if not fact.redundant]
        objective = _objective(goal, hypotheses, auxiliary)
        facts = [fact for fact in hypotheses if fact is not objective] + pop.relations
        relaxation = Relaxation(pop, objective, facts, order, largest_block)
        if not rounds and len(relaxation.columns) == moments:
            break
        solution, moments = relaxation.solve(settings), len(relaxation.columns)
        attempt.relaxation, attempt.solution = relaxation, solution
        if solution is not None:
            attempt.proof = _close(attempt, relaxation, solution)
            attempt.hopeless = attempt.proof is None and _is_hopeless(attempt)
            if attempt.proof is not None or attempt.hopeless:
                return attempt
            gaining, shortfall = solution.estimate < shortfall * 0.7, solution.estimate
            worthwhile = (gaining or not rounds) and (order == 1 or shortfall > 0)
            worthwhile &= max(relaxation.program.blocks, default=0) <= LARGEST_REFINED or order == 1
            if rounds < REFINEMENTS and worthwhile and _refine(attempt, shortfall):
                pop, rounds = _lift(attempt), rounds + 1
                continue
        enough = min(max(2, (pop.degree + 1) // 2), HIGHEST_ORDER)
        if order >= enough or largest_block < 3:
            break
        order, rounds = enough if order > 1 else 2, 0
    if region.ranges.contradictory:
        steps = [*region.lemmas, ["range", region.bits]]
        attempt.proof = steps if region.checked(steps) == [] else None
    elif attempt.solution is None:
        attempt.hopeless = _is_hopeless(attempt)
    return attempt
