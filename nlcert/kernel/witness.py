"""A point of a problem's domain, given exactly or enclosed, and what holds there."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..language.errors import Rejected
from ..language.evaluate import Evaluator, Truth, Value
from ..language.expr import Expr, const, node, substitute, var
from ..language.interval import Interval
from ..language.problem import Problem
from .algebra import Algebra
from .certificate import Established
from .derivation import Checker
from .existence import read_system, require_solution, table
from .goal import Goal, Literal
from .identity import equal
from .ranges import Ranges
from .reading import Terms, precision, rational, record, sequence

MAX_ZEROS = 100
_DECIDED = (Truth.TRUE, Truth.FALSE, Truth.UNDEFINED)


def domain_conditions(problem: Problem) -> Iterator[tuple[str, Expr]]:
    """The formulas that are true exactly on the domain, each with its name."""
    for name, ends in problem.variables.items():
        for end, relation in zip(ends, (">=", "<="), strict=True):
            if end is not None:
                yield f"the range of {name!r:.40}", node(relation, var(name), end)
    for number, constraint in enumerate(problem.constraints):
        yield f"constraint {number}", constraint


class _Sharp(Ranges):
    """Also sees that a tangent has no value where the cosine is known to be 0."""

    def _sharpen(self, expr: Expr, value: Value) -> Value:
        if expr.op == "tan" and self.range(node("cos", *expr.args))[:2] == (0, 0):
            return None, False
        return super()._sharpen(expr, value)


class Witness:
    """Building one shows that the domain has a point in the box `point`; answers are about it.

    A coordinate is a rational ("values"), a term without variables ("closed"), or an unknown of
    one of the "systems" of equations. "zeros" are further terms that are exactly 0 at the point.
    """

    def __init__(self, problem: Problem, document: object, checker: Checker) -> None:
        optional = ("terms", "closed", "systems", "zeros")
        parts = record(document, "a witness", "bits", "values", optional=optional)
        self._checker, self._bits = checker, precision(parts["bits"])
        self._terms = Terms(parts.get("terms", []))
        self.point: dict[str, Interval] = {}
        self._plain = Evaluator(self.point, self._bits)
        self._known: dict[Expr, Expr] = {}
        self._zeros: list[Expr] = []
        self._sharp: Ranges | None = None
        for name, value in table(parts["values"], "the values").items():
            self._fix(name, const(rational(value)))
        for name, index in table(parts.get("closed", {}), "the closed forms").items():
            self._fix(name, self._terms.real(index, Goal({})))
        systems, zeros = (
            sequence(parts.get(key, []), f"the {key}") for key in ("systems", "zeros")
        )
        if len(systems) > len(problem.variables) or len(zeros) > MAX_ZEROS:
            raise Rejected(f"there are more systems than variables, or more than {MAX_ZEROS} zeros")
        for system in systems:
            self._solve(system)
        if self.point.keys() != problem.variables.keys():
            raise Rejected("the witness must give exactly the problem's variables")
        for entry in zeros:
            self._vanish(*sequence(entry, "a zero", 3))
        self.point = {name: self.point[name] for name in problem.variables}
        for what, formula in domain_conditions(problem):
            if self.truth(formula) != Truth.TRUE:
                raise Rejected(f"{what} is not shown to hold at the witness")

    def truth(self, formula: Expr) -> Truth:
        """The values that `formula` may have at the point."""
        self._checker.check_time()
        truth = self._plain.truth(formula)
        if truth in _DECIDED:
            return truth
        return truth & self._sharpened().truth(substitute(formula, self._known))

    def range(self, expr: Expr) -> Interval:
        """Contains the value of `expr` at the point. Raises `Rejected` if it may have none."""
        self._checker.check_time()
        if self._plain.defined(expr) and (not self._zeros or self._plain.range(expr).nonzero):
            return self._plain.range(expr)
        exact = substitute(expr, self._known)
        if not (self._plain.defined(expr) or self._sharpened().defined(exact)):
            raise Rejected("a term may be undefined at the witness")
        return self._plain.range(expr) & self._sharpened().range(exact)

    def _sharpened(self) -> Ranges:
        """Slower, but it knows the equations, and that equal terms cancel."""
        if self._sharp is None:
            zeros = tuple(Literal(substitute(z, self._known), "==", True) for z in self._zeros)
            self._sharp = _Sharp(Goal(self.point, zeros), self._bits)
        return self._sharp

    def _learn(self, zero: Expr) -> None:
        self._zeros.append(zero)
        self._sharp = None

    def _fix(self, name: str, term: Expr) -> None:
        if name in self.point:
            raise Rejected(f"the value of {name!r:.40} is given twice")
        if not (self._plain.defined(term) and self._plain.range(term).bounded):
            raise Rejected(f"the value of {name!r:.40} may be undefined, or is too large")
        self.point[name] = Interval(*self._plain.range(term)[:2])
        self._known[var(name)] = term

    def _solve(self, system: object) -> None:
        unknowns, equations, inverse = read_system(system, self._terms, self.point)
        require_solution(unknowns, equations, inverse, self.point, self._bits, self._checker)
        self.point.update(unknowns)
        for equation in equations:
            self._learn(equation)

    def _vanish(self, index: object, via: object, reason: object) -> None:
        """A term is 0 if it is identically one whose range is 0, such as a multiple of a zero."""
        term, zero = (self._terms.real(number, Goal(self.point)) for number in (index, via))
        self.range(term)
        if self.range(zero)[:2] != (0, 0):
            raise Rejected(f"term {via} is not shown to be 0 at the witness")
        old, new = (substitute(expr, self._known) for expr in (term, zero))
        if not equal(old, new, reason, self._sharpened(), Algebra(self._sharpened())):
            raise Rejected(f"terms {index} and {via} are not shown to be equal at the witness")
        self._learn(term)


def check_counterexample(problem: Problem, proof: dict[str, Any], checker: Checker) -> Established:
    """The claim is false or undefined at a point of the domain."""
    record(proof, "a counterexample", "kind", "witness")
    refutable = problem.refutable()
    if refutable.claim is None:
        raise Rejected("the problem has no claim")
    witness = Witness(refutable, proof["witness"], checker)
    if Truth.TRUE in witness.truth(refutable.claim):
        raise Rejected("the claim may be true at the witness")
    return Established(problem, "refuted", point=witness.point)
