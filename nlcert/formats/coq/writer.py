"""The certificate as Coq data: the table, the parabolas and the proof."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from gmpy2 import mpq, mpz

from ...language.expr import COMPARISONS, UNARY
from ...language.interval import Interval, finite
from ...language.syntax import Steps, unwind
from .proofs import Apply, Curve, Proof, Step, Vector, apply
from .rows import Row, below
from .squares import GUARD_BITS

# Coq's parser and type checker recurse, so long lists and deep proofs are cut into definitions.
MAX_LIST = 200
MAX_NESTING = 20

_RENAMED = {"add": "Sum", "mul": "Product", "pow": "Rpow"}
_COMPARISONS = dict(
    zip(COMPARISONS, ("Less", "AtMost", "Greater", "AtLeast", "Equal", "Unequal"), strict=True)
)


def _integer(value: int) -> str:
    return f"({mpz(value)})" if value < 0 else str(mpz(value))


def _fraction(numerator: int, denominator: int) -> str:
    return f"({_integer(numerator)} # {_integer(denominator)})"


def _end(end: Any, strict: bool) -> Apply:
    return apply("From", end, strict) if finite(end) else apply("Any")


class Writer:
    """Numbers rows and parabolas as they are first mentioned."""

    def __init__(self, variables: Iterable[str]) -> None:
        self._variables = {name: position for position, name in enumerate(variables)}
        self.rows: dict[Row, int] = {}
        self.curves: dict[str, int] = {}
        self._definitions: dict[str, str] = {}

    def _define(self, text: str) -> str:
        return self._definitions.setdefault(text, f"d{len(self._definitions) + 1}")

    def _list(self, items: Sequence[str]) -> str:
        if len(items) <= MAX_LIST:
            return f"[{'; '.join(items)}]"
        chunks = [items[start : start + MAX_LIST] for start in range(0, len(items), MAX_LIST)]
        return f"(List.concat {self._list([self._define(self._list(c)) for c in chunks])})"

    def _curve(self, curve: Curve) -> str:
        function = curve.row.op.title()
        if curve.row.op == "pow":
            function = f"(Power {_fraction(*curve.row.args[1].value)})"
        text = self._term(
            apply("Parabola", curve.bits, apply(function), curve.over, *curve.numbers)
        )
        return str(self.curves.setdefault(text, len(self.curves) + 1))

    def _term(self, value: Any) -> str:
        if isinstance(value, Row):
            for row in below([value], self.rows):
                self.rows[row] = len(self.rows) + 1
            return str(self.rows[value])
        if isinstance(value, Apply):
            if not value.arguments:
                return value.constructor
            return f"({' '.join([value.constructor, *map(self._term, value.arguments)])})"
        if isinstance(value, Vector):
            return "(" + "".join(f"{_integer(n)} :> " for n in value.entries) + "End_)"
        if isinstance(value, Curve):
            return self._curve(value)
        if isinstance(value, Interval):
            lower, upper = _end(value.lo, value.lo_open), _end(-value.hi, value.hi_open)
            return self._term(apply("Ends", lower, upper))
        if isinstance(value, list):
            text = self._list([self._term(item) for item in value])
            # Lists of rows recur from leaf to leaf, and Coq reads their numbers slowly.
            shared = len(value) > 3 and isinstance(value[-1], (Row, list))
            return self._define(text) if shared else text
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, mpq) and value.denominator != 1:
            return _fraction(*value.as_integer_ratio())
        return _integer(value)

    def _steps(self, steps: Iterable[Step]) -> str:
        actions: list[Apply] = []
        for action in filter(None, (step.action for step in steps)):
            if action.constructor != "Eval":
                actions.append(action)
            elif actions and actions[-1].constructor == "Eval":
                actions[-1].arguments[0].extend(action.arguments)
            else:
                actions.append(apply("Eval", list(action.arguments)))
        return self._term(actions)

    def _proof(self, proof: Proof) -> Steps[tuple[str, int]]:
        """Its text, and how deeply that nests."""
        text, depth = "Stuck", 0
        if proof.ending:
            parts = [self._term(proof.ending)[1:-1]]
            for case in proof.cases:
                parts.append(self._named((yield self._proof(case))[0]))
            text, depth = f"({' '.join(parts)})", 1
        needed = [step for step in reversed(proof.steps) if step.needed]
        for (lemma, bits), run in groupby(needed, lambda step: (step.lemma, step.bits)):
            steps = list(run)[::-1]
            if lemma:
                first = self._named((yield self._proof(lemma))[0])
                text = f"({self._term(steps[0].action)[1:-1]} {first} {text})"
            else:
                text = f"(Steps {bits + GUARD_BITS} {self._steps(steps)} {text})"
            depth += 1
            if depth > MAX_NESTING:
                text, depth = self._define(text), 0
        return text, depth

    def _named(self, text: str) -> str:
        return self._define(text) if len(text) > 200 else text

    def _row(self, row: Row) -> str:
        if row.op == "const":
            operation = f"(Num {_fraction(*row.value)})"
        elif row.op == "var":
            operation = f"(Var {self._variables[row.value]})"
        elif row.op == "power":
            operation = f"(Pow {_integer(row.value)})"
        elif row.op in ("and", "or") and not row.args:
            operation = f"(Truth {self._term(row.op == 'and')})"
        elif row.op in COMPARISONS:
            operation = f"(Cmp {_COMPARISONS[row.op]})"
        elif row.op in UNARY:
            operation = f"(Fn {row.op.title()})"
        else:
            operation = _RENAMED.get(row.op, row.op.title())
        return f"Row {operation} {self._list([str(self.rows[arg]) for arg in row.args])}"

    def module(self, hypotheses: list[tuple[Row, bool]], claim: Row, proof: Proof) -> str:
        given = self._term([apply("Given", row, guarded) for row, guarded in hypotheses])
        goal, tree = self._term(claim), self._define(unwind(self._proof(proof))[0])
        rows = self._define(self._list([self._row(row) for row in self.rows]))
        curves = self._list(list(self.curves))
        return "\n".join(
            [
                "Module Replay.",
                "Import QArith_base List.ListNotations BigN BigZ BigQ Nlcert.",
                "Local Open Scope list_scope.",
                "Local Open Scope positive_scope.",
                'Local Infix ":>" := Entry (at level 60, right associativity).',
                *(f"Definition {name} := {text}." for text, name in self._definitions.items()),
                f"Definition certificate := Certificate {rows} {given} {goal} {curves} {tree}.",
                "Lemma checked : check certificate = true.",
                "Proof. vm_cast_no_check (eq_refl true). Qed.",
                "End Replay.\n",
            ]
        )
