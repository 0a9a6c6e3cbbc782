"""A problem, and how it is read from the object of a problem file."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

from .arrays import Data, Value, broadcast, entries_of, shape_of
from .compact import expand
from .declarations import as_text, declared_shape, read_data, unknowns
from .errors import InputError, TooLarge
from .evaluate import Evaluator, Truth
from .expr import FALSE, FORMULAS, ZERO, Expr, node
from .parser import Definition, Scope
from .printer import show
from .syntax import BUILTINS, CONSTANTS, KEYWORDS, NAME, Syntax
from .wording import name_mend, quote

GOALS = ("claim", "minimize", "maximize")
ARRAY_KEYS = ("data", "parameters", "assumptions")
KEYS = (
    *("name", "source", "variables", "definitions", "constraints"),
    *(*GOALS, *ARRAY_KEYS, "smtlib", "$schema"),
)
MAX_SURFACE_CHARACTERS = 1_000_000
RESERVED = (*KEYWORDS, *CONSTANTS)

_HEAD = re.compile(r"([^()]*+)(?:\(([^()]*+)\)\s*+)?")


Ranges: TypeAlias = dict[str, tuple[Expr | None, Expr | None]]


class Model(NamedTuple):
    """A problem in scalar names, whose expressions may hold the nodes of `compact`."""

    variables: Ranges
    constraints: tuple[Expr, ...]
    goal: Expr
    parameters: Ranges
    assumptions: tuple[Expr, ...]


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
        return _Reader(self.document, parametric=False).surface

    def model(self, parametric: bool = False) -> Model:
        """With the parameters at their values or, if `parametric`, all left free."""
        return Model(self.variables, self.constraints, self.claim or self.objective or ZERO, {}, ())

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
        return (self.sense, self.smtlib, self._meaning()) == (
            other.sense,
            other.smtlib,
            other._meaning(),
        )

    def _models(self) -> list[Model]:
        return [self.model()]

    def _meaning(self) -> list[tuple[Any, ...]]:
        return [
            (
                model.variables,
                {*model.constraints},
                model.goal,
                model.parameters,
                {*model.assumptions},
            )
            for model in self._models()
        ]

    def __repr__(self) -> str:
        return f"<Problem {self.sense or 'claim'} {show(self._models()[0].goal, 100)}>"


class ArrayProblem(Problem):
    """A problem with arrays or parameters. It is written out in scalars only when its constraints,
    claim or objective are asked for, which the convex route never does."""

    @staticmethod
    def of(model: Model, **fields: Any) -> ArrayProblem:
        problem = object.__new__(ArrayProblem)
        if fields["sense"]:
            vars(problem).update(fields, variables=model.variables, claim=None, _read=model)
        else:  # A claim is made for every value of a parameter that has none.
            variables = {**model.parameters, **model.variables}
            whole = Model(variables, model.assumptions + model.constraints, model.goal, {}, ())
            vars(problem).update(fields, variables=variables, objective=None, _read=whole)
        return problem

    def __getattr__(self, name: str) -> Any:
        if name not in ("constraints", "claim", "objective") or "_read" not in vars(self):
            raise AttributeError(name)
        model = self.model()
        goal, *constraints = expand([model.goal, *model.constraints])
        vars(self)["objective" if self.sense else "claim"] = goal
        vars(self)["constraints"] = tuple(constraints)
        return vars(self)[name]

    def model(self, parametric: bool = False) -> Model:
        if "_read" not in vars(self):  # `dataclasses.replace` made it, from the scalar fields.
            return super().model()
        if parametric and self.document.get("parameters"):
            return _Reader(self.document, parametric=True).model
        model: Model = vars(self)["_read"]
        if model.parameters:
            cause = f"the parameter {quote(next(iter(model.parameters)))} has no value"
            raise InputError(cause, 'give it a "value", or use reduce', "parameters")
        return model

    def _models(self) -> list[Model]:
        read = vars(self).get("_read") or self.model()
        return [read, self.model(parametric=True)] if self.document.get("parameters") else [read]

    def surface(self) -> Surface:
        scope = Scope(self.variables)

        def tree(expr: Expr) -> Syntax:
            text = show(expr, MAX_SURFACE_CHARACTERS)
            if len(text) == MAX_SURFACE_CHARACTERS:
                raise TooLarge("the problem is too large to write out in scalars", "use less data")
            return scope.read(text)

        ends = {
            name: (tree(lower) if lower else None, tree(upper) if upper else None)
            for name, (lower, upper) in self.variables.items()
        }
        goal = self.claim or self.objective or ZERO
        return Surface(ends, {}, tuple(map(tree, self.constraints)), tree(goal))


@contextmanager
def located(place: str = "", file: str = "") -> Iterator[None]:
    """Say where an `InputError` arose."""
    try:
        yield
    except InputError as error:
        place = place if place.isprintable() and len(place) < 80 else quote(place)
        inner = ", ".join(part for part in (place, error.place) if part)
        raise type(error)(error.cause, error.mend, inner, error.file or file) from None


def _section(document: dict[str, Any], key: str, example: str) -> dict[str, Any]:
    section = document.get(key)
    if section is None:
        return {}
    if not isinstance(section, dict) or not all(isinstance(name, str) for name in section):
        raise InputError("expected an object", f"write it as in {example}", key)
    return section


def check_name(name: str, reserved: tuple[str, ...] = RESERVED) -> None:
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
    check_name(name, (*RESERVED, *BUILTINS) if parameters else RESERVED)
    for parameter in parameters:
        check_name(parameter, KEYWORDS)
    if len(set(parameters)) < len(parameters):
        raise InputError("a parameter is repeated", "rename one")
    if name in scope.values or name in scope.definitions:
        raise InputError(f"{quote(name)} is already declared", "rename one of the two")
    scope.define(name, parameters, as_text(body))


def _statement(scope: Scope, value: Any, formula: bool) -> tuple[Syntax, Expr]:
    tree = scope.read(as_text(value))
    expr = scope.expand(tree)
    if formula and expr.op not in FORMULAS:
        raise InputError("expected a formula, not a value", "compare it, as in x + 1 >= 0")
    if not formula and expr.op in FORMULAS:
        raise InputError("expected a value, not a formula", "leave out the comparison")
    return tree, expr


def _end(scope: Scope, value: Any) -> tuple[Syntax | None, Value | None]:
    if value is None:
        return None, None
    tree = scope.read(as_text(value))
    end = scope.value(tree)
    for expr in entries_of(end):
        if expr.op in FORMULAS:
            raise InputError("expected a value, not a formula", "leave out the comparison")
        if expr.variables:
            cause = f"an end depends on the variable {quote(min(expr.variables))}"
            raise InputError(cause, 'give constant ends, and put the relation under "constraints"')
    return tree, end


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


class _Reader:
    """One reading of a document: with the parameters at their values, or else all left free."""

    def __init__(self, document: Any, parametric: bool) -> None:
        self.document, self.key = document, _goal_key(document)
        for label in ("name", "source", "$schema"):
            if document.get(label) is not None:
                with located(label):
                    as_text(document[label])
        self.smtlib = document.get("smtlib", False)
        if not isinstance(self.smtlib, bool) or (self.smtlib and self.key != "claim"):
            cause = "expected true or false, beside a claim"
            raise InputError(cause, "leave the key out", "smtlib")
        self.scope = scope = Scope(())
        self.evaluators = [Evaluator({}, 64), Evaluator({}, 1024)]
        self.written: dict[str, tuple[Syntax | None, Syntax | None]] = {}
        self.assumed: list[Expr] = []
        for section in ("data", "parameters", "variables"):
            for name, declaration in self.section(section).items():
                with located(f"{section}.{name}"):
                    self.declare(section, name, declaration, parametric)
        for head, body in _section(document, "definitions", '{"f(a)": "a^2"}').items():
            with located(f"definitions.{head}"):
                _define(scope, head, body)
        parameters, variables = self.ranges("parameters"), self.ranges("variables")
        assumptions = self.open_assumptions(parameters)
        constraints = self.formulas("constraints")
        with located(self.key):
            tree, goal = _statement(scope, document[self.key], formula=self.key == "claim")
        trees, formulas = tuple(t for t, _ in constraints), tuple(e for _, e in constraints)
        self.surface = Surface(self.written, scope.definitions, trees, tree)
        self.model = Model(variables, formulas, goal, parameters, assumptions)
        self.is_plain = not scope.uses_arrays and not document.keys() & set(ARRAY_KEYS)
        if self.smtlib and not self.is_plain:
            raise InputError("a script has no arrays or parameters", "leave the key out", "smtlib")

    def section(self, key: str) -> dict[str, Any]:
        return _section(self.document, key, '{"x": [0, 1]}')

    def declare(self, section: str, name: str, declaration: Any, parametric: bool) -> None:
        scope = self.scope
        if not (self.smtlib and name.isprintable() and "`" not in name):
            check_name(name)
        if name in scope.values:
            raise InputError(f"{quote(name)} is already declared", "rename one of the two")
        if section == "data":
            scope.values[name] = read_data(declaration, scope.charge)
            return
        keys = ("shape", "range", "symmetric", "value")[: 4 if section == "parameters" else 3]
        shape, symmetric = declared_shape(declaration, keys)
        scope.uses_arrays |= isinstance(declaration, dict)
        if parametric or not isinstance(declaration, dict) or "value" not in declaration:
            scope.values[name] = unknowns(name, shape, symmetric, scope.charge)
            return
        value = scope.values[name] = read_data(declaration["value"], scope.charge)
        if shape_of(value) != shape or (
            symmetric and isinstance(value, Data) and value.nonzeros != value.transposed().nonzeros
        ):
            cause = f"the value is not a{' symmetric' * symmetric or 'n'} array of shape {[*shape]}"
            raise InputError(cause, "change the value or the declaration")

    def ranges(self, section: str) -> Ranges:
        """The range of each scalar. That of a parameter with a value becomes an assumption."""
        ranges: Ranges = {}
        for name, ends in self.section(section).items():
            with located(f"{section}.{name}"):
                ends = ends.get("range", [None, None]) if isinstance(ends, dict) else ends
                if not isinstance(ends, list | tuple) or len(ends) != 2:
                    mend = "give two ends, null for no limit, and decimals with a point: [0, 1.5]"
                    raise InputError("expected [lower, upper]", mend)
                (lower_tree, lower), (upper_tree, upper) = (_end(self.scope, end) for end in ends)
                self.written[name] = (lower_tree, upper_tree)
                self.limit(self.scope.values[name], lower, upper, ranges)
        return ranges

    def limit(self, value: Value, lower: Value | None, upper: Value | None, ranges: Ranges) -> None:
        if isinstance(value, Data) and lower is upper is None:
            return
        self.scope.charge(-4)  # The declaration's text pays for one scalar.
        shape, columns = broadcast([value, lower or ZERO, upper or ZERO], self.scope.charge)
        if shape != shape_of(value):
            raise InputError("an end has more entries than its variable", "check the shapes")
        checked: dict[tuple[Expr, Expr], tuple[Expr | None, Expr | None]] = {}
        for entry, low, high in zip(*columns, strict=True):
            if (low, high) not in checked:
                ends = expand([low, high]) if self.scope.uses_arrays else [low, high]
                checked[low, high] = (ends[0] if lower else None, ends[1] if upper else None)
                _check_range(checked[low, high], self.evaluators)
            if entry.op != "var":
                self.assumed += [node("<=", low, entry)] if lower else []
                self.assumed += [node("<=", entry, high)] if upper else []
            elif ranges.setdefault(entry.value, checked[low, high]) != checked[low, high]:
                raise InputError("the ends of a symmetric matrix are not symmetric", "check them")

    def formulas(self, key: str) -> list[tuple[Syntax, Expr]]:
        listed = self.document.get(key)
        if not isinstance(listed, list | tuple):
            listed = [] if listed is None else [listed]
        found = []
        for position, text in enumerate(listed):
            with located(f"{key}[{position}]"):
                found.append(_statement(self.scope, text, formula=True))
        return found

    def open_assumptions(self, parameters: Ranges) -> tuple[Expr, ...]:
        """The assumptions on free parameters. The values given must make the others true."""
        formulas = [*self.assumed, *(expr for _, expr in self.formulas("assumptions"))]
        for formula in formulas:
            if not formula.variables <= parameters.keys():
                cause = f"{show(formula, 60)} is about a variable"
                raise InputError(cause, 'put it under "constraints"', "assumptions")
            if not formula.variables:
                (plain,) = expand([formula])
                if self.evaluators[-1].truth(plain) != Truth.TRUE:
                    cause = f"the values do not meet the assumption {show(formula, 60)}"
                    raise InputError(cause, "change a value or the assumption", "parameters")
        return tuple(formula for formula in formulas if formula.variables)


def read_problem(document: Any) -> Problem:
    """The problem that a file's object states. Anything unclear raises `InputError`."""
    reader = _Reader(document, parametric=False)
    model, key = reader.model, reader.key
    name = "" if document.get("name") is None else as_text(document["name"])
    sense = None if key == "claim" else key
    if not reader.is_plain:
        return ArrayProblem.of(
            model, document=document, name=name, sense=sense, smtlib=reader.smtlib
        )
    claim, objective = (None, model.goal) if sense else (model.goal, None)
    variables, constraints = model.variables, model.constraints
    return Problem(document, name, variables, constraints, claim, objective, sense, reader.smtlib)


def scope_of(problem: Problem, parametric: bool = False) -> Scope:
    """A fresh scope with the problem's names, in which further texts can be read."""
    return _Reader(problem.document, parametric).scope
