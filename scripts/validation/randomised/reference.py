"""The right answer for a described model, by dense linear algebra alone.

The equations are split into directions with mass, with damping only and with neither, and written as ẋ = A x + B w.
The matrix exponential steps them exactly; the devices' forces are inputs too, solved for at each of many small steps.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from . import matrices
from .description import DT, Drive, Model
from .laws import initial_stiffness, law_table, march


@dataclass
class Response:
    """Each is (samples, dofs), but for the devices' forces."""

    displacement: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray  # absolute
    loads: np.ndarray  # at the nodes, with the ground's
    forces: np.ndarray  # (samples, devices)


def driven_dofs(model: Model, drive: Drive) -> list[int]:
    return [model.index(node, drive.dof) for node in drive.nodes] if drive.kind in ("support", "displacement") else []


def held_dofs(model: Model) -> list[int]:
    return sorted({*matrices.fixed_dofs(model), *(dof for d in model.drives for dof in driven_dofs(model, d))})


def moved(model: Model, dofs: list[int]) -> np.ndarray:
    """A motion that keeps the ties, and is 1 at these held dofs and 0 at the others."""
    held, ties = held_dofs(model), matrices.tie_rows(model)
    wanted = np.append(np.zeros(len(ties)), np.isin(held, dofs))
    return np.linalg.lstsq(np.vstack([ties, np.eye(model.size)[held]]), wanted)[0]


def device_rows(model: Model) -> np.ndarray:
    return np.reshape([matrices.device_row(model, device) for device in model.devices], (-1, model.size))


def stiffness_at_rest(model: Model, whole: matrices.Matrices) -> np.ndarray:
    rows = device_rows(model)
    return whole.stiffness + rows.T * [initial_stiffness(device) for device in model.devices] @ rows


