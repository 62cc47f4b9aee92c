"""A group of candidates' commands, taken through a time history, a static test or a modal analysis."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...experiments.modal import ModalCase
from ...experiments.static import StaticCase
from ...experiments.time_history import HistoryCase
from ...models.units import in_si
from ..opensees.massless import rate
from ..opensees.settings import SOLVER_COMMANDS, asks_for_static
from ..protocols import Unsupported
from . import sensors
from .batch import Command, Number, require, same
from .damping import modal_dashpots
from .domain import Domain
from .elements.parts import combined
from .equations import Equations, Matrix
from .gravity import STATIC_BALANCE, Gravity
from .image import Image
from .modes import lowest_modes
from .running import Run, Scoring, run
from .scheme import BALANCE, LOOSEST
from .start import newmark, start

_LOOSEST = 0.02
_FOR_DIFFERENCES = 1e-5  # of the usual balance, since a second difference magnifies what the iteration leaves


@dataclass(frozen=True)
class Settings:
    """
    Attributes
    ----------
    units
        The model's system.
    step
        In seconds, or for a static case a share of a load step.
    balance
        The share of a spring's peak force that may be left out of balance in a time step.
    differenced
        Whether every velocity and acceleration is taken from displacements, and not only those without mass.
    """

    units: str
    sensors: Sequence[sensors.Terms]
    step: float
    balance: float
    differenced: bool = False


class _Problem:
    """The equations of a case, and their image after gravity."""

    def __init__(self, commands: Sequence[Command], count: int, case: HistoryCase | StaticCase, units: str) -> None:
        self.gravity = gravity = _settled(commands, count)
        self.domain, self.units = gravity.domain, units
        origin = functools.partial(gravity.image.displacement, memory=gravity.memory) if gravity.acts else None
        self.equations = Equations(self.domain, case.drives, 1 / in_si(units, "m"), origin)

    def image(self, readings: Sequence[sensors.Reading], mass: Matrix | None) -> Image:
        dashpots = () if mass is None else modal_dashpots(self.gravity, self.equations)
        image = Image(self.equations, [reading.whole for reading in readings], mass, dashpots)
        if self.gravity.acts:
            image.carry_over(self.gravity.image, self.gravity.memory)
        image.take_zeros([reading.zeroed for reading in readings])
        return image

    def inputs(self, drives: Sequence[np.ndarray]) -> np.ndarray:
        """(steps, inputs, 3), from each drive's (steps, 3)."""
        factors = [pattern.factor for pattern in self.domain.loads.patterns] + [1.0] * self.equations.has_unit
        return np.stack(
            [*(np.broadcast_to([factor, 0.0, 0.0], drives[0].shape) for factor in factors), *drives], axis=1
        )


def _settled(commands: Sequence[Command], count: int) -> Gravity:
    gravity = Gravity(Domain(commands), count)
    gravity.domain.loads.settle(gravity.prestressed)
    return gravity


def _integrator(problem: _Problem) -> tuple[Number, Number]:
    """Newmark's γ and β. Refuses settings that ask for anything but a converged step of that method."""
    main = problem.domain.main
    for name in main.keys() - {*SOLVER_COMMANDS, "wipeAnalysis"}:
        raise Unsupported(f"its analysis function calls {name}")
    if asks_for_static(main):
        raise Unsupported("its analysis function asks for a static analysis")
    if main.get("algorithm", ("",))[0] == "Linear" and problem.equations.springs:
        raise Unsupported("it asks for the Linear algorithm, which leaves its nonlinear parts out of balance")
    kind, *numbers = main.get("integrator", ("Newmark", 0.5, 0.25))
    if kind != "Newmark" or len(numbers) != 2 or same(numbers[1] <= 0):
        raise Unsupported(f"its integrator is {kind}" if kind != "Newmark" else "its Newmark integrator has options")
    for spring, rayleigh in problem.equations.springs.items():
        if spring.law.axes > 1 and not same((rayleigh.current == 0) & (rayleigh.committed == 0)):
            raise Unsupported("a bearing has Rayleigh damping on its current or committed stiffness")
    return numbers[0], numbers[1]


