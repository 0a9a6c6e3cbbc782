"""Krawczyk's test: a square system of equations has a solution in a small box."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator, Truth
from ..language.expr import Expr, node, postorder
from ..language.interval import Interval
from .derivation import Checker
from .derivative import derivative
from .goal import Goal
from .reading import Terms, rational, record, sequence

_CHOICES = ("if", "min", "max")


def _slopes(equation: Expr, unknowns: set[str], on_box: Evaluator) -> dict[str, Interval]:
    """Ranges of the partial derivatives of `equation`, which is defined on the box."""

    def operands(expr: Expr) -> tuple[Expr, ...]:
        if unknowns.isdisjoint(expr.variables):
            return ()
        if expr.op == "atan2":
            y, x = map(on_box.range, expr.args)
            if x.lo < 0 and y.lo < 0 <= y.hi:
                raise Rejected("an equation may cross the cut of atan2 inside the box")
        if expr.op not in _CHOICES:
            return expr.args
        *_, first, second = expr.args
        order = node("<=" if expr.op == "min" else ">=", first, second)
        truth = on_box.truth(expr.args[0] if expr.op == "if" else order)
        if truth not in (Truth.TRUE, Truth.FALSE):
            raise Rejected("an equation may change its branch inside the box")
        return (first if truth == Truth.TRUE else second,)

    smooth: dict[Expr, Expr] = {}
    for part in postorder([equation], children=operands):
        args = [smooth[arg] for arg in operands(part)]
        smooth[part] = (
            part if not args else args[0] if part.op in _CHOICES else node(part.op, *args)
        )
    slopes = {name: derivative(smooth[equation], name) for name in unknowns & equation.variables}
    if not all(on_box.defined(slope) for slope in slopes.values()):
        raise Rejected("an equation may have no derivative inside the box")
    return {name: on_box.range(slope) for name, slope in slopes.items()}


def table(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise Rejected(f"{what} must be an object")
    return value


def read_system(
    system: object, terms: Terms, others: Mapping[str, Interval]
) -> tuple[dict[str, Interval], list[Expr], list[list[mpq]]]:
    """The box of the unknowns, as many equations, and a square matrix."""
    parts, unknowns = record(system, "a system", "box", "equations", "inverse"), {}
    for name, ends in table(parts["box"], "a system's box").items():
        unknowns[name] = Interval(*map(rational, sequence(ends, "a range", 2)))
        if name in others or unknowns[name].empty:
            raise Rejected(f"the unknown {name!r:.40} is given twice, or has an empty range")
    size, scope = len(unknowns), Goal({**others, **unknowns})
    equations = [terms.real(i, scope) for i in sequence(parts["equations"], "the equations", size)]
    rows = [sequence(row, "a row", size) for row in sequence(parts["inverse"], "the inverse", size)]
    return unknowns, equations, [[*map(rational, row)] for row in rows]


def require_solution(
    unknowns: Mapping[str, Interval],
    equations: Sequence[Expr],
    inverse: Sequence[Sequence[mpq]],
    others: Mapping[str, Interval],
    bits: int,
    checker: Checker,
) -> None:
    """Return only if, for all values of `others`, every equation is 0 at one point of `unknowns`.

    Side conditions: f is differentiable on the box, and x - inverse * f(x) lies strictly inside it
    by the mean value theorem. By Brouwer's theorem that map has a fixed point. Strictness makes
    `inverse` regular, so f is 0 there.
    """
    on_box = Evaluator({**others, **unknowns}, bits)
    if not all(on_box.defined(equation) for equation in equations):
        raise Rejected("an equation may be undefined inside the box")
    centre = {name: Interval.point(part.middle) for name, part in unknowns.items()}
    at_centre = Evaluator({**others, **centre}, bits)
    rows = []
    for equation in equations:
        checker.check_time()
        rows.append((at_centre.range(equation), _slopes(equation, set(unknowns), on_box)))
    for (name, part), weights in zip(unknowns.items(), inverse, strict=True):
        checker.check_time()
        image, gains = centre[name], {name: Interval.point(1)}
        for weight, (value, slopes) in zip(weights, rows, strict=True):
            image = (image - value * weight).shortened(bits)
            for other, slope in slopes.items() if weight else ():
                gains[other] = (slope * -weight + gains.get(other, 0)).shortened(bits)
        for other, gain in gains.items():
            image = (image + gain * (unknowns[other] - centre[other])).shortened(bits)
        if not (part.lo < image.lo and image.hi < part.hi):
            raise Rejected(f"Krawczyk's test fails for {name!r:.40}")
