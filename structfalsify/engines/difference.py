"""How far two simulations are apart."""

from collections.abc import Sequence

import numpy as np


def sizes(values: np.ndarray, units: Sequence[str]) -> np.ndarray:
    """What errors in `values`, (candidates, rows, channels), are measured against: (candidates, channels).

    A channel that hardly responds is measured against a hundredth of the liveliest one in its unit.
    """
    size = np.linalg.norm(values, axis=1)
    same_unit = np.equal.outer(units, units)
    return np.maximum(size, 0.01 * (size[:, None, :] * same_unit).max(axis=2)).clip(min=1e-300)


def differences(values: np.ndarray, reference: np.ndarray, units: Sequence[str]) -> np.ndarray:
    """Each channel's largest relative RMS difference over candidates; both are (candidates, rows, channels)."""
    return (np.linalg.norm(values - reference, axis=1) / sizes(reference, units)).max(axis=0)


def difference(values: np.ndarray, reference: np.ndarray, units: Sequence[str]) -> float:
    """The largest of the `differences`."""
    return float(differences(values, reference, units).max())
