"""The OpenSees model of the reconstructed E-Defense base-isolated building, without its horizontal devices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

import structfalsify as sf

from .layout import Layout
from .meshing import LIGHT_WALL_THICKNESS, SLAB_THICKNESS, BuildingMesh, mesh_building

COARSE, DEFAULT, FINE = 0.2, 3.0, 4.5  # elements a metre
_FINEST = 8.0

PUBLISHED_MASS = 686e3  # kg
PUBLISHED_FREQUENCIES = (0.6853, 0.6975, 0.7095, 4.7812, 5.1749, 6.1199)  # Hz, measured in Test 010
PUBLISHED_MODULI = {  # Pa, the estimates of class M4
    "beam_1": 28.7508e9,
    "beam_x": 28.6286e9,
    "beam_y": 16.0084e9,
    "column_123": 21.1343e9,
    "column_4": 23.9262e9,
}
DEVICE_STIFFNESS = {"rubber": 1100e3, "slider": 1550e3, "damper": 4250e3}  # N/m: one bearing, one damper pair

_CONCRETE_MODULUS = 27e9  # Pa: base girders, shear walls and slabs
_LIGHT_WALL_MODULUS = 1.75e9
_STEEL_MODULUS = 205e9
_POISSON = 0.2
_DAMPING_RATIO, _DAMPED_FREQUENCY = 0.02, 5.0  # at this many Hz, and in proportion to frequency
_GRAVITY = 9.80665
_STEEL, _BEARING = 1, 2  # uniaxial material tags


@dataclass(frozen=True, eq=False)
class Building:
    """A reconstruction of the E-Defense building; get one from `building`."""

    layout: Layout
    mesh: BuildingMesh

    @property
    def devices(self) -> dict[str, tuple[int, int]]:
        """(ground node, top node) of rubber_1, rubber_2, slider_1, slider_2 and the pairs damper_1, damper_2."""
        return dict(self.mesh.devices)

    @property
    def device_stiffness(self) -> dict[str, float]:
        """Each device's calibrated linear stiffness in N/m, the same in x and y."""
        return {name: DEVICE_STIFFNESS[name.partition("_")[0]] for name in self.mesh.devices}

    @property
    def sensors(self) -> dict[str, tuple[int, int]]:
        """(node, dof) of the 42 channels, from base_1A_x to floor4_1C_z."""
        return {
            f"{place}_{direction}": (node, dof)
            for place, node in self.mesh.accelerometers.items()
            for dof, direction in enumerate("xyz", start=1)
        }

    @property
    def table_sensors(self) -> dict[str, tuple[float, float, float]]:
        """(x, y, z) in m of the four triaxial accelerometers on the table."""
        return {
            f"table_{axis}{line}": (x, y, 0.0)
            for axis, x in (("1", -8.0), ("3", 8.0))
            for line, y in (("A", -6.0), ("C", 6.0))
        }

    @property
    def mass(self) -> float:
        """All the mass above the devices, in kg."""
        return float(self.mesh.masses.sum())

    @property
    def equations(self) -> int:
        """The number of free degrees of freedom."""
        mesh = self.mesh
        return 3 * (len(mesh.masses) + len(mesh.shell_nodes) - len(mesh.ties) - len(mesh.devices))

    @property
    def slider_weights(self) -> dict[str, float]:
        """The weight on each slider in N, for a rigid building on its four equal vertical springs."""
        arms = np.column_stack([np.ones(len(self.mesh.masses)), self.mesh.coordinates[:, :2]])
        supports = arms[[top - 1 for _, top in self._bearings.values()]]
        # Equal springs share a load as the least-norm solution of the three equations of equilibrium does.
        weights = np.linalg.pinv(supports.T) @ (_GRAVITY * self.mesh.masses @ arms)
        return {name: float(w) for name, w in zip(self._bearings, weights, strict=True) if name.startswith("slider")}

    @property
    def _bearings(self) -> dict[str, tuple[int, int]]:
        return {name: nodes for name, nodes in self.mesh.devices.items() if not name.startswith("damper")}

    def build(self, ops: Any, p: Mapping[str, float]) -> None:
        """Define the linear superstructure, the fixed ground nodes and the bearings' vertical springs, in SI.

        Nothing holds the building horizontally until devices join the node pairs in `devices`. Analyse it with
        ``ops.constraints("Transformation")``.

        Parameters
        ----------
        ops : module
            ``openseespy.opensees``.
        p : mapping
            The moduli beam_1, beam_x, beam_y, column_123 and column_4, in Pa. Stiffness is affine in them.
        """
        elements = count(1)
        self._nodes(ops)
        self._solids(ops, p, elements)
        self._steel(ops, elements)
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        self._shells(ops, elements)
        ops.model("basic", "-ndm", 3, "-ndf", 3)  # as the device nodes are
        ops.rayleigh(0.0, 0.0, _DAMPING_RATIO / (math.pi * _DAMPED_FREQUENCY), 0.0)

    def add_linear_devices(self, ops: Any) -> None:
        """After `build`, join the devices' nodes with undamped springs of `device_stiffness`, for use by hand."""
        first = max(ops.getEleTags()) + 1
        for tag, (name, stiffness) in enumerate(self.device_stiffness.items(), start=first):
            ops.uniaxialMaterial("Elastic", tag, stiffness)
            ops.element("zeroLength", tag, *self.mesh.devices[name], "-mat", tag, tag, "-dir", 1, 2)

    def _nodes(self, ops: Any) -> None:
        mesh, current = self.mesh, 0
        for tag, (position, mass) in enumerate(zip(mesh.coordinates.tolist(), mesh.masses.tolist(), strict=True), 1):
            ndf = 6 if tag in mesh.shell_nodes else 3
            if ndf != current:
                ops.model("basic", "-ndm", 3, "-ndf", current := ndf)
            ops.node(tag, *position)
            if mass:
                ops.mass(tag, *[mass, mass, mass, 0.0, 0.0, 0.0][:ndf])
        for ground, _ in mesh.devices.values():
            ops.fix(ground, 1, 1, 1)

    def _solids(self, ops: Any, p: Mapping[str, float], elements: Iterator[int]) -> None:
        for material, (group, bricks) in enumerate(self.mesh.bricks.items(), start=1):
            modulus = _CONCRETE_MODULUS if group == "concrete" else p[group]
            ops.nDMaterial("ElasticIsotropic", material, modulus, _POISSON)
            for nodes in bricks.tolist():
                ops.element("SSPbrick", next(elements), *nodes, material)

    def _steel(self, ops: Any, elements: Iterator[int]) -> None:
        ops.uniaxialMaterial("Elastic", _STEEL, _STEEL_MODULUS)
        for i, j, area in self.mesh.bars:
            ops.element("Truss", next(elements), i, j, area, _STEEL, "-doRayleigh", 1)
        ops.uniaxialMaterial("Elastic", _BEARING, self.layout.bearing_vertical)
        for nodes in self._bearings.values():
            ops.element("zeroLength", next(elements), *nodes, "-mat", _BEARING, "-dir", 3, "-doRayleigh", 1)

    def _shells(self, ops: Any, elements: Iterator[int]) -> None:
        share = self.layout.light_wall_share
        sections = {  # E, ν, thickness, density, and the factor on E for bending
            "slab": (_CONCRETE_MODULUS, _POISSON, SLAB_THICKNESS, 0.0, 1.0),
            "light_wall": (share * _LIGHT_WALL_MODULUS, _POISSON, LIGHT_WALL_THICKNESS, 0.0, 1 / share),
        }
        for section, (group, quads) in enumerate(self.mesh.shells.items(), start=1):
            ops.section("ElasticMembranePlateSection", section, *sections[group])
            for nodes in quads.tolist():
                ops.element("ShellMITC4", next(elements), *nodes, section)
        for solid, shell in self.mesh.ties:
            ops.equalDOF(solid, shell, 1, 2, 3)


def building(resolution: float = DEFAULT) -> Building:
    """Mesh the reconstructed E-Defense building.

    Parameters
    ----------
    resolution : float
        The least number of elements a metre, above 0 and up to 8. `DEFAULT` is the calibrated mesh, `COARSE` the
        smallest (for tests: it is too stiff) and `FINE` the one that checks convergence.
    """
    if not isinstance(resolution, int | float) or not 0 < resolution <= _FINEST:
        raise sf.InputError(
            f"E-Defense building: resolution is {resolution!r}; give elements a metre, above 0 and up to {_FINEST:g} "
            f"({COARSE:g} is the coarsest mesh, {DEFAULT:g} the default)"
        )
    layout = Layout()
    return Building(layout, mesh_building(layout, max(resolution, COARSE)))
