"""Expressions and formulas as one shared graph: equal trees are the same object."""

from __future__ import annotations

import threading
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from hashlib import blake2b
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

from gmpy2 import mpq

from .errors import InputError, TooLarge

MAX_DEPTH = 1000
MAX_NUMBER_BITS = 400_000
MAX_EXPONENT = 100_000

UNARY = (
    *("sqrt", "abs", "exp", "log", "sin", "cos", "tan"),
    *("asin", "acos", "atan", "sinh", "cosh", "tanh", "matan"),
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
FORMULAS = frozenset((*COMPARISONS, "and", "or", "not"))
# None stands for any number of arguments; "and" of none is true, "or" of none false.
ARITY: dict[str, int | None] = {
    **dict.fromkeys(("add", "mul", "and", "or")),
    **dict.fromkeys((*UNARY, "neg", "not"), 1),
    **dict.fromkeys((*COMPARISONS, "div", "pow", "min", "max", "atan2"), 2),
    "pi": 0,
    "if": 3,
}

Operand: TypeAlias = "Expr | mpq | int"


class Expr:
    """An immutable node. Build it with `const`, `var`, `node` or the arithmetic operators.

    `value` is the rational of a "const" and the name of a "var". `rank` orders nodes in the same
    way in every process; nothing but the order depends on it.
    """

    __slots__ = ("__weakref__", "args", "depth", "op", "rank", "value", "variables")

    def __init__(self, op: str, args: tuple[Expr, ...], value: Any) -> None:
        self.op, self.args, self.value = op, args, value
        self.depth: int = 1 + max([arg.depth for arg in args]) if args else 1
        if self.depth > MAX_DEPTH:
            raise TooLarge(f"an expression is nested more than {MAX_DEPTH} deep", "flatten it")
        names = [arg.variables for arg in args if arg.variables]
        self.variables: frozenset[str] = (
            names[0] if len(names) == 1 else frozenset([value] if op == "var" else ()).union(*names)
        )
        shape = ascii((op, str(value), [arg.rank for arg in args])).encode()
        self.rank: int = int.from_bytes(blake2b(shape, digest_size=8).digest())

    def __add__(self, other: Operand) -> Expr:
        return node("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return node("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return node("add", self, node("neg", other))

    def __rsub__(self, other: Operand) -> Expr:
        return node("add", other, -self)

    def __mul__(self, other: Operand) -> Expr:
        return node("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return node("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return node("div", self, other)

    def __rtruediv__(self, other: Operand) -> Expr:
        return node("div", other, self)

    def __pow__(self, other: Operand) -> Expr:
        return node("pow", self, other)

    def __neg__(self) -> Expr:
        return node("neg", self)

    def __repr__(self) -> str:
        if self.op in ("const", "var"):
            return str(self.value)
        return f"{self.op}({', '.join(map(repr, self.args)) if self.depth < 6 else '...'})"

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat table keeps pickle from recursing, and shares the nodes again on arrival.
        index = {part: i for i, part in enumerate(postorder([self]))}
        return _from_rows, ([(e.op, [index[a] for a in e.args], e.value) for e in index],)


_NODES: WeakValueDictionary[tuple[str, tuple[Expr, ...], Any], Expr] = WeakValueDictionary()
_LOCK = threading.Lock()


def _shared(op: str, args: tuple[Expr, ...], value: Any = None) -> Expr:
    key = (op, args, value)
    with _LOCK:
        found = _NODES.get(key)
        if found is None:
            found = _NODES[key] = Expr(op, args, value)
    return found


def _from_rows(rows: list[tuple[str, list[int], Any]]) -> Expr:
    built: list[Expr] = []
    for op, args, value in rows:
        built.append(_shared(op, tuple(built[i] for i in args), value))
    return built[-1]


def bit_size(number: mpq) -> int:
    return int(max(number.numerator.bit_length(), number.denominator.bit_length()))


def _limit_bits(bits: int) -> None:
    if bits > MAX_NUMBER_BITS:
        raise TooLarge(f"a number needs more than {MAX_NUMBER_BITS} bits", "rescale the problem")


def const(number: mpq | int) -> Expr:
    value = mpq(number)
    _limit_bits(bit_size(value))
    return _shared("const", (), value)


def var(name: str) -> Expr:
    return _shared("var", (), name)


def integer_exponent(expr: Expr) -> int | None:
    """The exponent of a power, where it is an integer constant."""
    if expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value.denominator == 1:
        return int(expr.args[1].value)
    return None


def node(op: str, *operands: Operand) -> Expr:
    """Apply `op`. Arithmetic on rational constants alone is folded; nothing else is simplified,
    so no undefined point can vanish."""
    args = tuple([a if isinstance(a, Expr) else _SMALL.get(a) or const(a) for a in operands])
    if (known := _NODES.get((op, args, None))) is not None and op in ARITY:
        return known  # It passed the checks below when it was made.
    if op not in ARITY or ARITY[op] not in (None, len(args)):
        raise InputError(f"{op!r} is not an operation of {len(args)} arguments")
    for position, arg in enumerate(args):
        wants_formula = op in ("and", "or", "not") or (op == "if" and position == 0)
        if (arg.op in FORMULAS) != wants_formula:
            wanted = "a comparison" if wants_formula else "a number"
            raise InputError(f"argument {position + 1} of {op!r} must be {wanted}")
    if op == "pow" and args[1].op == "const" and abs(args[1].value) > MAX_EXPONENT:
        raise TooLarge(f"an exponent is larger than {MAX_EXPONENT}", "use exp and log")
    if ARITY[op] is None and len(args) == 1:
        return args[0]
    if not [arg for arg in args if arg.op != "const"]:
        folded = _fold(op, [arg.value for arg in args])
        if folded is not None:
            return const(folded)
    return _shared(op, args)


def _fold(op: str, values: list[mpq]) -> mpq | None:
    if op in ("add", "mul"):
        total = mpq(op == "mul")
        for value in values:
            total = total + value if op == "add" else total * value
            _limit_bits(bit_size(total))
        return total
    if op == "neg":
        return -values[0]
    if op == "div" and values[1] != 0:
        return values[0] / values[1]
    if op == "pow" and values[1].denominator == 1 and (values[0] != 0 or values[1] >= 0):
        _limit_bits((bit_size(values[0]) - 1) * abs(int(values[1])))
        return values[0] ** int(values[1])
    return None


def postorder(
    roots: Iterable[Expr],
    known: Container[Expr] = (),
    children: Callable[[Expr], Iterable[Expr]] = lambda expr: expr.args,
) -> list[Expr]:
    """Each node under `roots` once, arguments first, leaving out the subtrees in `known`."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack: list[tuple[Expr | None, Iterator[Expr]]] = [(None, iter(roots))]
    while stack:
        parent, rest = stack[-1]
        for child in rest:
            if child not in seen and child not in known:
                seen.add(child)
                stack.append((child, iter(children(child))))
                break
        else:
            stack.pop()
            if parent is not None:
                order.append(parent)
    return order


def substitute(expr: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """Replace the given nodes, all at once."""
    done: dict[Expr, Expr] = {}
    for part in postorder([expr], replacements):
        args = [replacements.get(arg) or done[arg] for arg in part.args]
        done[part] = node(part.op, *args) if args else part
    return replacements.get(expr) or done[expr]


_SMALL = {number: const(number) for number in (0, 1, 2)}
ZERO, ONE, PI, TRUE, FALSE = const(0), const(1), node("pi"), node("and"), node("or")
