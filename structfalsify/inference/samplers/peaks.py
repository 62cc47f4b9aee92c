"""The peaks that a search found, as the parts of a refinement's proposal."""

from collections.abc import Sequence

import numpy as np

from ..judge import Judge
from ..space import Space
from ..weights import normalise
from .descent import descend
from .goals import BestFit
from .importance import size_from_logs
from .mixture import Mixture
from .optimum import Optimum
from .proposal import Part
from .protocols import Answer, Sampler, Trail, together
from .tempering import largest_power
from .transport import TransportMap, monomials

_MOST_PEAKS = 8
_NEGLIGIBLE = 10.0  # nats of evidence; Laplace's estimate of it can be several off


class Peak:
    """Laplace's approximation at an optimum, which simulations around it then bend and resize."""

    def __init__(self, optimum: Optimum, judge: Judge, space: Space) -> None:
        goal = BestFit(judge)
        curvature, slope = optimum.quadratic(goal, space)
        values, vectors = np.linalg.eigh(curvature)
        axes = vectors / np.sqrt(1 + np.maximum(values, 0.0))
        self.transport = TransportMap(optimum.point, axes)
        self.log_evidence = 0.0 if judge.equal_weights else optimum.log_evidence(goal, space)
        self.cost = optimum.cost(goal)
        shift = -(slope + optimum.point) @ axes  # to the peak itself
        shift /= max(np.linalg.norm(shift) / np.sqrt(space.dimension), 1.0)
        self._normal = Mixture.round(shift, np.array([1 + 0.3 / space.dimension]))
        self.space, self._optimum, self._goal = space, optimum, goal
        self._lessons: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    @property
    def part(self) -> Part:
        return Part(self._normal, self.transport)

    @property
    def residual_count(self) -> int:
        return len(self._optimum.residuals)

    def around(self, point: np.ndarray, shrinking: float) -> Part:
        """This peak's shape, so many times smaller, at another point."""
        normal = Mixture.round(np.zeros(len(point)), np.array([shrinking**-2]))
        return Part(normal, TransportMap(point, self.transport.axes))

    def note(self, points: np.ndarray, answer: Answer) -> None:
        """Keep what these residual vectors say of the valley's floor.

        That is their projection on the Jacobian, with the prior's part: it would be z if the model were linear.
        """
        optimum, axes = self._optimum, self.transport.axes
        weights = self._goal.weights(Answer(optimum.misfit, optimum.residuals[None]))
        pulls = (answer.residuals - optimum.residuals) @ (optimum.jacobian * weights).T.astype(np.float32)
        straight = (pulls + points - optimum.point) @ axes
        excess = np.maximum(self._goal.costs(points, answer) - self.cost, 0.0)
        sound = np.isfinite(excess) & np.isfinite(straight).all(axis=1)
        remoteness = (excess + (straight**2).sum(axis=1))[sound] / points.shape[1]
        self._lessons.append((points[sound], straight[sound], 1 / (1 + remoteness)))

    def bend(self) -> None:
        """Fit the transport map to all that was noted."""
        if sum(len(lesson[0]) for lesson in self._lessons) > 1.5 * len(monomials(len(self.transport.centre))) + 10:
            self.transport = self.transport.fitted(*map(np.concatenate, zip(*self._lessons, strict=True)))

    def resize(self, points: np.ndarray, log_weights: np.ndarray) -> None:
        """Fit the mean and covariance in straight space. What chance could explain is left as the map has it."""
        dimension = points.shape[1]
        power = largest_power(lambda power: power * log_weights, 40 + 3 * dimension) if len(points) else 0.0
        if power < 0.2:
            return
        weights, size = normalise(power * log_weights), size_from_logs(power * log_weights)
        straight = self.transport.straighten(points)
        mean = weights @ straight
        covariance = (straight - mean).T * weights @ (straight - mean)
        sd = np.sqrt(np.diag(covariance)) + 1e-12
        values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
        chance = (1 + 1.3 * np.sqrt(dimension / size) * np.array([-1, 1])) ** 2  # Marchenko and Pastur's range
        values = np.where((chance[0] < values) & (values < chance[1]), 1.0, np.maximum(values, 1e-9))
        covariance = np.outer(sd, sd) * (vectors * values @ vectors.T) * (1 + 0.5 / dimension)
        self._normal = Mixture(np.ones(1), mean[None], covariance[None])


def leading(optima: Sequence[Optimum], judge: Judge, space: Space) -> list[Optimum]:
    """The optima that may carry weight; the highest, if all are falsified."""
    goal = BestFit(judge)
    usable = [optimum for optimum in optima if optimum.is_measured]
    alive = [optimum for optimum in usable if judge.unfalsified(optimum.misfit)[0]]
    if judge.bounds_each:  # survivors may lie beside a peak that is not one itself
        alive = [optimum for optimum in usable if judge.sigma_needed(optimum.misfit)[0][0] < 1.3]
    logs = np.array([0.0 if judge.equal_weights else optimum.log_evidence(goal, space) for optimum in alive])
    kept = [optimum for optimum, log in zip(alive, logs, strict=True) if log > logs.max() - _NEGLIGIBLE]
    return kept[:_MOST_PEAKS] or usable[:1]


def peaks_at(optima: Sequence[Optimum], judge: Judge, space: Space, trail: Trail) -> Sampler[list[Peak]]:
    """The peaks at the leading optima. Central differences come first, since others narrow the widest axes."""
    goal, chosen = BestFit(judge), leading(optima, judge, space)
    descents = [descend(goal, space, trail, one.point, one.steps, iterations=8, central=True) for one in chosen]
    pairs = zip((yield from together(descents)), chosen, strict=True)
    return [Peak(new if new and new.curvatures.any() else old, judge, space) for new, old in pairs]
