"""Readings that jump.

An acceleration jumps at yield if damping follows the changing stiffness, and so do the rates of a node without mass. A
step may put a jump on the wrong side of a sample, and so may half that step, which then looks like convergence.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..experiments.time_history import HistoryCase
from ..models.values import Parameters
from ..parallel.pool import Failure
from .difference import differences, sizes
from .protocols import LEEWAY, Call, Plan, Planning, Subject, has_rates, respond_to, unsettled_sensors

_NEAR = 2  # steps, by which a jump may come early or late
_SHORT, _LONG = 20_000, 1_000_000  # steps: up to which a history is refined here, and up to which it is looked at


def minding_jumps(planner: Callable[[Subject], Planning], subject: Subject) -> Planning:
    """Try a Newmark plan at half its step, read at every step; and shorten the step if that shows it to be too long.

    A lone candidate is refined until no jump is near a sample. Among many, one always is, so the plan warns.
    """
    case, is_lone = subject.case, len(subject.probes) == 1
    plan = yield from planner(subject)
    if plan.error is None or subject.thrifty or not has_rates(subject.units):
        return plan
    allowed, has_converged = LEEWAY * plan.tolerance, not plan.shortfall
    while plan.step and (steps := case.time[-1] / plan.step) < _LONG:
        arguments = plan, subject.sound[0], subject.units, is_lone
        (found,) = yield [Call(_look_closer, arguments, runs=2, memo=f"jumps at {plan.description}", compiles=True)]
        if isinstance(found, Failure) or not np.isfinite(found).all():
            break
        changes, risks = found
        is_long = changes.max() > allowed or (is_lone and risks.max() > allowed)
        if not (is_long and has_converged and 4 * steps <= _SHORT):
            return _with_doubts(plan, case, changes, risks)
        plan = yield from planner(replace(subject, inspection=replace(subject.inspection, step=plan.step / 4)))
    return plan


def _with_doubts(plan: Plan, case: HistoryCase, changes: np.ndarray, risks: np.ndarray) -> Plan:
    unsettled = tuple(dict.fromkeys(plan.unsettled + unsettled_sensors(case, changes, plan.tolerance)))
    warnings = [
        f"its sensor {name!r} jumps, and a sample beside a jump may be read on the wrong side of it, which adds up to "
        f"{risk:.1%} of RMS error; damp the initial stiffness, use smooth laws, or give the sensor's node its mass"
        for name, risk in zip(case.sensors, risks, strict=True)
        if risk > LEEWAY * plan.tolerance and name not in unsettled  # whose ringing may pass for jumps
    ]
    error = max(plan.error or 0.0, float(changes.max()))
    return replace(plan, error=error, warnings=(*plan.warnings, *warnings), unsettled=unsettled)


def _look_closer(
    model: Any, case: HistoryCase, plan: Any, p: Parameters, units: list[str], is_lone: bool
) -> np.ndarray:
    """(2, sensors), as relative RMS: the change at half the step, and the error if jumps were misread.

    Those are all that are near a sample if the candidate `is_lone`, and otherwise the largest.
    """
    grid = case.grid(plan.step / 2)
    every_step = respond_to(model, replace(case, time=grid.time), plan.finer, [p]).values
    sampled = grid.at_samples(every_step[:, grid.reads])
    jumps = _jumps(every_step[0])
    around = np.clip(grid.reads[:, None] + np.arange(-2 * _NEAR, 2 * _NEAR + 1), 0, len(jumps) - 1)
    misread = np.linalg.norm(jumps[around].max(axis=1), axis=0) if is_lone else jumps.max(axis=0)
    changes = differences(respond_to(model, case, plan.solver, [p]).values, sampled, units)
    return np.array([changes, misread / sizes(sampled, units)[0]])


def _jumps(values: np.ndarray) -> np.ndarray:
    """By how much the rise into each step stands out from those on both sides of it."""
    rise = np.pad(np.diff(values, axis=0), [(2, 1), (0, 0)], mode="edge")
    return np.abs(rise[1:-1] - np.median([rise[:-2], rise[1:-1], rise[2:]], axis=0))
