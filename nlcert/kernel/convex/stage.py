"""The problems along a chain of reductions, and the link from one to the next."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ...language.compact import expand
from ...language.expr import ONE, ZERO, Expr, node, postorder, var
from ...language.interval import INF, REALS, Interval, finite
from ...language.problem import Problem
from ..goal import Goal
from .affine import Sums, as_expr
from .enclosure import Enclosures

VALUE = var("<value>")
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "!=": "=="}


def conjuncts(formulas: Iterable[Expr]) -> tuple[Expr, ...]:
    """Formulas that are all true exactly where the given ones are: no `and`, no repeats."""
    parts = postorder(formulas, children=lambda e: e.args if e.op == "and" else ())
    return tuple(dict.fromkeys(_positive(part) for part in parts if part.op != "and"))


def _positive(formula: Expr) -> Expr:
    if formula.op == "not" and formula.args[0].op in _OPPOSITE:
        return node(_OPPOSITE[formula.args[0].op], *formula.args[0].args)
    return formula


def slack(formula: Expr) -> tuple[Expr, str] | None:
    """A comparison as `slack > 0`, `slack >= 0` or `slack == 0`."""
    if formula.op not in ("<", "<=", ">", ">=", "=="):
        return None
    small, large = formula.args if formula.op[0] == "<" else formula.args[::-1]
    return large if small is ZERO else large - small, formula.op.replace("<", ">")


@dataclass(frozen=True)
class Stage:
    """An optimisation problem over free variables, for each value of the parameters at which the
    assumptions are true. A point is feasible where every constraint is true and the objective
    is defined."""

    variables: tuple[str, ...]
    constraints: tuple[Expr, ...]
    objective: Expr
    sense: str
    parameters: tuple[str, ...] = ()
    assumptions: tuple[Expr, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.parameters, *self.variables)

    def box(self) -> dict[str, Interval]:
        """What the affine constraints and assumptions on a single name say about its range."""
        box = dict.fromkeys(self.names, REALS)
        sums, constants = Sums(), Enclosures({})
        for formula in (*self.assumptions, *self.constraints):
            found = slack(formula) if len(formula.variables) == 1 else None
            if found is None:
                continue
            (name,), (expr, relation) = formula.variables, found
            terms = sums.terms(expr)
            if not terms.keys() <= {ONE, var(name)}:
                continue
            slope = as_expr(terms[var(name)])
            end = -as_expr(terms.get(ONE, 0)) / slope
            if constants.defined(end):
                ends, sign, strict = constants.range(end), constants.range(slope), relation == ">"
                if relation == "==" or sign.lo > 0:
                    box[name] = _tighter(box[name], Interval(ends.lo, INF, strict, True))
                if relation == "==" or sign.hi < 0:
                    box[name] = _tighter(box[name], Interval(-INF, ends.hi, True, strict))
        return box

    def goal(self) -> Goal:
        """The goal whose points are those where the constraints and assumptions are true."""
        ends = {name: side[:2] for name, side in self.box().items()}
        box = {n: Interval(lo, hi, not finite(lo), not finite(hi)) for n, (lo, hi) in ends.items()}
        return Goal(box).assuming(node("and", *expand((*self.assumptions, *self.constraints))))

    def goal_against(self, formula: Expr) -> Goal:
        return self.goal().denying(expand([formula])[0])


def _tighter(old: Interval, new: Interval) -> Interval:
    """The intersection. Where that is empty `old` serves: no point is feasible anyway."""
    return old if (old & new).empty else old & new


@dataclass(frozen=True)
class Link:
    """What a step establishes: its problem is equivalent to the one before it.

    `forward` gives the new variables in the old ones and `backward` the old in the new; a name
    that is left out keeps its value. Both send feasible points to feasible points, and at a point
    and its image the old objective equals `value`, with VALUE standing for the new objective.
    Unless `tight`, an image's objective may also be better than that.
    """

    after: Stage
    forward: Mapping[str, Expr] = field(default_factory=dict)
    backward: Mapping[str, Expr] = field(default_factory=dict)
    value: Expr = VALUE
    tight: bool = True


def range_constraints(ranges: Mapping[str, tuple[Expr | None, Expr | None]]) -> list[Expr]:
    formulas = []
    for name, (lower, upper) in ranges.items():
        if lower and lower is upper:
            formulas.append(node("==", var(name), lower))
            continue
        if lower:
            formulas.append(node("<=", lower, var(name)))
        if upper:
            formulas.append(node("<=", var(name), upper))
    return formulas


def first_stage(problem: Problem, parametric: bool = False) -> Stage:
    """The problem as it is stated, with its parameters at their values or, if `parametric`, free.
    For a claim it is the domain, with the objective 0."""
    model = problem.model(parametric)
    return Stage(
        tuple(model.variables),
        conjuncts((*range_constraints(model.variables), *model.constraints)),
        model.goal if problem.sense else ZERO,
        problem.sense or "minimize",
        tuple(model.parameters),
        conjuncts((*range_constraints(model.parameters), *model.assumptions)),
    )
