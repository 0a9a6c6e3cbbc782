"""The meaning of a syntax tree: an expression with every definition expanded."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any, NamedTuple, cast

from gmpy2 import mpq, mpz

from .arrays import (
    Array,
    Data,
    Value,
    broadcast,
    entries_of,
    entrywise,
    inner,
    matmul,
    scalar,
    select,
    shape_of,
    stack,
    whole_number,
)
from .compact import expand
from .errors import InputError, TooLarge
from .expr import FALSE, FORMULAS, PI, TRUE, Expr, bit_size, const, node, var
from .library import LIBRARY
from .library import balanced as balanced
from .syntax import Steps, Syntax, read_syntax, unwind
from .wording import quote

MAX_DIGITS = 100_000
MAX_EXPANSION = 300_000

_CONSTANTS = {"pi": PI, "true": TRUE, "false": FALSE}


class Definition(NamedTuple):
    """A function, or with no parameters a constant or an abbreviation."""

    parameters: tuple[str, ...]
    body: Syntax


def decimal_value(text: str) -> mpq:
    """The exact value of an unsigned decimal such as `1.5e-3`."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    shift = mpz(exponent or "0", 10) if len(exponent) < 100 else mpz(MAX_DIGITS)
    if len(mantissa) + abs(shift) > MAX_DIGITS:
        cause = f"the number {quote(text)} has more than {MAX_DIGITS} digits when written out"
        raise TooLarge(cause, "rescale the problem")
    return mpz(whole + fraction, 10) * mpq(10) ** (shift - len(fraction))


