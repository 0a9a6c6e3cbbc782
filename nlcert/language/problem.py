"""A problem, and how it is read from the object of a problem file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

from .errors import InputError
from .evaluate import Evaluator
from .expr import FALSE, FORMULAS, Expr, node
from .parser import Definition, Scope
from .printer import show
from .syntax import BUILTINS, CONSTANTS, KEYWORDS, NAME, Syntax
from .wording import name_mend, quote

GOALS = ("claim", "minimize", "maximize")
KEYS = ("name", "source", "variables", "definitions", "constraints", *GOALS, "smtlib", "$schema")
RESERVED = (*KEYWORDS, *CONSTANTS)

_HEAD = re.compile(r"([^()]*+)(?:\(([^()]*+)\)\s*+)?")


class Surface(NamedTuple):
    """A problem as its author wrote it. `goal` is the claim or the objective."""

    variables: dict[str, tuple[Syntax | None, Syntax | None]]
    definitions: dict[str, Definition]
    constraints: tuple[Syntax, ...]
    goal: Syntax


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A claim or an objective over a domain. A range's ends are defined constants, or None."""

    document: dict[str, Any]
    name: str
    variables: dict[str, tuple[Expr | None, Expr | None]]
    constraints: tuple[Expr, ...]
    claim: Expr | None
    objective: Expr | None
    sense: str | None
    smtlib: bool = False

    def surface(self) -> Surface:
        """Read the document again, for its decimals, definitions and calls."""
        return _read(self.document)[1]

    def refutable(self) -> Problem:
        """The problem on which a counterexample is to be checked.

        SMT-LIB gives an undefined term some unknown value, so there a point refutes the claim
        only where it is false: where its negation, as a constraint, is true.
        """
        if not self.smtlib or self.claim is None:
            return self
        denial = self.claim.args[0] if self.claim.op == "not" else node("not", self.claim)
        constraints = (*self.constraints, *(denial.args if denial.op == "and" else [denial]))
        return replace(self, constraints=constraints, claim=FALSE, smtlib=False)

    def same_as(self, other: Problem) -> bool:
        """Whether both state the same mathematics, whatever their titles, their spelling, their
        definitions' names and the order of their variables and constraints."""
        return (
            self.variables == other.variables
            and set(self.constraints) == set(other.constraints)
            and self.claim is other.claim
            and self.objective is other.objective
            and self.sense == other.sense
            and self.smtlib == other.smtlib
        )

    def __repr__(self) -> str:
        goal = self.claim or self.objective
        return f"<Problem {self.sense or 'claim'} {show(goal, 100) if goal else ''}>"


@contextmanager
def located(place: str = "", file: str = "") -> Iterator[None]:
    """Say where an `InputError` arose."""
    try:
        yield
    except InputError as error:
        place = place if place.isprintable() and len(place) < 80 else quote(place)
        inner = ", ".join(part for part in (place, error.place) if part)
        raise type(error)(error.cause, error.mend, inner, error.file or file) from None


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise InputError("expected a string or a number", 'write it in quotes, as in "x + 1"')
    return str(Decimal(value) if isinstance(value, int) else value)


def _section(document: dict[str, Any], key: str, example: str) -> dict[str, Any]:
    section = document.get(key)
    if section is None:
        return {}
    if not isinstance(section, dict) or not all(isinstance(name, str) for name in section):
        raise InputError("expected an object", f"write it as in {example}", key)
    return section


def _check_name(name: str, reserved: tuple[str, ...] = RESERVED) -> None:
    if not NAME.fullmatch(name):
        raise InputError(
            f"{quote(name)} is not a name", "use letters, digits and _, and start with a letter"
        )
    if name in reserved:
        raise InputError(f"{quote(name)} is a reserved word", "choose another name")


def _define(scope: Scope, head: str, body: Any) -> None:
    match = _HEAD.fullmatch(head)
    if not match:
        raise InputError("expected a name, or a function with its parameters", 'write "f(a, b)"')
    name = match[1].strip()
    parameters = () if match[2] is None else tuple(p.strip() for p in match[2].split(","))
    _check_name(name, (*RESERVED, *BUILTINS) if parameters else RESERVED)
    for parameter in parameters:
        _check_name(parameter, KEYWORDS)
    if len(set(parameters)) < len(parameters):
        raise InputError("a parameter is repeated", "rename one")
    if name in scope.values or name in scope.definitions:
        raise InputError(f"{quote(name)} is already declared", "rename one of the two")
    scope.define(name, parameters, _text(body))


