"""Nodes, elements and lumped masses of the reconstructed E-Defense building."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from . import layout as plan
from .grid import Grid

CONCRETE_DENSITY = 2400.0  # kg/m³, reinforcement included
SLAB_THICKNESS = 0.12  # m
LIGHT_WALL_THICKNESS = 0.125  # m
LIGHT_WALL_DENSITY = 650.0  # kg/m³
REINFORCEMENT_RATIO = 0.008  # of a beam's or column's section, in four bars along its edges
PEDESTAL_AREA = 0.1  # m² of steel in all the struts of one pedestal
PEDESTAL_MASS = 500.0  # kg


@dataclass(frozen=True, eq=False)
class BuildingMesh:
    """The discretised building. Node tag n has row n - 1 of `coordinates` and `masses`.

    Attributes
    ----------
    coordinates : ndarray, shape (nodes, 3)
        In m.
    masses : ndarray, shape (nodes,)
        In kg, the same in x, y and z.
    shell_nodes : range
        The tags with six degrees of freedom; all others have three.
    bricks, shells : dict of str to ndarray
        Node tags by group, shapes (n, 8) and (n, 4).
    bars : list of (int, int, float)
        The two nodes and the area (m²) of each steel bar.
    ties : list of (int, int)
        A solid node and the shell node that translates with it.
    devices : dict of str to (int, int)
        Ground node and top node.
    accelerometers : dict of str to int
        The solid node under each.
    """

    coordinates: np.ndarray
    masses: np.ndarray
    shell_nodes: range
    bricks: dict[str, np.ndarray]
    shells: dict[str, np.ndarray]
    bars: list[tuple[int, int, float]]
    ties: list[tuple[int, int]]
    devices: dict[str, tuple[int, int]]
    accelerometers: dict[str, int]


class _Nodes:
    """Hands out node tags and gathers their masses."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.coordinates = np.empty((0, 3))
        self.masses = np.empty(0)

    def add(self, coordinates: np.ndarray, masses: np.ndarray) -> np.ndarray:
        first = len(self.masses) + 1
        self.coordinates = np.vstack([self.coordinates, coordinates])
        self.masses = np.concatenate([self.masses, masses])
        return np.arange(first, len(self.masses) + 1)

    def on(self, cells: np.ndarray, density: float) -> np.ndarray:
        """Put new nodes on the cells' corners; return the tag at every grid point, 0 where there is none."""
        shares = self.grid.shares(cells)
        points = np.flatnonzero(shares)
        tags = np.zeros(len(shares), dtype=int)
        tags[points] = self.add(self.grid.coordinates(points), density * shares[points])
        return tags


def mesh_building(layout: plan.Layout, resolution: float) -> BuildingMesh:
    """Mesh the building with at least `resolution` elements a metre along every edge."""
    members = [*plan.beams(layout), *plan.columns(layout)]  # columns last, so that the joints are theirs
    solids = [("concrete", box) for box in plan.shear_walls(layout)] + [(group, box) for group, box, _ in members]
    grid = Grid.through([box for _, box in solids] + [*plan.seats(layout).values(), *_halves(layout)], resolution)
    nodes = _Nodes(grid)
    bricks = _bricks(grid, solids)
    solid = nodes.on(np.vstack(list(bricks.values())), CONCRETE_DENSITY)
    first_shell_node = len(nodes.masses) + 1
    shells, ties = _shells(nodes, solid, layout)
    shell_nodes = range(first_shell_node, len(nodes.masses) + 1)
    devices, struts = _pedestals(nodes, solid, layout)
    return BuildingMesh(
        coordinates=nodes.coordinates,
        masses=nodes.masses,
        shell_nodes=shell_nodes,
        bricks={group: solid[cells] for group, cells in bricks.items()},
        shells=shells,
        bars=[bar for _, box, axis in members for bar in _reinforcement(grid, solid, box, axis)] + struts,
        ties=ties,
        devices=devices,
        accelerometers={
            name: solid[grid.points(((x, x), (y, y), (z, z)))].item()
            for name, (x, y, z) in plan.accelerometers(layout).items()
        },
    )


