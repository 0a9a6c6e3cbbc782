"""Nodes that keep dense data and matrix functions small, and what they mean in plain terms.

Only the convex route sees them; every other reader of a problem gets `expand`ed expressions.
A "vector" lists its entries, and a square matrix is the vector of its rows, one after another.

    dot(vector)         the sum of the entries, each times its rational weight in `value`
    det(matrix)         the determinant
    inverse(matrix)     entry `value` of the inverse; undefined where the determinant is 0
    log_det(matrix)     of a symmetric matrix; undefined unless it is positive definite
    lambda_min(matrix)  the least eigenvalue of a symmetric matrix
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import isqrt
from operator import attrgetter
from typing import Any, TypeVar

from gmpy2 import mpq

from .errors import TooLarge
from .expr import ONE, ZERO, Expr, _shared, const, node, postorder

MATRIX_FUNCTIONS = ("det", "inverse", "log_det", "lambda_min")
COMPACT = frozenset(("vector", "dot", *MATRIX_FUNCTIONS))
LONGEST_PLAIN_SUM = 8
MAX_EXPANDED_ORDER = 12
MAX_EXPANDED_WEIGHTS = 300_000
UNDEFINED = node("div", 0, 0)

T = TypeVar("T")


class Weights(tuple[Any, ...]):
    """The weights of a dot, with a hash and a label that cost less than a tuple's."""

    def __hash__(self) -> int:
        if "_hash" not in self.__dict__:
            self._hash = hash(tuple(map(attrgetter("numerator"), self)))
        return self._hash

    def __str__(self) -> str:
        return str(hash(self))


def vector(entries: Iterable[Expr]) -> Expr:
    return _shared("vector", tuple(entries))


def square_rows(entries: Sequence[T]) -> list[list[T]]:
    order = isqrt(len(entries))
    return [list(entries[i : i + order]) for i in range(0, len(entries), order)]


def matrix_function(op: str, entries: Iterable[Expr], position: int | None = None) -> Expr:
    return _shared(op, (vector(entries),), position)


def plain_dot(weights: Iterable[mpq], entries: Iterable[Expr]) -> Expr:
    pairs = zip(weights, entries, strict=True)
    return node("add", *(e if w == 1 else -e if w == -1 else node("mul", w, e) for w, e in pairs))


def dot(weights: Sequence[mpq], entries: Sequence[Expr]) -> Expr:
    """A weighted sum. A zero weight drops a variable, but nothing that might be undefined."""
    if not all(weights):
        kept = [i for i, w in enumerate(weights) if w or entries[i].op not in ("var", "const")]
        weights, entries = [weights[i] for i in kept], [entries[i] for i in kept]
    if len(entries) <= LONGEST_PLAIN_SUM:
        return plain_dot(weights, entries)
    listed = vector(entries)
    if not listed.variables and all(entry.op == "const" for entry in entries):
        return const(sum(w * entry.value for w, entry in zip(weights, entries, strict=True)))
    return _shared("dot", (listed,), Weights(weights))


def rebuild(expr: Expr, args: Sequence[Expr]) -> Expr:
    """`expr` with other arguments."""
    if all(new is old for new, old in zip(args, expr.args, strict=True)):
        return expr
    return _shared(expr.op, tuple(args), expr.value) if expr.op in COMPACT else node(expr.op, *args)


def replace(roots: Sequence[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """`substitute` for expressions that may hold compact nodes."""
    done = dict(replacements)
    for part in postorder(roots, replacements):
        done[part] = rebuild(part, [done[arg] for arg in part.args])
    return [done[root] for root in roots]


def _characteristic(entries: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The elementary symmetric functions of the eigenvalues, the determinant last, and the
    adjugate: Faddeev and LeVerrier's recurrence, which divides by integers only."""
    rows = square_rows(entries)
    order = range(len(rows))
    if len(rows) > MAX_EXPANDED_ORDER:
        cause = f"a matrix of order above {MAX_EXPANDED_ORDER} cannot be written out in scalars"
        raise TooLarge(cause, "state the problem in DCP form")
    step = [[ONE if i == j else ZERO for j in order] for i in order]
    functions = []
    for k in order:
        adjugate = step
        product = [
            [node("add", *(row[m] * step[m][j] for m in order)) if k else row[j] for j in order]
            for row in rows
        ]
        functions.append(node("add", *(product[i][i] for i in order)) / (k + 1))
        step = [
            [functions[-1] - product[i][j] if i == j else -product[i][j] for j in order]
            for i in order
        ]
    # Unlike the others, the trace leaves out entries, and must still be undefined where one is.
    left_out = (rows[i][j] for i in order for j in order if i != j and rows[i][j].args)
    functions[0] = node("add", functions[0], *(0 * entry for entry in dict.fromkeys(left_out)))
    return functions, [entry for row in adjugate for entry in row]


def is_definiteness(formula: Expr) -> bool:
    """Whether `formula` says that a matrix is positive definite or semidefinite."""
    args = formula.args
    return formula.op in (">", ">=") and args[0].op == "lambda_min" and args[1] is ZERO


def expand(roots: Sequence[Expr]) -> list[Expr]:
    """The same expressions without compact nodes.

    The eigenvalues of a symmetric matrix are all positive, or all nonnegative, exactly when
    their elementary symmetric functions are.
    """

    def operands(expr: Expr) -> Sequence[Expr]:
        return expr.args[0].args if is_definiteness(expr) else expr.args

    parts = postorder(roots, children=operands)
    if sum(len(part.value) for part in parts if part.op == "dot") > MAX_EXPANDED_WEIGHTS:
        cause = f"more than {MAX_EXPANDED_WEIGHTS} coefficients cannot be written out in scalars"
        raise TooLarge(cause, "state the problem in DCP form")
    done: dict[Expr, Expr] = {}
    known: dict[Expr, tuple[list[Expr], list[Expr]]] = {}
    for part in parts:
        args = [done[arg] for arg in operands(part)]
        if part.op == "lambda_min":
            cause = "an eigenvalue or a spectral norm has no formula in scalars"
            raise TooLarge(cause, "state the problem in DCP form")
        if part.op == "dot":
            done[part] = plain_dot(part.value, args[0].args)
        elif part.op in MATRIX_FUNCTIONS or is_definiteness(part):
            if args[0] not in known:
                known[args[0]] = _characteristic(args[0].args)
            done[part] = _plain_function(part, *known[args[0]])
        else:
            done[part] = rebuild(part, args)
    return [done[root] for root in roots]


def _plain_function(expr: Expr, functions: list[Expr], adjugate: list[Expr]) -> Expr:
    if expr.op == "det":
        return functions[-1]
    if expr.op == "inverse":
        return adjugate[int(expr.value)] / functions[-1]
    relation = ">" if expr.op == "log_det" else expr.op
    definite = node("and", *(node(relation, function, 0) for function in functions))
    if expr.op == "log_det":
        return node("if", definite, node("log", functions[-1]), UNDEFINED)
    return definite
