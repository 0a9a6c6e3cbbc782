"""A chain of reductions and its conic problem, for people."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

from ..kernel.convex.affine import Sums, as_expr, combine
from ..kernel.convex.cones import Cone
from ..kernel.convex.stage import VALUE, Link
from ..language.compact import replace
from ..language.expr import ONE, ZERO, Expr, node, var
from ..language.printer import show
from .reducing import Chain

WIDTH = 160
MOST_LINES = 40
_RELATIONS = {"zero": "==", "nonnegative": ">=", "positive": ">"}

T = TypeVar("T")


def first_objective(links: Sequence[Link]) -> Expr:
    """The first objective in terms of VALUE, the last one."""
    value = VALUE
    for link in links:
        (value,) = replace([value], {VALUE: link.value})
    return value


def _section(title: str, items: Sequence[T], line: Callable[[T], str]) -> list[str]:
    if not items:
        return []
    more = [f"  ... and {len(items) - MOST_LINES} more"] if len(items) > MOST_LINES else []
    return [title, *(f"  {line(item)}" for item in items[:MOST_LINES]), *more]


def describe(chain: Chain) -> str:
    conic, stage = chain.conic, chain.stage
    names = {fresh: fresh.value for fresh in conic.solutions}
    sums = Sums(stage.parameters)

    def text(expr: Expr) -> str:
        return show(expr, WIDTH, names)

    def affine(expr: Expr) -> str:
        terms = dict(islice(sums.terms(expr).items(), WIDTH))
        constant = as_expr(terms.pop(ONE, 0))
        parts: list[Expr] = []
        for part, weight in terms.items():
            if parts and not isinstance(weight, Expr) and weight < 0:
                parts.append(-combine([-weight], [part]))
            elif weight:
                parts.append(combine([weight], [part]))
        return text(node("add", *parts, *([] if constant is ZERO else [constant])))

    def cone(cone: Cone) -> str:
        if cone.kind in _RELATIONS:
            return f"{affine(cone.entries[0])} {_RELATIONS[cone.kind]} 0"
        entries = ", ".join(map(affine, cone.entries[:12])) + ", ..." * (len(cone.entries) > 12)
        return f"({entries}) in the {cone.kind.replace('_', '-')} cone"

    lines = [line for story in chain.stories for line in story()]
    lines += _section(
        "linearise, and expand each atom's graph:",
        conic.expanded,
        lambda entry: f"{text(entry[1])}  ->  {affine(entry[2])}  ({entry[0]})",
    )
    lines += _section(
        "eliminate the conditions that now hold by themselves:", conic.eliminated, text
    )
    lines += ["conic problem:", f"  {conic.sense} {affine(conic.objective)}"]
    lines += [f"  {line}" for line in _section("subject to", conic.cones, cone)]
    if stage.parameters:
        title = f"for all values of {', '.join(stage.parameters)[:WIDTH]}"
        lines += [
            f"  {line}" for line in _section(f"{title} with", stage.assumptions, text) or [title]
        ]
    solutions = list(conic.solutions.items())
    lines += _section(
        "forward map:", solutions, lambda pair: f"{text(pair[0])} = {text(pair[1]())}"
    )
    first = chain.links[0].after.variables
    back = list(map(var, first))
    for link in chain.links:
        back = replace(back, {var(name): term for name, term in link.backward.items()})
    moved = [(name, term) for name, term in zip(first, back, strict=True) if term is not var(name)]
    lines += _section("backward map:", moved, lambda pair: f"{pair[0]} = {text(pair[1])}")
    lines += [] if moved or not solutions else ["backward map: forget the new variables"]
    if (value := first_objective(chain.links)) is not VALUE:
        lines += [f"the optimum is {show(value, WIDTH, {VALUE: 'v'})}, where v is the conic one"]
    return "\n".join(lines)
