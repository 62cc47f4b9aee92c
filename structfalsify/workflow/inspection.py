"""Try each class at fixed probe parameters before the study starts: refuse what cannot work, and fingerprint it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..engines.protocols import CaseKey, Inspection
from ..engines.registry import engines_for
from ..errors import InputError, SimulationError
from ..models.values import WatchedParameters
from ..parallel.pool import Failure, Pool, Task
from ..records.channel import Channel
from .job import Job, raise_if_bad_input

_FIRST, _MOST = 3, 12  # probes


def inspect_classes(
    job: Job, pool: Pool, timeout: float | None, check_reads: bool = True, thrifty: bool = False
) -> dict[str, Inspection]:
    """Inspect every class. Further probes are tried while all have failed or a prior is still unread."""
    found: dict[str, Inspection] = {}
    failures: dict[str, Failure] = {}
    waiting = list(job.classes)
    width = _FIRST if check_reads and not thrifty else 1
    allowed = timeout and timeout * max(len(job.experiments), 1) + 1.0  # recording the commands takes time too
    for start in range(0, _MOST if check_reads else 1, width):
        for name, outcome in _outcomes(job, pool, waiting, range(start, start + width), allowed):
            raise_if_bad_input(outcome, name)
            if isinstance(outcome, Failure) or outcome.refusal:
                failures.setdefault(
                    name, outcome if isinstance(outcome, Failure) else Failure("input", outcome.refusal)
                )
            else:
                found[name] = _joined(found[name], outcome) if name in found else outcome
        waiting = [name for name in waiting if name not in found or set(job.classes[name].priors) - found[name].read]
    for name in waiting:
        if name not in found:
            raise_if_bad_input(failures[name], name)
            raise SimulationError(f"class {name!r} failed for every set of parameters tried: {failures[name].message}")
        if check_reads:
            unread = [key for key in job.classes[name].priors if key not in found[name].read]
            causes = "".join(f" ({text})" for text in found[name].warnings if repr(unread[0]) in text)
            raise InputError(
                f"class {name!r} has a prior for {', '.join(map(repr, unread))}, which its model never reads"
                f"{causes}; remove the prior or correct its name"
            )
    return {name: found[name] for name in job.classes}


def _outcomes(
    job: Job, pool: Pool, names: Sequence[str], indices: range, timeout: float | None
) -> list[tuple[str, Inspection | Failure]]:
    """Class by class. Each class's first probe starts before any second one, which may then learn from it."""
    probes = [(name, index) for index in indices for name in names]
    outcomes: dict[tuple[str, int], Any] = {}

    def task(name: str, index: int) -> Task:
        first = outcomes.get((name, indices[0]))
        earlier = first if isinstance(first, Inspection) and not first.refusal else None
        return job.task(_inspect, name, index, earlier, timeout=timeout)

    for position, outcome in pool.imap(task(*probe) for probe in probes):
        outcomes[probes[position]] = outcome
    return [(name, outcomes[name, index]) for name in names for index in indices]


def _inspect(job: Job, name: str, index: int, earlier: Inspection | None) -> Inspection:
    model = job.classes[name].model
    p = WatchedParameters(job.candidates(name, job.probes(name)[[index]])[0])
    own_engine = engines_for(name, model, next(iter(job.cases.values())), "auto")[-1]
    tried = [experiment.case for experiment in job.experiments] or list(job.cases.values())[:1]
    return own_engine.inspect(model, job.cases, tried, p, index, earlier)


def _joined(first: Inspection, other: Inspection) -> Inspection:
    return replace(
        first,
        fingerprints=first.fingerprints | other.fingerprints,
        read=first.read | other.read,
        groups=tuple(sorted({*first.groups, *other.groups})),
    )


def check_units(job: Job, inspections: Mapping[str, Inspection], key: CaseKey, channels: Mapping[str, Channel]) -> None:
    """Refuse measured `channels`, by sensor name, whose unit is not their sensor's."""
    case = job.cases[key]
    for inspection in inspections.values():
        for sensor, unit in zip(case.sensors, inspection.units[key], strict=True):
            if sensor in channels and channels[sensor].unit != unit:
                raise InputError(
                    f"{channels[sensor].source or 'the record'}: channel {sensor!r} is in {channels[sensor].unit}, but "
                    f"its sensor, {type(case.sensors[sensor]).__name__}, reads {unit}; change the sensor or the channel"
                )
