"""Algebra on one hypothesis: cancelling, clearing denominators and factoring."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from gmpy2 import mpq

from ...kernel.algebra import MAX_MULTIPLE
from ...kernel.goal import Goal
from ...kernel.ranges import Ranges
from ...language.expr import ONE, ZERO, Expr, const, node, postorder, substitute, var
from ...language.functions import Power, function_of
from ..steps import Partial, premises
from .laurent import Expander, Exponents, Form, inverted, power_of, product_of, written
from .moves import (
    BITS,
    REFUSALS,
    Chain,
    by_ranges,
    fresh_name,
    ranges_of,
    ranges_without,
    size,
    subterms,
)
from .periodic import whole_multiples
from .survey import Survey

MAX_SIZE = 200
MAX_TERMS = 400
MAX_FACTORED_DEGREE = 40
MAX_FACTORED_ATOMS = 10
MAX_SIGN_CASES = 4


def vanished(survey: Survey) -> Partial | None:
    """Replace by 0 a hypothesis that is identically 0."""
    for index in survey.conditions:
        expr = survey.literals[index].expr
        if expr is not ZERO and survey.vanishes(expr):
            try:
                return Chain(survey.goal).replace(index, ZERO).partial
            except REFUSALS:
                if survey.ranges.defined(expr) and (scaled := whole_multiples(survey.goal)):
                    return scaled
    return None


def _expansions(survey: Survey) -> Iterator[tuple[int, Expander, Exponents, Form]]:
    for index in reversed(survey.conditions):
        expr = survey.literals[index].expr
        if size(expr) <= MAX_SIZE and survey.ranges.defined(expr) and (found := _factored(expr)):
            yield index, Expander(), *found


@lru_cache(maxsize=256)
def _factored(expr: Expr) -> tuple[Exponents, Form] | None:
    expander = Expander()
    try:
        content, rest = expander.factored(expander.form(expr))
    except REFUSALS:
        return None
    return (content, rest) if len(rest) <= min(MAX_TERMS, 4 * size(expr)) else None


def signed_part(exponents: Exponents, ranges: Ranges) -> tuple[Exponents, int]:
    """The factors that have one strict sign, and the sign of their product."""
    signs = {atom: ranges.range(power_of(atom, k)) for atom, k in exponents.items()}
    signed = {atom: exponents[atom] for atom, sign in signs.items() if sign.nonzero}
    return signed, (-1) ** sum(signs[atom].negative for atom in signed)


def cleared(survey: Survey) -> Partial | None:
    """Divide a hypothesis by its factors of one sign, denominators among them, or shorten it."""
    for index, _, content, rest in _expansions(survey):
        expr = survey.literals[index].expr
        signed, sign = signed_part(content, ranges_without(survey.goal, index))
        left = {atom: k for atom, k in content.items() if atom not in signed}
        new = written({m: sign * c for m, c in rest.items()})
        new = product_of(left) * new if left else new
        if any(atom.variables for atom in signed) or size(new) < size(expr):
            try:
                multiplier = product_of(inverted(signed), sign)
                return Chain(survey.goal).replace(index, new, multiplier).partial
            except REFUSALS:
                continue
    return None


def factor(survey: Survey) -> Iterator[Partial]:
    """Drop the factors whose sign is known, after a case split on all but one of the others."""
    for index, _, content, rest in _expansions(survey):
        if survey.literals[index].relation == "==" or not rest:
            continue
        outer = [power_of(atom, k) for atom, k in content.items()]
        if any(factor.variables for factor in outer) and len(rest) > 1:
            yield from _by_signs(survey.goal, index, [*outer, written(rest)])
        inner = _irreducible_factors(rest)
        if inner is not None:
            yield from _by_signs(survey.goal, index, outer + inner)


def _irreducible_factors(form: Form) -> list[Expr] | None:
    terms = [dict(m) for m in form]
    atoms = sorted({atom for term in terms for atom in term}, key=lambda atom: atom.rank)
    roots = [math.lcm(*(int(term[a].denominator) for term in terms if a in term)) for a in atoms]
    rows = [tuple(int(t.get(a, 0) * q) for a, q in zip(atoms, roots, strict=True)) for t in terms]
    if len(atoms) > MAX_FACTORED_ATOMS or not 2 <= max(map(sum, rows)) <= MAX_FACTORED_DEGREE:
        return None
    from sympy import QQ, ring

    polynomials = ring([f"a{i}" for i in range(len(atoms))], QQ)[0]
    numbers = [QQ(int(c.numerator), int(c.denominator)) for c in form.values()]
    lead, factors = polynomials(dict(zip(rows, numbers, strict=True))).factor_list()
    if sum(count for _, count in factors) < 2:
        return None
    found = [product_of({}, mpq(int(lead.numerator), int(lead.denominator)))]
    for polynomial, count in factors:
        part = {
            frozenset((a, mpq(k, q)) for a, k, q in zip(atoms, row, roots, strict=True) if k): mpq(
                int(c.numerator), int(c.denominator)
            )
            for row, c in polynomial.items()
        }
        found.append(power_of(written(part), mpq(count)))
    return found


def _by_signs(goal: Goal, index: int, factors: list[Expr]) -> Iterator[Partial]:
    chain = Chain(goal).replace(index, node("mul", *factors))
    ranges = ranges_of(chain.goal)
    doubtful = [f for f in factors if ranges.range(f).lo < 0 < ranges.range(f).hi]
    if len(doubtful) <= MAX_SIGN_CASES:
        found = _sign_tree(chain.goal, index, sorted(doubtful, key=size))
        if found is not None:
            yield [*chain.done, *found]


def _sign_tree(goal: Goal, index: int, doubtful: list[Expr]) -> Partial | None:
    if (closing := by_ranges(goal)) is not None or not doubtful:
        return None if closing is None else [*closing]
    if len(doubtful) > 1:
        step = ["cut", doubtful[0], ">", mpq(0)]
        below, above = (_sign_tree(case, index, doubtful[1:]) for case in premises(goal, step))
        return None if below is None or above is None else [step, *below, *above]
    for relation in (">", "<", ">=", "<="):
        step = ["have", doubtful[0], relation, mpq(0)]
        denied, assumed = premises(goal, step)
        if (closing := by_ranges(denied)) is not None:
            last = len(goal.hypotheses)
            if ranges_of(assumed).defined(doubtful[0]):
                return [
                    step,
                    *closing,
                    *Chain(assumed).apply("defined", last, BITS).drop(index).partial,
                ]
    return None


def conjugate(survey: Survey) -> Iterator[Partial]:
    """Square away a root: a - b, with both of one sign, times a + b."""
    goal = survey.goal
    for index, expander, content, rest in _expansions(survey):
        ranges, expr = ranges_without(goal, index), survey.literals[index].expr
        roots = {atom for m in rest for atom, k in m if k.denominator == 2 and atom.variables}
        for atom in sorted(roots if not content else (), key=lambda atom: -size(atom))[:1]:
            having = {m: c for m, c in rest.items() if dict(m).get(atom, mpq(0)).denominator == 2}
            others = {m: -c for m, c in rest.items() if m not in having}
            a, b = _compact(expander, having), _compact(expander, others)
            for sign in (1, -1):
                if min((ranges.range(a) * sign).lo, (ranges.range(b) * sign).lo) < 0:
                    continue
                chain, multiplier = Chain(goal), sign * (a + b)
                if not survey.ranges.range(multiplier).positive:
                    chain.lemma(multiplier, ">", 0, range(len(goal.hypotheses)))
                square = written(expander.form(multiplier * expr))
                yield chain.replace(index, square, multiplier).keep(survey.literals).partial
                break


def _compact(expander: Expander, form: Form) -> Expr:
    content, rest = expander.factored(form)
    return product_of(content) * written(rest)


def logarithms(survey: Survey) -> Iterator[Partial]:
    """Compare the logarithms of the two sides, where one is a product with an exponential."""
    goal = survey.goal
    for index, _, content, rest in _expansions(survey):
        ranges, relation = ranges_without(goal, index), survey.literals[index].relation
        for m, c in rest.items() if len(rest) > 1 and relation != "==" else ():
            powers = dict(m)
            other = written({n: -d * (1 if c > 0 else -1) for n, d in rest.items() if n != m})
            if not any(atom.op == "exp" and size(atom) > 3 for atom in powers):
                continue
            if not all(ranges.range(term).positive for term in (other, *powers, *content)):
                continue
            terms = [const(k) * _logarithm(atom) for atom, k in powers.items()]
            gap = node("add", *terms, _logarithm(const(abs(c))), -_logarithm(other))
            sign = 1 if c > 0 else -1
            chain = Chain(goal).replace(
                index, sign * (node("exp", gap) - 1), product_of(inverted(content)) / other
            )
            chain.lemma(sign * gap, relation, 0, survey.literals)
            yield chain.apply("defined", len(goal.hypotheses), BITS).drop(index).partial


def exponentials(survey: Survey) -> Iterator[Partial]:
    """Compare the exponentials of the two sides, where that leaves no logarithm."""
    goal, last = survey.goal, len(survey.goal.hypotheses)
    for index, _, content, rest in _expansions(survey):
        logs = {m: c for m, c in rest.items() if any(a.op == "log" and a.variables for a, _ in m)}
        relation = survey.literals[index].relation
        if content or not logs or relation == "==" or any([k for _, k in m] != [1] for m in logs):
            continue
        scale = math.lcm(*(int(c.denominator) for c in logs.values()))
        if max(abs(scale * c) for c in logs.values()) > MAX_MULTIPLE:
            continue
        powers = {atom.args[0]: scale * c for m, c in logs.items() for atom, _ in m}
        others = written({m: scale * c for m, c in rest.items() if m not in logs})
        raised = node("exp", scale * survey.literals[index].expr)
        chain = Chain(goal).lemma(raised, relation, 1, survey.literals).apply("defined", last, BITS)
        yield chain.replace(last, product_of(powers) * node("exp", others) - 1).drop(index).partial


def _logarithm(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "exp" else ZERO if expr is ONE else node("log", expr)


def generalise(survey: Survey) -> Iterator[Partial]:
    """Make a variable of a repeated term through which alone some variables occur."""
    goal = survey.goal
    roots = [survey.literals[index].expr for index in survey.conditions]
    terms = postorder(roots)
    if len(terms) > MAX_SIZE:
        return
    uses = Counter(arg for term in terms for arg in term.args)
    stand_in = var(fresh_name(goal))
    for term in reversed(subterms(goal)):
        names = term.variables
        if uses[term] < 2 or not term.args or not names or not survey.is_number(term):
            continue
        left = set().union(*(substitute(root, {term: stand_in}).variables for root in roots))
        tames = survey.ranges.range(term).bounded and not all(goal.box[x].bounded for x in names)
        if len(names - left) > 1 or (tames and not names & left):
            yield Chain(goal).rename(term).partial


def rationalise(survey: Survey) -> Iterator[Partial]:
    """Make a variable of the root of a variable that reaches 0 or has no limit."""
    orders: dict[str, int] = {}
    for term in subterms(survey.goal):
        if isinstance(function := function_of(term), Power) and term.args[0].op == "var":
            name = term.args[0].value
            orders[name] = math.lcm(orders.get(name, 1), int(function.exponent.denominator))
    for name, order in orders.items():
        part = survey.goal.box[name]
        if part.lo == 0 or (part.lo > 0 and not part.bounded):
            root = power_of(var(name), mpq(1, order))
            yield Chain(survey.goal).change(name, root**order, root).partial
