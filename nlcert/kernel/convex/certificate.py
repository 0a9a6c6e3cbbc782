"""The certificate kind "convex": a chain of reductions to conic form, and what follows from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...language.errors import Rejected
from ...language.expr import COMPARISONS, node, postorder
from ...language.interval import REALS, Interval, finite
from ...language.problem import Problem
from ..certificate import Established
from ..derivation import Checker
from ..reading import record, sequence
from .canonical import canonicalize
from .chain import check_steps, every_value, part, point_before, some_value, stays_unbounded
from .cones import Conic
from .declared import Declared, check_atoms
from .duality import dual_bound, require_ray
from .enclosure import Enclosures
from .obligations import Obligation, discharge, is_defined
from .points import feasible_point
from .stage import Link, Stage, conjuncts, first_stage, slack

# What a proof may show, the keys that it then needs, and those that it may have.
_SHOWS = {
    "reduced": (("steps",), ()),
    "bounded": (("steps",), ("dual", "point")),
    "infeasible": (("steps", "dual"), ()),
    "unbounded": (("steps", "point", "ray"), ()),
    "proved": (("cases",), ()),
}


class Case(NamedTuple):
    """One conjunct of a claim holds if the obligations do, and the stage's objective is at least
    0, or if `strict` above 0, at its feasible points."""

    stage: Stage
    strict: bool
    obligations: list[Obligation]


def cases_of(problem: Problem) -> list[Case]:
    """Each conjunct is a disjunction of inequalities that are defined on the domain. Where all but
    the first are false, the first must be true."""
    domain, cases = first_stage(problem), []
    for formula in conjuncts([problem.model().goal]):
        halves = (
            [node(op, *formula.args) for op in ("<=", ">=")] if formula.op == "==" else [formula]
        )
        for half in halves:
            parts = postorder([half], children=lambda e: e.args if e.op == "or" else ())
            disjuncts = [disjunct for disjunct in parts if disjunct.op != "or"]
            gaps = [slack(d) for d in disjuncts if d.op in COMPARISONS and d.op[0] in "<>"]
            if not disjuncts or len(gaps) != len(disjuncts) or gaps[0] is None:
                raise Rejected("the claim is not a conjunction of disjunctions of inequalities")
            denied = conjuncts(node("not", disjunct) for disjunct in disjuncts[1:])
            stage = replace(domain, constraints=domain.constraints + denied, objective=gaps[0][0])
            defined = [is_defined(gap[0]) for gap in gaps if gap]
            obligations = [Obligation("that the claim is defined", domain, d) for d in defined]
            cases.append(Case(stage, gaps[0][1] == ">", obligations))
    return cases


def stage_to_reduce(problem: Problem) -> Stage:
    """An objective's problem for all values of its parameters, or that of a claim's one case."""
    if problem.sense:
        return first_stage(problem, parametric=True)
    cases = cases_of(problem)
    if len(cases) != 1:
        raise Rejected("only a claim with one conjunct has a single conic form")
    return cases[0].stage


def _reduce(
    stage: Stage, steps: object, atoms: Sequence[Declared], checker: Checker
) -> tuple[list[Link], Conic]:
    links = check_steps(stage, steps, checker)
    with part("the reduction to conic form"):
        return links, canonicalize(links[-1].after, atoms, checker.check_time)


def all_values(links: Sequence[Link], conic: Conic, dual: object, checker: Checker) -> Interval:
    """Contains the first objective at every feasible point."""
    last = links[-1].after
    if dual is None:
        return every_value(links, Enclosures(last.box()).range(last.objective))
    with part("the dual point"):
        costs = dual_bound(conic, conic.cost, dual, checker.check_time)
    return every_value(links, costs if conic.sense == "minimize" else -costs)


def require_infeasible(conic: Conic, dual: object, checker: Checker) -> None:
    """With no cost, the dual bound says of 0 that it is above 0."""
    with part("the dual point"):
        if not dual_bound(conic, {}, dual, checker.check_time).positive:
            raise Rejected("it leads to no contradiction")


def one_value(
    links: Sequence[Link], document: object, checker: Checker
) -> tuple[dict[str, Interval], Interval]:
    """A box around a feasible point of the first stage, and a range for its objective there."""
    with part("the point"):
        parts = record(document, "it", "stage", "solution")
        if parts["stage"] not in ("first", "last"):
            raise Rejected("its stage must be first or last")
        links = links[:1] if parts["stage"] == "first" else links
        box, values = feasible_point(links[-1].after, parts["solution"], checker.check_time)
        return point_before(links, box), some_value(links, values)


def _check_claim(problem: Problem, given: object, atoms: list[Declared], checker: Checker) -> None:
    cases = cases_of(problem)
    for number, (case, proof) in enumerate(zip(cases, sequence(given, "the cases", len(cases)))):
        with part(f"case {number}"):
            record(proof, "it", "proofs", "steps", "dual", optional=("infeasible",))
            discharge(case.obligations, proof["proofs"], checker)
            links, conic = _reduce(case.stage, proof["steps"], atoms, checker)
            if "infeasible" in proof:
                require_infeasible(conic, proof["dual"], checker)
            elif not settles(case, all_values(links, conic, proof["dual"], checker)):
                raise Rejected("the bound does not reach the claim")


def settles(case: Case, values: Interval) -> bool:
    return values.positive if case.strict else bool(values.lo >= 0)


def check_convex(problem: Problem, proof: dict[str, Any], checker: Checker) -> Established:
    shows = proof.get("shows")
    if not isinstance(shows, str) or shows not in _SHOWS:
        raise Rejected(f"a convex proof shows one of {', '.join(_SHOWS)}")
    needed, optional = _SHOWS[shows]
    record(proof, "a convex proof", "kind", "shows", *needed, optional=("atoms", *optional))
    if shows != "reduced" and (shows == "proved") != (problem.sense is None):
        raise Rejected("a claim is proved, and an objective is bounded")
    atoms = check_atoms(proof.get("atoms", []), checker)
    found = Established(problem, shows, route="convex")
    if shows == "proved":
        _check_claim(problem, proof["cases"], atoms, checker)
        return found
    stage = stage_to_reduce(problem) if shows == "reduced" else first_stage(problem)
    links, conic = _reduce(stage, proof["steps"], atoms, checker)
    if shows == "reduced":
        return found
    if shows == "infeasible":
        require_infeasible(conic, proof["dual"], checker)
        return found
    point, attained = (
        one_value(links, proof["point"], checker) if "point" in proof else (None, REALS)
    )
    if shows == "unbounded":
        with part("the ray"):
            require_ray(conic, proof["ray"], checker.check_time)
            if not stays_unbounded(links):
                raise Rejected("the first objective need not be unbounded with the last")
        return replace(found, point=point)
    everywhere = all_values(links, conic, proof.get("dual"), checker)
    minimize = stage.sense == "minimize"
    ends = (everywhere.lo, attained.hi) if minimize else (attained.lo, everywhere.hi)
    lower, upper = (end if finite(end) else None for end in ends)
    return replace(found, lower=lower, upper=upper, point=point)
