"""Predict each experiment from the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..inference.judge import Judge
from ..inference.model_error import log_ratio
from ..inference.population import NormalPosterior
from ..inference.priors import stream
from ..inference.samplers.goals import BestFit
from ..inference.samplers.optimum import Optimum
from ..inference.samplers.protocols import Sampler, Trail, together
from ..inference.samplers.rounds import descend_in_rounds
from ..inference.space import Space
from ..inference.weights import carrying, normalise
from ..portable.files import remove
from ..results.classes import ClassResult
from ..results.forecasts import Forecast
from ..results.measurements import LeftOut, Measurement
from ..results.observations import Observations
from ..store.fingerprints import digest
from .checks import counted_readings
from .errors import beyond_tested, channel_errors
from .forecast import Ensemble, summarise
from .predict import survivors_digest
from .session import Session

_WHAT = "Predicting each test from the others"
_MODELS = 96  # that predict a test
_ITERATIONS = 3  # of a refit, which starts close to where it ends


@dataclass(frozen=True, eq=False)
class _Fold:
    """One class's prediction of one test, and its evidence from the others."""

    ensemble: Ensemble
    log_evidence: float


def cross_validate(
    session: Session, classes: Mapping[str, ClassResult], measurements: Sequence[Measurement]
) -> tuple[list[LeftOut], dict[str, list[np.ndarray]]]:
    """A row for each experiment and sensor, from the average over classes; and by class, `ClassResult.left_out`.

    Each surviving class is fitted again without the test, and predicts it from the normal approximation at that fit.
    """
    alive = {name: replace(item, left_out=[]) for name, item in classes.items() if item.posterior and item.fits}
    identity = digest("validation", survivors_digest(alive, session.settings.skip), np.array([session.judge.unit]))
    work = session.folder.derived(identity).with_suffix("")
    rows, ratios = session.folder.remembered(identity, lambda: _validate(session, alive, measurements, work))
    remove(work)
    return rows, ratios


def _validate(
    session: Session, alive: Mapping[str, ClassResult], measurements: Sequence[Measurement], work: Path
) -> list[Any]:
    job = session.job
    samplers = {name: _refits(item, job.spaces[name], item.judge or session.judge) for name, item in alive.items()}
    likeliest = max(alive.values(), key=lambda item: item.posterior.log_evidence, default=None)  # type: ignore[union-attr]
    common = (likeliest and likeliest.judge) or session.judge
    folds: dict[str, list[_Fold | None]] = {}
    for number, (name, optima) in enumerate(session.evaluator.drive(_WHAT, samplers).items()):
        folds[name] = [
            _fold(session, alive[name], common, test, optimum, work / f"{number}-{test}") if optimum else None
            for test, optimum in enumerate(optima)
        ]
    ratios = {name: _ratios(alive[name], measurements, own) for name, own in folds.items()}
    seen = {name: Observations(replace(alive[name], left_out=own), measurements) for name, own in ratios.items()}
    rows = []
    for test in job.tests:
        if found := {name: fold for name, own in folds.items() if (fold := own[test])}:
            forecast = _average(session, alive, seen, found, test)
            likeliest_name = max(found, key=lambda name: found[name].log_evidence)
            rows += _rows(session, test, forecast, seen[likeliest_name])
    return [rows, ratios]


def _refits(item: ClassResult, space: Space, judge: Judge) -> Sampler[list[Optimum | None]]:
    """The best fit without each test in turn. All start from the best fit to every test, and share a Jacobian there."""
    posterior, trail = item.posterior, Trail()
    assert posterior is not None
    start = item.best_fit.point if item.best_fit else posterior.points[np.argmax(posterior.log_likelihood)]
    whole = yield from descend_in_rounds(BestFit(judge), space, trail, start, iterations=1)
    if whole is None:
        return [None] * space.tests
    goals = [BestFit(judge, left_out=test) for test in range(space.tests)]
    refits = [descend_in_rounds(goal, space, trail, whole.point, whole.steps, iterations=_ITERATIONS) for goal in goals]
    return (yield from together(refits))


