"""Follow the kernel through a derivation, and note the steps with which Coq can do the same."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, cast

from gmpy2 import mpq

from ...kernel.derivation import LEAVES, RULES, load
from ...kernel.goal import Either, Goal, Hypothesis, Literal, claim_goal
from ...kernel.reading import Terms, rational
from ...language.expr import ZERO, Expr, node, var
from ...language.interval import POSITIVE
from ...language.problem import Problem
from .evaluation import NONPOSITIVE
from .hypotheses import Source, sources_of, split_cases, unpack
from .knowledge import Closed, Knowledge, Unproved
from .proofs import Proof, need
from .rows import Row, Table
from .squares import close_by_squares
from .statement import Statement

Sources = tuple[Source | None, ...]  # one for each hypothesis; only a choice needs its own


class Place(NamedTuple):
    """A goal of the kernel, and what Coq knows there: None once that is a contradiction."""

    goal: Goal
    knowledge: Knowledge | None
    sources: Sources = ()


class Move(NamedTuple):
    """A step of the derivation, at a place that Coq has still to refute."""

    goal: Goal
    knowledge: Knowledge
    sources: Sources
    terms: Terms
    premises: list[Goal]

    def row(self, expr: Expr) -> Row:
        return self.knowledge.table.of(expr)


Outcome = Iterable[tuple[Knowledge | None, Sources]]


def _split(move: Move, variable: str, point: object = None) -> Outcome:
    cases = move.knowledge.cut(move.row(var(variable)), ">=", move.premises[0].box[variable].hi)
    return [(case.enter(), move.sources) for case in cases]


def _narrow(move: Move, variable: str, side: str, point: object, index: int, bits: int) -> Outcome:
    def refute(inner: Knowledge) -> None:
        inner.settle(bits)
        inner.evaluate(move.row(move.goal.literal(index).expr))

    relation = ">=" if side == "lower" else "<="
    move.knowledge.have(move.row(var(variable)), relation, rational(point), refute)
    return [(move.knowledge, move.sources)]


def _cases(move: Move, index: int) -> Outcome:
    source, choice = cast(Source, move.sources[index]), cast(Either, move.goal.hypothesis(index))
    before, after = move.sources[:index], move.sources[index + 1 :]
    found = list(split_cases(move.knowledge, choice, source))
    return [(knowledge, before + case + after) for knowledge, case in zip(found, source.cases)]


def _cut(move: Move, term: int, relation: str, bound: object) -> Outcome:
    def add_literal(knowledge: Knowledge, premise: Goal) -> None:
        row = move.row(premise.literal(len(move.sources)).expr)
        knowledge.evaluate(row)
        knowledge.add_literal(row)

    row = move.row(move.terms[term])
    move.knowledge.evaluate(row)
    cases = move.knowledge.cut(row, relation, rational(bound))
    return [
        (case.enter(partial(add_literal, premise=premise)), (*move.sources, None))
        for case, premise in zip(cases, move.premises)
    ]


def _defined(move: Move, index: int, bits: int) -> Outcome:
    move.knowledge.settle(bits)
    return [(move.knowledge, move.sources)]


def _keep(move: Move, indices: list[int]) -> Outcome:
    return [(move.knowledge, tuple(move.sources[index] for index in indices))]


def _branch(move: Move, term: int, bits: int) -> Outcome:
    choice, table = move.terms[term], move.knowledge.table
    if choice.op == "if":
        condition, *branches = choice.args
    elif choice.op == "abs":
        condition, branches = node(">=", choice.args[0], ZERO), [choice.args[0], -choice.args[0]]
    else:
        condition = node("<=" if choice.op == "min" else ">=", *choice.args)
        branches = list(choice.args)
    test = move.row(condition)
    roots = [
        move.row(hypothesis.expr) if isinstance(hypothesis, Literal) else cast(Source, source).row
        for hypothesis, source in zip(move.goal.hypotheses, move.sources)
    ]

    def take(knowledge: Knowledge, holds: bool, image: dict[Row, Row], found: list[Any]) -> None:
        unpack(knowledge, test, holds, found)
        knowledge.identify(roots, image, test)
        for root in roots:
            if not root.formula and image[root] is not root:
                knowledge.add_literal(image[root])

    move.knowledge.settle(bits)
    move.knowledge.evaluate(test)
    cases = move.knowledge.cut(test, "<=", mpq(0))
    outcome = []
    for case, holds, taken in zip(cases, (True, False), branches):
        image = table.folded(roots, {move.row(choice): move.row(taken)})
        found = sources_of(table, condition, holds, sure=True)
        kept = [
            source.renamed(image) if source and root.formula else None
            for source, root in zip(move.sources, roots)
        ]
        knowledge = case.enter(partial(take, holds=holds, image=image, found=list(found.items())))
        outcome.append((knowledge, (*kept, *found.values())))
    return outcome


def _range(move: Move, bits: int) -> Outcome:
    move.knowledge.settle(bits)
    literals = [h for h in move.goal.hypotheses if isinstance(h, Literal)]
    move.knowledge.evaluate(*(move.row(literal.expr) for literal in reversed(literals)))
    raise Unproved("that the ranges contradict the hypotheses")


def _sos(move: Move, bits: int, atoms: object, parts: object) -> Outcome:
    move.knowledge.settle(bits)
    close_by_squares(move.knowledge, move.goal, move.terms, atoms, parts)
    return []


REPLAYED: dict[str, Callable[..., Outcome]] = {
    "split": _split,
    "narrow": _narrow,
    "cases": _cases,
    "cut": _cut,
    "have": _cut,
    "defined": _defined,
    "keep": _keep,
    "branch": _branch,
    "range": _range,
    "sos": _sos,
}


def _start(
    problem: Problem, statement: Statement, knowledge: Knowledge, guarded: set[Row]
) -> Sources:
    """Assume the theorem's hypotheses and deny its claim."""
    table = knowledge.table
    sources: dict[Hypothesis, Source] = {}
    given = [(written, formula, True) for written, formula in statement.hypotheses]
    for written, formula, holds in [*given, (statement.claim, problem.claim, False)]:
        row = table.of(cast(Expr, formula))
        knowledge.evaluate(row)
        if holds and not knowledge[row].sure:
            guarded.add(written)
        knowledge.learn(written, POSITIVE if holds else NONPOSITIVE, holds and written in guarded)
        knowledge.identify([written], table.folded([written], {}), None)
        found = sources_of(table, cast(Expr, formula), holds, sure=holds)
        unpack(knowledge, row, holds, list(found.items()))
        sources.update(found)
    return tuple(sources[hypothesis] for hypothesis in claim_goal(problem).hypotheses)


