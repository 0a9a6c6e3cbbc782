"""A problem as an SMT-LIB 2 script whose solutions are its counterexamples."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from gmpy2 import mpq

from ..language.expr import FORMULAS, Expr, integer_exponent, node, postorder, var
from ..language.problem import Problem
from .definedness import definedness, instance, truth

# Beyond the standard, a script uses only the functions that the solvers agree on.
_TRANSCENDENTAL = ("exp", "sin", "cos")
_SYMBOLS = {"add": "+", "mul": "*", "neg": "-", "div": "/", "if": "ite", "==": "="}
_SYMBOLS["!="] = "distinct"
# Functions written through others; a and b are the arguments.
_EXPLICIT = {
    "abs": "if(a >= 0, a, -a)",
    "min": "if(a <= b, a, b)",
    "max": "if(a >= b, a, b)",
    "tan": "sin(a)/cos(a)",
    "sinh": "(exp(a) - exp(-a))/2",
    "cosh": "(exp(a) + exp(-a))/2",
    "tanh": "1 - 2/(exp(2*a) + 1)",
    "acos": "pi/2 - asin(a)",
    "atan2": "if(b > 0, atan(a/b), if(b < 0, atan(a/b) + if(a >= 0, pi, -pi),"
    " if(a > 0, pi/2, -pi/2)))",
    "matan": "if(a == 0, 1, if(a > 0, atan(sqrt(a))/sqrt(a),"
    " log((1 + sqrt(-a))/(1 - sqrt(-a)))/(2*sqrt(-a))))",
    "pow": "if(a > 0, exp(b*log(a)), if(a < 0, cos(pi*b)*exp(b*log(-a)), if(b == 0, 1, 0)))",
}
# Functions that become a new constant z. Some z meets each condition, whatever a is.
_IMPLICIT = {
    "sqrt": "z >= 0 and (a < 0 or z*z == a)",
    "log": "a <= 0 or exp(z) == a",
    "asin": "-pi/2 <= z <= pi/2 and (a < -1 or a > 1 or sin(z) == a)",
    "atan": "-pi/2 < z < pi/2 and sin(z) == a*cos(z)",
    "pi": "3.14159265358979323846 < z < 3.14159265358979323847 and sin(z) == 0",
}
_RESERVED = re.compile(
    "abs|a?(sin|cos|tan)h?|arc(sin|cos|tan2?|sec|csc|cot)|atan2|sec|csc|cot|exp|log|sqrt|pow2?|log2"
    "|min|max|pi|euler|div0?|mod0?|rem0?|to_real|to_int|is_int|true|false|not|and|x?or|ite|if|iff"
    "|implies|distinct|let|forall|exists|lambda|match|par|as|_|select|store|concat|bv.*|fp|tuple"
    "|bag|set|sep|pto|wand|eqrange|RN[EA]|RT[PNZ]|round[A-Z].*|assert|push|pop|reset|exit|echo"
    "|is|update|char|const|include|simplify|[su]?bv_to_int|nat2bv|int_to_bv|piand|BINARY|DECIMAL"
    "|HEXADECIMAL|NUMERAL|STRING"
)
_DEEPEST_INLINE = 50


def _number(value: mpq) -> str:
    size = f"{abs(value.numerator)}.0"
    if value.denominator != 1:
        size = f"(/ {size} {value.denominator}.0)"
    return f"(- {size})" if value < 0 else size


def _product(base: Expr, count: int) -> Expr:
    if count <= 8:
        return node("mul", *[base] * count)
    half = _product(base, count // 2)
    return node("mul", half, half, *[base] * (count % 2))


def _rewritten(expr: Expr) -> Expr | None:
    """`expr` through simpler operations, if it is not written as it stands."""
    if expr.op == "pow" and expr.args[1].op == "const":
        base, (top, bottom) = expr.args[0], expr.args[1].value.as_integer_ratio()
        if bottom > 1000:
            return instance("if(a > 0, exp(b*log(a)), 0)", expr)
        if bottom > 2 and top == 1:
            return None
        root = (
            base if bottom == 1 else node("sqrt", base) if bottom == 2 else base ** mpq(1, bottom)
        )
        return _product(root, top) if top >= 0 else 1 / _product(root, -top)
    if expr.op == "pow" and expr.args[0].op == "const" and expr.args[0].value > 0:
        return instance("exp(b*log(a))", expr)
    return instance(_EXPLICIT[expr.op], expr) if expr.op in _EXPLICIT else None


def _condition(expr: Expr) -> Expr | None:
    """What pins down the new constant that stands for `expr`, if there is one."""
    if expr.op == "pow" and integer_exponent(expr) is None and _rewritten(expr) is None:
        base, degree = expr.args[0], int(expr.args[1].value.denominator)
        root = node("or", node("<", base, 0), node("==", _product(expr, degree), base))
        return node("and", node(">=", expr, 0), root)
    return instance(_IMPLICIT[expr.op], expr) if expr.op in _IMPLICIT else None


class _Writer:
    def __init__(self, problem: Problem, native: Mapping[str, str]) -> None:
        self.native = native
        self.lines: list[str] = []
        self.taken = set(problem.variables)
        self.counts: Counter[str] = Counter()
        self.variables = {name: self.declare(self.symbol(name)) for name in problem.variables}
        self.texts: dict[Expr, str] = {}
        self.standard = True

    def symbol(self, name: str) -> str:
        """The user's name where SMT-LIB allows it."""
        if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) and not _RESERVED.fullmatch(name):
            return name
        spelt = "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
        symbol = self.fresh(f"v_{spelt}")
        self.lines.append(f"; {symbol} is {name!a}")
        return symbol

    def fresh(self, stem: str) -> str:
        while True:
            self.counts[stem] += 1
            name = f"{stem}_{self.counts[stem]}"
            if name not in self.taken:
                self.taken.add(name)
                return name

    def declare(self, symbol: str) -> str:
        self.lines.append(f"(declare-fun {symbol} () Real)")
        return symbol

    def write(self, roots: list[Expr]) -> list[Expr]:
        """Give every part its text, and return the conditions on the new constants."""
        rewritten = cache(lambda expr: None if expr.op in self.native else _rewritten(expr))
        condition = cache(lambda expr: None if expr.op in self.native else _condition(expr))

        def operands(expr: Expr) -> tuple[Expr, ...]:
            other = rewritten(expr)
            return () if condition(expr) else (other,) if other else expr.args

        parts: dict[Expr, None] = {}
        conditions: list[Expr] = []
        pending = roots
        while pending:
            found = postorder(pending, parts, operands)
            parts.update(dict.fromkeys(found))
            pending = [formula for formula in map(condition, found) if formula]
            conditions += pending
        uses = Counter([*roots, *(operand for part in parts for operand in operands(part))])
        depths: dict[Expr, int] = {}
        for part in parts:
            depths[part] = 1 + max((depths[operand] for operand in operands(part)), default=0)
            if condition(part):
                text = self.declare(self.fresh(part.op))
            else:
                other = rewritten(part)
                text = self.texts[other] if other else self.application(part)
            if (uses[part] > 1 and len(text) > 40) or depths[part] > _DEEPEST_INLINE:
                name, sort = self.fresh("t"), "Bool" if part.op in FORMULAS else "Real"
                self.lines.append(f"(define-fun {name} () {sort} {text})")
                text, depths[part] = name, 0
            self.texts[part] = text
        return conditions

    def application(self, expr: Expr) -> str:
        if expr.op == "const":
            return _number(expr.value)
        if expr.op == "var":
            return self.variables[expr.value]
        if expr.op in FORMULAS and not expr.args:
            return "true" if expr.op == "and" else "false"
        self.standard &= expr.op not in _TRANSCENDENTAL and expr.op not in self.native
        symbol = self.native.get(expr.op) or _SYMBOLS.get(expr.op, expr.op)
        return f"({symbol} {' '.join(self.texts[a] for a in expr.args)})" if expr.args else symbol


