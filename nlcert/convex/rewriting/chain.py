"""A chain of rewriting steps under construction. The kernel checks each step as it is added."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...kernel.convex.stage import Link, Stage
from ...kernel.derivation import Checker
from ...kernel.rewriting.replay import check_change, check_domain, check_rewrite
from ...kernel.rewriting.table import OBJECTIVE_RULES, instance
from ...language.compact import expand
from ...language.errors import Rejected
from ...language.expr import TRUE, Expr
from ...language.printer import show
from ...search.steps import TermTable
from . import story
from .egraph import Edge
from .rewriter import Rewriter

Maps = Sequence[tuple[str, dict[str, Expr]]]
MAX_LEMMAS_TO_PRUNE = 8


def _letters(bindings: Mapping[str, Expr], table: TermTable) -> dict[str, int]:
    return {letter: table.encode(term) for letter, term in bindings.items()}


def _move(edge: Edge, table: TermTable) -> list[Any]:
    if edge.rule == "proved":
        return [edge.rule, table.encode(edge.left), edge.detail]
    if edge.rule in ("arithmetic", "inside", "fact"):
        second = edge.right if edge.rule == "arithmetic" else edge.detail
        return [edge.rule, table.encode(edge.left), table.encode(second)]
    return [edge.rule, _letters(edge.detail, table)]


def _legs(start: Expr, maps: Maps, end: Expr) -> list[tuple[Expr, Expr]]:
    """The pairs of equal terms before, between and after the maps."""
    starts = [start, *(instance(OBJECTIVE_RULES[name].right, letters) for name, letters in maps)]
    return list(zip(starts, [*(letters["a"] for _, letters in maps), end], strict=True))


@dataclass(frozen=True)
class Chain:
    """`tellers` write the steps for people, which costs time that `bound` need not spend."""

    stage: Stage
    steps: tuple[dict[str, Any], ...] = ()
    links: tuple[Link, ...] = ()
    tellers: tuple[Callable[[], list[str]], ...] = ()

    def _then(self, step: dict[str, Any], link: Link, teller: Callable[[], list[str]]) -> Chain:
        return Chain(link.after, (*self.steps, step), (*self.links, link), (*self.tellers, teller))

    def text(self) -> list[str]:
        return [line for teller in self.tellers for line in teller()]

    def toggled(self, condition: Expr, term: Expr) -> Chain:
        """Add, or drop, the domain `condition` of `term`."""
        table = TermTable()
        table.encode(condition)
        step = {"rule": "domain", "terms": table.rows}
        verb = "drop" if condition in self.stage.constraints else "add"
        line = f"{verb} {show(condition, 120)}, which holds wherever {show(term, 120)} is defined"
        return self._then(step, check_domain(self.stage, step, Checker()), lambda: [line])

    def changed(self, kind: str, names: dict[str, str]) -> Chain:
        step = {"rule": "change", "by": kind, "names": names}
        link = check_change(self.stage, step, Checker())
        pairs = ", ".join(f"{old} = {show(term)}" for old, term in link.backward.items())
        return self._then(step, link, lambda: [f"change variables: {pairs}"])

    def rewritten(self, rewriter: Rewriter, target: Expr, end: Expr, maps: Maps = ()) -> Chain:
        """Replace `target` by `end`. The target `true` stands for a new constraint."""
        (start,) = expand([target])
        if start is end and not maps:
            return self
        numbers: dict[Expr, int | None] = {c: i for i, c in enumerate(self.stage.constraints)}
        numbers |= {TRUE: len(numbers), self.stage.objective: None}
        legs = _legs(start, maps, end)

        def checked(lemmas: list[Edge]) -> tuple[dict[str, Any], Link]:
            table = TermTable()
            step = {
                "rule": "rewrite",
                "target": numbers[target],
                "given": [numbers[formula] for formula in rewriter.given],
                "terms": table.rows,
                "moves": [_move(edge, table) for edge in rewriter.graph.explain(legs, lemmas)],
                **({"maps": [[n, _letters(b, table)] for n, b in maps]} if maps else {}),
                "result": table.encode(end),
            }
            return step, check_rewrite(
                self.stage, step, Checker(deadline=rewriter.settings.deadline)
            )

        lemmas = rewriter.lemmas
        try:
            step, link = checked([])
        except Rejected:
            step, link = checked(lemmas)
            for lemma in lemmas[::-1] if 1 < len(lemmas) <= MAX_LEMMAS_TO_PRUNE else ():
                with suppress(Rejected):
                    step, link = checked(fewer := [other for other in lemmas if other is not lemma])
                    lemmas = fewer

        def teller() -> list[str]:
            if target is TRUE:
                return [f"add {show(end, story.WIDTH)}, which the constraints imply"]
            reasons = ["", *(story.reason(name, letters) for name, letters in maps)]
            told, sense = [], self.stage.sense
            flips = [False, *(OBJECTIVE_RULES[name].flips for name, _ in maps)]
            for leg, why, flip in zip(legs, reasons, flips, strict=True):
                sense = {"minimize": "maximize", "maximize": "minimize"}[sense] if flip else sense
                lead = f"{sense} " if numbers[target] is None else ""
                told += [(lead, line) for line in story.lines(rewriter.graph, *leg, why)]
            title = f"{self.stage.sense} " if numbers[target] is None else "constraint "
            return story.paragraph(title + show(start, story.WIDTH), told)

        return self._then(step, link, teller)
