"""Where descents start: good draws that lie apart, or that a valley parts from every better one."""

import numpy as np

from ..judge import Judge
from ..misfits import Misfits
from ..space import Space
from .differences import stencil
from .goals import BestFit
from .protocols import Ask, Sampler, Trail

_RANKED = 600  # best draws among which separate peaks are sought
_PROBED = 40
_VALLEY = 1.0  # nats
_HOPPING = 4  # parameters
_HOP = 1.2  # prior standard deviations


def costs_of(judge: Judge, points: np.ndarray, misfits: Misfits) -> np.ndarray:
    """The negative log posterior. A candidate that stopped early is taken to go on as it began."""
    whole = misfits[np.arange(len(misfits))]
    whole.squares[:] /= np.maximum(misfits.completed, 1e-9)[:, None]
    return BestFit(judge).costs_of(points, whole)


def spread_starts(space: Space, draws: np.ndarray, costs: np.ndarray, count: int, few: bool) -> list[np.ndarray]:
    """The best draw, the medians, and then good draws that lie apart from the starts before them.

    The medians come first if the draws are `few`, since the best of those is as likely to lie on a plateau as near
    the peak. If the draws give too few, the mirror images of those starts and fresh draws follow.
    """
    ranked = np.argsort(costs, kind="stable")[: min(200, int(np.isfinite(costs).sum()))]
    starts = [*space.plausible(draws[ranked[:1]]), np.zeros(space.dimension)]
    starts = starts[::-1] if few else starts
    others = np.vstack([draws[ranked[1:]], -draws[ranked[:8]], space.draw(8 * count, 0, "starts")])
    apart = 0.5 * np.sqrt(space.dimension)
    for point in space.plausible(others):
        if len(starts) < count and np.linalg.norm(np.array(starts) - point, axis=1).min() > apart:
            starts.append(point)
    return starts[:count]


def hops(space: Space, peak: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The peak, with each of its least determined parameters moved far to either side.

    A false peak often differs from the true one in a single parameter, such as a strength that is barely reached.
    """
    loosest = np.argsort(np.diag(precision)[space.columns].min(axis=0), kind="stable")[:_HOPPING]
    sides = [stencil(space, peak, np.full(space.parameters, hop))[loosest] for hop in (_HOP, -_HOP)]
    return space.plausible(np.vstack(sides))


def beyond_valleys(judge: Judge, trail: Trail, draws: np.ndarray, costs: np.ndarray) -> Sampler[np.ndarray]:
    """The good draws, best first, that a valley parts from the nearest better one: the hill-valley test.

    It simulates two points on the line between the pair, for the draws that have the farthest to go.
    """
    ranked = np.argsort(costs, kind="stable")[: min(_RANKED, len(costs) // 3, int(np.isfinite(costs).sum()))]
    if len(ranked) < 2:
        return draws[:0]
    points, costs = draws[ranked], costs[ranked]
    norms = (points**2).sum(axis=1)
    squares = np.where(np.tri(len(points), k=-1, dtype=bool), norms[:, None] + norms - 2 * points @ points.T, np.inf)
    better = squares.argmin(axis=1)
    lonely = np.sort(1 + np.argsort(-squares.min(axis=1)[1:], kind="stable")[:_PROBED])
    probes = np.vstack([points[lonely] + part * (points[better[lonely]] - points[lonely]) for part in (0.3, 0.6)])
    if (answer := (yield from trail.ask(Ask(probes)))) is None:
        return draws[:0]
    highest = costs_of(judge, probes, answer.misfits).reshape(2, -1).max(axis=0)
    return points[lonely[highest > costs[lonely] + _VALLEY]]
