"""Krawczyk's test: a square system of equations has a solution in a small box."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from gmpy2 import mpq

from ..language.errors import Rejected
from ..language.evaluate import Evaluator, Truth
from ..language.expr import Expr, integer_exponent, postorder
from ..language.functions import FUNCTIONS, function_of
from ..language.interval import Interval

Slopes = dict[str, Interval]  # by unknown; one that is left out has slope 0

_ZERO, _ONE = Interval.point(0), Interval.point(1)


def _operands(expr: Expr, on_box: Evaluator) -> tuple[Expr, ...]:
    """The arguments whose values make that of `expr`."""
    if expr.op != "if":
        return expr.args
    truth = on_box.truth(expr.args[0])
    if truth not in (Truth.TRUE, Truth.FALSE):
        raise Rejected("an equation may change its branch inside the box")
    return (expr.args[1 if truth == Truth.TRUE else 2],)


def _partials(expr: Expr, args: list[Interval], on_box: Evaluator) -> list[Interval]:
    """Contain the operation's partial derivatives on the ranges `args`, where it is defined."""
    op, bits = expr.op, on_box.bits
    if op in ("add", "if"):
        return [_ONE] * len(args)
    if op == "neg":
        return [-_ONE]
    if op == "mul":
        before, after = [_ONE], [_ONE]
        for left, right in zip(args[:-1], args[:0:-1], strict=True):
            before.append((before[-1] * left).shortened(bits))
            after.append((after[-1] * right).shortened(bits))
        return [a * b for a, b in zip(before, reversed(after), strict=True)]
    if op == "div":
        return [args[1].reciprocal(), -args[0] / args[1].power(2, bits)]
    if op in ("min", "max"):
        gap = args[0] - args[1]
        if not gap.nonzero:
            return [_ZERO | _ONE] * 2
        return [_ONE, _ZERO] if gap.positive == (op == "max") else [_ZERO, _ONE]
    if op == "atan2":
        y, x = args
        if x.lo < 0 and y.lo < 0 <= y.hi:
            raise Rejected("an equation may cross the cut of atan2 inside the box")
        radius = x.power(2, bits) + y.power(2, bits)
        return [x / radius, -y / radius]
    exponent, function = integer_exponent(expr), function_of(expr)
    if exponent is not None:
        return [args[0].power(exponent - 1, bits) * exponent, _ZERO]
    if function is not None:
        return [function.series(args[0], 1, bits)[1], _ZERO][: len(args)]
    if args[0].lo <= 0:
        raise Rejected("the base of a power in an equation may fail to be positive")
    value = on_box.range(expr)
    return [value * args[1] / args[0], value * FUNCTIONS["log"].enclose(args[0], bits)]


def _slopes(equations: Sequence[Expr], unknowns: set[str], on_box: Evaluator) -> list[Slopes]:
    """For each f: f(x) - f(y) is in the sum of slope * (x - y), if x, y differ in the unknowns."""

    def moving(expr: Expr) -> tuple[Expr, ...]:
        return () if unknowns.isdisjoint(expr.variables) else _operands(expr, on_box)

    found: dict[Expr, Slopes] = {}
    for part in postorder(equations, children=moving):
        total = found[part] = {part.value: _ONE} if part.value in unknowns else {}
        args = moving(part)
        partials = _partials(part, [on_box.range(arg) for arg in args], on_box) if args else []
        for arg, partial in zip(args, partials, strict=True):
            if not partial.bounded:
                raise Rejected("an equation may have an infinite slope inside the box")
            for name, slope in found[arg].items():
                total[name] = (total.get(name, _ZERO) + partial * slope).shortened(on_box.bits)
    return [found[equation] for equation in equations]


def require_solution(
    equations: Sequence[Expr],
    unknowns: Mapping[str, Interval],
    inverse: Sequence[Sequence[mpq]],
    others: Mapping[str, Interval],
    bits: int,
    check_time: Callable[[], None],
) -> None:
    """Return only if, for all values of `others`, every equation is 0 at one point of `unknowns`.

    Side conditions: f is defined and has bounded slopes on the box, and x - inverse * f(x) lies
    strictly inside it. By Brouwer's theorem that map has a fixed point. Strictness makes `inverse`
    regular, so f is 0 there.
    """
    on_box = Evaluator({**others, **unknowns}, bits)
    if not all(on_box.defined(equation) for equation in equations):
        raise Rejected("an equation may be undefined inside the box")
    centre = {name: Interval.point(part.middle) for name, part in unknowns.items()}
    at_centre = Evaluator({**others, **centre}, bits)
    rows = list(zip(equations, _slopes(equations, set(unknowns), on_box), strict=True))
    for (name, part), weights in zip(unknowns.items(), inverse, strict=True):
        check_time()
        image, contraction = centre[name], {name: _ONE}
        for weight, (equation, slopes) in zip(weights, rows, strict=True):
            image = (image - at_centre.range(equation) * weight).shortened(bits)
            for other, slope in slopes.items() if weight else ():
                contraction[other] = (contraction.get(other, _ZERO) - slope * weight).shortened(
                    bits
                )
        for other, factor in contraction.items():
            image = (image + factor * (unknowns[other] - centre[other])).shortened(bits)
        if not (part.lo < image.lo and image.hi < part.hi):
            raise Rejected(f"Krawczyk's test fails for {name!r:.40}")
