"""The sum-of-squares rule: a combination of facts that cannot be negative, and yet is."""

from __future__ import annotations

from itertools import zip_longest
from operator import mul

from gmpy2 import mpq

from ..language.errors import Rejected
from .goal import Goal, Literal
from .lifting import Lifting
from .polynomial import Budget, Monomial, Polynomial, added, constant, monomial, multiplied
from .ranges import Ranges
from .reading import Terms, precision, rational, sequence


def sos(goal: Goal, terms: Terms, bits: object, atoms: object, parts: object) -> list[Goal]:
    """No premise. Each part is a product of facts times a multiplier, and is >= 0 at any point of
    the goal. Side condition: their exact sum is < 0 on the box, or <= 0 while some part is > 0.
    """
    rows = [sequence(row, "an atom", 3) for row in sequence(atoms, "the atoms")]
    coordinates = [(terms.real(term, goal), rational(c), rational(r)) for term, c, r in rows]
    # Leaving hypotheses out only widens ranges. It keeps a step about a few variables cheap.
    names = {name for atom, _, _ in coordinates for name in atom.variables}
    literals = [h for h in goal.hypotheses if isinstance(h, Literal)]
    near = tuple(h for h in literals if h.sure or h.expr.variables <= names)
    lifting = Lifting(goal, Ranges(Goal(goal.box, near), precision(bits)), coordinates)
    found = [_part(lifting, part) for part in sequence(parts, "the parts")]
    most = upper_bound(added(polynomial for polynomial, _ in found), lifting)
    if most > 0 or (most == 0 and not any(positive for _, positive in found)):
        raise Rejected("the remainder is not negative on the box")
    return []


def _part(lifting: Lifting, part: object) -> tuple[Polynomial, bool]:
    """The product, and whether it is certainly positive.

    The multiplier is scale times the sum of the squares of the rows, each a list of coefficients
    for the basis. Where a fact is an equation the product is 0, so the rows are not squared.
    """
    references, scale, basis, rows = sequence(part, "a part", 4)
    facts = [lifting.fact(reference) for reference in sequence(references, "a part's facts")]
    factor = rational(scale)
    monomials = [
        monomial(map(lifting.atom, sequence(entry, "a monomial")))
        for entry in sequence(basis, "a basis")
    ]
    for row in sequence(rows, "the rows"):
        if len(sequence(row, "a row")) > len(monomials) or any(type(c) is not int for c in row):
            raise Rejected("a row must hold integers, at most one for each monomial")
    relations = {relation for _, relation in facts}
    if "==" in relations:
        product = added({m: mpq(c)} for row in rows for m, c in zip(monomials, row, strict=False))
    elif factor < 0:
        raise Rejected("the multiplier of an inequality has a negative scale")
    else:
        product = _squares(monomials, rows, lifting.budget)
    for polynomial in [constant(factor)] + [polynomial for polynomial, _ in facts]:
        product = multiplied(product, polynomial, lifting.budget)
    has_constant_square = monomials[:1] == [()] and any(
        row and row[0] and not any(row[1:]) for row in rows
    )
    return product, relations <= {">"} and factor > 0 and has_constant_square


def _squares(monomials: list[Monomial], rows: list[list[int]], budget: Budget) -> Polynomial:
    words = 1 + max((c.bit_length() for row in rows for c in row), default=0) // 256
    length = max(map(len, monomials), default=0)
    budget.spend(len(monomials) ** 2 * (1 + len(rows) * words**2 // 16 + length // 16))
    columns = list(zip_longest(*rows, fillvalue=0))
    total: dict[Monomial, int] = {}
    for i, column in enumerate(columns):
        for j in range(i + 1):
            entry = sum(map(mul, column, columns[j]))
            if entry:
                key = monomial(monomials[i] + monomials[j])
                total[key] = total.get(key, 0) + (entry if i == j else 2 * entry)
    return {m: mpq(c) for m, c in total.items() if c}


def upper_bound(polynomial: Polynomial, lifting: Lifting) -> mpq:
    """A monomial in coordinates within [-1, 1] is at most 1 in size, and a square is >= 0."""
    most = polynomial.get((), mpq(0))
    for m, c in polynomial.items():
        if m and not (c < 0 and m[::2] == m[1::2]):
            if not lifting.bounded.issuperset(m):
                raise Rejected("the remainder has a term in an atom that is not bounded")
            most += abs(c)
    return most
