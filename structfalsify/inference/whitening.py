"""Residual models bound to a measurement: the maps from residuals to independent standard normal scores."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


class Whitening(Protocol):
    """What a rule needs from a residual model. Residuals have shape (..., samples, sensors)."""

    @property
    def sd(self) -> np.ndarray:
        """Marginal standard deviation, (samples, sensors); NaN where nothing was measured."""

    def scores(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores z, (candidates, N), and log likelihood + Σz²/2, (candidates,)."""

    def signature(self, unit: float) -> list[np.ndarray]:
        """Numbers that are equal for two models if these differ only in `unit`, a common scale on σ."""


@dataclass(frozen=True, eq=False)
class Sequential:
    """Residuals independent or AR(1) in time: ``z[t] = gain[t] e[t] - carry[t] e[previous measured]``.

    The reduced engine evaluates this form while it steps. `gain` is zero where nothing was measured.
    """

    sd: np.ndarray
    correlation: np.ndarray  # of each residual with the previous measured one of its sensor

    @cached_property
    def gain(self) -> np.ndarray:
        return np.nan_to_num(1 / (self.sd * np.sqrt(1 - self.correlation**2)))

    @cached_property
    def carry(self) -> np.ndarray:
        before = np.take_along_axis(self.sd, previous_measured(self.gain > 0), axis=0)
        return np.nan_to_num(self.gain * self.correlation * self.sd / before)

    @cached_property
    def constant(self) -> float:
        """The log likelihood of zero residuals."""
        return float(np.sum(np.log(self.gain[self.gain > 0]) - _LOG_ROOT_2PI))

    def scores(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        measured = self.gain > 0
        z = np.multiply(residuals, self.gain, order="C")
        if self.correlation.any():
            z -= self.carry * np.take_along_axis(np.nan_to_num(residuals), previous_measured(measured)[None], axis=1)
        z = z.reshape(len(z), measured.size)
        return z if measured.all() else z.compress(measured.ravel(), axis=1), np.full(len(z), self.constant)

    def signature(self, unit: float) -> list[np.ndarray]:
        return [self.gain * unit, self.carry * unit]


@dataclass(frozen=True, eq=False)
class Correlated:
    """Residuals with covariance L Lᵀ, among all of them or among the sensors at each instant: z = L⁻¹ e."""

    sd: np.ndarray
    factor: np.ndarray

    def scores(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.linalg import solve_triangular

        stacked = residuals[:, ~np.isnan(self.sd)]
        z = np.array(
            [
                solve_triangular(self.factor, row.reshape(-1, len(self.factor)).T, lower=True, check_finite=False).T
                for row in stacked
            ]
        ).reshape(stacked.shape)
        constant = -stacked.shape[1] * (np.log(np.diag(self.factor)).mean() + _LOG_ROOT_2PI)
        return z, np.full(len(z), constant)

    def signature(self, unit: float) -> list[np.ndarray]:
        return [np.round(self.factor / np.diag(self.factor)[:, None], 7), np.nan_to_num(self.sd / unit)]


def previous_measured(measured: np.ndarray) -> np.ndarray:
    """For each sample, the row of the last measured one before it in its column (0 if none)."""
    latest = np.maximum.accumulate(np.where(measured, np.arange(len(measured))[:, None], 0), axis=0)
    return np.vstack([np.zeros_like(latest[:1]), latest[:-1]])
