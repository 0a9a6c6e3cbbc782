"""Expressions as text that parses back to the same expression."""

from __future__ import annotations

from collections.abc import Mapping

from gmpy2 import mpq, mpz, remove

from .compact import COMPACT, plain_dot, square_rows
from .expr import COMPARISONS, Expr
from .syntax import CONSTANTS, ENTRY, KEYWORDS, NAME

_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(9)

# Literal text, or an expression and how tightly it must bind to go without brackets.
_Piece = str | tuple[Expr, int]


def show_number(number: mpq) -> str:
    """The exact value: a decimal where that is not much longer than the fraction."""
    fraction = str(number)
    odd, twos = remove(number.denominator, 2)
    rest, fives = remove(odd, 5)
    places = max(twos, fives)
    if rest != 1 or places == 0:
        return fraction
    digits = str(abs(number.numerator) * mpz(10) ** places // number.denominator)
    if places > len(digits) + 6:
        decimal = f"{digits}e-{places}"
    else:
        digits = digits.zfill(places + 1)
        decimal = f"{digits[:-places]}.{digits[-places:]}"
    return "-" * (number < 0) + decimal if len(decimal) <= len(fraction) + 4 else fraction


def _joined(separator: str, args: tuple[Expr, ...], level: int) -> list[_Piece]:
    return [piece for arg in args for piece in (separator, (arg, level))][1:]


def _signed(term: Expr, names: Mapping[Expr, str]) -> list[_Piece]:
    if term in names:
        return [" + ", names[term]]
    if term.op == "neg":
        return [" - ", (term.args[0], _PRODUCT)]
    if term.op == "const" and term.value < 0:
        return [" - ", show_number(-term.value)]
    return [" + ", (term, _PRODUCT)]


def _layout(expr: Expr, names: Mapping[Expr, str]) -> tuple[int, list[_Piece]]:
    """How tightly `expr` binds, and its pieces."""
    op, args = expr.op, expr.args
    if op == "const":
        text = show_number(expr.value)
        return _PRODUCT if "/" in text else _SIGN if expr.value < 0 else _ATOM, [text]
    if op == "var":
        plain = NAME.fullmatch(expr.value) and expr.value not in (*KEYWORDS, *CONSTANTS)
        return _ATOM, [expr.value if plain or ENTRY.fullmatch(expr.value) else f"`{expr.value}`"]
    if not args:
        return _ATOM, [{"pi": "pi", "and": "true", "or": "false"}[op]]
    if op in COMPACT:
        return _compact_layout(expr, names)
    if op == "add":
        return _SUM, [(args[0], _PRODUCT), *(p for term in args[1:] for p in _signed(term, names))]
    if op == "mul":
        first = (args[0], _SIGN if args[0].op == "mul" else _PRODUCT)
        return _PRODUCT, [first, "*", *_joined("*", args[1:], _SIGN)]
    if op == "div":
        return _PRODUCT, [(args[0], _PRODUCT), "/", (args[1], _SIGN)]
    if op == "neg":
        return _SIGN, ["-", (args[0], _POWER)]
    if op == "pow":
        return _POWER, [(args[0], _ATOM), "^", (args[1], _POWER)]
    if op == "not":
        return _NOT, ["not ", (args[0], _NOT)]
    if op in ("and", "or", *COMPARISONS):
        level = {"and": _AND, "or": _OR}.get(op, _COMPARE)
        return level, _joined(f" {op} ", args, level + 1)
    return _ATOM, [f"{op}(", *_joined(", ", args, _OR), ")"]


def _compact_layout(expr: Expr, names: Mapping[Expr, str]) -> tuple[int, list[_Piece]]:
    if expr.op == "vector":
        return _ATOM, ["[", *_joined(", ", expr.args, _OR), "]"]
    entries = expr.args[0].args
    if expr.op == "dot":
        return _layout(plain_dot(expr.value, entries), names)
    rows = square_rows(entries)
    pieces = [piece for row in rows for piece in ("], [", *_joined(", ", tuple(row), _OR))]
    if expr.op == "inverse":
        return _ATOM, ["inv([[", *pieces[1:], "]])[{},{}]".format(*divmod(expr.value, len(rows)))]
    return _ATOM, [f"{expr.op}([[", *pieces[1:], "]])"]


def show(expr: Expr, limit: int | None = None, names: Mapping[Expr, str] | None = None) -> str:
    """`expr` as text, cut to `limit` characters. Shared parts are written out each time, so the
    text can be exponentially longer than the problem: give a limit in messages, or
    `names` to write for some parts."""
    written: list[str] = []
    length = 0
    stack: list[_Piece] = [(expr, _OR)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            written.append(piece)
            length += len(piece)
            if limit is not None and length > limit:
                return "".join(written)[: max(limit - 3, 0)] + "..."
        elif names and piece[0] in names:
            stack.append(names[piece[0]])
        else:
            level, pieces = _layout(piece[0], names or {})
            stack.extend(reversed(pieces if level >= piece[1] else ["(", *pieces, ")"]))
    return "".join(written)
