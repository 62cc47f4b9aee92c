"""A reduced basis that grows by Krylov blocks and by the residuals of its own solutions. One factorisation serves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from .assembly import Assembly
from .sparse_algebra import product
from .system import System


class Probe(NamedTuple):
    """One candidate's linear model at rest."""

    factors: np.ndarray
    springs: np.ndarray


def _nonzero(columns: np.ndarray) -> np.ndarray:
    return columns[:, np.linalg.norm(columns, axis=0) > 0]


def _orthonormal(vectors: np.ndarray, forces: np.ndarray, threshold: float) -> np.ndarray:
    """Their directions that are larger than `threshold`, each with unit energy. `forces` is K₀ `vectors`."""
    energy, directions = np.linalg.eigh(vectors.T @ forces)
    keep = energy > max(threshold**2, 1e-13 * energy.max(initial=0.0))
    return vectors @ (directions[:, keep] / np.sqrt(energy[keep]))


class Basis:
    """Vectors that are orthonormal in the strain energy of the held stiffness K₀."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self._mass = assembly.mass.at(assembly.factors)
        self._reset()

    def _reset(self) -> None:
        self.vectors = self._block = np.zeros((self.assembly.size, 0))
        self._projected = np.zeros((3, len(self.assembly.factors), 0, 0))  # mass, damping and stiffness, by term

    @property
    def size(self) -> int:
        return self.vectors.shape[1]

    def system(self, size: int | None = None) -> System:
        """The equations on the first `size` vectors, or on all."""
        return self.assembly.project(self.vectors[:, :size], self._projected[..., :size, :size])

    def extend(self, vectors: np.ndarray, threshold: float) -> np.ndarray:
        """Add the directions in which `vectors` leave the basis by more than `threshold`, and return them."""
        return self._append(self._outside(vectors, threshold))

    def _outside(self, vectors: np.ndarray, threshold: float) -> np.ndarray:
        held = self.assembly.held
        work = product(held, vectors)
        within = np.matmul(self.vectors, self.vectors.T @ work, out=work)
        vectors = np.subtract(vectors, within, out=work)
        return _orthonormal(vectors, product(held, vectors), threshold)

    def _append(self, vectors: np.ndarray) -> np.ndarray:
        """Of vectors that are nearly orthonormal, and nearly outside the basis."""
        vectors, old = self._outside(vectors, 0.1), self.size
        self.vectors = np.hstack([self.vectors, vectors])
        self._projected = np.pad(self._projected, ((0, 0), (0, 0), *[(0, vectors.shape[1])] * 2))
        self._projected[..., old:] = self.assembly.projections(self.vectors, vectors)
        self._projected[..., old:, :old] = self._projected[..., :old, old:].swapaxes(2, 3)
        return vectors

    def _deflections(self, loads: np.ndarray) -> np.ndarray:
        """K₀⁻¹ loads, each with unit energy."""
        loads = _nonzero(loads)
        vectors = self.assembly.solve(loads)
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

    def _modes(self, probe: Probe, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest Ritz values ω² and their coordinates in the basis, with unit strain energy."""
        inverse, shapes = eigh(*self._reduced(probe))
        kept = np.flatnonzero(inverse > 1e-13 * inverse[-1])[::-1][:count]
        return 1 / inverse[kept], shapes[:, kept]

    def add_damping(self, probe: Probe, count: int, threshold: float) -> None:
        """Add the static response to the damping forces of the lowest modes, which local dashpots need."""
        shapes = self.vectors @ self._modes(probe, count)[1]
        factors = probe.factors[:, None]
        self.extend(self._deflections(self.assembly.damping.times(factors, shapes)), threshold)

    def keep_modes(self, probe: Probe, count: int) -> None:
        """Throw away all but the lowest modes."""
        shapes = self.vectors @ self._modes(probe, count)[1]
        self._reset()
        self.extend(shapes, 1e-7)

    def improve(self, probes: Sequence[Probe], count: int, threshold: float, loads: np.ndarray | None = None) -> float:
        """Add what these candidates' lowest modes and static responses to `loads` lack by more than `threshold`.

        What they lack is K₀⁻¹ r for their residuals r. Returns the largest rᵀ K₀⁻¹ r, which estimates the relative
        error that an eigenvalue or a flexibility had before.
        """
        loads = np.zeros((self.assembly.size, 0)) if loads is None else _nonzero(loads)
        residuals = self._residuals(probes, count, loads)
        vectors = self.assembly.solve(residuals)
        self._append(_orthonormal(vectors, residuals, threshold))  # a residual does no work in the basis
        return float(np.einsum("ij,ij->j", vectors, residuals).max(initial=0.0))

    def _residuals(self, probes: Sequence[Probe], count: int, loads: np.ndarray) -> np.ndarray:
        """ω² M x + loads - K x for every probe's solutions x, side by side, each with unit strain energy."""
        assembly, projected, rows = self.assembly, self.vectors.T @ loads, self.assembly.devices @ self.vectors
        columns = []
        for probe in probes:
            squares, modes = self._modes(probe, count)
            static = np.linalg.solve(self._reduced(probe)[1], projected)
            scale = np.einsum("ij,ij->j", static, projected) ** -0.5
            solutions = np.hstack([modes, static * scale])
            applied = np.hstack([np.zeros((len(scale), len(squares))), np.diag(scale)])
            factors = np.repeat(probe.factors[:, None], solutions.shape[1], axis=1)
            inertia = factors * np.append(squares, 0 * scale)
            columns.append((solutions, applied, factors, inertia, probe.springs @ rows @ solutions))
        solutions, applied, factors, inertia, forces = map(np.hstack, zip(*columns, strict=True))
        shapes = self.vectors @ solutions
        residuals = assembly.mass.times(inertia, shapes)
        residuals -= assembly.stiffness.times(factors, shapes)
        residuals += np.matmul(loads, applied, out=shapes)
        joined = np.unique(assembly.devices.indices)
        residuals[joined] -= assembly.devices[:, joined].T @ forces
        return residuals
