"""The posterior from few simulations: fit a surrogate, sample it, simulate where it knows least, and fit it again.

The sequence of points does not depend on the budget, which only ends it. A larger one thus finds the first ones done.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..judge import Judge
from ..population import NormalPosterior
from .goals import BestFit
from .optimum import Optimum
from .peaks import leading, peaks_at
from .placement import least_known, outposts
from .protocols import Ask, Sampler, Trail, answered
from .refinement import Refined, refine
from .rounds import round_size
from .search import Search
from .starts import costs_of
from .surrogate import Frame, Patch, Surrogate

ACCURATE = 0.3  # nats: the RMS error of the log likelihood. A mean is then off by about as many posterior sd, at worst
SURROGATE_DRAWS = 30_000  # at most, for its posterior
_BATCH = 8  # simulations are asked for in multiples of this
_ROUNDS = 2  # between new starts
_CLOUD = 256
_FEWEST_TESTS = 4
_PRIOR_DRAWS = 200
_UNSURE = 1.0  # σ²: the surrogate's variance at a point that is beyond the simulations
_UNSURE_SHARE = 0.01  # of the weight, that may lie at such points


@dataclass(frozen=True)
class Accuracy:
    """How a surrogate did on true simulations in the bulk of the posterior, each left out of the fit in turn.

    Attributes
    ----------
    error
        The RMS error of the log likelihood; infinite if too few were tested.
    misjudged
        The share that got the wrong verdict.
    unsure
        The share of the weight that lies where the surrogate expects to be a σ off.
    """

    tests: int
    error: float
    misjudged: float
    unsure: float

    @property
    def falls_short(self) -> bool:
        """Whether the posterior reaches beyond the true simulations."""
        return self.unsure > _UNSURE_SHARE

    @property
    def doubt(self) -> str:
        if np.isinf(self.error):
            return "the simulations ended before the surrogate could be tested"
        if self.falls_short:
            return f"the surrogate is local: {self.unsure:.1%} of the weight lies where it is unsure, as along a ridge"
        if self.error > ACCURATE:
            return f"the surrogate's log likelihood is off by {self.error:.2g} on {self.tests} true simulations"
        if self.misjudged > 0.2:
            return f"the surrogate gives the wrong verdict on {self.misjudged:.0%} of {self.tests} true simulations"
        return ""


class Approximation:
    """The surrogate of one class, which goes on from its search."""

    def __init__(self, search: Search, seed: list[int]) -> None:
        self._search, self._space, self._seed = search, search.space, seed
        self._clouds: dict[Optimum, np.ndarray] = {}
        self._tests: set[bytes] = set()
        self.failed = 0
        # The most tests that are of use: about twice the terms of a quadratic.
        self._most = int(np.clip(search.space.parameters * (search.space.parameters + 3), 150, 600))

    @property
    def simulations(self) -> int:
        return len(self._tests)

    @property
    def is_local(self) -> bool:
        """Whether the budget ended before the search for other peaks did."""
        return self._search.ended < self._search.most_starts

    def improve(self, judge: Judge) -> Sampler[None]:
        """Correct the surrogate and look for other peaks, in turn, until both are done or the budget ends."""
        search = self._search
        abreast = max(_BATCH // round_size(self._space), 1)  # new starts that fill a batch
        if search.jitter:
            return
        if search.started == 1 and search.is_unexplained(judge):
            yield from search.hop(judge)
        if search.started == 1 and search.is_unexplained(judge):
            yield from search.from_new_starts(judge, abreast)
        while not search.trail.cut_short:
            finished = yield from self._correct(judge)
            count = abreast if search.started == 1 else 3 * abreast  # few at first, so that a small budget ends them
            count = min(count, search.most_starts - search.started)
            if count > 0 and not search.trail.cut_short:
                yield from search.from_new_starts(judge, count)
            elif finished:
                return

    def surrogate(self, judge: Judge) -> Sampler[Surrogate | None]:
        """Fit one to what has been simulated; None if that is too little. It asks only for stored points."""
        search, patches = self._search, []
        points, misfits = search.trail.with_draws(search.draws, search.misfits)
        costs = costs_of(judge, points, misfits)
        sound = np.flatnonzero(np.isfinite(costs))
        for optimum in self._optima(judge):
            if optimum not in self._clouds:
                self._clouds[optimum] = self._normal(judge, optimum).draw(_CLOUD, self._rng()).points
            cloud = self._clouds[optimum]
            near = points[sound[self._nearest(cloud, points[sound], costs[sound])]]
            known = yield Ask(near, residuals=True)
            patches.append(Patch(judge, self._space, cloud, near, known, points[misfits.failed]))
        return Surrogate(patches) if patches else None

    def sample(self, judge: Judge, surrogate: Surrogate, target_ess: float, budget: int) -> Refined:
        """Refine the surrogate's posterior."""
        space, search = self._space, self._search
        peaks = answered(peaks_at(self._optima(judge), judge, space, Trail()), surrogate)
        draws = self._rng().standard_normal((_PRIOR_DRAWS, space.dimension))
        known = draws, surrogate(Ask(draws)).misfits, peaks, search.best(judge)[0]
        sampler = refine(judge, *known, seed=self._seed, target_ess=target_ess, budget=budget, cheap=True)
        return answered(sampler, surrogate)

    def accuracy(self, judge: Judge, surrogate: Surrogate, points: np.ndarray, weights: np.ndarray) -> Accuracy:
        """For a sample of the surrogate's posterior."""
        errors, wrong = [], []
        bulk = chdtri(self._space.dimension, 1e-3) / 2
        for patch in surrogate.patches:
            both = patch.known.misfits, patch.left_out()
            true, predicted = (judge.log_target(one) for one in both)
            in_bulk = np.maximum(true, predicted) > true[0] - bulk
            tested = in_bulk & np.array([point.tobytes() in self._tests for point in patch.points])
            errors += (true - predicted)[tested].tolist()
            wrong += (judge.unfalsified(both[0]) != judge.unfalsified(both[1]))[tested].tolist()
        if len(errors) < _FEWEST_TESTS or not len(points):
            return Accuracy(len(errors), np.inf, 1.0, 1.0)
        unsure = 0.0 if judge.equal_weights else float(weights @ (surrogate.variances(points) > _UNSURE))
        return Accuracy(len(errors), float(np.sqrt(np.mean(np.square(errors)))), float(np.mean(wrong)), unsure)

    def _correct(self, judge: Judge) -> Sampler[bool]:
        """A few rounds of true simulations. Returns whether more would be of no use."""
        trail = self._search.trail
        for _ in range(_ROUNDS):
            if (surrogate := (yield from self.surrogate(judge))) is None:
                return True
            # A small sample misses the ends of a ridge, so the last word is left to a full one.
            points, weights = self._weighted_points(judge, surrogate, full=not self.is_local)
            if self.simulations >= self._most or not self.accuracy(judge, surrogate, points, weights).doubt:
                return True
            self._reshape(judge, surrogate, points, weights)
            if not trail.left:
                trail.cut_short = True
                return False
            chosen = self._next_tests(surrogate, points, weights)
            chosen = chosen[: int(min(len(chosen), trail.left))]
            before = trail.simulations
            answer = yield from trail.residuals(chosen)
            self.failed += int(answer.misfits.failed.sum()) if answer else 0
            self._tests |= {point.tobytes() for point in chosen}
            if trail.simulations == before:
                return True
        return False

    def _next_tests(self, surrogate: Surrogate, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Where it knows least of this sample of its posterior; the first time, far out too."""
        far = points[:0] if self._tests else self._space.plausible(outposts(points, weights))
        wanted = max(_BATCH + len(far), self._search.trail.simulations // 5)
        count = _BATCH * math.ceil(wanted / _BATCH) - len(far)
        candidates = np.unique(points[self._rng().choice(len(points), 6 * count, p=weights)], axis=0)
        return np.vstack([least_known(surrogate, candidates, count), far])

    def _weighted_points(self, judge: Judge, surrogate: Surrogate, full: bool) -> tuple[np.ndarray, np.ndarray]:
        """Of the surrogate's posterior; or else its patches' clouds."""
        size = (1000, SURROGATE_DRAWS) if full else (100, 2000)
        found = None if len(self._space.per_test) else self.sample(judge, surrogate, *size)
        if found is None or found.ess < 20:
            points = np.vstack([self._clouds[optimum] for optimum in self._optima(judge)])
            return points, np.full(len(points), 1 / len(points))
        return found.points, found.weights

    def _reshape(self, judge: Judge, surrogate: Surrogate, points: np.ndarray, weights: np.ndarray) -> None:
        """Draw each patch's cloud from its share of these points."""
        optima = self._optima(judge)
        for patch, rows in () if len(self._space.per_test) else surrogate.shared_out(points):
            own = weights[rows] / weights[rows].sum()
            if 1 / (own @ own) > 10 + 3 * self._space.dimension:
                self._clouds[optima[surrogate.patches.index(patch)]] = points[self._rng().choice(rows, _CLOUD, p=own)]

    def _nearest(self, cloud: np.ndarray, points: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The rows of the points that a patch is fitted to, the best of the nearest first."""
        distances = np.linalg.norm(Frame.of(self._space, 0, cloud, logs=True)(points), axis=1)
        rows = np.argsort(distances, kind="stable")[: 2 * self._most]
        scale = max(distances[rows[: self._space.parameters + 1]].max(), 2.0)
        rows = rows[distances[rows] <= 20 * scale]
        first = np.argmin(np.where(distances[rows] <= scale, costs[rows], np.inf))
        return np.append(rows[first], np.delete(rows, first))

    def _optima(self, judge: Judge) -> list[Optimum]:
        optima = leading(self._search.optima, judge, self._space)
        return optima[:1] if len(self._space.per_test) else optima

    def _normal(self, judge: Judge, optimum: Optimum) -> NormalPosterior:
        return NormalPosterior(self._space, optimum.point, *optimum.quadratic(BestFit(judge), self._space))

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng([*self._seed, self.simulations])
