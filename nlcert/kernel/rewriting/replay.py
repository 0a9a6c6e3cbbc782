"""The steps that rewrite a problem. Each keeps its feasible set, or maps it one to one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ...language.compact import expand
from ...language.errors import InputError, Rejected, shown
from ...language.evaluate import Truth
from ...language.expr import (
    COMPARISONS,
    FORMULAS,
    TRUE,
    ZERO,
    Expr,
    node,
    postorder,
    substitute,
    var,
)
from ...language.printer import show
from ..convex.stage import VALUE, Link, Stage, conjuncts
from ..derivation import Checker
from ..goal import Goal
from ..polynomial import ring_arguments
from ..ranges import Ranges
from ..reading import Terms, integer, record, sequence
from .arithmetic import equal, exponent
from .table import CHANGES, OBJECTIVE_RULES, RULES, Rule, instance, pattern


def context(stage: Stage, given: list[Expr], terms: list[Expr]) -> Stage:
    """`stage` with only the `given` constraints, and only their variables and the terms'."""
    names = {name for part in (*given, *terms) for name in part.variables}
    if not names <= {*stage.names}:
        raise Rejected("a term has a variable that the problem does not")
    variables = tuple(name for name in stage.variables if name in names)
    return replace(stage, variables=variables, constraints=tuple(given))


