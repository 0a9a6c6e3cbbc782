"""Assertions as the object of a problem file whose claim is that they have no common solution.

Where a term is undefined, SMT-LIB gives it an unknown value. A formula that is true (or false) by
the rules of the problem format is so whatever those values are. So the claim is `not (assertions)`:
true everywhere means unsat, false somewhere means sat, and an undefined point shows neither. Only
an assertion that is defined everywhere may become a constraint, since a constraint drops the points
where it is undefined.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from gmpy2 import mpq

from ..language.expr import FALSE, TRUE, Expr, node, postorder
from ..language.printer import show, show_number
from .definedness import domain

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}
_LONGEST_REPEATED = 12


def _conjuncts(assertions: Sequence[Expr]) -> list[Expr]:
    """The assertions with their outer `and`s opened and their outer `not`s moved in."""
    found: dict[Expr, None] = {}
    seen = set()
    stack = [(formula, True) for formula in reversed(assertions)]
    while stack:
        formula, holds = item = stack.pop()
        if item in seen:
            continue
        seen.add(item)
        if formula.op == "not":
            stack.append((formula.args[0], not holds))
        elif formula.op == ("and" if holds else "or"):
            stack.extend((part, holds) for part in reversed(formula.args))
        else:
            found[formula if holds else _negated(formula)] = None
    return list(found)


def _negated(formula: Expr) -> Expr:
    if formula.op in _OPPOSITE:
        return node(_OPPOSITE[formula.op], *formula.args)
    return formula.args[0] if formula.op == "not" else node("not", formula)


def _bound(formula: Expr) -> tuple[str, str, mpq] | None:
    """The variable, relation and number, if `formula` compares a*x + b with a rational."""
    if formula.op not in _MIRRORED:
        return None
    relation, (term, limit) = formula.op, formula.args
    if term.op == "const":
        relation, term, limit = _MIRRORED[relation], limit, term
    if limit.op != "const":
        return None
    while term.op != "var":
        rest = [arg for arg in term.args if arg.op != "const"]
        numbers = [arg for arg in term.args if arg.op == "const"]
        if len(rest) != 1 or term.op not in ("add", "mul", "neg"):
            return None
        if term.op == "add":
            limit = limit - node("add", *numbers)
        else:
            factor = node("mul", *numbers, -1 if term.op == "neg" else 1)
            if factor.value == 0:
                return None
            relation, limit = _MIRRORED[relation] if factor.value < 0 else relation, limit / factor
        term = rest[0]
    return term.value, relation, limit.value


def _ranges(
    names: Sequence[str], conjuncts: list[Expr]
) -> tuple[dict[str, list[mpq | None]], list[Expr], list[Expr]]:
    """The ranges, the strict bounds that they do not quite express, and the other conjuncts."""
    ranges: dict[str, list[mpq | None]] = {name: [None, None] for name in names}
    strict, others = [], []
    for formula in conjuncts:
        bound = _bound(formula)
        if bound is None:
            others.append(formula)
            continue
        name, relation, limit = bound
        lower, upper = ranges[name]
        if relation in (">", ">=", "=="):
            lower = limit if lower is None else max(lower, limit)
        if relation in ("<", "<=", "=="):
            upper = limit if upper is None else min(upper, limit)
        if lower is not None and upper is not None and lower > upper:
            others.append(formula)  # A range cannot be empty.
            continue
        ranges[name] = [lower, upper]
        if relation in ("<", ">"):
            strict.append((formula, bound))
    touching = [f for f, (name, side, limit) in strict if ranges[name][side == "<"] == limit]
    return ranges, touching, others


def _abbreviate(roots: list[Expr], taken: Sequence[str]) -> tuple[dict[Expr, str], dict[str, str]]:
    """Names for the large shared parts, and their definitions, so that the text stays linear."""
    parts = postorder(roots)
    uses = Counter([*roots, *(arg for part in parts for arg in part.args)])
    prefix = "t"
    while any(name.startswith(prefix) and name[len(prefix) :].isdigit() for name in taken):
        prefix += "_"
    names: dict[Expr, str] = {}
    definitions: dict[str, str] = {}
    sizes: dict[Expr, int] = {}
    for part in parts:
        own = 1 + len(str(part.value)) // 20
        sizes[part] = own + sum(sizes[arg] for arg in part.args)
        if uses[part] > 1 and sizes[part] > _LONGEST_REPEATED:
            name = f"{prefix}{len(names) + 1}"
            definitions[name] = show(part, names=names)
            names[part], sizes[part] = name, 1
    return names, definitions


def no_solution(variables: Sequence[str], assertions: Sequence[Expr]) -> dict[str, Any]:
    ranges, constraints, others = _ranges(variables, _conjuncts(assertions))
    partial: set[Expr] = set()
    for part in postorder(others):
        if domain(part) is not TRUE or any(arg in partial for arg in part.args):
            partial.add(part)
    denied = [formula for formula in others if formula in partial]
    # Any one conjunct would do as the claim. Scripts tend to end with the negated conjecture.
    denied = denied or [formula for formula in others if formula.op != "=="][-1:]
    moved = set(denied)
    constraints += [formula for formula in others if formula not in moved]
    together = node("and", *denied)
    claim = FALSE if together is TRUE else _negated(together)
    names, definitions = _abbreviate([*constraints, claim], variables)
    return {
        "smtlib": True,
        "variables": {
            name: [None if end is None else show_number(end) for end in ends]
            for name, ends in ranges.items()
        },
        **({"definitions": definitions} if definitions else {}),
        "constraints": [show(formula, names=names) for formula in constraints],
        "claim": show(claim, names=names),
    }
