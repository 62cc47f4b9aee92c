"""One evenly sampled signal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .units import to_si

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Channel:
    """An evenly sampled signal in SI.

    Parameters
    ----------
    name
        What sensors and options call it.
    unit
        The SI unit: ``m/s2``, ``m/s``, ``m``, ``N``, ``N*m``, ``rad``, ``Pa``, ``1`` and so on.
        Values given in any other known unit are converted.
    dt
        Time step [s].
    values
        Shape (samples,), read-only.
    start
        Time of the first sample [s].
    source
        The file it came from, for messages.
    gaps
        Whether NaN is accepted, as a missing sample.
    timed
        False if the samples are the steps of a static test. Then `dt` is 1 and `start` is 0, and neither is a time.

    Examples
    --------
    >>> import structfalsify as sf
    >>> sf.bundled_record("loma-prieta").channels[0].unit
    'm/s2'
    """

    name: str
    unit: str
    dt: float
    values: Array
    start: float = 0.0
    source: str = ""
    gaps: bool = False
    timed: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a channel needs a name, as text; found {self.name!r}")
        object.__setattr__(self, "dt", finite(self.dt, f"{self.label}: the time step dt", positive=True))
        object.__setattr__(self, "start", finite(self.start, f"{self.label}: the start time"))
        if not self.timed and (self.dt, self.start) != (1, 0):
            raise InputError(f"{self.label} has steps and no times, so it has no start time; give dt as well")
        try:
            factor, unit = to_si(self.unit)
        except InputError as error:
            raise InputError(f"{self.label}: {error}") from None
        with np.errstate(over="ignore", invalid="ignore"):
            values = given = _real_vector(self.values, self.label)
            if factor != 1 or values.dtype != float or not _is_frozen(values):
                values = np.multiply(values, factor, dtype=float)  # a copy, unless nobody can change the original
        values.flags.writeable = False
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "values", values)
        if not _is_surely_finite(given if given.itemsize < values.itemsize else values):
            self._check_finite()

    def _check_finite(self) -> None:
        bad = np.isinf(self.values) if self.gaps else ~np.isfinite(self.values)
        if bad.any():
            index = int(bad.argmax())
            found = "infinite; correct it" if np.isinf(self.values[index]) else "NaN; correct it, or pass gaps=True"
            when = f" (t = {self.start + index * self.dt:g} s)" if self.timed else ""
            raise InputError(f"{self.label}: sample {index + 1}{when} is {found}")
        if self.gaps and np.isnan(self.values).all():
            raise InputError(f"{self.label} has no values, only gaps; leave the channel out")

    def require_time(self, what: str) -> None:
        """Refuse a channel whose samples are steps, where `what` (such as ``"a ground motion"``) needs times."""
        if not self.timed:
            raise InputError(
                f"{self.label} states no time step, which {what} needs; pass dt=0.01 with the step in seconds "
                "(--dt 0.01 to `structfalsify record`, or FILE?dt=0.01 for any file argument)"
            )

    @property
    def label(self) -> str:
        """How messages name this channel."""
        return f"{self.source}: channel {self.name!r}" if self.source else f"channel {self.name!r}"

    @property
    def time(self) -> Array:
        """Sample times [s], shape (samples,)."""
        return self.start + self.dt * np.arange(len(self.values), dtype=float)

    @property
    def end(self) -> float:
        """Time of the last sample [s]."""
        return self.start + self.dt * (len(self.values) - 1)

    @property
    def peak(self) -> float:
        """The largest absolute value, in `unit`."""
        return peak_of(self.values)

    def __repr__(self) -> str:
        if not self.timed:
            return f"Channel({self.name!r} [{self.unit}], {len(self.values)} steps)"
        return (
            f"Channel({self.name!r} [{self.unit}], {len(self.values)} samples at {self.dt:g} s from {self.start:g} s)"
        )


def find_channel(names: tuple[str, ...], wanted: str | int, source: str) -> int:
    """Return the position of a name, in any letter case if that leaves no doubt."""
    name = str(wanted)
    if name in names:
        return names.index(name)
    alike = [position for position, other in enumerate(names) if other.casefold() == name.casefold()]
    if len(alike) != 1:
        raise InputError(f"{source} has no channel {name!r}; its channels are {', '.join(names[:100])}")
    return alike[0]


def finite(value: Any, what: str, *, positive: bool = False) -> float:
    """Return `value` as a finite float, or refuse it as `what`."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or (positive and number <= 0):
        raise InputError(f"{what} must be a {'positive' if positive else 'finite'} number; found {value!r}")
    return number


def _is_surely_finite(values: np.ndarray) -> bool:
    """The quickest look at a long record."""
    with np.errstate(over="ignore", invalid="ignore"):
        return values.dtype.kind in "iu" or math.isfinite(values @ values)


def peak_of(values: np.ndarray) -> float:
    """The largest absolute value, gaps aside."""
    lowest, highest = float(values.min()), float(values.max())
    if math.isnan(highest):
        lowest, highest = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    return max(abs(lowest), abs(highest))


def _is_frozen(values: Array) -> bool:
    owner = values if values.base is None else values.base
    return isinstance(owner, np.ndarray) and not owner.flags.writeable and values.flags.contiguous


def _real_vector(values: Any, label: str) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        numeric = isinstance(values, np.ndarray) and values.dtype.kind in "fiu"
        array = np.asarray(values, None if numeric else float)
    except (TypeError, ValueError):
        raise InputError(f"{label}: the values must be real numbers") from None
    if array.ndim != 1 or not array.size:
        raise InputError(f"{label}: the values must be one row of samples; found shape {array.shape}")
    return array
