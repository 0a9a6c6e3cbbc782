"""Reductions whose side conditions the inequality prover settles.

Each rule reads a step into its link and its obligations, and the link holds once they all do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from gmpy2 import mpq

from ...language import compact
from ...language.errors import Rejected
from ...language.expr import COMPARISONS, ZERO, Expr, node, postorder, var
from ...language.interval import finite
from ..derivation import Checker
from ..reading import Terms, record
from .enclosure import Enclosures
from .obligations import Obligation, discharge, is_defined, read_formulas, read_map, read_term
from .stage import VALUE, Link, Stage, conjuncts

Step: TypeAlias = dict[str, Any]
Pending: TypeAlias = tuple[Link, list[Obligation]]


def _checked(read: Callable[[Stage, Step], Pending]) -> Callable[[Stage, Step, Checker], Link]:
    def check(stage: Stage, step: Step, checker: Checker) -> Link:
        link, obligations = read(stage, step)
        discharge(obligations, step["proofs"], checker)
        return link

    return check


def _terms(step: Step, *keys: str) -> Terms:
    return Terms(record(step, "the step", "rule", "terms", "proofs", *keys)["terms"])


def mapped(exprs: Sequence[Expr], names: Mapping[str, Expr]) -> list[Expr]:
    return compact.replace(exprs, {var(name): expr for name, expr in names.items()})


def feasible(stage: Stage) -> Stage:
    """`stage` with a constraint for its objective's being defined, unless that is evident."""
    if Enclosures(stage.box()).defined(stage.objective):
        return stage
    return replace(stage, constraints=(*stage.constraints, is_defined(stage.objective)))


def read_have(stage: Stage, step: Step) -> Pending:
    """Premise: `formula` is true at every feasible point. Conclusion: it may be a constraint."""
    formula = read_term(_terms(step, "formula"), step["formula"], stage.names, formula=True)
    after = replace(stage, constraints=conjuncts((*stage.constraints, formula)))
    return Link(after), [Obligation("the added constraint", feasible(stage), formula)]


def read_change(stage: Stage, step: Step) -> Pending:
    """`backward` replaces some variables by terms in the others and in the new ones, which
    `forward` gives in the old.

    Premises: at a feasible point, `backward` undoes `forward`, and the new `constraints` are true
    at the image. Conclusion: substituting `backward` gives an equivalent problem.
    """
    terms = _terms(step, "forward", "backward", "constraints")
    forward = read_map(terms, step["forward"], stage.names)
    backward = read_map(terms, step["backward"], (*stage.names, *forward))
    variables = (*(name for name in stage.variables if name not in backward), *forward)
    names = (*variables, *stage.parameters)
    if not backward.keys() <= set(stage.variables) or forward.keys() & {*stage.names, VALUE.value}:
        raise Rejected("it must replace variables, and give the new ones fresh names")
    backward = read_map(terms, step["backward"], names)
    added = conjuncts(read_formulas(terms, step["constraints"], names))
    objective, *constraints = mapped((stage.objective, *stage.constraints), backward)
    after = replace(
        stage,
        variables=variables,
        constraints=conjuncts((*constraints, *added)),
        objective=objective,
    )
    # Both maps must be defined at feasible points: they are where a term that holds them is.
    needed, anywhere = _always_evaluated(after), Enclosures(after.box())
    if not all(term in needed or anywhere.defined(term) for term in backward.values()):
        raise Rejected("the backward map may be undefined at a point of the new problem")
    given = feasible(stage)
    undone = mapped(list(backward.values()), forward)
    obligations = [
        Obligation(f"the way back to {name}", given, node("==", term, var(name)))
        for name, term in zip(backward, undone, strict=True)
    ]
    obligations += [Obligation("a new constraint", given, c) for c in mapped(added, forward)]
    evaluated = _always_evaluated(replace(stage, constraints=tuple(o.formula for o in obligations)))
    obligations += [
        Obligation(f"that {name} is defined", given, is_defined(term))
        for name, term in forward.items()
        if term not in evaluated
    ]
    return Link(after, forward, backward), obligations


def _always_evaluated(stage: Stage) -> set[Expr]:
    """Terms that are defined at every feasible point."""
    roots = (stage.objective, *(c for c in stage.constraints if c.op in COMPARISONS))
    return set(postorder(roots, children=lambda e: () if e.op == "if" else e.args))


