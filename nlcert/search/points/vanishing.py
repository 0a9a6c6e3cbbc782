"""The equations that pin down an irrational point at which inequalities only just hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from gmpy2 import mpq

from ...kernel.algebra import Algebra
from ...kernel.goal import Goal, Literal
from ...kernel.identity import equal
from ...kernel.polynomial import normal_form
from ...kernel.ranges import Ranges
from ...language.errors import InputError, Rejected
from ...language.evaluate import Evaluator, difference
from ...language.expr import (
    COMPARISONS,
    FORMULAS,
    ZERO,
    Expr,
    const,
    node,
    postorder,
    substitute,
    var,
)
from ...language.interval import Interval
from ..numeric import Program
from ..settings import Settings
from .equations import Draft
from .space import Space
from .target import conditions_of

Coefficients = list[mpq]  # of a polynomial in one variable, the highest first

_MAX_TERMS = 600
_MAX_ZEROS = 40
_ALGEBRA_WORK = 100_000
_REASONS: list[list[Any]] = [
    [],
    *([name, k] for k in (1, 2, 3, 4, 6, 12) for name in ("sin", "exp")),
]


def vanishing_terms(
    space: Space, exprs: Sequence[Expr], point: list[mpq], bits: int
) -> tuple[list[Expr], list[Expr]]:
    """The terms of `exprs` with a simple zero at `point`, and with a multiple one, inner first."""
    terms = [part for part in postorder(exprs) if part.variables and part.op not in FORMULAS]
    terms = sorted(terms if len(terms) <= _MAX_TERMS else exprs, key=lambda term: term.depth)
    scale = space.scale(space.offsets(point))
    shift = [mpq(unit) / (10**7 + 10**6 * (i % 97)) for i, unit in enumerate(scale)]
    at = np.array(point, dtype=object)
    table = Program(terms, space.names).values(
        np.stack([at + k * np.array(shift) for k in (0, 1, -1, 2)], 1), bits
    )
    simple: list[Expr] = []
    multiple: list[Expr] = []
    for term, (here, ahead, behind, beyond) in zip(terms, table):
        if not abs(here) > 1e-9 * abs(ahead) and ahead:
            linear = abs(ahead + behind) + abs(beyond - 2 * ahead) < 0.01 * abs(ahead)
            (simple if linear else multiple).append(term)
    return simple, multiple


def exact_zeros(
    exprs: Sequence[Expr], draft: Draft, settings: Settings
) -> list[tuple[Expr, list[Any]]]:
    """The terms of `exprs` that are 0 at `draft` by an identity, each with the kernel's reason."""
    parts = postorder(exprs)
    comparisons = [part for part in parts if part.op in COMPARISONS]
    comparisons += [c for part in parts for c in conditions_of(part) if c.op in COMPARISONS]
    terms = [part for part in parts if part.args and part.op not in FORMULAS]
    terms = sorted({*terms, *map(difference, comparisons)}, key=lambda t: (t.depth, t.rank))
    solved = {i for unknowns, _, _ in draft.systems for i in unknowns}
    known = {
        var(name): draft.closed.get(i) or const(draft.point[i])
        for i, name in enumerate(draft.names)
        if i not in solved
    }
    radius = mpq(2) ** -150
    box = {name: Interval(x - radius, x + radius) for name, x in zip(draft.names, draft.point)}
    rough, zeros, facts = Evaluator(box, 256), [], Goal(box)
    for term in [term for term in terms if not rough.range(term).nonzero][:_MAX_ZEROS]:
        with suppress(Rejected, InputError):
            exact, ranges = substitute(term, known), Ranges(facts, 256)
            if ranges.range(exact)[:2] == (0, 0) or not ranges.defined(exact):
                continue
            algebra = Algebra(ranges, _ALGEBRA_WORK)
            for reason in _REASONS:
                settings.check_time()
                if equal(exact, ZERO, reason, ranges, algebra):
                    zeros.append((term, reason))
                    facts = facts.adding(Literal(exact, "==", True))
                    break
    return zeros


def common_factors(terms: Sequence[Expr], fixed: dict[Expr, Expr]) -> tuple[list[Expr], list[Expr]]:
    """For the `terms` that are polynomials in one variable once `fixed` is put in: the square-free
    part of their greatest common divisor, and each of them as a multiple of it."""
    by_variable: dict[str, list[Coefficients]] = defaultdict(list)
    for term in terms:
        rest = substitute(term, fixed)
        form = normal_form(rest) if len(rest.variables) == 1 else {}
        if any(form) and all(atom.op == "var" for monomial in form for atom in monomial):
            by_degree = {len(monomial): value for monomial, value in form.items()}
            by_variable[min(rest.variables)].append(
                [by_degree.get(degree, mpq(0)) for degree in range(max(by_degree), -1, -1)]
            )
    factors, multiples = [], []
    for name, polynomials in by_variable.items():
        common: Coefficients = []
        for polynomial in polynomials:
            common = _gcd(polynomial, common)
        slope = [c * (len(common) - 1 - i) for i, c in enumerate(common[:-1])]
        if slope:
            common = _divide(common, _gcd(common, slope))[0]
            factors.append(_term(common, name))
            multiples += [factors[-1] * _term(_divide(p, common)[0], name) for p in polynomials]
    return factors, multiples


def _divide(p: Coefficients, q: Coefficients) -> tuple[Coefficients, Coefficients]:
    quotient = []
    while len(p) >= len(q):
        quotient.append(p[0] / q[0])
        p = [a - quotient[-1] * b for a, b in zip(p[1:], q[1:])] + p[len(q) :]
    while p and not p[0]:
        p = p[1:]
    return quotient, p


def _gcd(p: Coefficients, q: Coefficients) -> Coefficients:
    while q:
        p, q = [c / q[0] for c in q], _divide(p, q)[1]
    return p


def _term(p: Coefficients, name: str) -> Expr:
    return node("add", *(const(c) * var(name) ** k for k, c in enumerate(reversed(p)) if c))
