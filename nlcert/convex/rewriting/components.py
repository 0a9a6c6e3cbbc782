"""Rewrites the objective and the constraints one at a time, each given the others as they stand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from ...kernel.convex.affine import Sums
from ...kernel.convex.atoms import CONCAVE, CONVEX
from ...kernel.convex.canonical import NotDCP, Reducer
from ...kernel.convex.signs import Signs
from ...kernel.convex.stage import Stage
from ...kernel.rewriting.replay import context, domain_conditions
from ...language.compact import expand
from ...language.expr import FORMULAS, TRUE, ZERO, Expr, node, postorder, var
from ...language.interval import Interval
from ...search.settings import Settings
from .chain import Chain
from .curvature import is_dcp, is_dcp_constraint
from .moves import Objective
from .normal import size
from .rewriter import Allowance, Rewriter
from .sampling import Samples
from .saturation import Saturation, is_short

MAX_NEIGHBOURS = 24
MAX_PASSES = 8
MAX_WISHES = 4
GROWTH = 20  # The nodes that an e-graph may always have, for each node of its first term.
MAX_SCREENED = 12


class Stuck(Exception):
    """`component` of the last stage of `chain` found no DCP form, in `search` if there was one."""

    def __init__(self, chain: Chain, component: Expr, search: Saturation | None = None) -> None:
        super().__init__()
        self.chain, self.component, self.search = chain, component, search


class _ProvedSigns(Signs):
    """Also takes the signs that the rewriter can prove, and counts them."""

    def __init__(self, stage: Stage, rewriter: Rewriter) -> None:
        super().__init__(stage)
        self.rewriter = rewriter
        self.proved: set[Expr] = set()

    def on_domain(self, expr: Expr) -> bool:
        if super().on_domain(expr):
            return True
        if self.rewriter.positive(expr, strict=False):
            self.proved.add(expr)
        return expr in self.proved


def role_of(stage: Stage) -> int:
    return CONVEX if stage.sense == "minimize" else CONCAVE


@lru_cache(maxsize=4)
def blocked(stage: Stage) -> tuple[Expr, ...]:
    """The objective and the constraints, if they break the DCP rules."""
    return tuple(_blocked(stage))


def _blocked(stage: Stage) -> Iterator[Expr]:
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


def plain(part: Expr) -> Expr:
    return expand([part])[0]


def is_part(stage: Stage, target: Expr) -> bool:
    return target is stage.objective or target in stage.constraints


def _equations(stage: Stage, target: Expr) -> list[Expr]:
    """The affine equations that might eliminate a variable of `target`."""
    joint = (c for c in stage.constraints if c.op == "==" and len(c.variables) > 1)
    found = [c for c in joint if target.op != "==" and c.variables <= target.variables]
    return [c for c in found[:MAX_NEIGHBOURS] if is_dcp_constraint(Reducer(stage), c)]


def _owner(stage: Stage, condition: Expr) -> Expr | None:
    """A term that has `condition` as its domain, in a part of the problem that is DCP without."""
    if condition.op not in ("<", "<=", "!=") or ZERO not in condition.args:
        return None
    others = tuple(c for c in stage.constraints if c is not condition)
    for part in (stage.objective, *others):
        for term, own in (
            domain_conditions(plain(part)) if condition.variables <= part.variables else ()
        ):
            if own is condition and part not in blocked(replace(stage, constraints=others)):
                return term
    return None


def screen(chain: Chain, box: dict[str, Interval]) -> None:
    """Raise `Stuck` before any work is done, if sampling in `box` shows that a constraint's set, or
    a level set of the objective, is not convex. No rewriting in these variables can mend that."""
    stage, role = chain.stage, role_of(chain.stage)
    for target in sorted(blocked(stage), key=lambda part: part.op != "==")[:MAX_SCREENED]:
        if _equations(stage, target):
            continue
        given = expand((*stage.assumptions, *neighbours(stage, target, wide=False)))
        term = plain(target)
        names = (*term.variables, *stage.parameters)
        samples = Samples({name: box[name] for name in names}, given, stage.parameters)
        if term.op in FORMULAS:
            possible = samples.may_be_convex_set(term)
        else:
            possible = samples.may_curve(term, role) or (
                is_short(term, Sums()) and samples.may_have_convex_levels(term, role)
            )
        if not possible:
            raise Stuck(chain, target)


class Components:
    def __init__(self, settings: Settings, allowance: Allowance) -> None:
        self.settings, self.allowance = settings, allowance

    def search(self, stage: Stage, target: Expr, proving: bool = False) -> Saturation:
        """A new e-graph for `target`. If `proving`, it sees more constraints, and the prover."""
        self.settings.check_time()
        near = context(stage, neighbours(stage, target, wide=proving), [target])
        nodes = max(self.allowance.nodes // 3, 0) + GROWTH * len(postorder([plain(target)]))
        rewriter = Rewriter(near, self.settings, nodes, self.allowance if proving else None)
        reducer = Reducer(near)
        reducer.signs = _ProvedSigns(near, rewriter)
        return Saturation(rewriter, reducer)

    def all_rewritten(self, chain: Chain) -> Chain:
        """Raises `Stuck`. The constraints that a pass adds take their turn in the next."""
        passes = 0
        while todo := list(blocked(chain.stage)):
            passes += 1
            if passes > MAX_PASSES:
                raise Stuck(chain, todo[0])
            # A constraint in one variable may become a bound, which helps with the others.
            todo.sort(key=lambda part: len(part.variables) > 1 or part.op not in FORMULAS)
            for target in todo:
                if is_part(chain.stage, target):
                    chain = self.rewritten(chain, target)
        return chain

    def rewritten(self, chain: Chain, target: Expr, straighten: bool = False) -> Chain:
        """Raises `Stuck`. With `straighten`, affine sides are sought even if `target` is DCP."""
        if not straighten and (owner := _owner(chain.stage, target)):
            return chain.toggled(target, owner)
        chain, search = self._with_domain(chain, target)
        start = plain(target)
        done = self._attempt(chain, target, search, start, straighten)
        if not done and search.rewriter.wished and self.allowance:
            proving = self.search(chain.stage, target, proving=True)
            if any(
                map(proving.rewriter.holds, sorted(search.rewriter.wished, key=size)[:MAX_WISHES])
            ):
                done = self._attempt(chain, target, proving, start, straighten)
        for last in (True, False):
            if not done and (equations := _equations(chain.stage, target)):
                other = self.search(chain.stage, target)
                done = self._attempt(chain, target, other, other.eliminated(start, equations, last))
        if not done and (both := search.cases(start)):
            done = chain.rewritten(search.rewriter, target, both)
        if not done:
            raise Stuck(chain, target, search)
        return done

    def _attempt(
        self, chain: Chain, target: Expr, search: Saturation, start: Expr, straighten: bool = False
    ) -> Chain | None:
        """Search from `start`, a member of the class of `target`."""
        found: Objective | None
        if trivial := search.emptied(start):
            found = Objective(trivial, 0)
        elif target.op in FORMULAS:
            formula = search.constraint(start, straighten)
            found = Objective(formula, 0) if formula else None
        else:
            found = search.objective(Objective(start, role_of(chain.stage)))
        if found is None:
            self.allowance.nodes -= len(search.graph)
            return None
        chain = chain.rewritten(search.rewriter, target, found.term, found.maps)
        return self._with_signs(chain, found.term, search)

    def _with_signs(self, chain: Chain, result: Expr, search: Saturation) -> Chain:
        """State the signs that the atoms in `result` need, where the DCP test cannot see them."""
        signs = search.reducer.signs
        for _ in range(len(signs.proved) if isinstance(signs, _ProvedSigns) else 0):
            reducer = Reducer(chain.stage)
            if result.op in FORMULAS:
                passed = result is TRUE or is_dcp_constraint(reducer, result)
            else:
                passed = is_dcp(reducer, result, role_of(chain.stage))
            needs = (node("<=", *f.args[::-1]) for f in reducer.signs.wanted if f.op == ">=")
            need = None if passed else next(filter(search.implied, needs), None)
            if need is None:
                break
            chain = chain.rewritten(search.rewriter, TRUE, need)
        return chain

    def with_domains(self, chain: Chain, targets: list[Expr]) -> Chain:
        for target in targets:
            if is_part(chain.stage, target) and any(domain_conditions(plain(target))):
                chain, _ = self._with_domain(chain, target)
        return chain

    def _with_domain(self, chain: Chain, target: Expr) -> tuple[Chain, Saturation]:
        """Make explicit where `target` is defined, so that no rewrite can lose it."""
        search = self.search(chain.stage, target)
        for term, condition in domain_conditions(plain(target)):
            if not search.rewriter.defined(term):
                if condition not in chain.stage.constraints:
                    chain = chain.toggled(condition, term)
                if condition.op == "!=":
                    chain = self._signed(chain, condition)
                search = self.search(chain.stage, target)
        return chain, search

    def _signed(self, chain: Chain, condition: Expr) -> Chain:
        """Turn `a != 0` into `0 < a` or `a < 0`, if the other constraints rule out one side."""
        for proving in (False, True):
            search = self.search(chain.stage, condition, proving)
            if sided := search.oriented(condition):
                return chain.rewritten(search.rewriter, condition, sided)
            if not (search.rewriter.wished and self.allowance):
                break
        return chain

    def with_signs_of(self, chain: Chain, names: list[str]) -> Chain:
        """Add the signs of variables that ranges show, like y > 0 from x >= 0 and x*y >= 1."""
        box = chain.stage.box()
        for name in names:
            for relation, known in (("<", box[name].nonzero), ("<=", box[name].lo >= 0)):
                if known or box[name].hi <= 0:
                    break
                sign = node(relation, ZERO, var(name))
                search = self.search(chain.stage, sign, proving=True)
                search.rewriter.allowance = None
                if search.implied(sign):
                    chain = chain.rewritten(search.rewriter, TRUE, sign)
                    break
        return chain
