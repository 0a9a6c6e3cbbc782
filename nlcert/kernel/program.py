"""Expressions as a straight-line program for polynomial enclosures.

Constant factors become weights of sums, polynomials in the variables are expanded, and equal
instructions are shared. No instruction is dropped, so all that could be undefined is evaluated.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import lru_cache
from itertools import product
from math import lcm, prod
from typing import Any, NamedTuple

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator
from ..language.expr import Expr, const, integer_exponent, node, postorder, substitute, var
from ..language.functions import FUNCTIONS, function_of
from ..language.interval import Interval
from .basis import shift_steps
from .polynomial import Budget, Polynomial, normal_form, ring_arguments

MAX_EXPANDED_TERMS = 1100
MAX_EXPANDED_DEGREE = 64

CONSTANT = -1
Linear = dict[int, Interval]  # an instruction's number, or CONSTANT, to its weight
_ONE = Interval.point(1)


class Instruction(NamedTuple):
    """`op` on the results `args`. `data` is an `Expanded`, weights or a `Function`."""

    op: str
    args: tuple[int, ...]
    data: Any
    variables: tuple[str, ...]


class Expanded:
    """A polynomial in the variables, with every divisor of its monomials, to be re-centred."""

    def __init__(self, form: Polynomial, variables: tuple[str, ...]) -> None:
        terms = {
            tuple(sorted(variables.index(atom.value) for atom in m)): c for m, c in form.items()
        }
        self.monomials = sorted(_divisors(list(terms)) or (), key=lambda m: (len(m), m))
        index = {m: i for i, m in enumerate(self.monomials)}
        self.denominator = lcm(*(int(c.denominator) for c in terms.values()))
        self.numerators = [int(terms.get(m, 0) * self.denominator) for m in self.monomials]
        self.parents = [(index[m[:-1]], m[-1]) for m in self.monomials[1:]]
        self.shifts = []
        for v in range(len(variables)):
            columns: dict[tuple[int, ...], list[int]] = {}
            for i, m in enumerate(self.monomials):
                columns.setdefault(tuple(w for w in m if w != v), []).append(i)
            self.shifts.append([step for c in columns.values() for step in shift_steps(c)])


def _divisors(monomials: list[tuple[Any, ...]]) -> set[tuple[Any, ...]] | None:
    """None where there are too many."""
    found: set[tuple[Any, ...]] = {()}
    for m in sorted(monomials, key=len, reverse=True):
        if m not in found:
            powers = [[(v,) * e for e in range(m.count(v) + 1)] for v in dict.fromkeys(m)]
            if len(m) > MAX_EXPANDED_DEGREE or prod(map(len, powers)) > MAX_EXPANDED_TERMS:
                return None
            found.update(sum(parts, ()) for parts in product(*powers))
            if len(found) > MAX_EXPANDED_TERMS:
                return None
    return found


class Program:
    """Instruction `outputs[i]` has the value of `roots[i]` wherever that is defined."""

    def __init__(self, roots: tuple[Expr, ...], bits: int) -> None:
        self.bits = bits
        self.instructions: list[Instruction] = []
        self._constants = Evaluator({}, bits + 16)
        self._budget = Budget()
        self._numbers: dict[Hashable, int] = {}
        self._linear: dict[Expr, Linear] = {}
        self._polynomial: set[Expr] = set()
        for part in postorder(roots):
            inner = ring_arguments(part)
            if part.op in ("var", "const") or (inner and self._polynomial.issuperset(inner)):
                self._polynomial.add(part)
        self.outputs = [self._result(root) for root in roots]

    def _emit(self, op: str, *args: int, data: Any = None, key: Hashable = None) -> int:
        """Instructions are shared only where they agree in `key`, which must fix `data` exactly."""
        identity = (op, args, data if key is None else key)
        if identity not in self._numbers:
            names = {name for arg in args for name in self.instructions[arg].variables}
            self._numbers[identity] = len(self.instructions)
            self.instructions.append(Instruction(op, args, data, tuple(sorted(names))))
        return self._numbers[identity]

    def _result(self, expr: Expr) -> int:
        form = self._form(expr)
        args = [number for number in form if number != CONSTANT]
        weights = (*(form[number] for number in args), form.get(CONSTANT, _ONE * 0))
        if weights == (_ONE, _ONE * 0):
            return args[0]
        if not all(weight.bounded for weight in weights):
            raise Rejected("a constant is too large to enclose")
        exact = all(weight.lo == weight.hi for weight in weights)
        return self._emit("sum", *args, data=weights, key=weights if exact else expr)

    def _form(self, expr: Expr) -> Linear:
        if expr not in self._linear:
            for part in postorder([expr], self._linear, self._operands):
                self._linear[part] = self._translate(part)
                self._budget.spend(10 * len(self._linear[part]))
        return self._linear[expr]

    def _expandable(self, expr: Expr) -> bool:
        if expr not in self._polynomial:
            return False
        self._budget.spend(2 * len(normal_form(expr)))
        return _expansion(expr) is not None

    def _operands(self, expr: Expr) -> tuple[Expr, ...]:
        """The arguments, with the polynomial ones of a sum or product gathered into one."""
        if not expr.variables or self._expandable(expr):
            return ()
        if expr.op == "if":
            raise Rejected("an if has no polynomial enclosure")
        if expr.op in ("add", "mul"):
            plain = [arg for arg in expr.args if arg in self._polynomial]
            if 1 < len(plain) < len(expr.args):
                others = [arg for arg in expr.args if arg not in self._polynomial]
                self._polynomial.add(gathered := node(expr.op, *plain))
                if self._expandable(gathered):
                    return (gathered, *others)
        return expr.args

    def _translate(self, expr: Expr) -> Linear:
        if not expr.variables:
            if not self._constants.defined(expr):
                raise Rejected("a constant may be undefined")
            return {CONSTANT: self._constants.range(expr)}
        if self._expandable(expr):
            return self._expand(expr)
        op, args = expr.op, self._operands(expr)
        if op == "add":
            return self._sum([(self._form(arg), _ONE) for arg in args])
        if op == "neg":
            return self._sum([(self._form(args[0]), -_ONE)])
        if op == "mul":
            return self._product(args, ())
        if op == "div":
            return self._product(args[:1], args[1:])
        if op in ("min", "max"):
            distance = self._form(node("abs", args[0] - args[1]))
            parts = [(self._form(arg), _ONE / 2) for arg in args]
            return self._sum([*parts, (distance, _ONE / (2 if op == "max" else -2))])
        return {self._nonlinear(expr): _ONE}

    def _expand(self, expr: Expr) -> Linear:
        found = _expansion(expr)
        if found is None:
            raise Rejected("a polynomial is too large to expand")
        variables, expanded = found
        self._budget.spend(len(expanded.monomials) * (10 + len(variables)))
        identity = ("polynomial", frozenset(normal_form(expr).items()))
        if identity not in self._numbers:
            self._numbers[identity] = len(self.instructions)
            self.instructions.append(Instruction("polynomial", (), expanded, variables))
        return {self._numbers[identity]: _ONE}

    def _sum(self, parts: list[tuple[Linear, Interval]]) -> Linear:
        total: Linear = {}
        for form, factor in parts:
            for number, weight in form.items():
                term = weight if factor is _ONE else weight * factor
                total[number] = (term + total.get(number, 0)).shortened(self.bits)
        return total

    def _product(self, above: tuple[Expr, ...], below: tuple[Expr, ...]) -> Linear:
        weight, factors = _ONE, [arg for arg in above if arg.variables]
        for arg in above:
            if not arg.variables:
                weight = (weight * self._form(arg)[CONSTANT]).shortened(self.bits)
        if below and not below[0].variables and self._form(below[0])[CONSTANT].nonzero:
            weight, below = weight / self._form(below[0])[CONSTANT], ()
        if len(factors) == 1 and not below:
            return self._sum([(self._form(factors[0]), weight)])
        result, *others = map(self._result, factors or [const(1)])
        for other in others:
            result = self._emit("mul", *sorted((result, other)))
        return {self._emit("div", result, self._result(below[0])) if below else result: weight}

    def _nonlinear(self, expr: Expr) -> int:
        first = self._result(expr.args[0])
        if expr.op in ("atan", "atan2"):
            second = const(1) if expr.op == "atan" else expr.args[1]
            return self._emit("atan2", first, self._result(second))
        if expr.op in ("sqrt", "abs"):
            return self._emit(expr.op, first)
        function, exponent = function_of(expr), integer_exponent(expr)
        if function is not None:
            return self._emit("function", first, data=function)
        if exponent is None:
            # Only for a positive base is this the power.
            logarithm = self._emit("positive", first)
            logarithm = self._emit("function", logarithm, data=FUNCTIONS["log"])
            scaled = self._emit("mul", logarithm, self._result(expr.args[1]))
            return self._emit("function", scaled, data=FUNCTIONS["exp"])
        if exponent == 0:
            return self._emit("sum", first, data=(_ONE * 0, _ONE))
        result = first
        for digit in bin(abs(exponent))[3:]:
            result = self._emit("mul", result, result)
            if digit == "1":
                result = self._emit("mul", first, result)
        return result if exponent > 0 else self._emit("div", self._result(const(1)), result)


@lru_cache(maxsize=8192)
def _expansion(expr: Expr) -> tuple[tuple[str, ...], Expanded] | None:
    form = normal_form(expr)
    if any(atom.op != "var" for m in form for atom in m) or _divisors(list(form)) is None:
        return None
    variables = tuple(sorted({atom.value for m in form for atom in m}))
    if len(form) == 1 and len(variables) > 3:  # a long product has a sharper span unexpanded
        return None
    return variables, Expanded(form, variables)


@lru_cache(maxsize=256)
def program_for(roots: tuple[Expr, ...], fixed: tuple[tuple[str, mpq], ...], bits: int) -> Program:
    values = {var(name): const(value) for name, value in fixed}
    return Program(tuple(substitute(root, values) if values else root for root in roots), bits)