class Facts:
    """What interval arithmetic shows at every point of `goal`."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.ranges = goal, Ranges(goal)
        self._defined: set[Expr] = set()

    def holds(self, formula: Expr) -> bool:
        return self.ranges.truth(formula) is Truth.TRUE or self.ranges.contradictory

    def defined(self, term: Expr) -> bool:
        for part in postorder([term], self._defined, _total_arguments):
            if not (_total_arguments(part) or part is TRUE or self._has_value(part)):
                return False
            self._defined.add(part)
        return True

    def _has_value(self, term: Expr) -> bool:
        return self.ranges.defined(term) or self.ranges.contradictory


def _total_arguments(term: Expr) -> tuple[Expr, ...]:
    """The arguments of an operation that is defined wherever they are; none for any other."""
    total = term.op in FORMULAS or term.op in ("exp", "abs", "min", "max") or ring_arguments(term)
    return term.args if total else ()


class _Replay:
    """Terms in one class have the same value, or both have none, at each point of the context."""

    def __init__(self, goal: Goal, terms: Terms, checker: Checker) -> None:
        self.facts, self.terms, self.checker = Facts(goal), terms, checker
        self._leaders: dict[Expr, Expr] = {}

    def find(self, term: Expr) -> Expr:
        while term in self._leaders:
            above = self._leaders[term]
            self._leaders[term] = term = self._leaders.get(above, above)
        return term

    def require_same(self, first: Expr, second: Expr) -> None:
        if self.find(first) is not self.find(second):
            raise Rejected(f"{show(first, 80)} has not been rewritten to {show(second, 80)}")

    def require(self, condition: Expr, *defined: Expr) -> None:
        if not self.facts.holds(condition):
            raise Rejected(f"its condition {show(condition, 80)} is not shown to hold")
        for term in defined:
            if not self.facts.defined(term):
                raise Rejected(f"{show(term, 80)} is not shown to be defined")

    def sides(self, rule: Rule, letters: object) -> tuple[Expr, Expr, dict[str, Expr]]:
        texts = (rule.left, rule.right, rule.condition)
        needed = sorted({name for text in texts for name in pattern(text).variables})
        bindings = {k: self.terms[v] for k, v in record(letters, "the letters", *needed).items()}
        left, right, condition = (instance(text, bindings) for text in texts)
        self.require(condition, left, right)
        return left, right, bindings

    def move(self, name: object, first: Any, second: Any = None) -> None:
        if isinstance(name, str) and name in RULES and second is None:
            left, right, _ = self.sides(RULES[name], first)
        elif name == "arithmetic":
            left, right = self.terms[first], self.terms[second]
            self.require(TRUE, left, right)
            if not equal(left, right):
                raise Rejected(f"arithmetic does not turn {show(left, 80)} into {show(right, 80)}")
        elif name == "inside":
            left = self.terms[first]
            args = [self.terms[arg] for arg in sequence(second, "the arguments", len(left.args))]
            for old, new in zip(left.args, args, strict=True):
                self.require_same(old, new)
            right = node(left.op, *args)
        elif name in ("fact", "proved") and self.terms[first].op in COMPARISONS:
            left, right = self.terms[first], TRUE
            if name == "fact":
                self.require_same(left, self.terms[second])
                self.require(self.terms[second])
            else:
                self.checker.refute(self.facts.goal.denying(left), second)
            self.facts = Facts(self.facts.goal.assuming(left))
        else:
            raise Rejected("it is no known move")
        if self.find(left) is not self.find(right):
            self._leaders[self.find(left)] = self.find(right)


def check_rewrite(stage: Stage, step: dict[str, Any], checker: Checker) -> Link:
    """Premise: wherever the `given` constraints are true, the target and the result have the same
    value, or neither has one. Conclusion: the result may replace the target.

    The target is the objective (null), a constraint, or a new constraint `true` after the last.
    It is never among the given ones, which stay, so nothing justifies its own rewriting. Each of
    `maps` applies a strictly monotone function to the objective.
    """
    keys = ("rule", "target", "given", "terms", "moves", "result")
    record(step, "the step", *keys, optional=("maps",))
    formulas, target = [*stage.constraints, TRUE], step["target"]
    last = len(stage.constraints)
    given = [integer(i, 0, last - 1, "a given one") for i in sequence(step["given"], "given")]
    if target is not None and (integer(target, 0, last, "the target") in given or "maps" in step):
        raise Rejected("a constraint cannot be given in its own rewriting, nor be mapped")
    (current,) = expand([stage.objective if target is None else formulas[target]])
    terms = Terms(step["terms"])
    replay = _Replay(
        context(stage, [formulas[i] for i in given], terms.rows).goal(), terms, checker
    )
    for number, move in enumerate(sequence(step["moves"], "the moves")):
        checker.check_time()
        try:
            if not 2 <= len(sequence(move, "a move")) <= 3:
                raise Rejected("a move has a name and one or two arguments")
            replay.move(*move)
        except (Rejected, InputError) as error:
            raise Rejected(f"move {number}: {error}") from None
    value, sense = VALUE, stage.sense
    for entry in sequence(step.get("maps", []), "the maps"):
        name, letters = sequence(entry, "a map", 2)
        if not isinstance(name, str) or name not in OBJECTIVE_RULES:
            raise Rejected(f"a map must be one of {', '.join(OBJECTIVE_RULES)}")
        rule = OBJECTIVE_RULES[name]
        left, right, bindings = replay.sides(rule, letters)
        replay.require_same(current, left)
        if any(term.variables for letter, term in bindings.items() if letter != "a"):
            raise Rejected(f"{name} takes only constants")
        current = right
        value = substitute(value, {VALUE: instance(rule.back, {**bindings, "v": VALUE})})
        if rule.flips:
            sense = "maximize" if sense == "minimize" else "minimize"
    result = terms[step["result"]]
    replay.require_same(current, result)
    if target is None:
        return Link(replace(stage, objective=result, sense=sense), value=value)
    formulas[target] = result
    return Link(replace(stage, constraints=conjuncts(formulas)))


def domain_condition(term: Expr) -> Expr | None:
    """A comparison that is true wherever `term` is defined, if its operation is partial."""
    power = exponent(term)
    if term.op == "log" or (power is not None and power < 0 and power.denominator != 1):
        return node("<", ZERO, term.args[0])
    if power is not None and power.denominator != 1:
        return node("<=", ZERO, term.args[0])
    if term.op == "div" or (power is not None and power < 0):
        return node("!=", term.args[term.op == "div"], ZERO)
    return None


def domain_conditions(root: Expr) -> Iterator[tuple[Expr, Expr]]:
    """The partial operations that are defined wherever `root` is, innermost first, each with its
    condition. A branch of `if` or a part of `or` need not be, so those are not entered."""
    for term in postorder([root], children=_strict_arguments):
        if condition := domain_condition(term):
            yield term, condition


def _strict_arguments(term: Expr) -> tuple[Expr, ...]:
    return () if term.op in ("if", "and", "or", "not") else term.args


def check_domain(stage: Stage, step: dict[str, Any], checker: Checker) -> Link:
    """Premise: the last of `terms` is a domain condition of the objective or of another constraint.
    Conclusion: it may be added to the constraints, or dropped if it is one: it is true anyway."""
    terms = Terms(record(step, "the step", "rule", "terms")["terms"])
    condition = terms[len(terms.rows) - 1]
    others = tuple(formula for formula in stage.constraints if formula is not condition)
    roots = expand([r for r in (stage.objective, *others) if condition.variables <= r.variables])
    if not any(found is condition for root in roots for _, found in domain_conditions(root)):
        raise Rejected(f"{show(condition, 80)} is not a domain condition of the problem")
    added = () if len(others) < len(stage.constraints) else (condition,)
    return Link(replace(stage, constraints=others + added))


def check_change(stage: Stage, step: dict[str, Any], checker: Checker) -> Link:
    """Premise: the constraints keep each old variable in `names` above 0, and the new are fresh.
    Conclusion: the change is a bijection between the feasible sets that keeps the objective."""
    kind, names = record(step, "the step", "rule", "by", "names")["by"], step["names"]
    if not isinstance(kind, str) or kind not in CHANGES or not isinstance(names, dict):
        raise Rejected(f"it must map old names to new ones, by one of {', '.join(CHANGES)}")
    change, box = CHANGES[kind], stage.box()
    taken = {*box, VALUE.value}
    forward, backward, images = {}, {}, []
    for old, new in names.items():
        if old not in stage.variables or not box[old].positive:
            raise Rejected(f"{shown(old)} is not a variable that the constraints keep above 0")
        if not isinstance(new, str) or new in taken:
            raise Rejected(f"the new name for {shown(old)} is not a fresh one")
        taken.add(new)
        forward[new] = instance(change.forward, {"a": var(old)})
        backward[old] = instance(change.backward, {"v": var(new)})
        images.append(instance(change.image, {"v": var(new)}))
    replacements = {var(old): term for old, term in backward.items()}
    objective, *constraints = (
        part if part.variables.isdisjoint(names) else substitute(expand([part])[0], replacements)
        for part in (stage.objective, *stage.constraints)
    )
    variables = tuple(names.get(name, name) for name in stage.variables)
    formulas = conjuncts([*constraints, *images])
    after = replace(stage, variables=variables, constraints=formulas, objective=objective)
    return Link(after, forward, backward)
