"""The exact step of a linear system whose inputs are linear over the step.

In coordinates where K = I and M = diag(μ), the state x = (q, √μ q̇) obeys A⁻¹ ẋ = x - (b w, 0) with
A⁻¹ = [[-C, -√μ], [√μ, 0]]. Nothing is divided by a mass, so massless directions need no special care. On an
eigenvector of A⁻¹ with eigenvalue τ, the rate d of the modal coordinate steps as

    d ← e d + (1 - e) β Δw / h,   e = exp(h/τ),

and contributes τ d to the displacement (beyond the static b w), d to the velocity, (d - β Δw/h)/τ to the acceleration.
"""

from typing import NamedTuple

import numpy as np

from .system import System

_MOST_GROWTH = 7.0  # e-foldings over the record


class Propagator(NamedTuple):
    """Real matrices on the kernel's column (d, w, Δw); w is the device forces beyond nominal, then the known inputs."""

    decay: np.ndarray  # (states, 2): blocks of 2 × 2
    gain: np.ndarray  # (states, inputs), on Δw
    motion: np.ndarray  # each axis's u and v at the end of a step, from the states at its start
    coupling: np.ndarray  # (2 axes, axes): how they change with the forces
    sensors: np.ndarray
    first_gain: np.ndarray  # the states at time zero, from w
    first_motion: np.ndarray


def propagator(system: System, nominal: np.ndarray, step: float, duration: float) -> Propagator:
    """Discretise a one-term system, with each axis's `nominal` stiffness and damping, (axes, 2), taken into it.

    Raises LinAlgError, with the reason, if it is unstable.
    """
    springs, dashpots = nominal.T
    try:
        inverse, shapes = system.modes(np.diag(springs))
    except np.linalg.LinAlgError:
        raise np.linalg.LinAlgError("the linear part is unstable: its stiffness is not positive") from None
    n, axes = system.size, len(nominal)
    rows, root = system.devices @ shapes, np.diag(np.sqrt(inverse))
    damping = shapes.T @ system.damping[0] @ shapes + rows.T * dashpots @ rows
    imposed = springs[:, None] * system.device_inputs[0] + dashpots[:, None] * system.device_inputs[1]
    b = np.hstack([-rows.T, shapes.T @ system.loads[0] - rows.T @ imposed])

    tau, vectors = np.linalg.eig(np.block([[-damping, -root], [root, np.zeros((n, n))]]))
    order = np.argsort(tau.imag == 0, kind="stable")  # conjugate pairs first, each with its positive member leading
    tau, vectors = tau[order].astype(complex), vectors[:, order].astype(complex)
    beta = np.linalg.solve(vectors, np.vstack([b, np.zeros_like(b)]))
    instant = np.abs(tau) < 1e-6 * step
    rate = np.where(instant, 0.0, 1 / np.where(instant, 1.0, tau))
    instant |= np.abs(rate.imag) * step > 1e3
    if (rate.real[~instant] * duration > _MOST_GROWTH).any():
        raise np.linalg.LinAlgError("the response diverged: the linear part has negative damping")
    rate[instant] = 0.0

    # A mode too fast for the step follows the device forces statically: their kinks are the scheme's, not nature's.
    moving = np.repeat(~instant[:, None], b.shape[1], axis=1)
    moving[:, :axes] &= (np.abs(rate.imag) * step < np.pi)[:, None]
    dynamic, static = beta * moving, beta * ~moving / step
    paired = int(np.count_nonzero(tau.imag))
    decay = _blocks(np.where(instant, 0.0, np.exp(rate * step)), paired)
    gain = _real_rows(-np.expm1(rate * step)[:, None] * dynamic / step, paired)

    v, zero = vectors[:n], np.zeros_like(b)
    displacement = np.hstack([_real_columns(v * tau, paired), b, ((v * tau) @ static).real])
    velocity = np.hstack([_real_columns(v, paired), zero, (v @ static).real])
    acceleration = np.hstack([_real_columns(v * rate, paired), zero, -((v * rate) @ dynamic).real / step])

    forces, known, changes = slice(2 * n, 2 * n + axes), slice(2 * n + axes, 2 * n + b.shape[1]), 2 * n + b.shape[1]
    first_motion = np.zeros((2 * axes, displacement.shape[1]))
    first_motion[0::2, known], first_motion[1::2, known] = system.device_inputs
    motion = first_motion.copy()
    motion[0::2] += rows @ displacement
    motion[1::2] += rows @ velocity
    force = springs[:, None] * motion[0::2] + dashpots[:, None] * motion[1::2]
    force[:, forces] += np.eye(axes)
    on_q, on_velocity, on_acceleration = system.sensors @ shapes
    sensors = (
        on_q @ displacement + on_velocity @ velocity + on_acceleration @ acceleration + system.sensor_forces @ force
    )
    sensors[:, known] += system.sensor_inputs

    motion[:, changes:] += motion[:, : 2 * n] @ gain
    pairs = np.einsum("rki,kij->rkj", motion[:, : 2 * n].reshape(2 * axes, n, 2), decay.reshape(n, 2, 2))
    motion[:, : 2 * n] = pairs.reshape(2 * axes, 2 * n)
    coupling = motion[:, forces] + motion[:, changes : changes + axes]
    first_gain = _real_rows(-rate[:, None] * dynamic, paired)
    sensors = np.pad(sensors, ((0, len(sensors) % 2), (0, 0)))  # the kernel takes rows in pairs
    return Propagator(*map(np.ascontiguousarray, (decay, gain, motion, coupling, sensors, first_gain, first_motion)))


def _real_rows(matrix: np.ndarray, paired: int) -> np.ndarray:
    """Each conjugate pair of states becomes the real and the imaginary part of its first member."""
    real = matrix.real.copy()
    real[1:paired:2] = matrix[0:paired:2].imag
    return real


def _real_columns(matrix: np.ndarray, paired: int) -> np.ndarray:
    real = matrix.real.copy()
    real[:, 0:paired:2], real[:, 1:paired:2] = 2 * matrix[:, 0:paired:2].real, -2 * matrix[:, 0:paired:2].imag
    return real


def _blocks(factor: np.ndarray, paired: int) -> np.ndarray:
    factor = np.where(np.abs(factor) < 1e-30, 0.0, factor)  # keeps subnormal numbers out of the kernel
    blocks = np.zeros((len(factor), 2))
    blocks[0::2, 0], blocks[1::2, 1] = factor[0::2].real, factor[1::2].real
    blocks[0:paired:2, 1], blocks[1:paired:2, 0] = -factor[0:paired:2].imag, factor[0:paired:2].imag
    return blocks
