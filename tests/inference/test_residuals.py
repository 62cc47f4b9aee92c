import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import logsumexp

import structfalsify as sf
from structfalsify.inference.priors import as_prior
from structfalsify.inference.scale import integrate_scale, tabulate

NAMES, TIME = ["a", "b"], 0.1 * np.arange(30)
RNG = np.random.default_rng(0)
MEASURED, ERRORS = RNG.normal(0, [1, 5], (30, 2)), RNG.normal(0, 0.4, (3, 30, 2))


def log_likelihood(model, measured=MEASURED):
    z, offset = model.bind(NAMES, TIME, measured).scores(ERRORS + 0 * measured)
    return offset - (z**2).sum(axis=1) / 2


def test_sigma_absolute_or_relative_by_sensor():
    expected = stats.norm(0, [0.3, 0.2 * MEASURED[:, 1].std()]).logpdf(ERRORS).sum(axis=(1, 2))
    assert log_likelihood(sf.Gaussian(sigma={"a": 0.3}, relative={"b": 0.2})) == pytest.approx(expected)


@given(st.integers(0, 999), st.floats(-0.95, 0.95), st.sampled_from([None, 0.3]))
def test_ar1_with_gaps_and_an_envelope_is_the_full_multivariate_normal(seed, rho, envelope):
    measured = np.where(np.random.default_rng(seed).random((30, 2)) < 0.3, np.nan, MEASURED)
    expected = 0
    for column, own in enumerate([rho, 0]):
        rows = np.flatnonzero(~np.isnan(measured[:, column]))
        lags = np.abs(rows[:, None] - rows)
        moving = np.array([np.mean(measured[rows[near], column] ** 2) for near in lags <= 3])
        sd = np.sqrt(0.5**2 + (envelope or 0) ** 2 * moving)
        expected += stats.multivariate_normal(cov=np.outer(sd, sd) * own**lags).logpdf(ERRORS[:, rows, column])
    model = sf.Gaussian(sigma=0.5, correlation={"a": rho}, envelope=envelope, envelope_window=0.6)
    assert log_likelihood(model, measured) == pytest.approx(expected)


def test_covariance_among_sensors():
    matrix = np.array([[0.2, 0.3], [0.3, 2.0]])
    expected = stats.multivariate_normal(cov=matrix).logpdf(ERRORS).sum(axis=1)
    assert log_likelihood(sf.Gaussian(covariance=matrix)) == pytest.approx(expected)
    labelled = pd.DataFrame(matrix, NAMES, NAMES).iloc[::-1, ::-1]
    assert log_likelihood(sf.Gaussian(covariance=labelled)) == pytest.approx(expected)


def test_covariance_among_all_residuals_with_a_gap():
    measured = MEASURED.copy()
    measured[4:7, 1] = np.nan
    matrix = stats.wishart(100, np.eye(57) / 100).rvs(random_state=0)
    expected = stats.multivariate_normal(cov=matrix).logpdf(ERRORS[:, ~np.isnan(measured)])
    assert log_likelihood(sf.Gaussian(covariance=matrix), measured) == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 12, 600, 100_000])
@pytest.mark.parametrize(
    "frozen", [stats.lognorm(0.7), stats.uniform(0.2, 3), stats.invgamma(3), stats.halfnorm(), stats.halfcauchy()]
)
def test_unknown_scale_against_quadrature(frozen, count):
    ratios = np.array([0.3, 1.0, 2.5])
    found, rms = integrate_scale(tabulate(as_prior("scale", frozen)), count * ratios**2, count)
    s = np.geomspace(max(frozen.support()[0], 1e-3), min(frozen.support()[1], 1e4), 100_001)
    for i, ratio in enumerate(ratios):
        terms = frozen.logpdf(s) + np.log(s) - count * np.log(s) - count * ratio**2 / (2 * s**2)
        total = terms.max() + np.log(integrate.trapezoid(np.exp(terms - terms.max()), np.log(s)))
        assert found[i] == pytest.approx(total, abs=0.01)
        if count > 1:
            assert rms[i] == pytest.approx(np.sqrt(np.exp(terms - logsumexp(terms)) @ s**2), rel=1e-3)


def test_combined_errors_against_monte_carlo():
    """The residual is the measurement's error less the model's; relative ones follow the measured value's sign."""
    model = sf.Combined(
        model=[sf.uniform(low=-0.1, high=0.5), stats.expon(scale=0.2)],
        measurement=sf.normal(mean=0.05, sd=0.1),
        relative_model=stats.triang(0.2, 0, 0.1),
    )
    rng, count = np.random.default_rng(1), 400_000
    errors = rng.uniform(-0.1, 0.5, count) + rng.exponential(0.2, count) - 4 * rng.triangular(0, 0.02, 0.1, count)
    residuals = rng.normal(0.05, 0.1, count) - errors
    levels = np.array([0.002, 0.025, 0.3, 0.5, 0.975, 0.998])
    points = np.quantile(residuals, levels)
    z, offset = model.bind(["a"], np.zeros(1), np.array([[-4.0]])).scores(points[:, None, None])
    assert z[:, 0] == pytest.approx(stats.norm.ppf(levels), abs=0.03)
    density = [np.mean(np.abs(residuals - point) < 0.02) / 0.04 for point in points]
    assert np.exp(offset - z[:, 0] ** 2 / 2) == pytest.approx(density, rel=0.15)


def test_combined_normal_errors_are_a_gaussian():
    combined = sf.Combined(model=sf.normal(mean=0, sd=0.3), measurement=sf.normal(mean=0, sd=0.4))
    assert log_likelihood(combined) == pytest.approx(log_likelihood(sf.Gaussian(sigma=0.5)), abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 0}, "greater than zero"),
        ({"sigma": {"a": 1, "b": -1}}, "'b'"),
        ({}, "give sigma"),
        ({"sigma": {"a": 1}}, "exactly one"),
        ({"sigma": 1, "relative": 0.1}, "exactly one"),
        ({"sigma": 1, "correlation": {"c": 0.5}}, "not a sensor"),
        ({"sigma": 1, "correlation": 1}, "between -1 and 1"),
        ({"sigma": 1, "scale": sf.normal(mean=1, sd=1)}, "negative"),
        ({"sigma": 1, "redundancy": 0.5}, "redundancy is 0.5"),
        ({"covariance": np.eye(3)}, "shape"),
        ({"covariance": [[1, 2], [2]]}, "matrix of numbers"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1e12, 0], [0.5, 1e-12]]}, "symmetric"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.Gaussian(**options).bind(NAMES, TIME, MEASURED)
