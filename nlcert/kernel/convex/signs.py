"""What is known about the signs of a stage's expressions."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property

from gmpy2 import mpq

from ...language.evaluate import Truth
from ...language.expr import ONE, Expr, node
from ...language.piecewise import is_nonneg
from .affine import Sums, Weight
from .enclosure import Enclosures
from .stage import Stage, slack


class Signs:
    """`by_range` holds on the stage's box, which the conic problem keeps, so it may be used in
    both directions of the reduction. `on_domain` holds at the stage's feasible points."""

    def __init__(self, stage: Stage, whole: Callable[[Expr], bool] | None = None) -> None:
        self.stage = stage
        self.sums = Sums(stage.parameters, whole)
        self.wanted: list[Expr] = []  # Formulas that were not found true, for the search to prove.
        self._plain_sums = Sums() if stage.parameters or whole else self.sums
        self._stated: dict[tuple[frozenset[str], bool], dict[Hashable, tuple[mpq, bool]]] = {}

    @cached_property
    def ranges(self) -> Enclosures:
        return Enclosures(self.stage.box())

    @cached_property
    def _by_variables(self) -> dict[frozenset[str], list[Expr]]:
        grouped: dict[frozenset[str], list[Expr]] = {}
        for formula in self.stage.constraints:
            grouped.setdefault(formula.variables, []).append(formula)
        return grouped

    def direction(self, expr: Expr) -> tuple[Hashable, mpq]:
        """`expr` as a positive multiple of `part + offset`; equal parts get equal keys."""
        terms = dict(self._plain_sums.terms(expr))
        offset = mpq(0) if isinstance(terms.get(ONE), Expr) else terms.pop(ONE, mpq(0))
        if not terms or any(isinstance(weight, Expr) for weight in terms.values()):
            return frozenset(terms.items()), offset
        size = max(map(abs, terms.values())) or 1
        return frozenset((part, w / size) for part, w in terms.items()), offset / size

    def _is_stated(self, expr: Expr, strict: bool, assumed: bool) -> bool:
        """Whether a single assumption, or constraint, says that `expr` is above 0."""
        group = (expr.variables, assumed)
        if group not in self._stated:
            least = self._stated[group] = {}
            formulas = self.stage.assumptions if assumed else self._by_variables.get(group[0], ())
            for stated, relation in filter(None, map(slack, formulas)):
                key, offset = self.direction(stated)
                bound = (offset, relation != ">")
                least[key] = min(bound, least.get(key, bound))
        if not self._stated[group]:
            return False
        key, offset = self.direction(expr)
        return key in self._stated[group] and self._stated[group][key] <= (offset, not strict)

    def by_range(self, expr: Expr, strict: bool = False) -> bool:
        """Whether `expr` is at least 0, or if `strict` above 0, wherever it is defined."""
        if not strict and is_nonneg(expr):
            return True
        values = self.ranges.range(expr)
        if values.positive or (values.lo == 0 and not strict):
            return True
        return self.sums.fixed(expr) and self._is_stated(expr, strict, assumed=True)

    def on_domain(self, expr: Expr) -> bool:
        if self.by_range(expr) or self._is_stated(expr, strict=False, assumed=False):
            return True
        self.wanted.append(node(">=", expr, 0))
        return False

    def is_given(self, formula: Expr) -> bool:
        """Whether `formula` is true at each feasible point."""
        gap, relation = slack(formula) or (formula, "==")
        strict = relation == ">"
        if formula in self.stage.constraints or self.ranges.truth(formula) == Truth.TRUE:
            return True
        if relation != "==" and self._is_stated(gap, strict, assumed=False):
            return True
        self.wanted.append(formula)
        return False

    def defined(self, weight: Weight) -> bool:
        return not isinstance(weight, Expr) or self.ranges.defined(weight)

    def positive(self, weight: Weight) -> bool:
        if isinstance(weight, Expr):
            return self.defined(weight) and self.by_range(weight, strict=True)
        return bool(weight > 0)

    def sign(self, weight: Weight) -> int | None:
        """1 for a constant that is at least 0, -1 for one at most 0, and 0 for 0 itself."""
        if isinstance(weight, Expr):
            return 1 if self.by_range(weight) else -1 if self.by_range(-weight) else None
        return int(weight > 0) - int(weight < 0)
