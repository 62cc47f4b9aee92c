"""Excitations. Records are linear between their samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..checks import finite, one_of, whole
from ..errors import InputError
from ..records.record import Channel, Record

DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
Nodes = int | Sequence[int] | Mapping[int, float]


@dataclass(frozen=True, eq=False)
class Drive:
    """One input channel and where it acts: the form in which the engines see every excitation."""

    kind: str  # ground, load, distributed, support, displacement or pushover
    channel: Channel
    dof: int  # for the ground, the position in DIRECTIONS plus 1
    nodes: tuple[tuple[int, float], ...] = ()  # each with its factor
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)  # of the ground's rotation [m]
    elements: tuple[tuple[int, float], ...] = ()  # under a distributed load, each with its factor
    control: int | None = None  # of a pushover: the node that follows the channel, while the forces are at `nodes`

    @property
    def moves_support(self) -> bool:
        return self.kind in ("support", "displacement")

    @property
    def is_kinked(self) -> bool:
        """Whether a node without mass may feel the kinks between its samples, as it does not an acceleration's."""
        return self.kind not in ("ground", "support")


class Excitation:
    """What shakes, pushes or drags a model. A list of them acts together."""

    drives: tuple[Drive, ...]


class GroundMotion(Excitation):
    """Acceleration of all supports together: `x`, `y`, `z` in m/s² and `rx`, `ry`, `rz` in rad/s².

    Parameters
    ----------
    x, y, z, rx, ry, rz
        One-channel records; give those that act.
    centre
        The point [m] about which the rotations, which are small, turn.

    Examples
    --------
    >>> shaking = sf.GroundMotion(x=sf.bundled_record("el-centro"))
    """

    def __init__(
        self,
        x: Record | None = None,
        y: Record | None = None,
        z: Record | None = None,
        *,
        rx: Record | None = None,
        ry: Record | None = None,
        rz: Record | None = None,
        centre: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> None:
        self.x, self.y, self.z, self.rx, self.ry, self.rz = records = x, y, z, rx, ry, rz
        point = (*(finite("GroundMotion: centre", value) for value in centre), 0.0, 0.0, 0.0)[:3]
        self.drives = tuple(
            Drive(
                "ground",
                input_channel(f"GroundMotion: {name}", record, "m/s2" if i < 3 else "rad/s2"),
                i + 1,
                (),
                point,
            )
            for i, (name, record) in enumerate(zip(DIRECTIONS, records, strict=True))
            if record is not None
        )
        if not self.drives:
            raise InputError("GroundMotion: give a record for at least one of x, y, z, rx, ry, rz")

    @classmethod
    def from_accelerometers(cls, record: Record, layout: Mapping[str, tuple[Sequence[float], str]]) -> "GroundMotion":
        """The six motions of a rigid table that fit its accelerometers best.

        Parameters
        ----------
        record
            The accelerometers' channels.
        layout
            By channel: its position (x, y, z) [m] and its direction, "x", "y" or "z".

        Returns
        -------
        GroundMotion
            About the centre of those positions.

        Examples
        --------
        >>> corners = {"a": (0, 0, 0), "b": (8, 0, 0), "c": (0, 6, 0)}
        >>> layout = {name + axis: (place, axis) for name, place in corners.items() for axis in "xyz"}
        >>> shaking = sf.GroundMotion.from_accelerometers(sf.read_record("table.csv"), layout)
        """
        positions = np.array([position for position, _ in layout.values()], dtype=float)
        if positions.shape != (len(layout), 3) or not np.isfinite(positions).all():
            raise InputError("from_accelerometers: give each channel as ((x, y, z), direction)")
        centre, rows = positions.mean(axis=0), []
        for (name, (_, direction)), position in zip(layout.items(), positions, strict=True):
            one_of(f"from_accelerometers: the direction of {name!r}", direction, DIRECTIONS[:3])
            input_channel("from_accelerometers", record[name], "m/s2")
            rows.append(rigid_motion(position - centre)[DIRECTIONS.index(direction)])
        if np.linalg.matrix_rank(np.array(rows), rtol=1e-8) < 6:
            raise InputError(
                "from_accelerometers: these channels do not fix all six motions; use three points not in line"
            )
        table = record.select(*layout)
        motions = np.linalg.lstsq(np.array(rows), table.values.T)[0]
        units = {name: "rad/s2" if name[0] == "r" else "m/s2" for name in DIRECTIONS}
        fitted = Record.from_arrays(
            dict(zip(DIRECTIONS, motions, strict=True)), dt=table.dt, units=units, start=table.time[0]
        )
        return cls(**{name: fitted[name] for name in DIRECTIONS}, centre=centre.tolist())


class _AtNodes(Excitation):
    _kind: str
    _units: tuple[str, str]

    def __init__(self, record: Record, node: Nodes, dof: int) -> None:
        what = type(self).__name__
        self.record, self.node, self.dof = record, node, dof
        nodes = _with_factors(what, "node", node)
        self.drives = (Drive(self._kind, input_channel(what, record, *self._units), whole(f"{what}: dof", dof), nodes),)


class NodalLoad(_AtNodes):
    """A force or moment on nodes.

    Parameters
    ----------
    record
        One channel [N, N*m].
    node
        One node, a list, or a mapping from node to a factor on the record.
    dof
        The degree of freedom that it acts along.

    Examples
    --------
    >>> jack = sf.NodalLoad(sf.read_record("test.csv")["load"], node={3: -0.5, 5: -0.5}, dof=2)
    """

    _kind, _units = "load", ("N", "N*m")


class SupportMotion(_AtNodes):
    """The acceleration of one support, starting from rest. Other supports stay still.

    Parameters
    ----------
    record
        One channel [m/s², rad/s²].
    node, dof
        As for `NodalLoad`.

    Examples
    --------
    >>> abutment = sf.SupportMotion(sf.read_record("west.AT2"), node=[1, 2], dof=1)
    """

    _kind, _units = "support", ("m/s2", "rad/s2")


class ImposedDisplacement(_AtNodes):
    """A displacement imposed as by a test rig, which takes hold of the model where gravity has left it.

    Parameters
    ----------
    record
        One channel [m, rad]. In a time history its velocity comes from central differences.
    node, dof
        As for `NodalLoad`.
    pattern
        For a static pushover: by node, its share of the force along `dof`. The forces keep these proportions, and grow
        or fall so that the one `node` follows the record. `BaseShear` reads their sum.

    Examples
    --------
    >>> stroke = sf.read_record("cyclic.csv")["stroke"]
    >>> rig = sf.ImposedDisplacement(stroke, node=3, dof=1)
    >>> pushover = sf.ImposedDisplacement(stroke, node=3, dof=1, pattern={2: 1, 3: 2})
    """

    _kind, _units = "displacement", ("m", "rad")

    def __init__(self, record: Record, node: Nodes, dof: int, *, pattern: Nodes | None = None) -> None:
        super().__init__(record, node, dof)
        self.pattern = pattern
        if pattern is not None:
            forces = _with_factors("ImposedDisplacement: pattern", "node", pattern)
            if not any(factor for _, factor in forces):
                raise InputError("ImposedDisplacement: the pattern has no force; give a node a share other than 0")
            control = whole("ImposedDisplacement: with a pattern, node", node, 0)
            self.drives = (replace(self.drives[0], kind="pushover", nodes=forces, control=control),)


class DistributedLoad(Excitation):
    """A uniform load along beam elements, as ``eleLoad -beamUniform`` applies it.

    Parameters
    ----------
    record
        One channel [N/m].
    element
        One element, a list, or a mapping from element to a factor on the record.
    axis
        The elements' own axis that it acts along: "x" along the beam, "y" or "z" across it.

    Examples
    --------
    >>> water = sf.Record.from_arrays({"w": [-2.0, -4.0]}, units="kN/m")
    >>> deck = sf.DistributedLoad(water, element=[1, 2, 3], axis="y")
    """

    def __init__(self, record: Record, element: Nodes, axis: str = "y") -> None:
        what = "DistributedLoad"
        self.record, self.element, self.axis = record, element, axis
        one_of(f"{what}: axis", axis, DIRECTIONS[:3])
        channel, elements = input_channel(what, record, "N/m"), _with_factors(what, "element", element)
        self.drives = (Drive("distributed", channel, DIRECTIONS.index(axis) + 1, elements=elements),)


def _with_factors(what: str, noun: str, tags: Nodes) -> tuple[tuple[int, float], ...]:
    factors = tags if isinstance(tags, Mapping) else dict.fromkeys(np.atleast_1d(tags).tolist(), 1.0)
    if not factors:
        raise InputError(f"{what}: give at least one {noun}")
    return tuple((whole(f"{what}: {noun}", tag, 0), finite(f"{what}: a factor", f)) for tag, f in factors.items())


def rigid_motion(arm: np.ndarray) -> np.ndarray:
    """The (6, 6) map from a small rigid motion about a point to the motion at `arm` from it."""
    x, y, z = arm
    motion = np.eye(6)
    motion[:3, 3:] = [[0, z, -y], [-z, 0, x], [y, -x, 0]]
    return motion


def input_channel(what: str, record: Any, *units: str) -> Channel:
    """The only channel of `record`, if it is fit to drive a model."""
    if not isinstance(record, Record):
        raise InputError(f"{what} is a {type(record).__name__}; give a record, from sf.read_record(path)")
    channel, source = record.channels[0], record.source or "the record"
    if len(record.channels) > 1:
        raise InputError(
            f"{what}: {source} has the channels {', '.join(record.names)}; pick one, as in "
            f"record[{channel.name!r}] or FILE?channels={channel.name}"
        )
    if channel.unit not in units:
        kinds = {"m": "a displacement", "m/s": "a velocity", "m/s2": "an acceleration", "N": "a force"}
        raise InputError(
            f"{what}: {source} holds {kinds.get(channel.unit, 'a quantity')} in {channel.unit}, but "
            f"{kinds.get(units[0], 'a quantity')} in {units[0]} is needed; give the right file or channel"
        )
    if np.isnan(channel.values).any():
        raise InputError(f"{what}: {source} has gaps; an excitation must be complete")
    return channel


def drives_of(what: str, excitation: Excitation | Sequence[Excitation]) -> tuple[Drive, ...]:
    """The drives of one excitation or of several."""
    parts: Sequence[Any] = excitation if isinstance(excitation, list | tuple) else [excitation]
    if not parts or not all(isinstance(part, Excitation) for part in parts):
        raise InputError(f"{what}: give an excitation such as sf.GroundMotion(x=record), or a list of them")
    drives = tuple(drive for part in parts for drive in part.drives)
    if {"ground", "support"} <= {drive.kind for drive in drives}:
        raise InputError(
            f"{what}: GroundMotion and SupportMotion cannot act together; give each support its whole motion"
        )
    if len(drives) > 1 and any(drive.kind == "pushover" for drive in drives):
        raise InputError(f"{what}: an ImposedDisplacement with a pattern acts alone; apply other loads as gravity")
    moved = [(node, drive.dof) for drive in drives if drive.moves_support for node, _ in drive.nodes]
    if len(set(moved)) < len(moved):
        raise InputError(f"{what}: two motions are imposed on one degree of freedom of a node; keep one")
    return drives