def _statement(scope: Scope, value: Any, formula: bool) -> tuple[Syntax, Expr]:
    tree = scope.read(_text(value))
    expr = scope.expand(tree)
    if formula and expr.op not in FORMULAS:
        raise InputError("expected a formula, not a value", "compare it, as in x + 1 >= 0")
    if not formula and expr.op in FORMULAS:
        raise InputError("expected a value, not a formula", "leave out the comparison")
    return tree, expr


def _end(scope: Scope, value: Any) -> tuple[Syntax | None, Expr | None]:
    if value is None:
        return None, None
    tree, expr = _statement(scope, value, formula=False)
    if expr.variables:
        cause = f"an end depends on the variable {quote(min(expr.variables))}"
        raise InputError(cause, 'give constant ends, and put the relation under "constraints"')
    return tree, expr


def _check_range(ends: tuple[Expr | None, Expr | None], evaluators: list[Evaluator]) -> None:
    """The ends must have values. Two that no precision tells apart may stand in either order."""
    given = [end for end in ends if end is not None]
    for evaluator in evaluators:
        unsure = [end for end in given if not evaluator.defined(end)]
        if unsure:
            continue
        if len(given) < 2:
            return
        lower, upper = map(evaluator.range, given)
        if lower.lo > upper.hi:
            low, high = (show(end, 60) for end in given)
            cause = f"lower end {low} exceeds upper end {high}"
            raise InputError(cause, f'write ["{high}", "{low}"]')
        if lower.hi <= upper.lo or given[0] is given[1]:
            return
    if unsure:
        verdict = "is undefined" if evaluator.undefined(unsure[0]) else "may be undefined"
        raise InputError(f"the end {show(unsure[0], 60)} {verdict}", "simplify it, or write null")


def _goal_key(document: Any) -> str:
    if not isinstance(document, dict):
        raise InputError("a problem is one JSON object", 'write {"variables": ..., "claim": ...}')
    if "problem" in document and "format" in document:
        raise InputError("this is a certificate, not a problem", "check it with nlcert verify")
    for key in document:
        if key not in KEYS:
            mend = name_mend(str(key), KEYS, f"the keys are {', '.join(KEYS[:-2])}")
            raise InputError(f"unknown key {quote(str(key))}", mend)
    goals = [key for key in GOALS if key in document]
    if len(goals) != 1:
        cause = f"found {' and '.join(goals)}" if goals else "there is nothing to prove or bound"
        raise InputError(cause, 'give exactly one of "claim", "minimize" and "maximize"')
    return goals[0]


def _read(document: Any) -> tuple[Problem, Surface]:
    key = _goal_key(document)
    for label in ("name", "source", "$schema"):
        if document.get(label) is not None:
            with located(label):
                _text(document[label])
    smtlib = document.get("smtlib", False)
    if not isinstance(smtlib, bool) or (smtlib and key != "claim"):
        raise InputError("expected true or false, beside a claim", "leave the key out", "smtlib")
    declared = _section(document, "variables", '{"x": [0, 1]}')
    scope = Scope(declared)
    for head, body in _section(document, "definitions", '{"f(a)": "a^2"}').items():
        with located(f"definitions.{head}"):
            _define(scope, head, body)
    written, variables = {}, {}
    evaluators = [Evaluator({}, 64), Evaluator({}, 1024)]
    for name, ends in declared.items():
        with located(f"variables.{name}"):
            if not (smtlib and name.isprintable() and "`" not in name):
                _check_name(name)
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                mend = "give two ends, null for no limit, and decimals with a point: [0, 1.5]"
                raise InputError("expected [lower, upper]", mend)
            (lower_tree, lower), (upper_tree, upper) = (_end(scope, end) for end in ends)
            _check_range((lower, upper), evaluators)
            written[name], variables[name] = (lower_tree, upper_tree), (lower, upper)
    listed = document.get("constraints")
    if not isinstance(listed, list | tuple):
        listed = [] if listed is None else [listed]
    constraints = []
    for position, text in enumerate(listed):
        with located(f"constraints[{position}]"):
            constraints.append(_statement(scope, text, formula=True))
    with located(key):
        tree, goal = _statement(scope, document[key], formula=key == "claim")
    problem = Problem(
        document=document,
        name="" if document.get("name") is None else _text(document["name"]),
        variables=variables,
        constraints=tuple(expr for _, expr in constraints),
        claim=goal if key == "claim" else None,
        objective=None if key == "claim" else goal,
        sense=None if key == "claim" else key,
        smtlib=smtlib,
    )
    return problem, Surface(written, scope.definitions, tuple(t for t, _ in constraints), tree)


def read_problem(document: Any) -> Problem:
    """The problem that a file's object states. Anything unclear raises `InputError`."""
    return _read(document)[0]
