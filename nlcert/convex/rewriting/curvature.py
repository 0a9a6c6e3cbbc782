"""The curvature analysis: for a class and a curvature, a member that the DCP rules give it.

A node's rule is that of the atom library itself, so the two cannot drift apart.
"""

from __future__ import annotations

from collections.abc import Iterator

from ...kernel.convex.atoms import AFFINE, BY_SIGN, CONCAVE, CONVEX, applications
from ...kernel.convex.canonical import NotDCP, Reducer
from ...kernel.convex.stage import slack
from ...language.expr import ZERO, Expr, node, postorder
from .folding import Folder
from .normal import size
from .simplify import Simplifier


def is_dcp(reducer: Reducer, term: Expr, role: int) -> bool:
    try:
        reducer.plan(term, role)
    except NotDCP:
        return False
    return True


def is_dcp_constraint(reducer: Reducer, formula: Expr) -> bool:
    found = slack(formula)
    return found is not None and is_dcp(reducer, found[0], AFFINE if found[1] == "==" else CONCAVE)


class Curvature:
    """`blocked` lists the terms that were asked for a curvature that they may have but lack.

    Of a class it looks at the members that are `listed`; the others are only steps on the way.
    """

    def __init__(self, simplify: Simplifier, reducer: Reducer) -> None:
        self.simplify, self.reducer = simplify, reducer
        self.rewriter, self.graph = simplify.rewriter, simplify.graph
        self.folder = Folder(self.rewriter, reducer.signs)
        self.listed: set[Expr] = set()
        self.blocked: dict[tuple[Expr, int], None] = {}
        self._folds: dict[tuple[Expr, int], list[Expr]] = {}
        self._found: dict[tuple[Expr, int], Expr | None] = {}

    def start_round(self) -> None:
        self.graph.rebuild()
        self.blocked = {}
        self._found = {key: term for key, term in self._found.items() if term}

    def forms(self, term: Expr) -> list[Expr]:
        return sorted(filter(self.listed.__contains__, self.graph.members(term)), key=size)

    def fit(self, term: Expr, role: int, depth: int) -> Expr | None:
        """A DCP member of the class of `term`, with folds nested at most `depth` deep."""
        if is_dcp(self.reducer, term, role):
            return term
        key = self.graph.find(term), role
        if key not in self._found:
            self._found[key] = None
            if self.rewriter.samples.may_curve(term, role):
                self.listed.update((term, self.simplify(term)))
                self._found[self.graph.find(term), role] = None
                self._found[key] = self._found[self.graph.find(term), role] = next(
                    (
                        t
                        for t in self.candidates(term, role, depth)
                        if is_dcp(self.reducer, t, role)
                    ),
                    None,
                )
                if self._found[key] is None:
                    self.blocked[term, role] = None
        return self._found[key]

    def candidates(self, term: Expr, role: int, depth: int) -> Iterator[Expr]:
        forms = self.forms(term)
        yield from forms
        for form in forms:
            yield from self.repaired(form, role, depth)
        for form in forms if depth and role != AFFINE else ():
            if self.simplify(form) is form:
                if (form, role) not in self._folds:
                    self._folds[form, role] = list(self.folder.folds(form, role))
                for fold in self._folds[form, role]:
                    yield fold
                    yield from self.repaired(fold, role, depth - 1)

    def repaired(self, term: Expr, role: int, depth: int) -> Iterator[Expr]:
        """`term` with its arguments replaced by DCP members, as far as there are such."""
        inside = set(postorder(term.args))
        for needs in self._needs(term, role):
            changes = {}
            while needs:
                part, wanted = needs.pop()
                if part in inside:
                    changes[part] = self.fit(part, wanted, depth) or part
                elif part is not term:  # The atom has made up this argument from parts of `term`.
                    needs += next(self._needs(part, wanted), [])
            yield self.graph.replaced(term, {k: v for k, v in changes.items() if k is not v})

    def _needs(self, term: Expr, role: int) -> Iterator[list[tuple[Expr, int]]]:
        """For each way to read the top of `term`, the curvatures that its arguments need."""
        signs = self.reducer.signs
        terms = signs.sums.terms(term)
        if term not in terms:
            yield [(p, role * (signs.sign(w) or 0)) for p, w in terms.items() if p.args]
            return
        for found in applications(term, signs):
            own = role * (signs.sign(found.scale) or 0)
            if found.curvature in (AFFINE, own):
                yield [(arg.expr, own * self._direction(*arg[:2])) for arg in found.args]

    def may_go_by_terms(self, term: Expr, role: int) -> bool:
        """Whether `term` is a sum in which each term may have the curvature by itself."""
        parts = self.reducer.signs.sums.terms(term)
        needs = next(self._needs(term, role)) if len(parts) > 1 else []
        return bool(needs) and all(self.rewriter.samples.may_curve(*need) for need in needs)

    def _direction(self, argument: Expr, monotonicity: int) -> int:
        if monotonicity != BY_SIGN:
            return monotonicity
        signs = self.reducer.signs
        return 1 if signs.by_range(argument) else -int(signs.by_range(-argument))

    def fit_constraint(self, formula: Expr, depth: int) -> Expr | None:
        """Make the sides of a comparison with <=, < or == DCP, apart or as one sum."""
        small, large = formula.args
        role = AFFINE if formula.op == "==" else CONVEX
        if is_dcp_constraint(self.reducer, formula):
            return formula
        if not self.rewriter.samples.may_curve(small - large, role):
            return None
        sides = self.fit(small, role, depth), self.fit(large, -role, depth)
        if sides[0] and sides[1]:
            return self.graph.with_arguments(formula, filter(None, sides))
        together = node(formula.op, small - large, ZERO)
        if not (small.variables and large.variables and self.rewriter.equate(formula, together)):
            return None
        gap = self.fit(small - large, role, depth)
        return gap and self.graph.with_arguments(together, (gap, ZERO))
