"""The rules that rest on exact identities."""

from __future__ import annotations

from ..language.errors import Rejected
from ..language.expr import ONE, Expr, node
from ..language.interval import finite
from .algebra import MAX_MULTIPLE, Algebra
from .goal import Goal, Literal
from .ranges import Ranges
from .reading import Terms, integer, precision, sequence
from .rules import substituted


def combine(goal: Goal, terms: Terms, parts: object, term: object, bits: object) -> list[Goal]:
    """Premise: the goal with one more hypothesis, that `term` is > 0, >= 0 or == 0.

    Side conditions: `term` is identically the sum of the parts, each a hypothesis times a
    multiplier; ranges show both defined, and the multiplier of an inequality not negative.
    """
    ranges, total = Ranges(goal, precision(bits)), terms.real(term, goal)
    products, relations = [], set()
    for part in sequence(parts, "the parts"):
        index, factor = sequence(part, "a part", 2)
        literal, multiplier = goal.literal(index), terms.real(factor, goal)
        if not (ranges.defined(literal.expr) and ranges.defined(multiplier)):
            raise Rejected(f"hypothesis {index} or its multiplier may be undefined")
        sign = ranges.range(multiplier)
        if literal.relation != "==" and sign.lo < 0:
            raise Rejected(f"the multiplier of hypothesis {index} may be negative")
        products.append(literal.expr if multiplier is ONE else multiplier * literal.expr)
        relations.add(">=" if literal.relation == ">" and not sign.positive else literal.relation)
    if not Algebra(ranges).zero(node("add", *products) - total):
        raise Rejected("the term is not the sum of the parts")
    relation = ">" if ">" in relations else ">=" if ">=" in relations else "=="
    return [goal.adding(Literal(total, relation, ranges.defined(total)))]


def equal(old: Expr, new: Expr, reason: object, ranges: Ranges, algebra: Algebra) -> bool:
    """True only if the two are equal wherever both are defined. `reason` names the argument."""
    gap = old - new
    match sequence(reason, "a reason"):
        case []:
            return ranges.range(gap)[:2] == (0, 0) or algebra.zero(gap)
        case ["power" | "exp" | "sin" as name, count]:
            k = integer(count, 1, MAX_MULTIPLE, "the multiple")
            if name == "power":
                signs = min(ranges.range(old).lo, ranges.range(new).lo)
                return bool(signs >= 0) and algebra.zero(old**k - new**k)
            if name == "exp":
                return algebra.zero(node("exp", k * gap) - 1)
            return bool(abs(ranges.range(gap)).hi * k <= 3) and algebra.zero(node("sin", k * gap))
    raise Rejected("the reason has no known form")


def rewrite(goal: Goal, terms: Terms, pairs: object, bits: object) -> list[Goal]:
    """Premise: the goal with each old term replaced by its new one. A variable that is replaced
    passes on the ends of its range, as hypotheses.

    Side conditions: the two are equal, and ranges show both defined; or the new is the quotient
    that defines a tangent.
    """
    ranges, replacements, limits = Ranges(goal, precision(bits)), {}, []
    algebra = Algebra(ranges)
    for number, pair in enumerate(sequence(pairs, "the pairs")):
        before, after, reason = sequence(pair, "a pair", 3)
        old, new = terms.real(before, goal), terms.real(after, goal)
        if old.op != "tan" or new is not node("sin", *old.args) / node("cos", *old.args):
            if not (ranges.defined(old) and ranges.defined(new)):
                raise Rejected(f"a term of pair {number} may be undefined")
            if not equal(old, new, reason, ranges, algebra):
                raise Rejected(f"the terms of pair {number} may differ")
        replacements[old] = new
        if old.op == "var":
            lo, hi = goal.box[old.value][:2]
            limits += [Literal(new - lo, ">=", True)] if finite(lo) else []
            limits += [Literal(hi - new, ">=", True)] if finite(hi) else []
    return [Goal(goal.box, substituted(goal.hypotheses, replacements)).adding(*limits)]
