"""The files of a run folder that people and other programs read."""

import json
import math
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..experiments.study import parameter_columns
from ..portable.files import remove, replacing
from ..records.writing import write_csv
from ..results.classes import ClassResult
from ..results.decisions import Decision
from ..results.findings import Findings
from ..results.forecasts import Forecast, PredictionResult
from ..results.measurements import validation_columns
from ..store.folder import TABLES, RunFolder, safe_names
from ..store.manifest import Manifest

_SUMMARY_FORMAT = 1
_BEST_FIT = ("parameters", "error", "sigma_needed", "simulations")


def write_outputs(folder: RunFolder, result: Findings, manifest: Manifest, report: bool) -> None:
    """Write every output, each renamed into place, and remove those that an earlier run left and this one outdates."""
    cases, files = safe_names(result.predictions), {name: manifest.files[name] for name in result.classes}
    tables: dict[Path, Mapping[str, Any]] = {}
    for name, item in result.classes.items():
        file = f"{files[name]}.csv"
        tables[folder.path / "candidates" / file] = item.columns()
        if len(failed := np.flatnonzero(item.verdicts == 2)):
            parameters = dict(zip(parameter_columns(item.priors), item.draws[failed].T, strict=True))
            tables[folder.path / "failures" / file] = {"draw": failed, **parameters, "message": item.problems[failed]}
        if item.refinement and item.posterior:
            parameters = dict(zip(parameter_columns(item.priors), item.posterior.values.T, strict=True))
            weighted = {"log_likelihood": item.posterior.log_likelihood, "weight": item.posterior.weights}
            tables[folder.path / "refined" / file] = parameters | weighted
    for case, prediction in result.predictions.items():
        for name, forecast in prediction.forecasts.items():
            tables[folder.path / "predictions" / cases[case] / f"{files.get(name, name)}.csv"] = forecast.columns()
    if result.validation:
        tables[folder.path / "validation.csv"] = {
            k: np.array(v) for k, v in validation_columns(result.validation).items()
        }
    tables |= decision_tables(folder, result.decisions)
    write_tables(tables)
    for path in (path for path in _listed(folder) if path not in tables):
        path.unlink()
        if not any(path.parent.iterdir()):
            path.parent.rmdir()
    summary = _summary(result) | {
        "files": {"classes": files, "predictions": cases},
        "tables": sorted(path.relative_to(folder.path).as_posix() for path in tables),
    }
    with replacing(folder.path / "summary.json") as partial:
        partial.write_text(json.dumps(_strict(summary), indent=1, allow_nan=False) + "\n", encoding="utf-8")
    remove(folder.path / "report.html")  # first, so that no report of an earlier result outlives a kill
    folder.write_findings(result, manifest)
    if report:
        write_page(folder, result)


def decision_tables(folder: RunFolder, decisions: Mapping[str, Decision]) -> dict[Path, Mapping[str, Any]]:
    tables = (entry for decision in decisions.values() for entry in decision.tables.items())
    return {folder.path / "decisions" / f"{safe_names([name])[name]}.csv": columns for name, columns in tables}


def write_tables(tables: Mapping[Path, Mapping[str, Any]]) -> None:
    """A table that repeats the one before it is copied, as the average of a single class's prediction is."""
    before = None
    for path, columns in tables.items():
        with replacing(path) as partial:
            if before and _is_same(tables[before], columns):
                shutil.copyfile(before, partial)
            else:
                write_csv(partial, list(columns), list(columns.values()))
        before = path


def _is_same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    if list(first) != list(second):
        return False
    pairs = ((np.asarray(first[name]), np.asarray(second[name])) for name in first)
    return all(a.dtype == b.dtype == float and a.tobytes() == b.tobytes() for a, b in pairs)


def write_page(folder: RunFolder, result: Findings) -> None:
    from ..report.page import write_report

    with replacing(folder.path / "report.html") as partial:
        write_report(result, partial)


def _listed(folder: RunFolder) -> list[Path]:
    """The tables that the last summary lists. Only these are ever removed, never a user's own file."""
    patterns = ["validation.csv", *(f"{name}/**/*.csv" for name in TABLES)]
    present = {p.relative_to(folder.path).as_posix(): p for pattern in patterns for p in folder.path.glob(pattern)}
    try:
        listed = json.loads((folder.path / "summary.json").read_text(encoding="utf-8"))["tables"]
        return [present[name] for name in listed if name in present]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _summary(result: Findings) -> dict[str, Any]:
    def predictions(name: str) -> dict[str, Any]:
        return {case: _forecast(p.forecasts[name], p) for case, p in result.predictions.items() if name in p.forecasts}

    samples = sum(item.samples for item in result.classes.values())
    return {
        "format": _SUMMARY_FORMAT,
        "title": result.title,
        "notes": result.notes,
        "verdict": result.verdict,
        "warnings": result.warnings,
        "bound": asdict(result.bound) | {"factor": result.bound.factor},
        "saving": sum(item.falsified for item in result.classes.values()) / samples,
        "classes": {name: _class(item) | {"predictions": predictions(name)} for name, item in result.classes.items()},
        "average": {"predictions": predictions("average")},
        "validation": [asdict(row) | {"peak_held": row.peak_held} for row in result.validation],
        "seed": result.settings.seed,
        "settings": asdict(result.settings),
        **result.provenance,
    }


def _class(item: ClassResult) -> dict[str, Any]:
    names = "samples unfalsified falsified failed fraction fraction_interval saving ess estimate maximum_likelihood"
    return {
        name: getattr(item, name) for name in (*names.split(), "intervals", "probability", "engine", "resolution")
    } | {
        "stopped_early": int(item.stopped_early.sum()),
        "log_evidence": item.posterior and item.posterior.log_evidence,
        "log_evidence_error": item.posterior and item.posterior.log_evidence_error,
        "refinement": item.refinement and asdict(item.refinement),
        "checks": [asdict(check) for check in item.checks],
        "verdict": item.verdict,
        "best_fit": item.best_fit and {name: getattr(item.best_fit, name) for name in _BEST_FIT},
        "populations": {name: asdict(population) for name, population in item.populations.items()},
        "identifiability": (own := item.identifiability) and asdict(own) | {"statement": own.statement},
    }


def _forecast(forecast: Forecast, prediction: PredictionResult) -> dict[str, Any]:
    entry: dict[str, Any] = {"simulations": forecast.simulations, "failed_weight": forecast.failed_weight}
    if forecast.error:
        entry |= {"error": forecast.error, "error_of_rms": forecast.error_of_rms}
    entry |= {"model_error": forecast.model_error, "error_source": forecast.error_source}
    if prediction.is_series:
        entry["peaks"] = {
            sensor: dict(zip(("lower", "median", "upper"), forecast.peak_quantiles(sensor), strict=True))
            for sensor in forecast.channels
        }
        entry["peak_intervals"] = {sensor: forecast.peak_interval(sensor) for sensor in forecast.channels}
        entry |= {"collapsed_weight": forecast.collapsed_weight, "beyond_tested": forecast.beyond_tested}
    entry["exceedance"] = {
        sensor: {"limit": limit, "probability": forecast.exceedance(sensor, limit)}
        for sensor, limit in prediction.limits.items()
    }
    entry["alternatives"] = {
        label: {"simulations": other.simulations} | ({"error": other.error} if other.error else {})
        for label, other in forecast.alternatives.items()
    }
    return entry | {"check": forecast.check and asdict(forecast.check)}
