"""Look for a class's best fit, and for a survivor before the class is called falsified."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from ..judge import Judge
from ..misfits import Misfits
from ..space import Space
from .descent import descend
from .goals import BestFit, Goal, Opening, Survival
from .optimum import Optimum
from .protocols import Answer, Sampler, Trail, together
from .rounds import descend_in_rounds
from .smoothing import smoothed
from .starts import beyond_valleys, costs_of, hops, spread_starts

_STARTS = 4  # side by side
_FEWEST_STARTS = 3  # that must have ended before a class is called falsified
_OPENING_ITERATIONS = 8
_SCANNED = 24  # other values of the per-test parameters, tried in all tests at once
_SAME_PEAK = 9.0  # squared distance, in posterior standard deviations
_LUCK = 8.0  # times its jitter, by which the luckiest of many runs may undercut a cost
_RESOLVED = 20.0  # times a descent's tolerance: a squared distance within which two ends are one peak
_UNSEEN = 0.05  # of the space, in valleys that no descent has entered
_HOPELESS = 3.0  # times the σ; giving up the prior's pull gains nowhere near so much on a long record


@dataclass(eq=False)
class Search:
    """The search in one class, which goes on from its prior draws. Its methods are samplers.

    Attributes
    ----------
    optima
        The distinct peaks of the posterior that were found, the highest first.
    thrifty
        Whether simulations are so few that descents go in rounds. The draws then have residual vectors.
    emphasis
        That of `Opening`, if any experiment runs in time. It leads every other start, until a fit is down to the noise.
    started, ended
        How many starts were taken, and how many of them were followed to their end.
    """

    space: Space
    draws: np.ndarray
    misfits: Misfits
    trail: Trail
    thrifty: bool = False
    emphasis: np.ndarray | None = None
    optima: list[Optimum] = field(default_factory=list)
    started: int = 0
    ended: int = 0
    _pushed: set[tuple[bytes, bytes]] = field(default_factory=set)
    _arrived: int = 0  # descents that reached a peak, or headed for a known one
    _surveyed: bool = False
    _smoothed: Optimum | None = None

    def __post_init__(self) -> None:
        if self.thrifty:
            self.trail.known(self.draws)

    @property
    def most_starts(self) -> int:
        return 2 * _STARTS + self.space.parameters // 3

    @property
    def jitter(self) -> float:
        """By how many nats a solver's noise moves the log likelihood at the best peak; zero if that is harmless."""
        return self.optima[0].jitter if self.optima else 0.0

    def fit(self, judge: Judge, thorough: bool) -> Sampler[None]:
        """Descend from the best draw; if `thorough`, from the priors' medians and other good draws too."""
        yield from self.from_new_starts(judge, _STARTS if thorough and not self.thrifty else 1)
        while not (self.optima or self.trail.cut_short or self.started >= self.most_starts):
            yield from self.from_new_starts(judge, 1)
        if len(self.space.per_test):
            yield from self._mix_tests(judge)
        yield from self.smooth(judge)

    def smooth(self, judge: Judge) -> Sampler[None]:
        """If the solver is noisy, find the highest peak through that noise, and keep no other.

        Descents then end all over a peak's top, and only one that is far lower can be on a better peak.
        """
        if not any(optimum.noisy or optimum.jitter for optimum in self.optima):
            return
        goal, known, lowest = BestFit(judge), self._smoothed, self.optima[0]
        if known is None or lowest.cost(goal) < known.cost(goal) - _LUCK * known.jitter:
            self._smoothed = yield from smoothed(goal, self.space, self.trail, lowest)
        if self._smoothed:
            self.optima = [self._smoothed]

    def hop(self, judge: Judge) -> Sampler[None]:
        """Try a few points far to the sides of the best peak, and descend from one that is lower."""
        goal, top = BestFit(judge), self.optima[0]
        points = hops(self.space, top.point, self._precision(goal, top))
        if (answer := (yield from self.trail.residuals(points))) is None:
            return
        if (costs := goal.costs(points, answer)).min() < top.cost(goal):
            yield from self._descend_from(judge, [points[np.argmin(costs)]])

    def refit(self, judge: Judge) -> Sampler[None]:
        """Follow the peaks that matter to where another judge puts them."""
        goal = BestFit(judge)
        costs = [optimum.cost(goal) for optimum in self.optima]
        near = [optimum for optimum, cost in zip(self.optima, costs, strict=True) if cost < min(costs) + 20]
        moved = [one for one in near if one.model(goal, self.space).promise > (2.0 if self.thrifty else 0.1)]
        descents = [self._follow(goal, optimum) for optimum in moved]
        found = dict(zip(moved, (yield from together(descents)), strict=True))
        self.optima = []
        self._keep(goal, [new if (new := found.get(old)) and new.curvatures.any() else old for old in near])

    def rescue(self, judge: Judge) -> Sampler[None]:
        """Go on until a candidate survives, the starts agree or are used up, or the budget ends."""
        while not (self.has_survivor(judge) or self.trail.cut_short):
            if near := self._unpushed(judge):
                yield from together([self._follow(Survival(judge), optimum) for optimum in near])
                self._pushed |= set() if self.trail.cut_short else {_key(judge, optimum) for optimum in near}
            elif self._is_covered():
                return
            elif self.started < self.most_starts:
                yield from self.from_new_starts(judge, min(self.started + 1, _STARTS) if self.thrifty else _STARTS)
            elif not (self._surveyed or self.thrifty):
                yield from self.survey(judge)
            else:
                return

    def survey(self, judge: Judge) -> Sampler[None]:
        """Look for every peak that may matter, as a refinement needs."""
        if self._surveyed:
            return
        self._surveyed = True
        yield from self.from_new_starts(judge, max(_STARTS - self.started, 0))
        if len(self.space.per_test):
            return
        while self.is_unexplained(judge) and self.started < self.most_starts and not self.trail.cut_short:
            yield from self.from_new_starts(judge, _STARTS)
        starts = yield from beyond_valleys(judge, self.trail, self.draws, costs_of(judge, self.draws, self.misfits))
        yield from self._descend_from(judge, list(self.space.plausible(starts[: 2 * _STARTS])))

    def from_new_starts(self, judge: Judge, count: int) -> Sampler[None]:
        costs = costs_of(judge, self.draws, self.misfits)
        starts = spread_starts(self.space, self.draws, costs, self.started + count, self.thrifty)[self.started :]
        # The best of many draws is likely to be in the right valley already; the best of a few is not.
        in_doubt = not self.optima or judge.learns or self.is_unexplained(judge)
        led = [in_doubt and (self.started + number) % 2 != self.thrifty for number in range(len(starts))]
        self.started += count
        yield from self._descend_from(judge, starts, led)
        self.ended += 0 if self.trail.cut_short else count

    def is_undecided(self, judge: Judge) -> bool:
        """Whether the budget ended before the search for a survivor did."""
        enough = self.ended >= (_FEWEST_STARTS if self.thrifty else self.most_starts)
        if not self.trail.cut_short or self.has_survivor(judge):
            return False
        is_settled = self.optima and self.optima[0].converged and not any(one.noisy for one in self.optima)
        return not (enough and is_settled) or bool(self._unpushed(judge))

    def is_unexplained(self, judge: Judge) -> bool:
        """Whether a stated σ leaves room for a far better peak."""
        if not self.optima or judge.learns or any(term.scale_prior is not None for term in judge.terms):
            return False
        return bool(judge.squares(self.optima[0].misfit).sum() > judge.count + 4 * np.sqrt(2 * judge.count))

    def has_survivor(self, judge: Judge) -> bool:
        return bool(judge.unfalsified(self.trail.with_draws(self.draws, self.misfits)[1]).any())

    def best(self, judge: Judge) -> tuple[np.ndarray, Misfits]:
        """The point and the misfit of the most probable survivor; without one, of the most probable candidate."""
        if self.jitter and judge.unfalsified(self.optima[0].misfit)[0]:
            return self.optima[0].point, self.optima[0].misfit
        points, misfits = self.trail.with_draws(self.draws, self.misfits)
        costs = costs_of(judge, points, misfits)
        survives = judge.unfalsified(misfits)
        row = int(np.argmin(np.where(survives, costs, np.inf) if survives.any() else costs))
        return points[row], misfits[[row]]

    def nearest_miss(self, judge: Judge) -> float:
        """The least factor on σ that would let any candidate survive; a lower bound, if that one stopped early."""
        misfits = self.trail.with_draws(self.draws, self.misfits)[1]
        needed = judge.sigma_needed(misfits)[0]
        finished = ~misfits.failed & (misfits.completed == 1)
        return float(np.fmin.reduce(needed[finished if self.optima else ~misfits.failed], initial=np.inf))

    def _is_covered(self) -> bool:
        """Whether so many descents have led to so few peaks that more are unlikely to find another.

        After n that found w peaks, the valleys of all others should fill w(w + 1) / n(n - 1) of the space.
        """
        peaks, descents = len(self.optima), self._arrived
        return bool(peaks and not self.jitter and peaks * (peaks + 1) < _UNSEEN * descents * (descents - 1))

    def _has_hope(self, judge: Judge, optimum: Optimum) -> bool:
        """Whether another aim than the posterior's peak might bring it under the bound."""
        needed = judge.sigma_needed(optimum.misfit)[0][0]
        held_back = optimum.point @ optimum.point > 0.02 * judge.limit * (needed**2 - 1)
        return bool(held_back or ((judge.bounds_each or judge.learns) and needed < _HOPELESS))

    def _unpushed(self, judge: Judge) -> list[Optimum]:
        """The peaks from which a descent towards the rule's bound is still to be tried."""
        leading = self.optima[: 4 if judge.bounds_each else 2]
        return [one for one in leading if _key(judge, one) not in self._pushed and self._has_hope(judge, one)]

    def _follow(self, goal: Goal, optimum: Optimum) -> Sampler[Optimum | None]:
        """Descend from a peak towards another goal."""
        method = descend_in_rounds if self.thrifty else descend
        return method(goal, self.space, self.trail, optimum.point, optimum.steps)

    def _descend_from(self, judge: Judge, starts: Sequence[np.ndarray], led: Sequence[bool] = ()) -> Sampler[None]:
        """Those that are `led` fit the opening of the records first."""
        goal = BestFit(judge)
        known = [(one.point, self._precision(goal, one), one.cost(goal)) for one in self.optima if one.converged]

        def is_known(point: np.ndarray, cost: float) -> bool:
            gaps = ((point - peak, precision) for peak, precision, lowest in known if cost > lowest)
            heads_there = any(gap @ precision @ gap < _SAME_PEAK for gap, precision in gaps)
            self._arrived += heads_there
            return heads_there

        def descent(start: np.ndarray, is_led: bool) -> Sampler[Optimum | None]:
            shared, steps, near = (self.space, self.trail), None, None
            opening = Opening(judge, self.emphasis) if is_led and self.emphasis is not None else None
            if self.thrifty:
                return (yield from descend_in_rounds(goal, *shared, start, is_known=is_known, lead=opening))
            if opening and (near := (yield from descend(opening, *shared, start, iterations=_OPENING_ITERATIONS))):
                start, steps = near.point, near.steps
            found = yield from descend(goal, *shared, start, steps, is_known)
            return replace(near, converged=False) if near and found and not found.is_measured else found

        ends = yield from together([descent(*pair) for pair in zip_longest(starts, led)])
        self._arrived += sum(bool(end and end.converged) for end in ends)
        self._keep(goal, ends)

    def _mix_tests(self, judge: Judge) -> Sampler[None]:
        """Give each test the best of other values for its own parameters, since a start cannot be good in all."""
        goal, space = BestFit(judge), self.space
        experiments = np.array([term.experiment for term in judge.terms])
        for round_ in range(0 if self.thrifty or not self.optima else 3):
            best = self.optima[0]
            points = np.tile(best.point, (_SCANNED + 1, 1))
            others = np.random.default_rng(round_).standard_normal((_SCANNED, space.dimension - space.parameters))
            points[1:, space.parameters :] = others
            if (answer := (yield from self.trail.residuals(points := space.plausible(points)))) is None:
                return
            fits = np.nan_to_num(judge.term_log_likelihoods(answer.misfits), nan=-np.inf)
            mixed, gain = best.point.copy(), 0.0
            for test, columns in enumerate(space.columns[:, space.per_test]):
                scores = fits[:, experiments == test].sum(axis=1) - (points[:, columns] ** 2).sum(axis=1) / 2
                mixed[columns] = points[np.argmax(scores), columns]
                gain += scores.max() - scores[0]
            if not gain > 0.5:
                return
            self._keep(goal, [(yield from descend(goal, space, self.trail, space.plausible(mixed), best.steps))])

    def _keep(self, goal: BestFit, found: list[Optimum | None]) -> None:
        every = sorted([*self.optima, *filter(None, found)], key=lambda optimum: optimum.cost(goal))
        every = [optimum for optimum in every if optimum.is_measured] or every
        self.optima = []
        precisions: list[np.ndarray] = []
        for optimum in every:
            gaps = [optimum.point - other.point for other in self.optima]
            if all(gap @ precision @ gap > _SAME_PEAK for gap, precision in zip(gaps, precisions, strict=True)):
                self.optima.append(optimum)
                precisions.append(self._precision(goal, optimum))

    def _precision(self, goal: BestFit, optimum: Optimum) -> np.ndarray:
        """Far from the bound, a posterior deviation means nothing. A peak then reaches as far as it is resolved."""
        resolution = max(_RESOLVED * goal.tolerance(Answer(optimum.misfit, optimum.residuals[None])) / _SAME_PEAK, 1.0)
        return (optimum.quadratic(goal, self.space)[0] + np.eye(self.space.dimension)) / resolution


def _key(judge: Judge, optimum: Optimum) -> tuple[bytes, bytes]:
    """A push must be tried again once the allowed errors have changed."""
    return optimum.point.tobytes(), judge.tests().tobytes()
