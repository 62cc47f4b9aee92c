"""Modes from measured time histories."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from structfalsify.errors import InputError, StudyWarning
from structfalsify.modal.alignment import align
from structfalsify.modal.bands import Found, Search, search_bands
from structfalsify.modal.modes import Modes
from structfalsify.modal.stabilisation import Stabilisation
from structfalsify.modal.subspace import samples_needed
from structfalsify.records.reading import read_record
from structfalsify.records.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_INPUTS = 64
_MOST_OUTPUTS = 1000
_NEGLIGIBLE = 1e-9  # of the liveliest channel in the same unit
_UNDAMPED = 5e-4
_FAINT = 0.5  # a frequency's standard deviation, over its peak's half-width


@dataclass(frozen=True, eq=False)
class Identification:
    """The `modes` that `identify` chose, and the `stabilisation` diagram they were chosen from."""

    modes: Modes
    stabilisation: Stabilisation = field(repr=False)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the stabilisation diagram over the outputs' spectrum, with a line at each mode.

        Parameters
        ----------
        path
            Where to save it: a name that ends in ``.png``, ``.svg`` or ``.pdf``.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> identify("shaking.csv", "ground").plot("diagram.png")  # doctest: +SKIP
        """
        from structfalsify.modal.diagram import plot_stabilisation

        return plot_stabilisation(self.stabilisation, self.modes, path)

    def _repr_html_(self) -> str:
        return self.modes._repr_html_()


def identify(
    record: Record | str | os.PathLike[str],
    inputs: str | Sequence[str | int] = (),
    outputs: str | Sequence[str | int] | None = None,
    *,
    n_modes: int | None = None,
    min_frequency: float = 0.0,
    max_frequency: float | None = None,
    max_damping: float = 0.3,
    max_order: int = 120,
) -> Identification:
    """Identify frequencies, damping and shapes by N4SID, or by its output-only form if there are no inputs.

    The record is decimated to suit each band of frequencies, and modes are chosen from a stabilisation diagram. If the
    diagram misses the mode that best turns the inputs into the outputs, that mode is fitted, with a warning.

    Parameters
    ----------
    record
        A record, or a file that `read_record` reads. Channels of unequal length, start or step are aligned, with a
        warning.
    inputs
        Names of the channels that drive the structure: ground or table motion, or forces. They may be collinear.
    outputs
        Names of the response channels; by default all the others.
    n_modes
        Keep this many modes, the lowest. Finding fewer gives a warning.
    min_frequency, max_frequency
        The frequencies of interest [Hz]. At most, from three cycles a record to 0.47 of the sampling rate.
    max_damping
        Poles with a higher damping ratio are not taken for modes.
    max_order
        The highest model order in a band, from 6 to 200. A mode takes two.

    Returns
    -------
    Identification
        Shapes are complex, in SI, and scaled to make the largest value 1. Each frequency, damping ratio and value of a
        shape has its standard deviation: the scatter that this record's noise and misfit cause.

    Examples
    --------
    >>> found = identify("shaking.csv", inputs="ground", outputs=["first", "roof"])  # doctest: +SKIP
    >>> found.modes.frequencies, found.modes.frequency_sd  # doctest: +SKIP
    """
    search = Search(n_modes, min_frequency, np.inf if max_frequency is None else max_frequency, max_damping, max_order)
    record = read_record(record, gaps=True)  # gaps matter only in the channels and the time that are used
    label = record.source or "the record"
    record, n_inputs = _select(record, inputs, outputs, label)
    record, intact, note = align(record, label)
    if note:
        _warn(note)
    values, scales = _standardise(record, n_inputs, label)
    found, diagram = search_bands(values, _derivatives(record, n_inputs), record.dt, search, intact)
    if not found:
        raise InputError(
            f"{label}: no mode stands out of the noise; check which channels are inputs and which outputs, widen the "
            "range of frequencies or damping, or use a longer record"
        )
    modes = _modes(found, scales[n_inputs:], record.names[n_inputs:])
    if n_modes is not None and len(modes) < n_modes:
        _warn(f"{label}: {n_modes} modes were asked for but only {len(modes)} found; see the stabilisation diagram")
    for doubt in _doubts(found, bool(n_inputs), max_damping):
        _warn(f"{label}: {doubt}")
    return Identification(modes, diagram)


def _doubts(found: list[Found], driven: bool, max_damping: float) -> Iterator[str]:
    """What the user should know before trusting these modes."""
    tones, faint = [], []
    for mode, scatter in found:
        if not len(mode.members):
            held = ", with its damping held at max_damping" if mode.damping > 0.999 * max_damping else ""
            yield (
                f"the mode at {mode.frequency:.4g} Hz is the one oscillator that fits best{held}; no steady pole "
                "bears it out, so the record is short or noisy, or the structure is not linear in it"
            )
        elif mode.damping < _UNDAMPED:
            tones.append(f"{mode.frequency:.4g}")
        elif np.linalg.norm(scatter.frequency) > _FAINT * mode.damping * mode.frequency:
            faint.append(f"{mode.frequency:.4g}")
    if tones and not driven:
        yield f"next to no damping at {', '.join(tones)} Hz; this may be a machine or mains hum, not a mode"
    if faint:
        yield f"the peak at {', '.join(faint)} Hz is hardly resolved and may be noise; check it in a longer record"


