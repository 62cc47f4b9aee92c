"""A reduced basis that grows by Krylov blocks and by the residuals of its own solutions. One factorisation serves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .assembly import Assembly, combine, projections
from .system import System


class Probe(NamedTuple):
    """One candidate's linear model at rest."""

    factors: np.ndarray
    springs: np.ndarray


class Basis:
    """Vectors that are orthonormal in the strain energy of the held stiffness K₀."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self._mass = combine(assembly.mass, assembly.factors)
        self._reset()

    def _reset(self) -> None:
        self.vectors = self._block = np.zeros((self.assembly.size, 0))
        self._projected = np.zeros((3, len(self.assembly.mass), 0, 0))  # mass, damping and stiffness, by term

    def system(self, size: int | None = None) -> System:
        """The equations on the first `size` vectors, or on all."""
        return self.assembly.project(np.ascontiguousarray(self.vectors[:, :size]), self._projected[..., :size, :size])

    def extend(self, vectors: np.ndarray, threshold: float) -> np.ndarray:
        """Add the directions in which `vectors` leave the basis by more than `threshold`, and return them."""
        held = self.assembly.held
        for least in (threshold, 0.1):  # the second pass restores orthogonality
            vectors = vectors - self.vectors @ (self.vectors.T @ (held @ vectors))
            energy, directions = np.linalg.eigh(vectors.T @ (held @ vectors))
            keep = energy > max(least**2, 1e-13 * energy.max(initial=0.0))
            vectors = vectors @ (directions[:, keep] / np.sqrt(energy[keep]))
        old = self.vectors.shape[1]
        self.vectors = np.hstack([self.vectors, vectors])
        self._projected = np.pad(self._projected, ((0, 0), (0, 0), *[(0, vectors.shape[1])] * 2))
        self._projected[..., old:] = [projections(terms, self.vectors, vectors) for terms in self.assembly.matrices]
        self._projected[..., old:, :old] = self._projected[..., :old, old:].swapaxes(2, 3)
        return vectors

    def _deflections(self, loads: np.ndarray) -> np.ndarray:
        """K₀⁻¹ loads, each with unit energy."""
        loads = loads[:, np.linalg.norm(loads, axis=0) > 0]
        vectors = self.assembly.solve(loads) if loads.size else loads
        return vectors / np.sqrt(np.einsum("ij,ij->j", vectors, loads))

    def start(self, loads: np.ndarray) -> None:
        """Begin with the static response to `loads`, (size, count)."""
        self._block = self.extend(self._deflections(loads), 1e-7)

    def deepen(self, blocks: int) -> None:
        """Add Krylov blocks: each is the static response to the inertia of the one before."""
        for _ in range(blocks):
            self._block = self.extend(self._deflections(self._mass @ self._block), 1e-7)

    def _reduced(self, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
        rows = self.assembly.devices @ self.vectors
        mass, stiffness = (np.tensordot(probe.factors, terms, 1) for terms in self._projected[::2])
        return mass, stiffness + rows.T @ probe.springs @ rows

    def modes(self, probe: Probe, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest Ritz values ω² and vectors, with unit strain energy."""
        inverse, shapes = eigh(*self._reduced(probe))
        kept = np.flatnonzero(inverse > 1e-13 * inverse[-1])[::-1][:count]
        return 1 / inverse[kept], self.vectors @ shapes[:, kept]

    def corrections(self, probe: Probe, count: int, loads: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """K₀⁻¹ r for the residuals r of a candidate's lowest modes and of its static response to `loads`.

        Also returns the largest rᵀ K₀⁻¹ r, which estimates the relative error of an eigenvalue or a flexibility.
        """
        assembly = self.assembly
        values, shapes = self.modes(probe, count)
        applied = combine([matrix @ shapes for matrix in assembly.mass], probe.factors) * values
        if loads is not None:
            loads = loads[:, np.linalg.norm(loads, axis=0) > 0]
            static = self.vectors @ np.linalg.solve(self._reduced(probe)[1], self.vectors.T @ loads)
            size = np.sqrt(np.einsum("ij,ij->j", static, loads))
            shapes, applied = np.hstack([shapes, static / size]), np.hstack([applied, loads / size])
        shapes = np.ascontiguousarray(shapes)
        residuals = applied - combine([matrix @ shapes for matrix in assembly.stiffness], probe.factors)
        residuals -= assembly.devices.T @ (probe.springs @ (assembly.devices @ shapes))
        vectors = assembly.solve(residuals)
        return vectors, float(np.einsum("ij,ij->j", vectors, residuals).max())

    def add_damping(self, probe: Probe, count: int, threshold: float) -> None:
        """Add the static response to the damping forces of the lowest modes, which local dashpots need."""
        _, shapes = self.modes(probe, count)
        self.extend(self._deflections(combine(self.assembly.damping, probe.factors) @ shapes), threshold)

    def keep_modes(self, probe: Probe, count: int) -> None:
        """Throw away all but the lowest modes."""
        _, shapes = self.modes(probe, count)
        self._reset()
        self.extend(shapes, 1e-7)

    def improve(self, probes: Sequence[Probe], count: int, threshold: float, loads: np.ndarray | None = None) -> float:
        """Add what these candidates lack by more than `threshold`. Returns their largest error estimate before."""
        found = [self.corrections(probe, count, loads) for probe in probes]
        self.extend(np.hstack([vectors for vectors, _ in found]), threshold)
        return max(error for _, error in found)
