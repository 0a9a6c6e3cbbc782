"""Sums of products of affine expressions, rewritten as sums of squares."""

from __future__ import annotations

from gmpy2 import mpq

from ...language.compact import dot
from ...language.expr import ONE, Expr
from .affine import Terms, add_into
from .matrices import Indefinite, as_squares
from .products import read_product
from .signs import Signs


def _affine_pair(part: Expr, signs: Signs) -> tuple[mpq, Terms, Terms] | None:
    """`part` as c a b, for affine a and b with rational weights."""
    product = read_product(part, signs) if part.op in ("mul", "div", "pow") else None
    if product is None or isinstance(product.scale, Expr):
        return None
    if list(product.powers().values()) not in ([2], [1, 1]):
        return None
    if any(factor.inverted or factor.fractional for factor in product.factors.values()):
        return None
    sides = [signs.sums.terms(base) for base in product.factors]
    for side in sides:
        if any((p is not ONE and p.op != "var") or isinstance(w, Expr) for p, w in side.items()):
            return None
    return product.scale, sides[0], sides[-1]


def complete_squares(terms: Terms, sign: int, signs: Signs) -> Terms | None:
    """The same sum, with its products of affine expressions gathered into squares whose weights
    have the given sign. None if there are no such products, or their form is indefinite."""
    result: Terms = {}
    index: dict[Expr, int] = {}
    form: list[dict[int, mpq]] = []
    for part, weight in terms.items():
        pair = None if isinstance(weight, Expr) else _affine_pair(part, signs)
        if pair is None:
            add_into(result, {part: weight})
            continue
        scale, left, right = pair
        for x in (*left, *right):
            if x is not ONE and x not in index:
                index[x] = len(form)
                form.append({})
        for x, a in left.items():
            for y, b in right.items():
                entry = weight * scale * a * b
                if x is ONE or y is ONE:
                    add_into(result, {y if x is ONE else x: entry})
                else:
                    i, j = sorted((index[x], index[y]))
                    form[i][j] = form[i].get(j, 0) + sign * (entry if i == j else entry / 2)
    if not form:
        return None
    try:
        squares = as_squares(form)
    except Indefinite:
        return None
    variables = list(index)
    for weight, row in squares:
        add_into(result, {dot(list(row.values()), [variables[j] for j in row]) ** 2: sign * weight})
    return result
