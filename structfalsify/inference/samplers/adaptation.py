"""The batches of a refinement: each is drawn from a proposal that those before it have shaped."""

from collections.abc import Sequence

import numpy as np

from ..judge import Judge
from ..misfits import Misfits
from ..weights import normalise
from .importance import Sample
from .mixture import Mixture
from .outskirts import along_ridge, has_ridge, joined, on_plateaus
from .peaks import Peak
from .proposal import Part, Proposal, log_prior
from .protocols import Ask, Sampler, Trail
from .tempering import Pool, next_mixture
from .transport import monomials

FARTHEST = 8.0  # prior standard deviations; a little farther, a prior's quantile function returns infinity
_EFFICIENT = 0.68  # effective size for each draw; an exact fit has about 0.85, as some draws go to the tails
_BENDING_BATCHES = 2
_VALUES_AN_ASK, _MOST_VALUES = 20_000_000, 250_000_000  # of residual vectors
_WINDING = 7  # components
_RIDGE_STARTS, _CHEAP_RIDGE_STARTS = 16, 40
_OUTSKIRTS_SHARE = 0.2
_OUTSKIRTS_BATCHES = 2  # before the weights are believed
_LEAST_SHARE = 0.1  # of the mixture that is fitted to all draws, and of the peaks together


class Adaptation:
    """Draws from the `peaks` for as long as they fit. Then they are bent, and a mixture fitted to all draws joins them.

    Attributes
    ----------
    pool, proposal
        All draws so far, and what the latest came from.
    batches
        Those that an estimate may use. One whose proposal lacked the outskirts would make it too narrow.
    """

    def __init__(
        self, judge: Judge, pool: Pool, peaks: Sequence[Peak], survivor: np.ndarray, budget: int, cheap: bool
    ) -> None:
        self.pool, self.simulations, self.failed = pool, 0, 0
        self._judge, self._peaks, self._survivor, self._budget = judge, peaks, survivor, budget
        self._dimension = len(survivor)
        self._usual = min(400 + 80 * self._dimension, 2000)
        self.batches: list[Sample] = []
        self._batches: list[Sample] = []
        self._bent = self._shrunk = 0
        self._adapting, self._cheap = not peaks, cheap
        self._draws = len(pool.points)
        self._components = 0  # of the mixture that was last fitted
        self._outskirts: Mixture | None = None
        self._ridge_sought = False

    @property
    def is_winding(self) -> bool:
        """Whether the latest proposal needed many components, as a curved ridge does."""
        return self._components >= _WINDING

    @property
    def is_exploring(self) -> bool:
        """Whether the ends of a ridge or a plateau are still to be weighed."""
        return self._lacks_ridge or bool(self._outskirts and len(self.batches) < _OUTSKIRTS_BATCHES)

    @property
    def _lacks_ridge(self) -> bool:
        return bool(self.is_winding and self._peaks and not self._ridge_sought)

    def next_batch(self, rng: np.random.Generator) -> Sampler[Sample]:
        if self._lacks_ridge or (self._peaks and not self._batches):
            yield from self._look_around()
        proposal, count, bends = self._next_proposal(rng)
        self._own_proposal = self.proposal = proposal
        if self._outskirts and not bends:
            shares = np.append((1 - _OUTSKIRTS_SHARE) * proposal.shares, _OUTSKIRTS_SHARE)
            self.proposal = Proposal([*proposal.parts, Part(self._outskirts)], shares)
        drawn = self.proposal.draw(count, rng)[: self._budget - self.simulations]
        batch = yield from self._simulate(drawn, bends)
        self._batches.append(batch)
        if not (self._outskirts and bends):
            self.batches.append(batch)
        return batch

    def _next_proposal(self, rng: np.random.Generator) -> tuple[Proposal, int, bool]:
        """With the number of its draws, and whether they are to bend the peaks."""
        if self._peaks and not self._batches:
            shares = normalise(np.array([peak.log_evidence / 2 for peak in self._peaks])) + 0.02
            count = 150 + 50 * len(self._peaks) + 10 * self._dimension
            return Proposal([peak.part for peak in self._peaks], shares / shares.sum()), count, False
        if not self.pool.unfalsified.any():
            return self._near_survivor(), self._usual // 2, False
        if not self._adapting and self._fits():
            return self._own_proposal, max(200, self.simulations // 8), False
        self._adapting = True
        if count := self._bending_count():
            shares = np.full(len(self._peaks), 1 / len(self._peaks))
            return Proposal([peak.part for peak in self._peaks], shares), count, True
        return self._adapted(rng), self._adapted_count(), False

    def _look_around(self) -> Sampler[None]:
        """For plateaus and a ridge at the outset, and for a ridge again if the draws come to wind."""
        judge, top, trail = self._judge, self._peaks[0], Trail(self._budget - self.simulations - 1)
        plateaus, ridge, winds = None, None, self.is_winding
        if not (self._batches or judge.equal_weights):
            plateaus = yield from on_plateaus(judge, trail, self._peaks)
            winds = yield from has_ridge(judge, trail, top)
        if winds:
            draws = self.pool.points[: self._draws]
            log_densities = self.pool.log_likelihood[: self._draws] + log_prior(draws)
            starts = _CHEAP_RIDGE_STARTS if self._cheap else _RIDGE_STARTS
            ridge = yield from along_ridge(judge, trail, top, draws, log_densities, starts)
            self._ridge_sought = True
        if plateaus or ridge:
            self._outskirts, self.batches = joined(self._outskirts, plateaus, ridge), []
        self.simulations += trail.simulations

    def _fits(self) -> bool:
        """Whether the batches so far, all from the peaks as the search left them, are as good as can be."""
        ratios = np.concatenate([batch.log_ratios for batch in self._batches])
        return not self._shrunk and Sample(ratios[:, None], ratios).ess > _EFFICIENT * len(ratios)

    def _near_survivor(self) -> Proposal:
        """Ever closer around the one that is known."""
        self._shrunk += 1
        shrinking = 3.0 ** min(self._shrunk - 1, 12)
        if not self._peaks:
            return Proposal([Part(Mixture.round(self._survivor, np.array([0.1 / shrinking**2])))], np.ones(1))
        nearest = max(self._peaks, key=lambda peak: peak.part.log_density(self._survivor[None])[0])
        return Proposal([nearest.around(self._survivor, shrinking)], np.ones(1))

    def _bending_count(self) -> int:
        """The size of a batch whose residual vectors bend the peaks; zero if that is over, or too large to keep."""
        count = max(3 * len(monomials(self._dimension)), 120) * len(self._peaks)
        if not count or self._bent == _BENDING_BATCHES or count * self._peaks[0].residual_count > _MOST_VALUES:
            return 0
        return count

    def _adapted_count(self) -> int:
        """Small while the draws are efficient, so as not to pass the target by much."""
        if self._cheap:  # fitting a mixture then costs more than many draws
            return max(2000, self.simulations)
        efficient = self._batches and self._batches[-1].ess > 0.3 * len(self._batches[-1].points)
        least = 300 + 10 * self._dimension if efficient else self._usual
        return max(least, min(self.simulations // 10, 2000), self.simulations // 25)

    def _adapted(self, rng: np.random.Generator) -> Proposal:
        pool, peaks, dimension = self.pool, self._peaks, self._dimension
        mixture = Mixture.round(np.zeros(dimension), np.ones(1))
        if len(pool.points) >= self._usual / 2:
            mixture = next_mixture(pool, max(self._usual / 6, 10 * dimension), rng)
        self._components = len(mixture.shares)
        if not peaks:
            return Proposal([Part(mixture)], np.ones(1))
        points, log_weights = pool.points[pool.unfalsified], pool.log_weights[pool.unfalsified]
        nearest, weights = self._nearest(points), normalise(log_weights)
        for position, peak in enumerate(peaks):
            peak.resize(points[nearest == position], log_weights[nearest == position])
        shares = np.sqrt(np.bincount(nearest, weights, len(peaks))) + 0.03
        own = self._mixture_share()
        parts = [*(peak.part for peak in peaks), Part(mixture)]
        return Proposal(parts, np.append((1 - own) * shares / shares.sum(), own))

    def _mixture_share(self) -> float:
        """The share of the latest batch's weight that the fitted mixture accounts for, which that batch tests."""
        latest = self._batches[-1]
        if len(self._own_proposal.parts) <= len(self._peaks) or not latest.ess:
            return float(np.clip(1 - latest.ess / len(latest.points) / _EFFICIENT, _LEAST_SHARE, 0.5))
        shares = self._own_proposal.memberships(latest.points) @ normalise(latest.log_ratios)
        return float(np.clip((shares[-1] + 1e-12) / (shares.sum() + 2e-12), _LEAST_SHARE, 1 - _LEAST_SHARE))

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        return np.argmax([peak.part.log_density(points) for peak in self._peaks], axis=0)

    def _simulate(self, drawn: np.ndarray, bends: bool) -> Sampler[Sample]:
        """Simulate the draws that lie within the prior's reach, and add them to the pool."""
        inside = np.abs(drawn).max(axis=1) < FARTHEST
        points, ratios = drawn[inside], np.full(len(drawn), -np.inf)
        self.simulations += max(len(points), 1)
        if len(points):
            misfits = (yield from self._bend_with(points)) if bends else (yield Ask(points)).misfits
            found, alive = judged(self._judge, misfits)
            self.failed += int(misfits.failed.sum())
            self.pool.add(self.proposal, len(drawn), points, found, alive)
            ratios[inside] = np.where(alive, found + log_prior(points) - self.proposal.log_density(points), -np.inf)
        return Sample(drawn, ratios)

    def _bend_with(self, points: np.ndarray) -> Sampler[Misfits]:
        size, misfits = max(_VALUES_AN_ASK // self._peaks[0].residual_count, 16), []
        for chunk in np.split(points, range(size, len(points), size)):
            answer, nearest = (yield Ask(chunk, residuals=True)), self._nearest(chunk)
            for position, peak in enumerate(self._peaks):
                peak.note(chunk[nearest == position], answer[nearest == position])
            misfits.append(answer.misfits)
        for peak in self._peaks:
            peak.bend()
        self._bent += 1
        return Misfits.joined(misfits)


def judged(judge: Judge, misfits: Misfits) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood that weights are made from (-inf for a failure), and whether each is unfalsified."""
    found = judge.log_target(misfits)
    sound = np.isfinite(found)
    return np.where(sound, found, -np.inf), judge.unfalsified(misfits) & sound
