"""The state at time zero, where an excitation starts away from zero. It is found as on the opensees engine."""

import numpy as np

from . import scheme
from .batch import Number, require
from .elements.parts import A, V
from .image import Image
from .running import run

_INSTANT = 1e-3  # of a step


def newmark(gamma: Number, beta: Number, h: float) -> dict[int, Number]:
    """The rows of the memory that define a time step."""
    velocity = {scheme.V_DU: gamma / (beta * h), scheme.V_V: 1 - gamma / beta, scheme.V_A: h * (1 - gamma / beta / 2)}
    acceleration = {scheme.A_DU: 1 / (beta * h * h), scheme.A_V: -1 / (beta * h), scheme.A_A: 1 - 1 / (2 * beta)}
    return {scheme.DT: h} | velocity | acceleration


def start(image: Image, count: int, first: np.ndarray, step: float, light: set[int]) -> None:
    """`first` is the inputs' motion at time zero, (inputs, 3). The unknowns in `light` have no mass."""
    equations, values = image.equations, image.values
    drives = {dof: first[equations.variables[dof] - equations.size] for dof in equations.drive_dofs}
    grounds = {dof for form in equations.ground.values() for dof in form}
    sudden = {dof for dof, motion in drives.items() if motion.any()}
    if sudden - grounds or (sudden and _has_consistent_mass(image)):
        _start_suddenly(image, count, first, step)
        values.update((image.row(A, i), 0.0) for i in light)
        return
    for dof, motion in drives.items():
        values[image.row(A, equations.variables[dof])] = motion[2]
    for i, dof in enumerate(equations.dofs[: equations.size] if any(map(np.any, drives.values())) else ()):
        values[image.row(A, i)] = -sum(share * drives[own][2] for own, share in equations.ground.get(dof, {}).items())


def _has_consistent_mass(image: Image) -> bool:
    """Through which the supports pass the ground's acceleration on at once."""
    return any(a is not b for element in image.equations.domain.elements.values() for a, b, _ in element.mass)


def _start_suddenly(image: Image, count: int, first: np.ndarray, step: float) -> None:
    """A negligible step lets whatever has no mass jump into place, and a second gives the others their acceleration."""
    image.values |= newmark(0.5, 0.25, _INSTANT * step)
    for _ in range(2):
        image.values.update((image.row(order, i), 0.0) for order in (V, A) for i in range(image.equations.size))
        found = run(image, count, np.array([first, first]), np.zeros(0))
        require(found.status == 0, "it finds no balance at time zero")
        image.values.update(enumerate(found.memory))
