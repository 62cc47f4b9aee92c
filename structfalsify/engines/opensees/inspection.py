"""Build a model at probe parameters: refuse what cannot work, warn of what is unclear, and fingerprint its commands."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

from ...errors import InputError, SimulationError
from ...experiments.protocols import Case
from ...experiments.time_history import HistoryCase
from ...models.laws.definition import RefusedValues
from ...models.laws.linearising import law_signature
from ...models.layout import Layout
from ...models.models import OpenSeesModel
from ...models.structure import Structure
from ...models.values import Parameters, WatchedParameters
from ...parallel.loader import opensees
from ..protocols import CaseKey, Inspection, has_rates
from . import massless
from .attachments import check_elements, loop_units, sensor_units
from .building import Built
from .definition import Definition, stages_of
from .doubts import doubts, refuse_commands
from .recording import Recording
from .settings import asks_for_static


def inspect(
    model: Structure | OpenSeesModel,
    cases: Mapping[CaseKey, Case],
    p: WatchedParameters,
    index: int,
    earlier: Inspection | None = None,
) -> Inspection:
    ops, given, numbers = opensees(), p, []
    if isinstance(model, Structure):
        given = WatchedParameters(model.builder_parameters(p))
        try:
            numbers = [number for device in model.devices for number in law_signature(device.law, p, model.units)]
        except RefusedValues as error:
            if index:  # a rare draw may fail; a typical one may not
                raise SimulationError(str(error)) from None
            raise
        if earlier and not earlier.groups:  # its builder reads no parameter, so it would build the same again
            ((digest, _),) = earlier.fingerprints.values()
            return replace(earlier, fingerprints={str(index): [digest, numbers]}, read=frozenset(p.read))
    definition = Definition(ops, model.units)
    definition.define(*stages_of(model, given))
    if analysis := getattr(model, "analysis", None):
        definition.choose_solver(analysis)
    refuse_commands(definition, bool(analysis))
    layout, is_static = Layout.of(ops), bool(analysis) and asks_for_static(definition.settings)
    units = {key: sensor_units(layout, model, case, is_static) for key, case in cases.items()}
    for case in cases.values():
        check_elements(ops, layout, model, case, definition.record)
    digest = Recording([command for stage in definition.stages for command in stage]).digest()
    found = Inspection({str(index): [digest, numbers]}, frozenset(p.read), units, size=layout.size)
    if isinstance(model, Structure):
        found = _with_groups_and_devices(found, model, layout, p, given)
    if index:
        return found
    built = cache(partial(Built.of, definition, model, Parameters(dict.items(p)), at_rest_only=True))
    notes, warnings = doubts(definition, layout, built, list(cases.values()))
    kinked = {
        key: massless.kinked(built(), case)
        for key, case in cases.items()
        if isinstance(case, HistoryCase) and any(drive.is_kinked for drive in case.drives) and has_rates(units[key])
    }
    return replace(found, kinked=kinked, notes=(*found.notes, *notes), warnings=(*found.warnings, *warnings))


def _with_groups_and_devices(found: Inspection, model: Structure, layout: Layout, p: Any, given: Any) -> Inspection:
    declared = model.group_values(p)
    if unread := [group for group in declared if group not in given.read]:
        raise InputError(f"the builder never reads the group {unread[0]!r}; remove it or correct its name")
    names = [d.name + f" axis {a + 1}" * (d.law.kind.axes > 1) for d in model.devices for a in range(d.law.kind.axes)]
    return replace(
        found,
        read=frozenset(p.read | (given.read - set(declared))),
        groups=tuple(sorted(given.read & set(dict.keys(given)))),
        loop_names=names,
        loop_units=loop_units(layout, model),
    )