def _modes(found: list[Found], scales: np.ndarray, sensors: Sequence[str]) -> Modes:
    """The modes with their standard deviations, each shape in SI and relative to its largest value."""
    shapes, shape_sd = [], []
    for cluster, scatter in found:
        shape, errors = cluster.shape * scales, scatter.shape * scales
        largest = np.abs(shape).argmax()
        shapes.append(shape / shape[largest])
        errors = errors - np.outer(errors[:, largest], shapes[-1])
        errors[:, largest] = 0.0
        shape_sd.append(np.linalg.norm(errors, axis=0) / abs(shape[largest]))
    return Modes(
        [cluster.frequency for cluster, _ in found],
        shapes,
        sensors,
        [cluster.damping for cluster, _ in found],
        frequency_sd=[np.linalg.norm(scatter.frequency) for _, scatter in found],
        damping_sd=[np.linalg.norm(scatter.damping) for _, scatter in found],
        shape_sd=shape_sd,
    )


def _select(
    record: Record, inputs: str | Sequence[str | int], outputs: str | Sequence[str | int] | None, label: str
) -> tuple[Record, int]:
    """The record of the inputs and then the outputs, and the number of inputs."""

    def names(wanted: str | Sequence[str | int]) -> list[str]:
        return [record[name].names[0] for name in ([wanted] if isinstance(wanted, str | int) else wanted)]

    driving = names(inputs)
    responding = [name for name in record.names if name not in driving] if outputs is None else names(outputs)
    if not (0 < len(responding) <= _MOST_OUTPUTS and len(driving) <= _MOST_INPUTS):
        raise InputError(
            f"{label}: {len(driving)} inputs and {len(responding)} outputs; "
            f"name up to {_MOST_INPUTS} inputs and from 1 to {_MOST_OUTPUTS} outputs"
        )
    both = driving + responding
    if twice := [name for name in both if both.count(name) > 1]:
        raise InputError(f"{label}: the channel {twice[0]!r} is named twice; make it one input or one output")
    if len({record[name].channels[0].unit.partition("/")[2] for name in responding}) > 1:
        _warn(f"{label}: the outputs are different kinds of quantity, so the shapes are not displacement shapes", 4)
    return record.select(*both), len(driving)


def _derivatives(record: Record, n_inputs: int) -> np.ndarray:
    """How often each input must be differentiated to be of the outputs' kind. A force counts as an acceleration."""
    units = [channel.unit for channel in record.channels]
    orders = np.array(
        [2 if unit.endswith("/s2") or unit in ("N", "N*m") else unit.endswith("/s") for unit in units], int
    )
    return np.bincount(orders[n_inputs:]).argmax() - orders[:n_inputs]


def _standardise(record: Record, n_inputs: int, label: str) -> tuple[np.ndarray, np.ndarray]:
    """The values (samples, channels) with zero mean and unit variance, and the scales taken out. Still ones are 0."""
    values = np.empty((len(record.channels[0].values), len(record.channels)), order="F")
    names = np.array(record.names)
    needed = max(samples_needed(n_inputs, len(names) - n_inputs), 100)
    if len(values) < needed:
        raise InputError(f"{label}: {len(values)} samples are too few for these channels; at least {needed} are needed")
    scales = np.empty(len(names))
    for j, (column, channel) in enumerate(zip(values.T, record.channels, strict=True)):
        np.subtract(channel.values, channel.values[0], out=column)  # so that a constant channel becomes exactly zero
        column -= column.mean()
        scales[j] = np.sqrt(column @ column / len(column))
    if (gaps := np.isnan(scales)).any():
        raise InputError(f"{label}: {names[gaps][0]} has missing samples; use a window without gaps, or leave it out")
    units = np.array([channel.unit for channel in record.channels])
    still = scales <= _NEGLIGIBLE * np.array([scales[units == unit].max() for unit in units])
    for role, part in (("input", slice(n_inputs)), ("output", slice(n_inputs, None))):
        if still[part].size and still[part].all():
            raise InputError(f"{label}: every {role} ({', '.join(names[part])}) is constant; name channels that move")
    if still[n_inputs:].any():
        _warn(f"{label}: no motion in {', '.join(names[n_inputs:][still[n_inputs:]])}; the shapes are zero there", 4)
    values /= np.where(still, np.inf, scales)
    return values, scales * ~still


def _warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, StudyWarning, stacklevel=stacklevel)
