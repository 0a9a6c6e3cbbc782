"""Users' atoms: a declaration, its four obligations, and its applications."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ...language.errors import Rejected
from ...language.expr import FORMULAS, ZERO, Expr, node, postorder, var
from ..derivation import Checker
from ..reading import Terms, record, sequence
from .affine import Sums, combine
from .atoms import CONCAVE, CONVEX, DECREASING, INCREASING, NEITHER, Application, Argument, Found
from .chain import part
from .cones import Graph
from .obligations import Obligation, discharge, is_defined, read_formulas, read_map, read_term
from .signs import Signs
from .stage import Stage, conjuncts
from .steps import mapped

CURVATURES = {"convex": CONVEX, "concave": CONCAVE}
MONOTONICITIES = {"increasing": INCREASING, "decreasing": DECREASING, "neither": NEITHER}
_KEYS = ("name", "terms", "curvature", "arguments", "expression", "conditions")
_GRAPH_KEYS = ("objective", "constraints", "solution", "proofs")


@dataclass(frozen=True)
class Declared:
    """Where the `conditions` hold, `expression` is the best `objective` over the variables that
    satisfy the `constraints`, and `solution` attains it."""

    name: str
    curvature: int
    arguments: Mapping[str, int]
    expression: Expr
    conditions: tuple[Expr, ...]
    objective: Expr
    constraints: tuple[Expr, ...]
    solution: Mapping[str, Expr]

    def obligations(self) -> list[Obligation]:
        """The four of Bentkamp, Fernandez Mir and Avigad, in a form that suits the prover.

        A primed name is a shift: of a new variable from its solution, and of an argument towards
        the side on which its true value lies. Optimality is split into two facts: no shift of the
        variables improves the objective, and no shift of one argument worsens the expression.
        """
        no_worse = "<=" if self.curvature == CONVEX else ">="

        def given(*formulas: Expr) -> Stage:
            names = frozenset(self.arguments).union(*(formula.variables for formula in formulas))
            return Stage(tuple(sorted(names)), formulas, ZERO, "minimize")

        def shifted(name: str, origin: Expr) -> Expr:
            lower = self.arguments.get(name) == self.curvature
            return origin - var(f"{name}'") if lower else origin + var(f"{name}'")

        valid = given(*self.conditions)
        reached, *met = mapped((self.objective, *self.constraints), self.solution)
        met += map(is_defined, self.solution.values())
        moved = {name: shifted(name, origin) for name, origin in self.solution.items()}
        other, *holding = mapped((self.objective, *self.constraints), moved)
        elsewhere = replace(
            given(*self.conditions, *holding),
            variables=(*self.arguments, *(f"{v}'" for v in moved)),
        )
        change = {p: w for p, w in Sums().terms(other - reached).items() if w != 0}
        true = {a: shifted(a, var(a)) for a, way in self.arguments.items() if way != NEITHER}
        shifts = {a: node(">=", var(f"{a}'"), 0) for a in true}
        graph = given(*self.constraints, *shifts.values())
        found = [
            *(Obligation("solution feasibility", valid, formula) for formula in met),
            Obligation("solution correctness", valid, node("==", reached, self.expression)),
            Obligation(
                "optimality", elsewhere, node(no_worse, 0, combine([*change.values()], [*change]))
            ),
            *(Obligation("condition elimination", graph, c) for c in mapped(self.conditions, true)),
        ]
        for a, shift in shifts.items():
            value, *kept = mapped((self.expression, *self.conditions), {a: true[a]})
            beyond = given(*self.conditions, *kept, shift)
            formula = node(no_worse, value, self.expression)
            found.append(Obligation(f"optimality (monotonicity in {a})", beyond, formula))
        return found

    def match(self, expr: Expr) -> dict[str, Expr] | None:
        return _match(self.expression, expr) if expr.op == self.expression.op else None

    def applications(self, expr: Expr, signs: Signs, expand: Callable[..., Expr]) -> Found:
        """`expand(objective, role, constraints)` reduces the graph with the library's atoms."""
        found = self.match(expr)
        if found and all(map(signs.is_given, mapped(self.conditions, found))):
            args = tuple(Argument(found[a], way) for a, way in self.arguments.items())
            yield Application(self.name, self.curvature, args, partial(self._graph, expand))

    def _graph(self, expand: Callable[..., Expr], g: Graph, *args: Expr) -> Expr:
        names = dict(zip(self.arguments, args, strict=True))
        for name, solution in self.solution.items():
            names[name] = g.new(lambda term: mapped([term], names)[0], solution)
        objective, *constraints = mapped((self.objective, *self.constraints), names)
        return expand(objective, self.curvature, constraints)


def _match(template: Expr, expr: Expr) -> dict[str, Expr] | None:
    """Values for the template's variables that make it `expr`."""
    seen: dict[Expr, Expr] = {}
    stack = [(template, expr)]
    while stack:
        pattern, term = stack.pop()
        if pattern not in seen:
            seen[pattern] = term
            if pattern.op == term.op:
                stack += zip(pattern.args, term.args, strict=False)
    found = {pattern.value: term for pattern, term in seen.items() if pattern.op == "var"}
    if found.keys() != template.variables:
        return None
    if any(term.op in FORMULAS for term in found.values()):
        return None
    return found if mapped([template], found)[0] is expr else None


def read_atom(document: object) -> Declared:
    parts = record(document, "an atom", *_KEYS, *_GRAPH_KEYS)
    terms, ways = Terms(parts["terms"]), parts["arguments"]
    words = [parts["name"], parts["curvature"], *(ways.values() if isinstance(ways, dict) else [0])]
    if not all(isinstance(word, str) for word in words) or words[1] not in CURVATURES:
        raise Rejected("an atom needs a name, arguments, and the curvature convex or concave")
    if not set(words[2:]) <= MONOTONICITIES.keys():
        raise Rejected(f"each argument must be one of {', '.join(MONOTONICITIES)}")
    solution = read_map(terms, parts["solution"], tuple(ways))
    names = (*ways, *solution)
    if len({*names, *(f"{name}'" for name in names)}) != 2 * len(names):
        raise Rejected("the names of an atom's arguments and variables must be distinct")
    expression = read_term(terms, parts["expression"], tuple(ways))
    if expression.variables != ways.keys() or not expression.args or _is_partial_in(expression):
        raise Rejected("the expression must apply a function to all of the arguments")
    return Declared(
        parts["name"],
        CURVATURES[parts["curvature"]],
        {name: MONOTONICITIES[way] for name, way in ways.items()},
        expression,
        conjuncts(read_formulas(terms, parts["conditions"], tuple(ways))),
        read_term(terms, parts["objective"], names),
        conjuncts(read_formulas(terms, parts["constraints"], names)),
        solution,
    )


def _is_partial_in(expression: Expr) -> bool:
    """Whether it might be defined where an argument is not, through a branch that is not taken."""

    def needed(expr: Expr) -> Sequence[Expr]:
        return {"if": expr.args[:1], "and": (), "or": ()}.get(expr.op, expr.args)

    reached = {e.value for e in postorder([expression], children=needed) if e.op == "var"}
    return reached != expression.variables


def check_atoms(documents: object, checker: Checker) -> list[Declared]:
    atoms = []
    for number, document in enumerate(sequence(documents, "the atoms")):
        with part(f"atom {number}"):
            atoms.append(read_atom(document))
            discharge(atoms[-1].obligations(), document["proofs"], checker)
    return atoms
