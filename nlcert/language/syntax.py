"""Text to a syntax tree that keeps the user's decimals, names and calls."""

from __future__ import annotations

import re
from collections.abc import Collection, Generator, Mapping, Set
from typing import Any, NamedTuple, TypeAlias, TypeVar

from .errors import InputError, TooLarge
from .expr import MAX_DEPTH, UNARY
from .library import LIBRARY
from .wording import name_mend, quote, symbol_mend

MAX_TOKENS = 2_000_000

# The number of arguments; None is two or more.
BUILTINS: dict[str, int | None] = {
    **dict.fromkeys(UNARY, 1),
    "min": None,
    "max": None,
    "atan2": 2,
    "if": 3,
}
# A problem's own definitions hide these.
ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"}
CONSTANTS = {"pi": "pi", "π": "pi", "true": "true", "false": "false"}
KEYWORDS = ("and", "or", "not", "if")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁺⁻", "0123456789+-")
NAME = re.compile(rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+\u2212]?[0-9]++)?)"
    rf"|(?P<name>{NAME.pattern}|`[^`]*+`)|(?P<raised>[⁺⁻]?[{_RAISED}]++)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
ENTRY = re.compile(rf"{NAME.pattern}\[[0-9]++(?:,[0-9]++)?\]")
_DECIMAL_COMMA = re.compile("[0-9],[0-9]")
_SPELLINGS = {
    "**": "^",
    "≠": "!=",
    "÷": "/",
    "\u2227": "and",
    "\u2228": "or",
    "¬": "not",
    **{word: word for word in ("and", "or", "not")},
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("\u2212\u2013", "-"),
    **dict.fromkeys("·⋅∙\u00d7\u2217", "*"),
}
_OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN = range(7)
_INFIX = {
    "or": _OR,
    "and": _AND,
    "+": _SUM,
    "-": _SUM,
    "*": _PRODUCT,
    "/": _PRODUCT,
    "@": _PRODUCT,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARE),
}
_CHAINS = {_OR: "or", _AND: "and", _COMPARE: "compare", _SUM: "sum", _PRODUCT: "product"}

T = TypeVar("T")
Steps: TypeAlias = Generator[Any, Any, T]


def unwind(steps: Steps[T]) -> T:
    """Run a recursion in which each call is written `yield call(...)`, off Python's stack."""
    stack: list[Steps[Any]] = [steps]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    return result  # type: ignore[no-any-return]


class Syntax(NamedTuple):
    """One piece of a text. `op` is one of

    - "number": `text` is the unsigned decimal as written;
    - "name": a variable, parameter or definition; "constant": `text` is pi, true or false;
    - "call" of a defined function, or "builtin": `text` is its (standard) name;
    - "sum", "product", "compare", "and", "or": `operators` stand between the `args`;
    - "neg", "not", "pow";
    - for arrays, which `Problem.surface` writes out: "library" (like "builtin"), "list", "index"
      (the array, then the indices) and "slice" (`operators` names the ends that are given).
    """

    op: str
    args: tuple[Syntax, ...] = ()
    text: str = ""
    operators: tuple[str, ...] = ()


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


def _tokens(text: str) -> list[_Token]:
    tokens: list[_Token] = []
    depth = 0
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", match.group()
        if word in _SPELLINGS:
            kind, word = "symbol", _SPELLINGS[word]
        tokens.append(_Token(kind, word, match.start()))
        depth += (word in ("(", "[")) - (word in (")", "]"))
        if depth > MAX_DEPTH:
            raise TooLarge(f"brackets are nested more than {MAX_DEPTH} deep", "flatten them")
        if len(tokens) > MAX_TOKENS:
            raise TooLarge(f"an expression has more than {MAX_TOKENS} symbols", "split it")
    return [*tokens, _Token("end", "", len(text))]


