"""The paper's set K, with the ranges that have been certified on it: min_sa and max_sa."""

from __future__ import annotations

from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.polynomial import scaled
from ...kernel.ranges import Ranges
from ...language.errors import Rejected
from ...language.expr import Expr, node
from ..dyadic import up
from ..settings import Settings
from ..sos.lasserre import Relaxation
from ..sos.pop import Lifted, Pop, leaves
from ..sos.rationalise import constant_part, rationalise
from ..steps import Step, premises

LEAST_GAIN = mpq(1, 16)  # the share of a range that a lemma must cut off to be worth stating
LEMMA_TOLERANCE = 2.0**-6
LARGEST_LEMMA_BLOCK = 45


def working_bits(goal: Goal) -> int:
    """Enough for a box that is narrow beside its distance from 0."""
    ratios = [
        (1 + abs(span.lo)) / (span.hi - span.lo)
        for span in goal.box.values()
        if span.bounded and span.lo < span.hi
    ]
    return min(64 + 64 * (int(max(ratios, default=0)).bit_length() // 12), 2048)


class Region:
    """`goal` grows by a hypothesis for each lemma. `lemmas` holds their steps, still unchecked."""

    def __init__(self, goal: Goal, settings: Settings) -> None:
        self.start = self.goal = goal
        self.settings, self.bits = settings, working_bits(goal)
        self.ranges = Ranges(goal, self.bits)
        self.lemmas: list[Step] = []
        self.costly = 0  # the first so many steps are worth handing on to the parts of the box
        self.bounded: set[Expr] = set()  # the terms that min_sa and max_sa have seen
        self.obstacles: list[Expr] = []  # the terms that may be undefined or unbounded

    def have(self, term: Expr, relation: str, bound: mpq, proof: list[Step]) -> None:
        step = ["have", term, relation, bound]
        self.lemmas += [step, *proof]
        self.goal = premises(self.goal, step)[1]
        self.ranges = Ranges(self.goal, self.bits)

    def denying(self, term: Expr, relation: str, bound: mpq) -> Goal:
        return self.goal.denying(node(relation, term, bound))

    def checked(self, steps: list[Step]) -> list[Goal] | None:
        """The goals that `steps` leave of the first goal, or None if the kernel refuses one."""
        goals = [self.start]
        for position, step in enumerate(steps):
            self.settings.check_time()
            goal = goals.pop()
            try:
                goals += reversed(premises(goal, step))
            except Rejected:
                # A denied lemma can empty the range of an atom, and then ranges are the proof.
                if step[0] != "sos" or not Ranges(goal, self.bits).contradictory:
                    return None
                steps[position] = ["range", self.bits]
        return goals

    def _constraints(self, tree: Expr, lifted: Lifted) -> list[int]:
        """The hypotheses that are polynomials in the atoms of `lifted`."""
        return [
            index
            for index, literal in enumerate(self.start.hypotheses)
            if isinstance(literal, Literal)
            and literal.expr.variables <= tree.variables
            and all(part in lifted for part in leaves(literal.expr))
        ]

    def bound(self, tree: Expr, lifted: Lifted, sign: int, order: int) -> None:
        """State a lemma that bounds sign*tree from above, if it improves on the ranges."""
        if self.ranges.contradictory:
            return
        pop = Pop(self.goal, self.ranges, lifted, self._constraints(tree, lifted))
        objective = pop.scaled(scaled(pop.lifting.lift(tree), sign), centred=True)
        facts = pop.relations + [fact for fact in pop.hypotheses if not fact.redundant]
        bend = sum(abs(c) for m, c in objective.terms.items() if len(m) > 1)
        most = objective.swing + LEMMA_TOLERANCE / 64
        parts = []
        if facts or order > 1 or bend > objective.swing / 4:
            relaxation = Relaxation(pop, objective, facts, order, LARGEST_LEMMA_BLOCK)
            solution = relaxation.solve(self.settings, tolerance=LEMMA_TOLERANCE**order)
            if solution is not None and solution.moments is not None:
                limit = solution.bound + LEMMA_TOLERANCE**order
                found = rationalise(relaxation, solution, limit) if limit < most else None
                if found is not None:
                    most, parts = limit, found
        offset = sign * pop.lifting.lift(tree).get((), 0)
        bound = up(offset + mpq(most) * objective.norm, objective.norm / 2 ** (2 + 8 * order))
        known = self.ranges.range(tree) * sign
        settles_sign = bound < 0 <= known.hi
        if settles_sign or known.hi - bound > LEAST_GAIN * objective.norm / order**8:
            denial = constant_part([("hypothesis", len(self.goal.hypotheses))], 1 / objective.norm)
            self.have(tree, "<=" if sign > 0 else ">=", sign * bound, [pop.step([denial, *parts])])


def min_sa(tree: Expr, lifted: Lifted, region: Region, order: int = 1) -> None:
    """Certify a lower bound of `tree`, whose approximation is `lifted`, on the region."""
    region.bound(tree, lifted, -1, order)


def max_sa(tree: Expr, lifted: Lifted, region: Region, order: int = 1) -> None:
    """Certify an upper bound of `tree`, whose approximation is `lifted`, on the region."""
    region.bound(tree, lifted, 1, order)
