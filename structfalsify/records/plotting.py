"""A record as a figure."""

import os
import sys
from collections.abc import Sequence

from matplotlib.figure import Figure

from ..errors import InputError
from .channel import Channel
from .figure import NotebookFigure

_MAX_PANELS = 100


def plot_channels(channels: Sequence[Channel], path: str | os.PathLike[str] | None) -> Figure:
    """Draw a panel a channel, on one time axis."""
    if len(channels) > _MAX_PANELS:
        raise InputError(f"{len(channels)} channels are too many for one figure; select at most {_MAX_PANELS}")
    # Only a figure made through pyplot appears in plt.show(); one that is saved needs no display.
    pyplot = sys.modules.get("matplotlib.pyplot") if path is None else None
    make = pyplot.figure if pyplot else NotebookFigure
    figure = make(figsize=(9, 0.8 + 1.6 * len(channels)), layout="constrained")
    panels = figure.subplots(len(channels), sharex=True, squeeze=False)[:, 0]
    for panel, channel in zip(panels, channels, strict=True):
        panel.plot(channel.time, channel.values, linewidth=0.7)
        panel.set_ylabel(f"{channel.name} [{channel.unit}]", parse_math=False)
        panel.grid(alpha=0.3)
    axes = dict.fromkeys("time [s]" if channel.timed else "step" for channel in channels)
    panels[-1].set_xlabel(" or ".join(axes))
    if path is not None:
        try:
            figure.savefig(path)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    return figure
