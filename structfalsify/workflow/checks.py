"""Simulate the deciding candidates again: for the fitted response, and to check the resolution."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..engines.difference import difference
from ..engines.protocols import Responses
from ..experiments.protocols import Experiment
from ..inference.learned import strong_motion
from ..inference.space import Space
from ..results.classes import Check, ClassResult, Fit
from ..store.fingerprints import digest, judge_digest
from .evaluator import Single
from .plans import Plans
from .session import Session
from .tasks import score_responses

Chosen = dict[str, np.ndarray]  # points by role


def deciding(item: ClassResult, space: Space, seed: int, nearest: int = 1) -> Chosen:
    """The best fit, the heaviest survivor, and the draws that are `nearest` to the bound."""
    draws = space.draw(item.samples, seed, item.name)
    needed = np.nan_to_num(item.sigma_needed, nan=np.inf)
    chosen = {"best": draws[np.argmin(needed)]}
    if posterior := item.posterior:
        chosen["best"] = posterior.points[np.argmax(posterior.log_likelihood)]
        chosen["heaviest"] = posterior.points[np.argmax(posterior.weights)]
    if item.best_fit:
        chosen["best"] = item.best_fit.point
    for rank, row in enumerate(np.argsort(np.abs(needed - 1), kind="stable")[:nearest]):
        if np.isfinite(needed[row]):
            chosen["nearest to the bound" + f" ({rank + 1})" * bool(rank)] = draws[row]
    distinct: Chosen = {}
    for role, point in chosen.items():
        if not any(np.array_equal(point, other) for other in distinct.values()):
            distinct[role] = point
    return distinct


def check_classes(session: Session, classes: Mapping[str, ClassResult]) -> tuple[dict[str, ClassResult], list[str]]:
    """The classes with their fits, checks and engines; and remarks on their resolutions."""
    settings, spaces = session.settings, session.job.spaces
    chosen = {name: deciding(item, spaces[name], settings.seed) for name, item in classes.items()}
    if settings.simulations:
        chosen = {name: {"best": roles["best"]} for name, roles in chosen.items()}
    named = [(name, session.fingerprints[name].digest, list(roles)) for name, roles in chosen.items()]
    points = [point for roles in chosen.values() for point in roles.values()]
    judges = [judge_digest(item.judge or session.judge) for item in classes.values()]
    key = digest("checks", named, asdict(settings), judges, *points)
    details, remarks = session.folder.remembered(key, lambda: _details(session, classes, chosen))
    checked = {name: replace(item, **details[name]) for name, item in classes.items()}
    return {name: _with_errors(item, session.job.experiments) for name, item in checked.items()}, remarks


def _details(session: Session, classes: Mapping[str, ClassResult], chosen: Mapping[str, Chosen]) -> list[Any]:
    details, remarks = {}, []
    for name, (checks, best) in compare(session, classes, chosen).items():
        plans = [session.plans[name, key] for key in session.job.tests]
        details[name] = {
            "engine": " and ".join(dict.fromkeys(plan.engine for plan in plans)),
            "resolution": [plan.description for plan in plans],
            "checks": checks,
            "fits": _fits(session, name, chosen[name]["best"], best),
        }
        remarks += [f"Class {name!r}: {text}" for plan in plans for text in plan.warnings]
        if coarse := [plan for plan in plans if plan.shortfall]:
            remarks.append(f"Class {name!r}: {max(coarse, key=lambda plan: plan.error or 0.0).shortfall}")
    return [details, remarks]


def compare(
    session: Session,
    classes: Mapping[str, ClassResult],
    chosen: Mapping[str, Chosen],
    referee: Plans | None = None,
    finer_referee: bool = False,
) -> dict[str, tuple[list[Check], list[Responses]]]:
    """Hold each candidate to its finer resolution, or to the `referee`'s plan; and give the best one's responses."""
    plans, tests = session.plans, session.job.tests
    for each in (plans, referee or plans):
        each.prepare((name, key) for name in chosen for key in tests)
    singles: dict[tuple[str, str, int, bool], Single] = {}
    for name, roles in chosen.items():
        others = [referee[name, key].solver if referee else plans[name, key].finer for key in tests]
        if referee and finer_referee:
            others = [referee[name, key].finer or other for key, other in enumerate(others)]
        for role, point in roles.items():
            for key, values in enumerate(_values_by_test(session, name, point)):
                if any(others) or role == "best":
                    singles[name, role, key, False] = name, key, plans[name, key].solver, values
                if other := others[key]:
                    singles[name, role, key, True] = name, key, other, values
    found = dict(zip(singles, session.evaluator.respond_each(list(singles.values()), loops=True), strict=True))

    results = {}
    for name, roles in chosen.items():
        tolerance = max(
            plans[name, k].tolerance + (referee[name, k].tolerance if referee and not finer_referee else 0)
            for k in tests
        )
        checks = []
        for role in (role for role in roles if any((name, role, key, True) in found for key in tests)):
            own = [found[name, role, key, False] for key in tests]
            finer = [found.get((name, role, key, True), own[key]) for key in tests]
            checks.append(_check(session, classes[name], role, roles[role], own, finer, max(tolerance, 1e-6)))
        results[name] = checks, [found[name, "best", key, False] for key in tests]
    return results


def _values_by_test(session: Session, name: str, point: np.ndarray) -> np.ndarray:
    space = session.job.spaces[name]
    return np.broadcast_to(space.tested_values(point[None])[0], (space.tests, space.parameters))


def _check(
    session: Session,
    item: ClassResult,
    role: str,
    point: np.ndarray,
    own: Sequence[Responses],
    others: Sequence[Responses],
    tolerance: float,
) -> Check:
    job, judge = session.job, item.judge or session.judge
    parameters = dict(job.candidates(item.name, job.spaces[item.name].mean_values(point[None]))[0])
    if problems := [response.problems[0] for response in (*own, *others) if response.problems[0]]:
        return Check(role, parameters, None, tolerance, True, problems[0].splitlines()[0])
    counts = [len(experiment.case.channels) for experiment in job.experiments]
    pair = [
        [Responses(one.values[:, :, :count], one.problems) for one, count in zip(side, counts, strict=True)]
        for side in (own, others)
    ]
    misfits = [score_responses(job.experiments, side, session.evaluator.scoring)[0] for side in pair]
    same_verdict = judge.unfalsified(misfits[0])[0] == judge.unfalsified(misfits[1])[0]
    units = [session.plans.units(item.name, key) for key in job.tests]
    largest = max(difference(a.values, b.values, own_units) for a, b, own_units in zip(*pair, units, strict=True))
    return Check(role, parameters, largest, tolerance, bool(same_verdict))


def _fits(session: Session, name: str, point: np.ndarray, responses: Sequence[Responses]) -> list[Fit]:
    if any(response.problems[0] for response in responses):
        return []
    inspection, fits = session.plans.inspections[name], []
    values = _values_by_test(session, name, point)
    details = session.evaluator.details(
        [(name, k, session.plans[name, k].solver, values[k]) for k in session.job.tests]
    )
    for experiment, response, extra in zip(session.job.experiments, responses, details, strict=True):
        fitted, loops = np.hsplit(response.values[0], [len(experiment.case.channels)])
        loops = loops.reshape(len(fitted), loops.shape[1] // 2, 2)
        names = (inspection.loop_names, inspection.loop_units) if loops.size else ([], [])
        fits.append(Fit(fitted, _scores(session, experiment, fitted), loops, *names, *extra))
    return fits


def _scores(session: Session, experiment: Experiment, fitted: np.ndarray) -> np.ndarray:
    """Whitened residuals: under the σ in force, or else each channel over its own RMS."""
    assumption = experiment.assumption
    scores = np.full(fitted.shape, np.nan)
    scores[assumption.counted] = assumption.whitening.scores((fitted - experiment.values)[None])[0][0]
    if assumption.learned:
        return scores / np.maximum(np.sqrt(np.nanmean(scores**2, axis=0)), 1e-300)
    return scores / session.settings.sigma_scale


def _with_errors(item: ClassResult, experiments: Sequence[Experiment]) -> ClassResult:
    if not (item.best_fit and item.fits):
        return item
    residuals = [fit.values - experiment.values for fit, experiment in zip(item.fits, experiments, strict=True)]
    errors = []
    for experiment, own in zip(experiments, residuals, strict=True):
        counted = counted_readings(experiment)
        sizes = np.linalg.norm(np.where(counted, experiment.values, 0.0), axis=0).tolist()
        misses = np.linalg.norm(np.where(counted, own, 0.0), axis=0).tolist()
        channels = zip(experiment.case.channels, misses, sizes, strict=True)
        errors.append({channel: miss / size for channel, miss, size in channels if size})
    return replace(item, best_fit=replace(item.best_fit, error=errors, residuals=residuals))


def counted_readings(experiment: Experiment) -> np.ndarray:
    """The readings over which an error is stated, (rows, channels): time spent at rest would dilute it."""
    counted = experiment.assumption.counted
    if not experiment.assumption.learned and experiment.case.may_rest:
        for column, measured in zip(counted.T, experiment.values.T, strict=True):
            column[column.copy()] = strong_motion(measured[column])
    return counted
