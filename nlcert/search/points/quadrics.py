"""Rational points of circles, spheres and other quadrics, which people prefer to enclosures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from math import prod

import gmpy2
from gmpy2 import mpq

from ...kernel.polynomial import normal_form
from ...language.expr import Expr
from .equations import Draft
from .rounding import simplest

Point = dict[str, mpq]

_SMALL = [mpq(k) for k in (0, 1, -1, 2, -2, 3, -3, 4, 5)] + [mpq(1, 2), mpq(-1, 2), mpq(3, 2)]


def _value(quadric: Expr, point: Point) -> mpq:
    terms = normal_form(quadric).items()
    return sum((c * prod(point[atom.value] for atom in m) for m, c in terms), mpq(0))


def _along(quadric: Expr, start: Point, direction: Point) -> tuple[mpq, mpq, mpq]:
    """The coefficients, highest first, of `quadric` on a line."""
    back, here, ahead = (
        _value(quadric, {name: x + step * direction.get(name, 0) for name, x in start.items()})
        for step in (-1, 0, 1)
    )
    return (ahead + back) / 2 - here, (ahead - back) / 2, here


def _simple_points(quadric: Expr) -> Iterator[Point]:
    names = sorted(quadric.variables)
    for values in islice(product(_SMALL, repeat=len(names) - 1), 150):
        start = dict(zip(names, (mpq(0), *values)))
        a, b, c = _along(quadric, start, {names[0]: mpq(1)})
        square = b * b - 4 * a * c
        if a and square >= 0 and gmpy2.is_square(square.numerator * square.denominator):
            root = mpq(*map(gmpy2.isqrt, square.as_integer_ratio()))
            yield from (start | {names[0]: (sign * root - b) / (2 * a)} for sign in (1, -1))


def rational_neighbours(draft: Draft) -> Iterator[Draft]:
    """Ever closer to `draft`, if each of its systems is one quadric with a simple rational point.

    A line with a rational direction through that point meets the quadric in another.
    """
    quadrics = [equation for _, equations, _ in draft.systems for equation in equations]
    at = dict(zip(draft.names, draft.point))
    names = [name for quadric in quadrics for name in quadric.variables]
    monomials = [m for quadric in quadrics for m in normal_form(quadric)]
    plain = all(len(m) <= 2 and all(atom.op == "var" for atom in m) for m in monomials)
    if not (quadrics and plain and len(set(names)) == len(names) <= 100) or draft.closed:
        return
    bases = []
    for quadric in quadrics:
        found = list(islice(_simple_points(quadric), 2))
        if not found:
            return
        bases.append(max(found, key=lambda base: sum(abs(at[v] - x) for v, x in base.items())))
    for places in (1, 2, 3, 4, 6, 9, 12):
        error, moved = mpq(10) ** -places, dict(at)
        for quadric, base in zip(quadrics, bases):
            length = max(abs(at[name] - x) for name, x in base.items())
            slopes = {name: (at[name] - x) / length for name, x in base.items()}
            direction = {name: simplest(s - error, s + error) for name, s in slopes.items()}
            a, b, _ = _along(quadric, base, direction)
            moved |= {name: x - b / a * direction[name] for name, x in base.items() if a}
        yield replace(draft, point=list(moved.values()), systems=[])