class Scope:
    """The variables and the definitions so far, and the work left for expanding them."""

    def __init__(self, variables: Iterable[str]) -> None:
        self.values: dict[str, Value] = {name: var(name) for name in variables}
        self.uses_arrays = False
        self.definitions: dict[str, Definition] = {}
        self._arities: dict[str, int] = {}
        self._calls: dict[tuple[str, tuple[Value, ...]], Value] = {}
        self._allowance = MAX_EXPANSION

    def read(self, text: str, parameters: tuple[str, ...] = ()) -> Syntax:
        # Only growth beyond the text itself counts against the limit.
        self._allowance += 2 * len(text)
        return read_syntax(text, self.values, self._arities, set(parameters))

    def define(self, name: str, parameters: tuple[str, ...], text: str) -> None:
        """Add a definition under a name that is not yet in use."""
        body = self.read(text, parameters)
        self.definitions[name] = Definition(parameters, body)
        if parameters:
            self._arities[name] = len(parameters)
        else:
            self.values[name] = self.value(body)

    def expand(self, tree: Syntax) -> Expr:
        return scalar(self.value(tree))

    def value(self, tree: Syntax) -> Value:
        try:
            return cast(Value, unwind(self._expand(tree, {})))
        except InputError as error:
            if error.mend:
                raise
            mend = "join formulas with 'and' and 'or', and get a value by if(formula, a, b)"
            raise InputError(f"a formula and a value are mixed up ({error.cause})", mend) from None

    def charge(self, work: int) -> None:
        self._allowance -= work
        if self._allowance < 0:
            cause = f"expanding the definitions and numbers takes more than {MAX_EXPANSION} steps"
            raise TooLarge(cause, "nest fewer calls, or use shorter numbers and smaller arrays")

    def _spend(self, value: Value) -> Value:
        """Charge for a node: more for a long number, or for a large set of variables."""
        for expr in () if isinstance(value, Data) else entries_of(value):
            size = bit_size(expr.value) if expr.op == "const" else len(expr.variables)
            self._allowance -= size // 128
        self.charge(1)
        return value

    def _expand(self, tree: Syntax, arguments: Mapping[str, Value]) -> Steps[Value | slice]:
        if tree.op == "name":
            self._allowance -= 1
            return arguments.get(tree.text) or self.values[tree.text]
        if _ends_in_product(tree):
            return (yield from self._sum_of_products(tree, arguments))
        args = []
        for arg in tree.args:
            args.append((yield self._expand(arg, arguments)))
        if tree.op == "slice":
            ends = dict(zip(tree.operators, map(whole_number, args), strict=True))
            return slice(ends.get("start"), ends.get("stop"))
        if tree.op != "call":
            return self._spend(self._apply(tree, args))
        key = (tree.text, tuple(args))
        if key not in self._calls:
            parameters, body = self.definitions[tree.text]
            self._calls[key] = yield self._expand(body, dict(zip(parameters, args, strict=True)))
        return self._spend(self._calls[key])

    def _sum_of_products(self, tree: Syntax, arguments: Mapping[str, Value]) -> Steps[Value]:
        """`sum(A*B)` and `trace(A @ B)`, without the entries that need no node of their own."""
        self.uses_arrays = True
        (product,) = tree.args
        a = yield self._expand(product.args[0], arguments)
        b = yield self._expand(product.args[1], arguments)
        other = b.transposed() if tree.text == "trace" and isinstance(b, Array) else b
        if shape_of(a) == shape_of(other) and (tree.text == "sum" or len(shape_of(a)) == 2):
            return self._spend(inner(a, other, self.charge))
        return self._spend(self._apply(tree, [self._apply(product, [a, b])]))

    def _apply(self, tree: Syntax, args: list[Any]) -> Value:
        if tree.op == "number":
            return const(decimal_value(tree.text))
        if tree.op == "constant":
            return _CONSTANTS[tree.text]
        if tree.op in ("library", "list", "index"):
            self.uses_arrays = True
            return self._apply_to_arrays(tree, args)
        if tree.op == "builtin":
            if tree.text in ("min", "max"):
                return self._each(lambda *entries: balanced(tree.text, entries), args)
            return self._node(tree.text, *args)
        if tree.op == "compare":
            return node("and", *map(self._compare, tree.operators, args, args[1:]))
        if tree.op not in ("sum", "product"):
            return self._node(tree.op, *args)
        parts = args[:1]
        for operator, arg in zip(tree.operators, args[1:], strict=True):
            if operator == "/":
                parts = [self._spend(self._node("div", self._node("mul", *parts), arg))]
            elif operator == "@":
                parts = [self._spend(matmul(self._node("mul", *parts), arg, self.charge))]
            else:
                parts.append(self._node("neg", arg) if operator == "-" else arg)
        return self._node("add" if tree.op == "sum" else "mul", *parts)

    def _apply_to_arrays(self, tree: Syntax, args: list[Any]) -> Value:
        if tree.op == "list":
            return stack(args, self.charge)
        if tree.op == "index":
            return select(args[0], args[1:], self.charge)
        if any(isinstance(arg, Expr) and arg.op in FORMULAS for arg in args):
            raise InputError(f"{tree.text!r} takes numbers")
        if tree.text in LIBRARY:
            return LIBRARY[tree.text].build(self.charge, *args)
        if not isinstance(args[0], Array):
            cause = f"{quote(tree.text)} takes an array or at least 2 arguments, not 1"
            raise InputError(cause, "check the commas")
        self.charge(prod(args[0].shape))
        return balanced(tree.text, args[0].entries)

    def _each(self, function: Callable[..., Expr], args: Sequence[Value]) -> Value:
        if any(isinstance(arg, Array) for arg in args):
            return entrywise(function, args, self.charge)
        return function(*args)

    def _node(self, op: str, *args: Value) -> Value:
        """Entry by entry; but a rational multiple of data stays data."""
        if op == "mul" and len(args) == 1:
            return args[0]
        if op == "neg" and isinstance(args[0], Data):
            return args[0].scaled(mpq(-1))
        if op in ("mul", "div") and len(args) == 2:
            data, factor = args[::-1] if op == "mul" and isinstance(args[1], Data) else args
            number = factor.value if isinstance(factor, Expr) and factor.op == "const" else 0
            if isinstance(data, Data) and number:
                return data.scaled(number if op == "mul" else 1 / number)
        return self._each(partial(node, op), args)

    def _compare(self, op: str, a: Value, b: Value) -> Expr:
        """A comparison of arrays says that it holds at every entry."""
        if isinstance(a, Expr) and isinstance(b, Expr):
            return node(op, a, b)
        if op == "!=":
            raise InputError("!= between arrays is ambiguous", "compare single entries")
        return node("and", *map(partial(node, op), *broadcast([a, b], self.charge)[1]))


def _ends_in_product(tree: Syntax) -> bool:
    if tree.op != "library" or len(tree.args) != 1:
        return False
    return (tree.text, tree.args[0].operators) in (("sum", ("*",)), ("trace", ("@",)))


def parse(text: str, variable_names: Iterable[str] = ()) -> Expr:
    """The expression or formula that `text` states over the given variables."""
    scope = Scope(variable_names)
    expr = scope.expand(scope.read(text))
    return expand([expr])[0] if scope.uses_arrays else expr
