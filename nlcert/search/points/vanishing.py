"""The equations that pin down an irrational point at which inequalities only just hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from gmpy2 import mpq

from ...kernel.polynomial import normal_form
from ...language.evaluate import difference
from ...language.expr import COMPARISONS, FORMULAS, Expr, const, node, postorder, substitute, var
from ..numeric import Program
from .space import Space
from .target import conditions_of

Coefficients = list[mpq]  # of a polynomial in one variable, the highest first

_MAX_TERMS = 600
PARTNERS = {"sin": "cos", "cos": "sin"}


def telling_terms(exprs: Sequence[Expr]) -> list[Expr]:
    """The terms whose being 0 may decide something about `exprs`, inner ones first."""
    parts = [part for part in postorder(exprs) if part.op != "const"]
    formulas = [*parts, *(condition for part in parts for condition in conditions_of(part))]
    terms = {part for part in parts if part.op not in FORMULAS}
    terms |= {difference(formula) for formula in formulas if formula.op in COMPARISONS}
    terms |= {node(PARTNERS[part.op], *part.args) for part in parts if part.op in PARTNERS}
    return sorted(terms if len(terms) <= _MAX_TERMS else exprs, key=lambda t: (t.depth, t.rank))


def vanishing_terms(
    space: Space, exprs: Sequence[Expr], point: list[mpq], bits: int
) -> tuple[list[Expr], list[Expr]]:
    """The terms of `exprs` with a simple zero at `point`, and with a multiple one, inner first."""
    terms = [term for term in telling_terms(exprs) if term.variables]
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


def common_factors(terms: Sequence[Expr], fixed: dict[Expr, Expr]) -> list[Expr]:
    """For each variable, the square-free part of the greatest common divisor of the `terms` that
    are polynomials in it alone once `fixed` is put in."""
    by_variable: dict[str, list[Coefficients]] = defaultdict(list)
    for term in terms:
        rest = substitute(term, fixed)
        form = normal_form(rest) if len(rest.variables) == 1 else {}
        if any(form) and all(atom.op == "var" for monomial in form for atom in monomial):
            by_degree = {len(monomial): value for monomial, value in form.items()}
            by_variable[min(rest.variables)].append(
                [by_degree.get(degree, mpq(0)) for degree in range(max(by_degree), -1, -1)]
            )
    factors = []
    for name, polynomials in by_variable.items():
        common: Coefficients = []
        for polynomial in polynomials:
            common = _gcd(polynomial, common)
        slope = [c * (len(common) - 1 - i) for i, c in enumerate(common[:-1])]
        if slope:
            common = _divide(common, _gcd(common, slope))[0]
            factors.append(_term(common, name))
    return factors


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
