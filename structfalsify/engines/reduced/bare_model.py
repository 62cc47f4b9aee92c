"""A builder's elements and nodes, freed of their constraints, and the forces with which each element resists motion."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from ...models.layout import Layout
from ...models.structure import Structure
from ...models.values import Parameters
from ...parallel.loader import opensees
from ..opensees.building import define
from ..opensees.nodal import nodal
from ..opensees.recording import Recording, recording
from ..protocols import Unsupported
from .constraints import take_constraints
from .mover import ACCELERATION, DISPLACEMENT, VELOCITY, Mover
from .replay import Command, Replayer

_FORCES = ("inertia", "damping", "restoring")
_WITH_MEMORY = ("Maxwell", "ViscousDamper", "BilinearOilDamper", "TDConcrete", "Creep", "ViscoelasticGap")
_ROUNDING = 1e-10  # of a force
_ROUNDING_IN_ELEMENT = 1e-12  # of the largest force of the same element


def build(structure: Structure, p: Parameters) -> Recording:
    """Leave the builder's model in OpenSees, and return its commands."""
    with recording(opensees(), withheld=["modalDamping"]) as record:
        define(opensees(), structure, p)
    wipes = [position for position, (name, _, _) in enumerate(record.commands) if name == "wipe"]
    del record.commands[: max(wipes, default=-1) + 1]
    if found := record.named("pattern", "analyze", "modalDampingQ", "damping", "equationConstraint"):
        raise Unsupported(f"its builder calls ops.{found[0][0]}, which is no part of a linear model at rest")
    for _, args, _ in record.named("uniaxialMaterial"):
        if args[0].startswith(_WITH_MEMORY):
            raise Unsupported(f"its builder uses the material {args[0]}, which has a memory; make it a device")
    return record