def _fold(
    session: Session, item: ClassResult, common: Judge, test: int, optimum: Optimum, folder: Path
) -> _Fold | None:
    space, judge = session.job.spaces[item.name], item.judge or session.judge
    goal = BestFit(judge, left_out=test)
    normal = NormalPosterior(space, optimum.point, *optimum.quadratic(goal, space))
    rng = np.random.default_rng(stream(session.settings.seed, item.name, f"without test {test + 1}"))
    count = min(_MODELS, (session.settings.simulations or 2 * _MODELS) // 2)
    values = space.values(normal.draw(count, rng).points)
    responses = session.evaluator.responses(_WHAT, item.name, test, values, folder)
    ensemble = Ensemble.of(responses, np.ones(count), np.tile(judge.scales(optimum.misfit), (count, 1)))
    if ensemble is None or not ensemble.weights.any():
        return None
    fit = common.term_log_likelihoods(optimum.misfit)[0, goal.counted].sum()
    return _Fold(ensemble, float(fit) + normal.log_evidence)


def _ratios(item: ClassResult, measurements: Sequence[Measurement], folds: Sequence[_Fold | None]) -> list[np.ndarray]:
    in_sample, ratios = Observations(item, measurements), []
    for test, (measurement, fold) in enumerate(zip(measurements, folds, strict=True)):
        found = np.full((2, len(measurement.channels)), np.nan)
        for column in range(len(measurement.channels)) if fold and measurement.is_series else ():
            peaks = _peaks_where_measured(fold.ensemble, measurement, column)  # type: ignore[union-attr]
            logs = np.log(np.maximum(peaks, 1e-300))
            found[:, column] = log_ratio(in_sample[test, column].peak, float(np.exp(logs.mean()))), logs.var()
        ratios.append(found)
    return ratios


def _peaks_where_measured(ensemble: Ensemble, measurement: Measurement, column: int) -> np.ndarray:
    rows = len(measurement.axis)
    values = ensemble.responses.read(column * rows, (column + 1) * rows)[:, ensemble.weights > 0]
    return np.abs(values[~np.isnan(measurement.values[:, column])]).max(axis=0).astype(float)


def _average(
    session: Session,
    alive: Mapping[str, ClassResult],
    seen: Mapping[str, Observations],
    folds: Mapping[str, _Fold],
    test: int,
) -> Forecast:
    experiments, case, names = session.job.experiments, session.job.cases[test], list(folds)
    units = session.plans.units(names[0], test)
    chances = normalise(np.array([fold.log_evidence for fold in folds.values()]))
    kept, ensembles = np.sort(carrying(chances, 1e-3)), []
    for name in (names[i] for i in kept):
        ensemble = folds[name].ensemble
        beyond = beyond_tested(experiments, alive[name], case, ensemble.typical_peaks, None, without=test)
        errors = channel_errors(experiments, seen[name], case, units, ensemble.mean, beyond[0], without=test)
        ensembles.append(replace(ensemble, errors=errors, beyond=beyond))
    return summarise(session, case, units, ensembles, chances[kept] / chances[kept].sum(), without=test)


def _rows(session: Session, test: int, forecast: Forecast, seen: Observations) -> list[LeftOut]:
    experiment, rows = session.job.experiments[test], []
    for column, counted in enumerate(counted_readings(experiment).T):
        if not counted.any():
            continue
        sensor, measured = forecast.channels[column], experiment.values[counted, column]
        error = np.linalg.norm(forecast.mean[counted, column] - measured) / (np.linalg.norm(measured) or 1.0)
        inside = (forecast.noisy_lower[counted, column] <= measured) & (
            measured <= forecast.noisy_upper[counted, column]
        )
        peaks = (
            (seen[test, column].peak, *forecast.peak_interval(sensor)) if experiment.case.is_series else (np.nan,) * 3
        )
        rows.append(LeftOut(test + 1, sensor, forecast.units[column], float(error), float(inside.mean()), *peaks))
    return rows