def modes(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies [Hz], and shapes (dofs, modes)."""
    whole, free = matrices.Matrices.of(model), matrices.free_motions(model, held_dofs(model))
    omega, shapes = matrices.lowest_modes(whole.mass, stiffness_at_rest(model, whole), free)
    return omega / (2 * np.pi), shapes


def fixed_end_forces(model: Model, drive: Drive, position: int) -> np.ndarray:
    """What a unit distributed load along a local axis adds to a beam's twelve local end forces."""
    length, forces = matrices.local_axes(model, model.elements[position])[1], np.zeros(12)
    if drive.kind == "distributed" and position in drive.nodes:
        forces[[drive.dof - 1, drive.dof + 5]] = -length / 2
        if drive.dof > 1:
            moment = length**2 / 12 * (1 if drive.dof == 2 else -1)
            forces[[7 - drive.dof, 13 - drive.dof]] = -moment, moment
    return forces


def _load(model: Model, drive: Drive) -> np.ndarray:
    load = np.zeros(model.size)
    if drive.kind == "load":
        load[[model.index(node, drive.dof) for node in drive.nodes]] = 1.0
    for position in drive.nodes if drive.kind == "distributed" else ():
        element = model.elements[position]
        local = fixed_end_forces(model, drive, position)
        load[model.indices(element.nodes)] -= matrices.beam_rotation(model, element).T @ local
    return load


def static(model: Model) -> Response:
    stiffness = stiffness_at_rest(model, matrices.Matrices.of(model))
    free = matrices.free_motions(model, held_dofs(model))
    loads = sum(np.outer(drive.values, _load(model, drive)) for drive in model.drives)
    given = sum(np.outer(drive.values, moved(model, driven_dofs(model, drive))) for drive in model.drives)
    u = given + np.linalg.solve(free.T @ stiffness @ free, free.T @ (loads - given @ stiffness).T).T @ free.T
    return Response(u, 0 * u, 0 * u, loads, u @ device_rows(model).T * [device.stiffness for device in model.devices])


def _given_motion(drive: Drive, time: np.ndarray, smooth: bool) -> list[np.ndarray]:
    """The record between its samples; for a moved support, its displacement, velocity and acceleration."""
    samples = DT * np.arange(len(drive.values))
    if smooth and drive.kind != "support" and drive.kind != "ground":
        return [CubicSpline(samples, drive.values)(time, order) for order in range(3)]
    series = [drive.values]
    if drive.kind == "displacement":
        series += [np.gradient(drive.values, DT), np.gradient(np.gradient(drive.values, DT), DT)]
    series = [np.interp(time, samples, values) for values in series]
    for _ in range(2 if drive.kind == "support" else 0):
        series.insert(0, cumulative_trapezoid(series[0], time, initial=0))
    return series


def _split(matrix: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The directions in which a symmetric matrix acts, and those in which it does not."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values > 1e-12 * scale], vectors[:, values <= 1e-12 * scale]


def _first_order(mass: np.ndarray, damping: np.ndarray, stiffness: np.ndarray, loads: np.ndarray) -> list[np.ndarray]:
    """A, B, U and V in ẋ = A x + B w, z = U x + V w, for M z̈ + C ż + K z = loads w."""
    heavy, light = _split(mass, np.abs(mass).max())
    damped, bare = (light @ part for part in _split(light.T @ damping @ light, np.abs(damping).max()))
    flexibility = bare @ np.linalg.solve(bare.T @ stiffness @ bare, bare.T)
    kept = np.hstack([heavy, damped])
    follow = kept - flexibility @ stiffness @ kept
    m, n = heavy.shape[1], kept.shape[1]
    left, right = np.zeros((2, n + m, n + m))  # the state is the kept coordinates, then the heavy ones' velocities
    left[:n, :n], left[:m, n:], right[:n, :n] = (
        kept.T @ damping @ kept,
        heavy.T @ mass @ heavy,
        -follow.T @ stiffness @ follow,
    )
    left[n:, :m], right[n:, n:] = np.eye(m), np.eye(m)
    forcing = np.pad(follow.T @ loads, ((0, m), (0, 0)))
    solved = np.linalg.solve(left, np.hstack([right, forcing]))
    return [solved[:, : n + m], solved[:, n + m :], np.pad(follow, ((0, 0), (0, m))), flexibility @ loads]


def history(model: Model, parts: int, smooth: bool = False, until: float = 0.0) -> Response:
    """With `parts` steps between samples. If `smooth`, loads and imposed displacements are splines through theirs.

    If `until` [s] is given, the samples are time zero and that.
    """
    whole, held, rows = matrices.Matrices.of(model), held_dofs(model), device_rows(model)
    free, step = matrices.free_motions(model, held), (until or DT) / parts
    modal = whole.modal_damping * ~np.isin(np.arange(model.size), held)[:, None]
    damping = whole.material_damping + whole.nodal_damping + whole.element_damping + modal @ modal.T
    time = step * np.arange(parts * (1 if until else len(model.drives[0].values) - 1) + 1)

    # For each input: its values, then the displacement, velocity, acceleration and load that a unit of it gives.
    series, columns = [np.zeros(len(time))] * len(rows), [np.outer(np.eye(4)[3], -row) for row in rows]
    shaking = []
    for drive in model.drives:
        motion = _given_motion(drive, time, smooth)
        if dofs := driven_dofs(model, drive):
            series += motion
            columns += [np.outer(np.eye(4)[order], moved(model, dofs)) for order in range(3)]
        elif drive.kind == "ground":
            shaking.append(len(series))
            series.append(motion[0])
            rigid = [matrices.rigid_motion(model, place)[:, drive.dof - 1] for place in model.nodes.values()]
            columns.append(np.outer(np.eye(4)[2], np.concatenate(rigid)))
        else:
            series.append(motion[0])
            columns.append(np.outer(np.eye(4)[3], _load(model, drive)))
    given_u, given_v, given_a, applied = np.transpose(columns, (1, 2, 0))
    forcing = applied - whole.stiffness @ given_u - damping @ given_v - whole.mass @ given_a
    a, b, u, v = _first_order(*(free.T @ x @ free for x in (whole.mass, damping, whole.stiffness)), free.T @ forcing)
    u, v = free @ u, free @ v

    n, k = b.shape
    scale = np.maximum(np.abs(b).max(axis=0), 1e-300) * step
    extended = np.zeros((n + 2 * k, n + 2 * k))
    extended[:n, :n], extended[:n, n : n + k], extended[n : n + k, n + k :] = a * step, b * step / scale, np.eye(k)
    decay, steady, ramp = np.split(linalg.expm(extended)[:n], [n, n + k], axis=1)
    w = np.column_stack(series)
    arrays = decay, (steady - ramp) * scale, ramp * scale, rows @ u, rows @ (v + given_u), law_table(model.devices)
    # An imposed displacement has kinks at its samples. Devices feel the same velocity there as elements do.
    imposed = np.pad(w @ (rows @ given_u).T, ((2, 0), (0, 0)))
    extra = w @ (rows @ given_v).T - (3 * imposed[2:] - 4 * imposed[1:-1] + imposed[:-2]) / (2 * step)
    x = march(*map(np.ascontiguousarray, (*arrays, extra)), w, step)

    slope = np.gradient(w, step, axis=0, edge_order=2)
    slope, bend = slope[::parts], np.gradient(slope, step, axis=0, edge_order=2)[::parts]
    x, w = x[::parts], w[::parts]
    rate = x @ a.T + w @ b.T
    ground = given_a * np.isin(np.arange(k), shaking)
    return Response(
        x @ u.T + w @ (v + given_u).T,
        rate @ u.T + slope @ v.T + w @ given_v.T,
        (rate @ a.T + slope @ b.T) @ u.T + bend @ v.T + w @ given_a.T,
        w[:, len(rows) :] @ (applied - whole.mass @ ground)[:, len(rows) :].T,
        w[:, : len(rows)],
    )
