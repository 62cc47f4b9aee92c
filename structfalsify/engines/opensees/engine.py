"""The opensees engine: any model, at OpenSees's own speed."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from ...experiments.modal import ModalCase
from ...experiments.protocols import Case
from ...experiments.time_history import HistoryCase
from ...models.models import OpenSeesModel
from ...models.protocols import Model
from ...models.script.script import Script
from ...models.structure import Structure
from ...models.values import Parameters, WatchedParameters
from ...parallel.pool import Failure
from ..halving import Halving
from ..protocols import Call, CaseKey, Inspection, Plan, Planning, Subject, respond_to, unsettled_sensors
from .inspection import inspect
from .scripts import inspect_with_files
from .solver import OpenSeesSolver

_TOLERANCE = 0.003


class OpenSeesEngine:
    name = "opensees"

    def objection(self, model: Model, case: Case) -> str:
        return "" if isinstance(model, Structure | OpenSeesModel) else "it is not written in OpenSees commands"

    def inspect(
        self,
        model: Any,
        cases: Mapping[CaseKey, Case],
        tried: Sequence[Case],
        p: WatchedParameters,
        probe: int,
        earlier: Inspection | None = None,
    ) -> Inspection:
        if isinstance(model, Script):
            return inspect_with_files(model, cases, p, probe)
        return inspect(model, cases, p, probe, earlier)

    def preload(self, pairs: Sequence[tuple[Any, Case]], say: Callable[[str], object]) -> None:
        """OpenSees is loaded in the workers alone, where it may crash."""

    def plan(self, subject: Subject) -> Planning:
        model = subject.model
        if isinstance(subject.case, ModalCase):
            return Plan(self.name, OpenSeesSolver(), None, "ops.eigen")
        tolerance = max(model.tolerance, _TOLERANCE) if isinstance(model, Structure) else model.tolerance
        in_time = isinstance(subject.case, HistoryCase)
        step = (model.step or subject.inspection.step) if in_time else None
        errors: list[float] = []
        if step is None:
            step, errors = yield from _converged_step(subject, tolerance)
        return Plan(
            self.name,
            OpenSeesSolver(step),
            OpenSeesSolver(step / 2),
            f"step {step:.4g} s" if in_time else f"static, {round(1 / step)} to a load step",
            tolerance,
            max(errors, default=None),
            unsettled=unsettled_sensors(subject.case, errors, tolerance),
            step=step if in_time else None,
        )


def _converged_step(subject: Subject, tolerance: float) -> Generator[list[Call], list[Any], tuple[float, list[float]]]:
    """The step, and each sensor's estimated error."""
    case, probes = subject.case, subject.sound[: 1 if subject.thrifty else 2]
    failed = np.full((len(case.axis), len(case.sensors)), np.nan)
    if isinstance(case, HistoryCase):
        subject.say(f"Choosing the OpenSees step for class {subject.name!r} (the model's step= skips this)")
    halving = Halving(case, tolerance, subject.units)
    while not halving.done:
        step = halving.step
        outcomes = yield [Call(_response, (step, p), runs=1, memo=f"step {step!r} {i}") for i, p in enumerate(probes)]
        halving.add(np.array([failed if isinstance(outcome, Failure) else outcome for outcome in outcomes]))
    return halving.chosen, halving.errors.tolist()


def _response(model: Any, case: Case, step: float, p: Parameters) -> np.ndarray:
    return respond_to(model, case, OpenSeesSolver(step), [p]).values[0]
