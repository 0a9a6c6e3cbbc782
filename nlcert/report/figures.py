"""The figures, each an SVG image inside an HTML <figure>."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..language.expr import Expr, node, var
from ..language.printer import show
from ..language.problem import Problem
from ..results import Coordinate, Result
from ..wording import counted
from .sampling import Array, margin, on_line, values, window
from .subdivision import plane_of
from .trace import Parabola, Trace, trace

FUNCTIONS_SHOWN = 12
PARABOLAS_SHOWN = 16
SLICES_SHOWN = 3
BARS_SHOWN = 15
SAMPLES = 401

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_BLUE, _ORANGE, _GREEN, _PINK, _RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
_GREY = "#b8bec5"
_RULE_COLOURS = {
    "enclose": "#56b4e9",
    "sos": _ORANGE,
    "range": _GREEN,
    "narrow": _GREY,
    "monotone": _PINK,
    "separate": "#f0e442",
    "search": _BLUE,
    "check": _ORANGE,
}
# The browser sets the text, and users' dollar signs start no formulas.
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nlcert",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def _axes(width: float = 4.0, height: float = 3.0) -> Axes:
    return Figure((width, height), layout="constrained").subplots()


def _figure(axes: Axes, kind: str, caption: str) -> str:
    figure, image = axes.figure, io.BytesIO()
    if isinstance(figure, Figure):
        if axes.get_legend_handles_labels()[0]:
            figure.legend(loc="outside upper center", ncols=4, handlelength=1.2, columnspacing=1)
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    address = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return (
        f'<figure class="{kind}"><img alt="{escape(caption)}" src="{address}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _short(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def _subdivision(problem: Problem, traced: Trace) -> str:
    plane = plane_of(problem, traced)
    (across, span), *upward = plane.axes.items()
    axes = _axes()
    place = axes.transData if upward else axes.get_xaxis_transform()
    for rule, polygons in plane.polygons.items():
        style: Any = {"facecolor": _RULE_COLOURS.get(rule, _RED), "transform": place, "lw": 0}
        faces = PolyCollection(polygons, label=rule, **style)
        # Cases share a box, so the edges lie over all the faces.
        edges = PolyCollection(polygons, **style | {"facecolor": "none", "ec": "white", "lw": 0.7})
        edges.set_zorder(1.5)
        for layer in (faces, edges):
            layer.set_rasterized(len(polygons) > 1000)
            axes.add_collection(layer, autolim=False)
    axes.set(xlim=span, xlabel=_short(across))
    if upward:
        axes.set(ylim=upward[0][1], ylabel=_short(upward[0][0]))
    else:
        line = np.linspace(*span, SAMPLES)
        axes.plot(line, _quantity(problem, {across: line}), color="black")
        axes.set(ylabel="objective" if problem.sense else "margin")
    where = _short(", ".join(f"{name} = {value:.4g}" for name, value in plane.fixed.items()), 90)
    caption = "The subdivision, coloured by rule" + f", in the slice at {where}" * bool(where)
    return _figure(axes, "subdivision", caption + ".")


def _parabolas(atom: Expr, parabolas: list[Parabola]) -> str:
    function = node(atom.op, var("t"), *atom.args[1:])
    line = np.linspace(min(p.lo for p in parabolas), max(p.hi for p in parabolas), SAMPLES)
    axes = _axes()
    axes.plot(line, values(function, {"t": line}), color="black", lw=2, label=show(function, 20))
    low, high = axes.get_ylim()
    drawn = parabolas[:: math.ceil(len(parabolas) / PARABOLAS_SHOWN)]
    for side, colour in (("under", _BLUE), ("over", _RED)):
        for position, p in enumerate(p for p in drawn if p.side == side):
            line = np.linspace(p.lo, p.hi, SAMPLES)
            curve = p.c0 + (p.c1 + p.c2 * (line - p.control)) * (line - p.control)
            axes.plot(line, curve, color=colour, lw=1, label="_" if position else side)
            axes.plot(p.control, p.c0, "o", color=colour, ms=3.5)
    axes.set(ylim=(low - (high - low) / 3, high + (high - low) / 3), xlabel="t")
    some = f"{len(drawn)} of " * (len(drawn) < len(parabolas))
    caption = f"{show(atom, 60)} with {some}its {counted(len(parabolas), 'parabola')}."
    return _figure(axes, "parabolas", caption + " Dots mark the control points.")


def _quantity(problem: Problem, points: dict[str, Array]) -> Array:
    if problem.claim is not None:
        return margin(problem.claim, points)
    return values(problem.objective or node("add"), points)


def _centre(coordinate: Coordinate) -> float:
    return float(sum(coordinate, Fraction()) / 2 if isinstance(coordinate, tuple) else coordinate)


def _slice(problem: Problem, point: dict[str, float], name: str, result: Result) -> str:
    view = window(problem, name, [point[name]])
    line = np.union1d(np.linspace(*view, SAMPLES), [point[name]])
    points = on_line(point, name, line)
    curve = _quantity(problem, points)
    axes = _axes()
    outside = ~(margin(node("and", *problem.constraints), points, equations=False) >= 0)
    band: Any = {"transform": axes.get_xaxis_transform(), "lw": 0}
    if outside.any():
        axes.fill_between(line, 0, 1, where=outside, color="#e4e7eb", label="outside", **band)
    if np.isnan(curve).any():
        gaps = np.isnan(curve)
        axes.fill_between(line, 0, 1, where=gaps, color="#fbe3d6", label="undefined", **band)
    axes.plot(line, curve, color="black")
    level = 0 if problem.claim else result.upper if problem.sense == "maximize" else result.lower
    if level is not None:
        axes.axhline(float(level), color=_BLUE, lw=0.8, label="_" if problem.claim else "bound")
    found = "counterexample" if problem.claim else "best point"
    axes.axvline(point[name], color=_RED, lw=0.8, ls=":", clip_on=False)
    axes.plot(
        point[name], curve[line == point[name]][0], "o", color=_RED, label=found, clip_on=False
    )
    axes.set(xlabel=_short(name), ylabel="margin" if problem.claim else "objective")
    caption = f"Along {_short(name)} through the {found}."
    return _figure(axes, "slice", caption + " The claim fails below 0." * bool(problem.claim))


def _times(traced: Trace, result: Result) -> str:
    spent = dict(sorted(traced.seconds.items(), key=lambda item: item[1]))
    if result.search_seconds:
        spent["search"] = result.search_seconds
    labels = [f"{rule} × {traced.uses[rule]:,}" if traced.uses[rule] else rule for rule in spent]
    axes = _axes()
    colours = [_RULE_COLOURS.get(rule, _GREY) for rule in spent]
    axes.barh(labels, list(spent.values()), 0.6, color=colours)
    axes.set(xlabel="seconds", ylim=(min(len(spent) - 4.5, -0.5), len(spent) - 0.5))
    axes.locator_params(axis="x", nbins=4)
    search = "the search, and " * bool(result.search_seconds)
    return _figure(axes, "time", f"Where the time went: {search}the kernel's check by rule.")


def _figures(problem: Problem, traced: Trace, result: Result) -> Iterator[str]:
    if traced.cells and problem.variables:
        yield _subdivision(problem, traced)
    for atom, parabolas in list(traced.parabolas.items())[:FUNCTIONS_SHOWN]:
        yield _parabolas(atom, list(parabolas))
    point = {n: _centre(at) for n, at in (result.counterexample or result.point or {}).items()}
    moving = [name for name, (lo, hi) in problem.variables.items() if lo is None or lo is not hi]
    for name in [name for name in moving if name in point][:SLICES_SHOWN]:
        yield _slice(problem, point, name, result)
    yield _times(traced, result)


def illustrate(problem: Problem, proof: dict[str, Any], result: Result) -> list[str]:
    """The figures for a valid certificate."""
    traced = trace(problem, proof)
    with matplotlib.rc_context(_STYLE), np.errstate(all="ignore"):
        return list(_figures(problem, traced, result))


def batch_times(names: Sequence[str], results: Sequence[Result]) -> str:
    order = sorted(zip(names, results), key=lambda e: e[1].search_seconds + e[1].check_seconds)
    slowest = order[-BARS_SHOWN:]
    search = [result.search_seconds for _, result in slowest]
    check = [result.check_seconds for _, result in slowest]
    rows = range(len(slowest))
    with matplotlib.rc_context(_STYLE):
        axes = _axes(8, 0.9 + 0.22 * len(slowest))
        if any(search):
            axes.barh(rows, search, color=_RULE_COLOURS["search"], label="search")
        axes.barh(rows, check, left=search, color=_RULE_COLOURS["check"], label="check")
        axes.set_yticks(rows, [_short(name) for name, _ in slowest])
        axes.set(xlabel="seconds")
        some = f": the {len(slowest)} slowest" * (len(slowest) < len(order))
        return _figure(axes, "wide", f"Where the time went{some}.")
