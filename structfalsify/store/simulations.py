"""Every simulation of a class that a run folder holds, looked up by the candidate's point in standard normal space."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..portable.archive import Damaged
from ..portable.files import sync
from . import schema
from .batch import Batch

_MERGE_AT, _SMALL = 200, 32  # this many batches of fewer rows than this are merged into one
_HELD_VALUES = 25_000_000  # of residual vectors, in memory


class Simulations:
    """Numbered batches in one folder; a later one supersedes an earlier. A damaged file is as good as absent.

    Misfits are all held in memory. Residual vectors are read again from their files once they grow too many.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._batches: list[Batch] = []
        self._latest: list[Batch] = []  # joined now and then, since each batch's arrays take 2 kB however few its rows
        self._rows: dict[bytes, int] = {}
        self._count = 0
        self._small: list[tuple[Path, Batch]] = []
        self._vector_files: dict[int, tuple[Path, int]] = {}  # by row: its file, and its row there
        self._vectors: dict[Path, np.ndarray] = {}
        self._next = 0
        self.has_success = False
        seen: set[Path] = set()
        # A running job may merge batches between the listing and the reading, so list until nothing is new.
        for _ in range(3):
            for path in sorted(set(folder.glob("[0-9]*.npz")) - seen):
                seen.add(path)
                self._next = max(self._next, int(path.stem) + 1 if path.stem.isdigit() else 0)
                try:
                    self._enter(path, schema.read(path))
                except Damaged:
                    continue

    def add(self, batch: Batch) -> None:
        self._enter(self._write(batch), batch)
        if len(self._small) >= _MERGE_AT:
            self.merge()

    def merge(self) -> None:
        """Replace the latest run of small files by one, so that a folder never holds a file for each candidate."""
        if len(self._small) > 1:
            sync(self._write(Batch.joined([batch for _, batch in self._small])))
            for path, _ in self._small:
                path.unlink(missing_ok=True)
        self._small = []

    def find(self, points: np.ndarray, residuals: bool = False) -> tuple[np.ndarray, Batch | None]:
        """Which of `points` have been simulated, and those rows."""
        rows = np.array([self._rows.get(key, -1) for key in point_keys(points)], dtype=int)
        known = rows >= 0
        if not known.any():
            return known, None
        if len(self._batches) > 1 or self._latest:
            self._batches, self._latest = [Batch.joined(self._batches + self._latest)], []
        found = self._batches[0][rows[known]]
        if residuals:
            found = replace(found, residuals=np.array([self._vector(row) for row in rows[known].tolist()]))
        return known, found

    def _write(self, batch: Batch) -> Path:
        path = self._folder / f"{self._next:09d}.npz"
        self._next += 1
        schema.write(path, batch)
        return path

    def _enter(self, path: Path, batch: Batch) -> None:
        rows = range(self._count, self._count + len(batch))
        self._rows.update(zip(point_keys(batch.points), rows, strict=True))
        self._count += len(batch)
        self._latest.append(replace(batch, residuals=None))
        if len(self._latest) >= _MERGE_AT:
            self._batches, self._latest = [*self._batches, Batch.joined(self._latest)], []
        self.has_success |= not batch.misfits.failed.all()
        if batch.residuals is None:
            self._small = [*self._small, (path, batch)] if len(batch) < _SMALL else []
        else:
            self._vector_files.update((row, (path, place)) for place, row in enumerate(rows))
            self._hold(path, batch.residuals)

    def _vector(self, row: int) -> np.ndarray:
        path, place = self._vector_files[row]
        if path not in self._vectors:
            self._hold(path, schema.read(path).residuals)
        return self._vectors[path][place]

    def _hold(self, path: Path, vectors: np.ndarray) -> None:
        if sum(held.size for held in self._vectors.values()) > _HELD_VALUES:
            self._vectors.clear()
        self._vectors[path] = vectors


class Fleeting:
    """In place of `Simulations`, for what is quicker to simulate again than to store. It lasts until `forget`."""

    def __init__(self) -> None:
        self.has_success = False
        self._found: dict[bytes, tuple[Batch, int]] = {}

    def add(self, batch: Batch) -> None:
        self._found |= {key: (batch, row) for row, key in enumerate(point_keys(batch.points))}
        self.has_success |= not batch.misfits.failed.all()

    def merge(self) -> None:
        """There are no files."""

    def find(self, points: np.ndarray, residuals: bool = False) -> tuple[np.ndarray, Batch | None]:
        found = [self._found.get(key) for key in point_keys(points)]
        rows = [batch[row : row + 1] for batch, row in filter(None, found)]
        return np.array([own is not None for own in found], dtype=bool), Batch.joined(rows) if rows else None

    def forget(self) -> None:
        self._found.clear()


def point_keys(points: np.ndarray) -> list[bytes]:
    return np.ascontiguousarray(points).view(f"V{8 * points.shape[1]}").ravel().tolist()
