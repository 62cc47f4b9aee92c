"""One time history in OpenSees, by default with Newmark's average acceleration."""

from typing import Any

import numpy as np

from ...errors import SimulationError
from ...experiments.time_history import HistoryCase
from ...models.layout import FIRST_TAG
from ...models.sensors import Acceleration
from ...models.structure import Structure
from ...models.units import in_si
from ..protocols import COLLAPSED, FAR
from . import loading, massless
from .building import Built
from .dashpots import complete_tangent
from .nodal import inertia, nodal, set_nodal
from .reading import Readings
from .settings import NEWMARK, SMALL
from .stepping import Stuck

_INSTANT = 1e-4  # of a step; in a much shorter one, rounding swamps whatever has no mass
_FALLEN = 0.1  # of its height: a model that has moved this far when the analysis fails has collapsed


def simulate(built: Built, case: HistoryCase, step: float, loops: bool) -> np.ndarray:
    """The sensors' readings in SI, (samples, sensors), followed with `loops` by the devices' own."""
    ops, layout, grid = built.ops, built.layout, case.grid(step)
    built.ties.settle(driving=True)
    readings = Readings(built, case, loops)
    time = step * np.arange(grid.reads[-1] + 2)
    series = [case.timeline.inputs(drive, time) for drive in case.drives]
    loading.apply(built, case.drives, series, step, _needs_rig(built))
    if built.moved and not built.modally_damped:  # OpenSees cannot analyse a model whose every motion is imposed
        ops.node(FIRST_TAG, *[0.0] * layout.ndm, "-ndf", 1, "-mass", 1.0)
    complete_tangent(ops, built.record)
    light = massless.columns(built, readings.simple)
    rigid = loading.rigid_motions(built, case.drives)
    units = [in_si(built.model.units, drive.channel.unit) for drive in case.drives]
    ground = np.column_stack([own[:, 0] for own in series]) / units  # `rigid` is zero for the other drives
    acceleration = -ground[0] @ rigid
    is_loaded = any(own[0].any() for drive, own in zip(case.drives, series, strict=True) if drive.kind != "ground")
    if is_loaded or _is_dragged(built, acceleration):
        _start_suddenly(built, _INSTANT * step)
    elif acceleration.any():
        set_nodal(layout, ops.setNodeAccel, acceleration, built.free & (acceleration != 0))

    paths = _step_through(built, grid.reads.tolist(), step, readings, [readings.simple[i] for i in light])
    columns = readings.columns
    for column, path in zip(light, paths.T, strict=True):
        columns[:, column] = massless.rate(readings.simple[column], path, step, case.timeline)[grid.reads]
    for column, sensor in enumerate(readings.simple):
        if isinstance(sensor, Acceleration):  # OpenSees's is relative to the ground
            columns[:, column] += ground[grid.reads] @ rigid[:, layout.index(sensor.node, sensor.dof)]
    return grid.at_samples(readings.combined(columns))


def _is_dragged(built: Built, acceleration: np.ndarray) -> bool:
    """Whether the supports pass their `acceleration` on at once, through an element's consistent mass."""
    if not acceleration.any():
        return False
    forces = np.abs(inertia(built.ops, built.layout, acceleration * ~built.free))
    return bool(forces[built.free].max(initial=0.0) > 1e-6 * forces.max())


def _needs_rig(built: Built) -> bool:
    """Whether a driven node has a beam with sections beside it, and the analysis is one that a rig can guide."""
    ops, driven = built.ops, built.ties.driven
    if not driven or built.modally_damped or isinstance(built.model, Structure):
        return False
    name, *factors = built.needs.with_users(built.users_settings("Transient"), "Transient")["integrator"]
    if name != "Newmark" or len(factors) != 2 or abs(factors[0] - factors[1] - 0.5) < 0.01:
        return False
    nodes = {node for dof in driven for node, _ in built.ties.followers(dof)}
    beside = [element for element in ops.getEleTags() if not nodes.isdisjoint(ops.eleNodes(element))]
    return any(ops.eleResponse(element, "integrationPoints") for element in beside)


def _step_through(built: Built, reads: list[int], step: float, readings: Readings, followed: list[Any]) -> np.ndarray:
    """Take the `readings` at the steps `reads`. Returns the `followed` sensors' displacements at every step."""
    settings = built.needs.with_users(built.users_settings("Transient"), "Transient")
    stepper = built.stepper(settings, step)
    if _can_keep_factorisation(built):
        stepper.keep_factorisation()
    wanted, paths = set(reads), []
    try:
        for target in range(reads[-1] + 1) if followed else reads:
            stepper.advance(target)
            if followed:
                paths.append([built.ops.nodeDisp(sensor.node, sensor.dof) for sensor in followed])
            if target in wanted:
                readings.take()
    except Stuck as stuck:
        height = np.ptp(built.layout.coordinates[:, -1]) * in_si(built.model.units, "m")
        has_fallen = not built.moved and 0 < _FALLEN * height < built.largest_displacement()
        raise SimulationError(f"{COLLAPSED}: {stuck}" if has_fallen else str(stuck)) from None
    if not (largest := built.largest_displacement()) < FAR:
        has_fallen = settings["integrator"] == NEWMARK and np.isfinite(largest)  # another scheme may be at fault
        raise SimulationError(f"{COLLAPSED}: the response diverged" if has_fallen else "the response diverged")
    return np.reshape(paths, (len(paths), len(followed)))


def _can_keep_factorisation(built: Built) -> bool:
    """Whether the first tangent may serve every step. A power law's is so steep at rest that it fakes convergence."""
    if not isinstance(built.model, Structure) or built.layout.size <= SMALL:
        return False
    return all(device.law.kind.smooth or device.law.kind.materials is None for device in built.model.devices)


def _start_suddenly(built: Built, instant: float) -> None:
    """Find the state at time zero when a load or a motion starts away from zero. OpenSees would take it to be rest.

    A negligible step lets whatever has no mass jump into place, and a second gives the others their acceleration.
    """
    ops, layout, free = built.ops, built.layout, built.free
    velocity, still, light = nodal(layout, ops.nodeVel), np.zeros(layout.size), massless.everywhere(built)

    def solve() -> int:
        for _ in range(2):
            set_nodal(layout, ops.setNodeVel, velocity, free)
            set_nodal(layout, ops.setNodeAccel, still, free)
            ops.setTime(-instant)
            built.stepper(built.needs.defaults("Transient"), instant, with_devices=False).advance(0)
        return 0

    solve()
    if built.devices and built.devices.balance(solve, instant):
        raise SimulationError("the devices find no equilibrium at t = 0 s, where the excitation starts away from zero")
    set_nodal(layout, ops.setNodeAccel, still, light)
