"""The lowest modes of each candidate, about its state under gravity."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .batch import require, same
from .equations import Matrix
from .gravity import Gravity

_TINY, _DENSE = 30, 250  # equations
_FEW_MASSES = 70
_NARROW = 5  # entries below the diagonal
_BANDED_SPREAD = 1e9  # of eigenvalues, beyond which the lowest is lost in rounding unless K is inverted
_CHUNK = 500_000  # matrix entries at a time
WIDEST = 1e13  # ratio of eigenvalues beyond which the higher is a massless direction's, or the lower a mechanism's


class Modes(NamedTuple):
    eigenvalues: np.ndarray  # (candidates, modes), rising
    shapes: np.ndarray  # (candidates, unknowns, modes) of unit mass, if asked for


def lowest_modes(gravity: Gravity, most: int, shapes: bool) -> Modes:
    """Up to `most` modes: as many as the model has."""
    size, count = gravity.equations.size, gravity.count
    stiffness, mass = gravity.tangent(), gravity.equations.mass()
    heavy = sorted({i for key in mass for i in key})
    require(bool(heavy), "it has no mass")
    order = np.array([*sorted(set(range(size)) - set(heavy)), *heavy])
    place = np.argsort(order)
    (k_at, k), (m_at, m) = (_entries(matrix, place, count) for matrix in (stiffness, mass))
    most = min(most, len(heavy))
    solve = _sparse if size > _DENSE else _dense
    is_lumped = mass.keys() == {(i, i) for i in range(size)}
    if size > _TINY and not shapes and is_lumped and (k_at[0] - k_at[1]).max() <= _NARROW:
        solve = _banded
    chunk = max(_CHUNK // size**2, 1) if solve is _dense else 1
    parts = [
        solve(size, len(heavy), (k_at, k[i : i + chunk]), (m_at, m[i : i + chunk]), most, shapes)
        for i in range(0, count, chunk)
    ]
    inverse, vectors = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    require((inverse[:, 0] > 0) & (inverse[:, 0] < 1e6), "it has a mechanism or is unstable")
    found = same((inverse * WIDEST > inverse[:, :1]).sum(axis=1))
    inverse = inverse[:, :found]
    return Modes(1 / inverse, vectors[:, place, :found] / np.sqrt(inverse[:, None]) if shapes else vectors)


def _entries(matrix: Matrix, place: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of both triangles, and their values for each candidate."""
    values = np.empty((len(matrix), count))
    for row, value in zip(values, matrix.values(), strict=True):
        row[:] = value
    at = place[np.array(list(matrix), dtype=int).reshape(-1, 2)]
    mirrored = at[:, 0] != at[:, 1]
    return np.concatenate([at, at[mirrored, ::-1]]).T, np.concatenate([values, values[mirrored]]).T


def _cholesky(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower factors, and which matrices have one."""
    try:
        return np.linalg.cholesky(matrices), np.ones(len(matrices), dtype=bool)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.eye(matrices.shape[1])[None], np.zeros(1, dtype=bool)
    factors, sound = zip(*(_cholesky(matrix[None]) for matrix in matrices), strict=True)
    return np.concatenate(factors), np.concatenate(sound)


def _dense(size: int, heavy: int, k: Sequence[Any], m: Sequence[Any], most: int, shapes: bool) -> tuple[Any, Any]:
    """The largest 1/ω², and shapes of unit stiffness. The corner of K's factor is that of K condensed on the masses."""
    count, light = len(k[1]), size - heavy
    stiffness, mass = np.zeros((count, size, size)), np.zeros((count, heavy, heavy))
    stiffness[:, *k[0]], mass[:, *(m[0] - light)] = k[1], m[1]
    finite = np.isfinite(k[1]).all(axis=1) & np.isfinite(m[1]).all(axis=1)
    stiffness[~finite] = mass[~finite] = 0.0
    factor, sound = _cholesky(stiffness)
    corner = np.linalg.inv(factor[:, light:, light:])
    flexibility = sound[:, None, None] * (corner @ mass @ corner.mT)
    if not shapes:
        return np.linalg.eigvalsh(flexibility)[:, : -most - 1 : -1], np.zeros((count, 0))
    inverse, vectors = np.linalg.eigh(flexibility)
    padded = np.pad(vectors[:, :, : -most - 1 : -1], ((0, 0), (light, 0), (0, 0)))
    return inverse[:, : -most - 1 : -1], np.linalg.solve(factor.mT, padded)


def _banded(size: int, heavy: int, k: Sequence[Any], m: Sequence[Any], most: int, shapes: bool) -> tuple[Any, Any]:
    """The same without shapes, for one long chain of lumped masses, in a time that grows as its length does."""
    from scipy.linalg import eigvals_banded

    (rows, columns), masses = k[0], np.zeros(size)
    masses[m[0][0]], lower = m[1][0], rows >= columns
    if (masses > 0).all() and np.isfinite(k[1]).all():
        band = np.zeros(((rows - columns).max() + 1, size))
        band[(rows - columns)[lower], columns[lower]] = (k[1][0] / np.sqrt(masses[rows] * masses[columns]))[lower]
        lowest = eigvals_banded(band, lower=True, select="i", select_range=(0, most - 1), check_finite=False)
        if lowest[0] * _BANDED_SPREAD > np.abs(band).max():
            return 1 / lowest[None], np.zeros((1, 0))
    return _dense(size, heavy, k, m, most, shapes)


def _sparse(size: int, heavy: int, k: Sequence[Any], m: Sequence[Any], most: int, shapes: bool) -> tuple[Any, Any]:
    """The same for one large candidate: condensed on its masses if they are few, or by Lanczos's method."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import LinearOperator, eigsh, splu

    stiffness, mass = (csc_array((values[0], tuple(at)), shape=(size, size)) for at, values in (k, m))
    try:
        factor = splu(stiffness, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        if not (factor.U.diagonal() > 0).all():
            raise RuntimeError("not positive definite")
        if heavy <= 3 * most + _FEW_MASSES:
            return _condensed(factor, mass[size - heavy :, size - heavy :].toarray(), most)
        start = np.random.default_rng(0).standard_normal(size)
        solver = LinearOperator((size, size), factor.solve, dtype=float)
        inverse, vectors = eigsh(mass, most, stiffness, Minv=solver, which="LA", v0=start, tol=1e-12)
    except (RuntimeError, np.linalg.LinAlgError):
        return np.zeros((1, most)), np.zeros((1, size, most))
    return inverse[None, ::-1], vectors[None, :, ::-1]


def _condensed(factor: Any, mass: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """With M = R Rᵀ on the last equations, 1/ω² are the eigenvalues of Rᵀ K⁻¹ R."""
    masses, axes = np.linalg.eigh(mass)
    root = axes * np.sqrt(np.maximum(masses, 0.0))
    deflections = factor.solve(np.pad(root, ((factor.shape[0] - len(mass), 0), (0, 0))))
    inverse, vectors = np.linalg.eigh(root.T @ deflections[-len(mass) :])
    inverse, vectors = inverse[: -most - 1 : -1], vectors[:, : -most - 1 : -1]
    return inverse[None], (deflections @ vectors / np.sqrt(np.maximum(inverse, 1e-300)))[None]
