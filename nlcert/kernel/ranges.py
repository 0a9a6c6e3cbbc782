"""Interval evaluation at the points that satisfy a goal's hypotheses."""

from __future__ import annotations

from functools import lru_cache

from gmpy2 import mpq

from ..language.evaluate import Evaluator, Value
from ..language.expr import Expr, postorder
from ..language.interval import NONNEGATIVE, POSITIVE, REALS, Interval
from .goal import Goal, Literal
from .polynomial import Gauge, Monomial, normal_form

ALLOWED = {">": POSITIVE, ">=": NONNEGATIVE, "==": Interval.point(0)}

Core = frozenset[tuple[Monomial, mpq]]

_GAUGE = Gauge()


@lru_cache(maxsize=100_000)
def affine_form(expr: Expr) -> tuple[Core, mpq, mpq]:
    """(core, scale, offset) with expr = scale*core + offset wherever `expr` is defined.

    Expressions that differ by such a map, like `x - 1` and `2 - 2*x`, get the same core.
    """
    form = normal_form(expr)
    if _GAUGE.overflows():
        affine_form.cache_clear()
    _GAUGE.add(form)
    terms = [m for m in form if m]
    scale = form[max(terms, key=lambda m: [atom.rank for atom in m])] if terms else mpq(1)
    return frozenset((m, form[m] / scale) for m in terms), scale, form.get((), mpq(0))


def _needed(expr: Expr) -> tuple[Expr, ...]:
    """The arguments that are defined wherever `expr` is."""
    return () if expr.op == "if" else expr.args


class Ranges(Evaluator):
    """Every answer holds at each point of the goal's box that satisfies its hypotheses.

    A literal that is known to be defined bounds every term with its core. `contradictory` is set
    once some term that must have a value is seen to have none: then there is no such point.
    """

    def __init__(self, goal: Goal, bits: int = 64) -> None:
        super().__init__(goal.box, bits)
        self.contradictory = any(part.empty for part in goal.box.values())
        self._bounds: dict[Core, Interval] = {frozenset(): Interval.point(0)}
        self._known: set[Expr] = set()
        literals = [h for h in goal.hypotheses if isinstance(h, Literal)]
        ready = [literal for literal in literals if literal.sure]
        waiting = [literal for literal in literals if not literal.sure]
        while not self.contradictory:
            for literal in ready:
                self._learn(literal)
            self._values.clear()
            self._truths.clear()
            ready = [literal for literal in waiting if self.defined(literal.expr)]
            waiting = [literal for literal in waiting if not self.defined(literal.expr)]
            if not ready:
                break
        for literal in literals:
            if not self.contradictory:
                self.range(literal.expr)

    def _learn(self, literal: Literal) -> None:
        self._known.update(postorder([literal.expr], self._known, _needed))
        core, scale, offset = affine_form(literal.expr)
        self._spend(2 * len(core))
        bound = self._bounds.get(core, REALS) & (ALLOWED[literal.relation] - offset) / scale
        if bound.empty:
            self.contradictory = True
        else:
            self._bounds[core] = bound

    def _sharpen(self, expr: Expr, value: Value) -> Value:
        found, defined = value
        defined = defined or expr in self._known
        if found is not None:
            core, scale, offset = affine_form(expr)
            self._spend(len(core))
            if core in self._bounds:
                found &= self._bounds[core] * scale + offset
        if found is None or found.empty:
            self.contradictory |= defined
            return None, defined
        return found, defined
