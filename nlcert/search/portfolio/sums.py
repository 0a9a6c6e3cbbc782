"""Reading a long sum as small groups of terms, each in a few variables."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from ...kernel.goal import Goal, Literal
from ...kernel.polynomial import normal_form
from ...language.expr import Expr, node, postorder, substitute, var
from ...language.interval import Interval
from .moves import conditions, literals, term_of

MAX_GROUP = 6

Summand: TypeAlias = tuple[mpq, Expr]


class Shape(NamedTuple):
    """A group whose variables are named by their positions: its share of each sum, the ranges of
    its variables, and the literals that mention no others."""

    sums: tuple[Expr, ...]
    ranges: tuple[Interval, ...]
    local: tuple[Literal, ...]


class Group(NamedTuple):
    shape: Shape
    names: tuple[str, ...]
    hypotheses: tuple[int, ...]


def position(k: int) -> Expr:
    return var(str(k))


def summands(expr: Expr) -> list[Summand]:
    """The terms of a sum as it is written, so that a square stays a square."""
    found: dict[Expr, mpq] = {}
    weights = {expr: mpq(1)}
    for part in reversed(postorder([expr], children=lambda e: [arg for _, arg in _linear(e)])):
        for factor, arg in _linear(part):
            weights[arg] = weights.get(arg, 0) + factor * weights[part]
        if not _linear(part):
            found[part] = weights[part]
    return [(weight, term) for term, weight in reversed(found.items()) if weight]


def _linear(expr: Expr) -> list[Summand]:
    if expr.op in ("add", "neg"):
        return [(mpq(1 if expr.op == "add" else -1), arg) for arg in expr.args]
    if expr.op == "div" and expr.args[1].op == "const" and expr.args[1].value:
        return [(1 / expr.args[1].value, expr.args[0])]
    others = [arg for arg in expr.args if arg.op != "const"]
    if expr.op == "mul" and len(others) == 1:
        return [(node("mul", *(arg for arg in expr.args if arg.op == "const")).value, others[0])]
    return []


def narrow_summands(expr: Expr, widest: int) -> list[Summand]:
    """The summands, with a product of a sum and something short multiplied out."""
    found = []
    for weight, term in summands(expr):
        wide = [arg for arg in term.args if len(arg.variables) > widest]
        if term.op == "mul" and len(wide) == 1 and wide[0].op == "add":
            found += [(weight * c, node("mul", *m)) for m, c in normal_form(term).items()]
        else:
            found.append((weight, term))
    return found


def group_limit(goal: Goal) -> int:
    return min(MAX_GROUP, max(len(goal.box) // 2, 1))


def long_inequality(goal: Goal) -> int | None:
    """The last inequality among those in more variables than a group may have."""
    wide = [i for i, h in literals(goal) if len(h.expr.variables) > group_limit(goal)]
    return next((i for i in reversed(wide) if goal.literal(i).relation != "=="), None)


def group_width(goal: Goal) -> int | None:
    """The most variables in a group, if some inequality is a sum of mostly short terms."""
    target, widest = long_inequality(goal), group_limit(goal)
    terms = [] if target is None else narrow_summands(goal.literal(target).expr, widest)
    widths = [len(term.variables) for _, term in terms if term.variables]
    short = [width for width in widths if width <= widest]
    wide = len(widths) - len(short)
    if len(goal.box) <= MAX_GROUP:
        sparse = not wide and len(conditions(goal)) == 1
    else:
        sparse = wide < len(short) or (wide <= 2 and len(goal.box) > 2 * MAX_GROUP)
    return max(short, default=1) if widths and sparse else None


def _numbered(expr: Expr, names: list[str]) -> Expr:
    return substitute(expr, {var(name): position(k) for k, name in enumerate(names)})


def _in_order(terms: list[Expr]) -> list[str]:
    return [part.value for part in postorder(terms) if part.op == "var"]


def grouped(goal: Goal, indices: list[int], widest: int) -> tuple[list[Group], list[Expr]]:
    """The groups of the hypotheses `indices`, and each one's constant term. A summand is shared
    equally among the groups that have its variables."""
    sums = [narrow_summands(goal.literal(index).expr, widest) for index in indices]
    local = [
        (index, literal)
        for index, literal in literals(goal)
        if index not in indices and 0 < len(literal.expr.variables) <= widest
    ]
    scopes = [term.variables for terms in sums for _, term in terms if term.variables]
    used = set().union(*scopes)
    scopes += [literal.expr.variables for _, literal in local if literal.expr.variables <= used]
    cliques: dict[str, list[frozenset[str]]] = defaultdict(list)

    def homes(scope: frozenset[str]) -> list[frozenset[str]]:
        return [
            clique
            for clique in min((cliques[x] for x in sorted(scope)), key=len)
            if scope <= clique
        ]

    shares: dict[frozenset[str], list[list[Summand]]] = {}
    for scope in sorted(dict.fromkeys(scopes), key=len, reverse=True):
        if not homes(scope):
            shares[scope] = [[] for _ in sums]
            for name in scope:
                cliques[name].append(scope)
    for row, terms in enumerate(sums):
        for weight, term in terms:
            owners = homes(term.variables) if term.variables else []
            for clique in owners:
                shares[clique][row].append((weight / len(owners), term))
    held: dict[frozenset[str], list[int]] = defaultdict(list)
    for index, literal in local:
        for clique in homes(literal.expr.variables):
            held[clique].append(index)
    constants = [
        node("add", *(term_of(weight, [term]) for weight, term in terms if not term.variables))
        for terms in sums
    ]
    return [_group(goal, rows, held[clique]) for clique, rows in shares.items()], constants


def _group(goal: Goal, rows: list[list[Summand]], held: list[int]) -> Group:
    """Groups that differ only in their variables' names nearly always get the same shape."""

    def key(term: Expr) -> tuple[int, int]:
        return -len(term.variables), _numbered(term, _in_order([term])).rank

    terms = [term for row in rows for _, term in row] + [goal.literal(i).expr for i in held]
    names = _in_order(sorted(terms, key=key) if len(terms) > 1 else terms)
    sums = [
        sorted(
            (_numbered(term_of(weight, [term]), names) for weight, term in row),
            key=lambda e: e.rank,
        )
        for row in rows
    ]
    local = sorted(
        ((goal.literal(i)._replace(expr=_numbered(goal.literal(i).expr, names)), i) for i in held),
        key=lambda pair: pair[0].expr.rank,
    )
    shape = Shape(
        tuple(node("add", *row) for row in sums),
        tuple(goal.box[name] for name in names),
        tuple(literal for literal, _ in local),
    )
    return Group(shape, tuple(names), tuple(index for _, index in local))
