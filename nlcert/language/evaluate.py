"""What an expression or a formula can be on a box, undefined points included."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Flag, auto

from gmpy2 import mpq

from .errors import TooLarge
from .expr import COMPARISONS, FORMULAS, MAX_EXPONENT, Expr, postorder
from .functions import FUNCTIONS, Power, atan2, function_of, pi
from .interval import NONNEGATIVE, POSITIVE, REALS, Interval, hull

MAX_EVALUATION_WORK = 5_000_000


class Truth(Flag):
    """The values that a formula may take on a box."""

    TRUE = auto()
    FALSE = auto()
    UNDEFINED = auto()


def difference(comparison: Expr) -> Expr:
    left, right = comparison.args
    return left - right


def _operands(expr: Expr) -> tuple[Expr, ...]:
    return (difference(expr),) if expr.op in COMPARISONS else expr.args


def _negated(truth: Truth) -> Truth:
    result = truth & Truth.UNDEFINED
    if Truth.TRUE in truth:
        result |= Truth.FALSE
    return result | Truth.TRUE if Truth.FALSE in truth else result


def _conjunction(parts: list[Truth]) -> Truth:
    result = Truth.TRUE if all(Truth.TRUE in part for part in parts) else Truth(0)
    if any(Truth.FALSE in part for part in parts):
        result |= Truth.FALSE
    if any(Truth.UNDEFINED in part for part in parts) and Truth.FALSE not in parts:
        result |= Truth.UNDEFINED
    return result


# An interval with every value that an expression takes (None: it takes none), and whether it is
# certainly defined throughout.
Value = tuple[Interval | None, bool]

# Terms without variables recur on every box: their arguments' ranges, and what came of them.
_CONSTANTS: dict[tuple[Expr, int], tuple[list[Interval], Interval | None, bool]] = {}


class Evaluator:
    """Interval evaluation on `box`, with transcendental values rounded outward to `bits` bits."""

    def __init__(self, box: Mapping[str, Interval], bits: int = 64) -> None:
        self.box, self.bits = box, bits
        self._values: dict[Expr, Value] = {}
        self._truths: dict[Expr, Truth] = {}
        self._work = 0

    def range(self, expr: Expr) -> Interval:
        """Contains the value of `expr` at each point where it has one."""
        return self._value(expr)[0] or REALS

    def defined(self, expr: Expr) -> bool:
        """Whether `expr` certainly has a value at every point."""
        return self._value(expr)[1]

    def undefined(self, expr: Expr) -> bool:
        """Whether `expr` certainly has a value at no point."""
        return self._value(expr)[0] is None

    def truth(self, formula: Expr) -> Truth:
        if formula not in self._truths:
            self._value(formula)
        return self._truths[formula]

    def _value(self, expr: Expr) -> Value:
        if expr not in self._values:
            parts = postorder([expr], self._values, _operands)
            self._spend(sum([len(part.args) for part in parts]) * (1 + (self.bits // 256) ** 2))
            for part in parts:
                if part.op in FORMULAS:
                    self._truths[part] = self._decide(part)
                    self._values[part] = (REALS, False)
                else:
                    self._values[part] = self._sharpen(part, self._compute(part))
        return self._values[expr]

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_EVALUATION_WORK:
            raise TooLarge(f"the terms are too large to evaluate at {self.bits} bits", "split them")

    def _sharpen(self, expr: Expr, value: Value) -> Value:
        """Where a subclass adds what else it knows about `expr`."""
        return value

    def _decide(self, formula: Expr) -> Truth:
        if formula.op == "not":
            return _negated(self._truths[formula.args[0]])
        if formula.op == "and":
            return _conjunction([self._truths[part] for part in formula.args])
        if formula.op == "or":
            return _negated(_conjunction([_negated(self._truths[part]) for part in formula.args]))
        gap, defined = self._values[difference(formula)]
        result = Truth(0) if defined else Truth.UNDEFINED
        if gap is not None:
            for sign, possible in (("<", gap.lo < 0), (">", gap.hi > 0), ("=", not gap.nonzero)):
                holds = sign != "=" if formula.op == "!=" else sign in formula.op
                if possible:
                    result |= Truth.TRUE if holds else Truth.FALSE
        return result

    def _compute(self, expr: Expr) -> Value:
        if expr.op == "const":
            return Interval(expr.value, expr.value), True
        if expr.op == "var":
            return self.box[expr.value], True
        if expr.op == "if":
            return self._choose(*expr.args)
        values = [self._values[arg] for arg in expr.args]
        ranges = [value for value, _ in values if value is not None]
        if len(ranges) < len(values):
            return None, False
        key = (expr, self.bits)
        given, result, total = _CONSTANTS.get(key, (None, None, False))
        if given != ranges:
            result, total = self._apply(expr, ranges)
            result = result and result.shortened(self.bits)
            if not expr.variables:
                if len(_CONSTANTS) > 10_000:
                    _CONSTANTS.clear()
                _CONSTANTS[key] = ranges, result, total
        return result, total and all(sure for _, sure in values)

    def _choose(self, condition: Expr, then: Expr, otherwise: Expr) -> Value:
        truth = self._truths[condition]
        branches = ((then, Truth.TRUE), (otherwise, Truth.FALSE))
        taken = [self._values[branch] for branch, case in branches if case in truth]
        ends = [end for value, _ in taken if value is not None for end in value.ends()]
        total = Truth.UNDEFINED not in truth and all(sure for _, sure in taken)
        return hull(ends) if ends else None, total

    def _apply(self, expr: Expr, args: list[Interval]) -> Value:
        op, bits = expr.op, self.bits
        if op == "pi":
            return pi(bits), True
        if op == "add":
            total = args[0]
            for term in args[1:]:
                total = total.shortened(bits) + term
            return total, True
        if op == "mul":
            factors: dict[Expr, list[Interval]] = {}
            for arg, factor in zip(expr.args, args, strict=True):
                factors.setdefault(arg, []).append(factor)
            total = Interval.point(1)
            for equal in factors.values():  # so that x*x is not negative
                total = total.shortened(bits) * equal[0].power(len(equal), bits)
            return total, True
        if op == "neg":
            return -args[0], True
        if op == "div":
            return None if _zero(args[1]) else args[0] / args[1], args[1].nonzero
        if op in ("min", "max"):
            a, b = args if op == "min" else (-args[0], -args[1])
            either, both = a | b, a & b
            least = Interval(either.lo, both.hi, either.lo_open, both.hi_open)
            return least if op == "min" else -least, True
        if op == "atan2":
            y, x = args
            return None if _zero(y) and _zero(x) else atan2(y, x, bits), y.nonzero or x.nonzero
        function = function_of(expr)
        if function is None:
            return _power(args[0], args[1], bits)
        inside = args[0] & function.domain
        if inside.empty:
            return None, False
        return function.enclose(inside, bits), function.defined(args[0], bits)


def _zero(x: Interval) -> bool:
    return bool(x.lo == 0 == x.hi)


def _power(base: Interval, exponent: Interval, bits: int) -> Value:
    """Defined for an integer exponent but not 0 to a negative one, for base > 0, and for base 0
    with exponent > 0."""
    if exponent.lo == exponent.hi and abs(exponent.lo) <= MAX_EXPONENT:
        if exponent.lo.denominator == 1:
            if _zero(base) and exponent.lo < 0:
                return None, False
            return base.power(int(exponent.lo), bits), exponent.lo >= 0 or base.nonzero
        function = Power(exponent.lo)
        inside = base & function.domain
        return None if inside.empty else function.enclose(inside, bits), inside == base
    may_be_integer = not exponent.bounded or exponent.hi // 1 >= exponent.lo
    if base.lo < 0 and may_be_integer:
        return REALS, False
    ends = []
    if base.hi > 0:
        logarithm = FUNCTIONS["log"].enclose(base & POSITIVE, bits)
        ends += FUNCTIONS["exp"].enclose(logarithm * exponent, bits).ends()
    if not base.nonzero:
        ends += [(mpq(0), False)] * (exponent.hi > 0) + [(mpq(1), False)] * (not exponent.nonzero)
    total = base.positive or (base.within(NONNEGATIVE) and exponent.within(NONNEGATIVE))
    return hull(ends) if ends else None, total
