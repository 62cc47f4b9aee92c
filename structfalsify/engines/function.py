"""The engine that runs a `FunctionModel`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, SimulationError
from ..experiments.modal import ModalCase
from ..experiments.protocols import Case
from ..experiments.static import StaticCase
from ..modal.modes import Modes
from ..models.models import FunctionModel, Request
from ..models.protocols import Model
from ..models.values import Parameters, WatchedParameters
from ..records.channel import find_channel
from .protocols import CaseKey, Inspection, Plan, Planning, Responses, Subject


class FunctionEngine:
    name = "function"

    def objection(self, model: Model, case: Case) -> str:
        return "" if isinstance(model, FunctionModel) else "it is no FunctionModel"

    def inspect(
        self,
        model: FunctionModel,
        cases: Mapping[CaseKey, Case],
        tried: Sequence[Case],
        p: WatchedParameters,
        probe: int,
        earlier: Inspection | None = None,
    ) -> Inspection:
        numbers: list[float] = []
        for case in tried:
            try:
                values = FunctionSolver().respond(model, case, [p]).values[0]
            except InputError as error:  # a solver may leave bad output now and then
                return Inspection(refusal=str(error))
            numbers += _signature(np.clip(np.nan_to_num(values), -1e30, 1e30))
        units = {key: [sensor.si_unit(False) for sensor in case.sensors.values()] for key, case in cases.items()}
        # With a version string the author answers for changes, which lets a solver with noise in it resume.
        return Inspection({str(probe): ["", [] if model.version else numbers]}, frozenset(p.read), units)

    def preload(self, pairs: Sequence[tuple[Any, Case]], say: Callable[[str], object]) -> None:
        """There is nothing to load."""

    def plan(self, subject: Subject) -> Planning:
        yield []
        solver = FunctionSolver(proven=bool(subject.inspection.read))
        return Plan(self.name, solver, None, "the model's own solver")


@dataclass(frozen=True)
class FunctionSolver:
    """Once the function is `proven` to work, output that is missing or cut short is one candidate's failure."""

    proven: bool = False
    batch = 0

    def respond(self, model: FunctionModel, case: Case, draws: Sequence[Parameters], loops: bool = False) -> Responses:
        values = np.empty((len(draws), len(case.axis), len(case.channels)))
        try:
            for own, p in zip(values, draws, strict=True):
                if isinstance(case, ModalCase):
                    own[:] = case.compare(*self.modes(model, case, p))
                else:
                    _fill(own, model, case, p)
        except InputError as error:
            if self.proven:
                raise SimulationError(str(error)) from None
            raise
        return Responses(values, [""] * len(draws))

    def modes(self, model: FunctionModel, case: ModalCase, p: Parameters) -> tuple[np.ndarray, np.ndarray]:
        modes = model.modes(p) if model.modes else None
        if not isinstance(modes, Modes):
            raise InputError("FunctionModel: a modal case needs a `modes` function that returns sf.Modes")
        columns = [find_channel(modes.sensors, name, "the FunctionModel's modes") for name in case.sensors]
        shapes = np.zeros((len(modes), 0)) if modes.shapes is None else modes.shapes
        return modes.frequencies[: case.count], shapes[: case.count, columns]


def _fill(values: np.ndarray, model: FunctionModel, case: Any, p: Parameters) -> None:
    if model.response is None:
        raise InputError("FunctionModel: a time history or a static test needs a `response` function")
    excitation = case.load if isinstance(case, StaticCase) else case.timeline.excitation
    returned = model.response(p, Request(excitation, case.sensors, case.axis.copy()))
    for column, name in enumerate(case.sensors):
        if not isinstance(returned, Mapping) or np.shape(returned.get(name, ())) != values.shape[:1]:
            raise InputError(
                f"FunctionModel: the function must return a mapping with {len(values)} values for sensor {name!r}, "
                "one for each of request.time"
            )
        values[:, column] = returned[name]


def _signature(values: np.ndarray) -> list[float]:
    """Each channel's size, and its distance from a fixed chirp of that size, which a change of sign or order moves."""
    size = np.sqrt(np.mean(values**2, axis=0))
    chirp = np.cos(np.arange(len(values)) ** 1.5)[:, None] * size
    return [*size.tolist(), *np.sqrt(np.mean((values - 2 * chirp) ** 2, axis=0)).tolist()]
