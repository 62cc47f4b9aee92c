import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import structfalsify as sf
from structfalsify.inference.priors import as_prior, draw, to_parameters

DEVIATES = np.linspace(-5, 5, 21)


@pytest.mark.parametrize(
    ("prior", "frozen"),
    [
        (sf.normal(mean=3, sd=2), stats.norm(3, 2)),
        (sf.normal(mean=3, sd=2, low=0), stats.truncnorm(-1.5, np.inf, 3, 2)),
        (sf.normal(mean=3, sd=2, low=1, high=4), stats.truncnorm(-1, 0.5, 3, 2)),
        (sf.normal(mean=0, sd=1, low=9), stats.truncnorm(9, np.inf)),
        (sf.normal(mean=0, sd=1, high=-9), stats.truncnorm(-np.inf, -9)),
        (sf.lognormal(mean=2, sd=2), stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2))),
        (sf.uniform(low=-1, high=4), stats.uniform(-1, 5)),
        (sf.uniform(mean=1, sd=1 / np.sqrt(3)), stats.uniform(0, 2)),
        (as_prior("k", stats.gamma(2, scale=3)), stats.gamma(2, scale=3)),
    ],
)
def test_quantiles_and_density_match_scipy(prior, frozen):
    values = prior.from_normal(DEVIATES)
    assert values == pytest.approx(frozen.ppf(stats.norm.cdf(DEVIATES)), rel=1e-6, abs=1e-9)
    assert prior.log_density(values) == pytest.approx(frozen.logpdf(values), abs=1e-9)


@given(st.sampled_from([sf.normal, sf.lognormal, sf.uniform]), st.floats(1e-6, 1e9), st.floats(0.01, 1))
def test_mean_and_sd_are_those_of_the_parameter_itself(make, mean, share):
    nodes, weights = np.polynomial.hermite_e.hermegauss(100)
    values = make(mean=mean, sd=share * mean).from_normal(nodes) / mean
    assert np.average(values, weights=weights) == pytest.approx(1)
    assert np.sqrt(np.cov(values, aweights=weights, ddof=0)) == pytest.approx(share)


def test_draws_follow_the_priors_independently_and_extend():
    priors = {"a": sf.lognormal(mean=2, sd=2), "b": as_prior("b", stats.randint(0, 4))}
    points = draw(priors, 20_000, 1, "class")
    a, b = to_parameters(priors, points).T
    assert stats.kstest(a, stats.lognorm(np.sqrt(np.log(2)), scale=np.sqrt(2)).cdf).pvalue > 0.01
    assert stats.chisquare(np.bincount(b.astype(int))).pvalue > 0.01
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.03
    np.testing.assert_array_equal(draw(priors, 10, 1, "class"), points[:10])
    assert not np.isin(draw(priors, 10, 2, "class"), points).any()


@pytest.mark.parametrize(
    "make",
    [
        lambda: sf.normal(mean=1, sd=0),
        lambda: sf.normal(mean=np.nan, sd=1),
        lambda: sf.normal(mean=1, sd=1, low=3, high=2),
        lambda: sf.lognormal(mean=-1, sd=1),
        lambda: sf.uniform(low=2, high=2),
        lambda: sf.uniform(mean=1, high=2),
        lambda: as_prior("k", 3.0),
        lambda: as_prior("k", stats.norm),
        lambda: as_prior("k", stats.norm(0, -1)),
        lambda: as_prior("k", stats.norm([0, 1], 1)),
    ],
)
def test_bad_priors_are_refused(make):
    with pytest.raises(sf.InputError):
        make()
