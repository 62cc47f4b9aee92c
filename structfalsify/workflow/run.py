"""The method, from the draws to the outputs. Each step does only what the run folder does not hold."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from ..errors import SimulationError
from ..inference.judge import Judge
from ..inference.rules import RULES
from ..portable.files import remove
from ..results.bound import Bound
from ..results.classes import ClassResult
from ..results.findings import Findings
from ..results.measurements import LeftOut, Measurement
from ..store.fingerprints import judge_digest
from ..store.folder import safe_names
from ..store.manifest import Manifest
from .budget import DurationNotice
from .checks import check_classes
from .draws import draw_candidates, judge_draws
from .outdated import outdated_classes, past_rounding
from .outputs import write_outputs
from .predict import predict_cases, prediction_hashes, weights_digest
from .probabilities import with_probabilities
from .refine import refine_classes
from .search import search_classes
from .session import Session
from .validate import cross_validate

FEWEST_TO_VALIDATE = 3  # experiments


def run(session: Session, origin: dict[str, Any] | None, overwrite: bool, report: bool) -> Findings:
    """Falsify, refine, check, validate and predict; then write the outputs."""
    study, settings = session.study, session.settings
    manifest = _begin(session, origin, overwrite)

    draws = draw_candidates(session)
    found = search_classes(session, draws)
    classes = {name: judge_draws(session, name, own, found.judges[name]) for name, own in draws.items()}
    classes = with_probabilities(refine_classes(session, classes, found), found)
    classes, remarks = check_classes(session, classes)
    measurements = _measurements(session, classes.get(found.best_class))

    validation: list[LeftOut] = []
    if len(measurements) >= FEWEST_TO_VALIDATE and settings.search and not settings.simulations:
        validation, ratios = cross_validate(session, classes, measurements)
        classes = {name: replace(item, left_out=ratios.get(name, [])) for name, item in classes.items()}
    predictions = predict_cases(session, classes, measurements)

    remarks = [*_model_warnings(session), *remarks]
    remarks += [
        f"Class {name!r}: the stopping rule was not met within {len(own.points)} draws."
        for name, own in draws.items()
        if not own.settled
    ]
    bound, provenance = bound_of(manifest, found.best_class), _provenance(session)
    findings = Findings(
        study.title, list(study.notes), classes, predictions, measurements, bound, settings, provenance, remarks,
        validation=validation,
    )  # fmt: skip
    _keep_added_predictions(session, findings)
    write_outputs(session.folder, findings, manifest, report)
    if not settings.simulations:
        session.folder.trim_residuals()
    return findings


def bound_of(manifest: Manifest, best_class: str = "") -> Bound:
    judge = manifest.judge
    learned = [term for term in judge.terms if term.learned]
    count, limit = judge.count, judge.limit
    if not count:
        count = sum(term.count for term in learned)
        limit = RULES[judge.rule_name](phi=judge.phi, correction=judge.correction).limit(count)
    accepted = any(term.accepted for term in learned)
    yardstick = best_class if not all(term.accepted for term in learned) else ""
    rule = judge.rule_name, judge.correction, judge.phi
    return Bound(*rule, count, limit, manifest.gaussian, bool(judge.count), accepted, yardstick)


def _begin(session: Session, origin: dict[str, Any] | None, overwrite: bool) -> Manifest:
    """Refuse a folder that holds another study, and note this one in it."""
    folder, study = session.folder, session.study
    if overwrite:
        folder.clear()
    stored = folder.read_manifest() if folder.has_results else None
    if stored:
        stored = past_rounding(session, stored)
        session.refuse_changes(stored, "Choose another folder, or pass --overwrite (overwrite=True) to start again.")
        session.console.say(f"Resuming {folder.path}")
        for name in outdated_classes(session, stored):
            session.console.say(f"Class {name!r} is simulated again, since a fault of the earlier release affected it")
            remove(folder.class_folder(name))
    manifest = Manifest(
        session.settings,
        session.judge,
        session.experiment_digests(),
        (stored.classes if stored else {}) | session.fingerprints,
        safe_names([item.name for item in study.classes], stored.files if stored else None),
        origin or (stored.origin if stored and _is_study_of(session, stored) else {}),
        study.title,
        list(study.notes),
        session.gaussian,
    )
    folder.write_manifest(manifest)

    def note_engine(name: str, engine: str) -> None:
        before = manifest.classes[name].engine
        if before and before != engine:
            raise SimulationError(
                f"class {name!r} began on the {before} engine, which cannot run it now, and one class never mixes "
                "engines; mend the cause given above, or start again with --overwrite"
            )
        if not before:
            manifest.classes[name] = replace(manifest.classes[name], engine=engine)
            folder.write_manifest(manifest)

    session.evaluator.on_engine, session.evaluator.on_pace = note_engine, DurationNotice(session)
    return manifest


def _is_study_of(session: Session, stored: Manifest) -> bool:
    """Whether the stored name and arguments still make this study, in what a resumed run is free to change."""
    options = stored.settings
    rule = replace(session.study.rule, phi=options.phi or session.study.rule.phi)
    assumptions = [experiment.assumption for experiment in session.study.experiments]
    as_then = Judge.of(rule, assumptions, session.evaluator.scoring.unit, options.sigma_scale)
    same_phi = session.settings.phi is not None or options.phi is None
    return same_phi and judge_digest(as_then) == judge_digest(stored.judge)


def _measurements(session: Session, best: ClassResult | None) -> list[Measurement]:
    """A learned σ is the error of the `best` class's best fit."""
    measurements = []
    for key, experiment in enumerate(session.job.experiments):
        case, assumption = experiment.case, experiment.assumption
        factor: Any = session.settings.sigma_scale
        if assumption.learned and best and best.fits:
            factor = np.sqrt(
                np.nanmean(((best.fits[key].values - experiment.values) / assumption.whitening.sd) ** 2, 0)
            )
        measurement = Measurement(
            kind=case.kind,
            is_series=case.is_series,
            axis_name=case.axis_name,
            axis=case.axis,
            channels=case.channels,
            units=session.plans.units(next(iter(session.job.classes)), key),
            values=experiment.values,
            sd=assumption.whitening.sd * factor,
            sensors=list(case.sensors),
            shapes=case.shapes,
            redundancy=assumption.redundancy,
            learned=bool(assumption.learned),
        )
        if case.applied is not None:
            measurement = replace(measurement, applied=case.applied.values, applied_unit=case.applied.unit)
        measurements.append(measurement)
    return measurements


