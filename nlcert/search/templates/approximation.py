"""template_approx, the tree walker of the paper's Figure 2.

The paper returns two semialgebraic functions t- <= t <= t+, and lifts them to solve them, as in
its Example 6. Here they are lifted from the start: every node that is not a ring operation gets a
variable, an atom, and t- and t+ are the least and the greatest value that its facts allow.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import comb, prod
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from ...kernel.lifting import relations
from ...kernel.polynomial import ring_arguments
from ...kernel.ranges import Ranges
from ...language.expr import Expr, integer_exponent, postorder
from ...language.functions import function_of
from ...language.interval import POSITIVE, REALS, Interval, finite
from ..sos import close_exactly
from ..sos.pop import Reference, leaves
from .maxplus import Parabola, build_par
from .region import Region, max_sa, min_sa

MOST_TERMS = 1500
HIGHEST_DEGREE = 100
HIGHEST_ROOT = 4  # beyond it, parabolas describe a rational power better than its equation

ControlPoints: TypeAlias = Mapping[Expr, Sequence[mpq]]


class Approximation(NamedTuple):
    """The tree is a polynomial in `atoms`, of at most this `degree` and number of `terms`.

    `lifted` also has the atoms further down. `uses` counts the occurrences of variables: where
    each occurs once, intervals give the exact range.
    """

    lifted: dict[Expr, tuple[Reference, ...]]
    atoms: frozenset[Expr]
    degree: int
    terms: int
    uses: int


def _merged(children: Sequence[Approximation]) -> dict[Expr, tuple[Reference, ...]]:
    return {atom: facts for child in children for atom, facts in child.lifted.items()}


def _atom(tree: Expr, children: Sequence[Approximation] = (), *facts: Reference) -> Approximation:
    uses = sum(child.uses for child in children) if children else len(tree.variables)
    return Approximation({**_merged(children), tree: facts}, frozenset([tree]), 1, 2, uses)


def _own_atom(tree: Expr, child: Approximation) -> Approximation:
    """A variable for a polynomial, which keeps down the degree of what is built on it."""
    return (
        child
        if tree in child.lifted or not child.atoms
        else _atom(tree, [child], ("relation", "is"))
    )


def compose_bop(tree: Expr, children: Sequence[Approximation]) -> Approximation | None:
    """A sum, product or power of approximations. None if it is too large to expand."""
    atoms = frozenset[Expr]().union(*(child.atoms for child in children))
    degrees, sizes = [child.degree for child in children], [child.terms for child in children]
    uses = sum(child.uses for child in children)
    if tree.op in ("add", "neg", "div"):
        degree, terms = max(degrees), sum(sizes)
    else:
        exponent = integer_exponent(tree)
        degree = sum(degrees) * (1 if exponent is None else exponent)
        if degree > HIGHEST_DEGREE:
            return None
        terms = prod(sizes) if exponent is None else comb(sizes[0] + exponent - 1, exponent)
    terms = min(terms, comb(len(atoms) + degree, degree))
    if terms > max(MOST_TERMS, sum(sizes)):
        return None
    return Approximation(_merged(children), atoms, degree, terms, uses)


def compose_approx(
    tree: Expr, parabolas: Sequence[Parabola], child: Approximation, *equations: Reference
) -> Approximation:
    """A function of an approximation: an atom that lies between the parabolas of its argument."""
    if parabolas and (child.degree > 1 or len(child.atoms) > 2):
        child = _own_atom(tree.args[0], child)
    return _atom(tree, [child], *equations, *parabolas)


def _branches(tree: Expr) -> tuple[Expr, ...]:
    """An `if` waits for the branch rule, and a constant needs only its range."""
    return () if tree.op == "if" or not (tree.variables or ring_arguments(tree)) else tree.args


def template_approx(
    tree: Expr,
    region: Region,
    control_points: ControlPoints,
    done: dict[Expr, Approximation | None],
) -> Approximation | None:
    """Approximate `tree`, or return None if it may be undefined or unbounded on the region.

    The certified ranges [m, M] of the arguments become lemmas of `region`. `done` holds the
    subtrees that have been approximated with these control points.
    """
    for part in postorder([tree], done, _branches):
        region.settings.check_time()
        if part.op == "const":
            done[part] = Approximation({}, frozenset(), 0, 1, 0)
            continue
        children = [child for arg in _branches(part) if (child := done[arg]) is not None]
        found = None
        if children and len(children) == len(part.args):
            if ring_arguments(part):
                found = _polynomial(part, children)
            else:
                found = _lifted(part, children, region, control_points, done)
        if found is None and _tame(part, region.ranges):
            found = _atom(part)
        if found is None and len(children) == len(_branches(part)):
            region.obstacles.append(part)
        done[part] = found
    return done[tree]


def _tame(tree: Expr, ranges: Ranges) -> bool:
    return ranges.defined(tree) and ranges.range(tree).bounded


def _polynomial(tree: Expr, children: list[Approximation]) -> Approximation | None:
    args = ring_arguments(tree)
    found = compose_bop(tree, children[: len(args)])
    return found or compose_bop(tree, list(map(_own_atom, args, children)))


def _lifted(
    tree: Expr,
    children: list[Approximation],
    region: Region,
    control_points: ControlPoints,
    done: dict[Expr, Approximation | None],
) -> Approximation | None:
    for arg, child in zip(tree.args, children):
        if arg not in region.bounded and child.uses > len(arg.variables):
            region.bounded.add(arg)
            min_sa(arg, child.lifted, region)
            max_sa(arg, child.lifted, region)
    if tree not in region.obstacles:
        _keep_to_domain(tree, children, region)
    if not _tame(tree, region.ranges):
        return None
    function = function_of(tree)
    if function is not None and tree.op != "abs":
        exponent = getattr(function, "exponent", None)
        is_root = (
            exponent is not None and max(map(abs, exponent.as_integer_ratio())) <= HIGHEST_ROOT
        )
        span, points = region.ranges.range(tree.args[0]), control_points.get(tree, ())
        wanted = tree.op != "sqrt" or (children[0].degree == 1 and len(children[0].atoms) <= 2)
        parabolas = build_par(function, span, points, region.bits) if wanted else []
        return compose_approx(tree, parabolas, children[0], *[("relation", "is")] * is_root)
    if abs(integer_exponent(tree) or 0) * children[0].degree > HIGHEST_ROOT * 2:
        return None
    known = relations(tree, region.ranges)
    if tree.op == "atan2":  # the quotient with the smallest range
        known = dict(sorted(known.items(), key=lambda item: _spread(item[1][0], region.ranges))[:1])
    for expr, _ in known.values():
        for part in leaves(expr):
            if part is not tree:
                helper = template_approx(part, region, control_points, done)
                if helper is None:
                    return None
                children = [*children, helper._replace(uses=0)]
    return _atom(tree, children, *(("relation", name) for name in known))


def _spread(equation: Expr, ranges: Ranges) -> mpq:
    return max(abs(ranges.range(part.args[0])).hi for part in leaves(equation) if part.op == "atan")


def _keep_to_domain(tree: Expr, children: list[Approximation], region: Region) -> None:
    """Where first bounds do not put an argument inside the domain, work harder on it."""
    position = int(tree.op == "div")
    arg, lifted = tree.args[position], children[position].lifted
    span, function = region.ranges.range(arg), function_of(tree)
    domain = REALS
    if function is not None:
        domain = function.domain
    elif tree.op in ("div", "pow") and span.bounded:
        domain = POSITIVE if span.middle > 0 else -POSITIVE
    for sign, (end, is_open) in zip((-1, 1), domain.ends()):
        half = Interval(-REALS.hi, sign * end, True, is_open)
        if not finite(end) or (region.ranges.range(arg) * sign).within(half):
            continue
        relation = (">" if sign < 0 else "<") + "=" * (not is_open)
        if Ranges(region.denying(arg, relation, end), region.bits).contradictory:
            region.have(arg, relation, end, [["range", region.bits]])
        elif children[position].uses > len(arg.variables) or len(region.start.hypotheses) > 1:
            (max_sa if sign > 0 else min_sa)(arg, lifted, region, order=2)
            span = region.ranges.range(arg) * sign
            if not span.within(half) and (span.hi - half.hi) * 256 < span.hi - span.lo:
                proof = close_exactly(region.denying(arg, relation, end), region.settings, 1)
                if proof is not None:
                    region.have(arg, relation, end, proof)
            if (region.ranges.range(arg) * sign).within(half):
                region.costly = len(region.lemmas)
