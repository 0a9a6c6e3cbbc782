"""Tells the chain of rewrites as a person would: one line for each idea, with its reason."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ...kernel.rewriting.table import RULES
from ...language.expr import Expr, node
from ...language.printer import show
from .egraph import Edge, EGraph
from .normal import size

WIDTH = 300
MAX_STATES = 3000

_REASONS = {
    "scale": "multiply both sides by {c}, which is positive",
    "log": "take logarithms; both sides are positive",
    "exp": "exponentiate both sides",
    "power": "raise both sides to the power {p}; neither is negative",
    "odd_power": "take the odd root of both sides",
    "clip": "the right side is not negative",
    "holds": "it holds anyway",
    "fails": "the other constraints contradict it",
    "max_below": "bound each argument",
    "min_above": "bound each argument",
    **dict.fromkeys(("at_most", "at_least", "above", "below"), "the other side is impossible"),
    "value": "{a} is {b} here",
    "objective_affine": "drop the constants",
    "objective_negation": "negate the objective",
    "objective_log": "take the logarithm of the objective, which is positive",
    "objective_exp": "exponentiate the objective",
    "objective_power": "raise the objective, which is not negative, to the power {p}",
    "objective_inverse": "invert the objective, which is positive",
}
_FAMILIES = {
    **dict.fromkeys(("exp_product", "exp_power"), "laws of exponents"),
    **dict.fromkeys(
        ("log_exp", "exp_log", "log_product", "log_power", "log_even"), "laws of logarithms"
    ),
    **dict.fromkeys(("power_product", "power_power", "even_root"), "laws of powers"),
}


_LAWS = "laws of "
# After these a person applies the laws without a line of their own.
_TIDIED_UP = ("multiply both", "take ", "exponentiate", "raise", "invert")


class Line(NamedTuple):
    term: Expr
    reason: str


def reason(name: str, bindings: dict[str, Expr]) -> str:
    if template := _REASONS.get(name.split()[0]):
        return template.format(**{letter: show(term, 60) for letter, term in bindings.items()})
    rule = RULES[name]
    condition = "" if rule.condition == "true" else f" for {rule.condition}"
    return _FAMILIES.get(name) or f"{rule.left} = {rule.right}{condition}".replace(
        "(-1)^p > 0", "even p"
    )


def _label(edge: Edge) -> str:
    """Empty for mere tidying."""
    if edge.rule in ("arithmetic", "fact", "proved"):
        return edge.note
    return (
        "" if edge.rule == "value" and not edge.left.variables else reason(edge.rule, edge.detail)
    )


def _states(graph: EGraph, start: Expr, end: Expr) -> Iterator[Line]:
    """The whole term after each move."""
    for edge, forward in graph.path(start, end):
        if edge.rule != "inside":
            yield Line(edge.right if forward else edge.left, _label(edge))
            continue
        args, goals = edge.left.args, edge.detail
        current = list(args if forward else goals)
        for i, goal in enumerate(goals if forward else args):
            for term, label in _states(graph, current[i], goal):
                current[i] = term
                yield Line(node(edge.left.op, *current), label)


def lines(graph: EGraph, start: Expr, end: Expr, first_reason: str = "") -> list[Line]:
    """The steps from `start` to `end`. `first_reason` says what led to `start`, if it is new."""
    states = [Line(start, first_reason), *islice(_states(graph, start, end), MAX_STATES)]
    ideas: list[Line] = []
    for term, why in states if first_reason else states[1:]:
        before = ideas[-1].reason if ideas else ""
        if not why:
            if not ideas or size(term) <= size(ideas[-1].term):
                ideas[-1:] = [Line(term, before or "arithmetic")]
        elif why == before or (why.startswith(_LAWS) and before.startswith(_TIDIED_UP)):
            ideas[-1] = Line(term, before)
        elif why.startswith(_LAWS) and before.startswith(_LAWS):
            law = why.removeprefix(_LAWS)
            ideas[-1] = Line(term, before if law in before else f"{before} and {law}")
        elif before == "arithmetic":  # Regrouping for the first rule is no idea of its own.
            ideas[-1] = Line(term, why)
        else:
            ideas.append(Line(term, why))
    return [*ideas[:-1], Line(end, ideas[-1].reason)] if ideas else []


def paragraph(title: str, told: list[tuple[str, Line]]) -> list[str]:
    """`told` pairs each line with the words before its term."""
    shown = [(lead + show(line.term, WIDTH), line.reason) for lead, line in told]
    column = min(max((len(text) for text, _ in shown), default=0), 56)
    return [title, *(f"  {text:<{column}}   [{why}]" for text, why in shown)]
