"""The meaning of SMT-LIB terms over the reals, dReal's functions included."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from itertools import combinations, pairwise
from typing import NamedTuple

from ..language.errors import InputError, TooLarge
from ..language.expr import (
    FALSE,
    FORMULAS,
    PI,
    TRUE,
    UNARY,
    Expr,
    bit_size,
    const,
    node,
    postorder,
)
from ..language.parser import MAX_EXPANSION, balanced
from ..language.syntax import ALIASES, Steps, unwind
from ..language.wording import name_mend, quote
from .sexpressions import Sexp, literal_value


class Macro(NamedTuple):
    """What a symbol stands for: `body`, with arguments put in place of `parameters`."""

    parameters: tuple[Expr, ...]
    body: Expr


def _not(formula: Expr) -> Expr:
    return node("not", formula)


def _ite(test: Expr, then: Expr, otherwise: Expr) -> Expr:
    if then.op in FORMULAS:
        return node("or", node("and", test, then), node("and", _not(test), otherwise))
    return node("if", test, then, otherwise)


def _equal(left: Expr, right: Expr) -> Expr:
    return _ite(left, right, _not(right)) if left.op in FORMULAS else node("==", left, right)


def _differ(left: Expr, right: Expr) -> Expr:
    return _ite(left, _not(right), right) if left.op in FORMULAS else node("!=", left, right)


def _left_to_right(combine: Callable[[Expr, Expr], Expr]) -> Callable[..., Expr]:
    return lambda *args: reduce(combine, args)


def _plain(op: str) -> Callable[..., Expr]:
    return lambda *args: node(op, *args)


def _chained(op: str) -> Callable[..., Expr]:
    return lambda *args: node("and", *(node(op, a, b) for a, b in pairwise(args)))


def _power(base: Expr, exponent: Expr) -> Expr:
    halved = exponent.op == "const" and 2 * exponent.value == 1
    return node("sqrt", base) if halved else base**exponent


class _Operator(NamedTuple):
    fewest: int
    most: int | None
    meaning: Callable[..., Expr]


_OPERATORS: dict[str, _Operator] = {
    "+": _Operator(1, None, _plain("add")),
    "*": _Operator(1, None, _plain("mul")),
    "-": _Operator(1, None, lambda a, *rest: node("add", a, *(-b for b in rest)) if rest else -a),
    "/": _Operator(2, None, _left_to_right(_plain("div"))),
    "^": _Operator(2, 2, _power),
    "pow": _Operator(2, 2, _power),
    "min": _Operator(2, None, lambda *args: balanced("min", args)),
    "max": _Operator(2, None, lambda *args: balanced("max", args)),
    "atan2": _Operator(2, 2, _plain("atan2")),
    "sec": _Operator(1, 1, lambda a: 1 / node("cos", a)),
    "csc": _Operator(1, 1, lambda a: 1 / node("sin", a)),
    "cot": _Operator(1, 1, lambda a: node("cos", a) / node("sin", a)),
    "to_real": _Operator(1, 1, _plain("add")),
    "=": _Operator(2, None, lambda *args: node("and", *(_equal(*pair) for pair in pairwise(args)))),
    "distinct": _Operator(
        2, None, lambda *a: node("and", *(_differ(*pair) for pair in combinations(a, 2)))
    ),
    "=>": _Operator(2, None, lambda *args: node("or", *map(_not, args[:-1]), args[-1])),
    "xor": _Operator(2, None, _left_to_right(lambda a, b: _ite(a, _not(b), b))),
    "ite": _Operator(3, 3, _ite),
}
_OPERATORS |= {name: _Operator(1, 1, _plain(name)) for name in (*UNARY, "not")}
_OPERATORS |= {name: _Operator(2, None, _chained(name)) for name in ("<", "<=", ">", ">=")}
_OPERATORS |= {name: _Operator(0, None, _plain(name)) for name in ("and", "or")}
_CONSTANTS = {"true": TRUE, "false": FALSE, "real.pi": PI, "pi": PI}
_ASSOCIATIVE = ("+", "*", "and", "or")
_UNSUPPORTED = {
    *("forall", "exists", "lambda", "match", "as", "_", "root-obj", "select", "store"),
    *("div", "mod", "rem", "to_int", "is_int", "integral", "forall_t"),
}
SUPPORTED = "nlcert reads quantifier-free formulas over Real and Bool"


def _flattened(name: str, term: Sexp) -> tuple[str, list[Sexp]]:
    """The operator and its arguments, looking through nested uses of an associative operator and
    through differences: generators write a long sum as a deep one."""
    if name == "-" and len(term.items) > 2:
        name = "+"
    if name not in _ASSOCIATIVE or len(term.items) == 1:
        return name, term.items[1:]
    found, stack = [], [term]
    while stack:
        part = stack.pop()
        if part.head == name and len(part.items) > 1:
            stack.extend(reversed(part.items[1:]))
        elif (name, part.head) == ("+", "-") and len(part.items) > 2:
            minus, first, *rest = part.items
            stack.extend(part._replace(items=[minus, item]) for item in reversed(rest))
            stack.append(first)
        else:
            found.append(part)
    return name, found


def pairs(listing: Sexp) -> dict[str, Sexp]:
    """The bindings of a `let`, or the parameters of a function."""
    found = {p.head: p.items[1] for p in listing.items if len(p.items) == 2 and p.head is not None}
    if listing.kind != "list" or len(found) != len(listing.items):
        raise InputError("expected pairs with distinct names", "write ((a ...) (b ...))")
    return found


class Terms:
    """The symbols in force. `at` is the offset of the term being read, for errors."""

    def __init__(self, allowance: int) -> None:
        self.symbols: dict[str, Macro] = {}
        self.at = 0
        self._bound: dict[str, list[Expr]] = {}
        self._allowance = MAX_EXPANSION + allowance

    def declare(self, name: str | None, macro: Macro) -> None:
        if name is None:
            raise InputError("expected a symbol", "start it with a letter, or put it between bars")
        core = name in ("true", "false") or (macro.parameters and name in (*_ASSOCIATIVE, "-"))
        if name in self.symbols or core:
            raise InputError(f"{quote(name)} is already declared", "rename one of the two")
        self.symbols[name] = macro

    def read(self, term: Sexp, parameters: dict[str, Expr] | None = None) -> Expr:
        return unwind(self._within(parameters or {}, term))

    def _spend(self, steps: int) -> None:
        self._allowance -= steps
        if self._allowance < 0:
            cause = f"expanding the definitions and numbers takes more than {MAX_EXPANSION} steps"
            raise TooLarge(cause, "nest fewer calls, or use shorter numbers")

    def _charge(self, expr: Expr) -> Expr:
        self._spend(
            1 + (bit_size(expr.value) if expr.op == "const" else len(expr.variables)) // 128
        )
        return expr

    def _within(self, bindings: dict[str, Expr], body: Sexp) -> Steps[Expr]:
        for name, value in bindings.items():
            self._bound.setdefault(name, []).append(value)
        result: Expr = yield self._term(body)
        for name in bindings:
            self._bound[name].pop()
        return result

    def _term(self, term: Sexp) -> Steps[Expr]:
        self.at = term.at
        if term.kind != "list":
            return self._atom(term)
        name = term.head
        if name == "let" and len(term.items) == 3:
            bindings = {}
            for bound, value in pairs(term.items[1]).items():
                bindings[bound] = yield self._term(value)
            return (yield from self._within(bindings, term.items[2]))
        if name == "!" and len(term.items) > 1:
            inner: Expr = yield self._term(term.items[1])
            for key, label in pairwise(term.items[2:]):
                if key.text == ":named":
                    if any(used.startswith("|") for used in inner.variables):
                        raise InputError("a named term uses a parameter", "remove the :named")
                    self.declare(label.symbol, Macro((), inner))
            return inner
        if name is None or name in ("let", "!"):
            indexed = term.items[0].items[1:2] if term.items and term.items[0].head == "_" else []
            if indexed:
                raise InputError(f"{quote(indexed[0].text)} is not supported", SUPPORTED)
            raise InputError("this is not a term", "write (operator arguments...)")
        macro = self.symbols.get(name)
        if not (macro and macro.parameters) and ALIASES.get(name, name) not in _OPERATORS:
            if name in _UNSUPPORTED:
                raise InputError(f"{quote(name)} is not supported", SUPPORTED)
            mend = name_mend(name, [*_OPERATORS, *ALIASES], SUPPORTED)
            if macro or self._bound.get(name):
                mend = "it takes no arguments, so leave out the brackets"
            raise InputError(f"the function {quote(name)} is unknown or not supported", mend)
        name, operands = _flattened(name, term)
        args = []
        for operand in operands:
            args.append((yield self._term(operand)))
        self.at = term.at
        if macro and macro.parameters:
            return self._call(name, macro, args)
        return self._charge(self._apply(name, args))

    def _atom(self, atom: Sexp) -> Expr:
        name = atom.symbol
        if name is None:
            return self._charge(const(literal_value(atom)))
        if self._bound.get(name):
            return self._bound[name][-1]
        if name in self.symbols:
            return self._call(name, self.symbols[name], [])
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        mend = name_mend(name, self.symbols, "declare it with (declare-const ... Real)")
        raise InputError(f"unknown symbol {quote(name)}", mend)

    def _call(self, name: str, macro: Macro, args: list[Expr]) -> Expr:
        if [a.op in FORMULAS for a in args] != [p.op in FORMULAS for p in macro.parameters]:
            sorts = " ".join("Bool" if p.op in FORMULAS else "Real" for p in macro.parameters)
            raise InputError(f"{quote(name)} takes ({sorts[:60]})", "check its arguments")
        if not args:
            return macro.body
        done = dict(zip(macro.parameters, args, strict=True))
        for part in postorder([macro.body], done):
            rebuilt = node(part.op, *(done[arg] for arg in part.args)) if part.args else part
            self._spend(len(part.args) // 8)
            done[part] = self._charge(rebuilt)
        return done[macro.body]

    def _apply(self, name: str, args: list[Expr]) -> Expr:
        fewest, most, meaning = _OPERATORS[ALIASES.get(name, name)]
        if not fewest <= len(args) <= (most or len(args)):
            wanted = f"{fewest}" if most else f"at least {fewest}"
            cause = f"{quote(name)} takes {wanted} argument(s), not {len(args)}"
            raise InputError(cause, "check the brackets")
        self._spend(len(args) ** 2 if name == "distinct" else 0)
        try:
            return meaning(*args)
        except TooLarge:
            raise
        except InputError:
            cause = f"{quote(name)} has an argument of the wrong sort"
            raise InputError(cause, "check which are Real and which Bool") from None
