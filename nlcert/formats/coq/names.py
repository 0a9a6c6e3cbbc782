"""Users' names and titles as Coq text that can mean nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterable

FUNCTIONS = {
    **{name: name for name in ("sqrt", "exp", "sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: name for name in ("sinh", "cosh", "tanh", "matan", "atan2")},
} | {"abs": "Rabs", "log": "ln", "min": "Rmin", "max": "Rmax", "if": "ite"}
CONSTANTS = {"pi": "PI", "true": "True", "false": "False"}
WHOLE_NUMBER = "n'"  # bound in the condition under which a power is defined

_KEYWORDS = """
    _ as at by cofix else end exists exists2 fix for forall fun if in is let match mod of return
    then using where with lazymatch multimatch Axiom CoFixpoint Definition Fixpoint Hypothesis IF
    Parameter Prop SProp Set Theorem Type Variable Eval Inline
"""
_MENTIONED = ("R", "IZR", "powerRZ", "rpow", "Nlcert", "Replay", WHOLE_NUMBER)
RESERVED = frozenset((*_KEYWORDS.split(), *FUNCTIONS.values(), *CONSTANTS.values(), *_MENTIONED))

# Latin, Greek and Cyrillic letters, which every version of Coq reads as letters.
_LETTERS = "A-Za-zÀ-ÖØ-öø-žΑ-ΡΣ-Ωα-ωϑϕϵА-я"
_FOREIGN = re.compile(f"[^{_LETTERS}0-9_₀-₉]+")
_START = re.compile(f"[{_LETTERS}]|_[{_LETTERS}0-9]*$")


def _plain(name: str, prefix: str) -> str:
    plain = _FOREIGN.sub("_", name.removesuffix("]"))
    return plain if _START.match(plain) else f"{prefix}_{plain.lstrip('_')}"


def identifiers(names: Iterable[str]) -> dict[str, str]:
    """A different identifier for each name: the name itself, where Coq allows that."""
    wanted = {name: _plain(name, "x") for name in names}
    chosen = {
        name: name for name, plain in wanted.items() if plain == name and name not in RESERVED
    }
    taken = {*RESERVED, *chosen}
    for name, plain in wanted.items():
        if name not in chosen:
            count = 0
            while (candidate := plain + ("'" * count if count < 3 else f"'{count}")) in taken:
                count += 1
            chosen[name] = candidate
            taken.add(candidate)
    return chosen


def theorem_name(title: str) -> str:
    plain = _plain(title[:60], "claim").rstrip("_") or "claim"
    return f"{plain}'" if plain in RESERVED else plain


def comment_text(text: str) -> str:
    """Without the characters that could end a comment, or open a comment or a string in it."""
    return " ".join(re.sub(f"[^{_LETTERS}0-9_.,:;/+=<>^'()\\[\\]-]", " ", text).split())
