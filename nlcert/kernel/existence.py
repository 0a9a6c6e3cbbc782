"""Krawczyk's test: a square system of equations has a solution in a small box."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator, Truth
from ..language.expr import Expr, node, postorder
from ..language.interval import Interval
from .derivative import derivative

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


def require_solution(
    equations: Sequence[Expr],
    unknowns: Mapping[str, Interval],
    inverse: Sequence[Sequence[mpq]],
    others: Mapping[str, Interval],
    bits: int,
    check_time: Callable[[], None],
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
        check_time()
        rows.append((at_centre.range(equation), _slopes(equation, set(unknowns), on_box)))
    for (name, part), weights in zip(unknowns.items(), inverse, strict=True):
        check_time()
        image, gains = centre[name], {name: Interval.point(1)}
        for weight, (value, slopes) in zip(weights, rows, strict=True):
            image = (image - value * weight).shortened(bits)
            for other, slope in slopes.items() if weight else ():
                gains[other] = (slope * -weight + gains.get(other, 0)).shortened(bits)
        for other, gain in gains.items():
            image = (image + gain * (unknowns[other] - centre[other])).shortened(bits)
        if not (part.lo < image.lo and image.hi < part.hi):
            raise Rejected(f"Krawczyk's test fails for {name!r:.40}")
