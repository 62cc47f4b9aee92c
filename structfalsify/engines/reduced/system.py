"""A case's equations of motion on some basis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh


@dataclass(frozen=True, eq=False)
class System:
    """M q̈ + C q̇ + K q = P w - Bᵀ f, for known inputs w and device forces f, in the model's units.

    M, C, K and P have a term for the reference model and one for each scaled group along their first axis.
    """

    mass: np.ndarray  # (terms, size, size)
    damping: np.ndarray
    stiffness: np.ndarray
    loads: np.ndarray  # (terms, size, inputs)
    devices: np.ndarray  # B, (axes, size)
    device_inputs: np.ndarray  # (2, axes, inputs): what the inputs add to each deformation and velocity
    sensors: np.ndarray  # (3, sensors, size): on q, q̇ and q̈
    sensor_inputs: np.ndarray  # (sensors, inputs)
    sensor_forces: np.ndarray  # (sensors, axes)

    @property
    def size(self) -> int:
        return self.devices.shape[1]

    @property
    def has_groups(self) -> bool:
        return len(self.mass) > 1

    def at(self, factors: np.ndarray) -> "System":
        """The one-term system with these factors on the terms."""
        names = ("mass", "damping", "stiffness", "loads")
        return replace(self, **{name: np.tensordot(factors, getattr(self, name), 1)[None] for name in names})

    def on(self, basis: np.ndarray) -> "System":
        """Project on the columns of `basis`."""
        return replace(
            self,
            mass=basis.T @ self.mass @ basis,
            damping=basis.T @ self.damping @ basis,
            stiffness=basis.T @ self.stiffness @ basis,
            loads=basis.T @ self.loads,
            devices=self.devices @ basis,
            sensors=self.sensors @ basis,
        )

    def modes(self, springs: np.ndarray, count: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """1/ω², falling, and shapes with unit strain energy, of a one-term system with (axes, axes) device springs.

        Posed as M x = K x / ω², it takes massless directions in its stride. Raises LinAlgError if K is not positive.
        """
        if not self.size:
            return np.zeros(0), np.zeros((0, 0))
        stiffness = self.stiffness[0] + self.devices.T @ springs @ self.devices
        subset = (self.size - count, self.size - 1) if count and count < self.size else None
        inverse, shapes = eigh(self.mass[0], stiffness, subset_by_index=subset, check_finite=False)
        return np.where(inverse > 1e-13 * inverse[-1], inverse, 0.0)[::-1], shapes[:, ::-1]

    def truncated(self, springs: np.ndarray, count: int, order: np.ndarray | None = None) -> "System":
        """`count` modes of a one-term system, and the rest's static response to each force and input.

        They are the lowest, or the first in `order`.
        """
        shapes = self.modes(springs)[1][:, slice(None) if order is None else order]
        static = shapes.T @ np.hstack([self.devices.T, self.loads[0]])
        static = static[:, np.linalg.norm(static, axis=0) > 0]
        if count + static.shape[1] >= self.size:
            return self
        rest, _ = np.linalg.qr(static[count:])
        return self.on(np.hstack([shapes[:, :count], shapes[:, count:] @ rest]))
