"""The reduction of a DCP problem to conic form: linearisation, graph expansion, and the
elimination of conditions.

Each subexpression in a convex role gets an affine stand-in that the cones keep above it, in a
concave role below it, and an affine one stands for itself. At the solutions of the new variables
every stand-in equals its subexpression, which is the forward map. Forgetting the new variables is
the backward map: by induction each subexpression is defined and on the right side of its
stand-in, so the constraints hold and the objective is no worse.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from gmpy2 import mpq

from ...language.compact import is_definiteness, square_rows
from ...language.errors import Rejected
from ...language.evaluate import Truth
from ...language.expr import Expr, var
from ...language.printer import show
from .affine import Sums, Terms, Weight, as_expr, combine, times
from .atoms import (
    AFFINE,
    BY_SIGN,
    CONCAVE,
    CONVEX,
    Application,
    Argument,
    applications,
    lower_triangle,
)
from .cones import Conic, Graph
from .quadratic import complete_squares
from .signs import Signs
from .stage import Stage, conjuncts, slack

if TYPE_CHECKING:
    from .declared import Declared

CURVATURES = {CONVEX: "convex", AFFINE: "affine", CONCAVE: "concave"}
_KINDS = {"==": "zero", ">=": "nonnegative", ">": "positive"}


class NotDCP(Rejected):
    """The offending subexpression and the rule that it breaks. `wanted` lists formulas that
    might help as constraints."""

    def __init__(self, expr: Expr, rule: str) -> None:
        super().__init__(expr, rule)
        self.expr, self.rule, self.place = expr, rule, ""
        self.wanted: Sequence[Expr] = ()

    def __str__(self) -> str:
        return f"{self.place}{show(self.expr, 120)}: {self.rule}"


class _Use(NamedTuple):
    """An application in a role, with the roles of its arguments."""

    application: Application
    role: int
    roles: tuple[int, ...]


class Reducer:
    """`declared` are users' atoms; `tick` watches the clock."""

    def __init__(
        self,
        stage: Stage,
        declared: Sequence[Declared] = (),
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        plain = Sums(stage.parameters)

        @cache
        def is_declared(expr: Expr) -> bool:
            # What is affine stays so: the constraints that make the box must never be dropped.
            matches = any(atom.match(expr) for atom in declared)
            return matches and any(part.args for part in plain.terms(expr))

        whole = is_declared if declared else None
        self.signs, self.declared, self.tick = Signs(stage, whole), declared, tick
        self.graph = Graph((*stage.variables, *stage.parameters))
        self.terms = self.signs.sums.terms
        self.expanded: list[tuple[str, Expr, Expr]] = []
        self._plans: dict[tuple[Expr, int], Terms | NotDCP] = {}
        self._uses: dict[tuple[Expr, int], _Use | NotDCP] = {}
        self._stand_ins: dict[tuple[Expr, int, Weight], Expr] = {}
        self._conditions: dict[frozenset[str], list[Argument]] = {}
        self._enforced: dict[Hashable, tuple[mpq, bool]] = {}

    def plan(self, expr: Expr, role: int) -> Terms:
        """`expr` as a sum whose every term fits the role; or `NotDCP`."""
        if (expr, role) not in self._plans:
            try:
                self._plans[expr, role] = self._plan(self.terms(expr), role)
            except NotDCP as error:
                self._plans[expr, role] = error
        found = self._plans[expr, role]
        if isinstance(found, NotDCP):
            raise found
        return found

    def _plan(self, terms: Terms, role: int, gathered: bool = False) -> Terms:
        try:
            for part, weight in terms.items():
                if type(weight) is Expr and not self.signs.defined(weight):
                    raise NotDCP(weight, "this constant may be undefined")
                if part.args:
                    self.use(part, weight, role)
        except NotDCP:
            squares = None if gathered else complete_squares(terms, role or CONVEX, self.signs)
            if squares is None:
                raise
            return self._plan(squares, role, gathered=True)
        return terms

    def use(self, part: Expr, weight: Weight, role: int) -> _Use:
        """How `weight * part` fits the role. With a weight of 0 either curvature does."""
        sign = self.signs.sign(weight)
        found = self._use(part, CONVEX if sign == 0 else role * (sign or 0))
        if sign == 0 and isinstance(found, NotDCP):
            found = self._use(part, CONCAVE)
        if isinstance(found, _Use):
            return found
        if sign is None and role:
            rule = f"it is not affine, and the sign of its factor {show(weight, 60)} is not known"
            raise NotDCP(part, rule)
        raise found

    def _use(self, part: Expr, role: int) -> _Use | NotDCP:
        if (part, role) not in self._uses:
            self._uses[part, role] = self._find(part, role)
        return self._uses[part, role]

    def _find(self, part: Expr, role: int) -> _Use | NotDCP:
        wanted = len(self.signs.wanted)
        shallow = deep = None
        self.tick()
        own_atoms = (
            f for a in self.declared for f in a.applications(part, self.signs, self._expand_graph)
        )
        for found in chain(applications(part, self.signs), own_atoms):
            sign = self.signs.sign(found.scale)
            own = found.curvature if sign == 0 else role * (sign or 0)
            if found.curvature not in (AFFINE, own):
                has = CURVATURES[found.curvature * sign] if sign else "of unknown sign"
                rule = f"it is {has} ({found.name}), but must be {CURVATURES[role]} here"
                shallow = shallow or NotDCP(part, rule)
                continue
            try:
                return _Use(found, own, tuple(self._role(found, own, a) for a in found.args))
            except NotDCP as error:
                deep = error
        if deep is None and len(self.signs.wanted) > wanted:
            needed = show(self.signs.wanted[wanted], 60)
            return NotDCP(part, f"its curvature is not known without a constraint {needed}")
        rules = {
            "mul": "a product needs all its factors but one to be constant",
            "div": "a quotient needs a constant denominator",
            "pow": "a power needs a rational exponent or a positive constant base",
        }
        return deep or shallow or NotDCP(part, rules.get(part.op, f"{part.op} is not an atom"))

    def is_affine(self, expr: Expr) -> bool:
        try:
            self.plan(expr, AFFINE)
        except NotDCP:
            return False
        return True

    def _role(self, found: Application, role: int, argument: Argument) -> int:
        """The role that the composition rule gives an argument, which must fit it."""
        expr, monotonicity, condition = argument
        if self.is_affine(expr):
            return AFFINE
        if monotonicity == BY_SIGN:
            monotonicity = 1 if self.signs.by_range(expr) else -self.signs.by_range(-expr)
        own = role * monotonicity
        try:
            self.plan(expr, own)
        except NotDCP as error:
            if error.expr not in self.terms(expr):
                raise
            way = {1: "increasing", 0: "not monotone", -1: "decreasing"}[monotonicity]
            rule = f"{error.rule}, inside {found.name}, which is {way} in this argument"
            raise NotDCP(error.expr, rule) from None
        # The cones put the condition on the stand-in, and that says nothing of what lies below it.
        if own == CONVEX and condition and not self.signs.by_range(expr, condition == ">"):
            rule = f"{found.name} needs this argument {condition} 0, which its range does not show"
            raise NotDCP(expr, rule)
        return own

    def stand_in(self, expr: Expr, role: int) -> Expr:
        terms = self.plan(expr, role)
        if terms is self.terms(expr) and not any(part.args for part in terms):
            return expr
        parts = [self._expand(p, self.use(p, w, role)) if p.args else p for p, w in terms.items()]
        return combine(list(terms.values()), parts)

    def _expand(self, part: Expr, use: _Use) -> Expr:
        found, role, roles = use
        # The scale's sign decides the side that the stand-in is on.
        key = (part, role, found.scale)
        if key not in self._stand_ins:
            args = [self.stand_in(a.expr, own) for a, own in zip(found.args, roles, strict=True)]
            value = as_expr(times(found.scale, found.graph(self.graph, *args)))
            self._stand_ins[key] = value
            self.expanded.append((found.name, part, value))
            for argument in found.args:
                if argument.condition:
                    self._conditions.setdefault(argument.expr.variables, []).append(argument)
        return self._stand_ins[key]

    def _expand_graph(self, objective: Expr, role: int, constraints: Sequence[Expr]) -> Expr:
        """A user's graph is reduced on its own, with the library's atoms and its own signs, as the
        stage's constraints say nothing about stand-ins."""
        stage = self.signs.stage
        names = frozenset().union(*(e.variables for e in (objective, *constraints)))
        variables = tuple(sorted(names.difference(stage.parameters)))
        inner = Reducer(replace(stage, variables=variables, constraints=conjuncts(constraints)))
        inner.graph = self.graph
        result = inner.stand_in(objective, role)
        for formula in inner.signs.stage.constraints:
            inner.constrain(formula)
        return result

    def is_implied(self, expr: Expr, relation: str) -> bool:
        """Whether the conditions of the atoms expanded so far say that `expr` is above 0."""
        if relation == "==" or expr.variables not in self._conditions:
            return False
        while self._conditions[expr.variables]:
            argument = self._conditions[expr.variables].pop()
            key, offset = self.signs.direction(argument.expr)
            bound = (offset, argument.condition == ">=")
            self._enforced[key] = min(bound, self._enforced.get(key, bound))
        key, offset = self.signs.direction(expr)
        return key in self._enforced and self._enforced[key] <= (offset, relation == ">=")

    def constrain(self, formula: Expr) -> bool:
        """Add the cones of a constraint; False if it needs none."""
        if is_definiteness(formula) and formula.op == ">=":
            entries = lower_triangle(square_rows(formula.args[0].args[0].args))
            self.graph.cone("semidefinite", *(self.stand_in(e, AFFINE) for e in entries))
            return True
        if is_definiteness(formula):
            log_dets = (part for name, part, _ in self.expanded if name == "log_det")
            if any(part.args == formula.args[0].args for part in log_dets):
                return False
        expr, relation = slack(formula) or (formula, "")
        if relation and self.is_implied(expr, relation):
            return False
        role = AFFINE if relation == "==" else CONCAVE
        try:
            if not relation:
                raise NotDCP(formula, "a constraint must be one of <, <=, >, >= and ==")
            self.plan(expr, role)
        except NotDCP:
            if self.signs.ranges.truth(formula) == Truth.TRUE:
                return False
            raise
        self.graph.cone(_KINDS[relation], self.stand_in(expr, role))
        return True


def canonicalize(
    stage: Stage,
    declared: Sequence[Declared] = (),
    tick: Callable[[], None] = lambda: None,
) -> Conic:
    """Premise: the stage follows the DCP rules. Conclusion: it is equivalent to the result."""
    reducer = Reducer(stage, declared, tick)
    eliminated = []
    current = stage.objective
    minimize = stage.sense == "minimize"
    try:
        objective = reducer.stand_in(current, CONVEX if minimize else CONCAVE)
        # A condition is shallower than the constraint whose atom enforces it.
        for current in sorted(stage.constraints, key=lambda formula: -formula.depth):
            tick()
            if not reducer.constrain(current):
                eliminated.append(current)
    except (NotDCP, RecursionError) as error:
        failure = error if isinstance(error, NotDCP) else NotDCP(current, "it is nested too deeply")
        where = "the objective" if current is stage.objective else show(current, 120)
        failure.place = "" if failure.expr is current else f"in {where}: "
        failure.wanted = reducer.signs.wanted
        raise failure from None
    graph = reducer.graph
    terms = Sums(stage.parameters).terms if declared else reducer.terms
    return Conic(
        variables=(*map(var, stage.variables), *graph.solutions),
        objective=objective,
        sense=stage.sense,
        cones=tuple(graph.cones),
        solutions=graph.solutions,
        cost=terms(objective if minimize else -objective),
        rows=tuple(terms(entry) for cone in graph.cones for entry in cone.entries),
        expanded=tuple(reducer.expanded),
        eliminated=tuple(eliminated),
    )


def why_not_dcp(stage: Stage) -> NotDCP | None:
    try:
        canonicalize(stage)
    except NotDCP as error:
        return error
    return None