def _model_warnings(session: Session) -> list[str]:
    """What the inspection found; classes with the same warning share one."""
    classes: dict[str, list[str]] = {}
    for name, inspection in session.plans.inspections.items():
        for text in inspection.warnings:
            classes.setdefault(text, []).append(repr(name))
    return [f"Class{'es' * (len(names) > 1)} {', '.join(names)}: {text}" for text, names in classes.items()]


def _keep_added_predictions(session: Session, findings: Findings) -> None:
    """Carry over the predictions and decisions added to the folder's last result, if their weights are still these."""
    if (earlier := session.folder.read_findings()) is None:
        return
    if earlier.settings.refine and not findings.settings.refine and not _is_refined(findings.classes):
        session.console.say("The stored result was refined and this one is not; --refine brings it back at no cost")
    before, now = (weights_digest(one.classes, one.settings.skip) for one in (earlier, findings))
    if before == now:
        findings.decisions = earlier.decisions
    for name in (name for name in earlier.predictions if name not in findings.predictions):
        if before == now:
            findings.predictions[name] = earlier.predictions[name]
            findings.provenance["hashes"][f"prediction {name}"] = earlier.provenance["hashes"][f"prediction {name}"]
        else:
            session.console.say(f"The prediction {name!r} was made from other weights and is dropped; predict it again")


def _is_refined(classes: Mapping[str, ClassResult]) -> bool:
    return any(item.refinement for item in classes.values())


def _provenance(session: Session) -> dict[str, dict[str, str]]:
    packages = ("structfalsify", "openseespy", "numpy", "scipy", "numba")
    hashes = {
        f"experiment {number}: {part}": value
        for number, parts in enumerate(session.experiment_digests(), 1)
        for part, value in parts.items()
        if value
    }
    hashes |= {f"class {name}": own.digest for name, own in session.fingerprints.items()}
    versions = {"python": platform.python_version()} | {name: _version(name) for name in packages}
    return {"versions": versions, "hashes": hashes | prediction_hashes(session)}


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"
