"""Where the true simulations go that test and correct a surrogate."""

import numpy as np

from .surrogate import Surrogate

_FAR_OUT = 6.0  # posterior standard deviations
_OPEN = 0.02, 0.3  # prior standard deviations: a narrower parameter is pinned, and a wider one's own draws go far


def outposts(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Points far out in the parameters that are least determined, where a misfit that seems to rise may level off."""
    mean = weights @ points
    covariance = (points - mean).T * weights @ (points - mean)
    sd = np.sqrt(np.diag(covariance)) + 1e-300
    widest = [column for column in np.argsort(-sd, kind="stable")[:3] if _OPEN[0] < sd[column] < _OPEN[1]]
    moves = _FAR_OUT * covariance[widest] / sd[widest, None]
    return mean + np.vstack([moves, -moves])


def least_known(surrogate: Surrogate, candidates: np.ndarray, count: int) -> np.ndarray:
    """Candidates in turn, each the one of largest variance given those before it."""
    covariance = np.zeros((len(candidates), len(candidates)))
    chosen: list[int] = []
    for patch, rows in surrogate.shared_out(candidates):
        covariance[np.ix_(rows, rows)] = patch.covariance(candidates[rows])
    for _ in range(min(count, len(candidates))):
        variances = np.diag(covariance).copy()
        variances[chosen] = -np.inf
        chosen.append(row := int(np.argmax(variances)))
        if variances[row] > 0:
            covariance -= np.outer(covariance[row], covariance[row]) / variances[row]
    return candidates[chosen]