def _after(place: Place, terms: Terms, name: str, arguments: list[Any]) -> list[Place]:
    premises = [] if name in LEAVES else load(RULES[name])(place.goal, terms, *arguments)
    if place.knowledge is not None:
        move = Move(place.goal, place.knowledge, place.sources, terms, premises)
        try:
            outcome = REPLAYED[name](move, *arguments)
            return [Place(goal, *state) for goal, state in zip(premises, outcome, strict=True)]
        except Closed as closed:
            need(closed.by)
    return [Place(goal, None) for goal in premises]


def replay(
    problem: Problem, statement: Statement, table: Table, derivation: dict[str, Any]
) -> tuple[Proof, set[Row]]:
    """Coq's proof of a valid derivation, and the hypotheses that must say they are defined."""
    proof, terms = Proof(), Terms(derivation["terms"])
    knowledge = Knowledge(table, proof)
    guarded: set[Row] = set()
    try:
        sources = _start(problem, statement, knowledge, guarded)
    except Closed as closed:
        need(closed.by)
        return proof, guarded
    places = [Place(claim_goal(problem), knowledge, sources)]
    for number, (name, *arguments) in enumerate(derivation["steps"]):
        try:
            places += reversed(_after(places.pop(), terms, name, arguments))
        except Unproved as unproved:
            raise Unproved(f"{unproved} at step {number} ({name})") from None
    return proof, guarded
