"""Bounds that touch: points at which the hypotheses fail, but only just."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np
from gmpy2 import mpq

from ...kernel.derivative import derivative
from ...kernel.goal import Goal
from ...language.evaluate import Evaluator
from ...language.expr import ONE, Expr, const, postorder, substitute, var
from ...language.interval import Interval, finite
from ..steps import Partial, applied, premises
from .laurent import Expander, written
from .moves import (
    BITS,
    REFUSALS,
    Chain,
    by_ranges,
    carved,
    fresh_name,
    is_algebraic,
    linear_in,
    literals,
    size,
    solved,
    used_variables,
)
from .numbers import enclosure, guesses, simplest
from .survey import Point, Survey, Touch, approximate

MAX_SOLVED_SIZE = 150
MAX_CARRIED_SIZE = 60
MAX_TOUCHES = 6
_RADII = [mpq(1, 2**k) for k in (1, 2, 3, 5, 7, 10, 14, 20, 30)]


def moved(goal: Goal, index: int, name: str, side: str, strictly: bool = False) -> Partial:
    """Move a hypothesis to a face, along with the short ones that plainly hold on the way."""
    moves: list[list[object]] = []
    for other, literal in literals(goal):
        short = size(literal.expr) <= MAX_CARRIED_SIZE and literal.relation != "=="
        if other != index and name in literal.expr.variables and short:
            step = ["monotone", name, side, [*moves, [other, False]], BITS]
            try:
                if by_ranges(premises(goal, step)[-2]):
                    moves.append([other, False])
            except REFUSALS:
                continue
    return applied(goal, ["monotone", name, side, [*moves, [index, strictly]], BITS])


def shifted(goal: Goal, offsets: Point) -> Partial:
    """Measure each of these variables from its offset."""
    chain = Chain(goal)
    for name, offset in offsets.items():
        distance = var(name) - offset
        chain.change(name, distance + offset, distance)
    return chain.partial


def touch(survey: Survey) -> Iterator[Partial]:
    """Close in on a set where one hypothesis is 0."""
    touches = sorted(survey.touches, key=lambda found: len(found.active))[:MAX_TOUCHES]
    if not touches:
        for index in survey.conditions[-1:] if survey.nearly_touches else ():
            if (surface := _curved_surface(survey, index)) is not None:
                yield shifted(survey.goal, surface)
        return
    targets = [i for i in touches[0].active if survey.literals[i].relation != "=="]
    for index in sorted(targets, key=lambda i: -size(survey.literals[i].expr))[:2]:
        at = [found.point for found in touches if index in found.active]
        point, zeros = _largest_zero_set(survey, index, at)
        offsets = {name: value for name, value in zeros.items() if value.op != "const"}
        curved = any(value.variables for value in offsets.values())
        apart = None if curved or (len(zeros) == 1 and not offsets) else _apart(survey, zeros)
        if apart is not None:
            yield apart
        elif offsets:
            yield shifted(survey.goal, offsets)
        else:
            yield from _approach(survey, index, point, {x: c.value for x, c in zeros.items()})


def _largest_zero_set(survey: Survey, index: int, points: list[Point]) -> tuple[Point, Point]:
    """One of the points, and as few equations as describe a set of zeros through it."""
    expr = survey.literals[index].expr
    best: tuple[Point, Point] | None = None
    for point in points:
        zeros = {name: value for name, value in point.items() if name in expr.variables}
        for name in list(zeros):
            if name not in zeros or zeros[name].variables or len(zeros) == 1:
                continue
            rest = {other: value for other, value in zeros.items() if other != name}
            along = {x: var(name) if value is zeros[name] else value for x, value in rest.items()}
            zeros = next((z for z in (rest, along) if survey.vanishes(_at(expr, z))), zeros)
        if best is None or _complexity(zeros) < _complexity(best[1]):
            best = point, zeros
        if _complexity(best[1]) == (1, 0) or size(expr) > MAX_SOLVED_SIZE:
            break
    assert best is not None
    if len(best[1]) > 1 and (surface := _curved_surface(survey, index)) is not None:
        return best[0], surface
    return best


def _complexity(zeros: Point) -> tuple[int, int]:
    return len(zeros), sum(value.op != "const" for value in zeros.values())


def _at(expr: Expr, point: Point) -> Expr:
    return substitute(expr, {var(name): value for name, value in point.items()})


def _curved_surface(survey: Survey, index: int) -> Point | None:
    """A surface of zeros x = p(others), from where a subterm or a partial derivative is 0."""
    expr = survey.literals[index].expr
    if size(expr) > MAX_SOLVED_SIZE:
        return None
    sources = [term for term in postorder([expr]) if len(term.variables) > 1 and term is not expr]
    sources = [term for term in sources if term.op == "add"][:12]
    for name in sorted(expr.variables):
        expander = Expander()
        try:
            sources.append(written(expander.factored(expander.form(derivative(expr, name)))[1]))
        except REFUSALS:
            continue
    for source in sources:
        for name in sorted(source.variables):
            value = solved(source, name)
            usable = value is not None and value.op != "const" and survey.ranges.defined(value)
            if value is not None and usable and survey.vanishes(_at(expr, {name: value})):
                return {name: value}
    return None


def _approach(
    survey: Survey, index: int, point: Point, centre: dict[str, mpq]
) -> Iterator[Partial]:
    goal, literal = survey.goal, survey.literals[index]
    sides = {
        name: "lower" if value == goal.box[name].lo else "upper"
        for name, value in centre.items()
        if value in goal.box[name][:2]
    }
    at_corner = len(sides) == len(centre)
    if len(centre) == 1 and not sides:
        yield applied(goal, ["split", *centre, *centre.values()])
        return
    if len(centre) > 1:
        there = Evaluator({name: enclosure(value) for name, value in point.items()})
        sides = {
            x: side for x, side in sides.items() if there.range(derivative(literal.expr, x)).nonzero
        }
    strictly = literal.relation == ">="
    for name, side in list(sides.items())[:1]:
        far = goal.box[name][side == "lower"]
        if (
            len(centre) == 1
            and finite(far)
            and survey.vanishes(_at(literal.expr, {name: const(far)}))
        ):
            yield moved(goal, index, name, "upper" if side == "lower" else "lower", strictly)
        for box in neighbourhoods(goal, centre):
            before, near, after = carved(goal, box)
            yield [*before, *moved(near, index, name, side, strictly), *after]
    if len(centre) > 1:
        # Rays keep an end of an unbounded box only if they start there. In a small box the signs of
        # the derivatives along them do not change, which only a polynomial can do without.
        bounded = all(goal.box[name].bounded for name in centre)
        whole = is_algebraic(goal) if bounded else at_corner
        for box in list(neighbourhoods(goal, centre))[0 if whole else 2 :: 2]:
            before, near, after = carved(goal, box)
            step = ["rays", list(centre.items()), fresh_name(near)]
            yield [*before, *applied(near, step), *after]


def _apart(survey: Survey, zeros: Point) -> Partial | None:
    """Split between these zeros and another place that needs care."""
    goal, centre = survey.goal, {name: mpq(approximate(value)) for name, value in zeros.items()}
    places = [(x, mpq(approximate(other.point[x]))) for other in survey.touches for x in centre]
    places += [(x, goal.box[x][side == "upper"]) for x, side in survey.singular_ends if x in centre]
    name, place = max(places, key=lambda pair: abs(pair[1] - centre[pair[0]]))
    distance = place - centre[name]
    if abs(distance) <= abs(place) / 2**40:
        return None
    return applied(
        goal, ["split", name, simplest(*sorted(place - distance * k / 3 for k in (1, 2)))]
    )


def neighbourhoods(goal: Goal, centre: dict[str, mpq]) -> Iterator[dict[str, Interval]]:
    """The whole box, then ever smaller ones around the centre, with short ends."""
    yield {}
    for radius in _RADII if len(used_variables(goal)) == 1 else _RADII[:6]:
        box = {}
        for name, value in centre.items():
            whole = goal.box[name]
            reach = radius * (whole.hi - whole.lo if whole.bounded else 4)
            lo, hi = (simplest(*sorted(value + s * reach * k / 4 for k in (3, 4))) for s in (-1, 1))
            box[name] = Interval(lo, hi) & whole
        yield box


def lagrangian(survey: Survey) -> Iterator[Partial]:
    """Where several hypotheses are 0, replace them by the sum whose gradient is 0 there."""
    goal = survey.goal
    for found in [found for found in survey.touches if len(found.active) > 1][:1]:
        weights = _multipliers(survey, found)
        if weights is None:
            continue
        centre = {name: enclosure(value).middle for name, value in found.point.items()}
        for box in islice(neighbourhoods(goal, centre), 5):
            before, near, after = carved(goal, box)
            for penalty in (0, 1, 16):
                parts = _penalised(survey, weights, penalty)
                products = [weight * survey.literals[index].expr for index, weight in parts]
                try:
                    chain = Chain(near).apply(
                        "combine", parts, sum(products[1:], products[0]), BITS
                    )
                except REFUSALS:
                    break
                yield [*before, *chain.drop(*found.active).partial, *after]


def _penalised(survey: Survey, weights: dict[int, Expr], penalty: int) -> list[tuple[int, Expr]]:
    """Taking off a multiple of a constraint's square bends the sum down across that constraint."""
    target, *others = weights
    return [(target, ONE)] + [
        (i, weights[i] - penalty * survey.literals[i].expr if penalty else weights[i])
        for i in others
    ]


