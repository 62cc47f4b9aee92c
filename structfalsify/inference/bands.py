"""Weighted quantiles, and prediction bands with and without residual error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .quantiles import SortedRows, noisy_quantiles, tabulated_quantiles

_READ_VALUES = 20_000_000  # per call of `read`: 160 MB in double precision
_BLOCK_VALUES = 400_000  # sorted at a time, to stay in the processor's cache
_NEGLIGIBLE = 1e-12  # total weight of the models left out of the quantiles


@dataclass(frozen=True)
class Bands:
    """A prediction. Each field has shape (columns,) and the unit of the response.

    Attributes
    ----------
    mean
        Weighted mean of the models.
    lower, upper
        Central band of the models' responses.
    noisy_lower, noisy_upper
        Central band of the responses with residual error added.
    """

    mean: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    noisy_lower: NDArray[np.float64]
    noisy_upper: NDArray[np.float64]


def weighted_quantiles(values: ArrayLike, weights: ArrayLike, probabilities: ArrayLike) -> NDArray[np.float64]:
    """Return the smallest values at which the cumulative weight reaches each probability.

    Nothing is interpolated, so a value of negligible weight never moves a quantile.

    Parameters
    ----------
    values : (n,) or (n, k)
    weights : (n,)
        Non-negative; they need not sum to one.
    probabilities : scalar or (p,)
        Between 0 and 1.

    Returns
    -------
    (p,) or (p, k); without the first axis for a scalar probability.
    """
    share = _normalised(weights)
    table, levels = np.asarray(values, dtype=float), np.asarray(probabilities, dtype=float)
    if table.ndim not in (1, 2) or len(table) != len(share):
        raise InputError(f"values: shape {table.shape} does not match {len(share)} weights; give one row a weight")
    if not np.all((levels >= 0) & (levels <= 1)):
        raise InputError(f"probabilities: found {levels}; give numbers from 0 to 1")
    rows = _finite(table.reshape(len(table), -1)[share > 0].T)
    found = SortedRows(rows, share[share > 0]).quantiles(levels.ravel())
    return found.T.reshape(levels.shape + table.shape[1:])


def bands(
    read: Callable[[int, int], NDArray[np.floating]],
    columns: int,
    weights: ArrayLike,
    noise_sd: ArrayLike,
    *,
    level: float = 0.95,
    scales: ArrayLike | None = None,
    table: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None,
) -> Bands:
    """Compute the mean and bands of weighted responses, a few columns at a time.

    Parameters
    ----------
    read
        ``read(lo, hi)`` returns all models' responses in those columns, shape (models, hi - lo).
    columns
        Number of columns; a column is one sensor at one time.
    weights : (models,)
        Non-negative; they need not sum to one.
    noise_sd : scalar or (columns,)
        Standard deviation of the residual error, in the unit of the response. It may be zero.
    level
        Probability inside each band.
    scales : (models,), optional
        Each model's factor on `noise_sd`.
    table : optional
        For an error that is not normal, instead of `noise_sd`: rising values and their cumulative probabilities.

    Returns
    -------
    Bands
        The noisy band holds the quantiles of Σᵢ wᵢ N(yᵢ, (scaleᵢ · noise_sd)²), to 0.5% of its width.
    """
    if not 0 < level < 1:
        raise InputError(f"level: found {level}; give a probability between 0 and 1, such as 0.95")
    share = _normalised(weights)
    noise = _non_negative("noise_sd", noise_sd, columns)
    factors = _non_negative("scales", 1.0 if scales is None else scales, len(share))
    tails = np.array([1 - level, 1 + level]) / 2
    models = np.flatnonzero(share > _NEGLIGIBLE / len(share))
    share, factors = share[models], factors[models]
    mean, plain, noisy = np.empty(columns), np.empty((columns, 2)), np.empty((columns, 2))
    for block, rows in _blocks(read, columns, np.size(weights), models):
        ordered = SortedRows(rows, share)
        mean[block] = rows @ share
        plain[block] = ordered.quantiles(tails)
        if table is None:
            noisy[block] = noisy_quantiles(ordered, tails, noise[block], factors)
        else:
            noisy[block] = tabulated_quantiles(ordered, tails, *table)
    return Bands(mean, *plain.T.copy(), *noisy.T.copy())


def _blocks(
    read: Callable[[int, int], NDArray[np.floating]], columns: int, count: int, models: NDArray[np.intp]
) -> Iterator[tuple[slice, NDArray[np.float64]]]:
    """Yield column ranges with the responses of the chosen `models` out of `count`, a row per column."""
    per_read, per_block = max(1, _READ_VALUES // count), max(1, _BLOCK_VALUES // max(len(models), 200))
    for lo in range(0, columns, per_read):
        hi = min(lo + per_read, columns)
        chunk = np.asarray(read(lo, hi))
        if chunk.shape != (count, hi - lo):
            raise InputError(f"responses: found shape {chunk.shape}, not {(count, hi - lo)}; give one row a weight")
        for start in range(0, hi - lo, per_block):
            rows = _finite(chunk.T[start : start + per_block].take(models, axis=1))
            yield slice(lo + start, lo + start + len(rows)), rows
        del chunk  # or two chunks would be held during the next read


def _finite(rows: NDArray[np.floating]) -> NDArray[np.float64]:
    if not np.isfinite(rows).all():
        raise InputError("a weighted model has a NaN or infinite value; give failed models zero weight")
    return np.ascontiguousarray(rows, dtype=float)


def _non_negative(name: str, values: ArrayLike, size: int) -> NDArray[np.float64]:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (size,)):
        raise InputError(f"{name}: found shape {array.shape}; give {size} values in one dimension")
    if not np.all(np.isfinite(array) & (array >= 0)):
        raise InputError(f"{name}: found a negative, NaN or infinite value; give finite values of zero or more")
    return np.broadcast_to(array, size)


def _normalised(weights: ArrayLike) -> NDArray[np.float64]:
    share = _non_negative("weights", weights, np.size(weights))
    if not share.any():
        raise InputError("weights: none is positive; give at least one model a weight")
    share = share / share.max()
    return share / share.sum()
