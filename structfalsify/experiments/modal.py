"""Modal tests: frequencies and mode shapes, measured or predicted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..checks import one_of, positive, whole
from ..errors import InputError
from ..inference.assumptions import Assumption, Noise
from ..inference.learned import Acceptable, acceptable_errors
from ..inference.whitening import Sequential, Whitening
from ..modal.modes import Modes
from ..modal.pairing import Pairing, pair
from ..models.excitations import Drive
from ..models.sensors import Sensor, check_sensors
from ..records.channel import Channel, find_channel
from .protocols import Case

# Before the data speak: the median error of a frequency and of a MAC, and the sd of each one's logarithm.
USUAL_ERRORS = ((0.02, 0.8), (0.03, 1.0))


@dataclass(frozen=True, eq=False)
class ModalCase:
    """A row for each reference mode: the frequency of the model mode paired with it and, with shapes, their MAC."""

    sensors: dict[str, Sensor]
    reference: Modes
    pairing: str
    count: int  # of the model's lowest modes that are searched
    drives: tuple[Drive, ...] = ()

    kind: ClassVar[str] = "modal"
    axis_name: ClassVar[str] = "mode"
    is_series: ClassVar[bool] = False
    may_rest: ClassVar[bool] = False

    @property
    def channels(self) -> list[str]:
        return ["frequency"] if self.reference.shapes is None else ["frequency", "mac"]

    @property
    def axis(self) -> np.ndarray:
        return np.arange(1, len(self.reference) + 1)

    @property
    def shapes(self) -> np.ndarray | None:
        return self.reference.shapes

    @property
    def applied(self) -> None:
        return None

    @property
    def loops(self) -> list[list[str]]:
        return []

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {"frequency": (0.0, np.inf), "mac": (0.0, 1.0)}

    @property
    def ideal(self) -> np.ndarray:
        """What a perfect model would give: the reference frequencies, and MACs of 1."""
        return np.column_stack([self.reference.frequencies, np.ones(len(self.reference))])[:, : len(self.channels)]

    def channel_units(self, sensor_units: Sequence[str]) -> list[str]:
        return ["Hz", "1"][: len(self.channels)]

    def fingerprint(self) -> dict[str, list[Any]]:
        return {"excitation": [], "read": [(self.pairing, self.count)]}

    def details(self, solver: Any, model: Any, p: Any) -> tuple[np.ndarray, ...]:
        """The model's lowest frequencies, and their shapes at the sensors."""
        return solver.modes(model, self, p)

    def compare(self, frequencies: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """Pair a model's modes, with shapes (modes, sensors), and return (reference modes, channels)."""
        if len(frequencies) < len(self.reference):
            raise InputError(
                f"the model has {len(frequencies)} modes but {len(self.reference)} were measured; select fewer"
            )
        return self._values(
            pair(self.reference.frequencies, self.reference.shapes, frequencies, shapes, by=self.pairing)
        )

    def _values(self, paired: Pairing) -> np.ndarray:
        return np.column_stack([paired.frequencies, paired.mac][: len(self.channels)])


@dataclass(frozen=True, eq=False)
class ShapeCase(ModalCase):
    """For each reference mode, its partner's frequency and then its shape, scaled to an RMS of 1 with either sign."""

    @property
    def channels(self) -> list[str]:
        return ["frequency", *self.sensors]

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        return {"frequency": (0.0, np.inf)}

    def channel_units(self, sensor_units: Sequence[str]) -> list[str]:
        return ["Hz", *["1"] * len(self.sensors)]

    def fingerprint(self) -> dict[str, list[Any]]:
        return {"excitation": [], "read": [(self.pairing, self.count), "shapes"]}

    def _values(self, paired: Pairing) -> np.ndarray:
        shapes = paired.shapes.real
        sizes = np.linalg.norm(shapes, axis=1, keepdims=True) / np.sqrt(max(len(self.sensors), 1))
        return np.column_stack([paired.frequencies, shapes / np.where(sizes > 0, sizes, 1.0)])


@dataclass(frozen=True, eq=False)
class ModalTest:
    """Measured modes. Each gives a frequency residual and, with shapes, the residual MAC - 1.

    Without any σ, both errors are learned and the study is refined. Standard deviations that come with the modes, as
    from `identify`, are the measurement's share of σ, and are added to the model's share that is stated or learned.

    Parameters
    ----------
    measured
        Identified modes. Their shapes are matched to `sensors` by name.
    sensors
        By name: where the model's shapes are read.
    frequency_sigma, frequency_relative
        Standard deviation of a frequency [Hz], or its share of the measured one; a number, or one a mode.
    mac_sigma
        Standard deviation of a MAC; a number, or one a mode. If only a frequency's σ is stated, shapes serve for
        pairing alone.
    pairing
        "shape" (the default when there are shapes) or "index".
    modes
        How many of the model's lowest modes are searched; by default twice those measured, and 4 more at least.
    acceptable_error
        For a learned error: the RMS error that you would accept, as in ``{"frequency": 0.03, "mac": 0.1}``.

    Examples
    --------
    >>> sf.ModalTest(sf.read_modes("modes.csv"), {"roof": sf.Acceleration(node=601, dof=1)})
    """

    measured: Modes
    sensors: Mapping[str, Sensor] = field(default_factory=dict)
    frequency_sigma: float | Sequence[float] | None = field(default=None, kw_only=True)
    frequency_relative: float | Sequence[float] | None = field(default=None, kw_only=True)
    mac_sigma: float | Sequence[float] | None = field(default=None, kw_only=True)
    pairing: str | None = field(default=None, kw_only=True)
    modes: int | None = field(default=None, kw_only=True)
    acceptable_error: Acceptable = field(default=None, kw_only=True)
    case: ModalCase = field(init=False, repr=False)
    values: np.ndarray = field(init=False, repr=False)
    assumption: Assumption = field(init=False, repr=False)

    def __post_init__(self) -> None:
        case = _modal_case("ModalTest", self.measured, self.sensors, self.pairing, self.modes)
        stated = any(sigma is not None for sigma in (self.frequency_sigma, self.frequency_relative, self.mac_sigma))
        assumption = self._stated(case) if stated else self._learned(case)
        object.__setattr__(self, "case", case)
        object.__setattr__(self, "values", np.where(assumption.counted, case.ideal, np.nan))
        object.__setattr__(self, "assumption", assumption)

    @property
    def whitening(self) -> Whitening:
        return self.assumption.whitening

    def prediction(self, excitation: Modes) -> "ModalPrediction":
        return ModalPrediction(excitation)

    def measured_channels(self) -> dict[str, Channel]:
        return {}

    def column_for(self, case: Case, channel: str) -> int | None:
        known = case.kind == self.case.kind and channel in self.case.channels
        return self.case.channels.index(channel) if known else None

    def stated_noise(self, column: int, case: Case, mean: np.ndarray) -> Noise:
        if column or self.assumption.learned:
            return Noise()
        sd = self.whitening.sd[:, 0]
        return Noise(sd.mean() if self.frequency_relative is None else np.mean(sd / self.values[:, 0]) * mean)

    def _stated(self, case: ModalCase) -> Assumption:
        frequencies = case.reference.frequencies
        if self.acceptable_error is not None:
            raise InputError("ModalTest: acceptable_error is the yardstick of a learned error; drop it, or every σ")
        if (self.frequency_sigma is None) == (self.frequency_relative is None):
            raise InputError(
                "ModalTest: give exactly one of frequency_sigma [Hz] and frequency_relative, or no σ at all"
            )
        if self.mac_sigma is not None and case.reference.shapes is None:
            raise InputError("ModalTest: mac_sigma needs measured shapes and their sensors; give them or drop it")
        sd = np.full((len(frequencies), 2), np.nan)
        for option, column, factor in (
            ("frequency_sigma", 0, 1),
            ("frequency_relative", 0, frequencies),
            ("mac_sigma", 1, 1),
        ):
            if (given := getattr(self, option)) is not None:
                if np.size(given) not in (1, len(frequencies)):
                    raise InputError(f"ModalTest: {option} has {np.size(given)} values; give 1 or {len(frequencies)}")
                sd[:, column] = factor * np.array([positive(f"ModalTest: {option}", v) for v in np.ravel(given)])
        sd = np.hypot(sd[:, : len(case.channels)], self._measurement_sd(case))
        return Assumption(Sequential(sd, np.zeros_like(sd)))

    def _learned(self, case: ModalCase) -> Assumption:
        usual = USUAL_ERRORS[: len(case.channels)]
        known = self._measurement_sd(case)
        # Scaled so that the usual error of the model and the measurement's own add up to one relative error.
        sd = np.hypot(case.ideal, known / [median for median, _ in usual])
        floors = (known / sd).min(axis=0)
        priors = tuple((*error, float(floor)) for error, floor in zip(usual, floors, strict=True))
        acceptable = acceptable_errors("ModalTest: acceptable_error", self.acceptable_error, case.channels)
        return Assumption(Sequential(sd, np.zeros_like(sd)), learned=priors, acceptable=acceptable)

    def _measurement_sd(self, case: ModalCase) -> np.ndarray:
        """The measurement's share of σ, (modes, channels). An uncertain shape lowers even a perfect model's MAC."""
        modes, sd = self.measured, np.zeros(case.ideal.shape)
        if modes.frequency_sd is not None:
            sd[:, 0] = modes.frequency_sd
        if modes.shape_sd is not None and case.shapes is not None:
            columns = [find_channel(modes.sensors, name, "the modes") for name in case.sensors]
            sd[:, 1] = np.sum(modes.shape_sd[:, columns] ** 2, axis=1) / np.sum(np.abs(case.shapes) ** 2, axis=1)
        return np.nan_to_num(sd)


@dataclass(frozen=True, eq=False)
class ModalPrediction:
    """The frequencies and MACs of the model modes that pair with the modes of `truth`, such as one held out.

    Parameters
    ----------
    truth
        The modes to pair with.
    sensors
        By default, those of the modal tests.
    pairing, modes
        As for `ModalTest`.

    Examples
    --------
    >>> sf.ModalPrediction(sf.read_modes("fourth-mode.csv"))
    """

    truth: Modes
    sensors: Mapping[str, Sensor] | None = None
    pairing: str | None = field(default=None, kw_only=True)
    modes: int | None = field(default=None, kw_only=True)

    kind: ClassVar[str] = ModalCase.kind

    def by_sensor(self) -> "ModalPrediction":
        return _ShapePrediction(self.truth, self.sensors, pairing=self.pairing, modes=self.modes)

    def limits_on(self, case: Case) -> dict[str, float]:
        return {}

    @property
    def residuals(self) -> None:
        return None

    def case_for(self, default_sensors: Mapping[str, Sensor]) -> ModalCase:
        sensors = default_sensors if self.sensors is None else self.sensors
        return _modal_case("ModalPrediction", self.truth, sensors, self.pairing, self.modes)

    def true_channels(self, sensors: Sequence[str]) -> dict[str, Channel]:
        return {}

    def true_values(self, case: ModalCase) -> np.ndarray:
        return case.ideal


class _ShapePrediction(ModalPrediction):
    def case_for(self, default_sensors: Mapping[str, Sensor]) -> ModalCase:
        case = super().case_for(default_sensors)
        return ShapeCase(case.sensors, case.reference, case.pairing, case.count)


def shape_sensors(what: str, sensors: Mapping[str, Sensor]) -> dict[str, Sensor]:
    """Return sensors that can read a mode shape, or refuse them."""
    checked = check_sensors(what, sensors) if sensors else {}
    kinds = {sensor.kind for sensor in checked.values()}
    motions = kinds <= {"acceleration", "velocity", "displacement", "drift"}
    if motions and len(kinds) > 1 and kinds & {"acceleration", "velocity"}:
        raise InputError(f"{what}: a mode shape needs sensors of one kind; do not mix accelerations and displacements")
    return checked


def _modal_case(
    what: str, measured: Any, sensors: Mapping[str, Sensor], pairing: str | None, modes: int | None
) -> ModalCase:
    if not isinstance(measured, Modes):
        raise InputError(f"{what}: the modes are a {type(measured).__name__}; use sf.read_modes(path) or sf.Modes")
    checked = shape_sensors(what, sensors)
    if measured.shapes is None or (not checked and pairing == "index"):
        reference = Modes(measured.frequencies)
    elif not checked:
        raise InputError(f"{what}: give sensors for the shapes ({', '.join(measured.sensors)}), or pairing='index'")
    else:
        columns = [find_channel(measured.sensors, name, f"{what}: the table of modes") for name in checked]
        reference = Modes(measured.frequencies, measured.shapes[:, columns], tuple(checked))
    pairing = pairing or ("index" if reference.shapes is None else "shape")
    one_of(f"{what}: pairing", pairing, ["index"] if reference.shapes is None else ["shape", "index"])
    count = len(reference) if pairing == "index" else len(reference) + max(len(reference), 4)
    return ModalCase(
        checked, reference, pairing, count if modes is None else whole(f"{what}: modes", modes, len(reference))
    )
