from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structfalsify.errors import InputError
from structfalsify.modal.pairing import mac, pair

seeds = st.integers(0, 2**32 - 1)


def chain(modes, floors, storeys=12):
    """Closed-form modes of a uniform shear building, at some floors."""
    odd = 2 * np.arange(modes) + 1
    return np.sin(odd * np.pi / (4 * storeys + 2)), np.sin(np.outer(odd, floors) * np.pi / (2 * storeys + 1))


def test_mac_is_the_squared_cosine():
    angles = np.linspace(0, np.pi, 7)
    turned = np.column_stack([np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose(mac([3, 0], turned)[0], np.cos(angles) ** 2, atol=1e-15)
    np.testing.assert_allclose(mac([1, 1j], [[1j, -1], [1, -1j], [1, 0], [0, 0]]), [[1, 0, 0.5, 0]], atol=1e-15)


@given(seeds)
def test_blind_to_order_sign_scale_phase_and_missing_modes(seed):
    rng = np.random.default_rng(seed)
    shapes = np.linalg.qr(rng.normal(size=(10, 8)))[0].T * 10 ** rng.uniform(-3, 3, (8, 1))
    frequencies = np.sort(rng.uniform(0.5, 20, 8))
    truth = rng.permutation(8)[:5]
    factors = 10 ** rng.uniform(-6, 6, (5, 1)) * np.exp(2j * np.pi * rng.random((5, 1)))
    result = pair(rng.uniform(0.1, 100, 5), shapes[truth] * factors, frequencies, shapes)
    assert result.index.tolist() == truth.tolist()
    np.testing.assert_allclose(result.mac, 1)
    np.testing.assert_array_equal(result.frequencies, frequencies[truth])
    np.testing.assert_array_equal(result.shapes, shapes[truth])


@given(seeds)
def test_is_the_best_of_all_assignments(seed):
    rng = np.random.default_rng(seed)
    measured, model = rng.normal(size=(3, 4)), rng.normal(size=(5, 4))
    best = max(mac(measured, model)[range(3), order].sum() for order in permutations(range(5), 3))
    result = pair([1, 1, 1], measured, 1 + 1e-5 * np.arange(5), model)
    assert len(set(result.index)) == 3
    assert result.mac.sum() == pytest.approx(best, abs=1e-6)


@given(st.floats(0, 2 * np.pi), st.sampled_from([1, 1j]))
def test_the_rotation_of_a_repeated_pair_does_not_matter(angle, phase):
    c, s = np.cos(angle), np.sin(angle)
    model = np.array([[c, s, 0, 0], [-s, c, 0, 0], [0, 0, 1, 0]])
    measured = np.array([[1, 0.5 * phase, 0, 0], [0, 2, 0, 1], [0, 0, 1, 0]])
    for by in ("shape", "index"):
        result = pair([1, 1.01, 3], measured, [1, 1 + 1e-10, 3], model, by)
        assert sorted(result.index[:2]) == [0, 1]
        np.testing.assert_allclose(result.mac, [1, 0.8, 1])
        np.testing.assert_allclose(np.diag(mac(measured, result.shapes)), result.mac)


@given(st.floats(0, 2 * np.pi))
def test_a_repeated_pair_seen_along_one_axis_serves_one_mode(angle):
    model = np.array([[np.cos(angle)], [np.sin(angle)], [1]]) * [[1, 2], [1, 2], [1, 1]]
    result = pair([1, 1.5], [[1, 2], [1, 1.5]], [1, 1, 3], model)
    assert result.frequencies.tolist() == [1, 3]


def test_close_modes_are_not_a_subspace():
    result = pair([1], [[1, 1]], [1, 1.001], np.eye(2))
    assert result.mac == pytest.approx([0.5])


def test_a_high_mode_that_looks_alike_does_not_steal_the_pair():
    frequencies, shapes = chain(12, [5, 10])
    measured = shapes[:2] + np.array([[0.1, 0], [0, 0.1]])
    shapes[10] = measured[0]
    assert pair(1.2 * frequencies[:2], measured, frequencies, shapes).index.tolist() == [0, 1]


def test_one_sensor_pairs_by_frequency_and_keeps_the_order():
    frequencies, shapes = chain(6, [12])
    assert pair(1.05 * frequencies[[0, 2]], [[1], [-1]], frequencies, shapes).index.tolist() == [0, 2]
    assert pair(frequencies[:3] / 40, np.ones((3, 1)), frequencies, shapes).index.tolist() == [0, 1, 2]


@pytest.mark.parametrize("rounding", [0.0, 1e-15])
def test_a_mode_that_leaves_the_sensors_at_rest_is_taken_last(rounding):
    assert pair([1], [[1]], [1, 30], [[rounding], [1]]).index.tolist() == [1]
    assert pair([1, 30], [[1], [1]], [1, 30], [[rounding], [1]]).mac.tolist() == [0, 1]


def test_by_index_and_without_shapes():
    swapped = pair([1, 2], np.eye(2), [1, 2], np.eye(2)[::-1], by="index")
    assert (swapped.index.tolist(), swapped.mac.tolist()) == ([0, 1], [0, 0])
    shapeless = pair([1, 5], None, [1, 3, 5], None)
    assert shapeless.index.tolist() == [0, 1]
    assert np.isnan(shapeless.mac).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], None, [1], None), "2 modes were measured"),
        (([1], None, [1], None, "name"), "unknown"),
        (([1], [[1, 2]], [1], [[1]]), "1 sensors"),
        (([1], [[1]], [np.nan], [[1]]), "not finite"),
        (([0], [[1]], [1], [[1]]), "positive"),
        (([1], [[1]], [1, 2], [[1]]), "one row for each"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        pair(*arguments)
