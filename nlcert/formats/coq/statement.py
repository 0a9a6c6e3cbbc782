"""A problem as it was written, as rows whose meaning in Coq unfolds to the printed theorem."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from gmpy2 import mpz

from ...language.errors import InputError, TooLarge
from ...language.expr import Expr, node, var
from ...language.problem import Problem
from ...language.syntax import Steps, Syntax, unwind
from ...language.wording import quote
from .rows import Row, Table, below

# Coq compares the theorem with the table as trees, with every definition written out.
MAX_TREE_SIZE = 1_000_000


class Decimal(NamedTuple):
    whole: str
    fraction: str
    exponent: int


def decimal(text: str) -> Decimal:
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    return Decimal(whole or "0", fraction, int(exponent or 0))


def is_negative_numeral(tree: Syntax) -> bool:
    """Whether Coq is to read the sign as a part of the number."""
    if tree.op != "neg" or tree.args[0].op != "number":
        return False
    number = decimal(tree.args[0].text)
    return not number.exponent and bool((number.whole + number.fraction).strip("0"))


def written_exponent(tree: Syntax) -> int | None:
    """The exponent of a power, where it is written as an integer."""
    exponent = tree.args[1]
    digits = exponent.args[0] if exponent.op == "neg" else exponent
    if digits.op != "number" or not digits.text.isdigit():
        return None
    return int(mpz(digits.text, 10)) * (1 if digits is exponent else -1)


def nested(tree: Syntax) -> Syntax:
    """A min or max of many arguments as one of two, halved as the parser does."""
    if tree.op != "builtin" or tree.text not in ("min", "max") or len(tree.args) == 2:
        return tree
    half = (len(tree.args) + 1) // 2
    halves = (tree.args[:half], tree.args[half:])
    return tree._replace(args=tuple(h[0] if len(h) == 1 else tree._replace(args=h) for h in halves))


class Statement:
    """`hypotheses` pairs each range and constraint with the formula that the kernel read.

    `spelling` has a text for each row, and `used` says for each definition that is used which of
    its parameters are formulas.
    """

    def __init__(self, problem: Problem, table: Table) -> None:
        self.surface, self._table = problem.surface(), table
        self.spelling: dict[Row, Syntax] = {}
        self.used: dict[str, tuple[bool, ...]] = {}
        self._calls: dict[tuple[str, tuple[Row, ...]], Row] = {}
        stated: list[tuple[Syntax, Expr]] = []
        for name, (lower, upper) in self.surface.variables.items():
            trees = tuple(filter(None, (lower, Syntax("name", text=name), upper)))
            low, high = problem.variables[name]
            chain = list(filter(None, (low, var(name), high)))
            if len(chain) > 1:
                formula = node("and", *(node("<=", a, b) for a, b in pairwise(chain)))
                stated.append(
                    (Syntax("compare", trees, operators=("<=",) * len(trees[1:])), formula)
                )
        stated += zip(self.surface.constraints, problem.constraints, strict=True)
        self.trees = [tree for tree, _ in stated]
        self.hypotheses = [(self._row(tree), formula) for tree, formula in stated]
        self.claim = self._row(self.surface.goal)
        self._limit_size()

    def _limit_size(self) -> None:
        roots = [self.claim, *(row for row, _ in self.hypotheses)]
        sizes: dict[Row, int] = {}
        for row in below(roots):
            sizes[row] = 1 + sum(sizes[arg] for arg in row.args[: 2 if row.formula else None])
        if sum(sizes[root] for root in roots) > MAX_TREE_SIZE:
            cause = f"with its definitions written out the claim has over {MAX_TREE_SIZE} symbols"
            raise TooLarge(cause, "Coq would have to unfold them all; nest fewer definitions")

    def _row(self, tree: Syntax) -> Row:
        return unwind(self._read(tree, {}))

    def _read(self, tree: Syntax, arguments: Mapping[str, Row]) -> Steps[Row]:
        if tree.op == "name" and tree.text in arguments:
            return arguments[tree.text]
        tree, args = nested(tree), []
        for arg in tree.args:
            args.append((yield self._read(arg, arguments)))
        if tree.op in ("name", "call") and tree.text in self.surface.definitions:
            row = yield from self._call(tree.text, args)
        else:
            row = self._build(tree, args)
        # A power and a numeral take their shape from the text, which a parameter does not keep.
        spelt = tuple(
            old if old.op == "number" or is_negative_numeral(old) else _grouped(self.spelling[arg])
            for old, arg in zip(tree.args, args)
        )
        if row not in self.spelling or tree.op in ("name", "call"):
            self.spelling[row] = tree._replace(args=spelt)
        return row

    def _call(self, name: str, args: list[Row]) -> Steps[Row]:
        kinds = tuple(arg.formula for arg in args)
        if self.used.setdefault(name, kinds) != kinds:
            cause = f"{quote(name)} takes a formula in one call and a number in another"
            raise InputError(cause, "Coq's functions have one type: define it twice")
        key = (name, tuple(args))
        if key not in self._calls:
            parameters, body = self.surface.definitions[name]
            self._calls[key] = yield self._read(body, dict(zip(parameters, args)))
        return self._calls[key]

    def _number(self, text: str, sign: int) -> Row:
        whole, fraction, exponent = decimal(text)
        digits = self._table.number(sign * mpz(whole + fraction, 10), mpz(10) ** len(fraction))
        if not exponent:
            return digits
        shift = self._table.number(mpz(10) ** abs(exponent))
        return self._table.row("mul" if exponent > 0 else "div", digits, shift)

    def _build(self, tree: Syntax, args: list[Row]) -> Row:
        row = self._table.row
        if tree.op == "number":
            return self._number(tree.text, 1)
        if is_negative_numeral(tree):
            return self._number(tree.args[0].text, -1)
        if tree.op == "name":
            return row("var", value=tree.text)
        if tree.op == "constant":
            return row({"pi": "pi", "true": "and", "false": "or"}[tree.text])
        if tree.op == "pow" and written_exponent(tree) is not None:
            return row("power", args[0], value=written_exponent(tree))
        if tree.op == "compare":
            return self._joined("and", list(map(row, tree.operators, args, args[1:])))
        if tree.op not in ("sum", "product"):
            return row(tree.text if tree.op == "builtin" else tree.op, *args)
        parts = args[:1]
        for operator, arg in zip(tree.operators, args[1:]):
            if operator == "/":
                parts = [row("div", self._joined("mul", parts), arg)]
            else:
                parts.append(row("neg", arg) if operator == "-" else arg)
        return self._joined("add" if tree.op == "sum" else "mul", parts)

    def _joined(self, op: str, parts: list[Row]) -> Row:
        return parts[0] if len(parts) == 1 else self._table.row(op, *parts)


def _grouped(tree: Syntax) -> Syntax:
    return Syntax("group", (tree,))
