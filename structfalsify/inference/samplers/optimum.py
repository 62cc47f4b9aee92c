"""Where a descent ended, and the quadratic model of the cost that a Jacobian gives."""

from dataclasses import dataclass

import numpy as np

from ..misfits import Misfits
from ..space import Space
from .goals import BestFit, Goal
from .protocols import Answer
from .trust_region import Quadratic


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a descent ended.

    Attributes
    ----------
    curvatures, slopes
        JᵀJ (terms, parameters, parameters) and Jᵀr (terms, parameters) of each term's residuals; zeros if the budget
        ended before the first Jacobian.
    steps
        The finite differences that suit this place.
    residuals, jacobian
        The residual vector, and J: (parameters, residuals).
    noisy
        Whether the descent met a solver's noise.
    jitter
        By how many nats that noise moves the cost, if the peak was found by smoothing it; or else zero.
    """

    point: np.ndarray
    misfit: Misfits
    curvatures: np.ndarray
    slopes: np.ndarray
    steps: np.ndarray
    converged: bool
    residuals: np.ndarray
    jacobian: np.ndarray
    noisy: bool = False
    jitter: float = 0.0

    @classmethod
    def at(
        cls, goal: Goal, point: np.ndarray, here: Answer, jacobian: np.ndarray, steps: np.ndarray, converged: bool
    ) -> "Optimum":
        residuals = here.residuals[0]
        curvatures, slopes = _by_term(goal, jacobian, residuals, np.ones(len(residuals)))
        return cls(point, here.misfits, curvatures, slopes, steps, converged, residuals, jacobian)

    @property
    def is_measured(self) -> bool:
        """Whether the budget reached to a Jacobian."""
        return bool(self.converged or self.curvatures.any())

    def cost(self, goal: BestFit) -> float:
        return float(goal.costs_of(self.point[None], self.misfit)[0])

    def quadratic(self, goal: BestFit, space: Space) -> tuple[np.ndarray, np.ndarray]:
        """The curvature and the slope of the negative log likelihood here."""
        weights = goal.term_weights(self.misfit)
        return _assemble(goal, space, self.curvatures * weights[:, None, None], self.slopes * weights[:, None])

    def model(self, goal: BestFit, space: Space) -> Quadratic:
        """The negative log posterior around here."""
        curvature, slope = self.quadratic(goal, space)
        return Quadratic(curvature + np.eye(space.dimension), slope + self.point, self.point, space)

    def log_evidence(self, goal: BestFit, space: Space) -> float:
        """Laplace's approximation, up to the constant that `Judge.term_log_likelihoods` leaves out."""
        values = np.linalg.eigvalsh(self.quadratic(goal, space)[0])
        return -self.cost(goal) - float(np.log1p(np.maximum(values, 0.0)).sum()) / 2


def quadratic_of(
    goal: Goal, space: Space, point: np.ndarray, residuals: np.ndarray, jacobian: np.ndarray, weights: np.ndarray
) -> Quadratic:
    """Gauss and Newton's model of the goal's cost around `point`."""
    curvature, slope = _assemble(goal, space, *_by_term(goal, jacobian, residuals, weights))
    curvature += goal.prior_weight * np.eye(len(point))
    return Quadratic(curvature, slope + goal.prior_weight * (point - goal.centre), point, space)


def _by_term(
    goal: Goal, jacobian: np.ndarray, residuals: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """JᵀWJ and JᵀWr of each term."""
    curvatures, slopes = [], []
    for rows in goal.judge.slices:
        weighted = jacobian[:, rows] * weights[rows]
        curvatures.append(weighted @ jacobian[:, rows].T)
        slopes.append(weighted @ residuals[rows])
    return np.array(curvatures), np.array(slopes)


def _assemble(goal: Goal, space: Space, curvatures: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the terms up, each in the columns that its experiment reads."""
    curvature, slope = np.zeros((space.dimension, space.dimension)), np.zeros(space.dimension)
    for term, own_curvature, own_slope in zip(goal.judge.terms, curvatures, slopes, strict=True):
        columns = space.columns[term.experiment]
        curvature[np.ix_(columns, columns)] += own_curvature
        slope[columns] += own_slope
    return curvature, slope
