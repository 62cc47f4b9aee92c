"""Mend L D Lᵀ after a change α w wᵀ, by method C1 of Gill, Golub, Murray and Saunders (1974).

Only the columns on one path to the root of the elimination tree change. Where α is zero they keep their bits.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .code import Code, Row, Tally
from .vectors import INTEGER, Mask, Vector, maximum, where


class Change(NamedTuple):
    """α is the product of two rows. `terms` gives w: the row of each of its entries, and that entry's equation.

    Row `total` holds the sum of the sizes so far. Row `restraint` gets the stiffness along w of all the rest, in the
    same measure, or zero where it is not positive or is lost in rounding.
    """

    size: int
    weight: int
    total: int
    restraint: int
    terms: tuple[tuple[int, int], ...]


Columns = Mapping[int, Mapping[int, int]]  # in the order of elimination, each column's rows by equation, diagonal first


def _parent(column: Mapping[int, int]) -> int | None:
    return [*column, None][1]


def _starts(columns: Columns, changes: Sequence[Change]) -> list[int]:
    place = {j: position for position, j in enumerate(columns)}
    return [min((j for _, j in change.terms), key=place.__getitem__) for change in changes]


def mean_entries(columns: Columns, changes: Sequence[Change]) -> float:
    """That a change reaches."""
    reached: dict[int | None, int] = {None: 0}
    for j in reversed(list(columns)):
        reached[j] = len(columns[j]) + reached[_parent(columns[j])]
    return sum(reached[j] for j in _starts(columns, changes)) / len(changes)


def write_updates(code: Code, columns: Columns, changes: Sequence[Change], lanes: Mask, work: int, wear: int) -> None:
    """Apply the changes in these `lanes`. From row `work` on there is a zero for each equation.

    Row `wear` gains the most that each change shrinks a pivot by, which is what it multiplies rounding errors by.
    """
    builder, heads = code.builder, _list_columns(code, columns, work)
    place = code.variable(INTEGER(len(code.table)))
    for change, start in zip(changes, _starts(columns, changes), strict=True):
        rows = [*change[:4], *(row for entry, j in change.terms for row in (entry, work + j))]
        code.table += [len(change.terms), heads[start], *(row * code.row_bytes for row in rows)]
    with code.loop(len(changes)):
        head = builder.load(place)
        builder.store(builder.add(head, code.index(code.entry(head), 2, 6)), place)
        size = code[Row(code.entry(head, 2))]
        changed = lanes & (abs(size) > 0)
        with builder.if_then(changed.any()):
            with code.loop(code.entry(head)) as (term, _):
                position = builder.add(head, code.index(term, 2, 6))
                code[Row(code.entry(position, 1))] = code[Row(code.entry(position))]
            alpha = where(changed, size * code[Row(code.entry(head, 3))], 0.0)
            shrinkage, t = _follow_path(code, code.entry(head, 1), alpha)
            code[wear] = code[wear] + where(changed, shrinkage, 0.0)
            total, restraint = (Row(code.entry(head, i)) for i in (4, 5))
            found = size * t / (t - 1) - code[total]
            found = where((found > 0) & (abs(t - 1) > 1e-3), found, 0.0)
            code[restraint] = where(changed, found, code[restraint])


def _list_columns(code: Code, columns: Columns, work: int) -> dict[int | None, int]:
    """Each is listed as its degree, its parent's place or zero, its diagonal's row, and its equations' work rows."""
    heads: dict[int | None, int] = {None: 0}
    code.table.append(0)
    for j in reversed(list(columns)):
        heads[j], rows = len(code.table), [columns[j][j], *(work + i for i in columns[j])]
        code.table += [len(columns[j]) - 1, heads[_parent(columns[j])], *(row * code.row_bytes for row in rows)]
    return heads


def _follow_path(code: Code, start: object, alpha: Vector) -> tuple[Vector, Vector]:
    """Returns the most that a pivot shrank by, and t = 1 + α wᵀ K⁻¹ w. A diagonal holds its pivot's inverse.

    The method's running α is α / t, with t a sum, so that no pivot waits for the division of the one before.
    """
    builder = code.builder
    place, carried, most = code.variable(start), Tally(code), Tally(code)
    carried.value = most.value = code.constant(1)
    with code.loop() as (_, root):
        head, before = builder.load(place), carried.value
        diagonal, own = Row(code.entry(head, 2)), Row(code.entry(head, 3))
        p, inverse = code[own], code[diagonal]
        share = alpha * inverse * p
        t = before + share * p
        reciprocal = 1 / t
        shrinkage, beta = before * reciprocal, share * reciprocal
        code[own], code[diagonal] = 0.0, inverse * shrinkage
        with code.loop(code.entry(head)) as (i, _):
            other = Row(code.entry(builder.add(head, i), 4))
            entry = Row(builder.add(diagonal.offset, code.index(i, code.row_bytes)), 1)
            lower = code[entry]
            code[other] = w = code[other] - p * lower
            code[entry] = lower + beta * w
        carried.value, most.value = t, maximum(abs(shrinkage), most.value)
        builder.store(code.entry(head, 1), place)
        code.leave(root, builder.icmp_unsigned("==", builder.load(place), INTEGER(0)))
    return most.value, carried.value
