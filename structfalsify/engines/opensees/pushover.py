"""A pushover in OpenSees: a pattern of forces, scaled so that one node follows a displacement."""

from typing import Any

import numpy as np

from ...errors import InputError, SimulationError
from ...experiments.protocols import Case
from ...models.excitations import Drive
from ...models.layout import FIRST_TAG
from ...models.units import in_si
from ..protocols import FAR
from .building import Built
from .loading import load_nodes
from .reading import Readings
from .settings import Settings, default_test, fallbacks, give
from .stepping import Stuck, take_step

_MISS = 1e-6  # of the largest displacement: how far the controlled node may be from where it was sent


def simulate(built: Built, case: Case, path: np.ndarray, parts: int, loops: bool) -> np.ndarray:
    """The sensors' readings in SI at each displacement of `path` [SI], which is reached in `parts`."""
    ops, (drive,) = built.ops, case.drives
    if built.devices and built.devices.is_stepped:
        raise InputError("a pushover with a pattern needs devices that are OpenSees materials; leave out the pattern")
    built.ties.settle(driving=True)
    readings = Readings(built, case, loops)
    ops.timeSeries("Linear", FIRST_TAG + 1)
    ops.pattern("Plain", FIRST_TAG + 1, FIRST_TAG + 1)
    load_nodes(ops, built.layout, built.layout.spread(drive))
    path = path / in_si(built.model.units, drive.channel.unit)
    control = _Control(built, drive, _MISS * float(np.abs(path).max()))
    for step, change in enumerate(np.diff(path, prepend=0.0).tolist(), 1):
        try:
            for _ in range(parts if change else 0):
                take_step(control.attempt, change / parts)
        except Stuck:
            raise SimulationError(f"no convergence in load step {step} of the pushover") from None
        readings.take()
    if not built.largest_displacement() < FAR:
        raise SimulationError("the response diverged")
    return readings.combined(readings.columns)


class _Control:
    """Steps under ``DisplacementControl``."""

    def __init__(self, built: Built, drive: Drive, slack: float) -> None:
        self._ops: Any = built.ops
        self._dof, self._slack = _leader(built, drive), slack
        self._settings = built.needs.with_users(built.users_settings("Static"), "Static")
        self._fallbacks = fallbacks(self._settings, default_test(built.definition.metre, built.layout.size))
        self._defined: Settings | None = None

    def attempt(self, change: float, in_other_ways: bool) -> bool:
        return any(self._step(way, change) for way in [self._settings, *self._fallbacks * in_other_ways])

    def _step(self, settings: Settings, change: float) -> bool:
        ops, integrator = self._ops, ("DisplacementControl", *self._dof, change)
        if settings is self._defined:
            ops.integrator(*integrator)
        else:
            give(ops, settings | {"integrator": integrator})
        target = ops.nodeDisp(*self._dof) + change
        has_failed = ops.analyze(1)
        self._defined = None if has_failed else settings
        if not has_failed and not abs(ops.nodeDisp(*self._dof) - target) <= self._slack:
            node, dof = self._dof
            raise SimulationError(f"the pushover lost control of node {node} along dof {dof}; control an untied node")
        return not has_failed


def _leader(built: Built, drive: Drive) -> tuple[int, int]:
    """The controlled dof, or the one that it copies. OpenSees numbers a constrained node's dofs in another order."""
    node, dof = int(drive.control or 0), drive.dof
    if not built.free[built.layout.index(node, dof)]:
        raise InputError(f"the pushover controls node {node} along dof {dof}, which is fixed; control a free node")
    for tie in built.ties.given:
        row = tie.rows.get(dof, {}) if tie.slave == node else {}
        if [factor for factor in row.values() if factor] == [1.0]:
            return tie.master, max(row, key=row.__getitem__)
    return node, dof
