"""A figure with a grid of panels.

Margins are fixed and labels are placed by hand, because matplotlib's own layout measures every text several times,
which would double the cost of the report. No text is read as mathtext.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullLocator

from ..records.figure import NotebookFigure
from .words import number, printable, shortened, width

WIDTH = 9.6  # inches
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, SKY, GREY, INK = "#0072b2", "#d55e00", "#009e73", "#56b4e9", "#a3a9b0", "#1c2026"
PALETTE = (BLUE, ORANGE, GREEN, "#cc79a7", "#e69f00", SKY, "#7a5195", "#8c564b")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LETTER, _LINE = 0.082, 0.17  # inches
_OVERHANG = 0.3  # inches by which a tick label, with its space, may pass the end of its axis

Style = Mapping[str, Any]


class _Ticks(MaxNLocator):
    """Only the ticks in view, since each one made is costly; and along a `length` [in], no more than have room."""

    def __init__(self, bins: int, length: float = np.inf) -> None:
        super().__init__(bins, steps=[1, 2, 5, 10])
        self._length = length

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks, span = np.asarray(super().tick_values(vmin, vmax)), abs(vmax - vmin)
        ticks = ticks[np.abs(ticks - (vmin + vmax) / 2) <= 0.500001 * span]
        if len(ticks) < 2 or np.isinf(self._length):
            return ticks
        needed = room_for(_Numbers().format_ticks(ticks)) + 2 * _LETTER
        stride = math.ceil(needed / (self._length * (ticks[1] - ticks[0]) / span))
        overhang = self._length * (np.abs(ticks - (vmin + vmax) / 2) / span - 0.5) + needed / 2
        return ticks[overhang <= _OVERHANG][::stride]


class _Numbers(Formatter):
    """Whole tick values, with no offset or common factor to overlook."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(x, 6)

    def format_ticks(self, values: Any) -> list[str]:
        step = min(np.abs(np.diff(values)), default=np.inf)
        values = [0.0 if abs(value) < 1e-6 * step < np.inf else value for value in values]
        plain, powers = [number(value, 12) for value in values], [_with_power(value) for value in values]
        return powers if max(map(len, plain), default=0) > max(5, *map(len, powers), 0) else plain


def _with_power(value: float) -> str:
    digits, _, power = f"{value:.11e}".partition("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(power)}" if value else "0"


class Sheet:
    """Panels in reading order, with a title and a key above and notes below. Lengths are in inches."""

    def __init__(
        self,
        title: str,
        count: int,
        columns: int | Sequence[float] = 1,
        *,
        height: float = 1.5,
        key: Sequence[tuple[str, Style]] = (),
        notes: Sequence[str] = (),
        left: float = 0.9,
        gap: float = 0.8,
        below: float = 0.5,
        above: float = 0.28,
    ) -> None:
        shares = np.ones(columns) if isinstance(columns, int) else np.array(columns)
        self._widths = (WIDTH - left - 0.3 - gap * (len(shares) - 1)) * shares / shares.sum()
        self._lefts = left + np.cumsum(self._widths + gap) - self._widths - gap
        self._height, self._below, self._pitch = height, below, above + height + below
        lines = [line for note in notes if note for line in _wrapped(note)]
        places = _flowed([label for label, _ in key])
        head = 0.34 + 0.21 * (places[-1][1] + 1 if key else 0)
        total = head + self._pitch * math.ceil(count / len(shares)) + _LINE * len(lines) + 0.08
        self._top = total - head
        self.figure = NotebookFigure(figsize=(WIDTH, total), layout="none")  # type: ignore[arg-type]
        self.figure.set_label(title)
        self._write(0.1, total - 0.22, shortened(title, 100), weight="bold")
        for (label, style), (x, row) in zip(key, places, strict=True):
            y = total - 0.46 - 0.21 * row
            sample = Line2D([x, x + 0.11, x + 0.22], [y + 0.04] * 3, markevery=[1], solid_capstyle="butt", **style)
            sample.set_transform(self.figure.dpi_scale_trans)
            self.figure.add_artist(sample)
            self._write(x + 0.28, y, label)
        for row, line in enumerate(reversed(lines)):
            self._write(0.1, 0.08 + _LINE * row, line, size="small", color="#555b63")

    def _write(self, x: float, y: float, text: str, **style: Any) -> None:
        self.figure.text(x, y, text, transform=self.figure.dpi_scale_trans, **PLAIN, **style)

    def panel(self, position: int, title: str = "", x: str = "", y: str = "") -> Axes:
        """Add the panel at `position`, with its title and axis labels."""
        row, column = divmod(position, len(self._widths))
        wide, high = self._widths[column], self._height
        box = self._lefts[column], self._top - (row + 1) * self._pitch + self._below, wide, high
        axes = self.figure.add_axes(tuple(np.divide(box, np.tile(self.figure.get_size_inches(), 2))))
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(shortened(title, int((wide + 0.3) / _LETTER)), loc="left", y=1, pad=4, size="medium", **PLAIN)
        axes.set_xlabel(shortened(x, int((wide + 0.2) / _LETTER)), **PLAIN)
        axes.set_ylabel(shortened(y, int((high + 0.4) / _LETTER)), **PLAIN)
        axes.xaxis.set_label_coords(0.5, -0.27 / high)
        axes.yaxis.set_label_coords(-0.62 / wide, 0.5)
        axes.xaxis.set_major_locator(_Ticks(int(np.clip(wide / 0.55, 2, 7)), wide))
        axes.yaxis.set_major_locator(_Ticks(5 if high > 1.6 else 4))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(_Numbers())
        return axes


def logarithmic(axes: Axes, which: str, subs: Sequence[float] = (1,), most: int = 4) -> None:
    """Give the axis "x" or "y" a log scale with few ticks."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(LogLocator(subs=subs, numticks=most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: number(value))


def room_for(labels: Sequence[str]) -> float:
    """The length of the longest label [in]."""
    return _LETTER * max(map(width, labels), default=0)


def _flowed(labels: Sequence[str]) -> list[tuple[float, int]]:
    """Where each entry of a key starts, and its row."""
    places, x, row = [], 0.1, 0
    for label in labels:
        length = 0.55 + 0.075 * width(label)
        if x + length > WIDTH:
            x, row = 0.1, row + 1
        places.append((x, row))
        x += length
    return places


def _wrapped(note: str) -> list[str]:
    note = printable(note[:2000])
    return textwrap.wrap(note, 145 * len(note) // width(note), max_lines=6, placeholder=" …")
