"""The reduced engine for an `OpenSeesModel` or a `Script`: converted, and held to OpenSees before it is trusted."""

from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

import numpy as np

from ...experiments.modal import ModalCase
from ...experiments.protocols import Case
from ...experiments.static import StaticCase
from ...experiments.time_history import HistoryCase
from ...models.layout import Layout
from ...models.models import OpenSeesModel
from ...models.protocols import Model
from ...models.values import Parameters, WatchedParameters
from ...parallel.pool import Failure
from ..difference import difference
from ..opensees.engine import OpenSeesEngine
from ..opensees.solver import OpenSeesSolver
from ..protocols import Call, CaseKey, Inspection, Plan, Planning, Subject, Unsupported, respond_to, unsettled_sensors
from ..reduced.engine import objection_to

_PROBES = 4


class SpringEngine:
    name = "reduced"

    def objection(self, model: Model, case: Case) -> str:
        if objection := objection_to(case):
            return objection
        if not isinstance(model, OpenSeesModel):
            return "the reduced engine runs only a Structure, an OpenSeesModel or a Script"
        return "" if isinstance(case, HistoryCase | StaticCase | ModalCase) else f"it has no {case.kind} analysis"

    def inspect(
        self,
        model: Any,
        cases: Mapping[CaseKey, Case],
        tried: Sequence[Case],
        p: WatchedParameters,
        probe: int,
        earlier: Inspection | None = None,
    ) -> Inspection:
        return OpenSeesEngine().inspect(model, cases, tried, p, probe, earlier)

    def preload(self, pairs: Sequence[tuple[Any, Case]], say: Callable[[str], object]) -> None:
        """Import the engine, so that forked workers have it. Each compiles a model's kernel itself, which is quick."""
        from . import conversion  # noqa: F401

    def plan(self, subject: Subject) -> Planning:
        model, thrifty = subject.model, subject.thrifty
        probes = subject.sound[: 1 if thrifty else _PROBES]
        step = (model.step or subject.inspection.step) if isinstance(subject.case, HistoryCase) else None
        arguments = probes, subject.units, step, not thrifty
        memo = f"conversion at {len(probes)} probes" if thrifty else ""
        (found,) = yield [Call(_convert, arguments, runs=len(probes) + (not thrifty), memo=memo, compiles=True)]
        if isinstance(found, Failure):
            raise Unsupported(f"it could not be converted ({found.message})")
        if found["refusal"]:
            raise Unsupported(found["refusal"])
        yield from _hold_to_opensees(subject, probes, found["tests"])

        from .conversion import settings_for
        from .solver import SpringSolver
        from .tape import Tape

        def solver(step: float) -> SpringSolver:
            tape = Tape(*found["tape"]) if found["tape"] else None
            batch = found["batch"] if tape else min(found["batch"], 256)
            return SpringSolver(
                settings_for(model, subject.case, Layout(*found["layout"]), step), tape, OpenSeesSolver(step), batch
            )

        step = found["step"]
        if isinstance(subject.case, ModalCase):
            return Plan(self.name, solver(step), None, found["parts"])
        in_time = isinstance(subject.case, HistoryCase)
        description = found["parts"] + (f", step {step:.4g} s" if in_time else f", {round(1 / step)} to a load step")
        return Plan(
            self.name,
            solver(step),
            solver(step / 2),
            description,
            model.tolerance,
            max(found["errors"], default=None),
            unsettled=unsettled_sensors(subject.case, found["errors"], model.tolerance),
            step=step if in_time else None,
        )


def _hold_to_opensees(
    subject: Subject, probes: Sequence[Parameters], tests: Sequence[Sequence[Any]]
) -> Generator[list[Call], list[Any], None]:
    """Both engines take the same steps, so they should agree at any step, unless OpenSees had to cut a long one."""
    units = subject.case.channel_units(subject.units)
    while tests:
        runs = [test[0] for test in tests]
        outcomes = yield [
            Call(_in_opensees, (probes[probe], factor, step), runs=1, memo=f"check {probe} {factor!r} {step!r}")
            for probe, factor, step, _ in runs
        ]
        failed = []
        for test, outcome in zip(tests, outcomes, strict=True):
            gap = np.nan
            if not isinstance(outcome, Failure):
                gap = min(difference(ours[None], outcome[None], units) for ours in test[0][3])
            if gap <= subject.model.tolerance:
                continue
            others = [run for run in test[1:] if np.isnan(gap) or run[1] == test[0][1]]  # gentler only after a failure
            if subject.thrifty or not others:
                raise Unsupported(
                    "it could not be checked, as OpenSees fails at a probe"
                    if np.isnan(gap)
                    else f"its conversion differs from OpenSees by {gap:.2%} at a probe"
                )
            failed.append(others)
        tests = failed


def _convert(model: OpenSeesModel, case: Case, *arguments: Any) -> dict[str, Any]:
    from .conversion import convert

    return convert(model, case, *arguments)


def _in_opensees(model: OpenSeesModel, case: Case, p: Parameters, factor: float, step: float) -> np.ndarray:
    from .conversion import amplified

    return respond_to(model, amplified(case, factor), OpenSeesSolver(step), [p]).values[0]
