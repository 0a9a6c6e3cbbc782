"""Small questions about goals, and short runs of steps that the tactics share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import count

from gmpy2 import mpq

from ...kernel.goal import Goal, Hypothesis, Literal
from ...kernel.polynomial import Polynomial, normal_form
from ...kernel.ranges import Ranges
from ...language.errors import InputError, Rejected
from ...language.expr import ONE, ZERO, Expr, const, node, postorder, var
from ...language.interval import Interval
from ..settings import Settings
from ..steps import Partial, Step, applied, premises

BITS = 64
# What the kernel raises for a step that it refuses, or for a term past the limits.
REFUSALS = (Rejected, InputError)


Identity = tuple[tuple[tuple[str, Interval], ...], tuple[Hypothesis, ...]]


# From a goal and the boxes that it may take.
Prover = Callable[[Goal, Settings, int], Partial]


class Chain:
    """A derivation under construction, in which work goes on at the last premise."""

    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self.done: Partial = []

    def apply(self, *step: object) -> Chain:
        *others, self.goal = premises(self.goal, list(step))
        self.done += [list(step), *others]
        return self

    def keep(self, indices: Iterable[int]) -> Chain:
        return self.apply("keep", list(indices))

    def drop(self, *indices: int) -> Chain:
        """Negative numbers count from the end."""
        total = len(self.goal.hypotheses)
        dropped = {index % total for index in indices}
        return self.keep(i for i in range(total) if i not in dropped)

    def replace(self, index: int, term: Expr, multiplier: Expr = ONE) -> Chain:
        """Put `term`, which is `multiplier` times hypothesis `index`, in its place."""
        last = len(self.goal.hypotheses)
        self.apply("combine", [[index, multiplier]], term, BITS)
        return self.keep(last if i == index else i for i in range(last))

    def rename(self, term: Expr) -> Chain:
        """Put a new variable in place of `term`, and forget how the two are related."""
        equation = len(self.goal.hypotheses)
        return self.apply("abstract", term, fresh_name(self.goal), BITS).drop(equation)

    def change(self, name: str, value: Expr, term: Expr, reason: Sequence[object] = ()) -> Chain:
        """Change variables: `name` equals `value`, written through `term`, the new variable."""
        return self.apply("rewrite", [[var(name), value, list(reason)]], BITS).rename(term)

    def lemma(self, term: Expr, relation: str, bound: mpq | int, using: Iterable[int]) -> Chain:
        """Assume a bound, leaving the goal of proving it from the hypotheses `using`."""
        denial = len(self.goal.hypotheses)
        self.apply("have", term, relation, mpq(bound))
        self.done[-1:] = applied(self.side_goal(), ["keep", [*using, denial]])
        return self

    def side_goal(self) -> Goal:
        found = self.done[-1]
        if not isinstance(found, Goal):
            raise TypeError("the last step left no other goal")
        return found

    @property
    def partial(self) -> Partial:
        return [*self.done, self.goal]


def literals(goal: Goal) -> list[tuple[int, Literal]]:
    return [(i, h) for i, h in enumerate(goal.hypotheses) if isinstance(h, Literal)]


@lru_cache(maxsize=4096)
def size(expr: Expr) -> int:
    return len(postorder([expr]))


def goal_size(goal: Goal) -> int:
    return sum(size(literal.expr) for _, literal in literals(goal))


def subterms(goal: Goal) -> list[Expr]:
    """The terms that the literals evaluate everywhere, inner ones first."""
    roots = [literal.expr for _, literal in literals(goal)]
    return postorder(roots, children=lambda e: e.args[:1] if e.op == "if" else e.args)


def used_variables(goal: Goal) -> list[str]:
    used = set().union(*(literal.expr.variables for _, literal in literals(goal)))
    return [name for name in goal.box if name in used]


def unbounded_variables(goal: Goal) -> list[str]:
    return [name for name in used_variables(goal) if not goal.box[name].bounded]


def is_algebraic(goal: Goal) -> bool:
    """Whether the variables meet only arithmetic and roots."""
    return all(
        term.op in ("var", "add", "mul", "neg", "div", "sqrt")
        or (term.op == "pow" and term.args[1].op == "const")
        for term in subterms(goal)
        if term.variables
    )


def fresh_name(goal: Goal) -> str:
    return next(name for k in count(1) if (name := f"u{k}") not in goal.box)


def expression(polynomial: Polynomial) -> Expr:
    """The polynomial as a sum, in an order that does not depend on how it was found."""
    ordered = sorted(polynomial, key=lambda m: [atom.rank for atom in m])
    return node("add", *(term_of(polynomial[m], m) for m in ordered))


def term_of(coefficient: mpq, factors: Sequence[Expr]) -> Expr:
    return node("mul", *factors) if coefficient == 1 else node("mul", const(coefficient), *factors)


@lru_cache(maxsize=4096)
def linear_in(expr: Expr, name: str) -> tuple[Expr, Expr] | None:
    """(a, b) with expr = a*x + b, where neither mentions the variable x."""
    x = var(name)
    slope: Polynomial = {}
    rest: Polynomial = {}
    for m, c in normal_form(expr).items():
        moving = [atom for atom in m if name in atom.variables]
        if not moving:
            rest[m] = c
        elif moving == [x]:
            slope[tuple(atom for atom in m if atom is not x)] = c
        else:
            return None
    return (expression(slope), expression(rest)) if slope else None


@lru_cache(maxsize=4096)
def solved(expr: Expr, name: str) -> Expr | None:
    """The value of the variable at which `expr` is 0, where `expr` is linear in it."""
    parts = linear_in(expr, name)
    if parts is None:
        return None
    slope, rest = parts
    if slope.op == "const":
        return expression({m: -c / slope.value for m, c in normal_form(rest).items()})
    return ZERO if rest is ZERO else -rest / slope


def is_bound(literal: Literal) -> bool:
    """Whether the literal only compares one variable with a constant."""
    names = literal.expr.variables
    return len(names) == 1 and literal.relation != "==" and bool(linear_in(literal.expr, *names))


def conditions(goal: Goal) -> list[int]:
    """The numbers of the literals that are more than a bound on one variable; all, if none is."""
    every = literals(goal)
    return [i for i, literal in every if not is_bound(literal)] or [i for i, _ in every]


def identity(goal: Goal) -> Identity:
    """A key that equal goals share."""
    return tuple(goal.box.items()), goal.hypotheses


@lru_cache(maxsize=64)
def _ranges(key: Identity, bits: int) -> Ranges:
    return Ranges(Goal(dict(key[0]), key[1]), bits)


def ranges_of(goal: Goal) -> Ranges:
    return _ranges(identity(goal), BITS)


def ranges_without(goal: Goal, index: int) -> Ranges:
    """What is known apart from one hypothesis, which would otherwise vouch for its own sign."""
    return ranges_of(goal.replacing(index))


def by_ranges(goal: Goal, bits: int = BITS) -> list[Step] | None:
    return [["range", bits]] if _ranges(identity(goal), bits).contradictory else None


def carved(goal: Goal, box: dict[str, Interval]) -> tuple[Partial, Goal, Partial]:
    """Splits that cut `box` out: the steps and goals before it, its goal, and the goals after."""
    before: Partial = []
    after: Partial = []
    for name, part in box.items():
        if part.lo > goal.box[name].lo:
            step: Step = ["split", name, part.lo]
            below, goal = premises(goal, step)
            before += [step, below]
        if part.hi < goal.box[name].hi:
            step = ["split", name, part.hi]
            goal, above = premises(goal, step)
            before.append(step)
            after.insert(0, above)
    return before, goal, after
