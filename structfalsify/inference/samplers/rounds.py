"""A descent for costly models: few rounds of simulations, each wide enough to keep several workers busy.

A round simulates a step together with the finite differences at its end, before it is known whether the step gains.
What is learned is of use either way, since the next step is taken on an interpolant of the latest rounds.
"""

from collections.abc import Callable

import numpy as np

from ..misfits import Misfits
from ..space import Space
from .descent import FIRST_RADIUS, LONGEST_RADIUS, descend
from .differences import FIRST_STEP, NOISY_STEP, drowning_noise, stencil, suitable_steps
from .goals import Goal
from .interpolant import Interpolant
from .optimum import Optimum
from .protocols import Answer, Sampler, Trail

_WORKERS = 4  # a round is a multiple of this
_REMEMBERED = 3  # rounds' worth of points
_MOST_ROUNDS, _MOST_LED = 40, 6
_ROUGH = 50.0  # times the goal's tolerance, since a surrogate takes the last steps
_SPENT = 5.0  # times the tolerance of the goal that leads
_OTHER_LENGTHS = (2.0, 0.5, 3.0)  # factors on a step, which fill a round
_ARRIVED = 0.25  # prior standard deviations from the lowest point of the goal that leads


def round_size(space: Space) -> int:
    """A point, its finite differences, and as many more as fill the workers."""
    return _WORKERS * (space.parameters // _WORKERS + 1)


def descend_in_rounds(
    goal: Goal,
    space: Space,
    trail: Trail,
    start: np.ndarray,
    steps: np.ndarray | None = None,
    is_known: Callable[[np.ndarray, float], bool] = lambda point, cost: False,
    iterations: int = _MOST_ROUNDS,
    lead: Goal | None = None,
) -> Sampler[Optimum | None]:
    """As `descend`. If there is a `lead`, it is followed first, until it has little more to gain."""
    rounds = _Rounds(lead or goal, space, trail, np.full(space.parameters, FIRST_STEP) if steps is None else steps)
    if not (yield from rounds.begin(start)):
        return None
    stalls = 0
    for number in range(1, iterations + 1):
        if rounds.goal is lead and (number == _MOST_LED or rounds.has_arrived(first=number == 1)):
            rounds.aim_at(goal)
        model, tolerance = rounds.model, _ROUGH * goal.tolerance(rounds.model.here)
        if rounds.goal is goal:
            if is_known(rounds.target, rounds.cost):
                return None
            if stalls > 1 or (rounds.is_measured and model.quadratic(model.centre).promise < tolerance):
                return rounds.optimum(goal, converged=True)
        promised, before = rounds.promise, rounds.cost
        if not (yield from rounds.step()):
            break
        gain = before - rounds.cost
        if promised > tolerance and (yield from rounds.finds_noise(gain < promised / 3)):
            shared = space, trail, rounds.model.centre, np.full(space.parameters, NOISY_STEP)
            found = yield from descend(goal, *shared, is_known, iterations, noise=rounds.noise)
            return found if found is None or found.is_measured else rounds.optimum(goal, converged=False)
        stalls = stalls + 1 if gain < tolerance and rounds.goal is goal else 0
    return rounds.optimum(goal, converged=False)


class _Rounds:
    """The state of one descent.

    Attributes
    ----------
    model, cost
        Around the best point so far, and at it.
    target, promise
        Where the next step leads, and what it should gain.
    """

    def __init__(self, goal: Goal, space: Space, trail: Trail, steps: np.ndarray) -> None:
        self.goal, self._space, self._trail, self._steps = goal, space, trail, steps
        self._size, self._radius = round_size(space), FIRST_RADIUS
        self._points = np.zeros((0, space.dimension))
        self._answers: list[Answer] = []
        self.noise: np.ndarray | None = None

    @property
    def is_measured(self) -> bool:
        """Whether the latest differences all worked, lay at the best point, and were not far too long."""
        gaps = np.abs(self.model.centre - self._latest)[self._space.columns]
        suitable = self._suitable_steps(self.model.here.residuals[0])
        return bool(self._whole and np.all(gaps < 3 * suitable) and np.all(np.abs(self._steps) < 5 * suitable))

    def has_arrived(self, first: bool) -> bool:
        """Whether the next step is short, or gains little of the cost."""
        is_short = np.linalg.norm(self.target - self.model.centre) < _ARRIVED
        return bool(is_short or (not first and self.promise < _SPENT * self.goal.tolerance(self.model.here)))

    def begin(self, start: np.ndarray) -> Sampler[bool]:
        around = start + 5 * FIRST_STEP * np.random.default_rng(0).standard_normal((_WORKERS, len(start)))
        if not (yield from self._simulate(start, around)) or not len(self._points):
            return False
        self.aim_at(self.goal)
        return bool(np.isfinite(self.cost))

    def aim_at(self, goal: Goal) -> None:
        """Interpolate around the point that is best for this goal, and plan the next step."""
        known = self._known()
        costs = goal.costs(self._points, known)
        distances = np.linalg.norm(self._points - self._points[np.argmin(costs)], axis=1)
        rows = np.argsort(distances, kind="stable")[: _REMEMBERED * self._size]
        self.goal, self.cost = goal, float(costs.min())
        self.model = Interpolant(goal, self._space, self._points[rows], known[rows], self._steps)
        self.target, self.promise = self.model.lowest(self._radius)

    def step(self) -> Sampler[bool]:
        """One round. Returns whether it could be afforded."""
        centre, move = self.model.centre, self.target - self.model.centre
        expected = 0.3 * np.abs(self.model.here.residuals[0]) + 0.7 * np.abs(self.model.residuals(self.target[None])[0])
        steps, self._steps = self._steps, -np.sign(self._steps) * self._suitable_steps(expected)
        if not (yield from self._simulate(self.target, centre + np.outer(_OTHER_LENGTHS, move))):
            self._steps = steps
            return False
        gain = self.cost - self.goal.costs(self._points, self._known()).min()
        length = float(np.linalg.norm(move))
        if gain > 0.3 * self.promise:
            self._radius = min(max(self._radius, 2 * length), LONGEST_RADIUS)
        else:
            self._radius = max(length, self._radius / 2) if gain > 0 else (length or self._radius) / 2
        self._is_cramped = length < 2 * np.linalg.norm(steps)
        self.aim_at(self.goal)
        return True

    def finds_noise(self, fell_short: bool) -> Sampler[bool]:
        """Noise in a Jacobian passes for stiffness: a step no longer than the differences then gains too little."""
        if not (fell_short and self._is_cramped) or self.noise is not None:
            return False
        model = self.model
        at_centre = model.centre, model.here, model.jacobian, self._steps
        self.noise = yield from drowning_noise(self.goal, self._space, self._trail, *at_centre)
        return bool(self.noise.any())

    def optimum(self, goal: Goal, converged: bool) -> Optimum:
        if self.goal is not goal:
            self.aim_at(goal)
        model = self.model
        steps = self._suitable_steps(model.here.residuals[0])
        return Optimum.at(goal, model.centre, model.here, model.jacobian.astype(np.float32), steps, converged)

    def _suitable_steps(self, residuals: np.ndarray) -> np.ndarray:
        return suitable_steps(self.model.jacobian, residuals, 0 * residuals, self.goal.weights(self.model.here))

    def _simulate(self, point: np.ndarray, spare: np.ndarray) -> Sampler[bool]:
        """The point, its differences, and as many of the `spare` points as fill a round. Failures are forgotten."""
        needed = np.vstack([point, stencil(self._space, point, self._steps)])
        points = np.vstack([needed, self._space.plausible(spare)])[: self._size]
        if (answer := (yield from self._trail.residuals(points))) is None:
            return False
        sound = ~answer.misfits.failed & np.isfinite(answer.residuals).all(axis=1)
        self._latest, self._whole = point, bool(sound[: len(needed)].all())
        self._points = np.vstack([self._points, points[sound]])
        self._answers.append(answer[sound])
        return True

    def _known(self) -> Answer:
        misfits = Misfits.joined([answer.misfits for answer in self._answers])
        return Answer(misfits, np.vstack([answer.residuals for answer in self._answers]))
