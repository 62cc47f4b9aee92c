"""Panels of time histories and force-deformation loops, shared by fits and predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .choosing import left_out
from .sheet import BLUE, INK, ORANGE, Sheet, Style
from .thinning import loop, strongest_stretch, trace
from .words import interval, with_unit

MODEL: Style = {"color": BLUE, "linewidth": 1.0}
DATA: Style = {"color": INK, "linewidth": 0.7}
TRUE_LOOP: Style = {"color": ORANGE, "linewidth": 0.7}
MOST_CHANNELS = 6
_MOST_LOOPS = 24


def draw_trace(axes: Axes, time: np.ndarray, values: np.ndarray, style: Style) -> None:
    """Draw a thinned line, with a dot for each sample that stands alone between gaps."""
    x, y = trace(time, values)
    absent = np.pad(np.isnan(y), 1, constant_values=True)
    alone = np.flatnonzero(absent[:-2] & absent[2:] & ~absent[1:-1]).tolist()
    axes.plot(x, y, marker="." * bool(alone), markevery=alone or None, markersize=3, **style)


def history_figure(
    title: str,
    time: np.ndarray,
    channels: dict[int, tuple[str, np.ndarray]],
    draw: Callable[[Axes, int, slice], None],
    key: Sequence[tuple[str, Style]],
    notes: Sequence[str],
) -> Figure:
    """A row for each channel: the whole record and, if that is long, a close-up.

    `channels` gives, by column, a title and the signal at whose peak the close-up lies.
    ``draw(axes, column, rows)`` fills a panel.
    """
    across = 2 if len(time) > 1000 else 1
    sheet = Sheet(title, across * len(channels), (2.3, 1)[:across], height=1.35, gap=0.65, key=key, notes=notes)
    for row, (column, (label, signal)) in enumerate(channels.items()):
        axes = sheet.panel(across * row, label, "time [s]")
        draw(axes, column, slice(None))
        axes.margins(x=0)
        if across == 2:
            axes = sheet.panel(2 * row + 1, "around the peak", "time [s]")
            draw(axes, column, _around_the_peak(signal))
            axes.margins(x=0)
    return sheet.figure


def _around_the_peak(signal: np.ndarray) -> slice:
    """A 25th of the record or, if that holds more, about six cycles."""
    half, peak = len(signal) // 50, int(np.abs(signal).argmax())
    near = signal[max(peak - half, 0) : peak + half]
    crossings = int(np.count_nonzero(np.diff(near > near.mean())))
    half = max(half * 12 // max(crossings, 12), 40)
    return slice(max(peak - half, 0), peak + half)


@dataclass(frozen=True, eq=False)
class Loop:
    """One device axis. Arrays are (rows, 2): deformation and force."""

    name: str
    units: Sequence[str]
    model: np.ndarray
    true: np.ndarray | None = None


def loop_figure(
    title: str, time: np.ndarray, loops: Sequence[Loop], key: Sequence[tuple[str, Style]], notes: Sequence[str]
) -> Figure:
    shown = loops[:_MOST_LOOPS]
    stretches = [strongest_stretch(time, each.model, each.true) for each in shown]
    cut = "Where times are given, only that stretch around the largest deformation is drawn."
    notes = [cut * any(s.stop for s in stretches), left_out(len(shown), len(loops), "device axes"), *notes]
    sheet = Sheet(title, len(shown), 2 if len(shown) in (1, 2, 4) else 3, height=1.8, gap=1.0, key=key, notes=notes)
    for position, (each, rows) in enumerate(zip(shown, stretches, strict=True)):
        labels = with_unit("deformation", each.units[0]), with_unit("force", each.units[1])
        axes = sheet.panel(position, each.name, *labels)
        if rows.stop:
            when = f"{interval(time[rows][0], time[rows][-1])} s"
            axes.text(0.02, 0.98, when, transform=axes.transAxes, va="top", size="small")
        for points, style in ((each.model, MODEL), (each.true, TRUE_LOOP)):
            if points is not None:
                ended = np.vstack([points[rows], [np.nan, np.nan]])
                axes.plot(*ended[loop(time[rows], points[rows])].T, **style)
    return sheet.figure
