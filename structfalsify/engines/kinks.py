"""Rates at a node without mass, under a load or an imposed displacement.

A record is straight between its samples, and such a node feels each kink. Without damping the kink is an impulse, which
every engine spreads over its sample. Beside a dashpot it is a transient that no filter can tell from the motion. So a
sensor that the kinks spoil is read from a second analysis, under the cubic spline through the samples.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..experiments.time_history import HistoryCase
from ..models.values import Parameters
from ..parallel.pool import Failure
from .protocols import LEEWAY, Call, Plan, Planning, Responses, Solver, Subject, respond_to

_PROBES = 2
_FEWEST = 8  # samples, from which the two analyses can be compared


class _Part(NamedTuple):
    """Some of a case's sensors, under its records as they are or `smooth`."""

    names: tuple[str, ...]
    smooth: bool

    def of(self, case: HistoryCase) -> HistoryCase:
        sensors = {name: case.sensors[name] for name in self.names}
        return replace(case, timeline=replace(case.timeline, smooth=self.smooth), sensors=sensors)

    def columns(self, case: HistoryCase) -> list[int]:
        return [list(case.sensors).index(name) for name in self.names]


@dataclass(frozen=True, eq=False)
class _InParts:
    """A `Solver` that has one for each part of the sensors. The devices' loops are those of the first."""

    parts: Sequence[tuple[_Part, Any]]

    @property
    def batch(self) -> int:
        return min(solver.batch for _, solver in self.parts)

    def respond(self, model: Any, case: HistoryCase, draws: Sequence[Parameters], loops: bool = False) -> Responses:
        found = [solver.respond(model, part.of(case), draws, loops) for part, solver in self.parts]
        devices = found[0].values[:, :, len(self.parts[0][0].names) :]
        values = np.pad(devices, [(0, 0), (0, 0), (len(case.sensors), 0)])
        for (part, _), own in zip(self.parts, found, strict=True):
            values[:, :, part.columns(case)] = own.values[:, :, : len(part.names)]
        problems = zip(*(own.problems for own in found), strict=True)
        return Responses(values, [next(filter(None, each), "") for each in problems])


def minding_kinks(planner: Callable[[Subject], Planning], subject: Subject) -> Planning:
    """Keep a sensor on the straight lines, where it agrees with the masses around it, unless the kinks spoil it."""
    case, names = subject.case, subject.kinked
    if not names:
        return (yield from planner(subject))
    rounded = _Part(names, smooth=True)
    smooth = yield from _plan_part(planner, subject, rounded)
    if not subject.thrifty:
        straight = yield from planner(subject)
        names = yield from _spoilt(subject, straight, smooth, rounded)
        if not names:
            return straight
    if names != rounded.names:
        rounded = _Part(names, smooth=True)
        smooth = yield from _plan_part(planner, subject, rounded)
    plans = {rounded: smooth}
    if (rest := _Part(tuple(name for name in case.sensors if name not in names), smooth=False)).names:
        plans = {rest: (yield from _plan_part(planner, subject, rest))} | plans
    return _joined(plans)


def _plan_part(planner: Callable[[Subject], Planning], subject: Subject, part: _Part) -> Planning:
    units = [subject.units[column] for column in part.columns(subject.case)]
    planning = planner(replace(subject, case=part.of(subject.case), units=units, say=lambda text: None))
    outcomes: Any = None
    try:
        while True:
            outcomes = yield [
                replace(call, function=_call, args=(part, call), memo=call.memo and f"{call.memo} of {part}")
                for call in planning.send(outcomes)
            ]
    except StopIteration as end:
        return end.value


def _call(model: Any, case: HistoryCase, part: _Part, call: Call) -> Any:
    return call.function(model, part.of(case), *call.args)


def _spoilt(
    subject: Subject, straight: Plan, smooth: Plan, part: _Part
) -> Generator[list[Call], list[Any], tuple[str, ...]]:
    """Those of the part's sensors that do not converge on the straight lines, or that converge to something else."""
    arguments = part, straight.solver, smooth.solver, subject.sound[:_PROBES], LEEWAY * smooth.tolerance
    memo = f"kinks at {straight.description} and {smooth.description}"
    (differ,) = yield [Call(_differ, arguments, runs=2 * _PROBES, memo=memo, compiles=True)]
    differ = [True] * len(part.names) if isinstance(differ, Failure) else differ
    unsettled = set(straight.unsettled).difference(smooth.unsettled)
    return tuple(name for name, own in zip(part.names, differ, strict=True) if own or name in unsettled)


def _differ(
    model: Any, case: HistoryCase, part: _Part, straight: Solver, smooth: Solver, probes: Any, tolerance: float
) -> list[bool]:
    """Whether each sensor changes by more than a mass would.

    That is up to a third of the second difference at the records' step: theirs, or its own if it is smoother.
    """
    records = [drive.channel.values[None] for drive in case.drives if drive.is_kinked]
    if min(len(case.time), *(values.size for values in records)) < _FEWEST:
        return [True] * len(part.names)
    first = respond_to(model, case, straight, probes).values[:, :, part.columns(case)]
    second = respond_to(model, part.of(case), smooth, probes).values
    spacing = np.median(np.diff(case.time)) / case.timeline.dt
    roughness = np.minimum(_roughness(second) / spacing**2, max(_roughness(values).item() for values in records))
    return (_size(first - second) > (roughness / 3 + tolerance) * _size(second)).any(axis=0).tolist()


def _roughness(values: np.ndarray) -> np.ndarray:
    return _size(np.diff(values, 2, axis=1)) / _size(values).clip(min=1e-300)


def _size(values: np.ndarray) -> np.ndarray:
    """The RMS along the second axis, without the single samples that a jump leaves."""
    windows = np.lib.stride_tricks.sliding_window_view(np.abs(values), 5, axis=1)
    return np.sqrt(np.mean(np.median(windows, axis=-1) ** 2, axis=1))


def _joined(plans: dict[_Part, Plan]) -> Plan:
    first = next(iter(plans.values()))
    described = [
        plan.description + f" for {', '.join(map(repr, part.names))} under smooth records" * part.smooth
        for part, plan in plans.items()
    ]
    return Plan(
        first.engine,
        _InParts([(part, plan.solver) for part, plan in plans.items()]),
        _InParts([(part, plan.finer) for part, plan in plans.items()]),
        "; ".join(described),
        first.tolerance,
        max((plan.error for plan in plans.values() if plan.error is not None), default=None),
        tuple(dict.fromkeys(text for plan in plans.values() for text in plan.warnings)),
        tuple(name for plan in plans.values() for name in plan.unsettled),
        tuple(name for part in plans if part.smooth for name in part.names),
    )
