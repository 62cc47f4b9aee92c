"""The Experiment seam: a case to analyse, an experiment that measured it, and a prediction that asks for it."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from ..inference.assumptions import Assumption, Noise
from ..inference.residuals import Gaussian
from ..models.excitations import Drive
from ..models.sensors import Sensor
from ..records.channel import Channel


class Case(Protocol):
    """The analysis that an engine makes of each candidate. Its response has the shape (rows, channels), in SI.

    Attributes
    ----------
    kind
        Its name in a run folder, by which the report finds its plots.
    axis_name
        The heading of `axis` in a table.
    is_series
        Whether the rows are successive states of the structure, which have a peak and an envelope.
    may_rest
        Whether some rows may be time spent at rest, which says nothing of a model.
    """

    kind: ClassVar[str]
    axis_name: ClassVar[str]
    is_series: ClassVar[bool]
    may_rest: ClassVar[bool]

    @property
    def sensors(self) -> dict[str, Sensor]: ...

    @property
    def drives(self) -> tuple[Drive, ...]: ...

    @property
    def channels(self) -> list[str]: ...

    @property
    def axis(self) -> np.ndarray: ...

    @property
    def shapes(self) -> np.ndarray | None:
        """Measured shapes that go with the rows, (rows, sensors), if there are any."""

    @property
    def applied(self) -> Channel | None:
        """What the rows are plotted against in place of `axis`, if anything: the load of a static test."""

    @property
    def loops(self) -> list[list[str]]:
        """For each device axis whose deformation and force are both read: a label, and those two channels."""

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the most that a channel can be, for those that are bounded."""

    def channel_units(self, sensor_units: Sequence[str]) -> list[str]:
        """The SI unit of each channel, given those of the sensors."""

    def fingerprint(self) -> dict[str, list[Any]]:
        """Arrays and plain values that tell it from any other case: its ``excitation``, and how it is ``read``."""

    def details(self, solver: Any, model: Any, p: Any) -> tuple[np.ndarray, ...]:
        """What its plots show of a best fit beyond the response. It runs in a worker."""


@runtime_checkable
class Question(Protocol):
    """What is asked of the survivors: a prediction of any kind."""

    kind: ClassVar[str]

    @property
    def sensors(self) -> Mapping[str, Sensor] | None: ...

    @property
    def residuals(self) -> Gaussian | None: ...

    def case_for(self, default_sensors: Mapping[str, Sensor]) -> Case: ...

    def by_sensor(self) -> "Question":
        """The same, with a channel for each sensor; before them, any channel that every sensor would give."""

    def limits_on(self, case: Case) -> dict[str, float]:
        """The peak in SI that each channel should not pass, for those that have a limit."""

    def true_channels(self, sensors: Sequence[str]) -> dict[str, Channel]:
        """The truth's channel for each sensor that has one."""

    def true_values(self, case: Any) -> np.ndarray | None:
        """The truth on the case's rows, (rows, channels); NaN where it is unknown."""


@runtime_checkable
class Experiment(Protocol):
    """A measurement that falsifies."""

    @property
    def case(self) -> Case: ...

    @property
    def values(self) -> np.ndarray:
        """What was measured, (rows, channels); NaN where nothing was."""

    @property
    def assumption(self) -> Assumption: ...

    def prediction(self, excitation: Any) -> Question:
        """A prediction of this experiment's kind, under another excitation."""

    def measured_channels(self) -> dict[str, Channel]:
        """The record's channel for each sensor, whose unit must be the sensor's."""

    def column_for(self, case: Case, channel: str) -> int | None:
        """The column of `values` that measured this channel of another case, if any did."""

    def stated_noise(self, column: int, case: Case, mean: np.ndarray) -> Noise:
        """The error stated for that column, as it applies to a predicted `mean` (rows,). None stated is zero."""
