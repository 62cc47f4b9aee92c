"""A question for the engines, with its right answer."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

SCALE = 1.7  # the parameter at which the answer holds


@dataclass(frozen=True)
class Problem:
    """`values` are the sensors' right readings, (rows, sensors), and `doubt` how sure each sensor's are.

    For modes, the rows are shapes, at `frequencies`; a shape that is not well defined is NaN.
    `smooth` has, by name, the readings and their doubt under the spline through a load or an imposed displacement. It
    has only the rates of dofs without mass, which are the sensors that an engine may say that it reads so.
    """

    summary: str
    model: Any
    case: Any
    units: list[str]
    values: np.ndarray
    doubt: np.ndarray
    frequencies: np.ndarray | None = None
    smooth: dict[str, tuple[np.ndarray, float]] = field(default_factory=dict)


def relative_errors(found: np.ndarray, right: np.ndarray, units: list[str]) -> np.ndarray:
    """Relative RMS. As in the manual, a sensor is measured against a hundredth of the liveliest in its unit."""
    size = np.linalg.norm(right, axis=0)
    liveliest = np.array([size[np.equal(units, unit)].max() for unit in units])
    return np.linalg.norm(found - right, axis=0) / np.maximum(np.maximum(size, 0.01 * liveliest), 1e-300)


def distinct_shapes(frequencies: np.ndarray, shapes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`shapes`, with NaN for a mode that has a twin, or that hardly moves the sensors for its own size."""
    twins = np.count_nonzero(np.abs(frequencies / frequencies[:, None] - 1) < 0.01, axis=1) > 1
    return np.where((twins | (np.linalg.norm(shapes, axis=1) < 1e-3 * sizes))[:, None], np.nan, shapes)
