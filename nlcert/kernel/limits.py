"""Interval evaluation for all large enough integers t, by orders of growth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import reduce

from gmpy2 import mpq

from ..language.evaluate import Evaluator, Truth, Value, difference
from ..language.expr import PI, Expr, integer_exponent, node, var
from ..language.functions import FUNCTIONS, Function, Power, function_of
from ..language.interval import INF, Interval
from .algebra import Algebra
from .polynomial import Budget, monomial, normal_form, ring_arguments, ring_operation
from .ranges import Core, affine_form

PARAMETER = "t"

Order = tuple[mpq, ...]  # (p, q, r) stands for t^p (log t)^q (log log t)^r
# The sum over the orders of c(t) times the order, each c(t) in its interval for all large enough t.
Growth = dict[Order, Interval]

_CONSTANT, _T, _LOG, _LOG_LOG = (tuple(mpq(i == k) for i in range(3)) for k in range(-1, 3))
_MAX_ORDERS = 8
_ONE = Interval.point(1)


class Eventually(Evaluator):
    """Every answer holds for all large enough integer values of `PARAMETER`."""

    def __init__(self, bits: int) -> None:
        self._small = Interval(mpq(0), mpq(2) ** -bits, True, True)
        super().__init__({PARAMETER: self._small.reciprocal()}, bits)
        self._growths: dict[Expr, Growth] = {}
        self._equals: dict[Core, Expr] = {}
        self._budget = Budget()

    def assume(self, unknowns: Mapping[str, Interval], values: Mapping[Expr, Expr]) -> None:
        """Let `unknowns` vary with t in their ranges, so that each term is defined and has its
        value, a term in t alone."""
        self.box = {**unknowns, **self.box}
        for term, value in values.items():
            core, scale, offset = affine_form(term)
            self._equals[core] = (value - offset) / scale

    def diverges(self, expr: Expr) -> bool:
        """True only if `expr` is defined and tends to plus infinity."""
        if not self.defined(expr):
            return False
        growth = self._growths[expr]
        order = max(growth, default=_CONSTANT)
        return order > _CONSTANT and self._measured(growth, order).lo > 0

    def _measured(self, growth: Growth, unit: Order) -> Interval:
        """The range of `growth` over `unit`."""
        top = max(growth, default=unit)
        terms = (c if order == top else c * self._small for order, c in growth.items())
        total = reduce(Interval.__add__, terms, Interval.point(0))
        return total if top == unit else total * self._small if top < unit else total / self._small

    def _sum(self, terms: Iterable[tuple[Order, Interval]]) -> Growth:
        total: Growth = {}
        for order, c in terms:
            self._budget.spend(20)
            total[order] = (c + total.get(order, 0)).shortened(self.bits)
        orders = sorted((order for order, c in total.items() if c[:2] != (0, 0)), reverse=True)
        growth = {order: total[order] for order in orders[:_MAX_ORDERS]}
        if tail := {order: total[order] for order in orders[_MAX_ORDERS:]}:
            growth[max(tail)] = self._measured(tail, max(tail))
        return growth

    def _product(self, a: Growth, b: Growth) -> Growth:
        pairs = ((m, c, n, d) for m, c in a.items() for n, d in b.items())
        return self._sum((tuple(map(mpq.__add__, m, n)), c * d) for m, c, n, d in pairs)

    def _of(self, expr: Expr) -> Growth | None:
        return self._growths[expr] if self.defined(expr) else None

    def _sharpen(self, expr: Expr, value: Value) -> Value:
        found, defined = value
        defined = defined or (expr.op == "tan" and self.defined(1 / node("cos", *expr.args)))
        if found is None or not defined:
            return value
        growth = self._expand(expr) if expr.variables else None
        self._growths[expr] = self._sum([(_CONSTANT, found)]) if growth is None else growth
        return found & self._measured(self._growths[expr], _CONSTANT), True

    def _decide(self, formula: Expr) -> Truth:
        truth = super()._decide(formula)
        tight = formula.op in ("<=", "==", ">=") and truth == Truth.TRUE | Truth.FALSE
        return Truth.TRUE if tight and Algebra(self).zero(difference(formula)) else truth

    def _expand(self, expr: Expr) -> Growth | None:
        """The growth of a defined term, or None where its range is all that is known."""
        core, scale, offset = affine_form(expr)
        if core in self._equals and expr.variables != {PARAMETER}:
            return self._of(self._equals[core] * scale + offset)
        if expr.op == "var":
            return {_T: _ONE} if expr.value == PARAMETER else None
        if ring_arguments(expr) and (growth := self._polynomial(expr)) is not None:
            return growth
        simpler = self._simpler(expr)
        if simpler is not None:
            return self._of(simpler)
        function = function_of(expr)
        if integer_exponent(expr):
            function = Power(expr.args[1].value)
        if function is None:
            return None
        x = self._growths[expr.args[0]]
        if expr.op == "exp":
            return self._exp(x)
        if expr.op == "log" or isinstance(function, Power):
            return self._homogeneous(x, function)
        return self._smooth(x, function)

    def _simpler(self, expr: Expr) -> Expr | None:
        """A term that equals `expr` where both are defined."""
        op, x, y = expr.op, expr.args[0], expr.args[-1]
        if op in ("if", "min", "max"):
            truth = self.truth(x if op == "if" else node("<=" if op == "min" else ">=", x, y))
            return {Truth.TRUE: expr.args[-2], Truth.FALSE: y}.get(truth)
        if op == "abs" and self.range(x).nonzero:
            return x if self.range(x).positive else -x
        if op == "div":
            return x * y**-1
        if op == "pow" and y.op != "const":
            return node("exp", y * node("log", x))
        if integer_exponent(expr) is not None and self.range(x).negative:
            return (-x) ** y * (-1 if y.value % 2 else 1)
        if op in ("sinh", "cosh") and not self.range(x).bounded:
            return (node("exp", x) + node("exp", -x) * (1 if op == "cosh" else -1)) / 2
        if op == "tan":
            return node("sin", x) / node("cos", x)
        if op in ("sin", "cos"):
            periods = normal_form(x).get(monomial([PI, var(PARAMETER)]), mpq(0)) / 2
            if periods and periods.denominator == 1:
                return node(op, x - PI * var(PARAMETER) * (2 * periods))
            turns = 2 * normal_form(x).get((PI,), mpq(0))
            if turns and turns.denominator == 1:
                quarter = (turns + (op == "cos")) % 4
                shifted = node("cos" if quarter % 2 else "sin", x - PI * (turns / 2))
                return shifted if quarter < 2 else -shifted
        return None

    def _polynomial(self, expr: Expr) -> Growth | None:
        terms: list[tuple[Order, Interval]] = []
        form = normal_form(expr)
        if expr.variables != {PARAMETER}:  # expanding would hide the terms whose values are assumed
            form = ring_operation(expr, lambda arg: {(arg,): mpq(1)}, self._budget)
        for atoms, c in form.items():
            if expr in atoms:
                return None
            factors = (self._growths[atom] for atom in atoms)
            terms += reduce(self._product, factors, {_CONSTANT: _ONE * c}).items()
        return self._sum(terms)

    def _smooth(self, x: Growth, function: Function) -> Growth | None:
        """f(c + h) = f(c) + f'(between) h, for a bounded c and an h that tends to 0."""
        c = x.get(_CONSTANT, Interval.point(0))
        between = Interval(*(c | self._measured(x, _CONSTANT))[:2])
        if not (between.bounded and function.defined(between, self.bits)):
            return None
        slope = function.series(between, 1, self.bits)[1]
        if not slope.bounded:
            return None
        rest = [(order, h * slope) for order, h in x.items() if order != _CONSTANT]
        return self._sum([(_CONSTANT, function.enclose(c, self.bits)), *rest])

    def _homogeneous(self, x: Growth, function: Function) -> Growth | None:
        """A power or the logarithm, with the leading order of `x` taken out first."""
        top = max(x, default=_CONSTANT)
        unit = self._product(x, {tuple(-p for p in top): _ONE})
        inner, size = self._smooth(unit, function), self._measured(unit, _CONSTANT)
        if inner is None and size.positive:
            inner = {_CONSTANT: function.enclose(size, self.bits)}
        if inner is not None and isinstance(function, Power):
            return self._product(inner, {tuple(p * function.exponent for p in top): _ONE})
        if inner is None or top[2]:
            return None
        return self._sum([(_LOG, _ONE * top[0]), (_LOG_LOG, _ONE * top[1]), *inner.items()])

    def _exp(self, x: Growth) -> Growth | None:
        top = max(x, default=_CONSTANT)
        size, any_power = self._measured(x, top), 1 / self._small.hi
        if top > _LOG and size.lo > 0:
            return {(any_power, *_CONSTANT[1:]): Interval(mpq(1), INF, True, True)}
        if top > _LOG and size.hi < 0:
            return {(-any_power, *_CONSTANT[1:]): self._small}
        powers = [x[order].lo if order in x else mpq(0) for order in (_LOG, _LOG_LOG)]
        if INF in map(abs, powers):
            return None
        rest = self._sum([*x.items(), (_LOG, _ONE * -powers[0]), (_LOG_LOG, _ONE * -powers[1])])
        inner = self._smooth(rest, FUNCTIONS["exp"])
        return None if inner is None else self._product(inner, {(*powers, mpq(0)): _ONE})
