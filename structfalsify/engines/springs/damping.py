"""Modal damping, in the modes of the `eigen` call before it."""

import numpy as np

from .batch import Number, is_zero, require
from .domain import Domain
from .elements.parts import Spring
from .equations import Equations
from .gravity import Gravity
from .laws.viscous import MODAL_DASHPOT
from .modes import lowest_modes


def modal_dashpots(gravity: Gravity, driven: Equations) -> list[Spring]:
    """Mode φ, of unit mass, is damped by the force 2 ζ ω M φ (φᵀ M v), over the dofs left free in `driven`."""
    if gravity.domain.modal is None:
        return []
    commands, ratios = gravity.domain.modal
    then, now = Gravity(Domain(commands), gravity.count), gravity.equations
    unknowns = then.equations.dofs[: then.equations.size]
    require(unknowns == now.dofs[: now.size], "its nodes or supports change after the eigen of its modalDamping")
    eigenvalues, shapes = lowest_modes(then, len(ratios), shapes=True)
    mass, dashpots = now.mass(), []
    free = {dof for dof in unknowns if any(i < driven.size for i in driven.reduced({dof: 1.0}))}
    for ratio, eigenvalue, shape in zip(ratios, eigenvalues.T, shapes.transpose(2, 1, 0), strict=False):
        inertia: dict[int, Number] = {}
        for (i, j), m in mass.items():
            for row, column in [(i, j)] if i == j else [(i, j), (j, i)]:
                inertia[unknowns[row]] = inertia.get(unknowns[row], 0.0) + m * shape[column]
        inertia = {dof: share for dof, share in inertia.items() if dof in free}
        if inertia and not is_zero(ratio):
            dashpots.append(Spring(MODAL_DASHPOT, [inertia], [2 * ratio * np.sqrt(eigenvalue)]))
    return dashpots
