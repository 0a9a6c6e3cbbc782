"""Where an expression has a value, as a formula for solvers whose functions are all total."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from ..language.expr import FALSE, TRUE, Expr, integer_exponent, node, postorder, substitute, var
from ..language.parser import parse

_DOMAINS = {
    "div": "b != 0",
    "sqrt": "a >= 0",
    "log": "a > 0",
    "tan": "cos(a) != 0",
    "asin": "-1 <= a <= 1",
    "acos": "-1 <= a <= 1",
    "matan": "a > -1",
    "atan2": "a != 0 or b != 0",
    "pow": "a > 0 or a == 0 and b >= 0 or a < 0 and sin(pi*b) == 0",
}


@cache
def _pattern(text: str) -> Expr:
    return parse(text, "abz")


def instance(text: str, expr: Expr) -> Expr:
    """`text` with `expr` in place of z, and its arguments in place of a and b."""
    parts = {var("z"): expr, **dict(zip(map(var, "ab"), expr.args, strict=False))}
    return substitute(_pattern(text), parts)


def joined(op: str, parts: Iterable[Expr]) -> Expr:
    """An "and" or an "or", without the parts that do not matter."""
    neutral, decisive = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
    kept = dict.fromkeys(part for part in parts if part is not neutral)
    return decisive if decisive in kept else node(op, *kept)


def domain(expr: Expr) -> Expr:
    """What the outermost operation of `expr` demands of its arguments."""
    if expr.op == "div" and expr.args[1].op == "const" and expr.args[1].value != 0:
        return TRUE
    if expr.op == "pow":
        base, exponent = expr.args
        whole = integer_exponent(expr)
        if whole is not None:
            return TRUE if whole >= 0 else node("!=", base, 0)
        if exponent.op == "const":
            return node(">=" if exponent.value > 0 else ">", base, 0)
        if base.op == "const" and base.value > 0:
            return TRUE
    return instance(_DOMAINS[expr.op], expr) if expr.op in _DOMAINS else TRUE


def definedness(roots: Iterable[Expr]) -> dict[Expr, Expr]:
    """For each part, the formula that says it has a value (or a truth value). Where that holds,
    the value is the same however the partial functions are made total."""
    defined: dict[Expr, Expr] = {}
    for part in postorder(roots):
        inner = [defined[arg] for arg in part.args]
        everything = joined("and", [*inner, domain(part)])
        if everything is TRUE:
            defined[part] = TRUE
        elif part.op == "if":
            test = part.args[0]
            branches = [test, inner[1]], [node("not", test), inner[2]]
            taken = joined("or", (joined("and", branch) for branch in branches))
            defined[part] = joined("and", [inner[0], taken])
        elif part.op in ("and", "or"):
            decisive = [arg if part.op == "or" else node("not", arg) for arg in part.args]
            settled = (joined("and", pair) for pair in zip(inner, decisive, strict=True))
            defined[part] = joined("or", [everything, *settled])
        else:
            defined[part] = everything
    return defined


def truth(formula: Expr, defined: dict[Expr, Expr]) -> Expr:
    """A formula that holds, with total functions, exactly where `formula` is true."""
    if formula.op in ("and", "or") and defined[formula] is not TRUE:
        return joined(formula.op, (joined("and", [defined[arg], arg]) for arg in formula.args))
    return joined("and", [defined[formula], formula])
