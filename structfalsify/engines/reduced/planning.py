"""Choose the reduced engine's basis and step by convergence checks on probe candidates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...experiments.time_history import HistoryCase
from ...experiments.timeline import MAX_STEPS
from ...models.laws.linearising import at_rest, law_signature
from ...models.structure import Structure
from ...models.units import in_si
from ...models.values import Parameters
from ..difference import differences
from ..protocols import Plan, Unsupported, unsettled_sensors
from . import cache
from .eigen import EigenSolver
from .reduction import EIGENVALUE_TOLERANCE, MOST_VECTORS, Reduction
from .static import StaticSolver
from .stepping import SteppingSolver
from .system import System

_MOST_HALVINGS = 7


def modal_plan(reduction: Reduction) -> Plan:
    return _direct_plan(reduction, EigenSolver, reduction.modal_systems(), 5 * EIGENVALUE_TOLERANCE)


def static_plan(reduction: Reduction, units: Sequence[str]) -> Plan:
    return _direct_plan(reduction, StaticSolver, reduction.static_systems(units), reduction.model.tolerance)


def _direct_plan(
    reduction: Reduction, make: Any, systems: tuple[System, System | None, float], tolerance: float
) -> Plan:
    system, richer, error = systems
    solver, description = make(system, reduction.groups), _describe(reduction, system)
    warnings = _rounding_warnings(reduction.model, system)
    if richer is None:
        return Plan("reduced", solver, None, description, warnings=warnings)
    return Plan("reduced", solver, make(richer, reduction.groups), description, tolerance, error, warnings)


def _describe(reduction: Reduction, system: System) -> str:
    return f"all {system.size} equations" if reduction.whole else f"{system.size} basis vectors"


def _rounding_warnings(model: Structure, system: System) -> tuple[str, ...]:
    if system.rounding <= model.tolerance:
        return ()
    return (
        f"its stiffest members are so much stiffer than the whole that rounding may change the response by "
        f"{system.rounding:.2%}; use ties for rigid members, or fewer and longer elements",
    )


@dataclass(frozen=True, eq=False)
class _Choice:
    level: int
    modes: int | None
    halvings: int
    nominal: np.ndarray
    order: np.ndarray | None = None  # of the modes, by importance
    error: float = 0.0
    massless: bool = False
    step_errors: np.ndarray | None = None  # of each sensor


class HistoryPlanner:
    """Finds the coarsest resolution at which the probes' sensors are within the model's tolerance."""

    def __init__(self, reduction: Reduction, probes: Sequence[Parameters], units: Sequence[str]) -> None:
        self.reduction, self.units = reduction, units
        self.model: Structure = reduction.model
        self.case: HistoryCase = reduction.case
        self.probes = probes[: 6 if reduction.groups.names and not reduction.whole else 32]
        self._systems: dict[int, System] = {}

    def plan(self) -> Plan:
        model, case = self.model, self.case
        laws = [[(d.law.kind.name, law_signature(d.law, p, model.units)) for d in model.devices] for p in self.probes]
        inputs = [(d.channel.dt, case.timeline.times(d.channel)[0], d.channel.values) for d in case.drives]
        name = f"plan-{cache.key(laws, inputs, case.time, model.tolerance)}" + "-smooth" * case.timeline.smooth
        choice = self.reduction.remembered(name, self._choose, _Choice)
        solver = self._solver(choice)
        finer = self._solver(replace(choice, level=choice.level + 1, modes=None, halvings=choice.halvings + 1))
        size = _describe(self.reduction, solver.system)
        if choice.modes:
            size = f"{choice.modes} modes with static corrections"
        description, warnings = f"{size}, step {solver.step:.4g} s", _rounding_warnings(model, solver.system)
        unsettled = () if choice.step_errors is None else unsettled_sensors(case, choice.step_errors, model.tolerance)
        return Plan("reduced", solver, finer, description, model.tolerance, choice.error, warnings, unsettled)

    def _system(self, level: int) -> System:
        if level not in self._systems:
            self._systems[level] = self.reduction.history_system(level)
        return self._systems[level]

    def _solver(self, choice: _Choice) -> SteppingSolver:
        system, modes = self._system(choice.level), choice.modes
        if modes and not system.has_groups:
            system, modes = system.truncated(np.diag(choice.nominal[:, 0]), modes, choice.order), None
        step = self.case.base_step / 2**choice.halvings
        tolerance = min(self.model.tolerance, 1e-3) / 2 ** (choice.halvings / 2)
        if choice.massless:  # a second difference magnifies what the iteration leaves
            tolerance *= 1e-5
        steps, groups = round(self.case.time[-1] / step) + 1, self.reduction.groups
        return SteppingSolver(system, groups, choice.nominal, step, steps, tolerance, modes, choice.massless)

    def _run(self, choice: _Choice) -> np.ndarray:
        responses = self._solver(choice).respond(self.model, self.case, self.probes)
        responses.values[np.array(responses.problems) != ""] = np.nan
        return responses.values

    def _difference(self, values: np.ndarray, reference: np.ndarray) -> float:
        return float(self._differences(values, reference).max())

    def _differences(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Probes that fail at the finer resolution too say nothing about it; failing only at the coarser is fatal."""
        sound = np.isfinite(reference).all(axis=(1, 2))
        if not sound.any() or not np.isfinite(values[sound]).all():
            return np.full(len(self.units), np.inf)
        return differences(values[sound], reference[sound], self.units)

    def _choose(self) -> _Choice:
        """Halving the step cannot show what a sensor on a massless node misses, so that is tried separately."""
        start = self._with_nominal()
        choice, values = self._converge(start)
        curved = replace(choice, modes=None, massless=True)
        if not self._solver(curved).may_miss_curvature(self.model, self.case, self.probes[0]):
            return choice
        missed = self._difference(values, self._run(curved))
        return choice if missed <= self.model.tolerance else self._converge(replace(start, massless=True))[0]

    def _converge(self, start: _Choice) -> tuple[_Choice, np.ndarray]:
        """The basis, the modes and the step; and the probes' responses with them."""
        tolerance = self.model.tolerance
        choice, values, _ = self._halve(start, 0.8 * tolerance, most=2)
        basis_error = 0.0
        while not self.reduction.whole:
            richer = replace(choice, level=choice.level + 1)
            reference = self._run(richer)
            basis_error = self._difference(values, reference)
            if basis_error <= 0.3 * tolerance:
                break
            if self._system(richer.level).size > MOST_VECTORS or richer.level > 12:
                if basis_error > 20 * tolerance:
                    raise Unsupported(f"no basis of up to {self._system(richer.level).size} vectors converges")
                break
            choice, values = richer, reference
        else:
            reference = values
        size, modes = self._system(choice.level).size, 4
        if size > 12 and not self._system(choice.level).has_groups:
            choice = replace(choice, order=self._importance(choice))
        while modes < 0.75 * size - len(choice.nominal) - 2:
            if (error := self._difference(self._run(replace(choice, modes=modes)), reference)) <= 0.5 * tolerance:
                choice, basis_error = replace(choice, modes=modes), error
                break
            modes = round(1.35 * modes + 1)
        choice, values, errors = self._halve(choice, 0.8 * tolerance, _MOST_HALVINGS)
        return replace(choice, error=float(np.hypot(errors.max(), basis_error)), step_errors=errors), values

    def _importance(self, choice: _Choice) -> np.ndarray:
        """The modes by what each adds, beyond its static response, to any sensor or device of a typical candidate."""
        solver = self._solver(choice)
        system = solver.system
        (inverse,), (shapes,) = system.modes(np.diag(choice.nominal[:, 0]))
        rows = np.zeros((1, 3, system.size, system.size))
        rows[0, 2] = np.linalg.inv(shapes)
        watched = replace(
            system,
            sensors=np.concatenate([system.sensors, rows], axis=2),
            sensor_inputs=np.pad(system.sensor_inputs, ((0, 0), (0, system.size), (0, 0))),
            sensor_forces=np.pad(system.sensor_forces, ((0, system.size), (0, 0))),
        )
        case = replace(self.case, time=self.case.time[:: len(self.case.time) // 500 + 1])
        values = replace(solver, system=watched).respond(self.model, case, self.probes[:1], loops=True).values[0]
        size, acceleration = np.split(np.linalg.norm(np.nan_to_num(values), axis=0), [len(system.sensor_forces)])
        reach = np.einsum("osm,om->sm", np.abs(system.sensors[0] @ shapes), inverse ** np.array([[1], [0.5], [0]]))
        share = reach * acceleration / np.maximum(size, 1e-6 * np.median(size) + 1e-300)[:, None]
        return np.argsort(-np.linalg.norm(share, axis=0), kind="stable")

    def _halve(self, choice: _Choice, tolerance: float, most: int) -> tuple[_Choice, np.ndarray, np.ndarray]:
        """Halve the step until the error, 4/3 of the change from halving it again, is within `tolerance`.

        If it never is, the step with the least error is taken.
        """
        values = self._run(choice)
        best = choice, values, np.array([np.inf])
        while True:
            finer = replace(choice, halvings=choice.halvings + 1)
            reference = self._run(finer)
            errors = 4 / 3 * self._differences(values, reference)
            if errors.max() <= best[2].max():
                best = choice, values, errors
            if errors.max() <= tolerance or choice.halvings >= most or self._solver(finer).steps > MAX_STEPS // 2:
                return best
            choice, values = finer, reference

    def _with_nominal(self) -> _Choice:
        """Fit a spring and a dashpot to each axis's response in a pilot run: the less they leave, the less error."""
        metre, typical = 1 / in_si(self.model.units, "m"), self.probes[0]
        rest = [at_rest(device.law.kind, device.law.numbers(typical), metre) for device in self.model.devices]
        nominal = np.array([pair for k, c in rest for pair in zip(np.abs(np.diag(k)), c, strict=True)]).reshape(-1, 2)
        nominal[:, 0] = np.maximum(nominal[:, 0], 0.1 * nominal[:, 1])
        if not nominal[:, 0].all():
            nominal[nominal[:, 0] == 0, 0] = self._soft_spring()
        choice = _Choice(0, None, 0, nominal)
        pilot = replace(self.case, time=self.case.grid(self.case.base_step).time)
        responses = self._solver(choice).respond(self.model, pilot, [typical], loops=True)
        if responses.problems[0] or len(pilot.time) < 4 or not np.isfinite(responses.values).all():
            return choice
        loops, to_si = (
            responses.values[0, :, len(self.case.sensors) :],
            self._system(0).sensor_forces.max(axis=0, initial=0),
        )
        rotation = np.isclose(to_si, in_si(self.model.units, "N*m")) & (metre != 1)
        for axis, (u, force) in enumerate(zip(loops.T[0::2], loops.T[1::2], strict=True)):
            u, force = u * (1 if rotation[axis] else metre), force / to_si[axis]
            if u.any() and force.any():
                k, c = np.linalg.lstsq(np.column_stack([u, np.gradient(u, self.case.base_step)]), force)[0]
                secant = np.linalg.norm(force) / np.linalg.norm(u)
                nominal[axis] = max(k, 0.01 * secant), max(c, 0.0) if nominal[axis, 1] else 0.0
        return choice

    def _soft_spring(self) -> float:
        """For a device with no force near rest, such as a gap: enough to keep the linear part from floating."""
        system = self._system(0)
        flexibility = np.linalg.pinv(system.mass[0]) if system.size else np.zeros((0, 0))
        return float(1 / (np.diag(system.devices @ flexibility @ system.devices.T).max(initial=0.0) or 1.0))
