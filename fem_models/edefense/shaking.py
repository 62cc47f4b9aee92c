"""Shake-table tests of the building: synthetic ones, and real ones from files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import structfalsify as sf

from .builder import Building

if TYPE_CHECKING:
    import pandas as pd

RECONSTRUCTED = "The building's mesh is a reconstruction from its published dimensions, mass and frequencies."
_DT = 0.01
# The table's RMS acceleration along and about each axis, for 1 m/s² horizontally.
_SHARES = {"x": 1.0, "y": 1.0, "z": 0.5, "rx": 0.02, "ry": 0.02, "rz": 0.1}


def accelerometers(building: Building) -> dict[str, sf.Acceleration]:
    return {name: sf.Acceleration(node, dof) for name, (node, dof) in building.sensors.items()}


def table_layout(building: Building) -> dict[str, tuple[tuple[float, float, float], str]]:
    """The 12 table channels, from table_1A_x to table_3C_z, each with its position and direction."""
    return {f"{name}_{axis}": (place, axis) for name, place in building.table_sensors.items() for axis in "xyz"}


@dataclass(frozen=True, eq=False)
class Shaking:
    """One test: a record with the 12 table channels and, if they were measured, the building's."""

    building: Building
    record: sf.Record

    @property
    def motion(self) -> sf.GroundMotion:
        return sf.GroundMotion.from_accelerometers(self.record, table_layout(self.building))

    @property
    def sensors(self) -> dict[str, sf.Acceleration]:
        """Those of the 42 sensors that the record has."""
        found = {name: sensor for name, sensor in accelerometers(self.building).items() if name in self.record.names}
        if not found:
            raise sf.InputError(
                f"{self.record.source}: no channel is named after a sensor of the building, such as base_1A_x; rename "
                "the channels in the file, or with FILE?names=..."
            )
        return found


def random_table(building: Building, seconds: float, rms: float, seed: int) -> sf.Record:
    """The 12 table channels under independent noise in all six directions, from 0.3 to 10 Hz; `rms` in m/s²."""
    count = round(seconds / _DT) + 1
    white = np.random.default_rng(seed).standard_normal((6, count))
    noise = sf.Record.from_arrays(dict(zip(_SHARES, white, strict=True)), dt=_DT, units="1")
    band = noise.filter(highpass=0.3, lowpass=10.0).values
    onset = np.sin(np.pi / 2 * np.minimum(noise.time / 2, 1))[:, None] ** 2
    motion = onset * band / band.std(axis=0) * rms * list(_SHARES.values())
    channels = {
        name: (motion[:, :3] + np.cross(motion[:, 3:], place))[:, "xyz".index(axis)]
        for name, (place, axis) in table_layout(building).items()
    }
    return sf.Record.from_arrays(channels, dt=_DT, units="m/s2")


def with_noise(record: sf.Record, share: float, seed: int) -> sf.Record:
    """Add white noise to each channel, of this share of its RMS."""
    values = record.values
    values = values + share * values.std(axis=0) * np.random.default_rng(seed).standard_normal(values.shape)
    return sf.Record.from_arrays(dict(zip(record.names, values.T, strict=True)), dt=record.dt, units="m/s2")


def synthetic(building: Building, truth: sf.Structure, p: Any, table: sf.Record) -> Shaking:
    """A test whose responses are those of the model `truth`, free of noise."""
    responses = sf.simulate(truth, p, Shaking(building, table).motion, accelerometers(building))
    return Shaking(building, sf.Record.combine(table, responses))


def error_table(result: sf.Result, case: str, name: str) -> "pd.DataFrame":
    """A class's prediction errors as the paper lays them out: sensor and direction down, measure and floor across."""
    errors = result.errors(case).loc[name]
    errors = errors[errors.index.str.fullmatch(r"(base|floor\d)_\d[A-C]_[xyz]")]
    errors.index = errors.index.str.split("_", expand=True).set_names(["floor", "sensor", "direction"])
    return errors.unstack("floor")
