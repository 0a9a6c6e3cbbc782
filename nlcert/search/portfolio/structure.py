"""Steps that lose nothing, and so are never undone: cases, branches, equations and definedness."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from gmpy2 import mpq

from ...kernel.goal import Either, Goal, Literal
from ...kernel.ranges import ALLOWED, Ranges, affine_form
from ...language.evaluate import Evaluator, Truth
from ...language.expr import FORMULAS, ZERO, Expr, const, integer_exponent, node, postorder, var
from ...language.functions import function_of
from ...language.interval import Interval, finite, to_mpfr
from ..steps import Partial, applied
from .moves import (
    BITS,
    REFUSALS,
    Chain,
    is_bound,
    linear_in,
    literals,
    ranges_of,
    size,
    solved,
    subterms,
    used_variables,
)
from .numbers import as_rational, enclosure

if TYPE_CHECKING:
    from .survey import Survey

MAX_DOUBTED_SIZE = 200
BRANCHING = ("abs", "min", "max", "if")


def has_choices(goal: Goal) -> bool:
    return any(isinstance(h, Either) for h in goal.hypotheses)


def cases(goal: Goal) -> Partial | None:
    """Take apart the choice that has the fewest cases."""
    choices = [(len(h.cases), i) for i, h in enumerate(goal.hypotheses) if isinstance(h, Either)]
    return applied(goal, ["cases", min(choices)[1]]) if choices else None


def kinks(goal: Goal) -> list[Expr]:
    return [term for term in subterms(goal) if term.op in BRANCHING]


def branches(goal: Goal) -> Partial | None:
    """Take apart the innermost abs, min, max or if."""
    for term in kinks(goal):
        try:
            return applied(goal, ["branch", term, BITS])
        except REFUSALS:
            continue
    return None


def pruned(goal: Goal) -> Partial | None:
    """Put in the variables that have one value, or drop what the box alone makes true."""
    used = used_variables(goal)
    fixed = [name for name in used if goal.box[name].lo == goal.box[name].hi]
    if fixed:
        pairs = [[var(name), const(goal.box[name].lo), []] for name in fixed]
        return applied(goal, ["rewrite", pairs, BITS])
    on_box = Evaluator(goal.box, BITS)
    firsts = {h: i for i, h in reversed(list(enumerate(goal.hypotheses)))}
    useful = {i for h, i in firsts.items() if isinstance(h, Either) or not _idle(h, on_box)}
    kept = sorted(useful - _weaker(goal, useful, on_box))
    if len(kept) == len(goal.hypotheses) and len(used) == len(goal.box):
        return None
    found = applied(goal, ["keep", kept])
    return None if found[-1] == goal else found


def _weaker(goal: Goal, chosen: set[int], on_box: Evaluator) -> set[int]:
    """The inequalities that another bound on the same side of the same term makes needless."""
    sides: dict[tuple[object, bool], list[tuple[mpq, bool, int]]] = {}
    for index, literal in literals(goal):
        if index not in chosen or literal.relation == "==" or not on_box.defined(literal.expr):
            continue
        term: object
        if is_bound(literal):
            (term,) = literal.expr.variables
            slope, rest = map(enclosure, linear_in(literal.expr, term) or ())
        else:
            term, scale, offset = affine_form(literal.expr)
            slope, rest = Interval.point(scale), Interval.point(offset)
        if slope.nonzero and (room := rest / abs(slope)).bounded:
            # Equal irrational ends must tie, so that the strict bound is the one that stays.
            rounded = mpq(to_mpfr(room.middle, 200, True)) if room.nonzero else mpq(0)
            entry = (room.lo if room.lo == room.hi else rounded, literal.relation != ">", index)
            sides.setdefault((term, slope.positive), []).append(entry)
    return {index for entries in sides.values() for _, _, index in sorted(entries)[1:]}


def plain_ends(goal: Goal) -> Partial | None:
    """Restate a bound whose end is rational in disguise, such as x >= sqrt(8) - 2*sqrt(2)."""
    for index, literal in literals(goal):
        if is_bound(literal):
            (name,) = literal.expr.variables
            slope, rest = linear_in(literal.expr, name) or (ZERO, ZERO)
            disguised = {slope.op, rest.op} != {"const"} and enclosure(slope).nonzero
            if disguised and (end := as_rational(-rest / slope)) is not None:
                sign = 1 if enclosure(slope).positive else -1
                with suppress(*REFUSALS):
                    return (
                        Chain(goal).replace(index, sign * (var(name) - end), sign / slope).partial
                    )
    return None


def off_edges(survey: Survey) -> Partial | None:
    """Treat apart an end at which a hypothesis has no value, and a base 0 of a variable power."""
    goal, ranges = survey.goal, survey.ranges
    for name, side in survey.singular_ends:
        end = goal.box[name][side == "upper"]
        if not (ranges.range(var(name)) - end).nonzero:
            return applied(goal, ["cut", var(name), ">" if side == "lower" else "<", end])
    for term in subterms(goal):
        if term.op == "pow" and term.args[1].variables:
            base = ranges.range(term.args[0])
            if base.lo == 0 < base.hi and not base.lo_open and ranges.defined(term.args[0]):
                return applied(goal, ["cut", term.args[0], ">", mpq(0)])
    return None


def _idle(literal: Literal, on_box: Evaluator) -> bool:
    if on_box.undefined(literal.expr):
        return not literal.sure
    informative = literal.sure and not on_box.defined(literal.expr)
    return not informative and on_box.range(literal.expr).within(ALLOWED[literal.relation])


def eliminated(goal: Goal, ranges: Ranges) -> Partial | None:
    """Solve an equation for a variable in which it is linear, and put the solution in."""
    options = []
    for index, literal in literals(goal):
        if not ranges.defined(literal.expr) or ranges.range(literal.expr)[:2] != (0, 0):
            continue
        for name in sorted(literal.expr.variables):
            slope, _ = linear_in(literal.expr, name) or (None, None)
            if slope is not None and ranges.range(slope).nonzero:
                cost = (slope.op != "const", goal.box[name].bounded, size(literal.expr))
                options.append((cost, index, name, slope))
    for _, index, name, slope in sorted(options, key=lambda option: option[:3]):
        value, chain = solved(goal.literal(index).expr, name), Chain(goal)
        try:
            if value is not None and slope.op != "const":
                chain.apply("combine", [[index, 1 / slope]], var(name) - value, BITS)
            spent = range(len(goal.hypotheses), len(chain.goal.hypotheses))
            return (
                chain.apply("rewrite", [[var(name), value, []]], BITS).drop(index, *spent).partial
            )
        except REFUSALS:
            continue
    return None


def made_sure(survey: Survey) -> Partial | None:
    """Mark a literal as defined, after a case split on each argument that ranges leave in doubt."""
    goal = survey.goal
    index = next((i for i, literal in literals(goal) if not literal.sure), None)
    if index is None:
        return None
    chain, ranges, passing = Chain(goal), survey.ranges, []
    others = [i for i in survey.literals if i != index]
    while (term := _first_doubt(chain.goal.literal(index).expr, ranges)) is not None:
        if term.op == "tan":
            quotient = node("sin", *term.args) / node("cos", *term.args)
            return applied(goal, ["rewrite", [[term, quotient, []]], BITS])
        need = _need(term, ranges)
        if need is None or size(goal.literal(index).expr) > MAX_DOUBTED_SIZE:
            return None
        argument, relation, bound = need
        if relation == "!=":
            for argument in term.args[::-1] if term.op == "atan2" else need[:1]:
                values = survey.sample([argument])[0, survey.holding(others)]
                if (values > 0).all() or (values < 0).all():
                    break
            if (values > 0).any() and (values < 0).any():
                return _by_sign(goal, index, argument)
            relation = "<" if (values < 0).any() else ">"
        count = len(chain.goal.hypotheses)
        if count > len(goal.hypotheses) + size(goal.literal(index).expr):
            return None
        chain.lemma(argument, relation, bound, (i for i in range(count) if i != index))
        passing += [count] * ("=" in relation)
        ranges = ranges_of(chain.goal)
        if ranges.contradictory:
            return [*chain.done, ["range", BITS]]
    chain.apply("defined", index, BITS)
    return (chain.drop(*passing) if passing else chain).partial


def _by_sign(goal: Goal, index: int, term: Expr) -> Partial:
    above = applied(goal, ["cut", term, ">", mpq(0)])
    others = [i for i in range(len(goal.hypotheses) + 1) if i != index]
    assert isinstance(above[1], Goal)
    return [above[0], *Chain(above[1]).lemma(term, "<", 0, others).partial, above[2]]


def _first_doubt(expr: Expr, ranges: Ranges) -> Expr | None:
    """The innermost term that may be undefined."""

    def doubtful(term: Expr) -> list[Expr]:
        return [arg for arg in term.args[: 1 if term.op == "if" else None] if not sure(arg)]

    def sure(term: Expr) -> bool:
        if term.op in FORMULAS:
            return Truth.UNDEFINED not in ranges.truth(term)
        return ranges.defined(term)

    return None if sure(expr) else postorder([expr], children=doubtful)[0]


def _need(term: Expr, ranges: Ranges) -> tuple[Expr, str, mpq] | None:
    """A bound on an argument that would help to make `term` defined."""
    function, zero = function_of(term), mpq(0)
    if function is not None:
        (lo, hi, lo_open, _), x = function.domain, ranges.range(term.args[0])
        if finite(hi) and x.hi > hi:
            return term.args[0], "<=", hi
        return term.args[0], ">" if lo_open else ">=", lo
    if term.op == "div":
        return term.args[1], "!=", zero
    if term.op == "atan2" or integer_exponent(term) is not None:
        return term.args[0], "!=", zero
    if term.op == "pow":
        return term.args[0], ">=" if ranges.range(term.args[1]).positive else ">", zero
    return None
