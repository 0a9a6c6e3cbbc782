"""A problem's conic form in the Conic Benchmark Format, version 2 (Friberg, cblib.zib.de)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import isfinite, isqrt

from ..convex.floats import approximate
from ..convex.printing import first_objective
from ..convex.reducing import Chain, NoChain, find_chain
from ..kernel.convex.affine import Sums, Terms
from ..kernel.convex.certificate import stage_to_reduce
from ..kernel.convex.enclosure import Enclosures
from ..kernel.convex.stage import VALUE, first_stage
from ..language.errors import InputError, Rejected
from ..language.expr import ONE
from ..language.printer import show
from ..language.problem import Problem
from ..search.settings import Settings

_CONES = {
    "zero": "L=",
    "nonnegative": "L+",
    "positive": "L+",
    "second_order": "Q",
    "rotated": "QR",
    "exponential": "EXP",
}


def _comment(text: str) -> str:
    """One line of ASCII, within the format's limit on its length."""
    return "# " + text.encode("unicode_escape").decode()[:500]


def _notes(problem: Problem, chain: Chain) -> Iterator[str]:
    yield f"The conic form of {problem.name or 'a problem'}, from nlcert. Numbers are rounded."
    if any(cone.kind == "positive" for cone in chain.conic.cones):
        yield "Strict inequalities are written as weak ones."
    if (value := first_objective(chain.links)) is not VALUE:
        yield f"If v is this file's optimum, the problem's is {show(value, 400, {VALUE: 'v'})}"
    for link in chain.links:
        yield from (f"{name} = {show(term, 400)}" for name, term in link.backward.items())
    yield from (f"Variable {j} is {name}" for j, name in enumerate(chain.stage.variables))


def _section(keyword: str, lines: Sequence[str], head: str | None = None) -> list[str]:
    return [keyword, str(len(lines)) if head is None else head, *lines, ""] if lines else []


def _write(problem: Problem, chain: Chain) -> str:
    conic, constants = chain.conic, Enclosures({})
    column = {variable: j for j, variable in enumerate(conic.variables)}

    def entries(terms: Terms, before: str, after: str = "") -> tuple[list[str], list[str]]:
        """The lines for the coefficients, and for the constant."""
        numbers = {part: approximate(weight, constants) for part, weight in terms.items()}
        if not all(map(isfinite, numbers.values())):
            raise OverflowError
        constant = numbers.pop(ONE, 0)
        slopes = [f"{before}{column[x]} {after}{a!r}" for x, a in numbers.items() if a]
        return slopes, [f"{before}{after}{constant!r}"] if constant else []

    scalar: list[tuple[str, int]] = []
    orders: list[str] = []
    lines: dict[str, list[str]] = {key: [] for key in ("ACOORD", "BCOORD", "HCOORD", "DCOORD")}
    rest, count = iter(conic.rows), 0
    for kind, members in conic.cones:
        rows = [next(rest) for _ in members]
        if kind == "semidefinite":
            order = isqrt(2 * len(rows))
            places = (f"{i} {j} " for i in range(order) for j in range(i + 1))
            found = [entries(row, f"{len(orders)} ", place) for row, place in zip(rows, places)]
            orders.append(str(order))
        else:  # The format lists an exponential cone's entries in the opposite order.
            rows = rows[::-1] if kind == "exponential" else rows
            found = [entries(row, f"{i} ") for i, row in enumerate(rows, count)]
            scalar.append((_CONES[kind], len(rows)))
            count += len(rows)
        for slopes, constant in found:
            lines["HCOORD" if kind == "semidefinite" else "ACOORD"] += slopes
            lines["DCOORD" if kind == "semidefinite" else "BCOORD"] += constant
    domains: list[str] = []
    for (name, size), run in groupby(scalar):
        length = len(list(run))
        domains += [f"{name} {length}"] if name[0] == "L" else [f"{name} {size}"] * length
    slopes, constant = entries(Sums().terms(conic.objective), "")
    text = [*map(_comment, _notes(problem, chain)), "", "VER", "2", ""]
    text += ["OBJSENSE", conic.sense[:3].upper(), ""]
    text += _section("VAR", [f"F {len(column)}"] if column else [], f"{len(column)} 1")
    text += _section("PSDCON", orders) + _section("CON", domains, f"{count} {len(domains)}")
    text += _section("OBJACOORD", slopes) + (["OBJBCOORD", *constant, ""] if constant else [])
    for keyword, listed in lines.items():
        text += _section(keyword, listed)
    return "\n".join(text)


def to_cbf(problem: Problem, settings: Settings) -> str:
    try:
        stage = first_stage(problem) if problem.sense else stage_to_reduce(problem)
        return _write(problem, find_chain(problem, stage, settings, thorough=True))
    except (NoChain, Rejected) as obstacle:
        raise InputError(f"it has no conic form: {obstacle}", "try --to smt2") from None
    except OverflowError:
        raise InputError("a coefficient is too large for a double", "rescale the problem") from None