def read_objective(stage: Stage, step: Step) -> Pending:
    """`function` and `inverse` are terms in VALUE, and `interval` holds formulas that bound it.

    Premises: at a feasible point the objective is in the interval; and there the function is
    continuous, and undone by the inverse. Conclusion: it is strictly monotone, so it may be applied
    to the objective. Two values tell whether it rises, or falls and turns the sense round.
    """
    terms, only = _terms(step, "function", "inverse", "interval"), (VALUE.value,)
    function, inverse = (read_term(terms, step[key], only) for key in ("function", "inverse"))
    limits = read_formulas(terms, step["interval"], only)
    if not all(c.op[0] in "<>" and c.args[0] is VALUE and c.args[1].op == "const" for c in limits):
        raise Rejected("the interval must compare the value with rational numbers")
    if any(term.op in ("if", "atan2", "pow") and _may_jump(term) for term in postorder([function])):
        raise Rejected("the function may not be continuous")
    line = Stage(only, limits, ZERO, "minimize")
    lo, hi = line.box()[VALUE.value][:2]
    start = lo if finite(lo) else hi - 3 if finite(hi) else mpq(0)
    third = (hi - lo) / 3 if finite(lo) and finite(hi) else 1
    left, right = (
        compact.replace([function], {VALUE: ZERO + start + k * third})[0] for k in (1, 2)
    )
    rise = Enclosures({}).range(right - left)
    if not rise.nonzero:
        raise Rejected("it is not clear whether the function rises or falls")
    objective, *inside = compact.replace((function, *limits), {VALUE: stage.objective})
    sense = "minimize" if (stage.sense == "minimize") == rise.positive else "maximize"
    undone = node("==", compact.replace([inverse], {VALUE: function})[0], VALUE)
    obligations = [Obligation("the inverse", line, undone)]
    obligations += [
        Obligation("the objective's range", feasible(stage), formula)
        for formula, limit in zip(inside, limits, strict=True)
        if not _holds_where_defined(limit, stage)
    ]
    if function not in _always_evaluated(replace(line, constraints=(undone,))):
        raise Rejected("the inverse must use its argument outside any `if`")
    if VALUE not in _always_evaluated(replace(line, constraints=(), objective=function)):
        raise Rejected("the function must use its argument")
    return Link(replace(stage, objective=objective, sense=sense), value=inverse), obligations


def _may_jump(term: Expr) -> bool:
    """c^t is continuous where it is defined if c > 0, as t^c always is."""
    if term.op == "pow" and term.args[1].variables:
        return bool(term.args[0].variables) or not Enclosures({}).range(term.args[0]).positive
    return term.op != "pow"


def _holds_where_defined(limit: Expr, stage: Stage) -> bool:
    values = Enclosures(stage.box()).range(stage.objective)
    return values.within(Stage((VALUE.value,), (limit,), ZERO, "minimize").box()[VALUE.value])


def read_restate(stage: Stage, step: Step) -> Pending:
    """A whole new problem of the same sense, with maps between the two.

    Premises: each map sends feasible points to feasible points whose objective is no worse.
    Conclusion: the problems are equivalent.
    """
    terms = _terms(step, "forward", "backward", "constraints", "objective")
    forward = read_map(terms, step["forward"], stage.names)
    names = (*forward, *stage.parameters)
    backward = read_map(terms, step["backward"], names)
    if backward.keys() != set(stage.variables) or forward.keys() & {*stage.parameters, VALUE.value}:
        raise Rejected("the maps must give each variable of either problem, and no parameter")
    after = replace(
        stage,
        variables=tuple(forward),
        constraints=conjuncts(read_formulas(terms, step["constraints"], names)),
        objective=read_term(terms, step["objective"], names),
    )
    no_worse = "<=" if stage.sense == "minimize" else ">="
    obligations = []
    for way, source, target, table in (
        ("forward", stage, after, forward),
        ("backward", after, stage, backward),
    ):
        given = feasible(source)
        objective, *constraints = mapped((target.objective, *target.constraints), table)
        formulas = [*constraints, node(no_worse, objective, source.objective)]
        evaluated = _always_evaluated(replace(source, constraints=tuple(formulas)))
        formulas += [is_defined(term) for term in table.values() if term not in evaluated]
        obligations += [Obligation(f"the {way} map", given, formula) for formula in formulas]
    return Link(after, forward, backward, tight=False), obligations


have = _checked(read_have)
change_variables = _checked(read_change)
map_objective = _checked(read_objective)
restate = _checked(read_restate)
