"""A rectilinear grid whose lines pass through the faces of given boxes, and the cells that fill a box."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .layout import Box

_QUAD = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS: dict[int, Sequence[tuple[int, ...]]] = {
    1: [(0,), (1,)],
    2: _QUAD,
    3: [(*corner, level) for level in (0, 1) for corner in _QUAD],
}


@dataclass(frozen=True, eq=False)
class Grid:
    """Grid lines along x, y and z, in m. A grid point is known by its flat index."""

    lines: tuple[np.ndarray, ...]

    @classmethod
    def through(cls, boxes: Sequence[Box], resolution: float) -> "Grid":
        """Divide the gaps between the boxes' faces evenly, into at least `resolution` cells a metre."""
        return cls(tuple(_divide((face for box in boxes for face in box[axis]), resolution) for axis in range(3)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of lines along each axis."""
        return tuple(len(lines) for lines in self.lines)

    def points(self, box: Box) -> np.ndarray:
        """The grid points of a box, shape (nx, ny, nz)."""
        ends = [[np.abs(lines - face).argmin() for face in span] for lines, span in zip(self.lines, box, strict=True)]
        return np.asarray(np.ravel_multi_index(np.ix_(*(np.arange(a, b + 1) for a, b in ends)), self.shape))

    def cells(self, box: Box) -> np.ndarray:
        """Corner points of the bricks (n, 8), quadrilaterals (n, 4) or bars (n, 2) in a solid, flat or line box."""
        points = self.points(box).squeeze()
        corners = [
            points[tuple(slice(1, None) if far else slice(-1) for far in corner)] for corner in _CORNERS[points.ndim]
        ]
        return np.stack([corner.ravel() for corner in corners], axis=1)

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """Positions of grid points in m, shape points.shape + (3,)."""
        indices = np.unravel_index(points.ravel(), self.shape)
        positions = np.stack([lines[index] for lines, index in zip(self.lines, indices, strict=True)], axis=-1)
        return positions.reshape(*points.shape, 3)

    def shares(self, cells: np.ndarray) -> np.ndarray:
        """Each grid point's share of the cells' volume (m³) or area (m²), shape (grid points,)."""
        sides = np.ptp(self.coordinates(cells), axis=1)
        each = np.where(sides > 0, sides, 1.0).prod(axis=1) / cells.shape[1]
        return np.bincount(cells.ravel(), np.repeat(each, cells.shape[1]), minlength=int(np.prod(self.shape)))


def _divide(faces: Iterable[float], resolution: float) -> np.ndarray:
    keys = sorted({round(face, 9) for face in faces})
    gaps = [np.linspace(a, b, int(np.ceil((b - a) * resolution - 1e-9)) + 1)[1:] for a, b in pairwise(keys)]
    return np.concatenate([keys[:1], *gaps])
