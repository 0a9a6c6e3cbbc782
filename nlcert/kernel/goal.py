"""Goals: a box and hypotheses, of which a derivation shows that no point satisfies them all."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..language.errors import Rejected, TooLarge, shown
from ..language.expr import COMPARISONS, ZERO, Expr, node, postorder, var
from ..language.interval import INF, Interval

if TYPE_CHECKING:
    from ..language.problem import Problem


class Literal(NamedTuple):
    """`expr > 0`, `expr >= 0` or `expr == 0`. Unless `sure`: that, or `expr` is undefined."""

    expr: Expr
    relation: str
    sure: bool


class Either(NamedTuple):
    """All the hypotheses of at least one case hold."""

    cases: tuple[tuple[Hypothesis, ...], ...]


Hypothesis: TypeAlias = Literal | Either

MAX_FORMULA_SIZE = 1_000_000

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def _minus(a: Expr, b: Expr) -> Expr:
    return a if b is ZERO else -b if a is ZERO else a - b


def hypotheses_of(formula: Expr, holds: bool, sure: bool) -> tuple[Hypothesis, ...]:
    """Hypotheses that say: `formula` has the value `holds`, or, unless `sure`, is undefined."""
    if formula.op not in COMPARISONS:
        # Hypotheses are trees, and a formula's shared parts can double its size at each level.
        sizes: dict[Expr, int] = {}
        for part in postorder([formula], children=_subformulas):
            sizes[part] = 1 + sum(sizes[inner] for inner in _subformulas(part))
        if sizes[formula] > MAX_FORMULA_SIZE:
            raise TooLarge(f"a formula has more than {MAX_FORMULA_SIZE} parts", "split it")
    return _hypotheses(formula, holds, sure)


def _subformulas(formula: Expr) -> tuple[Expr, ...]:
    return () if formula.op in COMPARISONS else formula.args


def _hypotheses(formula: Expr, holds: bool, sure: bool) -> tuple[Hypothesis, ...]:
    while formula.op == "not":
        formula, holds = formula.args[0], not holds
    if formula.op in COMPARISONS:
        relation = formula.op if holds else _OPPOSITE[formula.op]
        a, b = formula.args
        if relation == "!=":
            above, below = Literal(_minus(a, b), ">", sure), Literal(_minus(b, a), ">", sure)
            return (Either(((above,), (below,))),)
        if relation in ("<", "<="):
            return (Literal(_minus(b, a), relation.replace("<", ">"), sure),)
        return (Literal(_minus(a, b), relation, sure),)
    parts = tuple(_hypotheses(part, holds, sure) for part in formula.args)
    if (formula.op == "and") == holds:
        return tuple(dict.fromkeys(hypothesis for part in parts for hypothesis in part))
    return (Either(parts),)


@dataclass(frozen=True)
class Goal:
    """`box` gives a closed or unbounded range to each variable of the hypotheses."""

    box: dict[str, Interval]
    hypotheses: tuple[Hypothesis, ...] = ()

    def adding(self, *hypotheses: Hypothesis) -> Goal:
        return Goal(self.box, self.hypotheses + hypotheses)

    def assuming(self, formula: Expr) -> Goal:
        """Add that `formula` is true."""
        return self.adding(*hypotheses_of(formula, holds=True, sure=True))

    def denying(self, formula: Expr) -> Goal:
        """Add that `formula` is false or undefined."""
        return self.adding(*hypotheses_of(formula, holds=False, sure=False))

    def replacing(self, index: int, *hypotheses: Hypothesis) -> Goal:
        return Goal(self.box, self.hypotheses[:index] + hypotheses + self.hypotheses[index + 1 :])

    def within(self, variable: str, part: Interval) -> Goal:
        return Goal({**self.box, variable: part}, self.hypotheses)

    def literal(self, index: object) -> Literal:
        found = self.hypothesis(index)
        if not isinstance(found, Literal):
            raise Rejected(f"hypothesis {index} is a choice of cases, not a comparison")
        return found

    def hypothesis(self, index: object) -> Hypothesis:
        if type(index) is not int or not 0 <= index < len(self.hypotheses):
            raise Rejected(f"there is no hypothesis for {shown(index)}")
        return self.hypotheses[index]

    def range_of(self, variable: object) -> Interval:
        if not isinstance(variable, str) or variable not in self.box:
            raise Rejected(f"{shown(variable)} is not a variable of the goal")
        return self.box[variable]


def domain_goal(problem: Problem) -> Goal:
    """The points of the problem's domain. An end that is not rational becomes a hypothesis."""
    box, conditions = {}, []
    for name, (lower, upper) in problem.variables.items():
        lo = lower.value if lower is not None and lower.op == "const" else -INF
        hi = upper.value if upper is not None and upper.op == "const" else INF
        box[name] = Interval(lo, hi, lo == -INF, hi == INF)
        for end, relation in ((lower, ">="), (upper, "<=")):
            if end is not None and end.op != "const":
                conditions.append(node(relation, var(name), end))
    return Goal(box).assuming(node("and", *conditions, *problem.constraints))


def claim_goal(problem: Problem) -> Goal:
    """The points of the domain at which the claim is not true."""
    if problem.claim is None:
        raise Rejected("the problem has no claim")
    return domain_goal(problem).denying(problem.claim)
