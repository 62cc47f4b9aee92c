"""The evaluator: every simulation goes through it. It alone talks to the workers and to the stored simulations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..engines.protocols import COLLAPSED, CaseKey, Responses, Solver
from ..errors import SimulationError
from ..inference.judge import Judge
from ..inference.misfits import Misfits
from ..inference.samplers.protocols import Answer, Ask, Sampler
from ..models.geometry import Geometry
from ..parallel.pool import Failure, Task
from ..store.batch import Batch
from ..store.fingerprints import ClassFingerprint, case_digest, digest
from ..store.folder import RunFolder
from ..store.peaks import Peaks
from ..store.responses import ResponseFiles
from ..store.simulations import Fleeting, Simulations, point_keys
from . import tasks
from .batches import Pace, in_batches
from .job import raise_if_bad_input
from .plans import Pair, Plans
from .progress import Console

T = TypeVar("T")
Single = tuple[str, CaseKey, Solver, np.ndarray]  # a class, a case, its solver, and one candidate's values

_FIRST_FEW = 12  # if this many of a class fail before any works, the fault is in the model
_VALUES_A_TASK = 8_000_000
_LONG = 50_000  # residuals, from which a vectorised engine makes a vector about as fast as a disk takes it


class Evaluator:
    """Gives misfits, residual vectors or responses: from the run folder where it has them, or else from the workers.

    Attributes
    ----------
    on_engine
        Called with a class and its engine before the class is simulated in the experiments.
    on_pace
        Called after each task with its class, its number of candidates and the seconds that it took.
    problem
        Why the latest response failed.
    """

    def __init__(self, plans: Plans, folder: RunFolder, judge: Judge, scoring: tasks.Scoring, console: Console) -> None:
        self.plans, self.job, self.scoring = plans, plans.job, scoring
        self._folder, self._judge, self._console = folder, judge, console
        self._stored: dict[tuple[str, bool], Simulations | Fleeting] = {}
        self._paces: dict[tuple[str, bool], Pace] = {}
        self.on_engine: Callable[[str, str], object] = lambda name, engine: None
        self.on_pace: Callable[[str, int, float], object] = lambda name, count, seconds: None
        self.problem = ""

    def evaluate(self, what: str, asks: Mapping[str, Ask]) -> dict[str, Answer]:
        """Simulate points in all experiments, by class. Each misfit is fit to be judged."""
        lacking = {name: replace(ask, points=self._lacking(name, ask)) for name, ask in asks.items()}
        self._simulate(what, {name: ask for name, ask in lacking.items() if len(ask.points)})
        answers = {name: self._answer(name, ask) for name, ask in asks.items()}
        for own in self._stored.values():
            if isinstance(own, Fleeting):
                own.forget()
        return answers

    def drive(self, what: str, samplers: Mapping[str, Sampler[T]]) -> dict[str, T]:
        """Run a sampler for each class, side by side, and return what each found."""
        found: dict[str, T] = {}
        answers: dict[str, Any] = dict.fromkeys(samplers)
        while answers:
            asks = {}
            for name, answer in answers.items():
                try:
                    asks[name] = samplers[name].send(answer)
                except StopIteration as end:
                    found[name] = end.value
            answers = self.evaluate(what, asks)
        return {name: found[name] for name in samplers}

    def responses(self, what: str, name: str, key: CaseKey, values: np.ndarray, folder: Path) -> ResponseFiles:
        """Simulate many candidates in one case. Their responses go to files in `folder`, which may hold some."""
        case = self.job.cases[key]
        files = ResponseFiles(folder, len(values), len(case.axis), len(case.channels))
        if not len(missing := np.flatnonzero(~files.done)):
            return files
        solver = self.plans[name, key].solver
        pace = self._new_pace([solver], len(case.axis) * len(case.channels))

        def task(name: str, rows: np.ndarray) -> Task:
            arguments = tasks.respond_for_files, name, key, solver, values[rows]
            return self.job.task(tasks.timed, *arguments, timeout=pace.allowance(len(rows)))

        with self._console.bar(what, len(missing)) as count:
            for _, rows, outcome in in_batches(self.plans.pool, {name: missing}, {name: pace}, task):
                if not isinstance(outcome, Failure):
                    self.problem = next(filter(None, outcome.problems), self.problem)
                    files.put(rows, outcome.values)
                elif COLLAPSED in outcome.message:
                    files.put(rows, np.full((len(case.channels), len(case.axis), 1), np.inf))
                else:
                    self.problem = outcome.message
                count(len(rows))
        return files

    def peaks(self, what: str, asks: Mapping[Pair, np.ndarray]) -> dict[Pair, np.ndarray]:
        """Simulate parameter values in many classes and cases at once, and keep only `tasks.peaks`, flattened.

        A candidate that failed has NaN. One whose worker died or overran is not remembered, and so is tried again.
        """
        cases = {key: case_digest(self.job.cases[key]) for key in {key for _, key in asks}}
        stores = {name: Peaks(self._folder.peaks_folder(self.identity(name))) for name in {name for name, _ in asks}}
        found, missing = {}, {}
        for (name, key), values in asks.items():
            case = self.job.cases[key]
            width = len(case.channels) * (1 if case.is_series else len(case.axis))
            known, found[name, key] = stores[name].find(cases[key], values, width)
            if not known.all():
                missing[name, key] = np.flatnonzero(~known)
        self.plans.prepare(missing)
        paces = {pair: self._new_pace([self.plans[pair].solver], found[pair].shape[1]) for pair in missing}

        def task(pair: Pair, rows: np.ndarray) -> Task:
            arguments = tasks.peaks, *pair, self.plans[pair].solver, asks[pair][rows]
            return self.job.task(tasks.timed, *arguments, timeout=paces[pair].allowance(len(rows)))

        with self._console.bar(what, sum(map(len, missing.values()))) as count:
            for (name, key), rows, outcome in in_batches(self.plans.pool, missing, paces, task, lambda pair: pair[0]):
                if isinstance(outcome, Failure):
                    self.problem = outcome.message
                    found[name, key][rows] = np.inf if COLLAPSED in outcome.message else np.nan
                else:
                    self.problem = next(filter(None, outcome.problems), self.problem)
                    found[name, key][rows] = outcome.values.reshape(len(rows), -1)
                    seconds = len(rows) * (paces[name, key].seconds or 0.0)
                    stores[name].add((cases[key], asks[name, key][rows], found[name, key][rows]), seconds)
                count(len(rows))
        for store in stores.values():
            store.merge()
        return found

    def identity(self, name: str) -> str:
        """A hash of a class and of the engine that was asked for it."""
        fingerprint = ClassFingerprint.of(self.job.classes[name], self.plans.inspections[name])
        return digest(name, fingerprint.digest, self.plans.choices[name])

    def geometry(self, name: str) -> Geometry | None:
        """A class's nodes and elements at the medians of its priors, if it has any to show."""
        ((_, outcome),) = self.plans.pool.imap([self.job.task(tasks.geometry, name, timeout=self.plans.timeout)])
        return None if isinstance(outcome, Failure) else outcome

    def respond_each(self, singles: Sequence[Single], loops: bool = False) -> list[Responses]:
        """Simulate single candidates side by side. One that dies has no values."""
        calls = [(tasks.respond, name, key, solver, values[None], loops) for name, key, solver, values in singles]
        empty = np.zeros((1, 0, 0))
        return [Responses(empty, [one.message]) if isinstance(one, Failure) else one for one in self._each(calls)]

    def details(self, singles: Sequence[Single]) -> list[tuple[np.ndarray, ...]]:
        """`Case.details` of single candidates; none for one that dies."""
        outcomes = self._each([(tasks.details, *single) for single in singles])
        return [() if isinstance(outcome, Failure) else outcome for outcome in outcomes]

    def _each(self, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        patient = self.plans.timeout and 3 * self.plans.timeout  # a finer resolution takes longer
        work = (self.job.task(*call, timeout=Pace([call[3]], patient).allowance(1)) for call in calls)
        outcomes = dict(self.plans.pool.imap(work))
        for position, call in enumerate(calls):
            raise_if_bad_input(outcomes[position], call[1])
        return [outcomes[position] for position in range(len(calls))]

    def _simulations(self, name: str, residuals: bool) -> Simulations | Fleeting:
        """Candidates with residual vectors are kept apart, so that neither kind of answer depends on the other."""
        if (name, residuals) not in self._stored:
            self._stored[name, residuals] = (
                self._with_residuals(name) if residuals else Simulations(self._folder.class_folder(name))
            )
        return self._stored[name, residuals]

    def _with_residuals(self, name: str) -> Simulations | Fleeting:
        if self._judge.slices[-1].stop >= _LONG and not self.plans.thrifty:
            self.plans.prepare((name, key) for key in self.job.tests)
            if all(self.plans[name, key].solver.batch > 1 for key in self.job.tests):
                return Fleeting()
        return Simulations(self._folder.residuals_folder(name, digest(np.array([self.scoring.unit]))))

    def _answer(self, name: str, ask: Ask) -> Answer:
        _, batch = self._simulations(name, ask.residuals).find(ask.points, ask.residuals)
        if batch is None:
            return Answer(Misfits.blank(0, len(self._judge.terms)), np.zeros((0, 0)))
        return Answer(batch.misfits, np.zeros((len(batch), 0)) if batch.residuals is None else batch.residuals)

    def _lacking(self, name: str, ask: Ask) -> np.ndarray:
        """The distinct points that the folder cannot answer for."""
        known, stored = self._simulations(name, ask.residuals).find(ask.points)
        if stored is not None:
            misfits = stored.misfits
            more_time = stored.timeout < (self.plans.timeout or np.inf)
            unfinished = (misfits.completed < 1) & ~misfits.failed & (self.scoring.stop_at == np.inf)
            known[known] = ~(self._judge.undecided(misfits) | more_time | unfinished)
        points = ask.points[~known]
        return points[list({key: row for row, key in enumerate(point_keys(points))}.values())]

    def _new_pace(self, solvers: Sequence[Solver], values: int) -> Pace:
        """For tasks that bring back so many `values` a candidate. A batch that dies is run again, which costs runs."""
        most = 1 if self.plans.thrifty else max(_VALUES_A_TASK // values // 32 * 32, 32)
        return Pace(solvers, self.plans.timeout, most)

    def _pace(self, name: str, residuals: bool) -> Pace:
        if (name, residuals) not in self._paces:
            plans = [self.plans[name, key] for key in self.job.tests]
            self.on_engine(name, "reduced" if any(plan.engine == "reduced" for plan in plans) else "opensees")
            values = self._judge.slices[-1].stop if residuals else 1
            self._paces[name, residuals] = self._new_pace([plan.solver for plan in plans], values)
        return self._paces[name, residuals]

    def _simulate(self, what: str, asks: Mapping[str, Ask]) -> None:
        job, pool = self.job, self.plans.pool
        self.plans.prepare((name, key) for name in asks for key in job.tests)
        paces = {name: self._pace(name, ask.residuals) for name, ask in asks.items()}
        values = {name: job.spaces[name].tested_values(ask.points) for name, ask in asks.items()}
        means = {name: job.spaces[name].mean_values(ask.points) for name, ask in asks.items()}

        def task(name: str, rows: np.ndarray) -> Task:
            arguments = name, paces[name].solvers, values[name][rows], self.scoring, asks[name].residuals
            return job.task(tasks.timed, tasks.score, *arguments, timeout=paces[name].allowance(len(rows)))

        held: dict[str, list[Batch]] = {name: [] for name in asks}
        every_row = {name: np.arange(len(ask.points)) for name, ask in asks.items()}
        with self._console.bar(what, sum(map(len, every_row.values()))) as count:
            for name, rows, outcome in in_batches(pool, every_row, paces, task):
                held[name].append(self._batch(asks[name], rows, means[name][rows], outcome))
                # Results that came in together are stored together, so a slow disk does not hold up many ranks.
                for each in () if pool.backlog else held:
                    self._store_or_stop(each, asks[each], held[each])
                if not isinstance(outcome, Failure):
                    self.on_pace(name, len(rows), paces[name].latest)
                count(len(rows))
        for name, ask in asks.items():
            self._store_or_stop(name, ask, held[name])
            self._simulations(name, ask.residuals).merge()

    def _batch(self, ask: Ask, rows: np.ndarray, values: np.ndarray, outcome: Any) -> Batch:
        overran = np.full(len(rows), np.inf)
        if not isinstance(outcome, Failure):
            return Batch(ask.points[rows], values, outcome[0], overran, outcome[1])
        misfits = Misfits.blank(1, len(self._judge.terms))
        misfits.problem[0] = outcome.message
        overran[0] = self.plans.timeout if outcome.kind == "timeout" else np.inf
        residuals = np.full((1, self._judge.slices[-1].stop), np.nan, dtype=np.float32) if ask.residuals else None
        return Batch(ask.points[rows], values, misfits, overran, residuals)

    def _store_or_stop(self, name: str, ask: Ask, held: list[Batch]) -> None:
        """Failures are kept only once the class has worked, so that mending the model needs no new folder."""
        if not held:
            return
        has_worked = any(own.has_success for (other, _), own in self._stored.items() if other == name)
        if has_worked or not all(batch.misfits.failed.all() for batch in held):
            self._simulations(name, ask.residuals).add(Batch.joined(held))
            held.clear()
        elif (failed := sum(map(len, held))) >= min(_FIRST_FEW, len(ask.points)):
            p = self.job.candidates(name, held[0].parameters)[0]
            raise SimulationError(
                f"class {name!r}: the first {failed} candidates all failed, so the study stops. "
                f"With {', '.join(f'{key}={value:.6g}' for key, value in p.items())}: {held[0].misfits.problem[0]}"
            )
