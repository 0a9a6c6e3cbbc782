"""A model of what Coq's checker knows at one place of a proof (library/Knowledge.v).

Coq computes with more bits, so each of its ranges lies within the one kept here.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from typing import NamedTuple

from gmpy2 import mpq

from ...kernel.ranges import Core, affine_form
from ...language.expr import ZERO, bit_size
from ...language.interval import INF, REALS, Interval, finite
from .evaluation import EMPTY, evaluated
from .expansion import rows_to_expand
from .proofs import Apply, Proof, Step, apply, need
from .rows import Row, Table, below

SIDES = {">": "Gt_", ">=": "Ge_", "<": "Lt_", "<=": "Le_"}
OPPOSITE = {">": "<=", ">=": "<", "<": ">=", "<=": ">"}
DEFAULT_BITS = 64


class Known(NamedTuple):
    """A row's range where it is defined, whether it surely is, and the steps that show each."""

    range: Interval
    sure: bool
    range_by: tuple[Step, ...] = ()
    sure_by: tuple[Step, ...] = ()


class Closed(Exception):
    """The steps `by` end in a contradiction."""

    def __init__(self, by: tuple[Step, ...]) -> None:
        self.by = by


class Unproved(Exception):
    """Coq's checker would not come to know something that the kernel knew."""


def half_line(relation: str, bound: mpq) -> Interval:
    strict = "=" not in relation
    if ">" in relation:
        return Interval(bound, INF, strict, True)
    return Interval(-INF, bound, True, strict)


def _inside(part: Interval, whole: Interval) -> bool:
    return part.empty or (not whole.empty and part.within(whole))


def _length(span: Interval) -> int:
    return max((bit_size(end) for end in (span.lo, span.hi) if finite(end)), default=0)


