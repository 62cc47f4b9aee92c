"""Synthetic problems for the search and the samplers: cheap NumPy models whose truths are drawn from their priors."""

import tempfile
import warnings
import zlib
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.linalg.lapack import dstev

import structfalsify as sf
from structfalsify.workflow.evaluator import Evaluator

STEP = 0.02  # s
GROUND = sf.bundled_record("el-centro").values[:500, 0]
STANDARD = sf.normal(mean=0, sd=1)


@dataclass
class Problem:
    """`model` takes parameter values and gives (sensors, samples)."""

    model: Callable[[np.ndarray], np.ndarray]
    priors: list
    measured: np.ndarray
    sigma: np.ndarray
    truth: np.ndarray

    @classmethod
    def drawn(cls, model, priors, seed, noise=0.05):
        """With a truth from the priors, and white noise of this share of each sensor's RMS."""
        rng = np.random.default_rng([len(priors), seed])
        truth = values_at(priors, rng.standard_normal(len(priors)))
        clean = model(truth)
        sigma = noise * clean.std(axis=1)
        return cls(model, priors, clean + sigma[:, None] * rng.standard_normal(clean.shape), sigma, truth)

    def model_class(self, name="true", model=None, priors=None):
        model, priors = model or self.model, priors or self.priors
        names = [f"x{i}" for i in range(len(priors))]

        def response(p, request):
            return dict(zip(request.sensors, model(np.array([p[name] for name in names])), strict=True))

        return sf.ModelClass(name, sf.FunctionModel(response, version="1"), dict(zip(names, priors, strict=True)))

    def noisy_class(self, level):
        """With a solver whose noise is this share of σ, and the same whenever the parameters are."""

        def noisy(values):
            rng = np.random.default_rng(zlib.crc32(values.tobytes()))
            return self.model(values) + level * self.sigma[:, None] * rng.standard_normal(self.measured.shape)

        return self.model_class(model=noisy)

    def study(self, *classes, residuals="stated", **options):
        names = [f"s{i}" for i in range(len(self.measured))]
        ground = sf.Record.from_arrays({"g": np.resize(GROUND, self.measured.shape[1])}, dt=STEP, units="m/s2")
        record = sf.Record.from_arrays(dict(zip(names, self.measured, strict=True)), dt=STEP, units="m/s2")
        if residuals == "stated":
            residuals = sf.Gaussian(sigma=dict(zip(names, self.sigma.tolist(), strict=True)))
        test = sf.TimeHistory(sf.GroundMotion(ground), dict.fromkeys(names, sf.Output("m/s2")), record, residuals)
        return sf.Study(list(classes) or [self.model_class()], [test], **options)

    def residuals(self, point):
        """In units of σ, at a point of standard normal space."""
        return ((self.model(values_at(self.priors, point)) - self.measured) / self.sigma[:, None]).ravel()

    def log_likelihood(self, point):
        constant = self.measured.shape[1] * np.log(self.sigma * np.sqrt(2 * np.pi)).sum()
        return -np.sum(self.residuals(point) ** 2) / 2 - constant

    def held(self, found):
        """Whether each 95% interval holds the truth."""
        low, high = np.array(list(found.intervals.values())).T
        return (low <= self.truth) & (self.truth <= high)


def values_at(priors, point):
    return np.array([prior.from_normal(u) for prior, u in zip(priors, point, strict=True)], dtype=float)


def falsify(study, **options):
    with warnings.catch_warnings(action="ignore", category=sf.StudyWarning):
        return sf.falsify(study, **{"workers": 1, "report": False, "progress": False} | options)


def counted(problem, **options):
    """The result of the problem's class, and how often its model ran. Runs are counted in a file, by the model."""
    with tempfile.TemporaryDirectory() as folder:
        tally, model = Path(folder, "runs"), problem.model

        def counting(values):
            with tally.open("ab") as file:
                file.write(b".")
            return model(values)

        return falsify(problem.study(problem.model_class(model=counting)), **options)["true"], tally.stat().st_size


