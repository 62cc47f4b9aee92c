"""A set of measured modes."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from structfalsify.errors import InputError
from structfalsify.records.writing import write_csv

if TYPE_CHECKING:
    import pandas as pd

SD_SUFFIX = " sd"  # after a column's name, in the name of its standard deviation
_COLUMNS = ("mode", "frequency [Hz]", "damping", "frequency sd [Hz]", "damping sd")
_SHOWN_MODES = 50  # in a notebook
_SHOWN_SENSORS = 12


@dataclass(frozen=True, eq=False, init=False)
class Modes:
    """Natural frequencies, with shapes and damping where they are known. Sorted by rising frequency when made.

    Parameters
    ----------
    frequencies : (m,) array_like
        [Hz]
    shapes : (m, n_sensors) array_like, optional
        Real or complex, a row a mode, at any scale.
    sensors : sequence of str
        The name of each column of `shapes`.
    damping : (m,) array_like, optional
        Ratios of critical damping (0.02, not 2%); NaN where unknown.
    frequency_sd, damping_sd : (m,) array_like, optional
        Standard deviations of the measured frequencies [Hz] and damping ratios; NaN where unknown.
    shape_sd : (m, n_sensors) array_like, optional
        Standard deviations of the values in `shapes`, at their scale. For a complex value, the root of the summed
        variances of its two parts.

    Examples
    --------
    >>> modes = Modes([5.15, 1.97], [[1.0, -0.62], [0.62, 1.0]], ["first", "roof"], frequency_sd=[0.02, 0.01])
    >>> modes.frequencies.tolist(), modes.frequency_sd.tolist()
    ([1.97, 5.15], [0.01, 0.02])
    """

    frequencies: np.ndarray
    shapes: np.ndarray | None
    sensors: tuple[str, ...]
    damping: np.ndarray | None
    frequency_sd: np.ndarray | None
    damping_sd: np.ndarray | None
    shape_sd: np.ndarray | None

    def __init__(
        self,
        frequencies: ArrayLike,
        shapes: ArrayLike | None = None,
        sensors: Sequence[str] = (),
        damping: ArrayLike | None = None,
        *,
        frequency_sd: ArrayLike | None = None,
        damping_sd: ArrayLike | None = None,
        shape_sd: ArrayLike | None = None,
    ) -> None:
        names = (sensors,) if isinstance(sensors, str) else tuple(map(str, sensors))
        frequencies = _checked_frequencies(frequencies)
        shapes = _checked_shapes(shapes, frequencies, names)
        damping = _checked_damping(damping, frequencies)
        arrays = {
            "frequencies": frequencies,
            "shapes": shapes,
            "damping": damping,
            "frequency_sd": _checked_sd(frequency_sd, "frequency_sd", frequencies, "frequencies"),
            "damping_sd": _checked_sd(damping_sd, "damping_sd", damping, "damping"),
            "shape_sd": _checked_sd(shape_sd, "shape_sd", shapes, "shapes"),
        }
        order = np.argsort(frequencies, kind="stable")
        for name, values in arrays.items():
            if values is not None:
                values = values[order]
                values.flags.writeable = False
            object.__setattr__(self, name, values)
        object.__setattr__(self, "sensors", names)

    def __len__(self) -> int:
        return len(self.frequencies)

    def select(self, indices: Sequence[int] | slice | np.ndarray) -> Modes:
        """Keep some of the modes.

        Parameters
        ----------
        indices
            Positions counted from 0, a slice, or a boolean mask.

        Returns
        -------
        Modes

        Examples
        --------
        >>> Modes([1.0, 3.0, 5.0]).select([0, 2]).frequencies.tolist()
        [1.0, 5.0]
        """
        try:
            rows = np.atleast_1d(np.arange(len(self))[indices if isinstance(indices, slice) else np.array(indices)])
        except IndexError:
            raise InputError(f"modes: cannot select {indices}; give positions from 0 to {len(self) - 1}") from None
        if len(set(rows)) < len(rows):
            raise InputError(f"modes: {indices} selects a mode twice; give each position once")

        def chosen(values: np.ndarray | None) -> np.ndarray | None:
            return None if values is None else values[rows]

        return Modes(
            self.frequencies[rows],
            chosen(self.shapes),
            self.sensors,
            chosen(self.damping),
            frequency_sd=chosen(self.frequency_sd),
            damping_sd=chosen(self.damping_sd),
            shape_sd=chosen(self.shape_sd),
        )

    def to_pandas(self) -> pd.DataFrame:
        """A row a mode: `mode` (from 1), `frequency [Hz]`, `damping` if known, then a column a sensor.

        Standard deviations come last, where known: `frequency sd [Hz]`, `damping sd`, and `NAME sd` for each sensor.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> list(Modes([2.0], [[1.0]], ["roof"]).to_pandas())
        ['mode', 'frequency [Hz]', 'roof']
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_csv(self, path: str | Path) -> None:
        """Write the table of `to_pandas`, in full precision, for `read_modes`. Python's `complex` reads each value.

        Parameters
        ----------
        path
            The file to write or replace.

        Examples
        --------
        >>> Modes([1.97, 5.15]).to_csv("modes.csv")  # doctest: +SKIP
        """
        columns = self._columns()
        try:
            write_csv(path, list(columns), list(columns.values()))
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); choose another path") from None

    @classmethod
    def from_pyoma2(cls, result: Any, sensors: Sequence[str]) -> Modes:
        """Take the modes that pyOMA2 extracted.

        Parameters
        ----------
        result
            An algorithm after `mpe`, its `result`, or a mapping with `Fn`, `Phi` (n_sensors, m) and optionally `Xi`.
        sensors : sequence of str
            Names of the channels, in the order of the data's columns.

        Returns
        -------
        Modes

        Examples
        --------
        >>> Modes.from_pyoma2({"Fn": [2.0], "Phi": [[0.6], [1.0]]}, ["first", "roof"]).shapes.tolist()
        [[0.6, 1.0]]
        """
        result = getattr(result, "result", result)
        frequencies, shapes, damping = (
            result.get(name) if isinstance(result, Mapping) else getattr(result, name, None)
            for name in ("Fn", "Phi", "Xi")
        )
        if frequencies is None or shapes is None:
            raise InputError("the pyOMA2 result holds no modes (Fn and Phi); run the algorithm and call mpe first")
        return cls(np.ravel(frequencies), np.transpose(shapes), sensors, None if damping is None else np.ravel(damping))

    def _repr_html_(self) -> str:
        """The first rows and sensors of the table, for a notebook."""
        columns = self._columns(_SHOWN_SENSORS)
        header = "".join(f"<th>{html.escape(name)}</th>" for name in columns)
        rows = [
            "".join(f"<td>{np.real_if_close(values[row]):.4g}</td>" for values in columns.values())
            for row in range(min(len(self), _SHOWN_MODES))
        ]
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        caption = f"Modes: {len(self)}, sensors: {len(self.sensors)}"
        if len(self) > _SHOWN_MODES or len(self.sensors) > _SHOWN_SENSORS:
            caption += " (to_pandas() shows all)"
        return f"<table><caption>{caption}</caption><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"

    def _columns(self, most_sensors: int | None = None) -> dict[str, np.ndarray]:
        sensors = self.sensors[:most_sensors]
        columns = {"mode": np.arange(1, len(self) + 1), "frequency [Hz]": self.frequencies, "damping": self.damping}
        if self.shapes is not None:
            columns.update(zip(sensors, self.shapes.T, strict=False))
        columns["frequency sd [Hz]"] = self.frequency_sd
        columns["damping sd"] = self.damping_sd
        if self.shape_sd is not None:
            columns.update(zip([name + SD_SUFFIX for name in sensors], self.shape_sd.T, strict=False))
        return {name: values for name, values in columns.items() if values is not None}


