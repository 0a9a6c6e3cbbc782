"""Grows the e-graph of one constraint, or of the objective, in rounds until a form is DCP.

Only the classes that block the DCP rules grow, and of those only the ones that sampling has not
shown to lack the curvature that is asked of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ...kernel.convex.affine import Sums
from ...kernel.convex.atoms import AFFINE, CONVEX
from ...kernel.convex.canonical import Reducer
from ...language.compact import expand
from ...language.errors import InputError, Rejected
from ...language.expr import COMPARISONS, FORMULAS, TRUE, ZERO, Expr, node
from .curvature import Curvature, is_dcp, is_dcp_constraint
from .egraph import Exhausted
from .moves import Moves, Objective
from .normal import size
from .rewriter import Rewriter
from .simplify import Simplifier

ROUNDS = 7
PATIENCE = 2  # The rounds in which a sum waits for its terms.
FORMS_PER_ROUND = 3
MAX_MAPPED_SUM = 30  # nodes
# Besides the limit on nodes: a number, an expansion or a nesting that outgrows the kernel's limits.
LIMITS = (Exhausted, InputError, Rejected, RecursionError)


def is_short(objective: Expr, sums: Sums) -> bool:
    """A function of a long sum does not come apart, so mapping one is not tried."""
    parts = [part for part in sums.terms(objective) if part.variables]
    return len(parts) == 1 or sum(map(size, parts)) <= MAX_MAPPED_SUM


class Saturation:
    def __init__(self, rewriter: Rewriter, reducer: Reducer) -> None:
        self.rewriter, self.reducer, self.graph = rewriter, reducer, rewriter.graph
        self.simplify = Simplifier(rewriter)
        self.curvature, self.moves = Curvature(self.simplify, reducer), Moves(self.simplify)
        self._grown: set[Expr] = set()

    def _rounds(self) -> Iterator[int]:
        """How deep folds may nest in each round. The blocked classes grow between rounds."""
        for number in range(ROUNDS):
            self.curvature.start_round()
            yield min(2 + number, 4)
            for term, role in list(self.curvature.blocked):
                if number >= PATIENCE or not self.curvature.may_go_by_terms(term, role):
                    self._grow(term, role)

    def _grow(self, term: Expr, role: int) -> None:
        for form in self._next(self.curvature.forms(term), term):
            for other in self.moves.on_term(form):
                self.curvature.listed.update((other, simpler := self.simplify(other)))
                if is_dcp(self.reducer, simpler, role):
                    self._grown.discard(form)  # It may yet be asked for the other curvature.
                    return

    def _next(self, forms: Iterable[Expr], start: Expr, count: int = FORMS_PER_ROUND) -> list[Expr]:
        """The smallest normal forms that have not grown yet, unless far larger than `start`."""
        self.rewriter.settings.check_time()
        fresh = [f for f in forms if f not in self._grown and self.simplify(f) is f]
        chosen = [f for f in sorted(fresh, key=size) if size(f) <= 20 + 4 * size(start)][:count]
        self._grown.update(chosen)
        return chosen

    def eliminated(self, term: Expr, equations: list[Expr], last: bool) -> Expr:
        """`term` after each affine equation has replaced its first, or `last`, variable."""
        with suppress(*LIMITS):
            for number, equation in enumerate(expand(equations)):
                later = frozenset().union(*(e.variables for e in equations[number + 1 :]))
                term = self.moves.eliminated(term, equation, later, last)
        return term

    def objective(self, start: Objective) -> Objective | None:
        """The objective itself is preferred, since a map of it can cost the enclosure digits."""
        candidates = [start]
        with suppress(*LIMITS):
            mappable = is_short(start.term, self.reducer.signs.sums)
            unmapped = [start._replace(term=self.simplify(start.term))] if mappable else []
            head_start = 2 * self.rewriter.samples.may_curve(start.term, start.role)
            for number, depth in enumerate(self._rounds()):
                for candidate in candidates:
                    if term := self.curvature.fit(candidate.term, candidate.role, depth):
                        return candidate._replace(term=term)
                if number < head_start and self.curvature.blocked:
                    continue
                known = {candidate.term for candidate in candidates}
                unmapped += self._regrouped(start) if mappable and number == head_start + 1 else []
                mapped = [(old, new) for old in unmapped for new in self.moves.on_objective(old)]
                # Only a map that took a function off the objective is worth another after it.
                unmapped = [new for old, new in mapped if size(new.term) <= size(old.term)]
                for _, candidate in mapped:
                    if candidate.term not in known:
                        known.add(candidate.term)
                        candidates.append(candidate)
                        if term := self.curvature.fit(candidate.term, candidate.role, depth):
                            return candidate._replace(term=term)
        return None

    def _regrouped(self, start: Objective) -> list[Objective]:
        """Other forms of the objective, in which a map may find a factor or a constant."""
        term = self.simplify(start.term)
        others = {self.simplify(other): None for other in self.moves.on_term(term)}
        chosen = sorted((other for other in others if other is not term), key=size)
        return [start._replace(term=other) for other in chosen[:FORMS_PER_ROUND]]

    def constraint(self, formula: Expr, straighten: bool = False) -> Expr | None:
        """With `straighten`, a form with affine sides is preferred to one that is merely DCP."""
        if formula.op not in COMPARISONS:
            return None
        with suppress(*LIMITS):
            return self._constraint(formula, straighten)
        return None

    def _constraint(self, formula: Expr, straighten: bool) -> Expr | None:
        start = self.oriented(formula)
        if start is None:
            return None
        if settled := self._settled(start, by_lemma=False):
            return settled
        normal = self.simplify(start)
        if straighten and (straight := self._straightened(normal)):
            return straight
        if is_dcp_constraint(self.reducer, formula):
            return formula
        forms = dict.fromkeys((start, normal))
        for number, depth in enumerate(self._rounds()):
            for form in forms:
                if found := self.curvature.fit_constraint(form, depth):
                    return found
            if number == 0 and (settled := self._settled(normal, by_lemma=True)):
                return settled
            for form in self._next(forms, start, 2 * FORMS_PER_ROUND):
                for other in map(self.simplify, self.moves.on_constraint(form)):
                    if other not in forms:
                        forms[other] = None
                        found = self._settled(other, by_lemma=False)
                        if found := found or self.curvature.fit_constraint(other, depth):
                            return found
        return None

    def oriented(self, formula: Expr) -> Expr | None:
        """`formula` with one of the relations that the table's rules have."""
        a, b = formula.args
        if formula.op == "!=":
            sides = (self.rewriter.apply(name, a=a, b=b) for name in ("above !=", "below !="))
            return next((found[1] for found in sides if found), None)
        turned = node(formula.op.replace(">", "<"), b, a) if ">" in formula.op else formula
        return turned if self.rewriter.equate(formula, turned) else None

    def _settled(self, formula: Expr, by_lemma: bool) -> Expr | None:
        """`true` for a constraint that the others imply, and `1 <= 0` for one that they refute."""
        a, b = formula.args
        if by_lemma:
            self.rewriter.holds(formula)
        for name, known in (("holds", formula), ("fails", node("not", formula))):
            shown = self.rewriter.facts.holds(known)
            if shown and (sides := self.rewriter.apply(f"{name} {formula.op}", a=a, b=b)):
                return sides[1]
        return None

    def _straightened(self, formula: Expr) -> Expr | None:
        a, b = formula.args
        if all(is_dcp(self.reducer, side, AFFINE) for side in (a, b)):
            return formula
        for other in map(self.simplify, self.moves.on_monomials(formula)):
            if all(is_dcp(self.reducer, side, AFFINE) for side in other.args):
                return other
        return None

    def cases(self, formula: Expr) -> Expr | None:
        """A constraint on a maximum or a minimum, as two constraints."""
        with suppress(*LIMITS):
            start = self.oriented(formula) if formula.op in ("<=", "<", ">=", ">") else None
            return start and self.moves.split(self.simplify(start))
        return None

    def closest(self, term: Expr, role: int) -> Expr:
        """The member of the class of `term` that has the least in the way of the DCP rules."""
        forms = [term]
        with suppress(*LIMITS):
            self.graph.limit += len(self.graph)
            if term.op in COMPARISONS:
                start = self.oriented(term)
                own = AFFINE if term.op == "==" else CONVEX
                for form in (start, self.simplify(start)) if start else ():
                    sides = map(self.closest, form.args, (own, -own))
                    forms.append(self.graph.with_arguments(form, sides))
            elif term.op not in ("and", "or", "not"):
                self.curvature.listed.update((term, self.simplify(term)))
                self.curvature.start_round()
                forms += self.curvature.candidates(term, role, 0)
        return min(forms, key=lambda form: (self._obstacle(form, role), size(form)))

    def _obstacle(self, term: Expr, role: int) -> int:
        if term.op in COMPARISONS:
            own = AFFINE if term.op == "==" else -CONVEX if ">" in term.op else CONVEX
            return self._obstacle(term.args[0] - term.args[1], own)
        signs = self.reducer.signs
        parts = signs.sums.terms(term).items()
        return sum(
            size(p) for p, w in parts if not is_dcp(self.reducer, p, role * (signs.sign(w) or 0))
        )

    def emptied(self, term: Expr) -> Expr | None:
        """Where the given constraints contradict each other, any term is 0 and any comparison
        false."""
        if not self.rewriter.facts.ranges.contradictory:
            return None
        sides = None
        if term.op not in FORMULAS:
            sides = self.rewriter.apply("value", a=term, b=ZERO)
        elif term.op in COMPARISONS and (start := self.oriented(term)):
            sides = self.rewriter.apply(f"fails {start.op}", a=start.args[0], b=start.args[1])
        return sides[1] if sides else None

    def implied(self, formula: Expr) -> bool:
        """Whether `formula` follows from the given constraints; then it joins the class of true."""
        with suppress(*LIMITS):
            return self._settled(formula, by_lemma=True) is TRUE
        return False