def to_smt2(problem: Problem, native: Mapping[str, str] | None = None) -> str:
    """For a claim: unsat means that it is true, and a model is a counterexample. For an objective:
    the domain, and the `minimize` or `maximize` command that z3 and dReal add to the standard.

    `native` gives one solver's own symbols for functions that are otherwise spelt out.
    """
    goal = problem.claim or problem.objective
    if goal is None:
        raise ValueError("the problem has neither a claim nor an objective")
    defined = definedness([*problem.constraints, goal])
    assertions = [
        node(relation, var(name), end)
        for name, ends in problem.variables.items()
        for relation, end in zip((">=", "<="), ends, strict=True)
        if end is not None
    ]
    assertions += [truth(constraint, defined) for constraint in problem.constraints]
    if problem.claim is None:
        assertions.append(defined[goal])
    else:
        # A script's own undefined terms are left unspecified again.
        assertions.append(node("not", goal if problem.smtlib else truth(goal, defined)))
    writer = _Writer(problem, native or {})
    conditions = writer.write([*assertions, goal])
    meaning = "unsat: the claim is true; sat: a model is a counterexample"
    lines = [
        *([f"; {problem.name!a}"] if problem.name else []),
        f"; {meaning if problem.claim else 'a model is a point of the domain'}",
        f"(set-logic {'QF_NRA' if writer.standard else 'ALL'})",
        *writer.lines,
        *(f"(assert {writer.texts[formula]})" for formula in (*conditions, *assertions)),
        *([f"({problem.sense} {writer.texts[goal]})"] if problem.sense else []),
        "(check-sat)",
    ]
    return "\n".join(lines) + "\n"
