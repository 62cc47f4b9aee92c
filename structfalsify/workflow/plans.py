"""Choose an engine and a resolution for each class and case."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engines.difference import difference
from ..engines.planning import plan_with
from ..engines.protocols import Call, CaseKey, Inspection, Plan, Planning, Solver, Subject, Unsupported, respond_to
from ..engines.registry import ENGINES, engines_for
from ..errors import InputError
from ..parallel.pool import Failure, Pool, Task
from ..store.fingerprints import ClassFingerprint, case_digest, digest
from ..store.folder import RunFolder
from .batches import SET_UP
from .job import Job, raise_if_bad_input
from .tasks import on_case

Pair = tuple[str, CaseKey]

_SCALED_TOLERANCE = 0.01  # of a response in a suite, whose records scatter by tens of percent


def preload(job: Job, choice: str, say: Callable[[str], object]) -> None:
    """Refuse an engine that cannot run these models, and have the others load what they need before workers start."""
    pairs = [(name, item.model, case) for name, item in job.classes.items() for case in job.cases.values()]
    able = [engines_for(*pair, choice) for pair in pairs]
    for engine in ENGINES:
        if own := [(model, case) for (_, model, case), engines in zip(pairs, able, strict=True) if engine in engines]:
            engine.preload(own, say)


@dataclass(eq=False)
class Plans:
    """Makes plans when they are first needed.

    Attributes
    ----------
    choices
        By class, the engine that was asked for.
    folder
        Keeps what is costly to find, such as OpenSees's step, between runs.
    runs
        How often planning ran each class in each case, in this run or in the one that the folder remembers.
    """

    job: Job
    pool: Pool
    inspections: Mapping[str, Inspection]
    choices: Mapping[str, str]
    timeout: float | None = None
    say: Callable[[str], object] = lambda text: None
    folder: RunFolder | None = None
    thrifty: bool = False
    runs: Counter[Pair] = field(default_factory=Counter, init=False)
    _plans: dict[Pair, Plan] = field(default_factory=dict, init=False)

    def __getitem__(self, pair: Pair) -> Plan:
        self.prepare([pair])
        return self._plans[pair]

    def units(self, name: str, key: CaseKey) -> list[str]:
        """The SI unit of each channel of a case."""
        return self.job.cases[key].channel_units(self.inspections[name].units[key])

    def prepare(self, pairs: Iterable[Pair]) -> None:
        """Plan these side by side, so that the workers share the work."""
        planning = {pair: self._planning(*pair) for pair in pairs if pair not in self._plans}
        outcomes: dict[Pair, Any] = dict.fromkeys(planning)
        while outcomes:
            calls = {}
            for pair, own in outcomes.items():
                try:
                    calls[pair] = planning[pair].send(own)
                except StopIteration as end:
                    self._plans[pair] = end.value
            found = iter(self._call([(pair, call) for pair, own in calls.items() for call in own]))
            outcomes = {pair: [next(found) for _ in own] for pair, own in calls.items()}

    def prepare_scaled(self, names: Sequence[str], families: Iterable[Sequence[CaseKey]]) -> None:
        """Plan families of cases that differ only in amplitude, each listed from the weakest to the strongest.

        Planning may cost more than the runs themselves, so a family takes the plan of its strongest case, provided
        that this holds in the weakest too. The cases of any other family are planned one by one, when they are needed.
        """
        groups = [(name, keys) for keys in families for name in names if (name, keys[0]) not in self._plans]
        self.prepare((name, keys[-1]) for name, keys in groups)
        calls, checked = [], []
        for name, keys in groups:
            plan = self._plans[name, keys[-1]]
            if len(keys) > 2 and plan.finer is not None and (plan.error or 0.0) <= 2 * plan.tolerance:
                arguments = plan.solver, plan.finer, self._subject(name, keys[0]).sound[:1], self.units(name, keys[0])
                memo = f"{plan.description} of {case_digest(self.job.cases[keys[-1]])}"
                calls.append(((name, keys[0]), Call(_change_when_finer, arguments, runs=2, memo=memo, compiles=True)))
                checked.append((name, keys, plan))
        for (name, keys, plan), change in zip(checked, self._call(calls), strict=True):
            if not isinstance(change, Failure) and change <= max(2 * plan.tolerance, _SCALED_TOLERANCE):
                self._plans.update({(name, key): plan for key in keys})

    def _planning(self, name: str, key: CaseKey) -> Planning:
        """The plan of the first engine that can run it."""
        subject, reason = self._subject(name, key), ""
        engines = engines_for(name, subject.model, subject.case, self.choices[name])
        for engine in engines:
            if reason and engine.name != "reduced":
                self.say(f"Class {name!r} runs on the {engine.name} engine, since {reason}")
            try:
                plan = yield from plan_with(engine, subject)
            except Unsupported as unsupported:
                reason = reason or str(unsupported)
                continue
            if not reason or engine.name == "reduced":
                return plan
            return replace(plan, description=f"{plan.description} (not reduced, since {reason.splitlines()[0]})")
        raise InputError(f"class {name!r} cannot run on the {engines[-1].name} engine: {reason}; use the engine 'auto'")

    def _subject(self, name: str, key: CaseKey) -> Subject:
        job, inspection = self.job, self.inspections[name]
        values = job.probes(name)
        probes = job.candidates(name, _distinct(values))
        sound = job.candidates(name, _distinct(values[sorted(map(int, inspection.fingerprints))]))
        model, units, kinked = job.classes[name].model, inspection.units[key], inspection.kinked.get(key, ())
        return Subject(name, model, job.cases[key], probes, sound, inspection, units, self.thrifty, self.say, kinked)

    def _call(self, calls: list[tuple[Pair, Call]]) -> list[Any]:
        keys = [self._memo_key(*entry) for entry in calls]
        kept = [self.folder.recall(key) if self.folder and key else None for key in keys]
        outcomes = [own and own[0] for own in kept]
        missing = [position for position, own in enumerate(kept) if own is None]
        for index, outcome in self.pool.imap(self._task(*calls[position]) for position in missing):
            position = missing[index]
            raise_if_bad_input(outcome, calls[position][0][0])
            outcomes[position] = outcome
            if self.folder and keys[position] and not isinstance(outcome, Failure):
                self.folder.keep(keys[position], [outcome])
        for pair, call in calls:
            self.runs[pair] += call.runs
        return outcomes

    def _task(self, pair: Pair, call: Call) -> Task:
        allowed = self.timeout * call.runs + SET_UP * call.compiles if self.timeout and call.runs else None
        return self.job.task(on_case, *pair, call.function, *call.args, timeout=allowed)

    def _memo_key(self, pair: Pair, call: Call) -> str:
        if not (call.memo and self.folder):
            return ""
        model = ClassFingerprint.of(self.job.classes[pair[0]], self.inspections[pair[0]])
        return digest("plan", model.digest, case_digest(self.job.cases[pair[1]]), call.memo)


def _change_when_finer(model: Any, case: Any, solver: Solver, finer: Solver, probes: Any, units: list[str]) -> float:
    coarse, fine = (respond_to(model, case, own, probes) for own in (solver, finer))
    return np.inf if any(coarse.problems + fine.problems) else difference(coarse.values, fine.values, units)


def _distinct(values: np.ndarray) -> np.ndarray:
    return values[np.sort(np.unique(values, axis=0, return_index=True)[1])]
