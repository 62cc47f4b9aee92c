"""Convert a model at its probes, in a worker: find its tape and its step, and the runs that will test it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...experiments.modal import ModalCase
from ...experiments.static import StaticCase
from ...experiments.time_history import HistoryCase
from ...models.layout import Layout
from ...models.models import OpenSeesModel
from ...models.script.script import Script
from ...models.sensors import Acceleration, Velocity
from ...models.terms import expand
from ...models.values import Parameters
from ...parallel.loader import opensees
from ..difference import difference
from ..halving import Halving
from ..protocols import COLLAPSED, Unsupported
from .analyses import Settings
from .batch import Command, in_groups
from .domain import Domain
from .solver import Outcomes, SpringSolver
from .tape import Tape
from .tracing import trace

# Between a tape's numbers and the builder's. OpenSees's eigenvalues are low where stiff springs stand for ties.
_FAITHFUL, _FAITHFUL_AFTER_EIGEN = 1e-9, 1e-3
_TIGHTENED = 16  # steps to a sample, beyond which the iteration is tightened
_YIELDED = 0.5  # the relative RMS departure from a proportional response that counts as far into yield
_WEAKER = (1.0, 0.5, 0.25, 0.1, 0.03)
_GENTLE, _FACTORS = 1e-3, (1.0, 2.0, 4.0, 8.0, 16.0, 64.0, 256.0)


def settings_for(model: OpenSeesModel, case: Any, layout: Layout, step: float) -> Settings:
    sensors = [expand(name, sensor, layout, model)[1] for name, sensor in case.sensors.items()]
    balance = min(model.tolerance, 0.003) / 6
    if isinstance(case, HistoryCase):  # or else what the iteration leaves would outweigh the error of a short step
        balance *= min(_TIGHTENED * step / case.base_step, 1.0) ** 2
    return Settings(model.units, sensors, step, balance)


def amplified(case: Any, factor: float) -> Any:
    """The case with a stronger excitation."""
    if factor == 1:
        return case
    drives = tuple(replace(d, channel=replace(d.channel, values=factor * d.channel.values)) for d in case.drives)
    if isinstance(case, StaticCase):
        return replace(case, drives=drives)
    return replace(case, timeline=replace(case.timeline, drives=drives))


class Conversion:
    """The probes' commands, which are then analysed as often as needed without running the builder again."""

    def __init__(self, model: OpenSeesModel, case: Any, probes: Sequence[Parameters], units: Sequence[str]) -> None:
        self.model, self.case, self.probes, self.units = model, case, probes, units
        recorded = Outcomes.blank(len(probes))
        self.sources = SpringSolver(Settings(model.units, [], 0.0, 0.0), None, None).sources(model, probes, recorded)
        if refusal := recorded.problems[0] or recorded.left.get(0):
            raise Unsupported(refusal)
        self.layout = Layout.of(opensees())
        self.domains = [self._domain(*source) for source in self.sources]

    def _domain(self, commands: list[Command], members: np.ndarray) -> Domain:
        """Refuse the class if any probe has what cannot be read."""
        domains = [domain for _, domain in in_groups(commands, members, lambda own, _: Domain(own))]
        for domain in domains:
            if isinstance(domain, Unsupported):
                raise domain
        return domains[0]  # type: ignore[return-value]

    def find_tape(self) -> Tape | None:
        """A tape, if it gives the probes the commands that the builder gave them."""
        tape = trace(opensees(), self.model, self.probes[0])
        if isinstance(tape, str):
            return None
        played, served = tape.play(self.probes)
        allowed = [_FAITHFUL_AFTER_EIGEN if follows else _FAITHFUL for follows in tape.follow_eigen()]
        for commands, members in self.sources:
            for place, member in enumerate(members):
                own = int(np.searchsorted(served, member))
                if member in served and not _agree(commands, place, played, own, allowed):
                    return None
        self.sources = [(played, served)] if len(served) == len(self.probes) else self.sources
        return tape if 0 in served else None

    def analyse(self, step: float, factor: float = 1.0, differenced: bool = False) -> Outcomes:
        settings = replace(settings_for(self.model, self.case, self.layout, step), differenced=differenced)
        outcomes = Outcomes.blank(len(self.probes), len(self.case.axis), len(self.case.channels))
        SpringSolver(settings, None, None).analyse(self.sources, amplified(self.case, factor), outcomes)
        outcomes.values[[bool(problem) or i in outcomes.left for i, problem in enumerate(outcomes.problems)]] = np.nan
        return outcomes

    def expected(self, probe: int, step: float, factor: float) -> np.ndarray:
        """What the opensees engine may give for a probe, (ways, samples, channels).

        Where stiff springs stand for ties, it takes every rate from displacements, which differs at a long step.
        """
        sensors = settings_for(self.model, self.case, self.layout, step).sensors
        reads_rates = any(isinstance(sensor, Acceleration | Velocity) for terms in sensors for _, sensor in terms)
        ways = [False, True] if self.domains[0].ties and reads_rates else [False]
        return np.array([self.analyse(step, factor, differenced).values[probe] for differenced in ways])

    def withstood(self, step: float) -> tuple[float, Outcomes]:
        """The outcomes of the excitation, weakened by a factor if every probe collapses under it."""
        for factor in _WEAKER:
            outcomes = self.analyse(step, factor)
            if np.isfinite(outcomes.values).any() or not any(COLLAPSED in problem for problem in outcomes.problems):
                break
        return factor, outcomes

    def converged_step(self, probes: list[int], factor: float) -> tuple[float, list[float]]:
        """The step, and each sensor's estimated error."""
        halving = Halving(self.case, self.model.tolerance, self.units)
        while not halving.done:
            halving.add(self.analyse(halving.step, factor).values[probes])
        return halving.chosen, halving.errors.tolist()

    def factors(self, step: float, probe: int, least: float) -> list[float]:
        """Factors on the excitation that this probe withstands, rising to one that takes it far into yield."""
        springs = [s for domain in self.domains for element in domain.elements.values() for s in element.springs]
        if isinstance(self.case, ModalCase) or not springs:
            return [least]
        at_rest, gentle = (self.analyse(step, factor).values[[probe]] for factor in (0.0, _GENTLE))
        withstood = []
        for factor in (least * own for own in _FACTORS):
            response = self.analyse(step, factor).values[[probe]] - at_rest
            if not np.isfinite(response).all():
                break
            withstood.append(factor)
            if difference(response, (gentle - at_rest) * factor / _GENTLE, self.units) >= _YIELDED and factor > least:
                break
        return withstood or [least]

    def batch(self, step: float) -> int:
        """How many candidates take a few tenths of a second, or several times as long as reading their commands."""
        steps = self.case.time[-1] / step if isinstance(self.case, HistoryCase) else 10 * len(self.case.axis) / step
        elements = self.domains[0].elements.values()
        size = sum(1 + 5 * len(e.springs) + len(e.stiffness) ** 2 / 2 for e in elements)
        count = max(2e8 / (steps * size), min(1.5e6 / steps, 2e6 / size))  # the last bounds the memory
        return int(np.clip(count // 32 * 32, 32, 2048))


def _agree(
    commands: Sequence[Command], place: int, others: Sequence[Command], other_place: int, allowed: Sequence[float]
) -> bool:
    """Whether two groups' commands are the same for one candidate of each."""
    if [(name, len(words)) for name, words in commands] != [(name, len(words)) for name, words in others]:
        return False
    first, second = (
        [word[at] if isinstance(word, np.ndarray) else word for _, words in own for word in words]
        for own, at in ((commands, place), (others, other_place))
    )
    return all(
        a == b or (not isinstance(a, str) and not isinstance(b, str) and abs(a - b) <= share * abs(a))
        for a, b, share in zip(first, second, allowed, strict=True)
    )


def convert(
    model: OpenSeesModel, case: Any, probes: Sequence[Parameters], units: Sequence[str], step: float | None, taped: bool
) -> dict[str, Any]:
    """What the plan needs, in JSON's types and arrays; or only the ``refusal``. `step` is the user's, if any.

    Each of ``tests`` lists runs that OpenSees must repeat, any one of which will do: (probe, factor, step, responses).
    """
    try:
        conversion = Conversion(model, case, probes, units)
    except Unsupported as reason:
        return {"refusal": str(reason)}
    tape = conversion.find_tape() if taped else None
    coarse = (step or case.base_step) if isinstance(case, HistoryCase) else 1.0
    least, plain = conversion.withstood(coarse)
    if len(plain.left) > len(probes) / 2:
        return {"refusal": plain.left[min(plain.left)]}
    finished = np.flatnonzero(np.isfinite(plain.values).all(axis=(1, 2))).tolist()
    if not finished:
        return {"refusal": f"none of its probes finishes ({next(filter(None, plain.problems), 'not finite')})"}
    errors: list[float] = []
    if not isinstance(case, ModalCase) and step is None:
        step, errors = conversion.converged_step(finished[:2], least)
    step = step or 1.0

    def runs(probe: int, factor: float, steps: Sequence[float]) -> list[list[Any]]:
        return [[probe, factor, own, conversion.expected(probe, own, factor)] for own in steps]

    # OpenSees cuts a step that it cannot solve, and then shorter ones tell whether the conversion is at fault.
    steps = [coarse] if isinstance(case, ModalCase) or not taped else [coarse, coarse / 2, coarse / 8]
    is_pinned = isinstance(case, HistoryCase) and model.step is not None and not isinstance(model, Script)
    *gentler, strongest = conversion.factors(coarse, finished[0], least)
    tests = [runs(finished[0], strongest, steps) + (runs(finished[0], gentler[-1], steps[1:2]) if gentler else [])]
    tests += [runs(probe, least, steps[:1] if is_pinned else steps) for probe in finished[1:2]]
    found = {"step": step, "errors": errors, "batch": conversion.batch(step), "tests": tests}
    layout = [conversion.layout.tags, conversion.layout.sizes, conversion.layout.coordinates]
    return found | {
        "refusal": "",
        "tape": tape and list(tape),
        "layout": layout,
        "parts": _parts(conversion.domains[0]),
    }


def _parts(domain: Domain) -> str:
    springs = sum(spring.law.stiff and not spring.watched for e in domain.elements.values() for spring in e.springs)
    return f"{len(domain.elements)} elements" + f" with {springs} nonlinear springs" * bool(springs)
