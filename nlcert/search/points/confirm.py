"""From an approximate point to a witness that the kernel accepts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Literal
from ...language.errors import InputError, Rejected
from ...language.expr import Expr, const, var
from ..numeric import Array, Program
from ..settings import Settings
from .equations import Draft, Equations
from .rounding import closed_form, recognised, roundings
from .space import Space
from .vanishing import common_factors, vanishing_terms

Document = dict[str, Any]


class Confirmer:
    """Tries exact points near approximate ones until `check` accepts one, simple points first.

    `check` takes a witness, and raises `Rejected` unless the kernel finds in it what is wanted.
    """

    def __init__(self, space: Space, check: Callable[[Document], object], settings: Settings):
        self.space, self.check, self.settings = space, check, settings
        self._tried: set[str] = set()

    def near(
        self, system: Sequence[Literal], point: Array, bits: int = 0, touching: bool = False
    ) -> Document | None:
        """A witness near `point` that satisfies `system`. A refined point comes with its `bits`.

        With `touching`, inequalities that are 0 at the point are also tried as equations.
        """
        digits, bits = max(16, bits // 5), max(bits, 256)
        program = Program([literal.expr for literal in system], self.space.names)
        relations = np.array([literal.relation for literal in system])
        for draft in self._drafts(system, self.space.exact(point), digits, bits, touching):
            self.settings.check_time()
            values = program.values(np.array(draft.point, dtype=object).reshape(-1, 1), bits)[:, 0]
            values = np.where(relations == "==", -abs(values), values)
            if not (values < -(gmpy2.mpfr(2) ** (-bits // 2))).any() and self._inside(draft):
                found = self.accepted(draft, (64, bits, 4 * bits))
                if found is not None:
                    return found
        return None

    def accepted(self, draft: Draft, precisions: Sequence[int]) -> Document | None:
        for bits in precisions:
            document = draft.document(bits)
            if repr(document) not in self._tried:
                self._tried.add(repr(document))
                try:
                    self.check(document)
                except (Rejected, InputError):
                    continue
                return document
        return None

    def _inside(self, draft: Draft) -> bool:
        pairs = enumerate(zip(draft.point, self.space.box.values()))
        return all(i in draft.closed or part.lo <= x <= part.hi for i, (x, part) in pairs)

    def _drafts(
        self, system: Sequence[Literal], point: list[mpq], digits: int, bits: int, touching: bool
    ) -> Iterator[Draft]:
        space = self.space
        fixed = self._irrational_ends(point, None)
        on_ends = self._irrational_ends(point, mpq(10) ** -(digits - 4))
        rounded = []
        for values in roundings(space, point, digits):
            rounded.append(self._draft(values, fixed))
            yield rounded[-1]
        if on_ends != fixed:
            rounded += [self._draft(draft.point, on_ends) for draft in rounded]
            yield from rounded[len(rounded) // 2 :]
        exprs = [h.expr for h in system if h.relation == "==" and h.expr.variables]
        if exprs:
            yield from self._solved(exprs, rounded, point, bits)
        if touching:
            yield from self._pinned(system, exprs, rounded, point, bits)

    def _solved(
        self, exprs: list[Expr], drafts: list[Draft], point: list[mpq], bits: int
    ) -> Iterator[Draft]:
        equations = Equations(self.space, exprs)
        for draft in drafts:
            self.settings.check_time()
            solved = equations.solve(draft, point, bits)
            if solved is not None:
                yield solved

    def _pinned(
        self,
        system: Sequence[Literal],
        equations: list[Expr],
        rounded: list[Draft],
        point: list[mpq],
        bits: int,
    ) -> Iterator[Draft]:
        """Points that are exactly where terms of `system` vanish, or that have a closed form."""
        names, error = self.space.names, mpq(2) ** (-bits // 3)
        fractions = {i: q for i, x in enumerate(point) if (q := recognised(x, error)) is not None}
        forms = {
            i: term
            for i, x in enumerate(point)
            if i not in fractions and (term := closed_form(x, bits // 3)) is not None
        }
        for draft in rounded if forms else ():
            values = [point[i] if i in forms else x for i, x in enumerate(draft.point)]
            yield Draft(names, values, forms | draft.closed)
        simple, multiple = vanishing_terms(self.space, [h.expr for h in system], point, bits)
        if simple:
            yield from self._solved(list(dict.fromkeys(simple + equations)), rounded, point, bits)
        known = {var(names[i]): const(value) for i, value in fractions.items()}
        factors, multiples = common_factors(simple + multiple, known)
        if factors:
            drafts = [Draft(names, draft.point, draft.closed, [], multiples) for draft in rounded]
            yield from self._solved(factors + simple + equations, drafts, point, bits)

    def _irrational_ends(self, point: list[mpq], distance: mpq | None) -> dict[int, Expr]:
        """The variables that are fixed at an irrational value, or within `distance` of one."""
        found = {}
        for i, (value, part) in enumerate(zip(point, self.space.box.values())):
            for end in self.space.ends[i]:
                if end is None or end.term.op == "const":
                    continue
                close = distance is not None and abs(value - end.inner) <= distance * (
                    1 + abs(value)
                )
                if close or part.lo == part.hi:
                    found[i] = end.term
        return found

    def _draft(self, values: list[mpq], closed: dict[int, Expr]) -> Draft:
        values = list(values)
        for i, term in closed.items():
            values[i] = next(end.inner for end in self.space.ends[i] if end and end.term is term)
        return Draft(self.space.names, values, closed)
