"""The order in which to eliminate a sparse symmetric matrix's equations."""

import heapq
from collections.abc import Collection, Sequence

MOST_TERMS = 1_500_000  # products in one factorisation
Elimination = dict[int, set[int]]  # the equations in order, each with the later ones that it touches


class _Graph:
    """`fill` counts, for each equation, the pairs of its neighbours that its elimination would have to join."""

    def __init__(self, size: int, entries: Collection[tuple[int, int]]) -> None:
        self.neighbours: list[set[int]] = [set() for _ in range(size)]
        for i, j in entries:
            if i != j:
                self.neighbours[i].add(j)
                self.neighbours[j].add(i)
        self.fill = [sum(len(own - self.neighbours[j]) - 1 for j in own) // 2 for own in self.neighbours]

    def eliminate(self, i: int) -> set[int]:
        """Returns the equations whose fill has changed."""
        clique = self.neighbours[i]
        changed = set(clique)
        for j in clique:
            self.neighbours[j].remove(i)
            self.fill[j] -= len(self.neighbours[j] - clique)
        for j in clique:
            for k in clique - self.neighbours[j] - {j}:
                changed |= self._join(j, k)
        return changed

    def _join(self, j: int, k: int) -> set[int]:
        common = self.neighbours[j] & self.neighbours[k]
        for other in common:
            self.fill[other] -= 1
        for own, other in ((j, k), (k, j)):
            self.fill[own] += len(self.neighbours[own]) - len(common)
            self.neighbours[own].add(other)
        return common


def eliminate(entries: Collection[tuple[int, int]], tiers: Sequence[int]) -> Elimination | None:
    """In order of tier, and then of least fill. None if that is too dense.

    On a frame this leaves a quarter fewer entries than the usual order of least degree.
    """
    graph = _Graph(len(tiers), entries)

    def rank(i: int) -> tuple[int, int, int, int]:
        return tiers[i], graph.fill[i], len(graph.neighbours[i]), i

    heap = sorted(map(rank, range(len(tiers))))
    later: Elimination = {}
    terms = 0
    while heap:
        *_, degree, i = listed = heapq.heappop(heap)
        if i in later or listed != rank(i):
            continue
        later[i] = graph.neighbours[i]
        terms += degree * (degree + 1) // 2
        if terms > MOST_TERMS:
            return None
        for j in graph.eliminate(i):
            heapq.heappush(heap, rank(j))
    return _depth_first(later)


def _depth_first(later: Elimination) -> Elimination:
    """The same elimination, with each equation soon after those that it waits for, while they are in the cache."""
    place = {i: position for position, i in enumerate(later)}
    children: dict[int, list[int]] = {i: [] for i in (-1, *later)}
    for i, others in later.items():
        children[min(others, key=place.__getitem__, default=-1)].append(i)
    order, stack = [], children[-1][::-1]
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]][::-1]
    return {i: later[i] for i in reversed(order)}