class Knowledge:
    """Each method adds steps to `proof`, and raises `Closed` once they contradict."""

    def __init__(self, table: Table, proof: Proof) -> None:
        self.table, self.proof, self.bits = table, proof, DEFAULT_BITS
        self._known: MutableMapping[Row, Known] = {}
        self._evaluated_from: MutableMapping[Row, tuple[int, list[Known]]] = {}
        self._literals: MutableMapping[Core, tuple[Row, ...]] = {frozenset(): (table.of(ZERO),)}
        self._waiting: tuple[Row, ...] = ()

    def copy(self, proof: Proof, briefly: bool = False) -> Knowledge:
        """The same knowledge at the start of `proof`. A brief copy must not outlive a change."""
        other = Knowledge(self.table, proof)
        other.bits, other._waiting = self.bits, self._waiting
        for name in ("_known", "_evaluated_from", "_literals"):
            mapping = getattr(self, name)
            setattr(other, name, ChainMap({}, mapping) if briefly else dict(mapping))
        return other

    def __getitem__(self, row: Row) -> Known:
        if row.op == "const" and row not in self._known:
            return Known(Interval.point(row.expr.value), True)
        return self._known.get(row) or Known(REALS, row.op == "var")

    def uses(self, *rows: Row) -> tuple[Step, ...]:
        return tuple(step for row in rows for step in self[row].range_by + self[row].sure_by)

    def shows(self, row: Row, span: Interval) -> bool:
        return self[row].sure and _inside(self[row].range, span)

    def step(self, action: Apply, uses: tuple[Step, ...], lemma: Proof | None = None) -> Step:
        self.proof.steps.append(Step(action, uses, self.bits, lemma))
        return self.proof.steps[-1]

    def learn(self, row: Row, span: Interval, sure: bool, *by: Step) -> None:
        known = self[row]
        if not _inside(known.range, span):
            alone = _inside(span, known.range)
            reasons = by if alone else (Step(None, by + known.range_by),)
            known = known._replace(range=known.range & span, range_by=reasons)
        if sure and not known.sure:
            known = known._replace(sure=True, sure_by=by)
        self._known[row] = known
        if known.sure and known.range.empty:
            raise Closed(self.uses(row))

    def _is_news(self, row: Row, span: Interval, sure: bool) -> bool:
        return sure > self[row].sure or not _inside(self[row].range, span)

    def evaluate_row(self, row: Row) -> None:
        """The row's range from those of its arguments."""
        if row.op in ("const", "var"):
            return
        args = [self[arg] for arg in row.args]
        if self._evaluated_from.get(row) == (self.bits, args):
            return
        self._evaluated_from[row] = self.bits, args
        span, sure = evaluated(row, [(arg.range, arg.sure) for arg in args], self.bits)
        if self._is_news(row, span, sure):
            self.learn(row, span, sure, self.step(apply("Eval", row), self.uses(*row.args)))
            # Coq never rounds a rational, so it is told when the kernel may have.
            growth = abs(row.value) if row.op == "power" else 1
            known = self[row]
            if growth * sum(_length(arg.range) for arg in args) > 16 * self.bits and not span.empty:
                widened = self.step(apply("Relax", row, known.range), known.range_by)
                self._known[row] = known._replace(range_by=(widened,))

    def link(self, row: Row, source: Row) -> None:
        """The row's range from that of the defined `source`, of which it is an affine image."""
        core, scale, offset = affine_form(row.expr)
        source_core, source_scale, source_offset = affine_form(source.expr)
        if core != source_core or not self[source].sure:
            return
        scale /= source_scale
        offset -= scale * source_offset
        span = self[source].range * scale + offset
        if self._is_news(row, span, False):
            rows = rows_to_expand(row, source, scale, offset)
            step = self.step(apply("Link", row, source, scale, offset, rows), self.uses(source))
            self.learn(row, span, False, step)

    def evaluate(self, *roots: Row) -> None:
        """Find what the kernel's `Ranges` finds, once `settle` has run."""
        for row in below(roots):
            self.evaluate_row(row)
            if not row.formula and row.op != "const":
                for literal in self._literals.get(affine_form(row.expr)[0], ()):
                    self.link(row, literal)

    def add_literal(self, row: Row) -> None:
        """Once it is known to be defined, `row` bounds every term with the same core."""
        if self[row].sure:
            core = affine_form(row.expr)[0]
            self._literals[core] = (row, *self._literals.get(core, ()))
            self.define_below(row)
        else:
            self._waiting += (row,)

    def settle(self, bits: int) -> None:
        """Show as many literals defined as can be, and go on with `bits` bits."""
        self.bits = bits
        while self._waiting:
            waiting = self._waiting
            self.evaluate(*waiting)
            self._waiting = ()
            for row in waiting:
                self.add_literal(row)
            if len(self._waiting) == len(waiting):
                break

    def _lemma(
        self, split: Apply, row: Row, case: Known, refute: Callable[[Knowledge], None]
    ) -> Step:
        inner = self.copy(Proof(), briefly=True)
        try:
            inner.learn(row, case.range, case.sure)
            refute(inner)
        except Closed as closed:
            return self.step(split, closed.by, inner.proof)
        raise Unproved("a bound on a term")

    def have(
        self, row: Row, relation: str, bound: mpq, refute: Callable[[Knowledge], None]
    ) -> None:
        """`row relation bound` where the row is defined, as `refute` contradicts the opposite."""
        span = half_line(relation, bound)
        if self._is_news(row, span, False):
            opposite = Known(half_line(OPPOSITE[relation], bound), True)
            split = apply("Cut", row, apply(SIDES[relation]), bound)
            self.learn(row, span, False, self._lemma(split, row, opposite, refute))

    def define(self, row: Row, parent: Row) -> None:
        """`row` is defined, since `parent` could otherwise not be as it is known to be."""
        if not self[row].sure:
            nowhere = Known(EMPTY, False)
            lemma = self._lemma(
                apply("Exists_", row), row, nowhere, lambda k: k.evaluate_row(parent)
            )
            self.learn(row, REALS, True, lemma)

    def define_below(self, root: Row) -> None:
        """Whatever the defined `root` needs is defined."""
        stack = [root]
        while stack:
            parent = stack.pop()
            if parent.op not in ("if", "and", "or"):
                for row in parent.args[-1:] if parent.formula else parent.args:
                    if not self[row].sure:
                        self.define(row, parent)
                        stack.append(row)

    def identify(
        self, roots: Iterable[Row], image: Mapping[Row, Row], condition: Row | None
    ) -> None:
        """Hand what is known of `roots` to their images. `condition` decides a replaced choice."""
        changed = [root for root in roots if image[root] is not root]
        if not changed:
            return
        pairs = [apply("Pair", old, new) for old, new in image.items() if old is not new]
        action = apply("Same", condition or changed[0], pairs)
        step = self.step(action, self.uses(*changed, *filter(None, [condition])))
        for root in changed:
            self.learn(image[root], self[root].range, self[root].sure, step)

    def cut(self, row: Row, relation: str, bound: mpq) -> tuple[Case, Case]:
        """End the proof in two: where `row` is defined and fails the relation, and the rest."""
        self.proof.ending = apply("Cut", row, apply(SIDES[relation]), bound)
        self.proof.cases = outside, inside = Proof(), Proof()
        return (
            Case(self, outside, row, half_line(OPPOSITE[relation], bound), True),
            Case(self, inside, row, half_line(relation, bound), False),
        )


class Case(NamedTuple):
    """One side of a cut, not yet entered."""

    before: Knowledge
    proof: Proof
    row: Row
    span: Interval
    sure: bool

    def enter(self, *moves: Callable[[Knowledge], None]) -> Knowledge | None:
        """What is known there after `moves`, or None if that already is a contradiction."""
        knowledge = self.before.copy(self.proof)
        try:
            knowledge.learn(self.row, self.span, self.sure)
            if self.sure:
                knowledge.define_below(self.row)
            for move in moves:
                move(knowledge)
        except Closed as closed:
            need(closed.by)
            return None
        return knowledge
