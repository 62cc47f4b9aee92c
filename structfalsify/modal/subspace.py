"""N4SID with canonical-variate weights, at one sampling rate. Without inputs it is stochastic subspace identification.

With P the past inputs and outputs and F the future outputs, both freed of what the future inputs explain, the state is
the leading canonical variates of P and F. The regression of F on the state is the observability matrix, and its shift
structure gives the poles. Everything follows from the covariance of the block Hankel matrix, which is built from lagged
products, so that the Hankel matrix itself is never formed.
"""

from dataclasses import dataclass, fields

import numpy as np

_FLOOR = 1e-8  # variance, relative to a channel's, added as if it were noise, so that exact data stay well posed
_COLLINEAR = 1e-6  # relative variance below which a combination of inputs carries nothing
_ACTIVE = (8, 24)  # least and most output components that form the state
_OBSERVED = 64  # output components from which shapes are rebuilt
_PAST_SIZE = 600
_BLOCK_ROWS = (4, 40)
_SAMPLES_PER_ROW = 4
_SPARE_ORDERS = 16


@dataclass(frozen=True, eq=False)
class Poles:
    """The n oscillating poles of models of every even order up to `highest_order`.

    `orders`, `frequencies` [Hz], `damping`, `significant` (the past predicts the mode better than chance would) and
    `power` (its variance, summed over the outputs) are (n,); `shapes` is (n, outputs), complex.
    """

    highest_order: int
    orders: np.ndarray
    frequencies: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray
    significant: np.ndarray
    power: np.ndarray

    def between(self, low: float, high: float) -> "Poles":
        """The poles between two frequencies [Hz]."""
        keep = (low <= self.frequencies) & (self.frequencies <= high)
        return Poles(self.highest_order, *(getattr(self, field.name)[keep] for field in fields(self)[1:]))


def samples_needed(inputs: int, outputs: int, block_rows: int = _BLOCK_ROWS[0]) -> int:
    """The shortest record that supports this many block rows."""
    return 2 * block_rows * (_SAMPLES_PER_ROW * (inputs + min(outputs, _ACTIVE[0])) + 1)


def fit_poles(inputs: np.ndarray, outputs: np.ndarray, dt: float, max_order: int) -> Poles:
    """Fit models of every even order up to `max_order`, or as far as the record allows.

    Parameters
    ----------
    inputs : (samples, n_inputs) ndarray
        May be collinear, and may have no columns.
    outputs : (samples, n_outputs) ndarray
        Scaled so that their noise is of like size.
    dt : float
        [s]
    """
    from scipy import linalg

    variances, axes = _components(inputs)
    kept = variances > _COLLINEAR * variances.max(initial=0.0)
    drive = inputs @ (axes[:, kept] / np.sqrt(variances[kept]))
    variances, axes = _components(outputs)
    axes = axes[:, :_OBSERVED] * np.sqrt(variances[0])
    n_in, n_out = drive.shape[1], axes.shape[1]
    strong = _strong_share(outputs)
    active, rows = _sizes(len(outputs), strong, n_in, variances)

    covariance = hankel_covariance(np.hstack([drive, outputs @ (axes / variances[0])]), 2 * rows)
    covariance[np.diag_indices_from(covariance)] += _FLOOR
    place = np.arange(len(covariance)).reshape(2 * rows, n_in + n_out)
    given, past, future = place[rows:, :n_in].ravel(), place[:rows, : n_in + active].ravel(), place[rows:, n_in:]
    leading = future[:, :active].ravel()

    # One Cholesky factor holds the projections: it is the L of the LQ decomposition in the usual statement of N4SID.
    regressors = np.concatenate([given, past])
    lower = linalg.cholesky(covariance[np.ix_(regressors, regressors)], lower=True)
    explained = linalg.solve_triangular(lower, covariance[np.ix_(regressors, future.ravel())], lower=True).T
    by_inputs = explained.reshape(rows, n_out, -1)[:, :active, : len(given)].reshape(len(leading), len(given))
    by_past = explained[:, len(given) :].reshape(rows, n_out, -1)
    weight = linalg.cholesky(covariance[np.ix_(leading, leading)] - by_inputs @ by_inputs.T, lower=True)
    weighted = linalg.solve_triangular(weight, by_past[:, :active].reshape(len(leading), -1), lower=True)
    _, correlations, states = np.linalg.svd(weighted, full_matrices=False)

    chance = _chance_correlation(len(past), len(leading), strong * (len(outputs) - 2 * rows + 1 - len(given)))
    # Orders far beyond what the data support only split true poles.
    highest = min(max_order, (rows - 1) * active, 2 * int(np.sum(correlations > chance)) + _SPARE_ORDERS)
    observability = by_past @ states[:highest].T
    # Weighting the shift equation by the same matrix keeps noisy directions from dominating it.
    size = (rows - 1) * active
    upper, shifted = (
        linalg.solve_triangular(weight[:size, :size], part[:, :active].reshape(size, -1), lower=True)
        for part in (observability[:-1], observability[1:])
    )
    models = []
    for order in range(2, highest + 1, 2):
        transition = np.linalg.lstsq(upper[:, :order], shifted[:, :order])[0]
        models.append(_poles(transition, observability[..., :order], correlations[:order] / chance, axes, dt))
    return Poles(highest, *map(np.concatenate, zip(*models, strict=True)))


