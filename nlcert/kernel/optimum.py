"""Bounds on an infimum or a supremum, and on the margin of a claim."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Truth
from ..language.expr import Expr, node, substitute, var
from ..language.problem import Problem
from .certificate import Established
from .derivation import Checker
from .existence import read_system, require_solution, table
from .goal import Either, Goal, Hypothesis, Literal, domain_goal, hypotheses_of
from .limits import Eventually
from .reading import Terms, precision, rational, record, sequence
from .witness import Witness, domain_conditions


def _objective(problem: Problem) -> Expr:
    if problem.objective is None:
        raise Rejected("the problem has no objective")
    return problem.objective


def better_goal(problem: Problem, value: mpq) -> Goal:
    """The points of the domain where the objective is defined and better than `value`."""
    relation = "<" if problem.sense == "minimize" else ">"
    return domain_goal(problem).assuming(node(relation, _objective(problem), value))


def feasible_goal(problem: Problem) -> Goal:
    """The points of the domain where the objective is defined."""
    return domain_goal(problem).adding(Literal(node("abs", _objective(problem)), ">=", True))


def margin_goal(problem: Problem, margin: mpq) -> Goal:
    """The points of the domain where the claim is not true, if `a >= b` means `a - b >= margin`."""

    def shifted(h: Hypothesis) -> Hypothesis:
        if isinstance(h, Either):
            return Either(tuple(tuple(map(shifted, case)) for case in h.cases))
        excess = -node("abs", h.expr) if h.relation == "==" else h.expr
        return Literal(excess + margin, ">", h.sure)

    if problem.claim is None:
        raise Rejected("the problem has no claim")
    denial = hypotheses_of(problem.claim, holds=False, sure=False)
    return domain_goal(problem).adding(*map(shifted, denial))


def require_divergence(problem: Problem, curve: object, checker: Checker) -> None:
    """For all large t the curve is in the domain, and the objective improves without limit.

    Its coordinates are terms in t, and in the unknowns of a system "equations = values".
    """
    parts = record(curve, "a curve", "bits", "terms", "coordinates", optional=("system", "values"))
    terms, eventually = Terms(parts["terms"]), Eventually(precision(parts["bits"]))
    if "system" in parts:
        large = dict(eventually.box)
        unknowns, sides, inverse = read_system(parts["system"], terms, large)
        indices = sequence(parts.get("values"), "the values", len(sides))
        pairs = [(side, terms.real(i, Goal(large))) for side, i in zip(sides, indices, strict=True)]
        equations = [side - value for side, value in pairs]
        require_solution(unknowns, equations, inverse, large, eventually.bits, checker)
        eventually.assume(unknowns, dict(pairs))
    coordinates = table(parts["coordinates"], "the coordinates")
    if coordinates.keys() != problem.variables.keys():
        raise Rejected("the curve must give exactly the problem's variables")
    scope = Goal(dict(eventually.box))
    along = {var(name): terms.real(index, scope) for name, index in coordinates.items()}
    if not all(eventually.defined(term) for term in along.values()):
        raise Rejected("a coordinate may be undefined")
    for what, formula in domain_conditions(problem):
        if eventually.truth(substitute(formula, along)) != Truth.TRUE:
            raise Rejected(f"{what} is not shown to hold along the curve")
    objective = substitute(_objective(problem), along)
    if not eventually.diverges(-objective if problem.sense == "minimize" else objective):
        raise Rejected("the objective is not shown to diverge along the curve")


@contextmanager
def _part(name: str) -> Iterator[None]:
    try:
        yield
    except Rejected as error:
        raise Rejected(f"{name}: {error}") from None


def check_optimum(problem: Problem, proof: dict[str, Any], checker: Checker) -> Established:
    """No point is better than the "bound", and the "point" is as good as its value. Or there is no
    point at all, or none is best."""
    objective, minimize = _objective(problem), problem.sense == "minimize"
    if "infeasible" in proof:
        record(proof, "a proof of infeasibility", "kind", "infeasible")
        checker.refute(feasible_goal(problem), proof["infeasible"])
        return Established(problem, "infeasible", route="global")
    if "unbounded" in proof:
        record(proof, "a proof of unboundedness", "kind", "unbounded")
        require_divergence(problem, proof["unbounded"], checker)
        return Established(problem, "unbounded", route="global")
    if len(record(proof, "an optimum", "kind", optional=("bound", "point"))) == 1:
        raise Rejected("an optimum needs a bound or a point")
    bound = attained = point = None
    if "point" in proof:
        with _part("point"):
            parts = record(proof["point"], "it", "value", "witness")
            attained, witness = (
                rational(parts["value"]),
                Witness(problem, parts["witness"], checker),
            )
            if witness.truth(node("<=" if minimize else ">=", objective, attained)) != Truth.TRUE:
                raise Rejected("the objective is not shown to reach the value")
            point = witness.point
    if "bound" in proof:
        with _part("bound"):
            parts = record(proof["bound"], "it", "value", "derivation")
            bound = rational(parts["value"])
            checker.refute(better_goal(problem, bound), parts["derivation"])
    lower, upper = (bound, attained) if minimize else (attained, bound)
    return Established(problem, "bounded", lower=lower, upper=upper, point=point, route="global")


def check_margin(problem: Problem, proof: dict[str, Any], checker: Checker) -> Established:
    """The claim's comparisons fail by no more than minus the value, so it is nearly true."""
    record(proof, "a margin", "kind", "value", "derivation")
    margin = rational(proof["value"])
    checker.refute(margin_goal(problem, margin), proof["derivation"])
    return Established(problem, "margin", lower=margin)
