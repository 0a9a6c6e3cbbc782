"""Rewrites the objective and the constraints one at a time, each given the others as they stand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ...kernel.convex.atoms import CONCAVE, CONVEX
from ...kernel.convex.canonical import NotDCP, Reducer
from ...kernel.convex.signs import Signs
from ...kernel.convex.stage import Stage
from ...kernel.rewriting.replay import context, domain_conditions
from ...language.compact import expand
from ...language.expr import FORMULAS, TRUE, ZERO, Expr, node, postorder, var
from ...search.settings import Settings
from .chain import Chain
from .curvature import is_dcp, is_dcp_constraint
from .moves import Objective
from .rewriter import Allowance, Rewriter
from .saturation import Saturation

MAX_NEIGHBOURS = 24
MAX_SPLITS = 32
NODES_PER_NODE = 30
MAX_SCREENED = 12


class Stuck(Exception):
    """`component` of the last stage of `chain` found no DCP form."""

    def __init__(self, chain: Chain, component: Expr, search: Saturation) -> None:
        super().__init__()
        self.chain, self.component, self.search = chain, component, search


class _ProvedSigns(Signs):
    """Also takes the signs that the rewriter can prove. They are then stated as constraints."""

    rewriter: Rewriter

    def on_domain(self, expr: Expr) -> bool:
        return super().on_domain(expr) or self.rewriter.positive(expr, strict=False)


def role_of(stage: Stage) -> int:
    return CONVEX if stage.sense == "minimize" else CONCAVE


def blocked(stage: Stage) -> Iterator[Expr]:
    """The objective and the constraints, if they break the DCP rules."""
    reducer = Reducer(stage)
    if not is_dcp(reducer, stage.objective, role_of(stage)):
        yield stage.objective
    for formula in stage.constraints:
        if not is_dcp_constraint(reducer, formula):
            try:
                reducer.constrain(formula)
            except NotDCP:
                yield formula


def neighbours(stage: Stage, target: Expr, wide: bool) -> list[Expr]:
    """The constraints but `target` in its variables and, if `wide`, a few that share one."""
    names = target.variables | frozenset(stage.parameters)
    others = [c for c in stage.constraints if c is not target and c.depth < 50]
    if wide:
        touching = [c for c in others if c.variables & target.variables and len(c.variables) < 12]
        names = names.union(*(c.variables for c in touching[:MAX_NEIGHBOURS]))
    inside = [c for c in others if c.variables <= names]
    joint = [c for c in inside if len(c.variables) > 1]
    return [c for c in inside if len(c.variables) <= 1] + joint[:MAX_NEIGHBOURS]


class Components:
    def __init__(self, settings: Settings, allowance: Allowance) -> None:
        self.settings, self.allowance = settings, allowance

    def search(self, stage: Stage, target: Expr, proving: bool = False) -> Saturation:
        self.settings.check_time()
        given = neighbours(stage, target, wide=proving)
        goal = context(stage, given, target)
        allowance = self.allowance if proving else None
        nodes = max(self.allowance.nodes // 2, 0) + NODES_PER_NODE * len(
            postorder(expand([target]))
        )
        rewriter = Rewriter(goal, given, self.settings, nodes, allowance)
        variables = tuple(name for name in stage.variables if name in goal.box)
        near = replace(stage, variables=variables, constraints=tuple(given))
        reducer = Reducer(near)
        reducer.signs = signs = _ProvedSigns(near)
        reducer.terms, signs.rewriter = signs.sums.terms, rewriter
        return Saturation(rewriter, reducer)

    def screen(self, chain: Chain) -> None:
        """Raise `Stuck` before any work is done, if sampling condemns a component."""
        stage = chain.stage
        for target in sorted(blocked(stage), key=lambda part: part.op != "==")[:MAX_SCREENED]:
            if target.op == "==" or not self._equalities(stage, target):
                search = self.search(stage, target)
                if search.is_hopeless(expand([target])[0], role_of(stage)):
                    raise Stuck(chain, target, search)

    def _equalities(self, stage: Stage, target: Expr) -> list[Expr]:
        """The equations that might eliminate a variable of `target`."""
        joint = (c for c in stage.constraints if c.op == "==" and len(c.variables) > 1)
        found = [c for c in joint if c is not target and c.variables <= target.variables]
        return [c for c in found if is_dcp_constraint(Reducer(stage), c)]

    def all_rewritten(self, chain: Chain) -> Chain:
        """Raises `Stuck`. The conditions that a rewrite makes explicit take their turn last."""
        for _ in range(MAX_SPLITS):
            todo = list(blocked(chain.stage))
            if not todo:
                return chain
            # A constraint in one variable may become a bound, which helps with the others.
            for target in sorted(
                todo, key=lambda part: len(part.variables) > 1 or part.op not in FORMULAS
            ):
                if target is chain.stage.objective or target in chain.stage.constraints:
                    chain = self.rewritten(chain, target)
            if set(todo) & {chain.stage.objective, *chain.stage.constraints}:
                break
        target = next(blocked(chain.stage), None)
        if target is None:
            return chain
        raise Stuck(chain, target, self.search(chain.stage, target))

    def rewritten(self, chain: Chain, target: Expr, straighten: bool = False) -> Chain:
        if not straighten and (owner := self._owner(chain.stage, target)):
            dropped = chain.toggled(target, owner)
            if len(list(blocked(dropped.stage))) < len(list(blocked(chain.stage))):
                if not any(owner in _partial_terms(part) for part in blocked(dropped.stage)):
                    return dropped
        chain, search = self._with_domain(chain, target)
        for proving in (False, True):
            if proving:
                if not (search.rewriter.wished and self.allowance):
                    break
                search = self.search(chain.stage, target, proving=True)
            if done := self._attempt(chain, target, search, straighten):
                return done
        equations = [] if target.op == "==" else self._equalities(chain.stage, target)
        for last in (True, False) if equations else ():
            other = self.search(chain.stage, target)
            if done := self._attempt(chain, target, other, eliminating=(equations, last)):
                return done
        (start,) = expand([target])
        if target.op in FORMULAS and (both := search.cases(start)):
            return chain.rewritten(search.rewriter, target, start, both)
        raise Stuck(chain, target, search)

    def _attempt(
        self,
        chain: Chain,
        target: Expr,
        search: Saturation,
        straighten: bool = False,
        eliminating: tuple[list[Expr], bool] = ([], False),
    ) -> Chain | None:
        (start,) = expand([target])
        term = search.eliminated(start, *eliminating)
        if target.op in FORMULAS:
            end = search.constraint(term, straighten)
            done = end and chain.rewritten(search.rewriter, target, start, end)
        else:
            found = search.objective(Objective(term, role_of(chain.stage)))
            end = found and found.term
            done = found and chain.rewritten(search.rewriter, target, start, found.term, found.maps)
        if done and end:
            return self._with_signs(done, end, search)
        self.allowance.nodes -= len(search.graph)
        return None

    def _with_signs(self, chain: Chain, result: Expr, search: Saturation) -> Chain:
        """State the signs that the atoms in `result` need, where the DCP test cannot see them."""
        for _ in search.reducer.signs.wanted:
            reducer = Reducer(chain.stage)
            if result.op in FORMULAS:
                passed = result is TRUE or is_dcp_constraint(reducer, result)
            else:
                passed = is_dcp(reducer, result, role_of(chain.stage))
            wanted = [] if passed else reducer.signs.wanted
            needs = (node("<=", *f.args[::-1]) for f in wanted if f.op == ">=")
            need = next(filter(search.implied, needs), None)
            if need is None:
                break
            chain = chain.rewritten(search.rewriter, TRUE, TRUE, need)
        return chain

    def _owner(self, stage: Stage, condition: Expr) -> Expr | None:
        """A term of another part of the problem that is undefined where `condition` is not true."""
        if condition.op not in ("<", "<=", "!=") or ZERO not in condition.args:
            return None
        parts = (p for p in (stage.objective, *stage.constraints) if p is not condition)
        roots = expand([part for part in parts if condition.variables <= part.variables])
        pairs = (pair for root in roots for pair in domain_conditions(root))
        return next((term for term, own in pairs if own is condition), None)

    def with_domains(self, chain: Chain, targets: list[Expr]) -> Chain:
        for target in targets:
            chain, _ = self._with_domain(chain, target)
        return chain

    def _with_domain(self, chain: Chain, target: Expr) -> tuple[Chain, Saturation]:
        """Make explicit where `target` is defined, so that no rewrite can lose it."""
        search = self.search(chain.stage, target)
        for term, condition in domain_conditions(expand([target])[0]):
            if not search.rewriter.defined(term):
                if condition not in chain.stage.constraints:
                    chain = chain.toggled(condition, term)
                if condition.op == "!=" and condition is not target:
                    chain = self._signed(chain, condition)
                search = self.search(chain.stage, target)
        return chain, search

    def _signed(self, chain: Chain, condition: Expr) -> Chain:
        """Turn `a != 0` into `0 < a` or `a < 0`, if the other constraints rule out one side."""
        for proving in (False, True):
            search = self.search(chain.stage, condition, proving)
            if sided := search.oriented(condition):
                return chain.rewritten(search.rewriter, condition, condition, sided)
            if not search.rewriter.wished:
                break
        return chain

    def with_signs_of(self, chain: Chain, names: list[str]) -> Chain:
        """Add the signs of variables that follow from the constraints, like y > 0 from x*y >= 1."""
        box = chain.stage.box()
        for name in names:
            for relation, known in (("<", box[name].nonzero), ("<=", box[name].lo >= 0)):
                if known or box[name].hi <= 0:
                    break
                sign = node(relation, ZERO, var(name))
                search = self.search(chain.stage, sign, proving=True)
                search.rewriter.allowance = None
                if search.implied(sign):
                    chain = chain.rewritten(search.rewriter, TRUE, TRUE, sign)
                    break
        return chain


def _partial_terms(part: Expr) -> list[Expr]:
    return [term for term, _ in domain_conditions(expand([part])[0])]
