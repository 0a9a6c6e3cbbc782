"""An e-graph that can say why two terms are equal, after Nieuwenhuis and Oliveras.

Its nodes are shared expressions. Each union of two classes adds one edge to a spanning forest, so
one path joins any two equal terms, and its edges are the moves that the kernel replays.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ...language.expr import Expr, node, postorder


class Exhausted(Exception):
    """The e-graph has reached its limit."""


class Edge(NamedTuple):
    """`left` equals `right` by a move of the kernel. `note` names it for people."""

    time: int
    left: Expr
    right: Expr
    rule: str
    detail: Any = None
    note: str = ""

    def premises(self) -> Iterable[tuple[Expr, Expr]]:
        if self.rule == "inside":
            return zip(self.left.args, self.detail, strict=True)
        return [(self.left, self.detail)] if self.rule == "fact" else ()


class EGraph:
    """It holds about `limit` nodes at most, and calls `tick` whenever it grows."""

    def __init__(self, limit: int, tick: Callable[[], None] = lambda: None) -> None:
        self.limit, self.tick = limit, tick
        self._time = 0
        self._leaders: dict[Expr, Expr] = {}
        self._members: dict[Expr, list[Expr]] = {}
        self._parents: dict[Expr, list[Expr]] = {}
        self._signatures: dict[tuple[Any, ...], Expr] = {}
        self._forest: dict[Expr, list[Edge]] = {}
        self._pending: list[Expr] = []

    def __len__(self) -> int:
        return len(self._leaders)

    def find(self, term: Expr) -> Expr:
        if term not in self._leaders:
            self._add(term)
        return self._leaders[term]

    def members(self, term: Expr) -> list[Expr]:
        return self._members[self.find(term)]

    def _add(self, term: Expr) -> None:
        if len(self) > self.limit:
            raise Exhausted
        self.tick()
        for part in postorder([term], self._leaders):
            self._leaders[part], self._members[part] = part, [part]
            self._parents[part], self._forest[part] = [], []
            for arg in part.args:
                self._parents[self._leaders[arg]].append(part)
            if part.args:
                self._pending.append(part)

    def edge(self, left: Expr, right: Expr, rule: str, detail: Any = None, note: str = "") -> Edge:
        self._time += 1
        return Edge(self._time, left, right, rule, detail, note)

    def merge(self, left: Expr, right: Expr, rule: str, detail: Any = None, note: str = "") -> None:
        small, large = self.find(left), self.find(right)
        if small is large:
            return
        edge = self.edge(left, right, rule, detail, note)
        self._forest[left].append(edge)
        self._forest[right].append(edge)
        if len(self._members[small]) > len(self._members[large]):
            small, large = large, small
        for member in self._members[small]:
            self._leaders[member] = large
        self._members[large] += self._members.pop(small)
        self._pending += self._parents[small]
        self._parents[large] += self._parents.pop(small)

    def rebuild(self) -> None:
        """Merge the nodes that apply one operation to equal arguments."""
        while self._pending:
            term = self._pending.pop()
            signature = (term.op, *map(self._leaders.__getitem__, term.args))
            twin = self._signatures.setdefault(signature, term)
            self.merge(twin, term, "inside", term.args)

    def with_arguments(self, term: Expr, args: Iterable[Expr]) -> Expr:
        """`term` with other members of its arguments' classes."""
        args = tuple(args)
        if args == term.args:
            return term
        result = node(term.op, *args)
        self.merge(term, result, "inside", args)
        return result

    def replaced(self, term: Expr, changes: Mapping[Expr, Expr]) -> Expr:
        """`term` with each key of `changes` replaced by its value, a member of the key's class."""
        if all(old is new for old, new in changes.items()):
            return term
        done = dict(changes)
        for part in postorder([term], changes):
            done[part] = self.with_arguments(part, (done[arg] for arg in part.args))
        return done[term]

    def path(self, start: Expr, end: Expr) -> Iterator[tuple[Edge, bool]]:
        """The edges from `start` to `end`, each with whether it is taken from left to right."""
        towards_end: dict[Expr, Edge | None] = {end: None}
        reached = [end]
        while start not in towards_end:
            for edge in self._forest[reached.pop()]:
                for term in (edge.left, edge.right):
                    if term not in towards_end:
                        towards_end[term] = edge
                        reached.append(term)
        while (step := towards_end[start]) is not None:
            forward = step.left is start
            yield step, forward
            start = step.right if forward else step.left

    def explain(self, pairs: Iterable[tuple[Expr, Expr]], also: Iterable[Edge] = ()) -> list[Edge]:
        """The edges that the equalities `pairs` and the edges `also` rest on, oldest first."""
        used = {edge.time: edge for edge in also}
        wanted = [*pairs, *(pair for edge in used.values() for pair in edge.premises())]
        while wanted:
            for edge, _ in self.path(*wanted.pop()):
                if edge.time not in used:
                    used[edge.time] = edge
                    wanted += edge.premises()
        return [used[time] for time in sorted(used)]
