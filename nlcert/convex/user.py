"""Atoms and reductions that users declare. Each is proved before it is used."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from ..formats.sympy_input import to_text
from ..kernel.convex import steps
from ..kernel.convex.canonical import why_not_dcp
from ..kernel.convex.declared import read_atom
from ..kernel.convex.enclosure import Enclosures
from ..kernel.convex.matrix_steps import definite_matrices
from ..kernel.convex.stage import VALUE, Stage, conjuncts
from ..language import compact
from ..language.arrays import Array, Value, entries_of, shape_of
from ..language.declarations import unknowns
from ..language.errors import InputError, OutOfTime, Rejected
from ..language.expr import Expr, node, var
from ..language.interval import NONNEGATIVE, POSITIVE, Interval, finite
from ..language.parser import Scope, parse
from ..language.problem import check_name, located
from ..language.wording import quote
from ..search.settings import Settings
from ..search.steps import TermTable
from .proving import proofs

Step = dict[str, Any]


def _texts(given: Any) -> list[str]:
    single = isinstance(given, str) or not isinstance(given, Iterable)
    return [to_text(entry) for entry in ([given] if single else given)]


def _table(given: Any, what: str) -> dict[str, str]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dictionary", 'write it as in {"t": "exp(a)"}')
    return {str(name): to_text(text) for name, text in given.items()}


def encoded(**fields: Any) -> Step:
    """The fields as JSON, with their expressions numbered in a table of terms."""
    table = TermTable()

    def encode(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: encode(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return list(map(encode, value))
        return table.encode(compact.expand([value])[0]) if isinstance(value, Expr) else value

    return {**encode(fields), "terms": table.rows, "proofs": []}


class Atom:
    """A convex or concave function with its graph implementation, to be passed as `using=`.

    `arguments` says of each whether the function is "increasing", "decreasing" or "neither" in
    it. Where the `conditions` hold, `expression` must be the least (if concave, the greatest)
    `objective` subject to the `constraints`, which follow the DCP rules; `solution` gives the new
    variables' values there. The four obligations are proved at once: if one fails, `InputError`
    names it and gives a counterexample.
    """

    def __init__(
        self,
        name: str,
        arguments: Mapping[Any, str],
        expression: Any,
        *,
        curvature: str,
        objective: Any,
        constraints: Any,
        solution: Mapping[Any, Any],
        conditions: Any = (),
        timeout: float | None = 300,
    ) -> None:
        subject = f"the atom {quote(str(name))}"
        ways, solution = _table(arguments, "arguments"), _table(solution, "solution")
        self.name, self.definition = name, (f"{name}({', '.join(ways)})", to_text(expression))
        names = (*ways, *solution)
        with located(subject):
            for word in (name, *names):
                check_name(str(word))
            self.document = encoded(
                name=name,
                curvature=curvature,
                arguments=ways,
                expression=parse(self.definition[1], ways),
                conditions=[parse(text, ways) for text in _texts(conditions)],
                objective=parse(to_text(objective), names),
                constraints=[parse(text, names) for text in _texts(constraints)],
                solution={key: parse(text, ways) for key, text in solution.items()},
            )
        try:
            atom = read_atom(self.document)
        except Rejected as rejection:
            raise InputError(str(rejection), "correct the declaration", subject) from None
        sense = "minimize" if curvature == "convex" else "maximize"
        obstacle = why_not_dcp(Stage(names, atom.constraints, atom.objective, sense))
        if obstacle is not None:
            raise InputError(
                f"its graph is not DCP: {obstacle}", "use the library's atoms", subject
            )
        settings = Settings(deadline=math.inf if timeout is None else time.time() + timeout)
        try:
            self.document["proofs"] = proofs(atom.obligations(), settings, subject)
        except OutOfTime:
            raise InputError(f"{subject} is refused: out of time", "try a longer timeout") from None

    def __repr__(self) -> str:
        return "<Atom {} = {}>".format(*self.definition)


class UserReduction:
    """A step that the user chooses. Its texts may use the names and definitions of the problem."""

    def step(self, stage: Stage, scope: Scope, settings: Settings) -> Step:
        raise NotImplementedError

    def _proved(
        self,
        read: Callable[[Stage, Step], steps.Pending],
        stage: Stage,
        step: Step,
        settings: Settings,
    ) -> Step:
        return {**step, "proofs": proofs(read(stage, step)[1], settings, f"the step '{self}'")}


def _equations(table: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {text}" for name, text in table.items())


def _value(scope: Scope, text: str) -> Value:
    return scope.value(scope.read(text))


def _formulas(scope: Scope, texts: Sequence[str]) -> tuple[Expr, ...]:
    return conjuncts(scope.expand(scope.read(text)) for text in texts)


def _paired(scope: Scope, values: Mapping[str, Value]) -> dict[str, Expr]:
    """Each scalar of the named variables, with its entry of their values."""
    pairs: dict[str, Expr] = {}
    for name, value in values.items():
        target = scope.values.get(name)
        if target is None or any(entry.op != "var" for entry in entries_of(target)):
            raise InputError(f"{quote(name)} is not a variable", "name one of the problem's")
        if shape_of(target) != shape_of(value):
            raise InputError(f"{quote(name)} is given a value of another shape", "check the sizes")
        for entry, term in zip(entries_of(target), entries_of(value), strict=True):
            pairs.setdefault(entry.value, term)
    return pairs


def _introduce(scope: Scope, table: Mapping[str, str]) -> dict[str, Expr]:
    """Declare new variables in the shapes of their values, which are read before any of them."""
    values = {name: _value(scope, text) for name, text in table.items()}
    for name, value in values.items():
        check_name(name)
        symmetric = isinstance(value, Array) and len(value.shape) == 2 and _is_symmetric(value)
        scope.values[name] = unknowns(name, shape_of(value), symmetric, scope.charge)
    return _paired(scope, values)


def _is_symmetric(matrix: Array) -> bool:
    first = matrix.entries[0]
    entries = first.args[0].args if first.op == "inverse" else matrix.entries
    rows = compact.square_rows(entries)
    return matrix.shape[0] == matrix.shape[1] and rows == [list(c) for c in zip(*rows)]


class ChangeOfVariables(UserReduction):
    """Replace variables by expressions in new ones: `ChangeOfVariables({"x": "exp(u)"},
    inverse={"u": "log(x)"})`. The inverse must be undone at every feasible point. `constraints`
    are facts about the new variables that are worth stating, and are proved too."""

    def __init__(
        self, substitution: Mapping[Any, Any], *, inverse: Mapping[Any, Any], constraints: Any = ()
    ) -> None:
        self.substitution = _table(substitution, "the substitution")
        self.inverse, self.constraints = _table(inverse, "inverse"), _texts(constraints)

    def __str__(self) -> str:
        return f"substitute {_equations(self.substitution)}, where {_equations(self.inverse)}"

    def step(self, stage: Stage, scope: Scope, settings: Settings) -> Step:
        for name in self.inverse.keys() & scope.values.keys():
            raise InputError(f"the name {quote(name)} is taken", "give the new variable another")
        forward = _introduce(scope, self.inverse)
        backward = _paired(scope, {n: _value(scope, t) for n, t in self.substitution.items()})
        added = _formulas(scope, self.constraints)
        inversion = None if added else _inversion(stage, forward, backward)
        if inversion is not None:
            return inversion
        step = encoded(rule="variables", forward=forward, backward=backward, constraints=added)
        return self._proved(steps.read_change, stage, step, settings)


def _inversion(stage: Stage, forward: dict[str, Expr], backward: dict[str, Expr]) -> Step | None:
    """The step "invert", if the change is to the inverse of a positive definite matrix."""
    for number, old in enumerate(definite_matrices(stage)):
        entries = list(dict.fromkeys(old.args))
        if [entry.value for entry in entries] != list(backward) or len(forward) != len(entries):
            continue
        renamed = dict(zip(entries, map(var, forward), strict=True))
        new, places = [renamed[e] for e in old.args], [old.args.index(e) for e in entries]
        there = [compact.matrix_function("inverse", old.args, k) for k in places]
        back = [compact.matrix_function("inverse", new, k) for k in places]
        if there == list(forward.values()) and back == list(backward.values()):
            return {"rule": "invert", "matrix": number, "names": list(forward)}
    return None


class MapObjective(UserReduction):
    """Apply a strictly monotone function of one variable to the objective:
    `MapObjective("log(t)", inverse="exp(t)")`. A falling one turns the sense round."""

    def __init__(self, function: Any, *, inverse: Any, variable: Any = "t") -> None:
        self.texts, self.variable = (to_text(function), to_text(inverse)), str(variable)
        with located("the map of the objective"):
            parsed = [parse(text, [self.variable]) for text in self.texts]
        self.function, self.inverse = compact.replace(parsed, {var(self.variable): VALUE})

    def __str__(self) -> str:
        return "replace the objective {} by {}, whose inverse is {}".format(
            self.variable, *self.texts
        )

    def step(self, stage: Stage, scope: Scope, settings: Settings) -> Step:
        """The interval is the objective's range, or failing that its part on one side of 0."""
        values = Enclosures(stage.box()).range(stage.objective)
        parts = (values, values & NONNEGATIVE, values & POSITIVE, values & -POSITIVE)
        refusals = []
        for part in dict.fromkeys(part for part in parts if not part.empty):
            limits = _limits(part)
            step = encoded(
                rule="objective", function=self.function, inverse=self.inverse, interval=limits
            )
            try:
                return self._proved(steps.read_objective, stage, step, settings)
            except (InputError, Rejected) as refusal:
                refusals.append(refusal)
        raise refusals[0]


