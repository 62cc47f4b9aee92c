"""The Jacobian of the residual vector, by finite differences long enough to ride over kinks and a solver's noise."""

from itertools import product

import numpy as np

from ..space import Space
from .protocols import Answer, Sampler, Trail

FIRST_STEP, _LONGEST_STEP = 0.02, 0.3  # in prior standard deviations
_CHANGE = 0.15  # of the residuals, that a step aims at
_CLEAR_OF_NOISE = 6.0
_NUDGE = 0.1  # of the steps
_DROWNING = 0.15  # of the largest change that a step makes


def stencil(space: Space, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The point with each parameter moved in turn. A per-test one is moved in all tests at once."""
    points = np.tile(point, (space.parameters, 1))
    for parameter, step in enumerate(steps):
        points[parameter, np.unique(space.columns[:, parameter])] += step
    return points


def jacobian_at(
    space: Space, trail: Trail, point: np.ndarray, here: Answer, steps: np.ndarray, central: bool = False
) -> Sampler[np.ndarray | None]:
    """(parameters, residuals). Where a step fails the other side is tried, then shorter ones; at last it is zero."""
    total = np.zeros((space.parameters, here.residuals.shape[1]), dtype=np.float32)
    counts = np.zeros(space.parameters, dtype=np.float32)
    for sides in ((1.0, -1.0), (0.6, -0.6)) if central else ((1.0,), (-1.0,), (0.6,), (-0.6,)):
        if not len(wanted := np.flatnonzero(counts == 0)):
            break
        points = np.vstack([stencil(space, point, side * steps)[wanted] for side in sides])
        if (answer := (yield from trail.residuals(points))) is None:
            return None
        sound = ~answer.misfits.failed & np.isfinite(answer.residuals).all(axis=1)
        for row, (side, parameter) in enumerate(product(sides, wanted)):
            if sound[row]:
                total[parameter] += (answer.residuals[row] - here.residuals[0]) / (side * steps[parameter])
                counts[parameter] += 1
    return total / np.maximum(counts, 1)[:, None]


def nudged(space: Space, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A point so near that its residuals differ from the Jacobian's forecast only by the solver's noise."""
    return point + (stencil(space, point, _NUDGE * steps / np.sqrt(len(steps))) - point).sum(axis=0)


def drowning_noise(change: np.ndarray, jacobian: np.ndarray, steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The noise in the `change` of the residuals at the `nudged` point; zeros unless it spoils these differences."""
    noise = np.nan_to_num(change - _NUDGE * steps / np.sqrt(len(steps)) @ jacobian)
    largest = max(weighted_size(row * step, weights) for row, step in zip(jacobian, steps, strict=True))
    return noise * (weighted_size(noise, weights) >= _DROWNING * largest)


def suitable_steps(jacobian: np.ndarray, residuals: np.ndarray, noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The length of each parameter's next finite difference."""
    rates = np.array([weighted_size(row, weights) for row in jacobian])
    size = weighted_size(residuals, weights)
    aim = max(_CHANGE * size, min(0.5, size))  # and no less than half a σ, where that is less than the misfit
    aim = max(aim, _CLEAR_OF_NOISE * weighted_size(noise, weights))
    return np.clip(aim / np.maximum(rates, 1e-300), 1e-7, _LONGEST_STEP)


def weighted_size(residuals: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(np.square(residuals, dtype=float) @ weights))
