"""A reconstruction of the 20-storey steel frame of Example II, and its three tuned masses. SI units.

The paper gives the height, the number of equations and three frequencies. The rest is assumed, and the brace areas are
calibrated to those frequencies; docs/validation/braced-frame.md lists it all.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .published import FREQUENCIES

STOREYS, PODIUM_STOREYS, STOREY_HEIGHT = 20, 5, 4.0
BAY_X, BAY_Y = 8.0, 8.0
TOWER_BAYS, PODIUM_BAYS, BAYS_Y = 3, 5, 2
FLOOR_MASS = 600.0  # kg/m², with the frame's own
DAMPING, DAMPED_AT = 0.02, (FREQUENCIES["y"], 3.0)  # Rayleigh's ratio, and where it is met [Hz]

_E, _G = 200e9, 77e9
_BOX_COLUMNS = ((0.70, 0.040), (0.60, 0.035), (0.55, 0.025), (0.45, 0.020))  # width and wall, for five storeys each
_BEAM = (0.016, _E, _G, 1.5e-6, 1.0e-3, 4.0e-5)  # an I section 0.6 m deep: A, E, G, J, strong I, weak I
_FLOOR_BRACE = 0.01  # m², standing in for the slab
_BRACES = {"x": 1.87e-3, "y": 3.19e-3, "inner y": 0.47e-3}  # m², calibrated
_STEEL, _UPRIGHT, _LEVEL = 1, 1, 2  # tags: the material, and the two transformations


def node(level: int, i: int, j: int) -> int:
    """The tag of the joint on column lines `i` (along x) and `j` (along y), from 0. Level 0 is the ground."""
    return 100 * level + 10 * i + j + 1


def _bays(level: int) -> int:
    return PODIUM_BAYS if level <= PODIUM_STOREYS else TOWER_BAYS


def _joints(level: int) -> Iterator[tuple[int, int]]:
    return itertools.product(range(_bays(level) + 1), range(BAYS_Y + 1))


def tributary_areas(level: int) -> dict[int, float]:
    """The floor area [m²] that each joint of a level carries."""
    return {
        node(level, i, j): BAY_X * BAY_Y / (1 + (i in (0, _bays(level)))) / (1 + (j in (0, BAYS_Y)))
        for i, j in _joints(level)
    }


MASS = FLOOR_MASS * sum(sum(tributary_areas(level).values()) for level in range(1, STOREYS + 1))
ROOF = node(STOREYS, 1, 1)  # no joint lies at the very centre; this one is half a bay from it along x


@dataclass(frozen=True)
class TunedMass:
    """A mass on a linear spring, free to move along `axis` alone, at the roof joint `anchor`."""

    name: str
    axis: str
    node: int
    anchor: int
    mass: float

    @property
    def dof(self) -> int:
        return "xy".index(self.axis) + 1

    @property
    def weight(self) -> float:
        return 9.80665 * self.mass

    @property
    def stiffness(self) -> float:
        """Den Hartog's tuning, f / (1 + μ), with μ the 1.1% of the building's mass that acts along each axis."""
        return self.mass * (2 * math.pi * FREQUENCIES[self.axis] / 1.011) ** 2


TMDS = (
    TunedMass("tmd_x", "x", 9001, ROOF, 0.011 * MASS),
    TunedMass("tmd_y1", "y", 9002, node(STOREYS, 0, 1), 0.0055 * MASS),
    TunedMass("tmd_y2", "y", 9003, node(STOREYS, TOWER_BAYS, 1), 0.0055 * MASS),
)


def build_frame(ops: Any) -> None:
    """The damped frame without its tuned masses: 270 free joints, so 1620 equations."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.uniaxialMaterial("Elastic", _STEEL, _E)
    ops.geomTransf("Linear", _UPRIGHT, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", _LEVEL, 0.0, 0.0, 1.0)
    for level in range(STOREYS + 1):
        for i, j in _joints(level):
            ops.node(node(level, i, j), i * BAY_X, j * BAY_Y, level * STOREY_HEIGHT)
    ops.fixZ(0.0, *[1] * 6)
    tags = itertools.count(1)
    for level in range(1, STOREYS + 1):
        for joint, area in tributary_areas(level).items():
            ops.mass(joint, *[FLOOR_MASS * area] * 3, 0.0, 0.0, 0.0)
        for member in _beam_columns(level):
            ops.element("elasticBeamColumn", next(tags), *member)
        for brace in _braces(level):
            ops.element("Truss", next(tags), *brace, _STEEL, "-doRayleigh", 1)
    w1, w2 = (2 * math.pi * frequency for frequency in DAMPED_AT)
    per_stiffness = 2 * DAMPING / (w1 + w2)
    ops.region(1, "-eleRange", 1, next(tags) - 1, "-rayleigh", per_stiffness * w1 * w2, 0.0, per_stiffness, 0.0)


def build(ops: Any, p: Mapping[str, float]) -> None:
    """The frame with the tuned masses on their springs: 1623 equations. Their dampers are the study's devices."""
    build_frame(ops)
    for tmd in TMDS:
        moves = [dof == tmd.dof for dof in range(1, 7)]
        ops.node(tmd.node, *ops.nodeCoord(tmd.anchor), "-mass", *[tmd.mass * free for free in moves])
        ops.fix(tmd.node, *[int(not free) for free in moves])
        ops.uniaxialMaterial("Elastic", tmd.node, tmd.stiffness)
        ops.element("zeroLength", tmd.node, tmd.anchor, tmd.node, "-mat", tmd.node, "-dir", tmd.dof)


def _beam_columns(level: int) -> Iterator[tuple[float, ...]]:
    """The columns under a level and the beams in it: two nodes, the section and the transformation."""
    width, wall = _BOX_COLUMNS[(level - 1) // 5]
    inner = width - 2 * wall
    inertia = (width**4 - inner**4) / 12
    column = (width**2 - inner**2, _E, _G, wall * (width - wall) ** 3, inertia, inertia)
    for i, j in _joints(level):
        yield node(level - 1, i, j), node(level, i, j), *column, _UPRIGHT
        if i:
            yield node(level, i - 1, j), node(level, i, j), *_BEAM, _LEVEL
        if j:
            yield node(level, i, j - 1), node(level, i, j), *_BEAM, _LEVEL


def _braces(level: int) -> Iterator[tuple[int, int, float]]:
    """The cross braces in the storey under a level and in its floor: two nodes and the area."""
    for a, b in ((0, 1), (1, 0)):
        for i, j in itertools.product(range(TOWER_BAYS), (0, BAYS_Y)):
            yield node(level - 1, i + a, j), node(level, i + b, j), _BRACES["x"]
        for i, j in itertools.product(range(TOWER_BAYS + 1), range(BAYS_Y)):
            area = _BRACES["y" if i in (0, TOWER_BAYS) else "inner y"]
            yield node(level - 1, i, j + a), node(level, i, j + b), area
        for i, j in itertools.product(range(_bays(level)), range(BAYS_Y)):
            yield node(level, i, j + a), node(level, i + 1, j + b), _FLOOR_BRACE
