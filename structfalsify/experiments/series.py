"""What time histories and static tests share: sensors that are read at successive states, and their records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import finite
from ..errors import InputError
from ..inference.assumptions import Assumption, Noise
from ..inference.combined import Combined, Tabulated
from ..inference.learned import acceptable_errors, learned_series
from ..inference.residuals import Gaussian, check_sensor_names, for_sensor
from ..inference.whitening import Whitening
from ..models.sensors import DeviceDeformation, DeviceForce, Sensor, check_sensors
from ..records.channel import Channel, find_channel
from ..records.record import Record
from .protocols import Case


@dataclass(frozen=True, eq=False)
class SeriesExperiment:
    """An experiment with the fields `sensors`, `measured`, `residuals` and `acceptable_error`."""

    values: np.ndarray = field(init=False, repr=False)
    assumption: Assumption = field(init=False, repr=False)

    @property
    def whitening(self) -> Whitening:
        return self.assumption.whitening

    def measured_channels(self: Any) -> dict[str, Channel]:
        what, measured = self.public_name, self.measured
        if not isinstance(measured, Record):
            raise InputError(f"{what}: measured is a {type(measured).__name__}; use sf.read_record(path)")
        source = measured.source or "the measurement"
        names = check_sensors(what, self.sensors)
        return {name: measured.channels[find_channel(measured.names, name, source)] for name in names}

    def column_for(self: Any, case: Case, channel: str) -> int | None:
        if not case.is_series:
            return None
        wanted = case.sensors[channel]
        alike = [name for name, sensor in self.case.sensors.items() if sensor.fingerprint() == wanted.fingerprint()]
        if channel in alike:
            return self.case.channels.index(channel)
        return self.case.channels.index(alike[0]) if alike and not wanted.known_by_name else None

    def stated_noise(self: Any, column: int, case: Case, mean: np.ndarray) -> Noise:
        residuals, whitening, name = self.residuals, self.whitening, self.case.channels[column]
        present = ~np.isnan(self.values[:, column])
        if residuals is None:
            return Noise()
        if isinstance(whitening, Tabulated):
            table = whitening.tables[column]  # of prediction - measurement, so it is turned round
            return Noise(table=(-table.edges[::-1], np.concatenate([[0], np.cumsum(table.mass[::-1])])))
        if residuals.covariance is not None:
            return Noise(float(np.sqrt(np.mean(whitening.sd[present, column] ** 2))))
        floor = residuals.floor(name, self.values[present, column])
        return Noise(residuals.sd_along(name, floor, case.axis - case.axis[0], mean))

    def _bind(self: Any, case: Case, positions: np.ndarray, values: np.ndarray) -> None:
        """Fix the case, the readings at these `positions` along it, and the residual model."""
        what, residuals = self.public_name, self.residuals
        if not isinstance(residuals, Gaussian | Combined | None):
            raise InputError(f"{what}: residuals is {residuals!r}; give sf.Gaussian(sigma=...), or leave it out")
        if residuals is None:
            acceptable = acceptable_errors(f"{what}: acceptable_error", self.acceptable_error, case.channels)
            units = [channel.unit for channel in self.measured_channels().values()]
            assumption = learned_series(values, units, acceptable, case.may_rest)
        elif self.acceptable_error is None:
            assumption = residuals.assume(case.channels, positions, values)
        else:
            raise InputError(f"{what}: acceptable_error is the yardstick of a learned error; drop it, or residuals")
        object.__setattr__(self, "case", case)
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "assumption", assumption)


class SeriesPrediction:
    """A prediction with the fields `sensors`, `truth`, `limits` and `residuals`."""

    def by_sensor(self: Any) -> Any:
        return self

    def true_channels(self: Any, sensors: Sequence[str]) -> dict[str, Channel]:
        if self.truth is None:
            return {}
        names = {name.casefold() for name in self.truth.names}
        found = {name: self.truth[name].channels[0] for name in sensors if name.casefold() in names}
        if not found:
            raise InputError(
                f"{self.truth.source or self.public_name}: the truth has the channels {', '.join(self.truth.names)} "
                f"but the sensors are {', '.join(sensors)}; give them the same names"
            )
        return found

    def _check_options(self: Any) -> None:
        what, own = self.public_name, self.residuals
        if not isinstance(self.truth, Record | None):
            raise InputError(f"{what}: truth is a {type(self.truth).__name__}; use sf.read_record(path)")
        if own is not None and not (isinstance(own, Gaussian) and own.covariance is None and own.scale is None):
            raise InputError(f"{what}: residuals must be sf.Gaussian, without a covariance or a scale")
        if own is not None and own.redundancy != 1:
            raise InputError(
                f"{what}: residuals has redundancy={own.redundancy:g}, which acts on the weights, not on a band; "
                "give it to the experiment's residuals only"
            )
        for name, limit in self.limits.items():
            finite(f"{what}: the limit of {name!r}", limit)

    def limits_on(self: Any, case: Case) -> dict[str, float]:
        given = {name: for_sensor(self.limits, name) for name in case.channels}
        return {name: float(limit) for name, limit in given.items() if limit is not None}

    def _sensors_or(self: Any, default: Mapping[str, Sensor]) -> dict[str, Sensor]:
        sensors = check_sensors(self.public_name, default if self.sensors is None else self.sensors)
        check_sensor_names(f"{self.public_name}: limits", self.limits, list(sensors))
        if self.residuals:
            self.residuals.check_names(list(sensors))
        return sensors


class SeriesCase:
    """A case with a channel for each of its `sensors`."""

    @property
    def channels(self: Any) -> list[str]:
        return list(self.sensors)

    @property
    def shapes(self) -> None:
        return None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {}

    @property
    def loops(self: Any) -> list[list[str]]:
        forces = {(s.device, s.axis): name for name, s in self.sensors.items() if isinstance(s, DeviceForce)}
        return [
            [f"{s.device} axis {s.axis}", name, forces[s.device, s.axis]]
            for name, s in self.sensors.items()
            if isinstance(s, DeviceDeformation) and (s.device, s.axis) in forces
        ]

    def channel_units(self, sensor_units: Sequence[str]) -> list[str]:
        return list(sensor_units)

    def details(self, solver: Any, model: Any, p: Any) -> tuple[np.ndarray, ...]:
        return ()
