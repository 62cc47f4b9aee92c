import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import ndtr

from structfalsify.errors import InputError
from structfalsify.inference.bands import bands, weighted_quantiles


def bands_of(table, weights, noise, **options):
    return bands(lambda lo, hi: table[:, lo:hi], table.shape[1], weights, noise, **options)


def mixture_quantile(values, weights, sds, probability):
    return brentq(lambda x: weights @ ndtr((x - values) / sds) / weights.sum() - probability, -1e7, 1e7)


@given(st.integers(0, 999), st.sampled_from([1, 2, 4, 50, 900]), st.sampled_from([0, 0.05, 0.7]))
def test_bands_match_numpy_and_the_exact_mixture(seed, models, spread):
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.normal(50, 1, models), rng.lognormal(0, 2, models), rng.integers(0, 2, models)] * 4)
    weights, scales = rng.lognormal(0, 2, models), rng.lognormal(0, spread, models)
    noise = np.repeat([1e-3, 0.3, 2, 30], 3)
    found = bands_of(table, weights, noise, scales=scales)
    plain = np.quantile(table, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
    np.testing.assert_array_equal([found.lower, found.upper], plain)
    np.testing.assert_array_equal(weighted_quantiles(table, weights, [0.025, 0.975]), plain)
    assert found.mean == pytest.approx(np.average(table, axis=0, weights=weights))
    for i, sd in enumerate(noise):
        low, high = (mixture_quantile(table[:, i], weights, scales * sd, p) for p in (0.025, 0.975))
        assert [found.noisy_lower[i], found.noisy_upper[i]] == pytest.approx([low, high], abs=0.005 * (high - low))


def test_a_negligible_model_does_not_widen_the_bands():
    found = bands_of(np.array([[1.0, 1.0], [1e6, 1e6], [np.nan, np.nan]]), [1, 1e-9, 0], [0, 1])
    assert list(found.upper) == [1, 1]
    assert found.noisy_upper == pytest.approx([1, 2.96], abs=0.002)


def test_columns_are_read_in_bounded_chunks():
    def read(lo, hi):
        assert (hi - lo) * 5000 * 8 < 300e6
        return np.broadcast_to(np.arange(lo, hi, dtype=np.float32), (5000, hi - lo))

    np.testing.assert_array_equal(bands(read, 9000, np.arange(5000) < 3, 0).upper, np.arange(9000))


@pytest.mark.parametrize(
    ("value", "weights", "noise"), [(np.nan, [1, 1], 1), (1, [0, 0], 1), (1, [1, -1], 1), (1, [1], 1), (1, [1, 1], -1)]
)
def test_bad_input(value, weights, noise):
    with pytest.raises(InputError):
        bands_of(np.full((2, 3), value), weights, noise)
