"""From what a reader found in a file to channels: selection, units, step, gaps and a look at the peak."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, StudyWarning
from .channel import Array, Channel, find_channel, peak_of
from .headers import split_header
from .limits import check_channels
from .options import Options, ask
from .timing import Grid, check_step
from .units import GRAVITY, is_unit, to_si

# Above the second figure a peak is beyond nearly every earthquake on record. Under the first it is too, but for
# ambient vibration, so that end is applied only where the user and not the file gave the unit.
_USUAL_PEAKS = {"m/s2": (5e-3, 3 * GRAVITY), "m/s": (0.0, 5.0), "m": (0.0, 10.0)}
_TEMPERATURES = ("°C", "°F", "K")
MOTIONS = ("m/s2", "m/s", "rad/s2", "rad/s")  # no static test measures only these


@dataclass(frozen=True, eq=False)
class Series:
    """A channel as its file gives it.

    Attributes
    ----------
    unit, grid
        None where the file does not state them.
    fault
        Says what is wrong at an index that holds no finite number, and where in the file.
    hint
        A unit mentioned in a title or comment, which an option overrides.
    peak
        The peak that the header gives, in `unit`.
    clock
        When the recorder started, as written.
    epoch
        The same in nanoseconds since 1970, where it is exact enough to place channels against each other.
    disposable
        Whether `values` belong to nothing else, and so may be converted in place.
    refusal
        Why the channel cannot be used, which matters only if it is chosen.
    """

    name: str
    unit: str | None
    values: Array
    grid: Grid | None
    fault: Callable[[int], str] | None = None
    hint: str | None = None
    peak: float | None = None
    clock: str | None = None
    epoch: int | None = None
    disposable: bool = False
    refusal: str | None = None


_Wanted = tuple[Series, str, str | None]  # with its new name, and the unit that the user gave it


def to_channels(
    found: Sequence[Series], source: str, options: Options, *, from_file: bool = True
) -> tuple[Channel, ...]:
    """Apply the options to what a file holds."""
    check_channels(len(found), source)
    names = tuple(series.name for series in found)
    chosen = [found[find_channel(names, name, source)] for name in options.channels] if options.channels else found
    if len({id(series) for series in chosen}) < len(chosen):  # one channel under two names
        chosen = [replace(series, disposable=False) for series in chosen]
    chosen = _aligned(chosen)
    new_names = options.names or tuple(series.name for series in chosen)
    if len(new_names) != len(chosen):
        raise InputError(f"{source}: {len(new_names)} names were given for its {len(chosen)} channels")
    given = _given_units(options.units, chosen, names, new_names, source)
    wanted = list(zip(chosen, new_names, given, strict=True))
    if not options.channels and not options.names:
        wanted = _with_units(_with_values(wanted, source, options), source)
    name, count = Counter(name for _, name, _ in wanted).most_common(1)[0]
    if count > 1:
        raise InputError(f"{source}: {count} channels are called {name!r}; rename them, or {ask('names', 'a,b')}")
    if len(clocks := {series.clock for series in chosen if series.clock}) > 1:
        _warn(f"{source}: the channels start at different times ({'; '.join(sorted(clocks))}), yet all are put at 0 s")
    channels = tuple(_channel(series, name, unit, source, options) for series, name, unit in wanted)
    mechanical = [channel for channel in channels if channel.unit not in _TEMPERATURES]
    if from_file and all(channel.unit in MOTIONS for channel in mechanical):
        for channel in mechanical:
            channel.require_time("a record of motion")
    return channels


def _aligned(chosen: Sequence[Series]) -> list[Series]:
    """Count time from the earliest of the channels that know their own start."""
    first = min((series.epoch for series in chosen if series.epoch is not None), default=0)
    aligned = []
    for series in chosen:
        if series.epoch is not None and series.grid:
            steps = (series.epoch - first) / 1e9 / series.grid.dt
            steps = round(steps) if abs(steps - round(steps)) < 0.05 else steps  # the clock's own resolution
            series = replace(series, grid=replace(series.grid, start=steps * series.grid.dt))
        aligned.append(series)
    return aligned


def _with_values(wanted: list[_Wanted], source: str, options: Options) -> list[_Wanted]:
    """Leave out dead channels, and temperatures that were noted only now and then."""

    def is_empty(series: Series) -> bool:
        if series.unit and is_unit(series.unit) and to_si(series.unit)[1] in _TEMPERATURES and not options.gaps:
            return not np.isfinite(series.values).all()
        return not np.isfinite(series.values[:1]).any() and not np.isfinite(series.values).any()

    empty = {id(series): series.name for series, _, _ in wanted if is_empty(series)}
    if not empty or len(empty) == len(wanted):
        return wanted
    _warn(f"{source}: left out, for lack of values: {', '.join(map(repr, list(empty.values())[:20]))}")
    return [item for item in wanted if id(item[0]) not in empty]


def _with_units(wanted: list[_Wanted], source: str) -> list[_Wanted]:
    """Leave out the channels in no known unit, such as a humidity, so that they do not block the others."""
    kept, left_out = [], []
    for series, name, given in wanted:
        if given or is_unit(series.unit or series.hint or ""):
            kept.append((series, name, given))
        else:
            left_out.append(series)
    if not kept:
        return wanted  # to be refused, with the request for a unit
    if left_out:
        listing = ", ".join(f"{series.name!r} ({series.unit or 'no unit'})" for series in left_out[:20])
        first = left_out[0]
        cure = f"to keep one, {ask('units', f'{first.name}:1')}, with its unit in place of 1 if it has a known one"
        if first.grid is None and not first.unit:
            cure += '; if the first column is time, pass layout="time" (or dt)'
        _warn(f"{source}: left out, for lack of a known unit: {listing}; {cure}")
    return kept


def _given_units(
    units: object, chosen: Sequence[Series], names: tuple[str, ...], new_names: Sequence[str], source: str
) -> Sequence[str | None]:
    if isinstance(units, dict):
        known = tuple(dict.fromkeys((*names, *new_names)))
        by_name = {known[find_channel(known, name, source)]: unit for name, unit in units.items()}
        return [by_name.get(series.name, by_name.get(new)) for series, new in zip(chosen, new_names, strict=True)]
    if isinstance(units, tuple):
        if len(units) != len(chosen):
            raise InputError(f"{source}: {len(units)} units were given for its {len(chosen)} channels")
        return units
    if not units:
        return [None] * len(chosen)
    meant = _meant_by_one_unit(str(units), {series.unit or None for series in chosen})
    return [str(units) if (series.unit or None) in meant else None for series in chosen]


def _meant_by_one_unit(given: str, stated: set[str | None]) -> set[str | None]:
    """Which of a file's units a single given unit stands for: none, one unknown spelling, or else those it knows."""
    if None in stated:
        return {None}
    known = {unit for unit in stated if is_unit(unit or "")}
    unknown = stated - known
    repeats_the_file = is_unit(given) and any(to_si(unit or "") == to_si(given) for unit in known)
    return unknown if len(unknown) == 1 and not repeats_the_file else known


