"""Applies the table's rules in the e-graph, only where the kernel will find their conditions."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from ...kernel.convex.stage import Stage
from ...kernel.ranges import Ranges
from ...kernel.rewriting.arithmetic import Form
from ...kernel.rewriting.replay import Facts, domain_conditions
from ...kernel.rewriting.table import RULES, instance
from ...language.compact import expand
from ...language.errors import OutOfTime
from ...language.evaluate import Truth
from ...language.expr import COMPARISONS, TRUE, ZERO, Expr, node, postorder
from ...search.settings import Settings
from ...search.steps import Partial, complete, encode
from .algebra import Algebra
from .egraph import Edge, EGraph
from .normal import build
from .sampling import Samples

PROVER_EFFORT = 1000
MAX_FAILED_LEMMAS = 12


@dataclass
class Allowance:
    """What may still be spent in vain on one problem: e-graph nodes, and the prover's calls and
    seconds. It is true while the prover may be asked."""

    nodes: int
    calls: int
    seconds: float

    def __bool__(self) -> bool:
        return self.calls > 0 and self.seconds > 0


class Rewriter:
    """An e-graph of terms that are equal under the constraints of `near`, and the facts proved.

    Without an `allowance` the prover is not asked, and `wished` lists what it might have shown.
    """

    def __init__(
        self,
        near: Stage,
        settings: Settings,
        limit: int,
        allowance: Allowance | None = None,
    ) -> None:
        self.near, self.given = near, near.constraints
        self.settings, self.allowance = settings, allowance
        self.graph = EGraph(limit, settings.check_time)
        self.algebra, self.facts = Algebra(), Facts(near.goal())
        self.lemmas: list[Edge] = []
        self.wished: list[Expr] = []
        self._doubted: set[Expr] = set()
        self._failures = 0

    @cached_property
    def samples(self) -> Samples:
        known = expand((*self.near.assumptions, *self.given))
        return Samples(self.facts.goal.box, known, self.near.parameters)

    def apply(self, name: str, /, **bindings: Expr) -> tuple[Expr, Expr] | None:
        """Merge the two sides of a rule and return them, if its premises can be shown."""
        rule = RULES[name]
        if not self.holds(instance(rule.condition, bindings)):
            return None
        left, right = instance(rule.left, bindings), instance(rule.right, bindings)
        if not (self.defined(left) and self.defined(right)):
            return None
        self.graph.merge(left, right, name, bindings)
        return left, right

    def equate(self, term: Expr, other: Expr, note: str = "") -> bool:
        """Merge two terms that arithmetic makes equal, if both are defined."""
        if term is not other:
            if not (self.defined(term) and self.defined(other)):
                return False
            self.graph.merge(term, other, "arithmetic", note=note)
        return True

    def variants(self, term: Expr, forms: Iterator[tuple[str, Form]]) -> Iterator[Expr]:
        """Merge `term` with each of `forms`, which arithmetic makes equal to it."""
        seen = {term}
        for note, form in forms:
            other = build(form)
            if other not in seen and self.equate(term, other, note):
                seen.add(other)
                yield other

    def defined(self, term: Expr) -> bool:
        if self.facts.defined(term):
            return True
        powers = [part for part in postorder([term]) if part.op == "pow" and part.args[1].args]
        needs = [*domain_conditions(term), *((p, node("<", ZERO, p.args[0])) for p in powers)]
        for part, condition in needs:
            if not self.facts.defined(part) and not self.holds(condition):
                return False
        return self.facts.defined(term)

    def positive(self, term: Expr, strict: bool = True) -> bool:
        return self.holds(node(">" if strict else ">=", term, ZERO))

    def holds(self, formula: Expr) -> bool:
        """Whether the kernel will accept `formula`, after the lemmas that this call may add."""
        if self.facts.holds(formula):
            return True
        if formula.op == "and":
            return all(map(self.holds, formula.args))
        if formula.op == "!=":
            return any(self.holds(node(relation, *formula.args)) for relation in "><")
        if formula in self._doubted or formula.op not in COMPARISONS or not formula.variables:
            return False
        self._doubted.add(formula)
        if Truth.TRUE not in self.facts.ranges.truth(formula):
            return False
        plausible = self.samples.may_hold(formula)
        # The samples do not satisfy equations, so there a counterexample among them proves little.
        if not plausible and all(given.op != "==" for given in self.given):
            return False
        if self._failures >= MAX_FAILED_LEMMAS:
            return False
        lemma = self._by_rewriting(formula) or self._by_refuting(formula, plausible)
        self._failures += lemma is None
        if lemma:
            self.lemmas.append(lemma)
            self.facts = Facts(self.facts.goal.assuming(formula))
        return self.facts.holds(formula)

    def _by_rewriting(self, formula: Expr) -> Edge | None:
        """The interval analysis: a class lies within the range of each of its members."""
        a, b = formula.args
        term = b if a is ZERO else a if b is ZERO else a - b
        against_zero = node(formula.op, ZERO, term) if a is ZERO else node(formula.op, term, ZERO)
        if not self.equate(formula, against_zero):
            return None
        for _ in self.variants(term, self.algebra.regrouped(self.algebra.form(term))):
            pass
        for member in list(self.graph.members(term)):
            args = (ZERO, member) if a is ZERO else (member, ZERO)
            if self.facts.holds(node(formula.op, *args)):
                witness = self.graph.with_arguments(against_zero, args)
                return self.graph.edge(formula, TRUE, "fact", witness)
        return None

    def _by_refuting(self, formula: Expr, plausible: bool) -> Edge | None:
        goal = self.facts.goal.denying(formula)
        steps: Partial = [goal]
        if Ranges(goal).contradictory:
            steps = [["range", 64]]
        elif plausible and self.allowance:
            from ...search.prove import prove

            started = time.time()
            deadline = min(self.settings.deadline, started + self.allowance.seconds)
            alone = replace(self.settings, method="auto", jobs=1, executor=None, progress=None)
            with suppress(OutOfTime):
                steps = prove(goal, replace(alone, deadline=deadline), PROVER_EFFORT)
            if not complete(steps):
                self.allowance.calls -= 1
                self.allowance.seconds -= time.time() - started
        elif plausible:
            self.wished.append(formula)
        return self.graph.edge(formula, TRUE, "proved", encode(steps)) if complete(steps) else None
