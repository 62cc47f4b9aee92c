"""The stabilisation diagram as a figure."""

import os
import sys

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from structfalsify.errors import InputError
from structfalsify.modal.modes import Modes
from structfalsify.modal.stabilisation import Stabilisation
from structfalsify.records.figure import NotebookFigure


def plot_stabilisation(diagram: Stabilisation, modes: Modes, path: str | os.PathLike[str] | None) -> Figure:
    """Draw model order against frequency for every pole, with a line at each chosen mode."""
    pyplot = sys.modules.get("matplotlib.pyplot") if path is None else None  # so that plt.show() finds it
    figure = (pyplot.figure if pyplot else NotebookFigure)(figsize=(11, 5.5), layout="constrained")
    axes = figure.subplots()
    behind = axes.twinx()
    behind.semilogy(*diagram.spectrum, color="0.75", linewidth=0.8, label="spectrum of the outputs")
    behind.set_ylabel("spectral density of the scaled outputs [1/Hz]")
    axes.set_zorder(behind.get_zorder() + 1)
    axes.patch.set_visible(False)
    for label, marker, colour, shown in (
        ("unstable pole", ".", "0.55", ~diagram.stable & ~diagram.chosen),
        ("stable pole", "+", "tab:blue", diagram.stable & ~diagram.chosen),
        ("pole of a chosen mode", "o", "tab:orange", diagram.chosen),
    ):
        axes.plot(diagram.frequencies[shown], diagram.orders[shown], marker, color=colour, markersize=3, label=label)
    axes.vlines(modes.frequencies, 0, 1, "tab:orange", transform=axes.get_xaxis_transform(), linewidth=0.5)
    axes.set(xscale="log", xlabel="frequency [Hz]", ylabel="model order", ylim=(0, None))
    lowest, highest = diagram.spectrum[0, [0, -1]] if diagram.spectrum.size else modes.frequencies[[0, -1]] * [0.9, 1.1]
    axes.set_xlim(max(lowest, modes.frequencies[0] / 4), min(highest, modes.frequencies[-1] * 4))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    if path is not None:
        try:
            figure.savefig(path)
        except (OSError, ValueError) as error:
            raise InputError(f"{path}: the diagram cannot be saved ({error}); choose another name") from None
    return figure
