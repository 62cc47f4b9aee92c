"""The step of a Newmark or a static analysis: halved until the probes' response stops changing."""

from collections.abc import Sequence

import numpy as np

from ..experiments.protocols import Case
from ..experiments.time_history import HistoryCase
from ..experiments.timeline import MAX_STEPS
from .difference import differences

_MOST_HALVINGS = 7
_MOST_LOAD_STEPS = 2000  # beyond which a static analysis is not refined further
_SHORT = 100_000  # steps; a history of no more is refined further, while that pays


class Halving:
    """Give `add` the probes' response at `step` until `done`.

    Some OpenSees materials converge only at first order, so the change is taken for the finer step's error.

    Attributes
    ----------
    chosen, errors
        The step to use, and each channel's estimated error with it.
    """

    def __init__(self, case: Case, tolerance: float, units: Sequence[str]) -> None:
        self._tolerance, self._units = tolerance, units
        self.step, self._shortest, self._cheapest = 1.0, len(case.axis) / _MOST_LOAD_STEPS, np.inf
        if isinstance(case, HistoryCase):
            self.step, duration = case.base_step, 2 * case.time[-1]
            self._shortest, self._cheapest = duration / MAX_STEPS, duration / _SHORT
        self._first = self.step
        self._coarse: np.ndarray | None = None
        self.chosen, self.errors, self.done = self.step, np.full(len(units), np.inf), False

    def add(self, fine: np.ndarray) -> None:
        """`fine` is (probes, rows, channels), with NaN for a probe that failed."""
        coarse, step, before = self._coarse, self.step, self.errors.max(initial=0.0)
        self._coarse, self.step, self.done = fine, step / 2, step <= self._first / 2**_MOST_HALVINGS
        if coarse is None:
            return
        sound = np.isfinite(fine + coarse).all(axis=(1, 2))
        if not sound.any():
            self.done |= not np.isfinite(fine).any()
            return
        changes = differences(coarse[sound], fine[sound], self._units)
        change = changes.max()
        # A fall far steeper than second order is the probes' own luck, which other candidates need not share. One
        # from the first step is not, since that step may simply be too long for the motion.
        is_lucky = len(fine) > 1 and 8 * step <= self._first and 4 * self._tolerance < before < np.inf
        can_go_back = 2 * change <= self._tolerance and not is_lucky
        self.chosen, self.errors = (2 * step, 2 * changes) if can_go_back else (step, changes)
        pays = change < 0.7 * before and step >= self._cheapest
        self.done = bool(change <= self._tolerance or step < self._shortest or (self.done and not pays))
