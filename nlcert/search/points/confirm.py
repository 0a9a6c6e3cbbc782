"""From an approximate point to a witness that the kernel accepts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import gmpy2
import numpy as np
from gmpy2 import mpq

from ...kernel.goal import Literal
from ...language.errors import InputError, Rejected
from ...language.evaluate import Evaluator
from ...language.expr import Expr, bit_size, const, var
from ...language.interval import MAX_BITS
from ..numeric import Array, Program
from ..settings import Settings
from .equations import Draft, Equations
from .identities import exact_zeros
from .quadrics import rational_neighbours
from .rounding import closed_form, recognised, roundings
from .space import Space
from .vanishing import common_factors, vanishing_terms

Document = dict[str, Any]

_SHORT_BITS = 70


class Confirmer:
    """Tries exact points near approximate ones until `check` accepts one, simple points first.

    `check` takes a witness, and raises `Rejected` unless the kernel finds in it what is wanted.
    """

    def __init__(self, space: Space, check: Callable[[Document], object], settings: Settings):
        self.space, self.check, self.settings = space, check, settings
        self._tried: set[str] = set()
        self._identity_searches = 30

    def near(
        self, system: Sequence[Literal], point: Array, bits: int = 0, touching: bool = False
    ) -> Document | None:
        """A witness near `point` that satisfies `system`. A refined point comes with its `bits`.

        With `touching`, inequalities that are 0 at the point are also tried as equations.
        """
        nearby = _Neighbourhood(self.space, system, point, bits, self.settings)
        exprs, refusals = [literal.expr for literal in system], Counter[Any]()
        for draft in nearby.drafts(touching):
            self.settings.check_time()
            # Drafts that are built alike mostly fail alike.
            shape = (*draft.closed.values(), *(e for _, solved, _ in draft.systems for e in solved))
            if refusals[shape] >= (3 if shape else 40) or not nearby.plausible(draft):
                continue
            refusals[shape] += 1
            found = self.accepted(
                draft, (64, nearby.bits, 4 * nearby.bits)[: 3 - bool(draft.systems)]
            )
            if found is None and nearby.touches(draft):
                found = self.with_zeros(draft, exprs)
            if found is not None:
                return found
        return None

    def accepted(self, draft: Draft, precisions: Sequence[int]) -> Document | None:
        for bits in precisions:
            document = draft.document(min(bits, MAX_BITS))
            if repr(document) not in self._tried:
                self._tried.add(repr(document))
                try:
                    self.check(document)
                except (Rejected, InputError):
                    continue
                return document
        return None

    def with_zeros(self, draft: Draft, exprs: Sequence[Expr]) -> Document | None:
        """Try again with the terms that only identities show to be 0, such as atan(1) - pi/4."""
        # No identity holds at a long fraction that is only close to the point.
        long = any(bit_size(draft.point[i]) > _SHORT_BITS for i in draft.rational)
        if long or self._identity_searches <= 0:
            return None
        self._identity_searches -= 1
        zeros = exact_zeros(exprs, draft, self.settings)
        return self.accepted(replace(draft, zeros=zeros), (64, 256)) if zeros else None


class _Neighbourhood:
    """The exact points to try near one approximate point."""

    def __init__(
        self, space: Space, system: Sequence[Literal], point: Array, bits: int, settings: Settings
    ) -> None:
        self.space, self.system, self.settings = space, system, settings
        self.point, self.digits, self.bits = space.exact(point), max(16, bits // 5), max(bits, 256)
        self._program = Program([literal.expr for literal in system], space.names)
        self._relations = np.array([literal.relation for literal in system])
        self._noise = gmpy2.mpfr(2) ** (-self.bits // 2)

    def _margins(self, draft: Draft) -> Array:
        at = np.array(draft.point, dtype=object).reshape(-1, 1)
        values = self._program.values(at, self.bits)[:, 0]
        return np.where(self._relations == "==", -abs(values), values)

    def plausible(self, draft: Draft) -> bool:
        pairs = enumerate(zip(draft.point, self.space.box.values()))
        inside = all(i in draft.closed or part.lo <= x <= part.hi for i, (x, part) in pairs)
        return inside and not (self._margins(draft) < -self._noise).any()

    def touches(self, draft: Draft) -> bool:
        """Whether some literal may be exactly 0, and each such literal would then hold."""
        tight = ~(self._margins(draft) > self._noise)
        return bool(tight.any() and not (tight & (self._relations == ">")).any())

    def drafts(self, touching: bool) -> Iterator[Draft]:
        fixed = self._irrational_ends(None)
        on_ends = self._irrational_ends(mpq(10) ** (4 - self.digits))
        digits = self.digits if on_ends == fixed else max(self.digits, 60)
        rounded = []
        for values in roundings(self.space, self.point, digits):
            rounded.append(self._draft(values, fixed))
            yield rounded[-1]
        if on_ends != fixed:
            rounded += [self._draft(draft.point, on_ends) for draft in rounded]
            yield from rounded[len(rounded) // 2 :]
        equations = [h.expr for h in self.system if h.relation == "==" and h.expr.variables]
        if equations:
            yield from self._solved(equations, rounded)
        if touching:
            yield from self._pinned(equations, rounded)

    def _solved(self, exprs: list[Expr], drafts: list[Draft]) -> Iterator[Draft]:
        equations = Equations(self.space, exprs, self.point, self.bits)
        finest = equations.solve(drafts[-1])
        if finest is None or (self._margins(finest) < -1e-6).any():
            return
        seen = set()
        # Where the finest rounding just fails, only a simple exact point can do better.
        for draft in drafts if self.plausible(finest) else drafts[:5]:
            self.settings.check_time()
            solved = equations.solve(draft)
            if solved is not None and self.plausible(solved) and tuple(solved.point) not in seen:
                seen.add(tuple(solved.point))
                yield from rational_neighbours(solved)
                yield solved

    def _pinned(self, equations: list[Expr], rounded: list[Draft]) -> Iterator[Draft]:
        """Points that have a closed form, or that lie exactly where terms of the system vanish."""
        names, point, error = self.space.names, self.point, mpq(2) ** (-self.bits // 3)
        fractions = {i: q for i, x in enumerate(point) if (q := recognised(x, error)) is not None}
        forms = {
            i: term
            for i, x in enumerate(point)
            if i not in fractions and (term := closed_form(x, self.bits // 3)) is not None
        }
        constants = Evaluator({}, self.bits)
        for draft in rounded if forms else ():
            values = [
                constants.range(forms[i]).lo if i in forms else x for i, x in enumerate(draft.point)
            ]
            yield Draft(names, values, forms | draft.closed)
        exprs = [literal.expr for literal in self.system]
        simple, multiple = vanishing_terms(self.space, exprs, point, self.bits)
        if simple:
            yield from self._solved(list(dict.fromkeys(simple + equations)), rounded)
        known = {var(names[i]): const(value) for i, value in fractions.items()}
        if factors := common_factors(simple + multiple, known):
            yield from self._solved(factors + simple + equations, rounded)

    def _irrational_ends(self, distance: mpq | None) -> dict[int, Expr]:
        """The variables that are fixed at an irrational value, or within `distance` of one."""
        found = {}
        for i, (x, part) in enumerate(zip(self.point, self.space.box.values())):
            for end in self.space.ends[i]:
                if end is None or end.term.op == "const":
                    continue
                close = distance is not None and abs(x - end.inner) <= distance * (1 + abs(x))
                if close or part.lo == part.hi:
                    found[i] = end.term
        return found

    def _draft(self, values: list[mpq], closed: dict[int, Expr]) -> Draft:
        values = list(values)
        for i, term in closed.items():
            values[i] = next(end.inner for end in self.space.ends[i] if end and end.term is term)
        return Draft(self.space.names, values, closed)
