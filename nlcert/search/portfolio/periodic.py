"""Variables that occur only in angles, or in fractions of angles and exponents."""

from __future__ import annotations

import math

from gmpy2 import mpq

from ...kernel.goal import Goal
from ...kernel.polynomial import normal_form
from ...language.expr import PI, const, var
from ..steps import Partial
from .moves import REFUSALS, Chain, is_bound, linear_in, literals, subterms, used_variables
from .numbers import enclosure

_ANGLES = ("sin", "cos", "tan")
MAX_SCALE = 24
# A range of more periods than this is worth the step.
MIN_PERIODS = 2


def _rates(goal: Goal, name: str, ops: tuple[str, ...]) -> list[tuple[mpq, bool]]:
    """The variable's coefficients in the arguments of `ops`, and whether each is times pi."""
    rates = []
    for term in subterms(goal):
        if term.op in ops and (parts := linear_in(term.args[0], name)) is not None:
            rates += [(c, bool(m)) for m, c in normal_form(parts[0]).items() if m in ((), (PI,))]
    return rates


def one_period(goal: Goal) -> Partial | None:
    """Cut a long range down to one period."""
    for name in used_variables(goal) if any(t.op in _ANGLES for t in subterms(goal)) else ():
        rates = _rates(goal, name, _ANGLES)
        if not rates:
            continue
        slowest = mpq(
            math.gcd(*(int(c.numerator) for c, _ in rates)),
            math.lcm(*(int(c.denominator) for c, _ in rates)),
        )
        length = const(2 / slowest) if rates[0][1] else const(2 / slowest) * PI
        # A little more than a period, so that the ends are nothing special.
        whole, span = goal.box[name], enclosure(length).hi
        if whole.hi - whole.lo > MIN_PERIODS * span:
            unit = mpq(2) ** math.floor(math.log2(span / 16))
            lower, upper = -unit, (span // unit + 1) * unit
            bounds = [i for i, h in literals(goal) if h.expr.variables == {name} and is_bound(h)]
            try:
                return Chain(goal).drop(*bounds).apply("period", name, length, lower, upper).partial
            except REFUSALS:
                continue
    return None


def whole_multiples(goal: Goal) -> Partial | None:
    """Scale a variable so that angles and exponents are whole multiples of it."""
    for name in used_variables(goal):
        rates = _rates(goal, name, (*_ANGLES, "exp", "sinh", "cosh", "tanh"))
        scale = math.lcm(*(int(c.denominator) for c, _ in rates))
        if 1 < scale <= MAX_SCALE:
            part = var(name) / scale
            return Chain(goal).change(name, scale * part, part).partial
    return None
