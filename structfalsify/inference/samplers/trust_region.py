"""Steps of a given length on a quadratic model of the cost, inside the prior's plausible region."""

import numpy as np

from ..space import Space


class Quadratic:
    """The cost around `point`. Columns that press against the edge of the plausible region are held there.

    Attributes
    ----------
    length, promise
        Of the step to the minimum, and what it should gain.
    """

    def __init__(self, curvature: np.ndarray, slope: np.ndarray, point: np.ndarray, space: Space) -> None:
        self.point, self._space, self._curvature, self._gradient = point, space, curvature, slope
        box, ball = space.reach
        self._free = ~((np.abs(point) >= box - 1e-9) & (slope * point < 0))
        if np.linalg.norm(point) >= ball - 1e-9 and slope @ point < 0:  # Lagrange's multiplier for the ball
            pressure = -(slope @ point) / (point @ point)
            curvature, slope = curvature + pressure * np.eye(len(point)), slope + pressure * point
        values, self._vectors = np.linalg.eigh(curvature[np.ix_(self._free, self._free)])
        self._values, self._slope = np.maximum(values, 1e-12), self._vectors.T @ slope[self._free]
        self.promise = float(np.sum(self._slope**2 / self._values) / 2)
        self.length = float(np.linalg.norm(self._slope / self._values))

    def step(self, length: float) -> np.ndarray:
        """The lowest point at that distance; past the minimum, the full step stretched."""
        damping, stretch = 0.0, length / max(self.length, 1e-300)
        if stretch < 1:
            low, high = 1e-12, float(np.linalg.norm(self._slope)) / max(length, 1e-100)
            for _ in range(50):
                damping = np.sqrt(low * high)
                too_long = np.linalg.norm(self._slope / (self._values + damping)) > length
                low, high = (damping, high) if too_long else (low, damping)
        moved = self.point.copy()
        moved[self._free] -= max(stretch, 1.0) * self._vectors @ (self._slope / (self._values + damping))
        return self._space.plausible(moved)

    def gain(self, point: np.ndarray) -> float:
        """How much lower the cost should be at `point`."""
        step = point - self.point
        return float(-self._gradient @ step - step @ self._curvature @ step / 2)
