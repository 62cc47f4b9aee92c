"""From stored misfits to verdicts and likelihoods."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .misfits import LADDER, Misfits
from .rules import RULES, ErrorBound, ErrorDomain, Rule, thresholds
from .scale import integrate_scale, tabulate
from .whitening import Whitening


@dataclass(frozen=True, eq=False)
class Judge:
    """A rule together with what it must know of the experiments. It holds data only, so a run folder can keep it."""

    rule_name: str
    phi: float
    correction: str
    counts: list[int]  # residuals in each experiment
    unit: float  # the typical σ now in force
    scale_priors: list[np.ndarray | None]  # each experiment's unknown scale, see `scale.tabulate`
    redundancies: list[float]  # each experiment's residuals to an independent error
    discount: float = 0.0  # what redundancy takes from the log likelihood of zero residuals

    @classmethod
    def of(
        cls, rule: Rule, models: Sequence[Any], whitenings: Sequence[Whitening], unit: float, sigma_scale: float = 1.0
    ) -> "Judge":
        """For experiments with these residual `models` (None for modes) and typical σ `unit`, before `sigma_scale`."""
        counts = [int(np.count_nonzero(~np.isnan(whitening.sd))) for whitening in whitenings]
        scales = [prior and tabulate(prior) for prior in (getattr(model, "scale", None) for model in models)]
        redundancies = [float(getattr(model, "redundancy", 1.0)) for model in models]
        discount = sum(
            (1 - 1 / redundancy) * (own.scores(np.zeros((1, *own.sd.shape)))[1][0] - count * np.log(sigma_scale))
            for own, count, redundancy in zip(whitenings, counts, redundancies, strict=True)
            if redundancy > 1
        )
        return cls(
            rule.name, rule.phi, rule.correction, counts, unit * sigma_scale, scales, redundancies, float(discount)
        )

    @cached_property
    def rule(self) -> Rule:
        return RULES[self.rule_name](phi=self.phi, correction=self.correction)

    @property
    def count(self) -> int:
        return sum(self.counts)

    @property
    def limit(self) -> float:
        """The χ² limit."""
        return self.rule.limit(self.count)

    @property
    def needs_order(self) -> bool:
        """Whether the rule looks at every residual's rank."""
        return isinstance(self.rule, ErrorBound) and self.correction == "benjamini-hochberg"

    @property
    def equal_weights(self) -> bool:
        return isinstance(self.rule, ErrorDomain)

    def squares(self, misfits: Misfits) -> np.ndarray:
        """Each experiment's χ² under the σ now in force, (n, experiments)."""
        return misfits.squares * (misfits.unit[:, None] / self.unit) ** 2

    def sigma_needed(self, misfits: Misfits) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the factor on σ at which each candidate would just survive. It survives if that is under 1.

        The bounds coincide unless the candidate stopped early or was scored for another rule or φ.
        """
        low = high = np.sqrt(self.squares(misfits).sum(axis=1) / self.limit)
        if isinstance(self.rule, ErrorBound):
            limits = thresholds(self.count, self.phi, self.correction)
            rescale = misfits.unit / self.unit
            low, high = np.maximum(low, rescale * misfits.largest / limits[0]), rescale * misfits.largest / limits[-1]
            if self.needs_order:
                levels = np.column_stack([np.tile(LADDER, (len(misfits), 1)), misfits.ordered_phi])
                known = rescale[:, None] * misfits.ordered  # falls as φ rises
                low = np.fmax(low, np.fmax.reduce(np.where(levels >= self.phi, known, np.nan), axis=1))
                high = np.fmin(high, np.fmin.reduce(np.where(levels <= self.phi, known, np.nan), axis=1))
        return low, np.where(misfits.completed < 1, np.inf, high)

    def undecided(self, misfits: Misfits) -> np.ndarray:
        """Candidates that must be simulated again before they can be judged."""
        low, high = self.sigma_needed(misfits)
        return ~misfits.failed & (low < 1) & (high >= 1)

    def inexact(self, misfits: Misfits) -> np.ndarray:
        """Candidates simulated to the end whose `sigma_needed` is nonetheless not known to 0.1%."""
        low, high = self.sigma_needed(misfits)
        return ~misfits.failed & (misfits.completed == 1) & (high > 1.001 * low)

    def unfalsified(self, misfits: Misfits) -> np.ndarray:
        return ~misfits.failed & (self.sigma_needed(misfits)[1] < 1)

    def log_likelihood(self, misfits: Misfits) -> np.ndarray:
        """NaN for a failed candidate; an upper bound for one that stopped early."""
        total = misfits.offset + self.count * np.log(misfits.unit / self.unit) - self.discount
        for squares, count, prior in self._independent(misfits):
            total = total + (-squares / 2 if prior is None else integrate_scale(prior, squares, count)[0])
        return np.where(misfits.failed, np.nan, total)

    def scales(self, misfits: Misfits) -> np.ndarray:
        """Each candidate's posterior RMS of each experiment's unknown scale (1 if it has none), (n, experiments)."""
        return np.column_stack(
            [
                np.ones(len(squares)) if prior is None else integrate_scale(prior, squares, count)[1]
                for squares, count, prior in self._independent(misfits)
            ]
        )

    def _independent(self, misfits: Misfits) -> Iterator[tuple[np.ndarray, float, np.ndarray | None]]:
        """Each experiment's χ² and count of residuals, both discounted for redundancy, and its scale's prior."""
        squares, counts = self.squares(misfits) / self.redundancies, np.divide(self.counts, self.redundancies)
        return zip(squares.T, counts.tolist(), self.scale_priors, strict=True)
