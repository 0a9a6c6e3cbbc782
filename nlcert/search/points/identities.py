"""Why a term is exactly 0 at a witness, where intervals can only say that it is small."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement, islice
from typing import Any

from gmpy2 import mpq

from ...kernel.algebra import Algebra
from ...kernel.goal import Goal, Literal
from ...kernel.identity import equal
from ...kernel.polynomial import (
    Monomial,
    Polynomial,
    added,
    monomial,
    normal_form,
    ring_arguments,
    scaled,
)
from ...kernel.ranges import Ranges
from ...language.errors import InputError, Rejected
from ...language.evaluate import Evaluator
from ...language.expr import ZERO, Expr, const, node, substitute, var
from ...language.interval import Interval
from ..settings import Settings
from .equations import Draft
from .rounding import recognised
from .vanishing import PARTNERS, telling_terms

_MAX_ZEROS = 40
_MAX_MULTIPLES = 400
_ALGEBRA_WORK = 30_000
_RADIUS = mpq(2) ** -150
_REASONS: list[list[Any]] = [[name, k] for k in (1, 2, 3, 4, 6, 12) for name in ("sin", "exp")]


def exact_zeros(
    exprs: Sequence[Expr], draft: Draft, settings: Settings
) -> list[tuple[Expr, Expr, list[Any]]]:
    """The "zeros" of a witness for `draft`: those terms of `exprs` for which a reason is found."""
    known = {var(draft.names[i]): const(draft.point[i]) for i in draft.rational}
    known |= {var(draft.names[i]): term for i, term in draft.closed.items()}
    box = {name: Interval(x - _RADIUS, x + _RADIUS) for name, x in zip(draft.names, draft.point)}
    zeros = []
    with suppress(InputError):
        facts = [substitute(e, known) for _, equations, _ in draft.systems for e in equations]
        for term, inner in islice(_small_terms(exprs, Evaluator(box, 256)), _MAX_ZEROS):
            exact = substitute(term, known)
            ranges = Ranges(Goal(box, tuple(Literal(fact, "==", True) for fact in facts)), 256)
            if ranges.range(exact)[:2] == (0, 0) or not ranges.defined(exact):
                continue
            for via, reason in _arguments(exact, inner and substitute(inner, known), facts):
                settings.check_time()
                with suppress(Rejected):
                    algebra = Algebra(ranges, _ALGEBRA_WORK)
                    if ranges.range(via)[:2] == (0, 0) and equal(
                        exact, via, reason, ranges, algebra
                    ):
                        zeros.append((term, via, reason))
                        facts.append(exact)
                        break
    return zeros


def _small_terms(exprs: Sequence[Expr], near: Evaluator) -> Iterator[tuple[Expr, Expr | None]]:
    """Terms that may be 0. One that says that a function has a rational value comes with it."""
    for term in telling_terms(exprs):
        value = near.range(term)
        if term.op == "var" or not value.bounded or value.lo == value.hi:
            continue
        if not value.nonzero:
            yield term, None
        elif term.args and not ring_arguments(term):
            fraction = recognised(value.middle, value.hi - value.lo, 10**30)
            if fraction is not None and term.op != "div":
                yield term - fraction, term


def _arguments(
    term: Expr, function: Expr | None, facts: list[Expr]
) -> Iterator[tuple[Expr, list[Any]]]:
    """Terms that may be both 0 and equal to `term`, each with the kernel's reason."""
    yield ZERO, []
    if facts and (combination := _combination(term, facts)) is not None:
        yield combination, []
    if function is not None and function.op in PARTNERS:
        partner = node(PARTNERS[function.op], *function.args)
        yield -(partner**2) / (2 * function - term), []
    if not term.variables:
        yield from ((ZERO, reason) for reason in _REASONS)


def _combination(term: Expr, facts: list[Expr]) -> Expr | None:
    """`term` as a sum of `facts` times polynomials of low degree, by Gaussian elimination."""
    wanted, forms = normal_form(term), [normal_form(fact) for fact in facts]
    atoms = monomial({atom for form in (wanted, *forms) for m in form for atom in m})
    degree = max(len(m) for form in (wanted, *forms) for m in form or [()]) + 1
    multiples = (
        (number, factor)
        for size in range(degree)
        for number, form in enumerate(forms)
        if form and size + max(map(len, form)) <= degree
        for factor in combinations_with_replacement(atoms, size)
    )
    # Each row is a polynomial, and the combination of facts that it is, with the fact as last atom.
    rows: dict[Monomial, tuple[Polynomial, Polynomial]] = {}

    def reduced(p: Polynomial, origin: Polynomial) -> tuple[Polynomial, Polynomial]:
        for pivot, (row, source) in rows.items():
            if pivot in p:
                share = -p[pivot] / row[pivot]
                p, origin = added([p, scaled(row, share)]), added([origin, scaled(source, share)])
        return p, origin

    for number, factor in islice(multiples, _MAX_MULTIPLES):
        product = {monomial(factor + m): c for m, c in forms[number].items()}
        row, source = reduced(product, {(*factor, facts[number]): mpq(1)})
        if row:
            rows[max(row, key=len)] = row, source
    rest, origin = reduced(wanted, {})
    return None if rest else node("add", *(node("mul", -c, *m) for m, c in origin.items()))
