"""Symbolic partial derivatives."""

from __future__ import annotations

from ..language.errors import Rejected
from ..language.expr import ONE, ZERO, Expr, node, postorder
from ..language.functions import function_of
from .polynomial import Budget


def derivative(expr: Expr, variable: str) -> Expr:
    """Along a segment on which `expr` is defined, and no atan2 crosses its cut, `expr` has this
    derivative wherever the result is defined."""
    slopes: dict[Expr, Expr] = {}
    budget = Budget()
    for part in postorder([expr], children=lambda e: e.args if variable in e.variables else ()):
        if variable in part.variables:
            partials = [(i, slopes[arg]) for i, arg in enumerate(part.args) if arg in slopes]
            budget.spend(len(partials) * (len(part.args) if part.op == "mul" else 1))
            terms = [_times(_partial(part, i), slope) for i, slope in partials]
            slopes[part] = node("add", *terms) if terms else ONE
    return slopes.get(expr, ZERO)


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is ONE else a if b is ONE else a * b


def _partial(expr: Expr, position: int) -> Expr:
    """The derivative of the outermost operation in its argument number `position`."""
    op, args, function = expr.op, expr.args, function_of(expr)
    if function is not None:
        return function.derivative(args[0])
    if op in ("add", "neg"):
        return ONE if op == "add" else -ONE
    if op == "mul":
        return node("mul", *args[:position], *args[position + 1 :])
    if op not in ("div", "pow", "atan2"):
        raise Rejected(f"a term of the form {op} has no derivative")
    a, b = args
    if op == "div":
        return -expr / b if position else 1 / b
    if op == "pow":
        return expr * node("log", a) if position else ZERO if b is ZERO else b * a ** (b - 1)
    return (-a if position else b) / (a**2 + b**2)
