"""Finished simulations, as they are stored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..inference.misfits import Misfits


@dataclass(frozen=True, eq=False)
class Batch:
    """The work of one task, or of several merged; a row for each candidate."""

    points: np.ndarray
    parameters: np.ndarray
    misfits: Misfits
    timeout: np.ndarray  # [s] that each candidate overran; infinite if it did not
    residuals: np.ndarray | None = None  # see `Answer`

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]

        def stack(name: str) -> np.ndarray:
            return np.concatenate([getattr(batch, name) for batch in batches])

        misfits = Misfits.joined([batch.misfits for batch in batches])
        residuals = None if batches[0].residuals is None else stack("residuals")
        return cls(stack("points"), stack("parameters"), misfits, stack("timeout"), residuals)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: np.ndarray | slice) -> "Batch":
        residuals = None if self.residuals is None else self.residuals[rows]
        return Batch(self.points[rows], self.parameters[rows], self.misfits[rows], self.timeout[rows], residuals)
