"""A sparse product and a sparse solution for `WIDTH` vectors at once.

SciPy reads a large matrix from memory again for nearly every vector. These read it once for a whole block.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from . import lanes
from .code_cache import announcing, cached_code
from .lanes import WIDTH, load, spread, store


def multiply(starts: Any, columns: Any, values: Any, given: Any, found: Any) -> None:
    """found = A given, for A by rows."""
    for i in range(len(starts) - 1):
        total = spread(0.0)
        for k in range(starts[i], starts[i + 1]):
            total = total + values[k] * load(given, columns[k])
        store(found, i, total)


def substitute(starts: Any, rows: Any, values: Any, given: Any, found: Any) -> None:
    """Solve L D Lᵀ found = given, which is overwritten. L is by columns, each with D first in place of its 1."""
    for j in range(len(starts) - 1):
        known = load(given, j)
        for k in range(starts[j] + 1, starts[j + 1]):
            store(given, rows[k], load(given, rows[k]) - values[k] * known)
    for j in range(len(starts) - 2, -1, -1):
        total = load(given, j) / values[starts[j]]
        for k in range(starts[j] + 1, starts[j + 1]):
            total = total - values[k] * load(found, rows[k])
        store(found, j, total)


@functools.cache
def _compiled(function: Callable[..., None]) -> Any:
    signature = "none(int32[::1], int32[::1], float64[::1], float64[:, ::1], float64[:, ::1])"
    with announcing(f"Compiling the sparse routine {function.__name__}; this happens once"):
        return cached_code(
            function.__name__,
            [Path(__file__), Path(lanes.__file__)],
            lambda keep: numba.njit(signature, cache=keep, error_model="numpy")(function),
        )


def by_blocks(function: Callable[..., None], matrix: Any, vectors: np.ndarray, place: Any = slice(None)) -> np.ndarray:
    """Apply `multiply` or `substitute` to the columns of `vectors`, whose rows stand at `place` in the matrix."""
    parts = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False), matrix.data
    (given,), (found,) = lanes.aligned(len(vectors)), lanes.aligned(matrix.shape[0])
    result = np.empty((matrix.shape[0], vectors.shape[1]))
    for start in range(0, vectors.shape[1], WIDTH):
        block = vectors[:, start : start + WIDTH]
        given[place, : block.shape[1]] = block
        _compiled(function)(*parts, given, found)
        result[:, start : start + WIDTH] = found[place, : block.shape[1]]
    return result