def _numbers(values: ArrayLike, what: str, *, real: bool = True) -> np.ndarray:
    try:
        array = np.array(values, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"modes: {what} must be numbers, in rows of equal length") from None
    if not array.imag[np.isfinite(array.real)].any():
        return array.real
    if real:
        raise InputError(f"modes: {what} must be real numbers")
    return array


def _checked_frequencies(values: ArrayLike) -> np.ndarray:
    frequencies = np.atleast_1d(_numbers(values, "frequencies"))
    positive = np.isfinite(frequencies) & (frequencies > 0)
    if frequencies.ndim != 1 or not frequencies.size or not positive.all():
        raise InputError(f"modes: frequencies must be a list of one or more positive numbers in Hz, not {frequencies}")
    return frequencies


def _checked_shapes(values: ArrayLike | None, frequencies: np.ndarray, sensors: tuple[str, ...]) -> np.ndarray | None:
    if values is None:
        if sensors:
            raise InputError("modes: sensors are named but no shapes are given; give both or neither")
        return None
    shapes = np.atleast_2d(_numbers(values, "shapes", real=False))
    if shapes.shape != (len(frequencies), len(sensors)):
        raise InputError(
            f"modes: shapes are {shapes.shape} for {len(frequencies)} frequencies and {len(sensors)} named sensors; "
            "give a row a mode, and name each column in `sensors`"
        )
    taken = set(_COLUMNS)
    for name in sensors:
        if name in taken or not name.strip():
            raise InputError(f"modes: the sensor name {name!r} is empty, repeated or a column's own; rename it")
        taken.add(name)
    bad = ~(np.isfinite(shapes).all(axis=1) & shapes.any(axis=1))
    if bad.any():
        raise InputError(
            f"modes: the shape at {frequencies[bad][0]:g} Hz is all zeros or has missing values; "
            "leave out that mode or the sensor"
        )
    return shapes


def _checked_damping(values: ArrayLike | None, frequencies: np.ndarray) -> np.ndarray | None:
    if values is None:
        return None
    damping = np.atleast_1d(_numbers(values, "damping"))
    if damping.shape != frequencies.shape:
        raise InputError(f"modes: {damping.size} damping ratios for {len(frequencies)} frequencies; give one a mode")
    if (np.abs(damping) >= 1).any():
        raise InputError(f"modes: damping {damping} is not below 1; give ratios of critical (0.02 for 2%)")
    return damping


def _checked_sd(values: ArrayLike | None, name: str, means: np.ndarray | None, means_name: str) -> np.ndarray | None:
    if values is None:
        return None
    if means is None:
        raise InputError(f"modes: {name} is given without {means_name}; give both, or leave it out")
    deviations = np.array(_numbers(values, name), ndmin=means.ndim)
    if deviations.shape != means.shape:
        raise InputError(f"modes: {name} is {deviations.shape} for {means_name} of {means.shape}; give one a value")
    if (deviations < 0).any() or np.isinf(deviations).any():
        raise InputError(f"modes: {name} has a negative or infinite value; give standard deviations, NaN if unknown")
    return None if np.isnan(deviations).all() else deviations
