"""From the responses of weighted models to a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..experiments.protocols import Case
from ..inference.assumptions import Noise
from ..inference.bands import bands
from ..inference.residuals import Gaussian
from ..results.forecasts import BANDS, Forecast
from ..store.responses import ResponseFiles
from .errors import ChannelError, band_noise, measured_at, own_noise
from .session import Session

_RIVAL = 0.1  # of the likeliest class's probability: a class whose extrapolation is worth a warning


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A class's simulated models with their weights, and its errors."""

    responses: ResponseFiles
    weights: np.ndarray  # zero for those that failed or collapsed, and for those simulated only for a comparison
    mean: np.ndarray  # (rows, channels)
    scales: np.ndarray  # (models, terms)
    peaks: np.ndarray  # (models, channels)
    errors: Sequence[ChannelError] = ()
    beyond: tuple[float, str] = (0.0, "")
    simulations: int = 0
    failed_weight: float = 0.0
    collapsed_weight: float = 0.0

    @classmethod
    def of(cls, responses: ResponseFiles, weights: np.ndarray, scales: np.ndarray) -> "Ensemble | None":
        """None if every model failed."""
        peaks, weights = responses.peaks(), weights / weights.sum()
        sound, collapsed = np.isfinite(peaks).all(axis=1), np.isinf(peaks).all(axis=1)
        if not (judged := weights[sound | collapsed].sum()):
            return None
        counts = int(np.count_nonzero(weights)), float(weights[~(sound | collapsed)].sum())
        fallen = float(weights[collapsed].sum() / judged) if weights[sound].any() else 1.0
        weights = weights * sound / (weights[sound].sum() or 1.0)
        return cls(responses, weights, responses.sums(weights[None])[0], scales, peaks, (), (0.0, ""), *counts, fallen)

    @property
    def typical_peaks(self) -> np.ndarray:
        return self.weights @ np.where(self.weights[:, None] > 0, self.peaks, 0.0)


def summarise(
    session: Session,
    case: Case,
    units: list[str],
    ensembles: Sequence[Ensemble],
    chances: np.ndarray,
    own: Gaussian | None = None,
    truth: np.ndarray | None = None,
    without: int | None = None,
) -> Forecast:
    """The forecast of classes with these `chances`, from all experiments or all but one."""
    collapsed = float(chances @ [ensemble.collapsed_weight for ensemble in ensembles])
    shares = chances * [1 - ensemble.collapsed_weight for ensemble in ensembles]
    shares = shares / (shares.sum() or 1.0)
    parts = [replace(one, weights=share * one.weights) for one, share in zip(ensembles, shares, strict=True)]
    weights = np.concatenate([part.weights for part in parts])
    mean = np.sum([share * part.mean for part, share in zip(parts, shares, strict=True)], axis=0)
    limits = np.full((len(BANDS), *mean.shape), np.nan)
    for column in range(len(case.channels)) if weights.any() else ():
        limits[:, :, column] = _bands(session, case, column, parts, mean[:, column], own, without)
    if not weights.any():
        mean = np.full(mean.shape, np.nan)
    likeliest = parts[int(np.argmax(chances))]
    beyond = max(part.beyond for part, chance in zip(parts, chances, strict=True) if chance >= _RIVAL * chances.max())
    relative = np.sqrt(chances @ np.square([[error.relative for error in part.errors] for part in parts]))
    error, error_of_rms = errors_against(case, mean, truth)
    return Forecast(
        case.axis_name,
        case.axis,
        case.channels,
        units,
        mean,
        **dict(zip(BANDS, limits, strict=True)),
        peaks=np.vstack([part.peaks for part in parts])[weights > 0],
        weights=weights[weights > 0],
        simulations=sum(part.simulations for part in parts),
        failed_weight=float(chances @ [part.failed_weight for part in parts]),
        error=error,
        error_of_rms=error_of_rms,
        collapsed_weight=collapsed,
        peak_errors=np.array([[error.peak for error in part.errors] for part in parts]),
        model_classes=np.repeat(np.arange(len(parts)), [len(part.weights) for part in parts])[weights > 0],
        model_error=dict(zip(case.channels, relative.tolist(), strict=True)),
        error_source={name: error.source for name, error in zip(case.channels, likeliest.errors, strict=True)},
        beyond_tested=beyond[0],
        beyond_tested_in=beyond[1],
    )


def _bands(
    session: Session,
    case: Case,
    column: int,
    parts: Sequence[Ensemble],
    mean: np.ndarray,
    own: Gaussian | None,
    without: int | None,
) -> list[np.ndarray]:
    channel, experiments = case.channels[column], session.job.experiments
    weights = np.concatenate([part.weights for part in parts])
    shares = np.array([part.weights.sum() for part in parts])
    errors = [part.errors[column] for part in parts]

    stated, factors = Noise(), np.ones(len(weights))
    if (given := own_noise(own, case, channel, mean)) is not None:
        noise = Noise(np.sqrt(given**2 + shares @ [error.variance for error in errors]))
    else:
        for index, measured in measured_at(experiments, case, channel, without)[:1]:
            stated = experiments[index].stated_noise(measured, case, mean)
            if not experiments[index].assumption.learned and stated.table is None:
                term = session.judge.term_of(index, measured)
                factors = np.concatenate([part.scales[:, term] for part in parts])
                stated = Noise(stated.sd * session.settings.sigma_scale)
        noise = band_noise(stated, float(np.sqrt(weights @ factors**2)), errors, shares)

    def read(start: int, stop: int) -> np.ndarray:
        first = column * len(mean)
        blocks = [part.responses.read(first + start, first + stop) for part in parts]
        return (np.hstack(blocks) if len(blocks) > 1 else blocks[0]).T

    found = bands(read, len(mean), weights, noise.sd, scales=factors, table=noise.table)
    least, most = case.ranges.get(channel, (-np.inf, np.inf))
    return [getattr(found, band).clip(least, most) for band in BANDS]


def errors_against(case: Case, mean: np.ndarray, truth: np.ndarray | None) -> tuple[dict[str, float], dict[str, float]]:
    """By channel with a truth: the relative RMS error, and the relative error of the RMS."""
    errors, of_rms = {}, {}
    for name, predicted, true in zip(case.channels, mean.T, truth.T, strict=True) if truth is not None else ():
        known = ~np.isnan(true)
        if size := np.linalg.norm(true[known]):
            errors[name] = float(np.linalg.norm(true[known] - predicted[known]) / size)
            of_rms[name] = float(abs(np.linalg.norm(predicted[known]) / size - 1))
    return errors, of_rms
