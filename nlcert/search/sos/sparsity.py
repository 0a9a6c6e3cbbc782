"""Correlative sparsity, after Waki, Kim, Kojima and Muramatsu (2006)."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable


def chordal_cliques(groups: Iterable[Iterable[int]]) -> list[tuple[int, ...]]:
    """The maximal cliques of a chordal extension of the graph in which each group is a clique.

    The extension comes from eliminating a vertex of least degree again and again.
    """
    neighbours: dict[int, set[int]] = defaultdict(set)
    for group in set(map(frozenset, groups)):
        for vertex in group:
            neighbours[vertex] |= group - {vertex}
    queue = sorted((len(near), vertex) for vertex, near in neighbours.items())
    cliques: list[tuple[int, ...]] = []
    containing: dict[int, list[set[int]]] = defaultdict(list)
    while queue:
        degree, vertex = heapq.heappop(queue)
        if vertex not in neighbours or degree != len(neighbours[vertex]):
            continue
        near = neighbours.pop(vertex)
        clique = near | {vertex}
        for other in near:
            neighbours[other] = (neighbours[other] | near) - {vertex, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
        if not any(clique <= earlier for earlier in containing[vertex]):
            cliques.append(tuple(sorted(clique)))
            for other in near:
                containing[other].append(clique)
    return cliques
