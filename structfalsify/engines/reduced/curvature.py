"""The velocity and acceleration of nodes with little or no mass.

Such a node follows its load w at once, or with a short lag, so its acceleration has a part in proportion to ẅ. Inputs
that are linear over each step have no ẅ, and that part is missed however short the step. It is added here, from
central differences: of the device forces at the engine's step, and of a record at its own.

A mode of rate -x/h, read at the end of steps of length h, misses the share 1 - x/(eˣ - 1) of its static acceleration
β ẅ, and h (½ + 1/(eˣ - 1) - 1/x) β ẅ of its velocity. Over a record's long steps the next term of the acceleration
counts too: h (x eˣ/(eˣ - 1)² - 1/x) β times the slope of ẅ.

Where a record starts with a jump, the first reading also lacks the rate of the device forces.
"""

from dataclasses import dataclass

import numpy as np

from ...experiments.time_history import HistoryCase
from ...experiments.timeline import Grid, on_grid
from ...models.units import in_si
from .modal_form import scale_columns, scale_rows
from .propagator import Discretised, Propagator

_INSTANT = 1e3  # a mode whose rate is this many times the sampling rate has no time to move


def _second_difference(values: np.ndarray, step: float) -> np.ndarray:
    """Along the first axis. The ends are extrapolated."""
    if len(values) < 4:
        return np.zeros_like(values)
    return np.pad(np.diff(values, 2, axis=0) / step**2, [(1, 1), (0, 0)], mode="reflect", reflect_type="odd")


@dataclass(frozen=True, eq=False)
class Curvature:
    """The inputs' second derivatives on a grid. Arrays by input have the device axes first, then the known inputs."""

    grid: Grid
    reads: np.ndarray  # the grid's, the step on either side of each, and the first three
    known: np.ndarray  # (reads of the grid, 2 × known inputs): ẅ, then its slope
    spans: np.ndarray  # over which each input is linear [s]
    recorded: np.ndarray  # whether that is a record's step
    at_kinks: np.ndarray  # whether the sensors are read only at the ends of those spans
    is_sudden: bool  # whether time zero is read, and a record jumps there

    @classmethod
    def of(cls, case: HistoryCase, step: float, axes: int, units: str) -> "Curvature":
        grid, timeline = case.grid(step), case.timeline
        seconds: list[np.ndarray] = []
        slopes: list[np.ndarray] = []
        kinds = [(step, False, True)] * axes
        for drive in case.drives:
            recorded = drive.kind != "support" and not timeline.is_curved(drive)
            time = timeline.times(drive.channel) if recorded else step * np.arange(grid.reads[-1] + 2)
            span = drive.channel.dt if recorded else step
            second = _second_difference(timeline.inputs(drive, time), span) / in_si(units, drive.channel.unit)
            second *= drive.kind != "ground"  # which loads only masses
            if (
                drive.kind == "displacement" and not recorded
            ):  # a spline's acceleration has kinks, but loads only masses
                second[:, 2] = 0.0
            elif drive.kind == "displacement":  # its velocity and acceleration are too rough at the ends to difference
                second[:, 1] = np.gradient(second[:, 0], span)
                second[:, 2] = np.gradient(second[:, 1], span)
            for own, found in ((second, seconds), (np.gradient(second, span, axis=0), slopes)):
                found += [np.interp(step * grid.reads, time, column, left=0.0) for column in own.T]
            kinds += [(span, recorded, on_grid((step * grid.reads - time[0]) / span))] * second.shape[1]
        reads = np.union1d(np.maximum(grid.reads[:, None] + [-1, 0, 1], 0), [0, 1, 2])
        is_sudden = not grid.reads[0] and any(timeline.inputs(drive, np.zeros(1)).any() for drive in case.drives)
        spans, are_recorded, at_kinks = map(np.array, zip(*kinds, strict=True))
        return cls(grid, reads, np.column_stack(seconds + slopes), spans, are_recorded, at_kinks, is_sudden)

    @property
    def curved(self) -> np.ndarray:
        """Which columns of `factors` meet anything but zeros."""
        axes = len(self.spans) - self.known.shape[1] // 2
        return np.concatenate([np.full(axes, True), self.known.any(axis=0), np.full(axes, self.is_sudden)])

    def factors(self, modes: Discretised) -> np.ndarray:
        """What each sensor misses, (candidates, sensors, columns): on the forces' ẅ, `known`, and the first ẇ."""
        x = -modes.rate[:, :, None] * self.spans
        at_once = ~modes.moving | (np.abs(x) > _INSTANT)
        x = np.where(at_once, 1.0, x)
        lag = np.exp(-x) / -np.expm1(-x)
        # Oscillations under a record are those of its straight lines, exactly.
        lagging = ~at_once & self.at_kinks & ~(self.recorded & (x.imag != 0))
        # A record's kinks die out at once in such a mode, but a sensor on a mass is read before they reach it.
        fading = at_once & modes.moving & self.recorded & (modes.rate.imag == 0)[:, :, None]
        prompt, decaying = modes.participation * (at_once & ~fading), modes.participation * (~at_once | fading)

        def late(rows: np.ndarray, share: np.ndarray, in_the_limit: float) -> np.ndarray:
            leading = scale_columns(rows, modes.rate)
            jumps = np.abs(leading @ decaying) > 1e-6 * (np.abs(leading) @ np.abs(decaying))  # none on a mass does
            return rows @ scale_rows(np.where(lagging, share, in_the_limit * fading), decaying) * jumps

        on = modes.system.sensors @ modes.shapes[:, None] @ modes.vectors[:, None]
        velocity = self.spans * (on[:, 1] @ prompt / 2 + late(on[:, 1], 1 / 2 + lag - 1 / x, 1 / 2))
        acceleration = on[:, 2] @ prompt + late(on[:, 2], 1 - x * lag, 1.0)
        on_slope = self.spans * late(on[:, 2], x * lag * (1 + lag) - 1 / x, 0.0)
        on_first, axes = late(on[:, 2], x / self.spans, 0.0), len(modes.nominal)
        return np.concatenate([velocity + acceleration, on_slope[:, :, axes:], on_first[:, :, :axes]], axis=2)

    @staticmethod
    def reading_forces(linear: Propagator, sensors: int) -> Propagator:
        """With the device forces beyond nominal as further sensors."""
        (count, states, _), axes = linear.gain.shape, linear.coupling.shape[2]
        rows = np.zeros((count, sensors + axes + (sensors + axes) % 2, linear.sensors.shape[2]))
        rows[:, :sensors] = linear.sensors[:, :sensors]
        rows[:, sensors : sensors + axes, states : states + axes] = np.eye(axes)
        return linear._replace(sensors=rows)

    def corrected(self, readings: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The sensors at the grid's reads, from `readings` of them and of the forces, (candidates, reads, both)."""
        sensors, now = factors.shape[1], self.reads.searchsorted(self.grid.reads)
        forces = readings[:, :, sensors:]
        second = (forces[:, now + 1] - 2 * forces[:, now] + forces[:, now - 1]) / self.grid.step**2
        second[:, now == 0] = 0.0
        first = np.zeros_like(second)
        if self.is_sudden:
            first[:, 0] = (4 * forces[:, 1] - 3 * forces[:, 0] - forces[:, 2]) / (2 * self.grid.step)
        known = np.broadcast_to(self.known, (len(readings), *self.known.shape))
        return readings[:, now, :sensors] + np.concatenate([second, known, first], axis=2) @ factors.mT
