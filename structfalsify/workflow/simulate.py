"""Simulate one model outside a study."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..checks import finite, one_of, positive, whole
from ..engines.protocols import Solver
from ..engines.registry import CHOICES
from ..errors import InputError, SimulationError, StudyWarning
from ..experiments.modal import ModalCase, shape_sensors
from ..experiments.protocols import Case
from ..experiments.static import StaticCase
from ..experiments.study import ModelClass
from ..experiments.time_history import HistoryCase
from ..experiments.timeline import Timeline
from ..inference.priors import Prior
from ..modal.modes import Modes
from ..models.excitations import Excitation, drives_of
from ..models.protocols import Model
from ..models.sensors import Sensor, check_sensors
from ..models.values import UNUSED, Parameters
from ..parallel.limits import one_blas_thread
from ..parallel.pool import local_pool
from ..records.record import Record
from . import tasks
from .inspection import inspect_classes
from .job import Job, succeeded
from .plans import Plans, preload
from .progress import Console


def simulate(
    model: Model,
    p: Mapping[str, float],
    excitation: Excitation | Sequence[Excitation],
    sensors: Mapping[str, Sensor],
    *,
    dt: float | None = None,
    samples: int | None = None,
    engine: str = "auto",
) -> Record:
    """The response of one model, at the model's tolerance.

    Parameters
    ----------
    model
        A `Script`, `Structure`, `OpenSeesModel` or `FunctionModel`.
    p
        Its parameters, in the model's own units.
    excitation
        One excitation or a list. If their records have no times, each sample is a static load step.
    sensors
        By name.
    dt, samples
        The output step [s] and the number of samples; by default the excitation's.
    engine
        "auto", "reduced" or "opensees".

    Returns
    -------
    Record
        A channel for each sensor, in SI.

    Examples
    --------
    >>> shaking = sf.GroundMotion(x=sf.bundled_record("el-centro"))
    >>> sf.simulate(sf.Script("frame.tcl", units="kip-in"), {"fy": 55}, shaking, {"roof": sf.Displacement(601, 1)})
    """
    sensors = check_sensors("simulate", sensors)
    drives = drives_of("simulate", excitation)
    in_time = any(drive.channel.timed or drive.kind in ("ground", "support") for drive in drives)
    if not in_time or drives[0].kind == "pushover":
        values, units = _response(model, p, StaticCase.of("simulate", excitation, sensors), engine)
        return Record.from_arrays(values, units=units)
    timeline = Timeline.of("simulate", excitation)
    step = timeline.dt if dt is None else positive("dt", dt)
    time = timeline.regular(step)
    if samples is not None and whole("samples", samples) > len(time):
        raise InputError(f"{samples} samples at {step:g} s are longer than the excitation, {timeline.duration:g} s")
    values, units = _response(model, p, HistoryCase(timeline, sensors, time[:samples]), engine)
    return Record.from_arrays(values, dt=step, units=units, start=timeline.start)


def natural_modes(
    model: Model,
    p: Mapping[str, float],
    count: int,
    sensors: Mapping[str, Sensor] | None = None,
    *,
    engine: str = "auto",
) -> Modes:
    """The lowest undamped modes of one model, with devices at their initial stiffness.

    Parameters
    ----------
    model, p, engine
        As for `simulate`.
    count
        How many modes.
    sensors
        By name: where the shapes are read.

    Returns
    -------
    Modes
        Frequencies [Hz] and, with sensors, shapes whose largest entry is 1.

    Examples
    --------
    >>> sf.natural_modes(sf.Script("frame.tcl", units="kip-in"), {}, 3).frequencies
    """
    case = ModalCase(shape_sensors("natural_modes", sensors or {}), Modes([1.0]), "index", whole("count", count))
    (frequencies, shapes), _ = _run(model, p, case, engine, tasks.details)
    if not case.sensors:
        return Modes(frequencies)
    largest = np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1)[:, None], axis=1)
    return Modes(frequencies, shapes / np.where(largest == 0, 1, largest), tuple(case.sensors))


def _fixed(value: float) -> Prior:
    return Prior(f"{value:g}", lambda u: np.full(np.shape(u), value), np.zeros_like)


def _response(
    model: Model, p: Mapping[str, float], case: Case, engine: str
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    responses, units = _run(model, p, case, engine, _respond)
    if responses.problems[0]:
        raise SimulationError(responses.problems[0])
    return dict(zip(case.channels, responses.values[0].T, strict=True)), dict(zip(case.channels, units, strict=True))


def _respond(job: Job, name: str, key: int, solver: Solver, values: np.ndarray) -> Any:
    return tasks.respond(job, name, key, solver, values[None])


def _run(
    model: Model, p: Mapping[str, float], case: Case, engine: str, function: Callable[..., Any]
) -> tuple[Any, list[str]]:
    one_of("engine", engine, CHOICES)
    values = Parameters({name: finite(f"parameter {name!r}", value) for name, value in p.items()})
    name, console = "model", Console()
    priors = {key: _fixed(value) for key, value in values.items()} or {UNUSED: _fixed(0.0)}
    ModelClass(name, model, priors)  # refuses what is no model
    job = Job({name: ModelClass(name, model.fixed_at(values), priors)}, {0: case})
    preload(job, engine, console.say)
    with one_blas_thread(), local_pool(job, 1) as pool:
        pool.on_notice = console.say
        inspections = inspect_classes(job, pool, None, check_reads=False)
        for note in inspections[name].notes:
            console.say(note)
        plan = Plans(job, pool, inspections, {name: engine}, say=console.say)[name, 0]
        for text in filter(None, [*inspections[name].warnings, *plan.warnings, plan.shortfall]):
            warnings.warn(text, StudyWarning, stacklevel=4)
        ((_, outcome),) = pool.imap([job.task(function, name, 0, plan.solver, job.probes(name)[0])])
    return succeeded(outcome, name), inspections[name].units[0]