@contextmanager
def batch_sizes():
    """A list that gets the number of simulations in each batch that the workers are given."""
    sizes, simulate = [], Evaluator._simulate

    def noting(evaluator, what, asks):
        sizes.append(sum(len(ask.points) for ask in asks.values()))
        simulate(evaluator, what, asks)

    with mock.patch.object(Evaluator, "_simulate", noting):
        yield sizes


def busy_share(sizes, workers):
    """Of the workers' time in these batches, if every simulation takes as long."""
    return np.sum(sizes) / (workers * np.ceil(np.array(sizes) / workers).sum())


def moments(found):
    """The posterior's means and standard deviations."""
    weights, values = found.posterior.weights, found.posterior.values
    mean = weights @ values
    return mean, np.sqrt(weights @ (values - mean) ** 2)


def _modal_accelerations(frequencies, damping, ground, step):
    """Absolute accelerations of oscillators, (samples, modes), exact for a ground motion that is linear in a step."""
    decays, turns = np.exp(-damping * frequencies * step), frequencies * np.sqrt(1 - damping**2) * step
    last, cos, sin = decays**2, decays * np.cos(turns), decays * np.sin(turns) / turns
    a, g = np.zeros((len(ground) + 2, len(frequencies))), np.concatenate((np.zeros(2), ground))
    for t in range(2, len(g)):
        for i in range(len(frequencies)):
            forced = (1 - sin[i]) * g[t] + 2 * (sin[i] - cos[i]) * g[t - 1] + (last[i] - sin[i]) * g[t - 2]
            a[t, i] = forced + 2 * cos[i] * a[t - 1, i] - last[i] * a[t - 2, i]
    return a[2:]


