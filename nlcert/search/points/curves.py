"""Curves along which an objective runs off to infinity."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, product

import numpy as np
from gmpy2 import mpq

from ...kernel.derivation import Checker
from ...kernel.goal import Literal
from ...kernel.limits import PARAMETER
from ...kernel.optimum import require_divergence
from ...kernel.polynomial import normal_form
from ...language.errors import InputError, Rejected
from ...language.evaluate import Evaluator
from ...language.expr import ONE, PI, ZERO, Expr, const, node, postorder, substitute, var
from ..numeric import Array, Program
from ..steps import TermTable
from .best import Minimiser
from .confirm import Document
from .equations import Draft, Equations
from .explore import inner_terms
from .hunt import Hunt
from .rounding import roundings, simplest
from .target import risks

_T = var(PARAMETER)
_RISING = [_T, _T**2, node("sqrt", _T), _T**3, 2 * _T, _T / 2, node("log", _T)]
_PERIODIC = [period * _T + mpq(k, 2) for period in (2 * PI, const(2)) for k in (0, 1, 3, 6, 9)]
_TIMES = np.array([[1e2, 1e4, 1e6]])
_MAX_VARIABLES = 200

Curve = list[Expr]


def diverging_curve(minimiser: Minimiser, effort: int) -> Document | None:
    """A curve that the kernel accepts, sought from the best point that `minimiser` has."""
    if minimiser.best is None or not 0 < len(minimiser.space.names) <= _MAX_VARIABLES:
        return None
    far, checker = minimiser.best.point, Checker(deadline=minimiser.settings.deadline)
    with np.errstate(all="ignore"):
        for curve in chain(_explicit(minimiser, far, effort), _poles(minimiser, far, effort)):
            minimiser.settings.check_time()
            # More bits make "large t" larger, to outweigh large constants.
            for bits in (64, 2048):
                with suppress(Rejected, InputError):
                    require_divergence(minimiser.problem, curve | {"bits": bits}, checker)
                    return curve | {"bits": bits}
    return None


def _document(table: TermTable, names: Sequence[str], curve: Curve) -> Document:
    coordinates = {name: table.encode(term) for name, term in zip(names, curve)}
    return {"terms": table.rows, "coordinates": coordinates}


def _explicit(minimiser: Minimiser, far: Array, effort: int) -> Iterator[Document]:
    names, system = minimiser.space.names, minimiser.feasible.system(far)
    equations = [literal.expr for literal in system if literal.relation == "=="]
    tight = [h.expr for h in system if h.relation == ">=" and len(h.expr.variables) > 1]
    random = np.random.default_rng(effort)
    curves = [*_rays(minimiser, far), *_mixtures(minimiser, far, random, 500 * effort)]
    # Equations hold exactly only if they are solved. An inequality may be taken as one.
    for extra in [[], *([expr] for expr in tight[: 4 * effort])]:
        with suppress(InputError):
            for solved in _eliminations(equations + extra, random):
                minimiser.settings.check_time()
                for curve in islice(_promising(minimiser, curves, solved), 8 * effort):
                    along = dict(zip(map(var, names), curve))
                    terms = [substitute(solved.get(v, v), along) for v in along]
                    yield _document(TermTable(), names, terms)


def _poles(minimiser: Minimiser, far: Array, effort: int) -> Iterator[Document]:
    """Curves on which a term inside a singular operation is 1/t or -1/t."""
    space, hunt = minimiser.space, Hunt(minimiser.space, minimiser.settings, effort)
    culprits = [part for part, _ in risks(postorder([minimiser.cost]), Evaluator(space.box))]
    terms = [node("cos", *part.args) for part in culprits if part.op == "tan"]
    terms += inner_terms([part for part in culprits if part.op in ("div", "log", "pow")])
    starts = [far, *space.sample(hunt.random, 3 + effort).T[1 : 1 + effort]]
    for term, start in product(terms[: 4 * effort], starts):
        system = (Literal(term, "==", True), *minimiser.feasible.system(start))
        near = space.exact(hunt.descend(system, None, start, None)[1])
        equations = Equations(space, [h.expr for h in system if h.relation == "=="], near, 256)
        for values in islice(roundings(space, near, 16), 1, 8, 3):
            draft = equations.solve(Draft(space.names, values), enclose=True)
            if draft is None or term not in draft.systems[0][1]:
                continue
            curve = [
                var(f"u{i}") if i in draft.solved else const(x) for i, x in enumerate(draft.point)
            ]
            along = dict(zip(map(var, space.names), curve))
            unknowns, sides, inverse = draft.systems[0]
            renamed = [(unknowns, [substitute(side, along) for side in sides], inverse)]
            draft = Draft([f"u{i}" for i in range(len(curve))], draft.point, {}, renamed)
            for value in (1 / _T, -1 / _T):
                table = TermTable()
                yield _document(table, space.names, curve) | {
                    "system": draft.system(0, table, 64),
                    "values": table.encode([value if side is term else ZERO for side in sides]),
                }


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
    waves = any(part.op in ("sin", "cos", "tan") for part in postorder([minimiser.cost]))
    for x, ends, part in zip(space.exact(far), space.ends, space.box.values()):
        errors = [max(1, abs(x)) * mpq(1, 10**places) for places in (3, 7)]
        near = list(dict.fromkeys(simplest(x - error, x + error) for error in errors))
        steady = [*near, 1, 0, -1, 2, mpq(1, 2), part.lo + 1, part.hi - 1, part.middle]
        stays.append(
            [const(c) for c in steady if part.lo <= c <= part.hi and abs(c) < 1e9] or [const(x)]
        )
        options = [
            const(c) + sign / rate for c in near for sign in (ONE, -ONE) for rate in _RISING[:2]
        ]
        for end, sign in zip(ends, (-ONE, ONE)):
            if end is None:
                options += [sign * rate for rate in _RISING + _PERIODIC * waves]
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
    """A few ways to solve each equation for a variable in which it is linear or quadratic."""
    ways = []
    for _ in range(6 if equations else 1):
        solved: dict[Expr, Expr] = {}
        for equation in equations:
            roots = list(_roots(substitute(equation, solved)))
            if roots:
                unknown, root = roots[random.integers(len(roots))]
                solved = {v: substitute(term, {unknown: root}) for v, term in solved.items()}
                solved[unknown] = root
        if solved not in ways:
            ways.append(solved)
    return ways


def _roots(equation: Expr) -> Iterator[tuple[Expr, Expr]]:
    for name in sorted(equation.variables):
        unknown, by_degree = var(name), defaultdict(list)
        for atoms, factor in normal_form(equation).items():
            others = [atom for atom in atoms if atom is not unknown]
            hidden = any(name in atom.variables for atom in others)
            by_degree[3 if hidden else len(atoms) - len(others)].append(
                node("mul", factor, *others)
            )
        degree = max(by_degree, default=0)
        c, b, a = (node("add", *by_degree[k]) for k in range(3))
        if degree == 1:
            yield unknown, -c / b
        elif degree == 2:
            root = node("sqrt", b**2 - 4 * a * c)
            yield from ((unknown, (signed - b) / (2 * a)) for signed in (root, -root))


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
