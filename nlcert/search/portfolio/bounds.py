"""Shrinking a goal's box to what its hypotheses allow."""

from __future__ import annotations

from bisect import bisect_left
from functools import lru_cache

from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.polynomial import normal_form
from ...language.evaluate import Evaluator
from ...language.expr import bit_size
from ...language.interval import Interval, finite, to_mpfr
from ..steps import Partial, Step, premises
from .moves import REFUSALS, is_bound, linear_in, literals, size, solved
from .numbers import enclosure

END_BITS = 50
PRECISION = 128
MAX_ROUNDS = 6
FARTHEST = 2**128
# Each narrowing evaluates a whole hypothesis, in the kernel too.
MAX_LINEAR_SIZE = 80
MAX_WORK = 50_000
_SCALES = [mpq(2) ** k for k in (*range(-4, 12), 14, 17, 20, 30, 40, 64)]
_LADDER = [*(-scale for scale in reversed(_SCALES)), mpq(0), *_SCALES]


def narrowed(goal: Goal) -> Partial:
    """`narrow` steps, followed by the goal that they leave."""
    steps: Partial = []
    for _ in range(MAX_ROUNDS):
        before = len(steps)
        for index, literal in literals(goal):
            for name in sorted(literal.expr.variables):
                if goal.box[name].bounded and not _is_plain(literal):
                    continue  # subdivision does better with such a hypothesis
                for sign in (-1, 1):
                    found = _narrowing(goal, index, name, sign)
                    if found is not None:
                        steps.append(found[0])
                        goal = found[1]
        if len(steps) == before:
            break
    return [*steps, goal]


@lru_cache(maxsize=4096)
def _is_plain(literal: Literal) -> bool:
    """Whether the literal is a bound, or is short and linear in all its variables."""
    if is_bound(literal):
        return True
    if size(literal.expr) > MAX_LINEAR_SIZE:
        return False
    moving = ([atom.op for atom in m if atom.variables] for m in normal_form(literal.expr))
    return all(ops in ([], ["var"]) for ops in moving)


def _narrowing(goal: Goal, index: int, name: str, sign: int) -> tuple[Step, Goal] | None:
    literal, whole = goal.literal(index), goal.box[name]
    end, side = (whole.lo, "lower") if sign < 0 else (whole.hi, "upper")

    def attempt(point: mpq) -> tuple[Step, Goal] | None:
        step = ["narrow", name, side, min(max(point, whole.lo), whole.hi), index, PRECISION]
        try:
            return step, premises(goal, step)[0]
        except REFUSALS:
            return None

    if whole.lo == whole.hi:
        return None
    bound = is_bound(literal)
    if bound or size(literal.expr) <= MAX_LINEAR_SIZE:
        point = _linear_limit(goal, literal, name, sign)
        gain = 0 if bound else _least_gain(whole, end)
        if point is not None and sign * (end - point) > gain and (found := attempt(point)):
            return found
    if bound or finite(end) or size(literal.expr) * len(literal.expr.variables) > MAX_WORK:
        return None
    if attempt(sign * _LADDER[-1]) is None:
        return None
    first = bisect_left(_LADDER, True, key=lambda point: attempt(sign * point) is not None)
    good, bad = _LADDER[first], _LADDER[max(first - 1, 0)]
    for _ in range(4):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if attempt(sign * middle) else (good, middle)
    return attempt(sign * good)


def _least_gain(whole: Interval, end: mpq) -> mpq:
    """Hypotheses can narrow each other for ever, so a step must be worth taking."""
    if whole.bounded:
        return max((whole.hi - whole.lo) / 8, (1 + abs(end)) / 2**12)
    return 1 + abs(end) if finite(end) else mpq(0)


def _linear_limit(goal: Goal, literal: Literal, name: str, sign: int) -> mpq | None:
    """How far a literal that is linear in the variable lets it go in the direction `sign`."""
    parts, root = linear_in(literal.expr, name), solved(literal.expr, name)
    if parts is None or root is None:
        return None
    on_box = Evaluator(goal.box, PRECISION) if literal.expr.variables != {name} else None
    slope = on_box.range(parts[0]) if on_box else enclosure(parts[0])
    if literal.relation != "==" and not (slope * sign).negative:
        return None
    reach = (on_box.range(root) if on_box else enclosure(root)) * sign
    if abs(reach.hi) > FARTHEST and root.op != "const":
        return None
    if bit_size(reach.hi) <= 2 * END_BITS or root.op == "const":
        return sign * reach.hi
    return sign * mpq(to_mpfr(reach.hi + abs(reach.hi) / 2**100, END_BITS, True))