def _is_unstable(domain: Domain) -> Number:
    """Whether any stiffness, damping or mass is negative."""
    numbers = [number for node in domain.nodes.values() for number in (node.alpha, *node.masses)]
    for element in domain.elements.values():
        numbers += [k for a, b, k in (*element.stiffness, *element.damping, *element.mass) if a is b]
        numbers += [*element.rayleigh, *(spring.initial for spring in element.springs)]
    return functools.reduce(np.minimum, numbers, 0.0) < 0


def history(
    commands: Sequence[Command], count: int, case: HistoryCase, settings: Settings, scoring: Scoring | None = None
) -> Run:
    problem, step, grid = _Problem(commands, count, case, settings.units), settings.step, case.grid(settings.step)
    gamma, beta = _integrator(problem)
    mass = problem.equations.mass()
    light = sensors.light(problem.equations, mass, in_si(settings.units, "m"))
    from_paths = set(range(problem.equations.size)) if settings.differenced else light
    readings, differenced = sensors.readings(problem.equations, settings.sensors, settings.units, from_paths)
    image, drives = problem.image(readings, mass), []
    for drive in case.drives:
        series = case.timeline.inputs(drive, grid.time) / in_si(settings.units, drive.channel.unit)
        drives.append(series if drive.moves_support else series * ([0, 0, 1] if drive.kind == "ground" else [1, 0, 0]))
    inputs = problem.inputs(drives)
    balance = settings.balance * (_FOR_DIFFERENCES if differenced else 1.0)
    image.values |= {BALANCE: balance, LOOSEST: _LOOSEST}
    start(image, count, inputs[0], step, light)
    image.values |= newmark(gamma, beta, step)
    if not differenced:
        if scoring:  # one that is bound to diverge must fail, and not merely stop
            scoring = scoring._replace(limit=np.where(_is_unstable(problem.domain), np.inf, scoring.limit))
        found = run(image, count, inputs, grid.reads, scoring)
        return found if scoring else found._replace(readings=grid.at_samples(found.readings))

    def sampled(every_step: np.ndarray) -> np.ndarray:
        """One candidate's sensors, from all its readings."""
        values, paths = np.split(every_step, [len(settings.sensors)], axis=1)
        for (column, factor, sensor), path in zip(differenced, paths.T, strict=True):
            values[:, column] += factor * rate(sensor, path, step, case.timeline)
        return grid.at_samples(values[grid.reads])

    found = run(image, count, inputs, np.arange(len(inputs)), finish=sampled)
    return found._replace(readings=np.array(list(map(scoring.of, found.readings)))) if scoring else found


def static(commands: Sequence[Command], count: int, case: StaticCase, settings: Settings) -> Run:
    problem, parts, drives = _Problem(commands, count, case, settings.units), round(1 / settings.step), []
    image = problem.image(sensors.readings(problem.equations, settings.sensors, settings.units, set())[0], None)
    for drive in case.drives:
        levels = np.append(0.0, drive.channel.values) / in_si(settings.units, drive.channel.unit)
        steps = np.interp(np.arange(case.steps * parts + 1) / parts, np.arange(case.steps + 1), levels)
        drives.append(steps[:, None] * [1, 0, 0])
    image.values |= STATIC_BALANCE
    return run(image, count, problem.inputs(drives), parts * case.axis)


def modal(
    commands: Sequence[Command], count: int, case: ModalCase, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies [Hz], (candidates, modes), and shapes at the sensors, (candidates, modes, sensors)."""
    gravity = _settled(commands, count)
    equations = gravity.equations
    eigenvalues, vectors = lowest_modes(gravity, case.count, shapes=bool(case.sensors))
    shapes = np.zeros((*eigenvalues.shape, len(case.sensors)))
    for column, terms in enumerate(settings.sensors):
        form = combined(*((factor, {equations.dof(sensor.node, sensor.dof): 1.0}) for factor, sensor in terms))
        for i, factor in equations.reduced(form).items():
            shapes[:, :, column] += np.reshape(factor, (-1, 1)) * vectors[:, i]
    return np.sqrt(eigenvalues) / (2 * np.pi), shapes


def eigenvalues(commands: Sequence[Command], count: int, modes: int) -> np.ndarray:
    """What ``eigen(modes)`` returns after these commands, (candidates, modes)."""
    found = lowest_modes(Gravity(Domain(commands), count), modes, shapes=False).eigenvalues
    require(found.shape[1] == modes, "it asks eigen for more modes than it has")
    return found
