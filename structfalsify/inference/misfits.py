"""What is kept of each candidate's residuals: enough to judge it again under another φ or scale on σ."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from .rules import thresholds

# The Benjamini-Hochberg error bound needs every residual. Its statistic is kept at these φ, and at the φ in use.
LADDER = (0.5, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)


@dataclass(frozen=True, eq=False)
class Misfits:
    """One row a candidate. Scores z are relative to the σ in `unit`."""

    squares: np.ndarray  # (n, experiments) Σz²; NaN if the simulation failed
    offset: np.ndarray  # (n,) log likelihood + Σz²/2
    largest: np.ndarray  # (n,) max |z|
    completed: np.ndarray  # (n,) share of the samples simulated; under 1 if stopped early
    unit: np.ndarray  # (n,) the typical σ that the scores were made with
    ordered: np.ndarray  # (n, len(LADDER) + 1) max over i of |z|₍ᵢ₎ / z(ᾱᵢ/2); NaN if not computed
    ordered_phi: np.ndarray  # (n,) the φ of the last column of `ordered`
    problem: np.ndarray  # (n,) objects: why the simulation failed, or ""

    @classmethod
    def blank(cls, count: int, experiments: int) -> "Misfits":
        """Rows yet to be filled in."""
        nan = np.full(count, np.nan)
        return cls(
            np.full((count, experiments), np.nan),
            np.zeros(count),
            np.zeros(count),
            np.ones(count),
            nan.copy(),
            np.full((count, len(LADDER) + 1), np.nan),
            nan,
            np.full(count, "", dtype=object),
        )

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, rows: np.ndarray | slice) -> "Misfits":
        return Misfits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __setitem__(self, rows: np.ndarray | slice, other: "Misfits") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def failed(self) -> np.ndarray:
        return self.problem != ""

    def add(self, experiment: int, z: np.ndarray, offset: np.ndarray) -> None:
        """Enter one experiment's scores, (n, N)."""
        self.squares[:, experiment] = [np.square(row).sum() for row in z]
        self.offset[:] += offset
        np.maximum(self.largest, np.abs(z).max(axis=1), out=self.largest)

    def order(self, scores: Sequence[np.ndarray], phi: float) -> None:
        """Enter the Benjamini-Hochberg statistic of all experiments' scores together."""
        falling = np.sort(np.abs(np.hstack(scores)), axis=1)[:, ::-1]
        for column, level in enumerate((*LADDER, phi)):
            self.ordered[:, column] = (falling / thresholds(falling.shape[1], level, "benjamini-hochberg")).max(axis=1)
        self.ordered_phi[:] = phi
