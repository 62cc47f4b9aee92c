"""Weights, evidence and fractions, all from logarithms."""

import numpy as np
from scipy.special import betaincinv, logsumexp

FEW_SAMPLES = 100  # effective ones; fewer leave the ends of a 95% band to two or three models


def normalise(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1, or all zeros if every log weight is -inf."""
    if not np.isfinite(log_weights).any():
        return np.zeros(len(log_weights))
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size, (Σw)² / Σw²."""
    return float(weights.sum() ** 2 / np.sum(weights**2)) if weights.any() else 0.0


def evidence(log_likelihood: np.ndarray) -> tuple[float, float]:
    """The log of the mean likelihood of prior draws (-inf where rejected), and its standard error."""
    count = len(log_likelihood)
    relative_variance = 1 / effective_size(normalise(log_likelihood)) - 1 / count
    return float(logsumexp(log_likelihood) - np.log(count)), float(np.sqrt(max(relative_variance, 0)))


def carrying(weights: np.ndarray, tolerance: float) -> np.ndarray:
    """Indices, heaviest first, left after skipping the lightest weights that sum to under `tolerance`."""
    rising = np.argsort(weights, kind="stable")
    return rising[(np.cumsum(weights[rising]) >= tolerance) & (weights[rising] > 0)][::-1]


def fraction_interval(hits: int, count: int) -> tuple[float, float]:
    """The Clopper-Pearson 95% interval of a proportion."""
    low = float(betaincinv(hits, count - hits + 1, 0.025)) if hits else 0.0
    return low, float(betaincinv(hits + 1, count - hits, 0.975)) if hits < count else 1.0