def _channel(series: Series, name: str, given: str | None, source: str, options: Options) -> Channel:
    if series.refusal:
        raise InputError(f"{source}: channel {series.name!r} {series.refusal}")
    try:
        unit = _unit(series, given, f"{source}: channel {series.name!r}")
        channel = _on_its_grid(series, name, unit, source, options)
    except InputError:
        _check_numbers(series, source, options.gaps)  # which can name the line
        raise
    named = split_header(series.name)[1]
    if named and is_unit(named) and to_si(named)[1] == channel.unit and to_si(named)[0] != to_si(unit)[0]:
        _warn(f"{channel.label} was read in {unit}, though its name says {named}; correct the one that is wrong")
    if series.peak or channel.unit in _USUAL_PEAKS:
        _check_peak(channel, series, unit)
    return channel


def _check_peak(channel: Channel, series: Series, unit: str) -> None:
    low, high = _USUAL_PEAKS.get(channel.unit, (0.0, math.inf))
    factor = to_si(unit)[0]
    stored = series.values[: len(channel.values)]
    is_interpolated = series.grid is not None and series.grid.stamps is not None
    is_narrower = stored.dtype.kind in "fiu" and stored.itemsize < 8 and not is_interpolated
    peak = factor * peak_of(stored) if is_narrower else channel.peak  # the fewer bytes, the quicker
    if series.peak and not math.isclose(peak / factor, abs(series.peak), rel_tol=0.02, abs_tol=2e-3):
        _warn(f"{channel.label} peaks at {peak / factor:.5g} {unit}, but its header gives {abs(series.peak):.5g}")
    elif peak > high or (not series.unit and 0 < peak < low):
        in_g = f" ({peak / GRAVITY:.3g} g)" if channel.unit == "m/s2" else ""
        _warn(f"{channel.label} has an unusual peak of {peak:.4g} {channel.unit}{in_g}; is its unit really {unit}?")


def _on_its_grid(series: Series, name: str, unit: str, source: str, options: Options) -> Channel:
    if series.disposable and series.values.dtype == float and is_unit(unit):  # a copy takes as long as the reading
        factor, unit = to_si(unit)
        with np.errstate(over="ignore", invalid="ignore"):
            np.multiply(series.values, factor, out=series.values)
        series.values.flags.writeable = False
    grid = series.grid or (Grid(0.0, options.dt, len(series.values)) if options.dt else None)
    if grid is None:
        return Channel(name, unit, 1.0, series.values, 0.0, source, options.gaps, timed=False)
    if grid.stamps is not None:  # interpolation could step over a faulty value
        _check_numbers(series, source, options.gaps)
    check_step(grid.dt, options.dt, source)
    return Channel(name, unit, grid.dt, grid.take(series.values), grid.start, source, options.gaps)


def _check_numbers(series: Series, source: str, gaps: bool) -> None:
    bad = np.isinf(series.values) if gaps else ~np.isfinite(series.values)
    if bad.any():
        index = int(bad.argmax())
        plain = f"sample {index + 1} of channel {series.name!r} is {series.values[index]}"
        cure = f", or to keep it as a gap {ask('gaps', 'True')}" if np.isnan(series.values[index]) else ""
        raise InputError(f"{source}: {series.fault(index) if series.fault else plain}; correct it{cure}")


def _unit(series: Series, given: str | None, label: str) -> str:
    if series.unit and is_unit(series.unit):
        if given and is_unit(given):
            (factor, kind), (given_factor, given_kind) = to_si(series.unit), to_si(given)
            if kind != given_kind or not math.isclose(factor, given_factor):
                raise InputError(
                    f"{label} is in {series.unit}, the file says, but units={given!r} was given; "
                    "leave units out, or correct the file"
                )
        return given or series.unit
    unit = given or (None if series.unit else series.hint)
    if not unit and series.unit == "counts":
        raise InputError(
            f"{label} is in a recorder's counts; {ask('units', '1')}, and calibrate the record with "
            'scale(factor, unit="m/s2"); or if the numbers are in a unit after all, give that'
        )
    if not unit:
        found = f"is in the unknown unit {series.unit!r}" if series.unit else "states no unit"
        step = "" if series.grid else "; it may need dt in the same way"
        raise InputError(f"{label} {found}; {ask('units', 'g')}, with the unit it is in: g, m/s2, gal, mm, kN...{step}")
    return unit


def _warn(message: str) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2)
