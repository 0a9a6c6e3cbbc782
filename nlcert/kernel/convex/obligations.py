"""What the steps share: reading terms, and side conditions proved by derivations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...language.compact import expand
from ...language.errors import Rejected, TooLarge
from ...language.evaluate import Truth, difference
from ...language.expr import FORMULAS, Expr, node
from ..algebra import Algebra
from ..derivation import Checker
from ..reading import Terms, sequence
from .chain import part
from .enclosure import Enclosures
from .stage import Stage

MAX_WORK = 100_000


class Obligation(NamedTuple):
    """`formula` is true wherever the constraints and assumptions of `given` are."""

    name: str
    given: Stage
    formula: Expr

    def is_evident(self) -> bool:
        """Whether it is given, true by ranges, or has equal sides that ranges show defined."""
        if self.formula in (*self.given.constraints, *self.given.assumptions):
            return True
        values = Enclosures(self.given.box())
        if values.truth(self.formula) == Truth.TRUE:
            return True
        if self.formula.op in ("<=", ">=", "==") and values.defined(difference(self.formula)):
            with suppress(Rejected, TooLarge):
                return Algebra(values, MAX_WORK).zero(expand([difference(self.formula)])[0])
        return False


def discharge(obligations: Sequence[Obligation], proofs: object, checker: Checker) -> None:
    """Each obligation has a derivation that refutes its denial, or null if it is evident."""
    listed = sequence(proofs, "the proofs", len(obligations))
    for obligation, proof in zip(obligations, listed, strict=True):
        with part(obligation.name):
            if proof is not None:
                checker.refute(obligation.given.goal_against(obligation.formula), proof)
            elif not obligation.is_evident():
                raise Rejected("it needs a proof")


def is_defined(expr: Expr) -> Expr:
    """A formula that is true where `expr` has a value."""
    return node(">=", node("mul", 0, expr), 0)


def read_term(terms: Terms, index: object, names: Iterable[str], formula: bool = False) -> Expr:
    term = terms[index]
    if (term.op in FORMULAS) != formula:
        raise Rejected(f"term {index} must be a {'formula' if formula else 'number'}")
    if stray := term.variables.difference(names):
        raise Rejected(f"term {index} may not mention {min(stray)!r:.40}")
    return term


def read_formulas(terms: Terms, indices: object, names: Sequence[str]) -> tuple[Expr, ...]:
    return tuple(read_term(terms, i, names, formula=True) for i in sequence(indices, "formulas"))


def read_map(terms: Terms, table: object, names: Sequence[str]) -> dict[str, Expr]:
    if not isinstance(table, dict) or not all(isinstance(name, str) for name in table):
        raise Rejected("a map must be an object from names to terms")
    return {name: read_term(terms, index, names) for name, index in table.items()}
