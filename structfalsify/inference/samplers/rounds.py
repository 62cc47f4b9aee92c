"""A descent for costly models: few rounds of simulations, each wide enough to keep several workers busy.

A round simulates a step together with the finite differences at its end, before it is known whether the step gains.
What is learned is of use either way, since the next step is taken on an interpolant of the latest rounds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..misfits import Misfits
from ..space import Space
from .descent import FIRST_RADIUS, LONGEST_RADIUS
from .differences import FIRST_STEP, drowning_noise, nudged, stencil, suitable_steps
from .goals import Goal
from .interpolant import Interpolant
from .optimum import Optimum
from .protocols import Answer, Sampler, Trail

_WORKERS = 4  # a round is a multiple of this
_REMEMBERED = 3  # rounds' worth of points
_MOST_ROUNDS, _MOST_LED = 40, 6
_ROUGH = 15.0  # times the goal's tolerance, since a surrogate takes the last steps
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
        if rounds.goal is lead and (number >= _MOST_LED or rounds.has_arrived(first=number == 1)):
            rounds.aim_at(goal)
        tolerance = max(_ROUGH * goal.tolerance(rounds.model.here), rounds.jitter)
        if rounds.goal is goal and is_known(rounds.target, rounds.cost):
            return None
        if rounds.goal is goal and (stalls > 1 or rounds.is_within(tolerance)) and rounds.is_trusted:
            return rounds.optimum(goal, converged=True)
        before = rounds.cost
        if not (yield from rounds.step(tolerance)):
            break
        stalls = stalls + 1 if before - rounds.cost < tolerance and rounds.goal is goal else 0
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
        self._noise, self._probed = np.zeros(goal.judge.slices[-1].stop), False

    @property
    def jitter(self) -> float:
        """By how much the solver's noise moves the cost."""
        here = self.model.here
        return float(np.linalg.norm(self.goal.weights(here) * here.residuals[0] * self._noise))

    @property
    def _is_noisy(self) -> bool:
        return bool(self._noise.any())

    @property
    def is_trusted(self) -> bool:
        """Noise in a Jacobian passes for a minimum, so a falsified point is none until noise was looked for."""
        return self._probed or bool(self.goal.judge.unfalsified(self.model.here.misfits)[0])

    def is_within(self, tolerance: float) -> bool:
        """Whether less is left to gain, by differences that all worked, lay at the best point, and suited it."""
        model = self.model
        gaps = np.abs(model.centre - self._latest)[self._space.columns]
        suitable = self._suitable_steps(model.here.residuals[0])
        ratios = np.abs(self._steps) / suitable
        suited = ratios.max() < 5 and (ratios.min() > 1 / 3 or not self._is_noisy)
        is_measured = self._whole and suited and np.all(gaps < 3 * suitable)
        return bool(is_measured and model.quadratic(model.centre).promise < tolerance)

    def has_arrived(self, first: bool) -> bool:
        """Whether the next step is short, or gains little of the cost."""
        is_short = np.linalg.norm(self.target - self.model.centre) < _ARRIVED
        return bool(is_short or (not first and self.promise < _SPENT * self.goal.tolerance(self.model.here)))

    def begin(self, start: np.ndarray) -> Sampler[bool]:
        has_room = self._size > self._space.parameters + 1
        around = start + 5 * FIRST_STEP * np.random.default_rng(0).standard_normal((_WORKERS, len(start)))
        if not (yield from self._simulate(start, around, probe=has_room)) or not len(self._points):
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
        self.model = Interpolant(goal, self._space, self._points[rows], known[rows], self._steps, self._is_noisy)
        self.target, self.promise = self.model.lowest(self._radius)

    def step(self, tolerance: float) -> Sampler[bool]:
        """One round. Returns whether it could be afforded."""
        centre, move = self.model.centre, self.target - self.model.centre
        # The differences should suit the residuals at the step's end, of which the forecast is too hopeful.
        forecast = self.model.residuals(self.target[None])[0]
        expected = 0.7 * np.abs(forecast) + 0.3 * np.abs(self.model.here.residuals[0])
        length = float(np.linalg.norm(move))
        # Noise passes for stiffness: much is then promised from a step no longer than the differences.
        is_cramped = length < 2 * np.linalg.norm(self._steps) and self.promise > 3 * tolerance
        probe = bool(is_cramped or (self.promise < 3 * tolerance and not self.is_trusted))
        steps, self._steps = self._steps, -np.sign(self._steps) * self._suitable_steps(expected)
        if not (yield from self._simulate(self.target, centre + np.outer(_OTHER_LENGTHS, move), probe)):
            self._steps = steps
            return False
        gain = self.cost - self.goal.costs(self._points, self._known()).min()
        self._resize(length, gain)
        self.aim_at(self.goal)
        return True

    def optimum(self, goal: Goal, converged: bool) -> Optimum:
        if self.goal is not goal:
            self.aim_at(goal)
        model = self.model
        steps = self._suitable_steps(model.here.residuals[0])
        found = Optimum.at(goal, model.centre, model.here, model.jacobian.astype(np.float32), steps, converged)
        return replace(found, noisy=self._is_noisy)

    def _resize(self, length: float, gain: float) -> None:
        """The trust region, after a step of this length."""
        if gain > 0.3 * self.promise:
            self._radius = min(max(self._radius, 2 * length), LONGEST_RADIUS)
        elif gain > 0:
            self._radius = max(length, self._radius / 2)
        else:
            self._radius = (length or self._radius) / 2

    def _suitable_steps(self, residuals: np.ndarray) -> np.ndarray:
        return suitable_steps(self.model.jacobian, residuals, self._noise, self.goal.weights(self.model.here))

    def _simulate(self, point: np.ndarray, spare: np.ndarray, probe: bool) -> Sampler[bool]:
        """The point, its differences, a `probe` for noise, and as many `spare` points as fill a round."""
        space, probe = self._space, probe and not self._is_noisy
        needed = np.vstack([point, stencil(space, point, self._steps)])
        spare = space.plausible(spare[: max(self._size - len(needed) - probe, 0)])
        kept = np.vstack([needed, spare])
        points = np.vstack([kept, nudged(space, point, self._steps)]) if probe else kept
        if (answer := (yield from self._trail.residuals(points))) is None:
            return False
        sound = np.flatnonzero(~answer.misfits.failed & np.isfinite(answer.residuals).all(axis=1))
        sound = sound[sound < len(kept)]
        self._latest, self._whole = point, np.count_nonzero(sound < len(needed)) == len(needed)
        self._points = np.vstack([self._points, kept[sound]])
        self._answers.append(answer[sound])
        self._probed |= probe
        if probe and self._whole:
            changes = answer.residuals[1:] - answer.residuals[0]
            jacobian = changes[: space.parameters] / self._steps[:, None]
            self._noise = drowning_noise(changes[-1], jacobian, self._steps, self.goal.weights(answer[[0]]))
        return True

    def _known(self) -> Answer:
        misfits = Misfits.joined([answer.misfits for answer in self._answers])
        return Answer(misfits, np.vstack([answer.residuals for answer in self._answers]))
