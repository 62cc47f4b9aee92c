"""Problems whose answer comes from the dense reference."""

import warnings

import numpy as np

import structfalsify as sf
from structfalsify.experiments.modal import ModalCase
from structfalsify.experiments.static import StaticCase
from structfalsify.experiments.time_history import HistoryCase
from structfalsify.experiments.timeline import Timeline

from . import matrices, readings, reference, translation
from .description import DT, Model
from .problem import Problem, distinct_shapes, relative_errors

_PARTS = 48  # of the reference's steps in a sample
_INSTANTS = 1e-8, 1e-4  # s after a jump; what changes between them is in doubt
_STILL = {"N": 1e-3, "N*m": 1e-3}  # a sensor that never reads more is left out; in other units, 1e-9


def make_case(analysis: str, load: list, sensors: list, modes: int = 0):
    named = {f"s{i}": sensor for i, sensor in enumerate(sensors)}
    if analysis == "static":
        return StaticCase.of("a random model", load, named)
    if analysis == "modal":
        return ModalCase(named, sf.Modes([1.0]), "index", modes)
    with warnings.catch_warnings(action="ignore", category=sf.StudyWarning):  # that the supports drift
        timeline = Timeline.of("a random model", load)
    return HistoryCase(timeline, named, timeline.regular(DT))


def _massless_part(model: Model) -> np.ndarray:
    """(dofs, dofs): from a motion, as a row, to what it has beyond the static shape that the masses' places give."""
    whole, free = matrices.Matrices.of(model), matrices.free_motions(model, reference.held_dofs(model))
    inertia, directions = np.linalg.eigh(free.T @ whole.mass @ free)
    light = free @ directions[:, inertia <= 1e-12 * inertia.max(initial=0)]
    stiffness = free @ free.T @ whole.stiffness
    return stiffness @ light @ np.linalg.solve(light.T @ whole.stiffness @ light, light.T)


def _read(model: Model, response: reference.Response) -> np.ndarray:
    return np.column_stack([readings.read(model, sensor, response) for sensor in model.sensors])


def _solve(model: Model, parts: int, instant: float, smooth: bool = False) -> reference.Response:
    """Where a record starts with a jump, the first acceleration of what has no mass is that an `instant` later.

    Differences cannot give a viscous device's rate of force at time zero itself, and a power law's has no finite one.
    """
    response = reference.history(model, parts, smooth)
    if any(drive.values[0] for drive in model.drives) and any(device.damping for device in model.devices):
        later = reference.history(model, parts, smooth, until=instant).acceleration[-1]
        response.acceleration[0] += (later - response.acceleration[0]) @ _massless_part(model)
    return response


def _history(model: Model, units: list[str]) -> tuple[np.ndarray, np.ndarray, dict[int, tuple[np.ndarray, float]]]:
    """The readings and their doubt; and by sensor, `Problem.smooth`."""
    is_kinked = any(drive.kind in ("load", "displacement") for drive in model.drives)
    light, found, curves = _massless_part(model), [], []
    for parts, instant in zip((_PARTS, _PARTS // 2), _INSTANTS, strict=True):
        response = _solve(model, parts, instant)
        straight = _read(model, response)
        if is_kinked and light.any():
            # A record's kinks would be impulses where there is no mass. What is meant is the smooth curve through it.
            curved = _solve(model, parts, instant, smooth=True)
            curves.append(_read(model, curved))
            response.velocity += (curved.velocity - response.velocity) @ light
            response.acceleration += (curved.acceleration - response.acceleration) @ light
        found.append(_read(model, response))
    open_to_reading = np.minimum(10 * relative_errors(straight, found[1], units), 0.02)  # samples fix a curve no better
    smooth = {
        i: (curves[0][:, i], relative_errors(curves[1], curves[0], units)[i])
        for i, sensor in enumerate(model.sensors if curves else ())
        if sensor.kind in ("velocity", "acceleration")
        and np.abs(light[:, model.index(sensor.nodes[0], sensor.dof)]).max() > 1e-6
    }
    return found[0], relative_errors(found[1], found[0], units) + open_to_reading, smooth


def problem(model: Model) -> Problem:
    units, frequencies = [readings.unit(model, sensor) for sensor in model.sensors], None
    doubt, lively, smooth = np.zeros(len(units)), np.ones(len(units), dtype=bool), {}
    if model.analysis == "modal":
        frequencies, motions = reference.modes(model)
        seen = _read(model, reference.Response(*[motions.T] * 5))
        values, frequencies = distinct_shapes(frequencies, seen, np.abs(motions).max(axis=0))[:3], frequencies[:3]
    else:
        is_static = model.analysis == "static"
        values, doubt, smooth = (
            (_read(model, reference.static(model)), doubt, {}) if is_static else _history(model, units)
        )
        lively = np.abs(values).max(axis=0) > [_STILL.get(unit, 1e-9) for unit in units]

    kept = np.flatnonzero(lively)
    sensors = [translation.product_sensor(model, model.sensors[i]) for i in kept]
    case = make_case(model.analysis, [translation.excitation(model, d) for d in model.drives], sensors, len(values))
    words = [model.family, "Structure" if model.as_structure else "OpenSeesModel", model.units, model.analysis]
    words += [model.damping.kind, *(drive.kind for drive in model.drives), *(device.law for device in model.devices)]
    product, units = translation.product_model(model), [units[i] for i in kept]
    named = {name: smooth[i] for name, i in zip(case.sensors, kept, strict=True) if i in smooth}
    return Problem(" ".join(words), product, case, units, values[:, kept], doubt[kept], frequencies, named)
