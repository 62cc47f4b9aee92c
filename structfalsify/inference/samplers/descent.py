"""Gauss-Newton descent on the residual vector, in a trust region and inside the prior's plausible region."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..space import Space
from .differences import FIRST_STEP, drowning_noise, jacobian_at, nudged, suitable_steps
from .goals import Goal
from .optimum import Optimum, quadratic_of
from .protocols import Sampler, Trail
from .trust_region import Quadratic

FIRST_RADIUS, LONGEST_RADIUS = 1.5, 4.0  # prior standard deviations
_MOST_ITERATIONS = 60
_FACTORS = (1.0, 0.4, 2.0)  # on a step's length


def descend(
    goal: Goal,
    space: Space,
    trail: Trail,
    start: np.ndarray,
    steps: np.ndarray | None = None,
    is_known: Callable[[np.ndarray, float], bool] = lambda point, cost: False,
    iterations: int = _MOST_ITERATIONS,
    central: bool = False,
) -> Sampler[Optimum | None]:
    """Descend from `start`; None if that fails, cannot be afforded, or leads to a peak that is known.

    An iteration costs a simulation for each parameter (two, if `central`), and three for steps of different lengths.
    `is_known` is given the point that the descent heads for, and the cost so far.
    """
    steps = np.full(space.parameters, FIRST_STEP) if steps is None else steps
    descent = _Descent(goal, space, trail, steps)
    if not (yield from descent.begin(start)):
        return None
    stalls, converged = 0, False
    for _ in range(iterations):
        used, before = descent.steps, descent.cost
        if (model := (yield from descent.linearise(central))) is None:
            break
        if is_known(model.step(model.length), descent.cost):
            return None
        tolerance = descent.tolerance()
        well_scaled = np.all(np.abs(used) < 5 * np.abs(descent.steps))
        if converged := bool(well_scaled and model.promise < tolerance):
            break
        # Noise in a Jacobian passes for stiffness: much is promised from a step no longer than the differences.
        cramped = model.promise > 3 * tolerance and model.length < 2 * np.linalg.norm(used)
        if cramped and (yield from descent.finds_noise(used)):
            continue
        if not (yield from descent.step(model)):
            break
        gain = before - descent.cost
        if gain < tolerance < model.promise / 3 and not cramped and (yield from descent.finds_noise(used)):
            continue
        stalls = stalls + 1 if gain < tolerance else 0
        if converged := bool(stalls > 2 or (stalls and well_scaled and (stalls > 1 or model.promise < 3 * tolerance))):
            break
    return descent.optimum(converged)


class _Descent:
    """The state of one descent. Its samplers say whether it can go on."""

    def __init__(self, goal: Goal, space: Space, trail: Trail, steps: np.ndarray) -> None:
        self._goal, self._space, self._trail = goal, space, trail
        self.steps, self.cost = steps, np.inf
        self._radius = FIRST_RADIUS

    def begin(self, start: np.ndarray) -> Sampler[bool]:
        if (here := (yield from self._trail.residuals(start[None]))) is None:
            return False
        self._point, self._here, self.cost = start, here, float(self._goal.costs(start[None], here)[0])
        self._jacobian = np.zeros((self._space.parameters, here.residuals.shape[1]), dtype=np.float32)
        self._noise = np.zeros(here.residuals.shape[1])
        return bool(np.isfinite(self.cost))

    def linearise(self, central: bool) -> Sampler[Quadratic | None]:
        goal, point, residuals = self._goal, self._point, self._here.residuals[0]
        found = yield from jacobian_at(self._space, self._trail, point, self._here, self.steps, central)
        if found is None:
            return None
        self._jacobian, weights = found, goal.weights(self._here)
        other_side = -np.sign(self.steps)  # so that errors cancel
        self.steps = other_side * suitable_steps(found, residuals, self._noise, weights)
        return quadratic_of(goal, self._space, point, residuals, found, weights)

    def tolerance(self) -> float:
        """No less than the solver's noise."""
        tolerance = self._goal.tolerance(self._here)
        if not self._noise.any():
            return tolerance
        jitter = self._goal.weights(self._here) * self._here.residuals[0] * self._noise
        return max(tolerance, float(np.linalg.norm(jitter)))

    def step(self, model: Quadratic) -> Sampler[bool]:
        """Try ever shorter steps, three at a time, until one lowers the cost."""
        length = min(self._radius, model.length)
        for attempt in range(3):
            points = np.array([model.step(length * factor) for factor in _FACTORS])
            if (answer := (yield from self._trail.residuals(points))) is None:
                return False
            costs = self._goal.costs(points, answer)
            best = int(np.argmin(costs))
            if costs[best] < self.cost:
                self._resize(length * _FACTORS[best], bold=not attempt and _FACTORS[best] >= 1)
                self._point, self._here, self.cost = points[best], answer[[best]], float(costs[best])
                break
            length /= 10
        return True

    def finds_noise(self, used: np.ndarray) -> Sampler[bool]:
        """Whether one more simulation, just after a Jacobian, shows a noise that the differences `used` drown in."""
        if self._noise.any():
            return False
        if (answer := (yield from self._trail.residuals(nudged(self._space, self._point, used)[None]))) is None:
            return False
        change = answer.residuals[0] - self._here.residuals[0]
        self._noise = drowning_noise(change, self._jacobian, used, self._goal.weights(self._here))
        if not self._noise.any():
            return False
        self.steps, self._radius = np.maximum(np.abs(self.steps), 3 * FIRST_STEP), FIRST_RADIUS
        return True

    def optimum(self, converged: bool) -> Optimum:
        found = Optimum.at(self._goal, self._point, self._here, self._jacobian, self.steps, converged)
        return replace(found, noisy=bool(self._noise.any()))

    def _resize(self, taken: float, bold: bool) -> None:
        self._radius = min(max(2 * taken, self._radius) if bold else 1.5 * taken, LONGEST_RADIUS)
