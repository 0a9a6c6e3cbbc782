"""A proof's cells as polygons in a plane."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
from contourpy import contour_generator

from ..language.problem import Problem
from .sampling import Array, values, window
from .trace import Cell, Trace

# Past this many cells with a curved or slanted side, each is drawn as its box.
MAX_CUT_CELLS = 300
GRID = 41

Spans: TypeAlias = dict[str, tuple[float, float]]


class Plane(NamedTuple):
    """`axes` are one or two variables with their ranges; the others that are split are `fixed`.

    With one axis, the polygons reach from 0 to 1 in the other direction.
    """

    axes: Spans
    fixed: dict[str, float]
    polygons: dict[str, list[Array]]


def _spans(cell: Cell, views: Spans) -> Spans:
    return {
        name: (max(float(cell.box[name].lo), lo), min(float(cell.box[name].hi), hi))
        for name, (lo, hi) in views.items()
    }


def _outlines(cell: Cell, sides: Spans, elsewhere: dict[str, float]) -> list[Array]:
    (x0, x1), (y0, y1), *_ = (*sides.values(), (0.0, 1.0))
    if not cell.cuts:
        return [np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])]
    grid = np.meshgrid(np.linspace(x0, x1, GRID), np.linspace(y0, y1, GRID))
    points = {name: np.full(GRID**2, value) for name, value in elsewhere.items()}
    points |= {name: axis.ravel() for name, axis in zip(sides, grid)}
    inside = np.min([values(cut, points) for cut in cell.cuts], axis=0).reshape(GRID, GRID)
    outlines, offsets = contour_generator(grid[0], grid[1], inside).filled(0, np.inf)[:2]
    return [np.asarray(outline)[: np.asarray(ends)[1]] for outline, ends in zip(outlines, offsets)]


def plane_of(problem: Problem, traced: Trace) -> Plane:
    """The two variables that are split most, in a slice through the smallest box: there the proof
    had the most to do."""
    most_split = sorted(problem.variables, key=lambda name: -traced.splits[name])[:2]
    views = {
        name: window(problem, name, [end for cell in traced.cells for end in cell.box[name][:2]])
        for name in problem.variables
        if name in most_split or traced.splits[name]
    }
    every = [(cell, _spans(cell, views)) for cell in traced.cells]
    cells = [
        (c, spans) for c, spans in every if all(lo <= hi for lo, hi in spans.values())
    ] or every
    smallest = min(
        (spans for _, spans in cells),
        key=lambda spans: sum(math.log(hi - lo) if hi > lo else 1e3 for lo, hi in spans.values()),
    )
    axes = {name: view for name, view in views.items() if name in most_split}
    # A little off the middle, where other boxes may have a face.
    fixed = {n: 0.501 * lo + 0.499 * hi for n, (lo, hi) in smallest.items() if n not in axes}
    cells = [(c, s) for c, s in cells if all(s[n][0] <= at <= s[n][1] for n, at in fixed.items())]
    if sum(bool(cell.cuts) for cell, _ in cells) > MAX_CUT_CELLS:
        cells = [(cell._replace(cuts=()), spans) for cell, spans in cells]
    in_cuts = {name for cell, _ in cells for cut in cell.cuts for name in cut.variables}
    fixed |= {name: sum(window(problem, name, [])) / 2 for name in sorted(in_cuts - views.keys())}
    polygons: dict[str, list[Array]] = defaultdict(list)
    for cell, spans in cells:
        polygons[cell.rule] += _outlines(cell, {name: spans[name] for name in axes}, fixed)
    return Plane(axes, fixed, polygons)
