"""Dimensions of the reconstructed E-Defense building, and its members as boxes.

The drawings are not public: only the outer dimensions, the mass and the device counts are published. The origin is
the centre of the plan at the level of the devices. Axes 1 to 3 follow one another along x, A to C along y. SI units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

Span = tuple[float, float]
Box = tuple[Span, Span, Span]

LENGTH, WIDTH, HEIGHT = 14.0, 10.0, 15.0
PEDESTAL_HEIGHT = 0.3
FLOOR_LEVELS = (1.8, 5.1, 8.4, 11.7, HEIGHT)  # slab mid-planes: the base, then floors 1 to 4
ROOF = len(FLOOR_LEVELS) - 1
INNER_WIDTH = 0.4  # of the columns, beams and shear walls on axes 2 and B
DAMPER_SEAT = 0.6  # length of girder that a damper pair is bolted to


@dataclass(frozen=True)
class Layout:
    """The calibrated quantities. Lengths in m.

    Attributes
    ----------
    column_x, column_y : float
        Sides of a corner column. A beam is as wide as the columns it joins.
    beam_depth : float
        From the soffit to the slab's mid-plane, floors 1 to 4.
    damper_x : (float, float)
        x of the two damper pairs, under the base girder on axis B.
    shear_wall_x, shear_wall_y : float
        How far the two shear walls reach from the faces of column 2-B, towards axis 1 and towards axis C.
    light_wall_share : float
        The share of their in-plane stiffness that the light panels' sliding fixings pass on.
    floor_load : float
        Superimposed mass on every slab, kg/m².
    bearing_vertical : float
        Vertical stiffness of one rubber bearing or slider, N/m.
    """

    column_x: float = 0.6
    column_y: float = 0.6
    beam_depth: float = 0.54
    damper_x: tuple[float, float] = (-3.6, 1.3)
    shear_wall_x: float = 1.4
    shear_wall_y: float = 2.0
    light_wall_share: float = 0.05
    floor_load: float = 155.0
    bearing_vertical: float = 3e9

    @property
    def x_axes(self) -> list[Span]:
        """The x extent of the columns on axes 1, 2 and 3."""
        return _axes(LENGTH, self.column_x)

    @property
    def y_axes(self) -> list[Span]:
        """The y extent of the columns on axes A, B and C."""
        return _axes(WIDTH, self.column_y)

    def x_axes_at(self, floor: int) -> list[Span]:
        """The axes that reach a floor: the fourth storey is set back from axis 3 to axis 2."""
        return self.x_axes[:2] if floor == ROOF else self.x_axes

    def depth_at(self, floor: int) -> Span:
        """The z extent of a floor's beams."""
        top = FLOOR_LEVELS[floor]
        return (top - self.beam_depth if floor else PEDESTAL_HEIGHT, top)


def _axes(size: float, column: float) -> list[Span]:
    edge = size / 2
    return [(-edge, column - edge), (-INNER_WIDTH / 2, INNER_WIDTH / 2), (edge - column, edge)]


def _extent(axes: list[Span]) -> Span:
    return axes[0][0], axes[-1][1]


def _bays(axes: list[Span]) -> list[Span]:
    return [(near[1], far[0]) for near, far in pairwise(axes)]


def beams(layout: Layout) -> Iterator[tuple[str, Box, int]]:
    """Yield each beam line as (group, box, the axis it runs along)."""
    for floor in range(ROOF + 1):
        along_x, along_y = {0: ("concrete",) * 2, 1: ("beam_1",) * 2}.get(floor, ("beam_x", "beam_y"))
        x_axes, depth = layout.x_axes_at(floor), layout.depth_at(floor)
        yield from ((along_x, (_extent(x_axes), y, depth), 0) for y in layout.y_axes)
        yield from ((along_y, (x, _extent(layout.y_axes), depth), 1) for x in x_axes)


def columns(layout: Layout) -> Iterator[tuple[str, Box, int]]:
    """Yield each storey's columns, with the joints on top of them, as (group, box, the axis it runs along)."""
    for floor, storey in enumerate(pairwise(FLOOR_LEVELS), start=1):
        group = "column_4" if floor == ROOF else "column_123"
        yield from ((group, (x, y, storey), 2) for x, y in product(layout.x_axes_at(floor), layout.y_axes))


def shear_walls(layout: Layout) -> list[Box]:
    """The two walls that form an L with column 2-B, from the base to the roof."""
    x, y, height = layout.x_axes[1], layout.y_axes[1], (FLOOR_LEVELS[0], HEIGHT)
    return [((x[0] - layout.shear_wall_x, x[0]), y, height), (x, (y[1], y[1] + layout.shear_wall_y), height)]


def slabs(layout: Layout) -> list[Box]:
    """The floor slabs, as flat boxes. They run over the beams, so that the ties carry moment."""
    return [(_extent(layout.x_axes_at(floor)), _extent(layout.y_axes), (z, z)) for floor, z in enumerate(FLOOR_LEVELS)]


def light_walls(layout: Layout) -> list[Box]:
    """The light panels on the two bays next to corner 1-A, as flat boxes on the outer faces."""
    height = (FLOOR_LEVELS[0], HEIGHT)
    return [
        (_bays(layout.x_axes)[0], (-WIDTH / 2, -WIDTH / 2), height),
        ((-LENGTH / 2, -LENGTH / 2), _bays(layout.y_axes)[0], height),
    ]


def seats(layout: Layout) -> dict[str, Box]:
    """The patch of soffit that each device's pedestal bears on, as a flat box."""
    (x1, _, x3), (ya, yb, yc) = layout.x_axes, layout.y_axes
    soffit = (PEDESTAL_HEIGHT, PEDESTAL_HEIGHT)
    first, second = ((x - DAMPER_SEAT / 2, x + DAMPER_SEAT / 2) for x in layout.damper_x)
    plan = {
        "rubber_1": (x1, ya),
        "rubber_2": (x3, yc),
        "slider_1": (x1, yc),
        "slider_2": (x3, ya),
        "damper_1": (first, yb),
        "damper_2": (second, yb),
    }
    return {name: (x, y, soffit) for name, (x, y) in plan.items()}


def accelerometers(layout: Layout) -> dict[str, tuple[float, float, float]]:
    """The 14 triaxial accelerometers: outer corners of columns 1-A, 1-C and 3-C, without 3-C on the roof."""
    (west, east), (south, north) = _extent(layout.x_axes), _extent(layout.y_axes)
    corners = {"1A": (west, south), "1C": (west, north), "3C": (east, north)}
    return {
        f"{f'floor{floor}' if floor else 'base'}_{corner}": (x, y, z)
        for floor, z in enumerate(FLOOR_LEVELS)
        for corner, (x, y) in corners.items()
        if (floor, corner) != (ROOF, "3C")
    }
