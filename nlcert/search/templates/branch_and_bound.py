"""Branch and bound: close a box with `bound_box`, or else take it apart."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace

from gmpy2 import mpq

from ...kernel.goal import Either, Goal, Hypothesis
from ...kernel.ranges import Ranges
from ...language.errors import OutOfTime
from ...language.expr import UNARY, Expr, var
from ..portfolio.bounds import narrowed
from ..portfolio.moves import REFUSALS, literals, subterms
from ..settings import Settings
from ..sos import close_exactly
from ..sos.solvers import chosen_solver
from ..steps import Partial, Step, applied, complete, open_goals, premises
from .box import Attempt, bound_box
from .cuts import choose_cut
from .pieces import focused, plan_pieces
from .region import working_bits

LARGEST_BLOCK = 45
TRANSCENDENTAL = frozenset(UNARY) - {"sqrt", "abs"}
TOUCHING = 2e-3  # a relaxation that misses by less, of an objective of size 1, may touch


@dataclass(frozen=True)
class _Node:
    """An open goal. It is `fresh` if its hypotheses have changed since it was last narrowed."""

    goal: Goal
    share: float = 1.0
    fresh: bool = True
    divisible: bool = True
    auxiliary: frozenset[Hypothesis] = frozenset()
    cuts: Counter[Expr] = field(default_factory=Counter)
    control_points: dict[Expr, tuple[mpq, ...]] = field(default_factory=dict)


def _by_ranges(goal: Goal) -> list[Step] | None:
    """More bits are tried where a hypothesis only just survives."""
    bits = working_bits(goal)
    while bits <= 4096:
        ranges = Ranges(goal, bits)
        if ranges.contradictory:
            return [["range", bits]]
        spans = [ranges.range(literal.expr) for _, literal in literals(goal)]
        if not any(0 < span.hi < mpq(2) ** (-bits // 2) for span in spans):
            break
        bits *= 4
    return None


def _cases(goal: Goal) -> Partial | None:
    """Take the cases of the choice that leaves the fewest."""
    best: tuple[int, Partial] | None = None
    for index, choice in enumerate(goal.hypotheses):
        if isinstance(choice, Either) and all(choice.cases):
            partial = applied(goal, ["cases", index])
            left = sum(not Ranges(g).contradictory for g in partial if isinstance(g, Goal))
            best = (left, partial) if best is None or left < best[0] else best
            if left <= 1:
                break
    return None if best is None else best[1]


def _branch(goal: Goal, kinds: tuple[str, ...]) -> Partial | None:
    for term in subterms(goal):
        if term.op in kinds and term.variables:
            try:
                return applied(goal, ["branch", term, working_bits(goal)])
            except REFUSALS:
                continue
    return None


class _Search:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.boxes = 0
        self.exact_failures = 0
        self.tried_hard = False

    def run(self, goal: Goal, report: bool = False) -> Partial:
        """Depth first. One goal that cannot be closed ends the search."""
        steps: Partial = []
        stack: list[Step | _Node] = [_Node(goal)]
        done = 0.0
        while stack:
            node = stack[-1]
            if not isinstance(node, _Node):
                steps.append(node)
                stack.pop()
                continue
            try:
                items = self._expand(node)
            except OutOfTime:
                break
            if items is None:
                break
            count = sum(isinstance(item, _Node) for item in items)
            stack[-1:] = [
                replace(item, share=node.share / count) if isinstance(item, _Node) else item
                for item in reversed(items)
            ]
            if report and not count and self.settings.progress is not None:
                done += node.share
                self.settings.progress(done)
        return steps + [item.goal if isinstance(item, _Node) else item for item in reversed(stack)]

    def _expand(self, node: _Node) -> list[Step | _Node] | None:
        def children(partial: Partial, like: _Node) -> list[Step | _Node]:
            return [
                replace(like, goal=item) if isinstance(item, Goal) else item for item in partial
            ]

        self.settings.check_time()
        goal = node.goal
        if proof := _by_ranges(goal):
            return [*proof]
        if node.fresh and len(partial := narrowed(goal)) > 1:
            return children(partial, replace(node, fresh=False))
        if choice := _cases(goal) or _branch(goal, ("if",)):
            quick = bound_box(goal, self.settings, 0).proof if len(literals(goal)) > 1 else None
            return [*quick] if quick else children(choice, replace(node, fresh=True))
        self.boxes += 1
        attempt = bound_box(goal, self.settings, LARGEST_BLOCK, node.control_points, node.auxiliary)
        if attempt.hopeless:
            return None
        if proof := attempt.proof or self._exactly(attempt):
            return [*proof]
        if choice := _branch(goal, ("abs", "min", "max")):
            return children(choice, replace(node, fresh=True))
        if node.divisible and (proof := self._by_pieces(attempt)):
            return [*proof]
        cut = choose_cut(attempt, node.cuts)
        if cut is None:
            return None
        lemmas = attempt.region.lemmas[: attempt.region.costly]
        left = attempt.region.checked(lemmas)
        lemmas, goal = (lemmas, left[0]) if left else ([], goal)
        partial = applied(goal, cut)
        added = {h for part in open_goals(partial) for h in part.hypotheses} - {
            *node.goal.hypotheses
        }
        like = _Node(
            goal,
            fresh=cut[0] == "split" and not goal.box[cut[1]].bounded,
            divisible=False,
            auxiliary=node.auxiliary | added,
            cuts=node.cuts + Counter([var(cut[1]) if cut[0] == "split" else cut[1]]),
            control_points=attempt.control_points,
        )
        return children([*lemmas, *partial], like)

    def _exactly(self, attempt: Attempt) -> list[Step] | None:
        """An exact identity, ever more rarely as it fails. It gets more work where cuts are of
        least use: at a touching point, and towards infinity."""
        touching = attempt.solution is None or attempt.solution.estimate < TOUCHING
        promising = touching or bool(attempt.region.obstacles)
        # A relaxation sees a strict constraint as closed, so it may miss by far and yet touch.
        strict = sum(h.relation == ">" for _, h in literals(attempt.region.start)) > 1
        wait = self.exact_failures**2 if promising else 8**self.exact_failures
        if not (promising or strict) or self.boxes < wait:
            return None
        algebraic = all(atom.op not in TRANSCENDENTAL for atom in attempt.lifted)
        effort = 2 if promising and algebraic and not self.tried_hard else 1
        proof = close_exactly(attempt.region.start, self.settings, effort)
        self.tried_hard |= proof is None and effort == 2
        self.exact_failures += proof is None
        return proof

    def _by_pieces(self, attempt: Attempt) -> list[Step] | None:
        if attempt.relaxation is None or not attempt.relaxation.objective.references:
            return None
        goal = attempt.region.start
        index = attempt.relaxation.objective.references[0][1]
        plan = plan_pieces(goal, index, Ranges(goal, attempt.region.bits), self.settings)
        if plan is None:
            return None
        steps: list[Step] = []
        for term, bound in plan.lemmas:
            steps.append(["have", term, "<=", bound])
            denial, goal = premises(goal, steps[-1])
            proof = self.run(focused(denial))
            if not complete(proof):
                return None
            steps += [step for step in proof if not isinstance(step, Goal)]
        try:
            premises(goal, plan.closing)
        except REFUSALS:
            return None
        return [*steps, plan.closing]


def prove(goal: Goal, settings: Settings) -> Partial:
    """A derivation that refutes `goal`. Goals stay open at the deadline, and once a box is found
    to hold a point that satisfies the hypotheses."""
    chosen_solver(settings)  # a wrong name is an error even if no SDP comes up
    return _Search(settings).run(goal, report=True)
