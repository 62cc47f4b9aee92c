"""A straight line under Gaussian noise: a study whose posterior, evidence and predictions have closed forms."""

import numpy as np
from scipy import stats

import structfalsify as sf

SIGMA, TIME = 0.2, 0.1 * np.arange(20)
MEASURED = 1.0 + 0.12 * TIME + np.random.default_rng(3).normal(0, SIGMA, len(TIME))
PRIORS = {"level": (0.8, 0.4), "slope": (0.0, 0.3)}
SENSOR = sf.Output("m")


def ground(samples=TIME.size, dt=0.1):
    return sf.GroundMotion(x=sf.Record.from_arrays({"x": np.ones(samples)}, dt=dt, units="m/s2"))


def record(values, dt=0.1):
    return sf.Record.from_arrays({"y": values}, dt=dt, units="m")


def line(p, request):
    y = p["level"] + p.get("slope", 0.0) * request.time
    return {"y": y, "twice": 2 * y}


def model_class(name, parameters, response=line):
    priors = {key: sf.normal(mean=PRIORS[key][0], sd=PRIORS[key][1]) for key in parameters}
    return sf.ModelClass(name, sf.FunctionModel(response), priors)


SLOPED, FLAT = model_class("sloped", PRIORS), model_class("flat", ["level"])


def study(residuals=None, classes=(SLOPED,), measured=MEASURED, predictions=None, **options):
    residuals = residuals or sf.Gaussian(sigma=SIGMA)
    experiment = sf.TimeHistory(ground(len(measured)), {"y": SENSOR}, record(measured), residuals)
    return sf.Study(list(classes), [experiment], predictions or {}, **options)


def run(study, samples=100, **options):
    return sf.falsify(study, samples=samples, workers=1, report=False, progress=False, **options)


def design(time, size=2):
    return np.vander(time, size, increasing=True)


def exact(size):
    """Posterior mean, covariance and log evidence of the class with the first `size` parameters."""
    (mean, sd), matrix = np.array(list(PRIORS.values()))[:size].T, design(TIME, size)
    covariance = np.linalg.inv(np.diag(sd**-2) + matrix.T @ matrix / SIGMA**2)
    marginal = stats.multivariate_normal(matrix @ mean, matrix * sd**2 @ matrix.T + SIGMA**2 * np.eye(len(TIME)))
    return covariance @ (mean / sd**2 + matrix.T @ MEASURED / SIGMA**2), covariance, marginal.logpdf(MEASURED)
