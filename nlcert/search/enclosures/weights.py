"""Weights for hypotheses, from many small linear programs solved side by side."""

from __future__ import annotations

import numpy as np

from .tables import Array

TOLERANCE = 1e-9


def best_weights(levels: Array, slopes: Array, first: Array) -> tuple[Array, Array]:
    """Maximise the least of `levels + slopes @ u` over u in [-1, 1]^n, for each entry of axis 0.

    Returns the multipliers of the rows, which add up to 1, and the maximiser. The simplex method
    starts at the corner that row `first` favours.
    """
    count, k, n = slopes.shape
    every = np.arange(count)
    corner = np.where(slopes[every, first] >= 0, 1.0, -1.0)
    inward = slopes * corner[:, None]
    at_corner = levels + inward.sum(axis=2)
    # The unknowns are w = 1 - corner*u in [0, 2]^n, and t, the gain over the corner's least row.
    tableau = np.zeros((count, k + n + 1, n + 2))
    tableau[:, :k, :n], tableau[:, :k, n] = inward, 1
    tableau[:, :k, -1] = at_corner - at_corner.min(axis=1, keepdims=True)
    tableau[:, k:-1, :n], tableau[:, k:-1, -1] = np.eye(n), 2
    tableau[:, -1, n] = -1
    free = np.tile(np.arange(n + 1), (count, 1))
    basic = np.tile(np.arange(n + 1, 2 * n + 1 + k), (count, 1))
    todo = every
    for _ in range(2 * (k + n) + 4):
        column = tableau[todo, -1, :-1].argmin(axis=1)
        improving = tableau[todo, -1, column] < -TOLERANCE
        todo, column = todo[improving], column[improving]
        if not todo.size:
            break
        part, each = tableau[todo], np.arange(len(todo))
        entering = part[each, :, column]
        room = np.where(entering > TOLERANCE, part[:, :, -1] / entering, np.inf)
        row = room[:, :-1].argmin(axis=1)
        pivot = entering[each, row][:, None]
        leaving = part[each, row] / pivot
        part -= entering[:, :, None] * leaving[:, None]
        part[each, row], part[each, :, column] = leaving, -entering / pivot
        part[each, row, column] = 1 / pivot[:, 0]
        tableau[todo] = part
        free[todo, column], basic[todo, row] = basic[todo, row], free[todo, column]
    prices, values = np.zeros((2, count, 2 * n + 1 + k))
    prices[every[:, None], free] = tableau[:, -1, :-1]
    values[every[:, None], basic] = tableau[:, :-1, -1]
    weights = np.maximum(np.nan_to_num(prices[:, n + 1 : n + 1 + k], posinf=0), 0)
    weights[every, first] += 1e-12
    point = np.clip(np.nan_to_num(corner * (1 - values[:, :n])), -1, 1)
    return weights / weights.sum(axis=1, keepdims=True), point
