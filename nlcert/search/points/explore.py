"""Global moves on many points at once. None of them needs SciPy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from gmpy2 import mpq

from ...language.expr import COMPARISONS, Expr, integer_exponent, postorder
from ..numeric import Array
from ..settings import Settings
from .local import solve_scaled
from .space import Field, Space
from .target import Target

Residuals = Callable[[Array], tuple[Array, Array]]

# A feature of these can be narrow, and lies where the argument is near 0.
_SHARP_AT_ZERO = ("exp", "abs", "sqrt", "log", "atan", "tanh", "cosh", "pow", "atan2")


def best_first(points: Array, scores: Array, count: int) -> Array:
    return points[:, np.argsort(-scores, kind="stable")[:count]]


def distinct(points: Array, scale: Array, count: int, distance: float = 0.02) -> Array:
    """The first `count` points that are not close to an earlier one."""
    kept: list[int] = []
    left = np.ones(points.shape[1], dtype=bool)
    while left.any() and len(kept) < count:
        kept.append(int(left.argmax()))
        left &= (abs(points - points[:, kept[-1:]]) > distance * scale[:, kept[-1:]]).any(axis=0)
    return points[:, kept]


def relax(
    field: Field, residuals: Residuals, points: Array, steps: int, settings: Settings
) -> Array:
    """Drive a sum of squares towards 0 by damped Newton steps along its gradient."""
    space = field.space

    def survey(at: Array) -> tuple[Array, Array]:
        merits = []

        def weights(values: Array) -> Array:
            merit, derivatives = residuals(values)
            merits.append(merit)
            return np.nan_to_num(derivatives)

        slopes = field.gradients(at, weights)[1]
        blocked = np.where(slopes > 0, at <= space.lower[:, None], at >= space.upper[:, None])
        scale = space.scale(at)
        slopes = np.where(blocked, 0, slopes * scale)
        step = np.nan_to_num(slopes * (2 * merits[0] / (slopes**2).sum(axis=0)))
        length = np.maximum(abs(step).max(axis=0, initial=0), 1)
        return np.nan_to_num(merits[0], nan=np.inf), -step / length * scale

    merit, step = survey(points)
    damping = np.ones(points.shape[1])
    for _ in range(steps):
        settings.check_time()
        if not (step * (damping > 1e-9)).any():
            break
        trial = space.clip(points + step * damping)
        new_merit, new_step = survey(trial)
        better = new_merit < merit
        slow = new_merit > 0.5 * merit
        points, step = np.where(better, trial, points), np.where(better, new_step, step)
        merit = np.where(better, new_merit, merit)
        # Twice Newton's step hits a double zero, and jumps across a simple one.
        grown = np.where(slow & (damping > 1.5), 1, np.minimum(2 * damping, 1.9))
        damping = np.where(better, grown, np.minimum(damping, 3) / 3)
    return points


def inner_terms(exprs: list[Expr]) -> list[Expr]:
    """The terms near whose zeros `exprs` may have a spike, a pole, a kink or a jump."""
    terms: list[Expr] = []
    for part in postorder(exprs):
        if part.op in _SHARP_AT_ZERO or part.op == "div":
            terms.append(part.args[part.op == "div"])
        elif part.op in ("min", "max", *COMPARISONS):
            terms.append(part.args[0] - part.args[1])
    return [term for term in dict.fromkeys(terms) if term.variables]


def zeros_of(field: Field, wanted: Array, starts: Array, steps: int, settings: Settings) -> Array:
    """From each start, a point where the rows that its column of `wanted` marks are least."""

    def residuals(values: Array) -> tuple[Array, Array]:
        chosen = np.where(wanted, values, 0)
        return (chosen**2).sum(axis=0) / 2, chosen

    return relax(field, residuals, starts, steps, settings)


def landmarks(
    target: Target, starts: Array, random: np.random.Generator, count: int, settings: Settings
) -> Array:
    """Points at the zeros of inner terms, one term at a time and several together."""
    terms = inner_terms([literal.expr for literal in target.literals])
    terms = [terms[i] for i in random.permutation(len(terms))[: count * 3 // 4]]
    if not terms:
        return starts[:, :0]
    wanted = np.arange(len(terms))[:, None] == np.arange(count) % len(terms)
    wanted[:, count * 3 // 4 :] |= random.random((len(terms), count - count * 3 // 4)) < 0.5
    chosen = starts[:, random.integers(starts.shape[1], size=count)]
    return zeros_of(Field(target.space, terms, target.field.bits), wanted, chosen, 24, settings)


def _squared_terms(expr: Expr) -> frozenset[Expr]:
    """The bases of the outermost even powers and absolute values in `expr`."""

    def is_square(part: Expr) -> bool:
        even = part.op == "abs" or (integer_exponent(part) or 1) % 2 == 0
        return even or (part.op == "mul" and len(part.args) == 2 and part.args[0] is part.args[1])

    parts = postorder([expr], children=lambda part: () if is_square(part) else part.args)
    return frozenset(part.args[0] for part in parts if is_square(part) and part.variables)


def wells(target: Target, starts: Array, count: int, settings: Settings) -> Array:
    """Points where several squares vanish together, by Gauss-Newton steps.

    The squares are those under one exponential or denominator, or under a product of such.
    """
    space, holders = target.space, []
    for part in postorder(literal.expr for literal in target.literals):
        bumps = sum(arg.op in ("exp", "div") for arg in part.args) if part.op == "mul" else 0
        if bumps > 1 or part.op in ("exp", "div", "log", "sqrt", "atan", "tanh"):
            holders.append(part.args[1] if part.op == "div" else part)
    groups = [g for g in dict.fromkeys(map(_squared_terms, holders[: 8 * count])) if len(g) > 1]
    found = [starts[:, :0]]
    for group in groups[:count]:
        field = Field(space, sorted(group, key=lambda term: term.rank), target.field.bits)
        for point in starts.T[:3]:
            for _ in range(12):
                settings.check_time()
                values, slopes = field.jacobian(point)
                scale = space.scale(point)
                step = solve_scaled(slopes * scale, np.nan_to_num(values)).astype(float)
                point = space.clip(point - step * scale / max(1, 3 * abs(step).max()))
                if abs(step).max() < 1e-15:
                    break
            found.append(point[:, None])
    return np.hstack(found)


def extremes(space: Space, starts: Array) -> Iterator[Array]:
    """Exact points past the range of doubles: far out, or very near an end that is left out."""
    for start, exponent in product(starts.T, (400, 2000, 20000)):
        size, moves = mpq(10) ** exponent, []
        for i, (ends, origin) in enumerate(zip(space.ends, space.origin)):
            for end, sign in zip(ends, (-1, 1)):
                if end is None:
                    moves.append((i, sign * size))
                elif space.width[i]:
                    moves.append((i, end.inner - origin - sign / size))
        for chosen in [*([move] for move in moves[:16]), moves, moves[::-1]]:
            point = np.array([mpq(x) for x in start], dtype=object)
            for i, value in chosen:
                point[i] = value
            yield point


def evolve(target: Target, points: Array, random: np.random.Generator, rounds: int) -> Array:
    """Replace each point by the best of its neighbours, at distances of all sizes."""
    space, (size, count), brood = target.space, points.shape, 16
    for _ in range(rounds):
        parents = points.repeat(brood, axis=1)
        noise = random.normal(size=parents.shape) * (random.random(parents.shape) < 0.3 + 1 / size)
        noise *= space.scale(parents) * 10 ** (-12 * random.random(count * brood) ** 2)
        noise[:, ::brood] = 0
        children = space.clip(parents + noise)
        best = target.scores(children).reshape(count, brood).argmax(axis=1)
        points = children[:, np.arange(count) * brood + best]
    return points


def summands(expr: Expr) -> list[Expr]:
    """Terms that add up to `expr`, with signs and constant factors taken inside."""
    found: list[Expr] = []
    stack = [(expr, False)]
    while stack and len(found) < 100_000:
        term, negated = stack.pop()
        if term.op in ("add", "neg"):
            stack += [(arg, negated != (term.op == "neg")) for arg in term.args]
        elif term.variables:
            found.append(-term if negated else term)
    return found


def sweep(
    target: Target, expr: Expr, point: Array, random: np.random.Generator, settings: Settings
) -> Array:
    """Raise the sum `expr` by trying the whole range of each variable in turn.

    Variables that share no summand are tried together, so a long chain costs a few evaluations.
    """
    space, terms = target.space, summands(expr)
    field = Field(space, terms, target.field.bits)
    occurrences: dict[int, list[int]] = defaultdict(list)
    for row, term in enumerate(terms):
        for name in term.variables:
            occurrences[space.position[name]].append(row)
    groups: list[tuple[list[int], set[int]]] = []
    for variable, rows in sorted(occurrences.items()):
        group = next((group for group in groups if group[1].isdisjoint(rows)), None)
        if group is None:
            groups.append(group := ([], set()))
        group[0].append(variable)
        group[1].update(rows)
    point = point.copy()
    for variables, _ in groups[:40] * 3:
        settings.check_time()
        trials = point[:, None].repeat(96, axis=1)
        trials[variables, 1:] = space.sample(random, 95)[variables]
        values = np.nan_to_num(field.values(trials), nan=-np.inf)
        for variable in variables:
            point[variable] = trials[variable, values[occurrences[variable]].sum(axis=0).argmax()]
    return point
