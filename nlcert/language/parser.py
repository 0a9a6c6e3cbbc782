"""The meaning of a syntax tree: an expression with every definition expanded."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gmpy2 import mpq, mpz

from .errors import InputError, TooLarge
from .expr import FALSE, PI, TRUE, Expr, bit_size, const, node, var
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


def balanced(op: str, args: Sequence[Expr]) -> Expr:
    """A binary `op` over all of `args`, as shallow as can be."""
    if len(args) == 1:
        return args[0]
    half = (len(args) + 1) // 2
    return node(op, balanced(op, args[:half]), balanced(op, args[half:]))


class Scope:
    """The variables and the definitions so far, and the work left for expanding them."""

    def __init__(self, variables: Iterable[str]) -> None:
        self.values = {name: var(name) for name in variables}
        self.definitions: dict[str, Definition] = {}
        self._arities: dict[str, int] = {}
        self._calls: dict[tuple[str, tuple[Expr, ...]], Expr] = {}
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
            self.values[name] = self.expand(body)

    def expand(self, tree: Syntax) -> Expr:
        try:
            return unwind(self._expand(tree, {}))
        except InputError as error:
            if error.mend:
                raise
            mend = "join formulas with 'and' and 'or', and get a value by if(formula, a, b)"
            raise InputError(f"a formula and a value are mixed up ({error.cause})", mend) from None

    def _spend(self, expr: Expr) -> Expr:
        """Charge for a node: more for a long number, or for a large set of variables."""
        size = bit_size(expr.value) if expr.op == "const" else len(expr.variables)
        self._allowance -= 1 + size // 128
        if self._allowance < 0:
            cause = f"expanding the definitions and numbers takes more than {MAX_EXPANSION} steps"
            raise TooLarge(cause, "nest fewer calls, or use shorter numbers")
        return expr

    def _expand(self, tree: Syntax, arguments: Mapping[str, Expr]) -> Steps[Expr]:
        if tree.op == "name":
            self._allowance -= 1
            return arguments.get(tree.text) or self.values[tree.text]
        args = []
        for arg in tree.args:
            args.append((yield self._expand(arg, arguments)))
        if tree.op != "call":
            return self._spend(self._apply(tree, args))
        key = (tree.text, tuple(args))
        if key not in self._calls:
            parameters, body = self.definitions[tree.text]
            self._calls[key] = yield self._expand(body, dict(zip(parameters, args, strict=True)))
        return self._spend(self._calls[key])

    def _apply(self, tree: Syntax, args: list[Expr]) -> Expr:
        if tree.op == "number":
            return const(decimal_value(tree.text))
        if tree.op == "constant":
            return _CONSTANTS[tree.text]
        if tree.op == "builtin":
            fold = tree.text in ("min", "max")
            return balanced(tree.text, args) if fold else node(tree.text, *args)
        if tree.op == "compare":
            return node("and", *map(node, tree.operators, args, args[1:]))
        if tree.op not in ("sum", "product"):
            return node(tree.op, *args)
        parts = args[:1]
        for operator, arg in zip(tree.operators, args[1:], strict=True):
            if operator == "/":
                parts = [self._spend(node("div", node("mul", *parts), arg))]
            else:
                parts.append(-arg if operator == "-" else arg)
        return node("add" if tree.op == "sum" else "mul", *parts)


def parse(text: str, variable_names: Iterable[str] = ()) -> Expr:
    """The expression or formula that `text` states over the given variables."""
    scope = Scope(variable_names)
    return scope.expand(scope.read(text))
