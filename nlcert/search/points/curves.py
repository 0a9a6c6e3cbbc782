"""Curves along which an objective runs off to infinity."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from gmpy2 import mpq

from ...kernel.limits import PARAMETER
from ...kernel.optimum import require_divergence
from ...kernel.polynomial import normal_form
from ...language.errors import InputError, Rejected
from ...language.expr import ONE, ZERO, Expr, const, node, substitute, var
from ..numeric import Array, Program
from ..steps import TermTable
from .best import Minimiser
from .equations import linear_variables
from .rounding import closed_form, recognised, roundings, shortest_decimal, simplest

_T = var(PARAMETER)
_RISING = [_T, _T**2, node("sqrt", _T), _T**3, 2 * _T, _T / 2, node("log", _T)]
_TIMES = np.array([[1e2, 1e4, 1e6]])
_MAX_VARIABLES = 200

Curve = list[Expr]


def diverging_curve(minimiser: Minimiser, effort: int) -> dict[str, Any] | None:
    """A curve that the kernel accepts, sought from the best point that `minimiser` has."""
    space = minimiser.space
    if minimiser.best is None or not 0 < len(space.names) <= _MAX_VARIABLES:
        return None
    far = minimiser.best.point
    system = minimiser.feasible.system(far)
    equations = [literal.expr for literal in system if literal.relation == "=="]
    tight = [literal.expr for literal in system if literal.relation == ">="]
    random = np.random.default_rng(effort)
    with np.errstate(all="ignore"):
        curves = [*_rays(minimiser, far), *_mixtures(minimiser, far, random, 500 * effort)]
        # Equations hold exactly only if they are solved. An inequality may be taken as one.
        for extra in [[], *([expr] for expr in tight[: 4 * effort] if len(expr.variables) > 1)]:
            for solved in _eliminations(equations + extra, random):
                minimiser.settings.check_time()
                for curve in islice(_promising(minimiser, curves, solved), 8 * effort):
                    document = _accepted(minimiser, curve, solved)
                    if document is not None:
                        return document
    return None


def _rays(minimiser: Minimiser, far: Array) -> Iterator[Curve]:
    """Straight lines towards `far`, and powers of t that pass near it."""
    space, size = minimiser.space, abs(far).max()
    if size < 1e3:
        return
    exact = space.exact(far)
    home = space.exact(space.clip(np.zeros(len(far))))
    for error in (mpq(1, 10), mpq(1, 100), mpq(1, 10**4), mpq(1, 10**8)):
        slopes = [simplest(x / mpq(size) - error, x / mpq(size) + error) for x in exact]
        for rounded in islice(roundings(space, exact, 16), 1, 6, 2):
            yield [a + s * _T if s else const(x) for a, s, x in zip(home, slopes, rounded)]
    for steps in (1, 2, 3, 4, 6):
        powers = [mpq(round(steps * np.log(abs(x) or 1) / np.log(size))) for x in far]
        yield [(1 if x > 0 else -1) * _T**p if p else const(x) for x, p in zip(exact, powers)]


def _mixtures(
    minimiser: Minimiser, far: Array, random: np.random.Generator, count: int
) -> Iterator[Curve]:
    """Each coordinate stays, runs off, or creeps up to an end or to its value at `far`."""
    space, stays, moves = minimiser.space, [], []
    for x, ends, part in zip(space.exact(far), space.ends, space.box.values()):
        error = mpq(1, 10**7) * max(1, abs(x))
        near, fraction = shortest_decimal(x - error, x + error), recognised(x, error, 10)
        pole = const(fraction) if fraction is not None else closed_form(x, 40) or const(near)
        steady = [near, 1, 0, -1, 2, mpq(1, 2), part.lo + 1, part.hi - 1, part.middle]
        stays.append(
            [const(c) for c in steady if part.lo <= c <= part.hi and abs(c) < 1e9] or [pole]
        )
        options = [pole + sign / rate for sign in (ONE, -ONE) for rate in _RISING[:2]]
        for end, sign in zip(ends, (-ONE, ONE)):
            if end is None:
                options += [sign * rate for rate in _RISING]
            else:
                options += [end.term - sign / rate for rate in _RISING]
                stays[-1] += [end.term] * (not end.strict)
        moves.append(options if part.lo < part.hi else stays[-1])
    for i, options in enumerate(moves):
        for option in options:
            yield [option if j == i else stay[0] for j, stay in enumerate(stays)]
    for _ in range(count if len(moves) > 1 else 8):
        share = random.choice([0.3, 0.6, 1])
        menus = [m if random.random() < share else s for m, s in zip(moves, stays)]
        yield [menu[int(len(menu) * random.random())] for menu in menus]


def _eliminations(equations: Sequence[Expr], random: np.random.Generator) -> list[dict[Expr, Expr]]:
    """A few ways to solve each equation for a variable in which it is linear."""
    ways = []
    for _ in range(4 if equations else 1):
        solved: dict[Expr, Expr] = {}
        for equation in equations:
            rest = substitute(equation, solved)
            linear = sorted(linear_variables(rest))
            if linear:
                unknown = var(linear[random.integers(len(linear))])
                offset, at_one = (substitute(rest, {unknown: value}) for value in (ZERO, ONE))
                step = {unknown: offset * _reciprocal(offset - at_one)}
                solved = {v: substitute(term, step) for v, term in solved.items()} | step
        if solved not in ways:
            ways.append(solved)
    return ways


def _reciprocal(expr: Expr) -> Expr:
    """With the terms that cancel left out, so that a constant is seen to be one."""
    terms = [node("mul", c, *atoms) for atoms, c in normal_form(expr).items()]
    return 1 / node("add", *terms)


def _promising(
    minimiser: Minimiser, curves: list[Curve], solved: dict[Expr, Expr]
) -> Iterator[Curve]:
    """The curves on which, in doubles, the constraints hold and the cost falls steadily."""
    space = minimiser.space
    terms = {term: i for i, term in enumerate({term: 0 for curve in curves for term in curve})}
    table = Program(list(terms), [PARAMETER]).values(_TIMES)
    points = table[np.array([[terms[term] for term in curve] for curve in curves]).T]
    points = points.reshape(len(space.names), -1)
    variables = [var(name) for name in space.names]
    points = Program([solved.get(v, v) for v in variables], space.names).values(points)
    offsets = (points.T + space.offsets([0] * len(variables))).T
    inside = (space.lower - 1e-9 <= offsets.T) & (space.upper + 1e-9 >= offsets.T)
    scores = np.where(inside.all(axis=1), minimiser.feasible.scores(offsets), -np.inf)
    feasible = (scores > -1e-12 * (1 + abs(points).max(axis=0)) ** 2).reshape(-1, 3)[:, 1:]
    early, middle, late = Program([minimiser.cost], space.names).values(points).reshape(-1, 3).T
    falling = (middle < early) & (middle - late > 0.3 * (early - middle)) | np.isneginf(late)
    for number in np.flatnonzero(feasible.all(axis=1) & falling):
        yield curves[number]


def _accepted(
    minimiser: Minimiser, curve: Curve, solved: dict[Expr, Expr]
) -> dict[str, Any] | None:
    table, along = TermTable(), dict(zip(map(var, minimiser.space.names), curve))
    try:
        terms = {v.value: substitute(solved.get(v, v), along) for v in along}
        coordinates = {name: table.encode(term) for name, term in terms.items()}
        document = {"bits": 64, "terms": table.rows, "coordinates": coordinates}
        require_divergence(minimiser.problem, document)
    except (Rejected, InputError):
        return None
    return document
