"""The likely mend for a slip of the pen. Nothing here decides what a text means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

_SYMBOLS = {
    "=": "write == for an equation, <= or >= for an inequality",
    "&": "write 'and'",
    "|": "write abs(...) or 'or'",
    "!": "write 'not' or !=",
    "\\": "write plain text such as sqrt(x)/2, not LaTeX",
    ",": "write decimals with a point, as in 1.5, and join formulas with 'and'",
    ".": "write a number with one point, and a function without a prefix, as in sin(x)",
    ";": "join formulas with 'and'",
    ")": "remove it, or add the missing operand or '('",
    "\u221e": "write null for a range without a limit",
    **dict.fromkeys("[]{}", "use round brackets"),
}
_NAMES = {
    "e": "write exp(1) for Euler's number, or declare it",
    "pow": "write a^b",
    "log10": "write log(x)/log(10)",
    "log2": "write log(x)/log(2)",
    "cot": "write cos(x)/sin(x)",
    "sec": "write 1/cos(x)",
    "csc": "write 1/sin(x)",
    "ite": "write if(formula, a, b)",
    **dict.fromkeys(("inf", "infinity", "oo", "null", "none"), "write null, without quotes"),
}


def quote(text: str) -> str:
    """Users' text on one short line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def symbol_mend(symbol: str) -> str:
    if symbol in _SYMBOLS or symbol.isascii():
        return _SYMBOLS.get(symbol, "add the missing operand, or remove it")
    return f"remove or replace this {unicodedata.name(symbol[0], 'character').lower()}"


def name_mend(name: str, known: Iterable[str], otherwise: str) -> str:
    from difflib import get_close_matches

    def plain(word: str) -> str:
        return unicodedata.normalize("NFKC", word[:60]).casefold()

    spellings = {plain(word): word for word in islice(known, 20_000)}
    if plain(name) in _NAMES and plain(name) not in spellings:
        return _NAMES[plain(name)]
    for cut in range(1, min(len(name), 30)):
        left, right = plain(name[:cut]), plain(name[cut:])
        if left in spellings and right in spellings and re.match(r"\D", right):
            return f"put an operator or brackets between {name[:cut]} and {name[cut:]}"
    close = get_close_matches(plain(name), spellings, 1)
    return f"did you mean {quote(spellings[close[0]])}?" if close else otherwise
