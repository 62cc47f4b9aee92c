"""Gaussian-process regression of many outputs that share one covariance, around the origin of whitened inputs.

The covariance is that of a quadratic, plus a Matérn 5/2 process for what is smooth beyond it. Each observation has
noise, and a cubic remainder that grows with its remoteness, so that far points help without spoiling the centre.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

# The logs of `Kriging.sizes`: where the search for them begins, and its bounds.
_FIRST = np.log([0.1, 0.03, 3.0, 0.003, 0.003])
_LOWEST, _HIGHEST = np.log([1e-4, 1e-5, 0.5, 1e-5, 1e-7]), np.log([30.0, 30.0, 30.0, 3.0, 3.0])
_STRIDES = (2.0, 2.0, 1.0, 0.5)


@dataclass(frozen=True, eq=False)
class Kriging:
    """A process conditioned on `inputs`, (n, d). A prediction is `features(x) @ coefficients(outputs)`.

    Attributes
    ----------
    factor
        The Cholesky factor of the observations' covariance.
    sizes
        Of the quadratic, the Matérn process, its range, the noise and the remainder, relative to the linear term.
    amplitude
        The variance of the linear term, summed over the outputs.
    """

    inputs: np.ndarray
    sizes: np.ndarray
    factor: np.ndarray
    amplitude: float
    log_likelihood: float

    @classmethod
    def sized(
        cls,
        inputs: np.ndarray,
        remoteness: np.ndarray,
        outputs: np.ndarray,
        sizes: np.ndarray,
        geometry: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> "Kriging":
        """With given `sizes`. Only the amplitude and the likelihood depend on the `outputs`, (n, m)."""
        covariance = _covariance(sizes, *(geometry or _geometry(inputs, inputs)))
        diagonal = np.diag_indices(len(inputs))
        covariance[diagonal] = covariance[diagonal] * (1 + 1e-12) + sizes[3] ** 2 + (sizes[4] * remoteness**3) ** 2
        try:
            factor = cholesky(covariance, lower=True, check_finite=False)
        except LinAlgError:
            factor = np.diag(np.sqrt(covariance[diagonal]))
        amplitude = np.sum(_solve(factor, outputs) ** 2) / len(inputs) + 1e-300
        log_likelihood = -len(inputs) / 2 * np.log(amplitude) - np.log(np.diag(factor)).sum()
        # A weak pull to the first guess decides while the points are too few to.
        return cls(inputs, sizes, factor, amplitude, log_likelihood - np.sum((np.log(sizes) - _FIRST) ** 2) / 32)

    @classmethod
    def fitted(cls, inputs: np.ndarray, remoteness: np.ndarray, outputs: np.ndarray) -> "Kriging":
        """With the sizes that make `outputs` (n, m) likeliest, found axis by axis."""
        geometry = _geometry(inputs, inputs)
        best = cls.sized(inputs, remoteness, outputs, np.exp(_FIRST), geometry)
        for stride in _STRIDES:
            for axis in np.eye(len(_FIRST)):
                for move in (stride * axis, -stride * axis):
                    sizes = np.exp(np.clip(np.log(best.sizes) + move, _LOWEST, _HIGHEST))
                    other = cls.sized(inputs, remoteness, outputs, sizes, geometry)
                    if other.log_likelihood > best.log_likelihood:
                        best = other
                        break
        return best

    def coefficients(self, outputs: np.ndarray) -> np.ndarray:
        return _solve(self.factor, outputs)

    def features(self, x: np.ndarray) -> np.ndarray:
        """(len(x), n)."""
        return _solve(self.factor, _covariance(self.sizes, *_geometry(self.inputs, x))).T

    def left_out_features(self) -> np.ndarray:
        """Features that predict each observation from the others, (n, n)."""
        inverse = _solve(self.factor, np.eye(len(self.inputs)))
        return self.factor - inverse.T / (inverse**2).sum(axis=0)[:, None]

    def variances(self, x: np.ndarray, features: np.ndarray) -> np.ndarray:
        """The expected squared error at `x`, summed over the outputs and without their noise."""
        squares = (x**2).sum(axis=1)
        unknown = _covariance(self.sizes, squares, np.zeros(len(x))) - (features**2).sum(axis=1)
        return self.amplitude * (np.maximum(unknown, 0.0) + self.sizes[4] ** 2 * squares**3)

    def covariance(self, x: np.ndarray) -> np.ndarray:
        """Of new observations at `x`, (len(x), len(x))."""
        features = self.features(x)
        unknown = _covariance(self.sizes, *_geometry(x, x)) - features @ features.T
        return self.amplitude * (unknown + self.sizes[3] ** 2 * np.eye(len(x)))


def _geometry(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inner products and the distances of all pairs."""
    products = a @ b.T
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * products
    return products, np.sqrt(np.maximum(squares, 0.0))


def _covariance(sizes: np.ndarray, products: np.ndarray, distances: np.ndarray) -> np.ndarray:
    scaled = np.sqrt(5) / sizes[2] * distances
    matern = (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
    return 1 + products + (sizes[0] * products) ** 2 + sizes[1] ** 2 * matern


def _solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return solve_triangular(factor, right, lower=True, check_finite=False)
