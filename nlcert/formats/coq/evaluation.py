"""The range of one row from those of its arguments. A formula is positive where it holds."""

from __future__ import annotations

from gmpy2 import mpq

from ...language.evaluate import Evaluator, Truth
from ...language.expr import COMPARISONS, ZERO, node, var
from ...language.interval import INF, NONNEGATIVE, POSITIVE, REALS, Interval
from .rows import Row, meaning

EMPTY = Interval(mpq(1), mpq(0))
NONPOSITIVE = -NONNEGATIVE

Value = tuple[Interval, bool]  # the range where it is defined, and whether it surely is


def _verdict(can_hold: bool, can_fail: bool) -> Interval:
    if can_hold:
        return REALS if can_fail else POSITIVE
    return NONPOSITIVE if can_fail else EMPTY


def _can(value: Value, holds: bool) -> bool:
    return not (value[0] & (POSITIVE if holds else Interval(-INF, mpq(0), True))).empty


def _connective(args: list[Value], decisive: bool) -> Value:
    """An "or" if `decisive`, else an "and": one argument with that value settles it."""
    settled = any(_can(arg, decisive) for arg in args)
    unsettled = all(_can(arg, not decisive) for arg in args)
    surely = [arg for arg in args if arg[1]]
    sure = len(surely) == len(args) or any(not _can(arg, not decisive) for arg in surely)
    return _verdict(settled, unsettled) if decisive else _verdict(unsettled, settled), sure


def _choice(condition: Value, then: Value, otherwise: Value) -> Value:
    taken = [arg for arg, case in ((then, True), (otherwise, False)) if _can(condition, case)]
    spans = [span for span, _ in taken if not span.empty]
    return spans[0] | spans[-1] if spans else EMPTY, condition[1] and all(s for _, s in taken)


def evaluated(row: Row, args: list[Value], bits: int) -> Value:
    if row.op in ("and", "or"):
        return _connective(args, row.op == "or")
    if row.op == "not":
        return _verdict(_can(args[0], False), _can(args[0], True)), args[0][1]
    if row.op == "if":
        return _choice(*args)
    if row.op in COMPARISONS:
        gap, sure = args[2]
        if gap.empty:
            return EMPTY, sure
        truth = Evaluator({"gap": gap}, bits).truth(node(row.op, var("gap"), ZERO))
        return _verdict(Truth.TRUE in truth, Truth.FALSE in truth), sure
    if any(span.empty for span, _ in args):
        return EMPTY, False
    names = {arg: str(position) for position, arg in enumerate(row.args)}
    evaluator = Evaluator({str(position): span for position, (span, _) in enumerate(args)}, bits)
    expr = meaning(row.op, [var(names[arg]) for arg in row.args], row.value)
    if evaluator.undefined(expr):
        return EMPTY, False
    return evaluator.range(expr), evaluator.defined(expr) and all(sure for _, sure in args)
