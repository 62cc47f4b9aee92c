"""What a worker does: simulate candidates, and keep their responses or only their misfits."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engines.opensees.geometry import geometry_of
from ..engines.protocols import COLLAPSED, CaseKey, Responses, Solver, StreamingSolver, respond_to
from ..experiments.protocols import Experiment
from ..inference.misfits import Misfits
from ..models.geometry import Geometry
from .job import Job

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Scoring:
    """How candidates are scored."""

    unit: float  # the typical stated σ
    stop_at: float = np.inf  # the χ² past which a candidate may stop
    ordered_phi: float | None = None  # if the Benjamini-Hochberg error bound is in use


def timed(job: Job, function: Callable[..., Any], *args: Any) -> tuple[Any, float]:
    """The function's value, and the seconds that it took."""
    began = time.perf_counter()
    value = function(job, *args)
    return value, time.perf_counter() - began


def on_case(job: Job, name: str, key: CaseKey, function: Callable[..., Any], *args: Any) -> Any:
    return function(job.classes[name].model, job.cases[key], *args)


def respond(job: Job, name: str, key: CaseKey, solver: Solver, values: np.ndarray, loops: bool = False) -> Responses:
    """Simulate candidates with these parameter values, (candidates, parameters)."""
    return respond_to(job.classes[name].model, job.cases[key], solver, job.candidates(name, values), loops)


def respond_for_files(job: Job, name: str, key: CaseKey, solver: Solver, values: np.ndarray) -> Responses:
    """Responses as `ResponseFiles` holds them, so that the workers and not the coordinator do the rearranging."""
    found = respond(job, name, key, solver, values)
    found.values[[COLLAPSED in problem for problem in found.problems]] = np.inf
    return Responses(np.ascontiguousarray(found.values.T, dtype=np.float32), found.problems)


def peaks(job: Job, name: str, key: CaseKey, solver: Solver, values: np.ndarray) -> Responses:
    """Each channel's largest absolute value, as one row; every row, if they are no series. Collapse is infinite."""
    case, kept, problems = job.cases[key], [], []
    for rows in _chunks(len(values), len(case.axis) * len(case.channels)):
        found = respond(job, name, key, solver, values[rows])
        by_channel = np.abs(found.values.transpose(0, 2, 1), order="C")  # NumPy is slow to reduce across rows
        kept.append(by_channel.max(axis=2)[:, None] if case.is_series else found.values)
        kept[-1][[COLLAPSED in problem for problem in found.problems]] = np.inf
        problems += found.problems
    return Responses(np.concatenate(kept), problems)


def details(job: Job, name: str, key: CaseKey, solver: Solver, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """See `Case.details`; `values` are one candidate's."""
    return job.cases[key].details(solver, job.classes[name].model, job.candidates(name, values[None])[0])


def geometry(job: Job, name: str) -> Geometry | None:
    return geometry_of(job.classes[name].model, job.candidates(name, job.probes(name)[:1])[0])


def score(
    job: Job, name: str, solvers: Sequence[Solver], values: np.ndarray, scoring: Scoring, keep: bool
) -> tuple[Misfits, np.ndarray | None]:
    """Simulate candidates in every experiment. Returns their misfits and, if `keep`, their residual vectors.

    `values` are those of `Space.tested_values`.
    """
    experiments = job.experiments
    values = np.broadcast_to(values, (len(values), len(experiments), values.shape[2]))
    starts = _first_terms(experiments)
    misfits = Misfits.blank(len(values), starts[-1], scoring.unit)
    if keep or scoring.ordered_phi is not None:
        vectors = []
        for rows in _chunks(len(values), sum(experiment.values.size for experiment in experiments)):
            responses = [respond(job, name, i, solver, values[rows, i]) for i, solver in enumerate(solvers)]
            misfits[rows], scores = score_responses(experiments, responses, scoring)
            vectors += [_in_single_precision(scores)] if keep else []
        return misfits, (vectors[0] if len(vectors) == 1 else np.vstack(vectors)) if keep else None
    for i, (experiment, solver) in enumerate(zip(experiments, solvers, strict=True)):
        if not _stream(job, name, i, solver, values[:, i], scoring, misfits, starts[i]):
            for rows in _chunks(len(values), experiment.values.size):
                _add(misfits[rows], starts[i], experiment, respond(job, name, i, solver, values[rows, i]))
    return misfits, None


def score_responses(
    experiments: Sequence[Experiment], responses: Sequence[Responses], scoring: Scoring
) -> tuple[Misfits, list[np.ndarray]]:
    """The misfits of responses to all experiments, and each experiment's scores."""
    starts = _first_terms(experiments)
    misfits = Misfits.blank(len(responses[0].problems), starts[-1], scoring.unit)
    scores = [_add(misfits, *each) for each in zip(starts, experiments, responses, strict=False)]
    if scoring.ordered_phi is not None:
        stated = [z for z, experiment in zip(scores, experiments, strict=True) if not experiment.assumption.learned]
        misfits.order(stated, scoring.ordered_phi)
    return misfits, scores


def _in_single_precision(scores: Sequence[np.ndarray]) -> np.ndarray:
    """Side by side, and small enough to be squared."""
    with np.errstate(over="ignore"):
        vectors = np.hstack(scores, dtype=np.float32)
    return np.clip(vectors, -1e18, 1e18, out=vectors)


def _first_terms(experiments: Sequence[Experiment]) -> list[int]:
    """The position of each experiment's first term, and then the number of terms."""
    return np.cumsum([0, *(len(experiment.assumption.learned) or 1 for experiment in experiments)]).tolist()


def _chunks(count: int, size: int) -> list[slice]:
    chunk = max(32, _VALUES_AT_ONCE // size // 32 * 32)
    return [slice(start, start + chunk) for start in range(0, count, chunk)]


def _add(misfits: Misfits, term: int, experiment: Experiment, responses: Responses) -> np.ndarray:
    """Enter one experiment's terms, and return its scores."""
    assumption = experiment.assumption
    misfits.add_problems(responses.problems)
    if not assumption.learned:
        z, offset = assumption.whitening.scores(responses.values - experiment.values)
        misfits.add(term, z, offset)
        return z
    channels = []
    for column, rows in enumerate(map(np.flatnonzero, assumption.counted.T)):
        z = responses.values[:, :, column].take(rows, axis=1)
        z -= experiment.values[rows, column]
        z /= assumption.whitening.sd[rows, column]
        misfits.add_squares(term + column, z)
        channels.append(z)
    return np.hstack(channels)


def _stream(
    job: Job, name: str, index: int, solver: Solver, values: np.ndarray, scoring: Scoring, misfits: Misfits, term: int
) -> bool:
    """Have the solver score an experiment while it steps, if it can."""
    experiment = job.experiments[index]
    case, whitening = experiment.case, experiment.assumption.whitening
    if experiment.assumption.learned or not (
        isinstance(solver, StreamingSolver) and solver.can_stream(case, whitening)
    ):
        return False
    model, draws = job.classes[name].model, job.candidates(name, values)
    found = solver.stream(model, case, draws, experiment.values, whitening, scoring.stop_at)
    misfits.squares[:, term] = found.squares
    misfits.offset[:] += whitening.constant  # type: ignore[attr-defined]
    np.maximum(misfits.largest, found.largest, out=misfits.largest)
    np.minimum(misfits.completed, found.completed, out=misfits.completed)
    misfits.add_problems(found.problems)
    misfits.add_problems(np.where(np.isfinite(found.squares), "", "the response diverged").tolist())
    return True
