"""The reduced engine: a linear structure with devices, stepped many candidates at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...experiments.protocols import Case
from ...experiments.static import StaticCase
from ...experiments.time_history import HistoryCase
from ...models.laws.definition import RefusedValues
from ...models.protocols import Model
from ...models.structure import Structure
from ...models.values import Parameters, WatchedParameters
from ...parallel.pool import Failure
from ...portable import system
from ..opensees.inspection import inspect
from ..protocols import Call, CaseKey, Inspection, Plan, Planning, Subject, Unsupported


def objection_to(case: Case) -> str:
    """Why no kind of model can take this case on the reduced engine, or "" if one may."""
    is_pushover = any(drive.kind == "pushover" for drive in case.drives)
    return "the reduced engine does not scale a pattern of forces to a displacement" if is_pushover else ""


class ReducedEngine:
    name = "reduced"

    def objection(self, model: Model, case: Case) -> str:
        return objection_to(case) or (
            "" if isinstance(model, Structure) else "the reduced engine runs only a Structure"
        )

    def inspect(
        self,
        model: Any,
        cases: Mapping[CaseKey, Case],
        tried: Sequence[Case],
        p: WatchedParameters,
        probe: int,
        earlier: Inspection | None = None,
    ) -> Inspection:
        return inspect(model, cases, p, probe, earlier)

    def preload(self, pairs: Sequence[tuple[Structure, Case]], say: Callable[[str], object]) -> None:
        """Load or compile the kernel and the laws, so that forked workers inherit them."""
        stepped = [model for model, case in pairs if isinstance(case, HistoryCase)]
        if stepped:
            from . import compiling

            compiling.preload({device.law.kind for model in stepped for device in model.devices}, say)

    def plan(self, subject: Subject) -> Planning:
        if isinstance(subject.case, StaticCase):
            for device in (device for device in subject.model.devices if device.law.kind.elastic is None):
                raise Unsupported(
                    f"its device {device.name!r} is not linear, as the reduced engine's load cases must be"
                )
        (outcome,) = yield [Call(_plan, (subject.probes, subject.inspection, subject.units))]
        if isinstance(outcome, Plan):
            return outcome
        raise Unsupported(outcome.message if isinstance(outcome, Failure) else outcome)


@system.reusing_memory()
def _plan(
    model: Structure, case: Any, probes: Sequence[Parameters], inspection: Inspection, units: list[str]
) -> Plan | str:
    """A plan, or the reason why there is none."""
    from .planning import HistoryPlanner, modal_plan, static_plan
    from .reduction import Reduction

    probes = [p for p in probes if _is_in_range(model, p)]
    commands = sorted({commands for commands, _ in inspection.fingerprints.values()})
    try:
        reduction = Reduction(model, case, probes, "".join(commands), inspection.groups, inspection.size)
        if isinstance(case, HistoryCase):
            return HistoryPlanner(reduction, probes, units).plan()
        return static_plan(reduction, units) if isinstance(case, StaticCase) else modal_plan(reduction)
    except Unsupported as reason:
        return str(reason)


def _is_in_range(model: Structure, p: Parameters) -> bool:
    try:
        for device in model.devices:
            device.law.numbers(p)
    except RefusedValues:
        return False
    return True
