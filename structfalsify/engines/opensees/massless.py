"""Velocity and acceleration where there is no mass.

No equation holds Newmark's acceleration there, so each kink in the motion starts a sawtooth that never dies out. The
displacement is sound, and both are taken from it.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...experiments.time_history import HistoryCase
from ...experiments.timeline import Timeline
from ...models.sensors import Acceleration, Velocity
from ...models.terms import expand
from ...models.units import in_si
from .building import Built
from .nodal import inertia

_NEGLIGIBLE = 1e-6  # of the largest mass; of that times a square metre, for a rotation
_FINE = 4  # steps to a sample, from which a kink can be told from the motion around it


def everywhere(built: Built) -> np.ndarray:
    """Whether each degree of freedom moves with no mass to speak of."""
    layout, ties = built.layout, built.ties
    mass = np.abs(inertia(built.ops, layout, np.random.default_rng(0).uniform(1, 2, layout.size)))
    mass[layout.dofs > layout.ndm] *= in_si(built.model.units, "m") ** 2
    mass[layout.pressures] = 0.0
    tied = {dof for tie in ties.wanted for dof in tie.dofs}
    leaders = {layout.index(*dof): [layout.index(*leader) for leader in ties.leaders(dof)] for dof in tied}
    for index, own in leaders.items():
        mass[[leader for leader in own if leader != index]] += mass[index]
    light = (mass <= _NEGLIGIBLE * mass.max()) & built.free
    light[layout.pressures] = False
    for index, own in leaders.items():
        light[index] = light[own].any()
    return light


def columns(built: Built, sensors: Sequence[Any]) -> list[int]:
    """Which of these simple sensors need `rate`. Stiff springs ring like a massless node, so with any all do."""
    layout = built.layout
    moving = {
        column: layout.index(sensor.node, sensor.dof)
        for column, sensor in enumerate(sensors)
        if isinstance(sensor, Acceleration | Velocity)
    }
    if not moving:
        return []
    light = built.free if built.ties.glue else everywhere(built)
    return [column for column, index in moving.items() if light[index] and index not in layout.pressures]


def kinked(built: Built, case: HistoryCase) -> tuple[str, ...]:
    """The sensors that read a rate where there is no mass, unless every record acts through masses."""
    layout, light = built.layout, everywhere(built)
    for drive in case.drives:
        if drive.moves_support:
            light[layout.spread(drive) != 0] = False
    if not any(d.is_kinked and (d.kind != "load" or layout.spread(d)[light].any()) for d in case.drives):
        return ()
    terms = {name: expand(name, sensor, layout, built.model)[1] for name, sensor in case.sensors.items()}
    return tuple(
        name
        for name, own in terms.items()
        if any(isinstance(s, Acceleration | Velocity) and light[layout.index(s.node, s.dof)] for _, s in own)
    )


def rate(sensor: Any, displacement: np.ndarray, step: float, timeline: Timeline) -> np.ndarray:
    """The sensor's velocity or acceleration at every step.

    A load or an imposed displacement is straight between its samples, so its kinks are impulses in the acceleration.
    Each is spread over its sample, as if the record were smooth. The impulses of yielding are left out.
    """
    if len(displacement) < 4:
        return np.zeros(len(displacement))
    if isinstance(sensor, Velocity):
        return np.gradient(displacement, step, edge_order=2)
    second = _extended(np.diff(displacement, 2) / step**2, 1)
    kinked = [drive.channel for drive in timeline.drives if drive.is_kinked and not timeline.smooth]
    parts = max(round(min((channel.dt for channel in kinked), default=timeline.dt) / step), 1)
    if parts < _FINE:
        return _spread(second, parts) if kinked else _sharpened(second)
    smooth, impulses = _between_kinks(second), np.zeros(len(second))
    for channel in kinked:
        samples = np.round(timeline.times(channel) / step, 4)
        beside = np.concatenate([np.floor(samples), np.ceil(samples)]).astype(int).clip(0, len(second) - 1)
        impulses[beside] = (second - smooth)[beside]
    return smooth + _spread(impulses, parts)


def _extended(values: np.ndarray, count: int) -> np.ndarray:
    return np.pad(values, count, mode="reflect", reflect_type="odd")


def _sharpened(second: np.ndarray) -> np.ndarray:
    """A second difference is Newmark's acceleration smoothed by (1, 2, 1)/4. Undo that, except near the sawtooth."""
    values = second
    for _ in range(3):
        values = second - np.diff(_extended(values, 1), 2) / 4
    return values


def _between_kinks(values: np.ndarray) -> np.ndarray:
    """Each value, unless it stands at a kink or a spike: then the straight line from its smoother side."""
    padded, count = _extended(values, 3), len(values)
    bends = np.abs(np.diff(padded, 2))
    left, *own, right = (bends[shift : shift + count] for shift in range(5))
    from_left = 2 * padded[2 : count + 2] - padded[1 : count + 1]
    from_right = 2 * padded[4 : count + 4] - padded[5 : count + 5]
    stands_out = np.min(own, axis=0) > 4 * np.minimum(left, right)
    return np.where(stands_out, np.where(left < right, from_left, from_right), values)


def _spread(values: np.ndarray, parts: int) -> np.ndarray:
    """The mean under a triangle that reaches `parts` steps to either side. The ends are extrapolated."""
    if parts == 1 or len(values) <= 3 * parts:
        return values
    triangle = (parts - np.abs(np.arange(-parts, parts + 1))) / parts**2
    return _extended(np.convolve(values, triangle, mode="valid"), parts)
