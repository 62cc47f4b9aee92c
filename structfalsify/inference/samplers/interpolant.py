"""A descent's picture of the residual vector: a smooth curve through the simulations nearest to its best point."""

import numpy as np
from scipy.special import ndtr

from ..space import Space
from .differences import stencil
from .goals import Goal
from .kriging import Kriging
from .optimum import quadratic_of
from .protocols import Answer
from .trust_region import Quadratic

_SIZES = np.array([0.1, 1.0, 3.0, 1e-4, 1e-3])  # see `Kriging`; a descent's points are too few to tell them
_SMOOTH = 200.0  # finite differences: the distance over which the response is taken to bend, up to a prior's sd
_DIFFERENCE = 1e-4  # of that distance
_UNIT_VARIANCE = np.sqrt(12)  # the width of such a uniform distribution
_ITERATIONS = 8
_FACTORS = (1.0, 0.5, 0.2, 0.05)  # on a step's length


class Interpolant:
    """Through sound `points` and what they gave. The first is the `centre`, where `steps` suit as differences.

    Attributes
    ----------
    jacobian
        At the centre, (parameters, residuals).
    """

    def __init__(
        self, goal: Goal, space: Space, points: np.ndarray, known: Answer, steps: np.ndarray, noisy: bool
    ) -> None:
        self._goal, self._space, self.centre, self.here = goal, space, points[0], known[[0]]
        self._weights = goal.weights(self.here)
        self._scales = np.minimum(_SMOOTH * np.abs(steps), 1.0)
        self._parts = []
        for term, rows in zip(goal.judge.terms, goal.judge.slices, strict=True):
            inputs = self._inputs(points, term.experiment)
            changes = known.residuals[:, rows].astype(float) - known.residuals[0, rows]
            remoteness = np.linalg.norm(inputs, axis=1)
            if noisy:
                kriging = Kriging.fitted(inputs, remoteness, changes - changes.mean(axis=0))
            else:
                kriging = Kriging.sized(inputs, remoteness, changes[:, :1], _SIZES)
            self._parts.append((term.experiment, kriging, kriging.coefficients(changes)))
        self.jacobian = self._linearised(self.centre)[1]

    def quadratic(self, point: np.ndarray) -> Quadratic:
        """The goal's cost around `point`."""
        return quadratic_of(self._goal, self._space, point, *self._linearised(point), self._weights)

    def lowest(self, radius: float) -> tuple[np.ndarray, float]:
        """The point of least cost within `radius` of the centre, and what it should gain."""
        point = self.centre
        first = cost = self._costs(point[None])[0]
        for _ in range(_ITERATIONS):
            model = self.quadratic(point)
            trials = np.array([model.step(factor * min(model.length, radius)) for factor in _FACTORS])
            inside = np.linalg.norm(trials - self.centre, axis=1) < 1.001 * radius
            costs = np.where(inside, self._costs(trials), np.inf)
            if not cost - costs.min() > 1e-3 * (first - cost):
                break
            point, cost = trials[np.argmin(costs)], costs.min()
        return point, float(first - cost)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """(points, residuals)."""
        changes = [kriging.features(self._inputs(points, test)) @ table for test, kriging, table in self._parts]
        return self.here.residuals + np.hstack(changes)

    def _inputs(self, points: np.ndarray, test: int) -> np.ndarray:
        """A bounded parameter goes in by its quantile, since the response is smooth in that right up to the bound."""
        own = np.vstack([self.centre, points])[:, self._space.columns[test]]
        own = np.where(self._space.bounded, _UNIT_VARIANCE * ndtr(own), own)
        return (own[1:] - own[0]) / self._scales

    def _linearised(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = _DIFFERENCE * self._scales
        found = self.residuals(np.vstack([point, stencil(self._space, point, steps)]))
        return found[0], (found[1:] - found[0]) / steps[:, None]

    def _costs(self, points: np.ndarray) -> np.ndarray:
        """With the weights held as they are at the centre."""
        from_prior = self._goal.prior_weight * ((points - self._goal.centre) ** 2).sum(axis=1)
        return (self.residuals(points) ** 2 @ self._weights + from_prior) / 2