class _Reader:
    def __init__(
        self, text: str, names: Collection[str], functions: Mapping[str, int], local: Set[str]
    ) -> None:
        self.text, self.names, self.functions, self.local = text, names, functions, local
        self.rest = _tokens(text)[::-1]

    def take(self, text: str) -> bool:
        return self.rest[-1].text == text and bool(self.rest.pop())

    def error(self, token: _Token, cause: str, mend: str) -> InputError:
        near = quote(self.text[max(token.at - 20, 0) : token.at + 20])
        return InputError(cause, mend, f"character {token.at + 1}, near {near}")

    def unexpected(self, token: _Token) -> InputError:
        if token.kind == "end":
            return self.error(token, "the text ends early", "add the missing operand or ')'")
        return self.error(token, f"unexpected {quote(token.text)}", symbol_mend(token.text))

    def close(self, closer: str) -> None:
        token = self.rest.pop()
        if token.text == closer:
            return
        if token.kind in ("name", "number") or token.text in ("(", "√"):
            cause = f"an operator is missing before {quote(token.text)}"
            raise self.error(token, cause, "write * for a product, as in 2*x")
        raise self.unexpected(token)

    def expression(self, weakest: int, depth: int) -> Steps[Syntax]:
        """Read on while the operators bind at least as tightly as `weakest`."""
        if depth > 3 * MAX_DEPTH:
            raise TooLarge(f"an expression is nested more than {MAX_DEPTH} deep", "flatten it")
        depth += 1
        left: Syntax
        if weakest <= _NOT and self.take("not"):
            left = Syntax("not", ((yield self.expression(_NOT, depth)),))
        elif self.take("-"):
            left = Syntax("neg", ((yield self.expression(_SIGN, depth)),))
        elif self.take("+"):
            left = yield self.expression(_SIGN, depth)
        else:
            left = yield from self.power(depth)
        while (level := _INFIX.get(self.rest[-1].text, -1)) >= weakest:
            args, operators = [left], []
            while _INFIX.get(self.rest[-1].text) == level:
                operators.append(self.rest.pop().text)
                args.append((yield self.expression(level + 1, depth)))
            left = Syntax(_CHAINS[level], tuple(args), operators=tuple(operators))
        return left

    def power(self, depth: int) -> Steps[Syntax]:
        root = self.take("√")
        base = yield from self.operand(depth)
        while self.take("["):
            base = yield from self.indexed(base, depth)
        if root:
            base = Syntax("builtin", (base,), "sqrt")
        elif self.rest[-1].kind == "raised":
            digits = self.rest.pop().text.translate(_LOWERED)
            exponent = Syntax("number", text=digits.lstrip("+-"))
            base = Syntax("pow", (base, Syntax("neg", (exponent,)) if "-" in digits else exponent))
        elif self.take("^"):
            return Syntax("pow", (base, (yield self.expression(_SIGN, depth))))
        if self.rest[-1].kind == "raised" or self.rest[-1].text == "^":
            raise self.error(self.rest[-1], "it is unclear what is raised here", "add brackets")
        return base

    def indexed(self, base: Syntax, depth: int) -> Steps[Syntax]:
        indices: list[Syntax] = []
        while not indices or self.take(","):
            ends = {}
            if self.rest[-1].text != ":":
                ends["start"] = yield self.expression(_SUM, depth)
            if not self.take(":"):
                indices.append(ends["start"])
                continue
            if self.rest[-1].text not in (",", "]"):
                ends["stop"] = yield self.expression(_SUM, depth)
            indices.append(Syntax("slice", tuple(ends.values()), operators=tuple(ends)))
        self.close("]")
        return Syntax("index", (base, *indices))

    def listed(self, opening: _Token, depth: int) -> Steps[Syntax]:
        entries = [(yield self.expression(_OR, depth))]
        while self.take(","):
            entries.append((yield self.expression(_OR, depth)))
        self.close("]")
        if len(entries) == 1 and entries[0].op not in ("list", "number", "neg"):
            raise self.unexpected(opening)
        return Syntax("list", tuple(entries))

    def entry(self, token: _Token) -> Syntax | None:
        """`x[1]` or `X[1,2]`, where that is the whole name of a scalar."""
        for length in (3, 5) if self.rest[-1].text == "[" else ():
            name = token.text + "".join(part.text for part in self.rest[: -length - 1 : -1])
            if name in self.names and ENTRY.fullmatch(name):
                del self.rest[-length:]
                return Syntax("name", text=name)
        return None

    def operand(self, depth: int) -> Steps[Syntax]:
        token = self.rest.pop()
        if token.kind == "number":
            return Syntax("number", text=token.text.replace("\u2212", "-"))
        if token.text == "(":
            inner: Syntax = yield self.expression(_OR, depth)
            self.close(")")
            return inner
        if token.text == "[":
            return (yield from self.listed(token, depth))
        if token.kind != "name":
            raise self.unexpected(token)
        if not self.take("("):
            return self.entry(token) or self.name(token)
        args = [(yield self.expression(_OR, depth))]
        commas = []
        while self.rest[-1].text == ",":
            commas.append(self.rest.pop())
            args.append((yield self.expression(_OR, depth)))
        self.close(")")
        # In min(x, 1,5) the spacing says that one comma is a decimal mark.
        if token.text in ("min", "max") and any(self.text[c.at + 1].isspace() for c in commas):
            for comma in commas:
                if _DECIMAL_COMMA.match(self.text, comma.at - 1):
                    raise self.error(comma, "this comma is ambiguous", "write 1.5 or 1, 5")
        return self.call(token, tuple(args))

    def name(self, token: _Token) -> Syntax:
        name = token.text.strip("`")
        if name in self.local or (name in self.names and token.text not in CONSTANTS):
            return Syntax("name", text=name)
        if token.text in CONSTANTS:
            return Syntax("constant", text=CONSTANTS[name])
        if name in self.functions or ALIASES.get(name, name) in BUILTINS:
            raise self.error(token, f"{quote(name)} is a function", f"write {name[:60]}(...)")
        otherwise = "declare it as a variable, or define it before this place"
        mend = name_mend(name, [*self.local, *self.names, "pi"], otherwise)
        raise self.error(token, f"unknown name {quote(name)}", mend)

    def call(self, token: _Token, args: tuple[Syntax, ...]) -> Syntax:
        name = token.text
        wanted: int | None
        if name in self.functions and name not in self.local:
            op, wanted = "call", self.functions[name]
        elif ALIASES.get(name, name) in BUILTINS:
            name = ALIASES.get(name, name)
            op, wanted = "builtin", BUILTINS[name]
            if wanted is None and len(args) == 1:
                return Syntax("library", args, name)
        elif name in self.local or name in self.names or name in CONSTANTS:
            raise self.error(token, f"{quote(name)} is not a function", "write * for a product")
        elif name in LIBRARY:
            _, least, most = LIBRARY[name]
            op, wanted = "library", min(max(len(args), least), most or len(args))
        else:
            mend = name_mend(
                name, [*BUILTINS, *self.functions, *LIBRARY], "define it before this place"
            )
            raise self.error(token, f"unknown function {quote(name)}", mend)
        if len(args) != (wanted or max(len(args), 2)):
            cause = f"{quote(name)} takes {wanted or 'at least 2'} argument(s), not {len(args)}"
            raise self.error(token, cause, "check the commas: decimals take a point, as in 1.5")
        return Syntax(op, args, name)


def read_syntax(
    text: str, names: Collection[str], functions: Mapping[str, int], parameters: Set[str]
) -> Syntax:
    """Read `text` with the given names, functions (and their arities) and parameters declared."""
    reader = _Reader(text, names, functions, parameters)
    tree = unwind(reader.expression(_OR, 0))
    reader.close("")
    return tree
