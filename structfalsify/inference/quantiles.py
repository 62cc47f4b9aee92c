"""Kernels for the quantiles of many weighted rows at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Array = NDArray[np.float64]

_SHIFT = 6.0  # noise moves a quantile by fewer standard deviations than this, up to a probability of 1e-9
_REACH = 4.5  # noise standard deviations beyond which a model counts as wholly to one side
_BIN = 0.5  # width of a bin, in noise standard deviations
_SCALE_RATIO = 1.2  # models share bins only if their noise differs by less


class SortedRows:
    """Finite values (rows, n) with weights (n,), each row sorted.

    Each value carries its column number in its last bits, so one plain sort does the work of a much slower
    argsort. Values that differ by less than a relative n · 4e-16 may change places.
    """

    def __init__(self, rows: Array, weights: Array) -> None:
        self.rows, self.weights = rows, weights
        mask = (1 << len(weights).bit_length()) - 1
        bits = rows.view(np.int64) & ~mask
        bits |= np.arange(len(weights))
        self.values = bits.view(np.float64)
        self.values.sort(axis=1)
        self.order = bits & mask
        self.mass = weights.take(self.order)
        self.cumulative = self.mass.cumsum(axis=1)

    def quantiles(self, probabilities: Array) -> Array:
        """Return the first value of each row whose cumulative weight reaches each probability, (rows, p)."""
        # The margin settles exact ties, as with equal weights, the same way whatever the rounding.
        places = _count_below(self.cumulative, self.cumulative[:, -1:] * probabilities * (1 - 1e-12))
        places[:, probabilities == 1] = len(self.weights) - 1
        return np.take_along_axis(self.rows, np.take_along_axis(self.order, places, axis=1), axis=1)

    def bins(self, origins: Array, unit: Array, edges: Array, noise: Array) -> tuple[Array, Array, Array, Array]:
        """Summarise each row between `edges` (bins + 1,), in its `unit` (rows,) from each of its `origins` (rows, p).

        Returns the weight below the first edge (rows, p), and each bin's weight, mean and variance (rows, p, bins).
        The variance includes that of the values' own `noise` (n,), a standard deviation in the same unit.
        """
        count, size = self.values.shape
        unit = unit[:, None, None]
        places = _count_below(self.values, (origins[:, :, None] + unit * edges).reshape(count, -1))
        places = places.reshape(*origins.shape, -1)
        first = places[:, :, 0]
        below = np.where(first > 0, np.take_along_axis(self.cumulative, first - 1, axis=1), 0.0)
        starts = (places + size * np.arange(count)[:, None, None]).ravel()
        padded = np.zeros(count * size + 1)  # a bin may start just past the last value
        filled = np.diff(places) > 0

        def total(factor: Array) -> Array:
            np.multiply(self.mass, factor, out=padded[:-1].reshape(count, size))
            return np.where(filled, np.add.reduceat(padded, starts).reshape(places.shape)[:, :, :-1], 0.0)

        mass = total(np.ones(1))
        divisor = np.where(filled, mass, 1.0)
        offsets = self.values - origins[:, :1]
        with np.errstate(over="ignore", invalid="ignore"):  # only outside the bins
            mean, square = total(offsets) / divisor, total(offsets * offsets) / divisor
        added: Array | float = noise.min() ** 2
        if np.ptp(noise):
            added = np.maximum(added, total((noise**2).take(self.order)) / divisor)
        centre = (mean - (origins - origins[:, :1])[:, :, None]) / unit
        variance = np.clip((square - mean**2) / unit / unit, 0, np.diff(edges) ** 2 / 4)
        return below, mass, np.clip(centre, edges[:-1], edges[1:]), variance + added


def noisy_quantiles(ordered: SortedRows, probabilities: Array, noise_sd: Array, scales: Array) -> Array:
    """Return quantiles (rows, p) of each row's mixture Σᵢ wᵢ N(yᵢ, (scalesᵢ · noise_sd)²).

    Each lies near the quantile without noise. Around that, models of like scale are merged into bins narrower than
    their noise, and each bin becomes one normal distribution with the same mean and variance.
    """
    plain = ordered.quantiles(probabilities)
    largest = noise_sd * scales.max()
    if not largest.any():
        return plain
    unit = np.where(largest > 0, largest, 1.0)
    relative = np.maximum(scales / scales.max(), 1e-9)
    groups = np.floor(-np.log(relative) / np.log(_SCALE_RATIO))
    parts = [_components(ordered, groups == group, relative, plain, unit) for group in np.unique(groups)]
    wanted = probabilities - sum(part[0] for part in parts)
    mass, mean, sd = (np.concatenate([part[i] for part in parts], axis=2).reshape(plain.size, -1) for i in (1, 2, 3))
    return plain + largest[:, None] * _solve(mass, mean, sd, wanted.ravel()).reshape(plain.shape)


def tabulated_quantiles(ordered: SortedRows, probabilities: Array, errors: Array, cumulative: Array) -> Array:
    """Return quantiles (rows, p) of each row's values plus an error with this cumulative distribution.

    Each row is thinned to 200 of its own quantiles, denser in the tails, and the sum's is found by bisection.
    """
    edges = ndtr(np.r_[-np.inf, np.linspace(-3.5, 3.5, 199), np.inf])
    nodes, mass = ordered.quantiles((edges[1:] + edges[:-1]) / 2)[:, None, :], np.diff(edges)
    alone = np.interp(probabilities, cumulative, errors)
    low, high = nodes[:, :, 0] + alone, nodes[:, :, -1] + alone
    for _ in range(16):
        middle = (low + high) / 2
        short = np.interp(middle[:, :, None] - nodes, errors, cumulative) @ mass < probabilities
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2


def _components(
    ordered: SortedRows, members: NDArray[np.bool_], scales: Array, origins: Array, unit: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the `members`' weight far below each origin, and the weight, mean and sd of normals for the rest."""
    weights, scales = ordered.weights[members], scales[members]
    scale = np.sqrt(np.average(scales**2, weights=weights))
    half = int(np.ceil((_SHIFT / scale + _REACH) / _BIN))
    if len(weights) <= 2 * half:
        mean = np.clip((ordered.rows[:, None, members] - origins[:, :, None]) / unit[:, None, None], -1e3, 1e3)
        return np.zeros(origins.shape), np.broadcast_to(weights, mean.shape), mean, np.broadcast_to(scales, mean.shape)
    if not members.all():
        ordered = SortedRows(ordered.rows.compress(members, axis=1), weights)
    below, mass, mean, variance = ordered.bins(origins, unit, _BIN * scale * np.arange(-half, half + 1), scales)
    return below, mass, mean, np.sqrt(variance)


