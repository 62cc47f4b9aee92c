"""The standard normal space in which a class's candidates live."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from .priors import Prior, draw, to_parameters

_IMPLAUSIBLE = 1e-4  # the prior's probability outside the ball, and outside the box, in which a search stays


@dataclass(frozen=True, eq=False)
class Space:
    """A point has a column for each parameter, and then, test by test, one for each per-test parameter.

    The first column of a per-test parameter is its value in a new test, which no experiment reads.
    """

    priors: Mapping[str, Prior]
    tests: int = 0

    @cached_property
    def per_test(self) -> np.ndarray:
        """The positions of the per-test parameters."""
        return np.flatnonzero([prior.per_test for prior in self.priors.values()])

    @property
    def independent(self) -> bool:
        """Whether each column sets its own parameter alone. Either way, every point meets every constraint."""
        return not any(prior.dependence for prior in self.priors.values())

    @cached_property
    def bounded(self) -> np.ndarray:
        """Whether each parameter's prior ends on both sides, so that its value levels off far out."""
        values = self.values(np.outer([-8.0, -6.0, 6.0, 8.0], np.ones(self.dimension)))
        lower, middle, upper = np.abs(np.diff(values, axis=0))
        return np.maximum(lower, upper) < 1e-4 * middle

    @property
    def parameters(self) -> int:
        return len(self.priors)

    @property
    def dimension(self) -> int:
        return self.parameters + self.tests * len(self.per_test)

    @cached_property
    def columns(self) -> np.ndarray:
        """For each test, the column that holds each parameter: (tests, parameters)."""
        columns = np.tile(np.arange(self.parameters), (self.tests, 1))
        own = np.arange(self.parameters, self.dimension)
        columns[:, self.per_test] = own.reshape(self.tests, len(self.per_test))
        return columns

    def draw(self, count: int, seed: int, name: str) -> np.ndarray:
        """Points from the prior, (count, dimension). A larger count keeps the earlier rows."""
        names = list(self.priors)
        return draw(column_names(names, [names[i] for i in self.per_test], self.tests), count, seed, name)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Parameter values for a prediction, (count, parameters)."""
        return to_parameters(self.priors, points[:, : self.parameters])

    def tested_values(self, points: np.ndarray) -> np.ndarray:
        """Parameter values in each test, (count, tests, parameters); one test stands for all if they are alike."""
        if not len(self.per_test):
            return self.values(points)[:, None]
        return np.stack([to_parameters(self.priors, points[:, columns]) for columns in self.columns], axis=1)

    def mean_values(self, points: np.ndarray) -> np.ndarray:
        """Parameter values, those that are per test averaged over the tests: (count, parameters)."""
        tested = self.tested_values(points)
        values = tested[:, 0].copy()
        values[:, self.per_test] = tested[:, :, self.per_test].mean(axis=1)
        return values

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The half-width of the box and the radius of the ball that bound the prior's plausible region."""
        return float(-ndtri(_IMPLAUSIBLE / 2 / self.dimension)), float(np.sqrt(chdtri(self.dimension, _IMPLAUSIBLE)))

    def plausible(self, points: np.ndarray) -> np.ndarray:
        """The points, moved into the plausible region where they lie outside it."""
        box, ball = self.reach
        points = np.clip(points, -box, box)
        return points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True) / ball, 1.0)


def column_names(parameters: list[str], per_test: list[str], tests: int) -> list[str]:
    """A name for each column of a point; it seeds that column's draws."""
    return parameters + [f"{name} in test {test + 1}" for test in range(tests) for name in per_test]
