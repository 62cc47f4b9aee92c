"""The span of an excitation, and the steps that an engine takes along it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, StudyWarning
from ..models.excitations import Drive, Excitation, drives_of
from ..records.record import Channel

MAX_STEPS = 20_000_000
_ON_GRID = 1e-5  # of a step


def on_grid(values: np.ndarray) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < _ON_GRID)


@dataclass(frozen=True, eq=False)
class Timeline:
    """An excitation's span. Times within a case count from `start`, when the model is at rest.

    Records are straight between their samples. If `smooth`, loads and imposed displacements are cubic splines instead.
    """

    excitation: Excitation | Sequence[Excitation]
    drives: tuple[Drive, ...]
    start: float
    smooth: bool = False

    @classmethod
    def of(cls, what: str, excitation: Excitation | Sequence[Excitation], first: float = np.inf) -> "Timeline":
        """If something is observed from time `first`, up to a sample early, the excitation rises from zero there."""
        drives = drives_of(what, excitation)
        if drives[0].kind == "pushover":
            raise InputError(f"{what}: a pattern of forces is for a static pushover; use sf.StaticTest, or drop it")
        for channel in (drive.channel for drive in drives):
            channel.require_time("a time history")
            if len(channel.values) < 2:
                raise InputError(f"{what}: {channel.label} has a single sample; for one load case use sf.StaticTest")
        lead = min((drive.channel for drive in drives), key=lambda channel: channel.start)
        timeline = cls(excitation, drives, lead.start - lead.dt * (first < lead.start - _ON_GRID * lead.dt))
        timeline._warn_of_drift(what)
        return timeline

    def _warn_of_drift(self, what: str) -> None:
        """Records that do not start from rest integrate to supports that run apart, which strains the model."""
        for dof in {drive.dof for drive in self.drives if drive.kind == "support"}:
            time = self.regular(self.dt)
            moves = np.array([self.inputs(d, time)[:, 0] for d in self.drives if d.kind == "support" and d.dof == dof])
            apart = np.ptp(moves, axis=0) if len(moves) > 1 else np.abs(moves[0])
            if apart[-1] > 0.9 * apart.max() > 0:
                warnings.warn(
                    f"{what}: integrated from rest, the support motions end {apart[-1]:.2g} m apart and are still "
                    "drifting; pad the records with zeros and high-pass them, or impose measured displacements",
                    StudyWarning,
                    stacklevel=4,
                )

    def times(self, channel: Channel) -> np.ndarray:
        """A channel's sample times on this timeline."""
        offset = round(channel.start - self.start, 6 if abs(self.start) > 1e5 else 10)
        return offset + channel.dt * np.arange(len(channel.values))

    @property
    def dt(self) -> float:
        return min(drive.channel.dt for drive in self.drives)

    @property
    def duration(self) -> float:
        return min(self.times(drive.channel)[-1] for drive in self.drives)

    def regular(self, dt: float, through: float = 0.0) -> np.ndarray:
        """Times at step `dt` that pass through the time `through` and cover the span."""
        first = max(through - dt * np.floor(through / dt + _ON_GRID), 0.0)
        count = int((self.duration - first) / dt + _ON_GRID) + 1
        if count > MAX_STEPS:
            raise InputError(f"a step of {dt:g} s gives {count} samples; the limit is {MAX_STEPS}")
        return first + dt * np.arange(count)

    def check_covers(self, what: str, channel: Channel, time: np.ndarray) -> None:
        """Refuse a channel whose samples at `time` fall outside the excitation."""
        slack = _ON_GRID * self.dt
        if time[0] < -slack or time[-1] > self.duration + slack:
            cause = "starts before" if time[0] < -slack else "is longer than"
            raise InputError(
                f"{channel.source or what}: channel {channel.name!r} ({self.start + time[0]:g} to "
                f"{self.start + time[-1]:g} s) {cause} its excitation ({self.start:g} to "
                f"{self.start + self.duration:g} s); window or shift it, or give the whole excitation"
            )

    def is_curved(self, drive: Drive) -> bool:
        return self.smooth and drive.is_kinked

    def inputs(self, drive: Drive, time: np.ndarray) -> np.ndarray:
        """A drive at evenly spaced `time`, in SI: (steps, 1), or displacement, velocity, acceleration of a support."""
        straight = self._straight(drive, time)
        if not self.is_curved(drive):
            return straight
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(self.times(drive.channel), drive.channel.values)
        curved = np.column_stack([spline(time, order) for order in range(straight.shape[1])])
        return np.where(time[:, None] < spline.x[0], straight, curved)

    def _straight(self, drive: Drive, time: np.ndarray) -> np.ndarray:
        channel = drive.channel
        own = self.times(channel)
        if drive.kind == "displacement":
            velocity = np.gradient(channel.values, channel.dt)
            series = channel.values, velocity, np.gradient(velocity, channel.dt)
            return np.column_stack([np.interp(time, own, values) for values in series])
        a = np.interp(time, np.append(own[0] - channel.dt, own), np.append(0.0, channel.values))
        if drive.kind != "support":
            return a[:, None]
        h = np.diff(time)
        v = np.append(0.0, np.cumsum(h * (a[:-1] + a[1:]) / 2))
        return np.column_stack([np.append(0.0, np.cumsum(h * v[:-1] + h**2 * (a[:-1] / 3 + a[1:] / 6))), v, a])


@dataclass(frozen=True, eq=False)
class Grid:
    """Steps of one size from time zero, and where a case's samples fall on them."""

    step: float
    reads: np.ndarray  # the steps at which the sensors are read, rising
    before: np.ndarray  # for each sample, the position in `reads` at or before it
    share: np.ndarray  # and how far it lies towards the next

    @property
    def time(self) -> np.ndarray:
        return self.step * np.arange(self.reads[-1] + 1)

    @property
    def exact(self) -> bool:
        """Whether every sample has a step of its own."""
        return not self.share.any() and len(self.reads) == len(self.share)

    def at_samples(self, values: np.ndarray) -> np.ndarray:
        """Interpolate values of shape (..., reads, sensors)."""
        if self.exact:
            return values
        first, second = values[..., self.before, :], values[..., self.before + (self.share > 0), :]
        return first + self.share[:, None] * (second - first)


def make_grid(time: np.ndarray, base_step: float, step: float) -> Grid:
    position = time / step
    if position[-1] > MAX_STEPS:
        raise InputError(f"a step of {step:g} s needs {position[-1]:.0f} steps; the limit is {MAX_STEPS}; use a window")
    below = np.floor(position + _ON_GRID * base_step / step).astype(np.int64)
    share = np.where(position - below > _ON_GRID * base_step / step, position - below, 0.0)
    reads = np.union1d(below, below + (share > 0))
    return Grid(step, reads, np.searchsorted(reads, below), share)
