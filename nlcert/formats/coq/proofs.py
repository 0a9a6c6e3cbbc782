"""Proofs as the Coq library checks them (library/Checker.v), before they are written out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gmpy2 import mpq

from .rows import Row


class Apply(NamedTuple):
    """A constructor of the library, applied to rows, numbers, lists and more of its kind."""

    constructor: str
    arguments: tuple[Any, ...] = ()


def apply(constructor: str, *arguments: Any) -> Apply:
    return Apply(constructor, arguments)


class Vector(NamedTuple):
    entries: list[int]


class Curve(NamedTuple):
    """A parabola, which Coq checks once however many leaves use it."""

    bits: int
    row: Row
    over: bool
    numbers: tuple[mpq, ...]


@dataclass(eq=False)
class Step:
    """Adds to what is known. It is written out only if some contradiction rests on it.

    A step with a `lemma` is a case split whose first case the lemma refutes.
    """

    action: Apply | None
    uses: tuple[Step, ...]
    bits: int = 0
    lemma: Proof | None = None
    needed: bool = False


def need(steps: Iterable[Step]) -> None:
    stack = list(steps)
    while stack:
        step = stack.pop()
        if not step.needed:
            step.needed = True
            stack += step.uses


@dataclass(eq=False)
class Proof:
    """Steps, then an `ending` with the proofs of its `cases`. With none, the steps contradict."""

    steps: list[Step] = field(default_factory=list)
    ending: Apply | None = None
    cases: tuple[Proof, ...] = ()
