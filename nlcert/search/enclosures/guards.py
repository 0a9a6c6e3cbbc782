"""Making literals sure, so that their models may reach past where they are defined.

In `d < 0 or sqrt(d) < 9` the guard makes the root defined. Once the kernel knows that, a box need
not lie on one side of `d = 0`.
"""

from __future__ import annotations

from collections.abc import Callable

from ...kernel.goal import Goal, Literal
from ...kernel.polynomial import ring_arguments
from ...kernel.ranges import Ranges
from ...language.expr import Expr, postorder
from ..steps import Partial, premises

MAX_LEMMAS = 8

_CLOSED_DOMAINS = ("sqrt", "pow", "asin", "acos", "atan2")


def _is_doubtful(hypothesis: object, ops: tuple[str, ...]) -> bool:
    if not isinstance(hypothesis, Literal) or hypothesis.sure:
        return False
    parts = postorder([hypothesis.expr])
    return any(e.op in ops and e.variables and not ring_arguments(e) for e in parts)


def make_sure(goal: Goal) -> tuple[Partial, Goal]:
    """Mark the literals that ranges show to be defined. Returns the steps and the new goal."""
    steps: Partial = []
    ranges = None
    for index, hypothesis in enumerate(goal.hypotheses):
        if _is_doubtful(hypothesis, _CLOSED_DOMAINS):
            literal, ranges = goal.literal(index), ranges or Ranges(goal)
            if ranges.defined(literal.expr):
                steps.append(["defined", index, 64])
                goal = goal.replacing(index, literal._replace(sure=True))
    return steps, goal


def _wanted_signs(term: Expr, ranges: Ranges) -> list[tuple[Expr, str]]:
    """Lemmas `factor relation 0`, of which one would help `term` to be defined."""
    if term.op not in ("sqrt", "log", "pow", "div"):
        return []
    factor, flipped = term.args[term.op == "div"], False
    while factor.op in ("mul", "neg"):
        signs = {arg: ranges.range(arg) for arg in factor.args}
        unknown = [arg for arg in factor.args if not signs[arg].nonzero]
        if len(unknown) != 1:
            break
        flipped ^= (factor.op == "neg") ^ bool(sum(signs[a].negative for a in factor.args) % 2)
        factor = unknown[0]
    strict, other = ("<", ">") if flipped else (">", "<")
    return [(factor, strict), (factor, other if term.op == "div" else strict + "=")]


def prove_defined(goal: Goal, attempt: Callable[[Goal], Partial | None]) -> tuple[Partial, Goal]:
    """Prove, by `attempt`, the signs that the doubtful literals need, and mark them sure."""
    steps: Partial = []
    tried: set[Expr] = set()
    for _ in range(MAX_LEMMAS):
        ranges = Ranges(goal)
        terms = postorder(h.expr for h in goal.hypotheses if isinstance(h, Literal))
        doubts = (t for t in terms if not ranges.defined(t) and all(map(ranges.defined, t.args)))
        wishes = (_wanted_signs(term, ranges) for term in doubts)
        lemmas = next((wish for wish in wishes if wish and wish[0][0] not in tried), [])
        if not lemmas:
            break
        for factor, relation in lemmas:
            tried.add(factor)
            step = ["have", factor, relation, 0]
            against, granted = premises(goal, step)
            proof = attempt(against)
            if proof is not None:
                steps, goal = [*steps, step, *proof], granted
                break
    marks, goal = make_sure(goal)
    return steps + marks, goal
