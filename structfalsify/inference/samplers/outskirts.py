"""Find the weight that lies far from a peak and yet belongs to it: on a plateau, or at the ends of a curved ridge.

A proposal fitted to its own draws creeps towards such places, and its weights look sound long before it arrives.
"""

from collections.abc import Sequence

import numpy as np

from ..judge import Judge
from .descent import descend
from .goals import BestFit
from .mixture import Mixture, blend
from .peaks import Peak
from .protocols import Ask, Sampler, Trail, together
from .starts import costs_of

_FAINT = 7.0  # nats under the top
# Lengths in prior standard deviations:
_PROBE = 1.0  # how far one parameter is moved in search of a plateau
_PLATEAU = 0.8  # the width of a component on it
_OPEN = 0.5  # a peak that is wider than this along some axis may be part of a ridge
_ALONG = 0.2  # the length of a component on that
_FAR = 2.5  # posterior standard deviations
_CANDIDATES = 200  # prior draws, among which descents onto it start


def on_plateaus(judge: Judge, trail: Trail, peaks: Sequence[Peak]) -> Sampler[Mixture | None]:
    """A wide component wherever a parameter ceases to matter beside a peak, as a strength does above the demand."""
    found = []
    for peak in peaks:
        centre, covariance = peak.transport.centre, peak.transport.axes @ peak.transport.axes.T
        sd = np.sqrt(np.diag(covariance))
        narrow = np.eye(len(centre))[sd < _PROBE / 4]
        moves = np.vstack([narrow, -narrow])
        rises = yield from _rises(judge, trail, centre, _PROBE * moves)
        log_shares = np.log(_PLATEAU / (np.abs(moves) @ sd)) - rises
        for move in moves[log_shares > -_FAINT]:
            others = 1 - np.abs(move)
            mean = others * centre + move * max(move @ centre + _PLATEAU / 2, 0.0)
            freed = 1.3 * np.outer(others, others) * covariance + _PLATEAU**2 * np.outer(move, move)
            found.append((mean, freed))
    return _equal_shares(found)


def has_ridge(judge: Judge, trail: Trail, peak: Peak) -> Sampler[bool]:
    """Whether the peak has an axis that the data leave open, and from which the valley curves away on both sides."""
    lengths = np.linalg.norm(peak.transport.axes, axis=0)
    moves = _FAR * peak.transport.axes.T[lengths > _OPEN]
    rises = yield from _rises(judge, trail, peak.transport.centre, np.vstack([moves, -moves]))
    excess = rises.reshape(2, -1).min(axis=0) - _FAR**2 / 2
    return bool((excess > _FAINT).any()) and not trail.cut_short


def along_ridge(
    judge: Judge, trail: Trail, peak: Peak, draws: np.ndarray, log_densities: np.ndarray, count: int
) -> Sampler[Mixture | None]:
    """Up to `count` short components on the ridge through `peak`; None if nothing there matters.

    Descents start from good prior `draws` that lie apart; `log_densities` are the posterior's there. Each has the prior
    centred on its start, so that it drops onto the ridge without sliding down it.
    """
    space, goal = peak.space, BestFit(judge)
    ranked = np.argsort(-log_densities, kind="stable")[:_CANDIDATES]
    candidates = space.plausible(draws[ranked[np.isfinite(log_densities[ranked])]])
    gaps = np.linalg.norm(candidates - peak.transport.centre, axis=1)
    starts: list[np.ndarray] = []
    while len(starts) < min(count, len(candidates)):
        starts.append(candidates[np.argmax(gaps)])
        gaps = np.minimum(gaps, np.linalg.norm(candidates - starts[-1], axis=1))
    descents = [descend(BestFit(judge, centre=start), space, trail, start, iterations=4) for start in starts]

    found = []
    for optimum in filter(None, (yield from together(descents))):
        if optimum.cost(goal) < peak.cost + _FAINT + space.dimension:
            values, vectors = np.linalg.eigh(optimum.quadratic(goal, space)[0])
            found.append((optimum.point, vectors * (1.5 / np.maximum(values + 1, _ALONG**-2)) @ vectors.T))
    return _equal_shares(found)


def joined(*mixtures: Mixture | None) -> Mixture | None:
    """Those that there are, in equal shares."""
    parts = [(1.0, mixture) for mixture in mixtures if mixture]
    return blend(parts) if parts else None


def _rises(judge: Judge, trail: Trail, centre: np.ndarray, moves: np.ndarray) -> Sampler[np.ndarray]:
    """How much each move adds to the negative log posterior; infinite if it fails or cannot be afforded."""
    points = np.vstack([centre, centre + moves])
    answer = (yield from trail.ask(Ask(points))) if len(moves) else None
    if answer is None or answer.misfits.failed[0]:
        return np.full(len(moves), np.inf)
    costs = costs_of(judge, points, answer.misfits)
    return costs[1:] - costs[0]


def _equal_shares(components: list[tuple[np.ndarray, np.ndarray]]) -> Mixture | None:
    if not components:
        return None
    means, covariances = map(np.array, zip(*components, strict=True))
    return Mixture(np.full(len(means), 1 / len(means)), means, covariances)
