"""The Engine seam: an engine inspects a model and plans a case, and the plan's solver simulates candidates."""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..experiments.protocols import Case
from ..inference.whitening import Whitening
from ..models.protocols import Model
from ..models.values import Parameters, WatchedParameters

CaseKey = int | str  # an experiment's position, or a prediction's name
FAR = 1000.0  # m; a model that has moved this far has diverged
LEEWAY = 1.5  # times its tolerance: an estimated error that is worth a warning
COLLAPSED = "the structure collapsed"  # in a candidate's problem; a prediction counts it as past every limit


class Unsupported(Exception):
    """The engine cannot run this model. The message says why, and reads on from "since"."""


@dataclass(frozen=True, eq=False)
class Responses:
    values: np.ndarray  # (candidates, rows, channels) in SI
    problems: list[str]  # why each candidate failed, or ""


@dataclass(frozen=True, eq=False)
class Streamed:
    """Misfits gathered while stepping, one entry a candidate."""

    squares: np.ndarray
    largest: np.ndarray
    completed: np.ndarray
    problems: list[str]


class Solver(Protocol):
    """A case's resolution on one engine. It holds data only, so that it can be sent to workers.

    A candidate's response must not depend on which others share its call. A solver of modes also has
    ``modes(model, case, p)``, which returns the frequencies and the shapes at the sensors.
    """

    @property
    def batch(self) -> int:
        """How many candidates make a sensible task; 0 to have that found by timing."""

    def respond(self, model: Any, case: Any, draws: Sequence[Parameters], loops: bool = False) -> Responses:
        """Simulate. With `loops`, each device axis adds two channels: its deformation and its force."""


@runtime_checkable
class StreamingSolver(Protocol):
    """A solver that can also score candidates as it steps them, without keeping their responses."""

    def can_stream(self, case: Any, whitening: Whitening) -> bool: ...

    def stream(
        self, model: Any, case: Any, draws: Sequence[Parameters], measured: np.ndarray, whitening: Any, limit: float
    ) -> Streamed: ...


@dataclass(frozen=True, eq=False)
class Plan:
    """How a class runs a case, and the finer resolution that it is checked against."""

    engine: str
    solver: Solver
    finer: Solver | None
    description: str
    tolerance: float = 0.0
    error: float | None = None  # as estimated on probe candidates
    warnings: tuple[str, ...] = ()  # they reach the result, after the class's name
    unsettled: tuple[str, ...] = ()  # the sensors whose own error is worth a warning
    smoothed: tuple[str, ...] = ()  # those that are read under the spline through a record
    step: float | None = None  # [s] of a Newmark analysis, which takes any other from `Inspection.step`

    @property
    def shortfall(self) -> str:
        """What to say if the estimated error is well above the tolerance, or ""."""
        if self.error is None or not LEEWAY * self.tolerance < self.error < np.inf:
            return ""
        said = (
            f"its resolution ({self.description}) has an estimated error of {self.error:.2%}, above its tolerance of "
            f"{self.tolerance:.2%}"
        )
        if not self.unsettled:
            return said
        return (
            f"{said}: no step settles sensor {', '.join(map(repr, self.unsettled))}; look for a very high mode without "
            "damping, or for a jump at yield"
        )


def has_rates(units: Sequence[str]) -> bool:
    """Whether any of these SI units is a velocity's or an acceleration's."""
    return any("/s" in unit for unit in units)


def unsettled_sensors(case: Case, errors: Sequence[float] | np.ndarray, tolerance: float) -> tuple[str, ...]:
    """For a `Plan`, from each sensor's estimated error."""
    return tuple(name for name, error in zip(case.sensors, errors, strict=False) if error > LEEWAY * tolerance)


@dataclass(frozen=True)
class Inspection:
    """What building a model at fixed parameters showed.

    Attributes
    ----------
    fingerprints
        By probe: the hash of its commands, and numbers from its laws or its function. A run folder is held to them.
    read
        The parameters that the model read.
    units
        By case, the SI unit of each sensor.
    kinked
        By case, the sensors that read a rate where there is no mass, if the kinks of a record may reach it.
    groups, size
        What a `Structure`'s builder read, and the model's degrees of freedom.
    loop_names, loop_units
        A name for each device axis, and the units of its deformation and its force.
    files, step
        A hash of each file that a `Script` read, by name; and its own time step [s].
    notes, warnings
        Said once before the run; kept with the result.
    refusal
        Instead of all the above: what is wrong with the model, if no other probe works either.
    """

    fingerprints: dict[str, Any] = field(default_factory=dict)
    read: frozenset[str] = frozenset()
    units: dict[CaseKey, list[str]] = field(default_factory=dict)
    kinked: dict[CaseKey, tuple[str, ...]] = field(default_factory=dict)
    groups: tuple[str, ...] = ()
    size: int = 0
    loop_names: list[str] = field(default_factory=list)
    loop_units: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    step: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    refusal: str = ""


@dataclass(frozen=True, eq=False)
class Subject:
    """A class and a case to be planned.

    Attributes
    ----------
    probes
        Distinct candidates that depend on the priors alone: the medians, then fixed draws.
    sound
        Those that were built without fault in the inspection.
    units
        The SI unit of each sensor.
    thrifty
        Whether each run of the user's model counts against a small budget.
    kinked
        This case's `Inspection.kinked`.
    """

    name: str
    model: Any
    case: Any
    probes: Sequence[Parameters]
    sound: Sequence[Parameters]
    inspection: Inspection
    units: list[str]
    thrifty: bool
    say: Callable[[str], object]
    kinked: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Call:
    """``function(model, case, *args)``, to be called in a worker. It gives its value, or a `Failure`.

    Attributes
    ----------
    runs
        How many times it runs the user's model. The user's timeout and budget apply to those.
    memo
        If given, a name under which the run folder keeps the value, which must be arrays and JSON's types.
    """

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    runs: int = 0
    memo: str = ""
    compiles: bool = False  # and so may take minutes longer than its runs


# An engine's planning yields the calls that it needs side by side, is sent their outcomes, and returns its plan.
Planning = Generator[list[Call], list[Any], Plan]


class Engine(Protocol):
    """A way to simulate."""

    name: str

    def objection(self, model: Model, case: Case) -> str:
        """Why it cannot run this kind of model or case, reading on from "since"; or "" if it may."""

    def inspect(
        self,
        model: Any,
        cases: Mapping[CaseKey, Case],
        tried: Sequence[Case],
        p: WatchedParameters,
        probe: int,
        earlier: Inspection | None = None,
    ) -> Inspection:
        """Build the model in a worker; refuse what cannot work. It may run the `tried` cases. Probe 0 is typical.

        What an `earlier` probe showed may save work, but must not change the answer.
        """

    def preload(self, pairs: Sequence[tuple[Any, Case]], say: Callable[[str], object]) -> None:
        """Load or compile what these models and cases need, once, before any worker starts."""

    def plan(self, subject: Subject) -> Planning:
        """Choose a resolution, or raise `Unsupported`."""


def respond_to(model: Any, case: Case, solver: Solver, draws: Sequence[Parameters], loops: bool = False) -> Responses:
    """Simulate. A response that is not finite is a failure, and a failure's values are NaN."""
    with np.errstate(all="ignore"):
        found = solver.respond(model, case, draws, loops)
    values = found.values
    finite = (values.max(axis=(1, 2)) < 1e30) & (values.min(axis=(1, 2)) > -1e30)
    problems = [own or ("" if ok else "the response diverged") for own, ok in zip(found.problems, finite, strict=True)]
    values[[bool(problem) for problem in problems]] = np.nan
    return Responses(values, problems)
