"""A chain of checked reductions, and the way back along it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from ...language.errors import InputError, Rejected
from ...language.expr import Expr
from ...language.interval import INF, Interval
from ..derivation import Checker, load
from ..reading import sequence
from .enclosure import Enclosures
from .stage import VALUE, Link, Stage

# The step's name in a certificate, and the module and function of the kernel that checks it.
STEPS = {
    "have": "convex.steps.have",
    "variables": "convex.steps.change_variables",
    "objective": "convex.steps.map_objective",
    "restate": "convex.steps.restate",
    "invert": "convex.matrix_steps.invert",
    "logarithms": "convex.matrix_steps.split_logarithm",
    "rewrite": "rewriting.replay.check_rewrite",
    "domain": "rewriting.replay.check_domain",
    "change": "rewriting.replay.check_change",
}


@contextmanager
def part(name: str) -> Iterator[None]:
    """Say which part of a proof was rejected."""
    try:
        yield
    except (Rejected, InputError) as error:
        raise Rejected(f"{name}: {error}") from None


def check_steps(stage: Stage, steps: object, checker: Checker) -> list[Link]:
    """The links of the chain; the first leads to `stage` itself."""
    links = [Link(stage)]
    for number, step in enumerate(sequence(steps, "the steps")):
        checker.check_time()
        rule = step.get("rule") if isinstance(step, dict) else None
        if not isinstance(rule, str) or rule not in STEPS:
            raise Rejected(f"reduction {number}: its rule must be one of {', '.join(STEPS)}")
        with part(f"reduction {number} ({rule})"):
            links.append(load(STEPS[rule])(links[-1].after, step, checker))
    return links


def worse_than(values: Interval, sense: str) -> Interval:
    if sense == "minimize":
        return Interval(values.lo, INF, values.lo_open, True)
    return Interval(-INF, values.hi, True, values.hi_open)


def better_than(values: Interval, sense: str) -> Interval:
    return -worse_than(-values, sense)


def _value_before(link: Link, values: Interval) -> Interval:
    """Parameters have no part in a bound: a link that mentions one says nothing."""
    if link.value.variables - VALUE.variables:
        raise Rejected("the map of the objective depends on more than its value")
    return Enclosures({VALUE.value: values}).range(link.value)


def every_value(links: Sequence[Link], values: Interval) -> Interval:
    """From a range of the last objective at all feasible points, to one of the first."""
    for link in reversed(links):
        values = _value_before(link, values if link.tight else worse_than(values, link.after.sense))
    return values


def some_value(links: Sequence[Link], values: Interval) -> Interval:
    """From a range of the last objective at some feasible point, to one of the first."""
    for link in reversed(links):
        values = _value_before(
            link, values if link.tight else better_than(values, link.after.sense)
        )
    return values


def point_before(links: Sequence[Link], box: dict[str, Interval]) -> dict[str, Interval]:
    """From a box around a feasible point of the last stage, to one for the first."""
    for earlier, link in reversed(list(pairwise(links))):
        values = Enclosures(box)
        box = {
            name: values.range(link.backward[name]) if name in link.backward else box[name]
            for name in earlier.after.variables
        }
    if not all(side.bounded for side in box.values()):
        raise Rejected("the point cannot be mapped back to a finite box")
    return box


def _escape(expr: Expr, way: int) -> int:
    """1 or -1 if `expr` certainly tends to that infinity as VALUE tends to `way`'s; or else 0."""
    moving = [arg for arg in expr.args if arg.variables]
    if len(moving) != 1:
        return way if expr is VALUE else 0
    inner = _escape(moving[0], way)
    others = [Enclosures({}).range(arg) for arg in expr.args if not arg.variables]
    first = moving[0] is expr.args[0]
    if expr.op in ("add", "neg"):
        return inner if expr.op == "add" else -inner
    if expr.op == "mul" or (expr.op == "div" and first):
        for factor in others:
            inner *= factor.positive - factor.negative
        return inner
    rising = expr.op in ("exp", "log", "sqrt", "max")
    return int(inner == 1 and (rising or (expr.op == "pow" and first and others[0].positive)))


def stays_unbounded(links: Sequence[Link]) -> bool:
    """Whether the first objective improves without limit if the last one does."""
    ways = {"minimize": -1, "maximize": 1}
    way = ways[links[-1].after.sense]
    for link in reversed(links):
        if not link.tight and way != ways[link.after.sense]:
            return False
        way = _escape(link.value, way)
    return way == ways[links[0].after.sense]