def _limits(values: Interval) -> list[Expr]:
    if values.lo == values.hi:
        values = Interval(values.lo, values.hi + 1)
    ends = ((values.lo, ">", values.lo_open), (values.hi, "<", values.hi_open))
    return [node(op if strict else op + "=", VALUE, end) for end, op, strict in ends if finite(end)]


class Equivalence(UserReduction):
    """Pass to a whole new problem of the same sense. `forward` gives each of its variables in the
    old ones, and `backward` each old one in the new. Both must send feasible points to feasible
    points whose objective is no worse."""

    def __init__(
        self,
        objective: Any,
        constraints: Any = (),
        *,
        forward: Mapping[Any, Any],
        backward: Mapping[Any, Any],
    ) -> None:
        self.objective, self.constraints = to_text(objective), _texts(constraints)
        self.forward, self.backward = _table(forward, "forward"), _table(backward, "backward")

    def __str__(self) -> str:
        maps = f"forward {_equations(self.forward)}; backward {_equations(self.backward)}"
        return f"restate with the objective {self.objective} ({maps})"

    def step(self, stage: Stage, scope: Scope, settings: Settings) -> Step:
        old = Scope(())
        old.values = dict(scope.values)
        forward = _introduce(scope, self.forward)
        step = encoded(
            rule="restate",
            forward=forward,
            backward=_paired(old, {n: _value(scope, text) for n, text in self.backward.items()}),
            constraints=_formulas(scope, self.constraints),
            objective=scope.expand(scope.read(self.objective)),
        )
        return self._proved(steps.read_restate, stage, step, settings)
