"""Derivations as the search holds them: steps with live objects, and goals where work is left."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from gmpy2 import mpq, mpz

from ..kernel.derivation import RULES, load
from ..kernel.goal import Goal
from ..kernel.reading import Terms
from ..language.expr import Expr, postorder

Step: TypeAlias = list[Any]
Partial: TypeAlias = list[Step | Goal]


def open_goals(partial: Partial) -> list[Goal]:
    return [item for item in partial if isinstance(item, Goal)]


def complete(partial: Partial) -> bool:
    return not any(isinstance(item, Goal) for item in partial)


def continued(partial: Partial, tactic: Callable[[Goal], Partial]) -> Partial:
    """Replace each open goal by what `tactic` makes of it."""
    return [new for item in partial for new in (tactic(item) if isinstance(item, Goal) else [item])]


def number(value: mpq) -> int | str:
    """A rational as a certificate writes it."""
    return int(value) if value.denominator == 1 and abs(value) < 2**53 else str(value)


class TermTable:
    """Numbers the expressions that a certificate mentions."""

    def __init__(self) -> None:
        self.index: dict[Expr, int] = {}
        self.rows: list[list[Any]] = []

    def encode(self, value: Any) -> Any:
        """`value` as JSON, with each expression replaced by its number."""
        if isinstance(value, (list, tuple)):
            return [item if type(item) is int else self.encode(item) for item in value]
        if isinstance(value, Expr):
            for part in postorder([value], self.index):
                self.index[part] = len(self.rows)
                fields = [self.index[arg] for arg in part.args]
                if part.value is not None:
                    fields = [self.encode(part.value)]
                self.rows.append([part.op, *fields])
            return self.index[value]
        if isinstance(value, mpq):
            return number(value)
        return int(value) if isinstance(value, mpz) else value


def encode(steps: Sequence[Step | Goal]) -> dict[str, Any]:
    """A complete derivation as JSON."""
    table = TermTable()
    encoded = table.encode(steps)
    return {"terms": table.rows, "steps": encoded}


def premises(goal: Goal, step: Step) -> list[Goal]:
    """The goals that the kernel leaves after `step`. Raises `Rejected` if it refuses the step."""
    table = TermTable()
    name, *arguments = table.encode(step)
    found: list[Goal] = load(RULES[name])(goal, Terms(table.rows), *arguments)
    return found


def applied(goal: Goal, step: Step) -> Partial:
    """`step`, followed by its premises as open goals."""
    return [step, *premises(goal, step)]
