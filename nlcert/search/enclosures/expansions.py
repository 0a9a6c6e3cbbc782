"""The kernel's `expansion` of a function, on arrays of spans."""

from __future__ import annotations

from math import factorial, isfinite, ldexp, pi
from typing import NamedTuple

import numpy as np

from ...kernel.model import expansion
from ...language.errors import Rejected
from ...language.functions import Function, Power
from .tables import Array, quotient


class Expansion(NamedTuple):
    """NaN stands where the kernel would refuse."""

    total: Array
    lo: Array
    hi: Array
    series: Array
    remainder: Array


def expand(f: Function, lo: Array, hi: Array, centre: Array, degree: int, bits: int) -> Expansion:
    if f.name not in ("exp", "log", "pow", "sin", "cos"):
        return _by_kernel(f, lo, hi, centre, degree, bits)
    total = lo > (0 if f.name in ("log", "pow") else -np.inf)
    inside = np.maximum(lo, 0) if f.name == "pow" else lo
    low, high = _range(f, 0, inside, hi)
    least, most = _range(f, degree + 1, lo, hi)
    series = np.array([_coefficient(f, k, centre) for k in range(degree + 1)])
    steps = np.array([lo - centre, hi - centre])
    values = np.zeros_like(steps)
    for term in series[::-1]:
        values = values * steps + term
    at_ends = _coefficient(f, 0, np.array([lo, hi])) - values
    powers = steps ** (degree + 1)
    options = np.where(
        (least >= 0) | (most <= 0),
        np.concatenate([at_ends, at_ends]),
        np.concatenate([powers * least, powers * most]),
    )
    below, above = np.minimum(options.min(axis=0), 0), np.maximum(options.max(axis=0), 0)
    series[0] += (below + above) / 2
    remainder = np.where(total & np.isfinite(above - below), (above - below) / 2, np.inf)
    return Expansion(total, low, high, series, remainder)


def _coefficient(f: Function, k: int, x: Array) -> Array:
    """f^(k)(x)/k!."""
    result: Array
    if isinstance(f, Power):
        exponent = float(f.exponent)
        result = np.prod([(exponent - j) / (j + 1) for j in range(k)]) * x ** (exponent - k)
    elif f.name == "log":
        result = -((-1 / x) ** k) / k if k else np.log(x)
    elif f.name == "exp":
        result = np.exp(x) / float(factorial(k))
    else:
        quarter = (k + (f.name == "cos")) % 4
        wave = np.cos(x) if quarter % 2 else np.sin(x)
        result = wave / ((1.0 if quarter < 2 else -1.0) * factorial(k))
    return result


def _range(f: Function, k: int, lo: Array, hi: Array) -> tuple[Array, Array]:
    a, b = _coefficient(f, k, lo), _coefficient(f, k, hi)
    low, high = np.minimum(a, b), np.maximum(a, b)
    if f.name in ("sin", "cos"):
        crest = 0.25 - (k + (f.name == "cos")) / 4
        first, last = lo / (2 * pi) - crest, hi / (2 * pi) - crest
        high = np.where(np.floor(last) >= first, 1 / factorial(k), high)
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1 / factorial(k), low)
    return low, high


def _by_kernel(f: Function, lo: Array, hi: Array, at: Array, degree: int, bits: int) -> Expansion:
    rows = np.full((len(lo), degree + 5), np.nan)
    for row, numbers in zip(rows, np.array([lo, hi, at]).T.tolist(), strict=True):
        if all(isfinite(x) and abs(x) < 1e100 for x in numbers):
            low, high, centre = (int(ldexp(x, bits)) for x in numbers)
            try:
                total, span, series, rest = expansion(f, (low, high), centre, degree, bits)
            except Rejected:
                continue
            found = [quotient(x, 1 << bits) for x in (*span, rest, *series)]
            row[: len(found) + 1] = [total, *found]
    return Expansion(rows[:, 0] == 1, rows[:, 1], rows[:, 2], rows[:, 4:].T, rows[:, 3])
