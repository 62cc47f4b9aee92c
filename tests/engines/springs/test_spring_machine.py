"""The kernel's sparse algebra, against plain arithmetic."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from structfalsify.engines.springs.machine.code import Code, aligned
from structfalsify.engines.springs.machine.ordering import eliminate
from structfalsify.engines.springs.machine.sums import MINUS_ONE, ONE, ZERO, Sum, write_sums

SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(SEEDS, st.booleans(), st.booleans(), st.booleans())
def test_long_lists_of_sums_come_out_as_if_taken_in_turn(seed, subtract, chained, scaled):
    random, sums, given_rows = np.random.default_rng(seed), [], range(3, 40)
    for _ in range(8):  # runs of one shape, some too short for a loop of their own
        factors = random.choice([ONE, MINUS_ONE, -1], size=random.integers(4)).tolist()
        follows, starts = chained and random.random() < 0.7, random.random() < 0.5
        for _ in range(random.integers(5, 40)):
            out, rows = 40 + 2 * len(sums), iter(random.choice(given_rows, 8).tolist())
            terms = [(next(rows) if a < 0 else a, next(rows)) for a in factors] + [(next(rows), out - 2)] * follows
            sums.append(Sum(out, out if starts else ZERO, tuple(terms), *((out + 1, next(rows)) if scaled else ())))
    memory = aligned(40 + 2 * len(sums), 8)
    memory[:] = random.uniform(-1, 1, memory.shape)
    memory[[ZERO, ONE, MINUS_ONE]] = [[0.0], [1.0], [-1.0]]
    expected = memory.copy()
    for item in sums:
        products = sum(expected[a] * expected[b] for a, b in item.terms)
        expected[item.out] = expected[item.start] + (-products if subtract else products)
        if scaled:
            expected[item.scaled] = expected[item.out] * expected[item.scale]

    code = Code(8, arrays=0)
    write_sums(code, sums, subtract)
    code.compile()(memory, [])
    np.testing.assert_allclose(memory, expected, atol=1e-12)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SEEDS)
def test_an_order_lists_the_entries_of_numpys_cholesky_factor(seed):
    random, size = np.random.default_rng(seed), 30
    matrix = np.triu(random.uniform(0.5, 1, (size, size)) * (random.random((size, size)) < 0.12), 1)
    matrix = size * np.eye(size) - matrix - matrix.T
    later = eliminate(list(zip(*np.nonzero(matrix), strict=True)), random.integers(2, size=size).tolist())
    order = np.array(list(later))
    factor = np.tril(np.linalg.cholesky(matrix[np.ix_(order, order)]), -1)
    assert later == {j: set(order[column != 0]) for j, column in zip(order, factor.T, strict=True)}


def test_two_cliques_and_a_link_between_them_fill_nothing():
    """The order of least degree would take the link first, and join the cliques."""
    entries = [*itertools.combinations(range(5), 2), *itertools.combinations(range(6, 11), 2), (4, 5), (5, 6)]
    assert sum(map(len, eliminate(entries, [0] * 11).values())) == len(entries)