def hankel_covariance(values: np.ndarray, block_rows: int) -> np.ndarray:
    """H Hᵀ / columns, where block row a of H is ``values[a : a + columns].T``, in time linear in `block_rows`."""
    columns, width = len(values) - block_rows + 1, values.shape[1]
    result = np.empty((block_rows, width, block_rows, width))
    for lag in range(block_rows):
        block = values[:columns].T @ values[lag : lag + columns]
        for a in range(block_rows - lag):
            if a:  # the window slides by one sample
                block += np.outer(values[columns + a - 1], values[columns + a - 1 + lag])
                block -= np.outer(values[a - 1], values[a - 1 + lag])
            result[a, :, a + lag], result[a + lag, :, a] = block, block.T
    result /= columns
    return result.reshape(block_rows * width, -1)


def _components(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Principal variances, falling, and their axes as columns."""
    variances, axes = np.linalg.eigh(values.T @ values / len(values))
    return variances[::-1], axes[:, ::-1]


def _strong_share(outputs: np.ndarray) -> float:
    """The share of the samples that count: near 1 for steady shaking, near 0.1 for an earthquake in a long file."""
    energy = np.array([np.einsum("ij,ij->", part, part) for part in np.array_split(outputs, 30)])
    return float(energy.mean() ** 2 / (energy**2).mean())


def _sizes(samples: int, strong: float, inputs: int, variances: np.ndarray) -> tuple[int, int]:
    """How many output components stand out of the noise, and how many block rows the record then supports."""
    above_noise = int(np.sum(variances > max(3 * np.quantile(variances, 0.25), _FLOOR * variances[0])))
    affordable = samples // (2 * _SAMPLES_PER_ROW * 2 * _BLOCK_ROWS[0]) - inputs
    active = min(int(np.clip(min(above_noise, affordable), *_ACTIVE)), len(variances))
    rows = min(_PAST_SIZE, samples // (2 * _SAMPLES_PER_ROW)) // (inputs + active)
    # Counting only the strong motion keeps short events from being overfitted, but leave room for several modes.
    least = max(10, 1 + min(24 / active, 40 / (inputs + active)))
    supported = max(strong * samples / (2 * _SAMPLES_PER_ROW * (inputs + active)), least)
    return active, int(np.clip(min(rows, supported), *_BLOCK_ROWS))


def _chance_correlation(past: int, future: int, samples: float) -> float:
    """The largest canonical correlation that unrelated Gaussian data of these sizes show (Wachter's limit)."""
    sizes = (np.sqrt([past, future]) + 0.5) ** 2  # a margin for the scatter about that limit
    p, f = sizes / max(samples, sizes.sum())
    return min(float(np.sqrt(p * (1 - f)) + np.sqrt(f * (1 - p))), 0.95)


def _poles(
    transition: np.ndarray, observability: np.ndarray, strengths: np.ndarray, axes: np.ndarray, dt: float
) -> tuple[np.ndarray, ...]:
    """The arrays of `Poles` for one order."""
    values, right = np.linalg.eig(transition)
    keep = values.imag > 0
    left = np.abs(np.linalg.pinv(right)[keep]) ** 2
    values, right = values[keep], right[:, keep]
    rates = np.log(values) / dt
    # Block row k of a mode's column is shape × λᵏ: fit all rows, which averages the noise down.
    decay = values ** np.arange(len(observability))[:, None]
    shapes = np.einsum("kon,kn->no", observability @ right, decay.conj() / (np.abs(decay) ** 2).sum(axis=0)) @ axes.T
    strength = np.sqrt(left @ strengths**2 / left.sum(axis=1))
    power = 2 * left.sum(axis=1) * (np.abs(shapes) ** 2).sum(axis=1)
    orders = np.full(len(values), len(transition))
    return orders, np.abs(rates) / (2 * np.pi), -rates.real / np.abs(rates), shapes, strength > 1, power
