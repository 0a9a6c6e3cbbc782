"""Clearing denominators, by lemmas: an inequality in quotients becomes one in their arguments."""

from __future__ import annotations

from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.lifting import Lifting
from ...kernel.polynomial import Budget
from ...kernel.ranges import Ranges
from ...language.errors import Rejected
from ...language.expr import ONE, Expr, integer_exponent, node
from ..steps import Step, premises
from .monomials import Exact, combine, multiply, numbered
from .pop import leaves
from .projection import integer_part
from .rationalise import constant_part

MOST_LEMMAS = 12
MOST_TERMS = 400


class Cleared(NamedTuple):
    """`steps` lead to `goal`, in which the hypotheses in `ignored` have served their purpose."""

    steps: list[Step]
    goal: Goal
    ignored: frozenset[int]


def _fraction(atom: Expr) -> tuple[Expr, Expr] | None:
    exponent = integer_exponent(atom)
    if exponent is not None:
        return ONE, atom.args[0] ** -exponent
    return (atom.args[0], atom.args[1]) if atom.op == "div" else None


def _clear_one(goal: Goal, index: int) -> tuple[list[Step], Goal] | None:
    """Two lemmas: a denominator has a sign, and hypothesis `index` holds multiplied by it."""
    literal, ranges = goal.literal(index), Ranges(goal)
    fractions = {atom: pair for atom in leaves(literal.expr) if (pair := _fraction(atom))}
    roots = [literal.expr, *(part for pair in fractions.values() for part in pair)]
    atoms = list(dict.fromkeys(atom for root in roots for atom in leaves(root)))
    lifting = Lifting(goal, ranges, coordinates := [(atom, mpq(0), mpq(1)) for atom in atoms])
    lifting.budget = Budget(50 * MOST_TERMS)
    numbers = {atom: number for number, atom in enumerate(atoms)}

    def lift(expr: Expr) -> Exact:
        return numbered(lifting.lift(expr), numbers)

    polynomial = lift(literal.expr)
    present = [atom for atom in fractions if any(numbers[atom] in m for m in polynomial)]
    signed = [atom for atom in present if ranges.range(fractions[atom][1]).nonzero]
    if not signed:
        return None
    denominator = fractions[max(signed, key=lambda atom: atom.depth)][1]
    sign, below = 1 if ranges.range(denominator).positive else -1, lift(denominator)
    tops = {numbers[z]: lift(fractions[z][0]) for z in signed if lift(fractions[z][1]) == below}
    power = max(sum(atom in tops for atom in m) for m in polynomial)

    # In each term, replace quotient*denominator by the numerator, one quotient after another.
    cleared: list[Exact] = []
    multipliers: dict[int, list[Exact]] = {z: [] for z in tops}
    for m, c in polynomial.items():
        quotients = [atom for atom in m if atom in tops]
        term = {tuple(atom for atom in m if atom not in tops): c * sign**power}
        for _ in range(power - len(quotients)):
            term = multiply(term, below)
        while quotients:
            z, multiplier = quotients.pop(), term
            for later in quotients:
                multiplier = multiply(multiplier, multiply(below, {(later,): mpq(1)}))
            multipliers[z].append(multiplier)
            term = multiply(term, tops[z])
        if len(term) > MOST_TERMS:
            return None
        cleared.append(term)
    result = combine((mpq(1), term) for term in cleared)
    if len(result) > MOST_TERMS:
        return None

    count = len(goal.hypotheses)
    parts = [
        constant_part([("hypothesis", index), *[("hypothesis", count)] * power], mpq(1)),
        constant_part([("hypothesis", count + 1)], mpq(1)),
    ]
    for z, terms in multipliers.items():
        if total := combine((mpq(1), term) for term in terms):
            parts.append(integer_part([("relation", z, "is")], mpq(-1), total, 1))
    numerator = node("add", *(node("mul", c, *(atoms[k] for k in m)) for m, c in result.items()))
    steps: list[Step] = [
        ["have", denominator, ">" if sign > 0 else "<", 0],
        ["range", ranges.bits],
        ["have", numerator, literal.relation, 0],
        ["sos", ranges.bits, coordinates, parts],
    ]
    for position in (0, 2):
        denial, goal = premises(goal, steps[position])
        premises(denial, steps[position + 1])
    return steps, goal


def clear_denominators(goal: Goal) -> Cleared:
    steps: list[Step] = []
    ignored: set[int] = set()
    index = 0
    while index < len(goal.hypotheses) and len(steps) < 4 * MOST_LEMMAS:
        literal = goal.hypotheses[index]
        wanted = isinstance(literal, Literal) and literal.relation != "==" and index not in ignored
        if wanted and any(map(_fraction, leaves(goal.literal(index).expr))):
            try:
                found = _clear_one(goal, index)
            except Rejected:  # it may be undefined, or it is too large
                found = None
            if found is not None:
                ignored |= {index, len(goal.hypotheses)}
                steps, goal = steps + found[0], found[1]
        index += 1
    return Cleared(steps, goal, frozenset(ignored))
