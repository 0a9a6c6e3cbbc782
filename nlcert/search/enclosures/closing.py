"""Closing boxes from the models of their hypotheses: weights, faces, and parts of the cube.

The first axis of every array runs over boxes, or over parts of boxes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .forecast import quadratic_gains
from .tables import MAX_FACE_VARIABLES, Array, Tables
from .weights import best_weights

WEIGHT_STEPS = 4096
MAX_PART_DEPTH = 40
MAX_HALVING_SIZE = 1000
FACE_ROUNDS = 3
CURVED_SHARE = 0.3


class Rows(NamedTuple):
    """For each box and hypothesis `h >= 0`: h/2^exponent is within `error` of the polynomial."""

    polynomials: Array
    errors: Array
    exponents: Array
    highs: Array  # the upper ends of the spans


class Leaf(NamedTuple):
    """The rows that an `enclose` step uses, and its tree."""

    rows: list[int]
    tree: list[Any]
    parts: int


@dataclass
class Closing:
    """Per box: its leaf, or why there is none.

    A `hopeless` box has a point at which no model is certainly negative; `points` holds it, and
    `values` the polynomials there. `axes` says where the polynomials ask to be cut.
    """

    leaves: dict[int, Leaf]
    hopeless: Array
    points: Array
    values: Array
    axes: Array
    weights: Array


def upper_bounds(p: Array, tables: Tables) -> Array:
    bound: Array = p[..., 0] + np.abs(p[..., 1:]).sum(axis=-1)
    if tables.degree > 1:
        concave = np.minimum(p[..., tables.squares], 0)
        bound -= quadratic_gains(p[..., 1 : 1 + tables.n], concave).sum(axis=-1)
    return bound


def _choose_weights(p: Array, errors: Array, tables: Tables, costs: Array) -> tuple[Array, Array]:
    """The cheapest row that closes alone, or else the best mix for the rows' linear parts.

    Also returns, for a mix, the point at which those come nearest to holding; elsewhere NaN.
    """
    count, k, _ = p.shape
    n, every = tables.n, np.arange(count)
    weights, points = np.zeros((count, k)), np.full((count, n), np.nan)
    if k == 1:
        return weights + 1, points
    alone = upper_bounds(p, tables) + errors
    first = np.where(alone < 0, -1 / costs, alone).argmin(axis=1)
    weights[every, first] = 1
    todo = np.flatnonzero(alone[every, first] >= 0)
    if todo.size and n:
        # Curved terms count only in part: faces and cuts will remove much of them.
        curved = np.abs(p[todo, :, 1 + n :]).sum(axis=2)
        levels = p[todo, :, 0] + errors[todo] + CURVED_SHARE * curved
        mix, point = best_weights(levels, p[todo, :, 1 : 1 + n], first[todo])
        weights[todo] = mix = np.round(mix * WEIGHT_STEPS) / WEIGHT_STEPS
        points[todo] = np.where(mix.max(axis=1, keepdims=True) < 1, point, np.nan)
    return weights, points


def _fix_faces(p: Array, slack: Array, tables: Tables) -> tuple[Array, Array, Array]:
    """Move `p`, in place, to the faces that it rises towards, until its bound is negative.

    Returns the bounds, the round in which each coordinate was fixed (or 0), and its sign.
    """
    n = tables.n
    rounds, signs = np.zeros((len(p), n), int), np.zeros((len(p), n))
    bounds = upper_bounds(p, tables) + slack
    todo = np.flatnonzero(bounds >= 0)
    bits = 1 << np.arange(min(n, MAX_FACE_VARIABLES))
    for number in range(1, FACE_ROUNDS + 1 if tables.degree > 1 and n <= MAX_FACE_VARIABLES else 0):
        part = p[todo]
        linear = part[:, 1 : 1 + n]
        steady = (2 * np.abs(linear) >= np.abs(part) @ tables.exponents) & (linear != 0)
        moving = steady.any(axis=1)
        if not moving.any():
            break
        todo, part, steady, linear = todo[moving], part[moving], steady[moving], linear[moving]
        targets, parities = tables.on_faces
        index = targets[steady @ bits] + tables.size * np.arange(len(todo))[:, None]
        signed = part * parities[(steady & (linear < 0)) @ bits]
        part = np.bincount(index.ravel(), signed.ravel(), part.size).reshape(part.shape)
        p[todo], bounds[todo] = part, upper_bounds(part, tables) + slack[todo]
        rounds[todo] += number * steady
        signs[todo] += np.sign(linear) * steady
        todo = todo[bounds[todo] >= 0]
    return bounds, rounds, signs


def _peaks(p: Array, signs: Array, tables: Tables) -> Array:
    """A point where `p` is likely near its greatest."""
    linear = p[:, 1 : 1 + tables.n]
    bend = np.maximum(-2 * p[:, tables.squares], 1e-300) if tables.degree > 1 else 1e-300
    return np.where(signs != 0, signs, np.clip(linear / bend, -1, 1))


def close(rows: Rows, tables: Tables, costs: Array, most_parts: int) -> Closing:
    """Look for a leaf for each box, with at most `most_parts` parts. `costs` ranks the rows."""
    count, k, _ = rows.polynomials.shape
    n = tables.n
    found = Closing(
        {},
        np.zeros(count, bool),
        np.zeros((count, n)),
        np.zeros((count, k)),
        np.zeros((count, n)),
        np.zeros((count, k)),
    )
    by_span: Array = np.asarray((rows.highs < 0).any(axis=1))
    cheapest = np.where(rows.highs < 0, costs, np.inf).argmin(axis=1)
    for box in np.flatnonzero(by_span).tolist():
        found.leaves[box] = Leaf([int(cheapest[box])], [], 0)
    if tables.size > MAX_HALVING_SIZE or not n:
        most_parts = 1
    alive, parts = ~by_span, np.ones(count, int)
    owner = np.flatnonzero(alive)
    p, centres, radii = rows.polynomials[owner], np.zeros((len(owner), n)), np.ones((len(owner), n))
    paths = np.ones(len(owner), int)
    levels: list[tuple[Array, ...]] = []
    for depth in range(MAX_PART_DEPTH):
        if not owner.size:
            break
        errors = rows.errors[owner]
        weights, tightest = _choose_weights(p, errors, tables, costs)
        combined = np.einsum("bk,bkm->bm", weights, p)
        bounds, rounds, signs = _fix_faces(combined, (weights * errors).sum(axis=1), tables)
        stay = ~(bounds < 0)
        axis = np.full(len(owner), -1)
        levels.append((owner, paths, axis, weights, rounds))
        owner, paths, p, combined = owner[stay], paths[stay], p[stay], combined[stay]
        centres, radii, weights = centres[stay], radii[stay], weights[stay]
        peaks = _peaks(combined, signs[stay], tables)
        peaks = np.where(np.isnan(tightest[stay]), peaks, tightest[stay])
        values = np.einsum("bkm,bm->bk", p, tables.monomials_at(peaks))
        hopeless = (values + errors[stay] >= 0).all(axis=1)
        wishes = np.abs(combined[:, 1 + n :]) @ tables.exponents[1 + n :]
        if k > 1:  # flatter rows will mix better
            active = 0.3 * weights + 0.1 * (values + errors[stay] < 0)
            curved = np.einsum("bk,bkm->bm", active, np.abs(p[:, :, 1 + n :]))
            wishes += curved @ tables.exponents[1 + n :]
        if depth == 0:
            found.axes[owner], found.weights[owner] = wishes, weights
        lost = owner[hopeless]
        found.hopeless[lost], found.values[lost] = True, values[hopeless]
        found.points[lost] = (centres + radii * peaks)[hopeless]
        parts += np.bincount(owner, minlength=count)
        alive &= ~found.hopeless & (parts <= most_parts)
        if n:
            axis[stay] = wishes.argmax(axis=1)
        go = alive[owner]
        owner, paths, p, centres, radii = owner[go], paths[go], p[go], centres[go], radii[go]
        cut, every = axis[stay][go], np.arange(len(owner))
        halves = np.empty((2, *p.shape))
        for v in set(cut.tolist()):
            chosen = cut == v
            flat = p[chosen].reshape(-1, tables.size)
            for half, matrix in zip(halves, tables.halving[v], strict=True):
                half[chosen] = (flat @ matrix).reshape(-1, k, tables.size)
        radii[every, cut] /= 2
        shift = np.zeros_like(centres)
        shift[every, cut] = radii[every, cut]
        p, centres = (
            halves.reshape(-1, k, tables.size),
            np.concatenate([centres - shift, centres + shift]),
        )
        owner, radii = np.concatenate([owner, owner]), np.concatenate([radii, radii])
        paths = np.concatenate([2 * paths, 2 * paths + 1])
    alive[owner] = False
    _collect(levels, alive, rows.exponents, found.leaves)
    return found


def _collect(
    levels: list[tuple[Array, ...]], closed: Array, exponents: Array, leaves: dict[int, Leaf]
) -> None:
    nodes: dict[int, dict[int, Any]] = {}
    for level in levels:
        keep = closed[level[0]]
        for box, path, axis, weights, rounds in zip(
            *(a[keep].tolist() for a in level), strict=True
        ):
            nodes.setdefault(box, {})[path] = axis if axis >= 0 else (weights, rounds)
    for box, tree in nodes.items():
        ends = [node for node in tree.values() if isinstance(node, tuple)]
        used = [i for i in range(exponents.shape[1]) if any(weights[i] for weights, _ in ends)]
        powers, entries, stack = exponents[box].tolist(), [], [1]
        while stack:
            path = stack.pop()
            node = tree[path]
            if isinstance(node, tuple):
                faces = sorted((v for v, r in enumerate(node[1]) if r), key=node[1].__getitem__)
                node = _whole_weights([(node[0][i], powers[i]) for i in used]) + faces
            else:
                stack += [2 * path + 1, 2 * path]
            entries.append(node)
        leaves[box] = Leaf(used, entries, len(ends))


def _whole_weights(scaled: list[tuple[float, int]]) -> list[int]:
    top = max(power for weight, power in scaled if weight)
    whole = [round(weight * WEIGHT_STEPS) << max(top - power, 0) for weight, power in scaled]
    common = min(weight & -weight for weight in whole if weight)
    return [weight // common for weight in whole]