def _halves(layout: plan.Layout) -> list[plan.Box]:
    """Points that halve the columns and the bay A-B: one brick alone cannot bend in double curvature."""
    x, y = layout.x_axes[0][0], (layout.y_axes[0][1] + layout.y_axes[1][0]) / 2
    levels = [(plan.FLOOR_LEVELS[floor] + layout.depth_at(floor + 1)[0]) / 2 for floor in range(plan.ROOF)]
    return [((x, x), (y, y), (z, z)) for z in levels]


def _bricks(grid: Grid, solids: list[tuple[str, plan.Box]]) -> dict[str, np.ndarray]:
    """Grid cells by group; where boxes overlap, the later one has the cell."""
    owners = {cell[0]: (group, cell) for group, box in solids for cell in grid.cells(box).tolist()}
    groups = defaultdict(list)
    for group, cell in owners.values():
        groups[group].append(cell)
    return {group: np.array(cells) for group, cells in groups.items()}


def _shells(
    nodes: _Nodes, solid: np.ndarray, layout: plan.Layout
) -> tuple[dict[str, np.ndarray], list[tuple[int, int]]]:
    """Slabs and light walls on nodes of their own, each tied to the solid node it coincides with."""
    sheets = {
        "slab": (plan.slabs(layout), CONCRETE_DENSITY * SLAB_THICKNESS + layout.floor_load),
        "light_wall": (plan.light_walls(layout), LIGHT_WALL_DENSITY * LIGHT_WALL_THICKNESS),
    }
    shells, ties = {}, list[tuple[int, int]]()
    for group, (boxes, density) in sheets.items():
        cells = np.vstack([nodes.grid.cells(box) for box in boxes])
        tags = nodes.on(cells, density)
        shells[group] = tags[cells]
        shared = (tags > 0) & (solid > 0)
        retained, tied = solid[shared], tags[shared]
        ties += zip(retained.tolist(), tied.tolist(), strict=True)
        # With no mass on a constrained node, loads and inertia need no transformation.
        nodes.masses[retained - 1] += nodes.masses[tied - 1]
        nodes.masses[tied - 1] = 0.0
    return shells, ties


def _reinforcement(grid: Grid, solid: np.ndarray, box: plan.Box, axis: int) -> list[tuple[int, int, float]]:
    (a0, a1), (b0, b1) = (span for other, span in enumerate(box) if other != axis)
    area = REINFORCEMENT_RATIO * (a1 - a0) * (b1 - b0) / 4
    edges = product(*([span] if other == axis else [(face, face) for face in span] for other, span in enumerate(box)))
    return [(i, j, area) for x, y, z in edges for i, j in solid[grid.cells((x, y, z))].tolist()]


def _pedestals(
    nodes: _Nodes, solid: np.ndarray, layout: plan.Layout
) -> tuple[dict[str, tuple[int, int]], list[tuple[int, int, float]]]:
    """Fan struts from each device to every node of its seat, sized by the node's share of the seat's area.

    A device's force then reaches the concrete as a traction, so the flexibility under it converges with the mesh.
    """
    devices, struts = {}, []
    for name, seat in plan.seats(layout).items():
        centre = [np.mean(seat[0]), np.mean(seat[1]), 0.0]
        ground, top = nodes.add(np.array([centre, centre]), np.array([0.0, PEDESTAL_MASS])).tolist()
        devices[name] = (ground, top)
        shares = nodes.grid.shares(nodes.grid.cells(seat))
        areas = PEDESTAL_AREA * shares / shares.sum()
        struts += [(top, int(solid[point]), float(areas[point])) for point in np.flatnonzero(shares)]
    return devices, struts
