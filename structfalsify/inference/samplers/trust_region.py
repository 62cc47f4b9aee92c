"""Steps of a given length on a quadratic model of the cost, inside the prior's plausible region."""

import numpy as np

from ..space import Space

_TOUCHING = 0.02  # prior standard deviations from the box
_NEAR_THE_EDGE = 0.9  # of the ball's radius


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
        self._free = ~((np.abs(point) >= box - _TOUCHING) & (slope * point < 0))
        values, self._vectors = np.linalg.eigh(curvature[np.ix_(self._free, self._free)])
        self._values, self._slope = np.maximum(values, 1e-12), self._vectors.T @ slope[self._free]
        pressure = 0.0
        if np.linalg.norm(point) >= _NEAR_THE_EDGE * ball:
            place, room = self._vectors.T @ point[self._free], ball**2 - np.sum(point[~self._free] ** 2)
            pressure = _pressure(self._values * place - self._slope, self._values, room)
            self._values, self._slope = self._values + pressure, self._slope + pressure * place
        move = -self._slope / self._values
        self.length = float(np.linalg.norm(move))
        self.promise = float(-self._slope @ move / 2)
        if pressure:  # what the multiplier's own term gains or loses is no part of the cost
            self.promise = max(self.promise + pressure * float(place @ move + move @ move / 2), 0.0)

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


def _pressure(pull: np.ndarray, values: np.ndarray, room: float) -> float:
    """Lagrange's multiplier μ that brings the minimum, pull / (values + μ), within a squared distance of `room`."""
    room = max(room, 1e-12)
    if np.sum((pull / values) ** 2) <= room:
        return 0.0
    low, high = 1e-12, float(np.linalg.norm(pull) / np.sqrt(room))
    for _ in range(40):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if np.sum((pull / (values + middle)) ** 2) > room else (low, middle)
    return float(high)