def _multipliers(survey: Survey, found: Touch) -> dict[int, Expr] | None:
    from scipy.optimize import nnls

    point = np.array([approximate(found.point[name]) for name in survey.names])
    gradients = survey.program.jacobian(point)[1]
    if not np.isfinite(gradients[[survey.rows[index] for index in found.active]]).all():
        return None
    unit = np.eye(len(point))
    normals = [*unit[np.isclose(point, survey.lo)], *-unit[np.isclose(point, survey.hi)]]
    for target in reversed(found.active):
        if survey.literals[target].relation == "==":
            continue
        columns = [
            (index, sign)
            for index in found.active
            for sign in ((1, -1) if survey.literals[index].relation == "==" else (1,))
            if index != target
        ]
        matrix = np.array([sign * gradients[survey.rows[i]] for i, sign in columns] + normals).T
        solution, residual = nnls(matrix, -gradients[survey.rows[target]])
        weights = {target: ONE}
        for index in found.active:
            value = sum(
                x * sign for x, (i, sign) in zip(solution, columns, strict=False) if i == index
            )
            if index != target:
                weights[index] = next(iter(guesses(float(value))), const(mpq(float(value))))
        if residual < 1e-7 * (1 + abs(matrix).max()):
            return weights
    return None


def straighten(survey: Survey) -> Iterator[Partial]:
    """Make a face of the box out of a constraint that is 0 at a touching point."""
    for found in [found for found in survey.touches if len(found.active) > 1][:1]:
        for index in sorted(found.active, key=lambda i: size(survey.literals[i].expr)):
            expr = survey.literals[index].expr
            inner = [
                x
                for x in sorted(expr.variables)
                if enclosure(found.point[x]).lo not in survey.goal.box[x][:2]
            ]
            for name in [*inner, *sorted(expr.variables)]:
                parts, value = linear_in(expr, name), solved(expr, name)
                if parts is not None and value is not None and parts[0].op == "const":
                    yield shifted(survey.goal, {name: value})
                    break
