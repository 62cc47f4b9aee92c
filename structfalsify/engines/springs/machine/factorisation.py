"""A sparse symmetric solution by L D Lᵀ, planned once for all candidates.

Only the *inner* equations take part in an iteration: those that are watched, and those that come after them in the
elimination. The outer ones are condensed out before it and recovered after it. Likewise only the columns that a
changing entry reaches are factorised again.
"""

import itertools
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from .ordering import Elimination, eliminate
from .pivots import Pivot, Stage
from .sums import Sum
from .updates import Columns

Entry = tuple[int, tuple[tuple[int, int], ...]]  # of the matrix: a row, less the products of pairs of rows that change


class TooDense(Exception):
    """The factorisation would have more than `ordering.MOST_TERMS` products."""


class Factorisation(NamedTuple):
    """The lists of sums all subtract their terms.

    Attributes
    ----------
    once, again
        The part of the factorisation that is constant, and the rest.
    condense
        Moves the outer equations' right sides onto the inner ones.
    forward, backward
        Solve the inner equations, into the rows of the correction.
    recover
        Gives the outer unknowns from the inner ones.
    changing
        The columns of `again`.
    """

    inner: list[int]
    once: Stage
    again: Stage
    condense: list[Sum]
    forward: list[Sum]
    backward: list[Sum]
    recover: list[Sum]
    changing: Columns


def _reached(later: Elimination, sources: Collection[int]) -> set[int]:
    reached = set(sources)
    for i, others in later.items():
        if i in reached:
            reached |= others
    return reached


def _cheapest(
    size: int, entries: Mapping[tuple[int, int], Entry], watched: set[int], changing: set[int]
) -> Elimination:
    def cost(later: Elimination) -> float:
        """Of a step that is solved about one and a half times, and factorised in every other one."""
        solves = sum(2 * len(later[i]) for i in later) + sum(len(later[i]) for i in _reached(later, watched))
        return solves + sum(len(later[i]) * (len(later[i]) + 8) / 4 for i in _reached(later, changing))

    tiers = {(0,) * size, tuple(int(i in changing) for i in range(size))}
    tiers.add(tuple((i in watched) + (i in changing) for i in range(size)))
    choices = [later for own in sorted(tiers) if (later := eliminate(entries, own)) is not None]
    if not choices:
        raise TooDense
    return min(choices, key=cost)


class Rows(NamedTuple):
    """Where the vectors start. The right side is overwritten."""

    right: int
    correction: int
    solution: int


def plan(
    size: int, entries: Mapping[tuple[int, int], Entry], watched: set[int], rows: Rows, allocate: Callable[[int], int]
) -> Factorisation:
    """`entries` holds (i, j) for i ≥ j. `watched` includes all equations that have a changing entry."""
    changing = {i for key, (_, terms) in entries.items() if terms for i in key}
    later = _cheapest(size, entries, watched, changing)
    reached = _reached(later, changing)
    columns, once, again = _columns(later, entries, reached, allocate)
    inner = _reached(later, watched)
    unsteady = {j: columns[j] for j in later if j in reached}
    found = Factorisation([i for i in later if i in inner], once, again, [], [], [], [], unsteady)
    lower: dict[int, dict[int, int]] = {i: {} for i in later}
    for j in later:
        for i in later[j]:
            lower[i][j] = columns[j][i]
    for i, row in lower.items():
        right, scaling = rows.right + i, (rows.correction + i, columns[i][i])
        outer, own = (
            tuple((entry, rows.right + j) for j, entry in row.items() if (j in inner) == wanted)
            for wanted in (False, True)
        )
        if i in inner:
            found.forward.append(Sum(right, right, own, *scaling))
        if outer or i not in inner:
            found.condense.append(Sum(right, right, outer, *scaling))
    for j in reversed(later):
        first, sums = (rows.correction, found.backward) if j in inner else (rows.solution, found.recover)
        terms = tuple((entry, first + i) for i, entry in reversed(columns[j].items()) if i != j)
        sums.append(Sum(first + j, rows.correction + j, terms))
    return found


def _columns(
    later: Elimination, entries: Mapping[tuple[int, int], Entry], changing: set[int], allocate: Callable[[int], int]
) -> tuple[dict[int, dict[int, int]], Stage, Stage]:
    """Each column's rows in the memory, by equation, its diagonal first; and the stages for once and for again.

    A changing column is kept twice: as the constant ones leave it, and as a copy that is factorised.
    """
    place = {i: position for position, i in enumerate(later)}
    members = {j: [j, *sorted(others, key=place.__getitem__)] for j, others in later.items()}
    steady, unsteady = [j for j in later if j not in changing], [j for j in later if j in changing]
    size = sum(len(members[j]) for j in unsteady)
    first = allocate(0)
    base = {j: dict(zip(members[j], itertools.count(allocate(len(members[j]))))) for j in (*unsteady, *steady)}
    shift = allocate(size) - first
    columns = base | {j: {i: row + shift for i, row in base[j].items()} for j in unsteady}

    def pivots(equations: list[int], rows: dict[int, dict[int, int]]) -> list[Pivot]:
        cliques = ((j, members[j][1:]) for j in equations)
        return [
            Pivot(rows[j][j], len(own), [rows[k][i] for count, i in enumerate(own, 1) for k in own[:count]])
            for j, own in cliques
        ]

    constant, varying = [], []
    for key, (start, terms) in entries.items():
        j, i = sorted(key, key=place.__getitem__)
        constant.append(Sum(base[j][i], start, ()))
        varying += [Sum(columns[j][i], columns[j][i], terms)] if terms else []
    once = Stage(range(first, first + shift), None, constant, pivots(steady, base))
    return columns, once, Stage(range(first + shift, first + shift + size), first, varying, pivots(unsteady, columns))
