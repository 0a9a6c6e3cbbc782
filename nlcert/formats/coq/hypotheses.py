"""From formulas whose truth Coq knows, to the kernel's hypotheses about them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.goal import Either, Hypothesis, Literal, hypotheses_of
from ...language.expr import COMPARISONS, Expr
from ...language.syntax import Steps, unwind
from .knowledge import Case, Knowledge, Unproved
from .rows import Row, Table

Move = Callable[[Knowledge], None]


class Source(NamedTuple):
    """The comparison or choice behind a hypothesis, its truth value, and its cases' sources."""

    row: Row
    holds: bool
    sure: bool
    cases: tuple[tuple[Source, ...], ...] = ()

    def renamed(self, image: Mapping[Row, Row]) -> Source:
        cases = tuple(tuple(source.renamed(image) for source in case) for case in self.cases)
        return self._replace(row=image[self.row], cases=cases)


def _sources(
    table: Table, formula: Expr, holds: bool, sure: bool
) -> Steps[dict[Hypothesis, Source]]:
    while formula.op == "not":
        formula, holds = formula.args[0], not holds
    source = Source(table.of(formula), holds, sure)
    if formula.op in COMPARISONS:
        (hypothesis,) = hypotheses_of(formula, holds, sure)
        unequal = isinstance(hypothesis, Either)
        return {hypothesis: source._replace(cases=((source,),) * 2) if unequal else source}
    parts = []
    for part in formula.args:
        parts.append((yield _sources(table, part, holds, sure)))
    if (formula.op == "and") == holds:
        return {hypothesis: found for part in parts for hypothesis, found in part.items()}
    cases = tuple(tuple(part.values()) for part in parts)
    return {Either(tuple(map(tuple, parts))): source._replace(cases=cases)}


def sources_of(table: Table, formula: Expr, holds: bool, sure: bool) -> dict[Hypothesis, Source]:
    """The kernel's `hypotheses_of`, in its order, each with its source."""
    return unwind(_sources(table, formula, holds, sure))


def side(holds: bool) -> str:
    """How a formula with that truth value compares with 0."""
    return ">" if holds else "<="


def _force(knowledge: Knowledge, row: Row, holds: bool, sure: bool, parent: Row) -> None:
    knowledge.have(row, side(holds), mpq(0), lambda inner: inner.evaluate_row(parent))
    if sure:
        knowledge.define(row, parent)


def _descend(knowledge: Knowledge, formula: Row, holds: bool, sure: bool) -> None:
    stack = [(formula, holds)]
    while stack:
        row, holds = stack.pop()
        if row.op in ("not", "and" if holds else "or"):
            holds ^= row.op == "not"
            for arg in row.args:
                _force(knowledge, arg, holds, sure, row)
                stack.append((arg, holds))


def _establish(knowledge: Knowledge, literal: Literal, comparison: Row) -> None:
    row, gap = knowledge.table.of(literal.expr), comparison.args[2]

    def refute(inner: Knowledge) -> None:
        inner.define_below(row)
        inner.evaluate(gap)
        inner.link(gap, row)
        inner.evaluate_row(comparison)

    knowledge.evaluate(gap)
    if literal.sure:
        knowledge.define_below(comparison)
    knowledge.evaluate(row)
    for relation in (">=", "<=") if literal.relation == "==" else (literal.relation,):
        knowledge.have(row, relation, mpq(0), refute)
    knowledge.add_literal(row)


def unpack(
    knowledge: Knowledge, formula: Row, holds: bool, found: list[tuple[Hypothesis, Source]]
) -> None:
    """From the known truth value of `formula`, come to know the hypotheses `found` in it."""
    if found:
        _descend(knowledge, formula, holds, found[0][1].sure)
    for hypothesis, source in found:
        if isinstance(hypothesis, Literal):
            _establish(knowledge, hypothesis, source.row)


def split_cases(knowledge: Knowledge, choice: Either, source: Source) -> Iterator[Knowledge | None]:
    """What is known in each case in turn; None where that is a contradiction already."""
    row, holds, sure = source.row, source.holds, source.sure
    found = [list(zip(case, sources)) for case, sources in zip(choice.cases, source.cases)]
    if not found:
        knowledge.evaluate_row(row)
        raise Unproved("that an empty choice is false")
    if row.op in COMPARISONS:
        sides = knowledge.cut(row.args[2], ">", mpq(0))[::-1]
        for case, hypotheses in zip(sides, found):
            yield case.enter(partial(unpack, formula=row, holds=holds, found=hypotheses))
        return
    rest: Knowledge | None = knowledge
    for hypotheses in found[:-1]:
        first, others = row.args
        if rest is None:
            yield None
        else:
            # The side of a cut on which the row is defined goes to the case that needs that.
            sides = rest.cut(first, side(holds != sure), mpq(0))
            taken: Case = sides[not sure]
            yield taken.enter(partial(unpack, formula=first, holds=holds, found=hypotheses))
            moves: list[Move] = [partial(_force, row=others, holds=holds, sure=sure, parent=row)]
            if hypotheses is found[-2]:
                moves.append(partial(unpack, formula=others, holds=holds, found=found[-1]))
            rest = sides[sure].enter(*moves)
        row = others
    yield rest