def floor_accelerations(stiffness, damping=0.05):
    """Of three floors of a shear building with a period of 0.1 s a storey, when every stiffness is 1."""
    storeys = len(stiffness)
    springs = stiffness * (np.pi / (0.1 * storeys) / np.sin(np.pi / (4 * storeys + 2))) ** 2
    squares, shapes, _ = dstev(springs + np.append(springs[1:], 0), -springs[1:])
    modal = _compiled(_modal_accelerations)(np.sqrt(squares), damping, GROUND, STEP)
    floors = [storeys // 3 - 1, 2 * storeys // 3 - 1, storeys - 1]
    return shapes[floors] * shapes.sum(axis=0) @ modal.T


def shear_building(storeys, seed):
    return Problem.drawn(floor_accelerations, [sf.lognormal(mean=1, sd=0.2)] * storeys, seed)


def _yielding_storeys(values, ground, step):
    """Floor displacements of bilinear storeys: each has a stiffness and a strength; all share hardening and damping."""
    storeys = (len(values) - 1) // 2
    hardening, damping = values[2 * storeys], 0.5 * values[-1] if len(values) % 2 == 0 else 0.5
    position, velocity, slip, shear = np.zeros(storeys + 1), np.zeros(storeys), np.zeros(storeys), np.zeros(storeys + 1)
    history = np.zeros((storeys, len(ground)))
    for sample in range(4 * len(ground)):
        for i in range(storeys):
            stiffness, reach = 80.0 * storeys * values[i], 0.012 * values[storeys + i] / values[i]
            drift = position[i + 1] - position[i]
            slip[i] = min(max(slip[i], drift - reach), drift + reach)
            shear[i] = stiffness * (drift - (1 - hardening) * slip[i])
        for i in range(storeys):
            velocity[i] += step / 4 * (shear[i + 1] - shear[i] - damping * velocity[i] - ground[sample // 4])
            position[i + 1] += step / 4 * velocity[i]
            history[i, sample // 4] = position[i + 1]
    return history


@cache
def _compiled(function):
    import numba

    return numba.njit(function)


def hysteretic(parameters, seed):
    """One yielding storey with 3 or 4 parameters, or two with 5 or 6."""
    compiled, storeys = _compiled(_yielding_storeys), (parameters - 1) // 2
    priors = [sf.lognormal(mean=1, sd=0.2)] * (2 * storeys) + [sf.uniform(low=0.02, high=0.3)]
    priors += [sf.lognormal(mean=1, sd=0.3)] * (parameters % 2 == 0)
    return Problem.drawn(lambda values: compiled(values, GROUND, STEP), priors, seed)


def _bouc_wen_storey(values, ground, step):
    """Displacement and force of one storey, from its stiffness, reach, hardening, damping and exponent."""
    stiffness, reach, hardening, damping, exponent = values * np.array([60.0, 0.015, 1.0, 0.4, 1.0])
    position, velocity, hysteresis, history = 0.0, 0.0, 0.0, np.zeros((2, len(ground)))
    for sample in range(8 * len(ground)):
        force = stiffness * (hardening * position + (1 - hardening) * hysteresis)
        velocity -= step / 8 * (force + damping * velocity + ground[sample // 8])
        softening = (abs(hysteresis) / reach) ** exponent * (velocity * hysteresis > 0)
        hysteresis += step / 8 * velocity * (1 - softening)
        position += step / 8 * velocity
        history[0, sample // 8], history[1, sample // 8] = position, force
    return history


def bouc_wen(seed):
    compiled = _compiled(_bouc_wen_storey)
    priors = [sf.lognormal(mean=1, sd=0.2), sf.lognormal(mean=1, sd=0.25), sf.uniform(low=0.05, high=0.3)]
    priors += [sf.lognormal(mean=1, sd=0.4), sf.uniform(low=1, high=3)]
    return Problem.drawn(lambda values: compiled(values, GROUND, STEP), priors, seed)


def linear(dimension, seed, shrinking=100.0):
    """A linear model whose posterior is up to `shrinking` times narrower than the prior; and its log evidence."""
    rng = np.random.default_rng([dimension, seed])
    left, right = (np.linalg.qr(rng.standard_normal((rows, dimension)))[0] for rows in (200, dimension))
    matrix = left * np.geomspace(1, shrinking, dimension) @ right.T
    truth = rng.standard_normal(dimension)
    measured = matrix @ truth + rng.standard_normal(200)
    covariance = matrix @ matrix.T + np.eye(200)
    exponent = measured @ np.linalg.solve(covariance, measured)
    log_evidence = -(exponent + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    return Problem(
        lambda x: (matrix @ x)[None], [STANDARD] * dimension, measured[None], np.ones(1), truth
    ), log_evidence


def _of_features(features, truth, sds):
    """A problem that measures each feature of the parameters ten times, to this standard deviation in all."""

    def model(x):
        return np.repeat(features(x) / np.asarray(sds) / np.sqrt(10), 10)[None]

    truth = np.array(truth, dtype=float)
    scatter = np.tile([1.0, -1.0], 5 * len(sds))  # it leaves the posterior where it would be without noise
    return Problem(model, [STANDARD] * len(truth), model(truth) + scatter, np.ones(1), truth)


def two_modes():
    """(x0 - 0.2)² is measured, so x0 is 1.2 or -0.8."""
    return _of_features(lambda x: np.array([(x[0] - 0.2) ** 2, x[1] + 0.3 * x[0], x[2]]), [1.2, 0.3, -0.5], [0.03] * 3)


def curved_ridge():
    """x1 - sin(1.5 x0) - x0²/4 is measured, 50 times better than the prior knows it."""

    def features(x):
        return np.array([x[1] - np.sin(1.5 * x[0]) - x[0] ** 2 / 4, x[2]])

    return _of_features(features, [0.0, 0.0, 0.5], [0.02, 0.05])


def _first_moments(log_density):
    x = np.linspace(-6, 6, 24001)
    weights = np.exp(log_density(x) - x**2 / 2)
    mean = np.average(x, weights=weights)
    return mean, np.sqrt(np.average((x - mean) ** 2, weights=weights))


# The mean and the standard deviation of x0, with x1 integrated out in closed form.
FIRST_MOMENTS = {
    "two_modes": _first_moments(lambda x: -((((x - 0.2) ** 2 - 1) / 0.03) ** 2) / 2 - (0.66 - 0.3 * x) ** 2 / 2.0018),
    "curved_ridge": _first_moments(lambda x: -((np.sin(1.5 * x) + x**2 / 4) ** 2) / 2.0008),
}
