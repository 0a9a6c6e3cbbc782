"""The functions of convex analysis that are defined by cases."""

from __future__ import annotations

from .compact import UNDEFINED
from .expr import Expr, node


def nonneg(a: Expr) -> Expr:
    """`a` where it is nonnegative, and undefined elsewhere."""
    return node("if", node(">=", a, 0), a, UNDEFINED)


def is_nonneg(expr: Expr) -> bool:
    return expr.op == "if" and expr.args[2] is UNDEFINED and expr is nonneg(expr.args[1])


def entr(a: Expr) -> Expr:
    return node("if", node("==", a, 0), 0, -a * node("log", a))


def rel_entr(a: Expr, b: Expr) -> Expr:
    at_zero = node("and", node("==", a, 0), node(">=", b, 0))
    return node("if", at_zero, 0, a * (node("log", a) - node("log", b)))


def huber(a: Expr, width: Expr) -> Expr:
    size = node("abs", a)
    return node("if", node("<=", size, width), a**2, node("mul", 2, width, size) - width**2)
