"""The S-expressions of SMT-LIB 2, with the number literals that dReal adds."""

from __future__ import annotations

import re
from typing import NamedTuple

from gmpy2 import mpq, mpz

from ..language.errors import InputError, TooLarge
from ..language.expr import MAX_EXPONENT
from ..language.parser import decimal_value
from ..language.syntax import MAX_TOKENS
from ..language.wording import quote
from .encodings import place

MAX_SCRIPT_DEPTH = 100_000

_TOKEN = re.compile(
    r'(?P<comment>;[^\r\n]*+)|(?P<quoted>\|[^|]*+\|)|(?P<string>"(?:[^"]++|"")*+")'
    r'|(?P<word>[^\s()|";\[\],]++)|(?P<mark>\S)'
)
_DECIMAL = re.compile(r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_HEXADECIMAL = re.compile(r"0x(?=\.?[0-9a-f])([0-9a-f]*+)\.?([0-9a-f]*+)(?:p([-+]?[0-9]++))?")


class Sexp(NamedTuple):
    """A "list" of `items`, or the `text` of a "word", "quoted" symbol, "string" or other "mark"."""

    kind: str
    text: str
    items: list[Sexp]
    at: int

    @property
    def symbol(self) -> str | None:
        """The name, if this is a symbol: `x` and `|x|` are the same one."""
        unsigned = self.text.removeprefix("-").removeprefix("+")
        plain = self.kind == "word" and not re.match(r"\.?[0-9]|[#:]", unsigned)
        return self.text if plain or self.kind == "quoted" else None

    @property
    def head(self) -> str | None:
        return self.items[0].symbol if self.items else None


def literal_value(atom: Sexp) -> mpq:
    sign = -1 if atom.text.startswith("-") else 1
    digits = atom.text[1:] if atom.text.startswith(("-", "+")) else atom.text
    if atom.kind == "word" and _DECIMAL.fullmatch(digits):
        return sign * decimal_value(digits)
    if atom.kind == "word" and (match := _HEXADECIMAL.fullmatch(digits.lower())):
        shift = mpz(match[3] or "0", 10) - 4 * len(match[2])
        if abs(shift) > MAX_EXPONENT:
            raise TooLarge(f"an exponent is larger than {MAX_EXPONENT}", "rescale the problem")
        return sign * mpz(match[1] + match[2], 16) * mpq(2) ** shift
    raise InputError(f"{quote(atom.text)} is not a real number", "write it as in 1.5 or (/ 1 3)")


def read_sexps(text: str) -> list[Sexp]:
    """The S-expressions of `text`, in order."""
    stack = [Sexp("list", "", [], 0)]
    for count, match in enumerate(_TOKEN.finditer(text)):
        kind, word, at = match.lastgroup or "", match.group(), match.start()
        if count >= MAX_TOKENS:
            raise TooLarge(f"the script has more than {MAX_TOKENS} symbols", "split it")
        if word == "(":
            if len(stack) > MAX_SCRIPT_DEPTH:
                cause = f"brackets are nested more than {MAX_SCRIPT_DEPTH} deep"
                raise TooLarge(cause, "flatten them", place(text, at))
            stack.append(Sexp("list", "", [], at))
            stack[-2].items.append(stack[-1])
        elif word == ")":
            stack.pop()
            if not stack:
                raise InputError("this ')' closes nothing", "remove it", place(text, at))
        elif word in ("|", '"'):
            raise InputError(f"this {word} is never closed", "close it", place(text, at))
        elif kind != "comment":
            stack[-1].items.append(Sexp(kind, word[1:-1] if kind == "quoted" else word, [], at))
    if len(stack) > 1:
        raise InputError("this '(' is never closed", "add ')'", place(text, stack[1].at))
    return stack[0].items