def _solve(mass: Array, mean: Array, sd: Array, wanted: Array) -> Array:
    """Solve Σ mass · Φ((x - mean) / sd) = wanted in each row, by Newton's method inside a shrinking bracket."""
    root = np.zeros(len(wanted))
    rows, x = np.arange(len(root)), root.copy()
    low, high = x - _SHIFT, x + _SHIFT
    tolerance = 1e-3 * sd.min()
    for iteration in range(80):
        z = (x[:, None] - mean) / sd
        reached = np.einsum("ij,ij->i", mass, ndtr(z))
        density = np.einsum("ij,ij->i", mass, np.exp(-0.5 * np.minimum(z * z, 200)) / sd)
        low, high = np.where(reached < wanted, x, low), np.where(reached < wanted, high, x)
        with np.errstate(all="ignore"):
            probit = ndtri(reached)  # on this scale a single normal is solved in one step
            new = x + (ndtri(wanted) - probit) * np.exp(-0.5 * probit**2) / density
        new = np.where((new >= low) & (new <= high) & (iteration < 20), new, (low + high) / 2)
        root[rows] = new
        moving = np.abs(new - x) > tolerance
        if not moving.any():
            break
        unsolved: list[Any] = [a[moving] for a in (rows, new, low, high, wanted, mass, mean, sd)]
        rows, x, low, high, wanted, mass, mean, sd = unsolved
    return root


def _count_below(ascending: Array, limits: Array) -> NDArray[np.intp]:
    """Count the entries of each ascending row (rows, n) that lie under each of its limits (rows, m)."""
    count, size = ascending.shape
    flat, first = ascending.ravel(), size * np.arange(count)[:, None]
    place = np.broadcast_to(first, limits.shape).copy()
    while size > 1:
        half = size // 2
        place += half * (flat.take(place + (half - 1)) < limits)
        size -= half
    return place + (flat.take(place) < limits) - first
