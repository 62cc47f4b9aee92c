"""Run a random problem on each engine, and judge the result by its right answer."""

import re
from dataclasses import dataclass, replace

import numpy as np

import structfalsify as sf
from structfalsify.engines.planning import plan_with
from structfalsify.engines.protocols import Plan, Subject, Unsupported, respond_to
from structfalsify.engines.registry import engines_for
from structfalsify.models.values import Parameters, WatchedParameters
from structfalsify.parallel.pool import Failure

from . import described, plain
from .generator import random_model
from .problem import SCALE, Problem, relative_errors

ENGINES = ("reduced", "opensees")
_EXACT = 1e-5  # the tolerance where an engine claims to make no error
_MOST_DOUBT = 0.03


@dataclass(frozen=True)
class Outcome:
    """`verdict` is "agrees", "refused" or "warned" (each with its cause), or else "WRONG".

    A warning counts only if it names every sensor that is off.
    """

    verdict: str
    cause: str = ""
    error: float = 0.0  # over the tolerance


def random_problem(seed: int) -> Problem:
    """Every fourth has OpenSees's nonlinear materials and elements, for which there is no dense reference."""
    rng = np.random.default_rng([15, seed])
    while True:  # one with no sensor that moves, or whose reference does not converge, is drawn again
        problem = plain.problem(rng) if seed % 4 == 3 else described.problem(random_model(rng))
        if problem.units and problem.doubt.max() <= _MOST_DOUBT:
            return problem


def _plan(problem: Problem, choice: str) -> Plan:
    """What a study does before it runs a class, but in this process, which spares starting a worker for each."""
    model, case = problem.model, problem.case

    def call(request):
        try:
            return request.function(model, case, *request.args)
        except sf.SimulationError as error:
            return Failure("exception", str(error))

    # The reduced engine must carry what it learns at its probes over to another candidate.
    probes = [Parameters(scale=SCALE * share) for share in ((0.95, 1.05) if choice == "reduced" else (1.0,))]
    engine, *_ = engines_for("random", model, case, choice)
    inspection = engine.inspect(model, {0: case}, [case], WatchedParameters(probes[0]), 0)
    units, kinked = inspection.units[0], inspection.kinked.get(0, ())
    planning = plan_with(engine, Subject("random", model, case, probes, probes, inspection, units, False, str, kinked))
    outcomes = None
    try:
        while True:
            outcomes = [call(request) for request in planning.send(outcomes)]
    except StopIteration as done:
        return replace(done.value, warnings=(*inspection.warnings, *done.value.warnings))


def _modal_error(problem: Problem, frequencies: np.ndarray, shapes: np.ndarray) -> float:
    errors = list(np.abs(frequencies / problem.frequencies - 1))
    for shape, right in zip(shapes, problem.values, strict=True):
        if not np.isnan(right).any():
            errors.append(np.linalg.norm(shape * (shape @ right) / (shape @ shape) - right) / np.linalg.norm(right))
    return float(np.max(errors))


def _judge(problem: Problem, engine: str) -> Outcome:
    plan, p = _plan(problem, engine), Parameters(scale=SCALE)
    if problem.frequencies is not None:
        errors = {"modes": _modal_error(problem, *plan.solver.modes(problem.model, problem.case, p))}
    else:
        responses = respond_to(problem.model, problem.case, plan.solver, [p])
        if responses.problems[0]:
            return Outcome("refused", responses.problems[0])
        right, doubt = problem.values.copy(), problem.doubt.copy()
        for column, name in enumerate(problem.case.sensors):
            if name in plan.smoothed and name in problem.smooth:
                right[:, column], doubt[column] = problem.smooth[name]
        found = relative_errors(responses.values[0], right, problem.units) - doubt
        errors = dict(zip(problem.case.sensors, found.tolist(), strict=True))
    errors = {name: error / max(plan.tolerance, _EXACT) for name, error in errors.items()}
    off = [name for name, error in errors.items() if not error <= 2]  # beyond which a study's own check warns
    error = max(errors.values())
    if not off:
        return Outcome("agrees", error=error)
    said = {name: [text for text in (plan.shortfall, *plan.warnings) if repr(name) in text] for name in off}
    if silent := [problem.case.sensors.get(name, name) for name in off if not said[name]]:
        return Outcome("WRONG", f"{silent[0]} with {plan.description}", error)
    return Outcome("warned", re.sub(r" \(.*\)", "", said[off[0]][0]), error)


def compare(problem: Problem, engine: str) -> Outcome:
    try:
        return _judge(problem, engine)
    except (sf.InputError, sf.SimulationError, Unsupported) as error:
        return Outcome("refused", str(error))