class BareModel:
    """Takes apart the model that `commands` have just left in OpenSees. `metre` is in the model's unit of length.

    Attributes
    ----------
    motion
        A random motion of every degree of freedom, far beyond any yield or gap.
    forces
        (3, entries): the resistance to `motion` as an acceleration, a velocity and a displacement. Each element's
        forces have entries of their own, so that no stiff neighbour drowns them; the nodes' own masses come last.
    """

    def __init__(self, commands: Sequence[Command], metre: float) -> None:
        self.commands = commands
        self.ops: Any = opensees()
        ops = self.ops
        self.layout = layout = Layout.of(ops)
        self.fixed, self.ties = take_constraints(ops, layout, commands)
        self.element_nodes = {element: ops.eleNodes(element) for element in sorted(ops.getEleTags())}
        self._first_dofs = np.cumsum(layout.sizes) - layout.sizes

        nodes = np.fromiter(chain.from_iterable(self.element_nodes.values()), int)
        owners = np.repeat(np.arange(len(self.element_nodes)), list(map(len, self.element_nodes.values())))
        owners = np.repeat(owners, layout.sizes[layout.tags.searchsorted(nodes)])
        self._dofs = np.append(self.dofs_of(nodes), np.arange(layout.size))
        self._owners = np.append(owners, len(self.element_nodes) + np.arange(layout.size))

        reach = max(np.ptp(layout.coordinates, axis=0).max(), 100 * metre)
        is_rotation = np.arange(layout.size) - np.repeat(self._first_dofs, layout.sizes) >= layout.ndm
        self.motion = np.where(is_rotation, 30.0, reach) * np.random.default_rng(0).uniform(-1, 1, layout.size)

        mass = nodal(layout, ops.nodeMass)
        self.mover = Mover(ops, layout)
        damped = any(name == "region" or (name == "rayleigh" and args[0]) for name, args, _ in commands)
        damping = mass * (self.mover.mass_damping() if damped else 0.0)
        self.nodal = np.array([mass, damping, 0 * mass])  # the diagonals of M, C and K
        self.forces = np.array([self._resistance(kind, 1.0) for kind in (ACCELERATION, VELOCITY, DISPLACEMENT)])

    @cached_property
    def replayer(self) -> Replayer:
        return Replayer(self.ops, self.commands, self.layout, self.element_nodes)

    def dofs_of(self, nodes: np.ndarray) -> np.ndarray:
        """The degrees of freedom of these nodes, one node after another."""
        rows = self.layout.tags.searchsorted(nodes)
        sizes = self.layout.sizes[rows]
        return np.repeat(self._first_dofs[rows] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())

    def _resistance(self, kind: int, scale: float) -> np.ndarray:
        if not self.mover.move(kind, scale * self.motion):
            return np.full(len(self._dofs), np.nan)
        forces = np.fromiter(chain.from_iterable(map(self.ops.eleDynamicalForce, self.element_nodes)), float)
        if len(forces) + self.layout.size != len(self._dofs):
            raise Unsupported("it has an element whose forces do not match its nodes' degrees of freedom")
        return np.append(forces / scale, self.nodal[kind] * self.motion)

    def check_linear(self) -> None:
        """Refuse an element whose force is not in proportion to the motion. The model must still be in OpenSees."""
        for kind in (DISPLACEMENT, VELOCITY):
            for scale in (-1.0, 2.0**-24):
                if where := self.departure(kind, self._resistance(kind, scale)):
                    raise Unsupported(f"its builder is not linear: {where} is not proportional to the motion")

    def departure(self, kind: int, expected: np.ndarray, size: np.ndarray | None = None) -> str:
        """Which of `forces` is not as `expected`, or "". `size` is that of the numbers that `expected` came from."""
        wrong = np.flatnonzero(self._differs(self.forces[kind], expected, np.abs(expected) if size is None else size))
        if not len(wrong):
            return ""
        place, elements = self.layout.describe(self._dofs[wrong[0]]), list(self.element_nodes)
        owner = self._owners[wrong[0]]
        return (
            f"the {_FORCES[kind]} force {f'of element {elements[owner]} ' if owner < len(elements) else ''}at {place}"
        )

    def _differs(self, found: np.ndarray, expected: np.ndarray, size: np.ndarray) -> np.ndarray:
        starts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        largest = np.repeat(np.maximum.reduceat(size, starts), np.diff(starts, append=len(size)))
        stray = 1e-25 * np.abs(self.forces).max()  # what one kind of motion leaves of another
        return ~(np.abs(found - expected) <= _ROUNDING * size + _ROUNDING_IN_ELEMENT * largest + stray)

    def changed_from(self, other: "BareModel") -> list[int]:
        """The elements whose forces are not those of `other`."""
        owners = np.unique(self._owners[(self.forces != other.forces).any(axis=0)])
        elements = list(self.element_nodes)
        return [elements[owner] for owner in owners[owners < len(elements)]]

    def scaled_by(self, other: "BareModel", scales: Sequence[float]) -> np.ndarray | None:
        """Which of `scales` turns each kind of force into `other`'s, (3, elements + dofs); None if any has none."""
        starts = np.flatnonzero(np.diff(self._owners, prepend=-1))
        found = np.full((3, len(starts)), -1)
        for kind, own in enumerate(found):
            for number, scale in enumerate(scales):
                expected = scale * self.forces[kind]
                differs = self._differs(other.forces[kind], expected, 0.01 * np.abs(expected))
                own[(own < 0) & ~np.logical_or.reduceat(differs, starts)] = number
        return None if (found < 0).any() else found

    def forces_of(self, elements: Sequence[int]) -> np.ndarray:
        """`forces`, with zero for all but these elements."""
        chosen = np.append(np.isin(list(self.element_nodes), elements), np.zeros(self.layout.size, dtype=bool))
        return self.forces_where(chosen)

    def forces_where(self, chosen: np.ndarray) -> np.ndarray:
        """The same by a flag for each element and then each dof, along the last axis."""
        return np.where(chosen[..., self._owners], self.forces, 0.0)

    def damping_ratio(self, forces: np.ndarray) -> float | None:
        """The β in C = β K, if these `forces` show that there is one."""
        _, viscous, elastic = forces
        largest = np.abs(elastic).argmax()
        ratio = float(viscous[largest] / elastic[largest]) if elastic[largest] else 0.0
        if self._differs(viscous, ratio * elastic, 0.1 * np.abs(viscous)).any():
            return None
        return ratio if abs(ratio) > 1e-20 else 0.0

    def at_nodes(self, forces: np.ndarray) -> np.ndarray:
        """Add up one row of `forces` by degree of freedom."""
        return np.bincount(self._dofs, forces, self.layout.size)

    def topology(self) -> list[Any]:
        """All that must stay the same for matrices to be added."""
        ties = [self.ties.data, self.ties.indices, self.ties.indptr]
        return [self.layout.tags, self.layout.coordinates, self.fixed, self._dofs, self._owners, *ties]
