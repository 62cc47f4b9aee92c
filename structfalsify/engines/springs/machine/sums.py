"""Sums of products of rows: all the sparse algebra of a kernel, but for its factorisation."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .code import Code, Row, Tally
from .vectors import INTEGER, Vector

ZERO, ONE, MINUS_ONE = range(3)  # rows that hold these numbers
_UNROLLED = 160  # terms and sums; longer lists are read from a table
_SHORT, _ALIKE = 12, 16  # this many sums of one shape, with no more terms than that, get a loop of their own
_LISTED, _PREVIOUS = -1, -2  # in a shape: a row that is read from the table, and the result of the sum before


class Sum(NamedTuple):
    """``out = start ± Σ a b`` over the pairs of rows in `terms`.

    If `scaled` is a row, it gets ``out × scale``.
    """

    out: int
    start: int
    terms: tuple[tuple[int, int], ...]
    scaled: int = ZERO
    scale: int = ZERO


def write_sums(code: Code, sums: Sequence[Sum], subtract: bool = False, rarely: bool = False) -> None:
    """Work out the sums in turn. Either all of them have `scaled`, or none has."""
    if not sums:
        return
    if rarely:
        _from_table(code, sums, subtract)
    elif sum(1 + len(item.terms) for item in sums) <= _UNROLLED:
        for item in sums:
            _write_sum(code, item, subtract, lambda row: row)
    else:
        _by_shape(code, sums, subtract)


def _write_sum(code: Code, item: Sum, subtract: bool, place: Callable[[int], Any], previous: Any = None) -> Vector:
    """`place` says where a row is. It is asked in the order of `_rows`."""

    def value(row: int) -> Vector:
        return previous if row == _PREVIOUS else code[place(row)]

    total = None if item.start == ZERO else value(item.start)
    for a, b in item.terms:
        product = value(b) if a in (ONE, MINUS_ONE) else value(a) * value(b)
        if subtract != (a == MINUS_ONE):
            total = -product if total is None else total - product
        else:
            total = product if total is None else total + product
    code[place(item.out)] = total = code.constant(0) if total is None else total
    if item.scaled:
        scaled = total * value(item.scale)
        code[place(item.scaled)] = scaled
    return total


def _rows(item: Sum) -> list[int]:
    return [item.start, *(row for term in item.terms for row in term), item.out, item.scale, item.scaled]


def _shape(item: Sum, previous: int | None = None) -> Sum:
    """What is left of a sum without its own rows. `previous` is the row that the sum before it set."""

    def kind(row: int) -> int:
        return row if row <= MINUS_ONE else _LISTED

    terms = tuple((kind(a), _PREVIOUS if b == previous else kind(b)) for a, b in item.terms)
    return Sum(_LISTED, kind(item.start), terms, kind(item.scaled), kind(item.scale))


def _by_shape(code: Code, sums: Sequence[Sum], subtract: bool) -> None:
    """Short sums spend most of their time on the table, or along a chain waiting for the last one to be stored."""
    results = {item.out for item in sums}
    if all(results.isdisjoint(itertools.chain(*item.terms, {item.start} - {item.out})) for item in sums):
        sums = sorted(sums, key=_shape)
    before = [None, *(item.out for item in sums)]
    others: list[Sum] = []
    for shape, run in itertools.groupby(range(len(sums)), lambda i: _shape(sums[i], before[i])):
        first, *rest = run
        alike = sums[first : first + 1 + len(rest)]
        if len(alike) < _ALIKE or len(shape.terms) > _SHORT:
            others += alike
            continue
        _from_table(code, others, subtract)
        _of_one_shape(code, shape, alike, subtract, before[first] or ZERO)
        others = []
    _from_table(code, others, subtract)


def _of_one_shape(code: Code, shape: Sum, sums: Sequence[Sum], subtract: bool, before: int) -> None:
    start = len(code.table)
    listed = [kind == _LISTED for kind in _rows(shape)]
    code.table += [row * code.row_bytes for item in sums for row in itertools.compress(_rows(item), listed)]
    previous = Tally(code)
    previous.value = code[before]
    with code.loop(len(sums)) as (i, _):
        head, shifts = code.index(i, sum(listed), start), itertools.count()

        def place(row: int) -> Any:
            return Row(code.entry(head, next(shifts))) if row == _LISTED else row

        previous.value = _write_sum(code, shape, subtract, place, previous.value)


def _from_table(code: Code, sums: Sequence[Sum], subtract: bool) -> None:
    """Each sum is listed as its number of pairs of terms, its four rows, and its terms."""
    if not sums:
        return
    builder = code.builder
    place = code.variable(INTEGER(len(code.table)))
    for item in sums:
        terms = [(ZERO, ZERO)] * (len(item.terms) % 2) + list(item.terms)
        rows = [item.out, item.start, item.scaled, item.scale, *(row for term in terms for row in term)]
        code.table += [len(terms) // 2, *(row * code.row_bytes for row in rows)]

    def row(position: Any, shift: int) -> Row:
        return Row(code.entry(position, shift))

    with code.loop(len(sums)):
        head = builder.load(place)
        pairs = code.entry(head)
        halves = Tally(code), Tally(code)
        halves[0].value = code[row(head, 2)]
        with code.loop(pairs) as (pair, _):
            position = builder.add(head, code.index(pair, 4, 5))
            for i, half in enumerate(halves):
                product = code[row(position, 2 * i)] * code[row(position, 2 * i + 1)]
                half.value = half.value - product if subtract else half.value + product
        code[row(head, 1)] = total = halves[0].value + halves[1].value
        builder.store(builder.add(head, code.index(pairs, 4, 5)), place)
        if sums[0].scaled:
            code[row(head, 3)] = total * code[row(head, 4)]
