"""Adaptive importance sampling of the unfalsified region, in standard-normal space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..judge import Judge
from ..misfits import Misfits
from ..weights import normalise
from .adaptation import FARTHEST, Adaptation, judged
from .importance import Sample, best_run, log_mean, tail_shape
from .mixture import Array, log_sum
from .peaks import Peak
from .proposal import Proposal, log_prior
from .protocols import Sampler
from .tempering import Pool

_LEAST_ESS = 100.0  # under this the checks of convergence mean little
_HEAVY_TAIL = 0.7  # above this Pareto shape the effective size is itself uncertain
_NO_VARIANCE = 0.5
_LIGHT = 0.01  # if no draw has this share of the weight, the shape of the tail hardly matters
_MOST_MISSED = 0.01
_AT_LIMIT = f"the weight lies against the limit of {FARTHEST:.0f} standard deviations of a prior; widen the prior"


@dataclass(frozen=True)
class Refined:
    """A weighted sample of prior × likelihood × 1[unfalsified].

    Attributes
    ----------
    points, weights
        The points of non-zero weight, in the order they were simulated. The weights sum to one.
    ess
        Effective sample size, 1 / Σw².
    log_evidence, log_evidence_error
        Logarithm of the target's integral, and that logarithm's standard error.
    simulations, failed
        Points asked for, and how many of them failed.
    doubt
        Why it has not converged, in plain words; empty if it has.
    """

    points: Array
    weights: Array
    ess: float
    log_evidence: float
    log_evidence_error: float
    simulations: int
    failed: int
    doubt: str


def refine(
    judge: Judge,
    draws: Array,
    misfits: Misfits,
    peaks: Sequence[Peak],
    survivor: Array,
    *,
    seed: Sequence[int],
    target_ess: float,
    budget: int,
    cheap: bool = False,
) -> Sampler[Refined]:
    """Sample N(0, I) × likelihood × 1[unfalsified] to a target effective sample size.

    `target_ess` and `budget` only decide where the sequence of batches stops: raising either replays the same
    batches, and lengthens one that the budget cut short.

    Parameters
    ----------
    judge
        Gives likelihoods and verdicts.
    draws, misfits
        All the prior draws, falsified ones too.
    peaks
        Where a search found the weight to lie, if it did.
    survivor
        A point that is unfalsified.
    seed
        Non-negative integers.
    target_ess
        Effective sample size to reach; at least 100 is always sought.
    budget
        Most points to ask for.
    cheap
        Whether they cost next to nothing, as a surrogate's do.

    Returns
    -------
    Refined
        The prior draws themselves if they suffice, or if nothing better was found.
    """
    target, pool = max(target_ess, _LEAST_ESS), Pool(draws, *judged(judge, misfits))
    start = Sample(draws, np.where(pool.unfalsified, pool.log_likelihood, -np.inf))
    adaptation = Adaptation(judge, pool, peaks, survivor, budget, cheap)
    best, doubt = start, _doubt(start, target) or _unseen(start, peaks)
    batches: list[Sample] = []
    while doubt not in ("", _AT_LIMIT) and adaptation.simulations < budget:
        rng = np.random.default_rng([*seed, len(batches)])
        batches.append((yield from adaptation.next_batch(rng)))
        best = best_run(adaptation.batches or batches)
        if start.ess > best.ess and not _unseen(start, peaks):
            best = start
        doubt = _doubt(best, target, adaptation.is_winding) or _missed(best, adaptation.proposal, pool)
        doubt = doubt or "a ridge or a plateau is not yet explored" * adaptation.is_exploring
    if doubt not in ("", _AT_LIMIT):  # no budget would cure the latter
        doubt = f"the budget of {budget} simulations is spent, and {doubt}"
    weights = normalise(best.log_ratios)
    evidence = log_mean(best.log_ratios) if weights.any() else (-np.inf, np.inf)
    counts = adaptation.simulations, adaptation.failed
    return Refined(best.points[weights > 0], weights[weights > 0], best.ess, *evidence, *counts, doubt)


def _doubt(sample: Sample, target: float, winding: bool = False) -> str:
    """Say what is wrong with the sample's own weights, if anything.

    The ends of a `winding` ridge are found last, and a heavy tail is the only sign of them. It is held to more.
    """
    if sample.ess < target:
        return f"the effective sample size is {int(sample.ess)}, short of {target:.0f}"
    weights, shape = normalise(sample.log_ratios), tail_shape(sample.log_ratios)
    unsettled = winding and shape > _NO_VARIANCE and sample.ess < 3 * target
    if unsettled or (shape > _HEAVY_TAIL and weights.max() > _LIGHT):
        return f"a few draws carry too much weight (tail shape {shape:.2f}), so the effective sample size may mislead"
    if weights @ (np.abs(sample.points).max(axis=1) > FARTHEST - 0.5) > _MOST_MISSED:
        return _AT_LIMIT
    return ""


def _unseen(draws: Sample, peaks: Sequence[Peak]) -> str:
    """Say whether there is a peak that hardly any prior draw lies on."""
    for transport in (peak.transport for peak in peaks):
        log_chance = transport.log_volume - transport.centre @ transport.centre / 2
        if len(peaks) > 1 and log_chance + np.log(len(draws.points)) < np.log(10):
            return "the likelihood has separate peaks, of which one is not yet explored"
    return ""


def _missed(sample: Sample, proposal: Proposal, pool: Pool) -> str:
    """Say whether the draws so far point to weight in a place that the proposal hardly reaches."""
    ratios = pool.log_likelihood + log_prior(pool.points) - proposal.log_density(pool.points)
    unreached = ratios > log_sum(sample.log_ratios) + np.log(0.05)
    if (share := normalise(pool.log_weights) @ unreached) > _MOST_MISSED:
        return f"about {share:.0%} of the weight lies where the last draws hardly reach, perhaps in another mode"
    return ""
