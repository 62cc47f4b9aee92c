"""Unedited scripts on the reduced engine, beside the same scripts in plain OpenSeesPy. The models are synthetic.

Both take the step that `tolerance=0.01` chooses, and are held to OpenSees at a quarter of it. OpenSees gets the fastest
of several solver settings, one `analyze` call and a binary recorder. Times are CPU times of a candidate.
"""

import contextlib
import functools
import io
import itertools
import re
import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from measuring import fresh_candidates, show

import structfalsify as sf
from structfalsify.engines.springs.conversion import Conversion, settings_for
from structfalsify.engines.springs.solver import SpringSolver
from structfalsify.inference.priors import draw, to_parameters
from structfalsify.models.values import Parameters

FOLDER = Path(__file__).with_name("ordinary")
EL_CENTRO = sf.bundled_record("el-centro")
LOMA_PRIETA = sf.bundled_record("loma-prieta")
SYSTEMS = ("BandGeneral", "BandSPD", "ProfileSPD", "SparseSYM")
ALGORITHMS = (("Newton",), ("KrylovNewton",), ("ModifiedNewton",), ("ModifiedNewton", "-factoronce"))
TIGHT = ("BandGeneral", ("Newton",), 1e-9)
TRIAL = 3.0  # s of the record, strong motion included, on which the settings are tried


def scaled(record: sf.Record, factor: float, every: int = 1) -> sf.Record:
    """The first 30 s."""
    values = factor * record.channels[0].values[: round(30 / record.dt) + 1 : every]
    return sf.Record.from_arrays({"ground": values}, dt=every * record.dt, units="m/s2")


@dataclass(frozen=True)
class Problem:
    title: str
    file: str
    units: str
    means: dict[str, float]  # of the uncertain variables, as the script has them
    fixed: dict[str, int]
    ground: list[sf.Record]
    roof: int
    count: int
    constraints: str = "Plain"
    algorithms: tuple[tuple[str, ...], ...] = ALGORITHMS
    drifts: dict[str, Any] = field(default_factory=dict)

    @property
    def source(self) -> str:
        text = (FOLDER / self.file).read_text(encoding="utf-8")
        for name, value in self.fixed.items():
            text = re.sub(rf"^{name} = .*", f"{name} = {value}", text, count=1, flags=re.MULTILINE)
        return text


def shear(title: str, storeys: int, yielding: int) -> Problem:
    means = {"k_base": 4e8, "taper": 0.93, "floor_mass": 2e5, "zeta": 0.03}
    means |= {"yield_drift": 0.008} if yielding else {}
    algorithms = ALGORITHMS if yielding else (("Linear", "-factorOnce"),)
    fixed, ground = {"storeys": storeys, "yielding": yielding}, [scaled(EL_CENTRO, 1.0)]
    return Problem(title, "shear_building.py", "SI", means, fixed, ground, storeys, 2048, algorithms=algorithms)


def frame(title: str, storeys: int, factor: float) -> Problem:
    means = {"E": 2e8, "fy": 3.8e5, "floor_mass": 180.0, "zeta": 0.025}
    drifts = {f"drift {i}": sf.Drift(100 * i + 1, 100 * i + 101, 1, 3.8) for i in range(storeys)}
    ground, roof = [scaled(EL_CENTRO, factor)], 100 * storeys + 1
    return Problem(title, "hinged_frame.py", "kN-m", means, {"storeys": storeys}, ground, roof, 192, drifts=drifts)


PROBLEMS = {
    "linear": shear("linear shear building, 10 storeys", 10, 0),
    "yielding": shear("the same with Steel01", 10, 1),
    "frame": frame("hinged frame, 6 storeys", 6, 2.3),
    "tall": frame("hinged frame, 12 storeys", 12, 4.0),
    "isolated": Problem(
        "3D building on elastomeric bearings",
        "isolated_building.py",
        "kN-m",
        {"E": 2.8e7, "k_bearing": 7000.0, "strength": 45.0, "zeta": 0.02},
        {},
        [scaled(LOMA_PRIETA[name], 1.5, 2) for name in "xy"],
        599,
        224,
        "Transformation",
    ),
}


def in_opensees(
    problem: Problem, step: float, settings: tuple[Any, ...], seconds: float, patience: float = np.inf
) -> tuple[np.ndarray, float]:
    """The roof's displacement at the record's samples, and the CPU time. NaN if a step fails after `patience` [s]."""
    ops, (system, algorithm, tolerance), dt = sf.opensees(), settings, problem.ground[0].dt
    code, began = compile(problem.source, problem.file, "exec"), time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), tempfile.TemporaryDirectory() as folder:
        exec(code, {})
        for dof, record in enumerate(problem.ground, 1):
            ops.timeSeries("Path", 10 + dof, "-dt", dt, "-values", *record.values[:, 0].tolist(), "-useLast")
            ops.pattern("UniformExcitation", 10 + dof, dof, "-accel", 10 + dof)
        ops.recorder("Node", "-binary", f"{folder}/roof", "-node", problem.roof, "-dof", 1, "disp")
        ops.wipeAnalysis()
        ops.constraints(problem.constraints)
        ops.numberer("RCM")
        ops.system(system)
        ops.test("NormDispIncr", tolerance, 100)
        ops.algorithm(*algorithm)
        ops.integrator("Newmark", 0.5, 0.25)
        ops.analysis("Transient")
        steps, parts = round(seconds / step), round(dt / step)
        while (left := steps - round(ops.getTime() / step)) and ops.analyze(left, step):
            ops.test("NormDispIncr", 100 * tolerance, 1000)  # the usual rescue of a step that fails
            ops.algorithm("KrylovNewton")
            if time.process_time() - began > patience or ops.analyze(1, step):
                return np.full(steps // parts, np.nan), np.inf
            ops.test("NormDispIncr", tolerance, 100)
            ops.algorithm(*algorithm)
        ops.wipe()
        roof = np.fromfile(f"{folder}/roof", dtype=[("value", "<f8"), ("end", "u1")])["value"]
    return roof[parts - 1 :: parts], time.process_time() - began


def error(values: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(values - reference) / np.linalg.norm(reference))


def best_settings(problem: Problem, step: float) -> tuple[Any, ...]:
    """The fastest algorithm and tolerance that keep the answer to 0.1%, and then the fastest system for them."""
    reference, patience = in_opensees(problem, step, TIGHT, TRIAL)

    @functools.cache
    def cost(settings: tuple[Any, ...]) -> float:
        values, seconds = in_opensees(problem, step, settings, TRIAL, patience / 2)
        return seconds if error(values, reference) < 1e-3 else np.inf

    _, *rest = min(itertools.product(["ProfileSPD"], problem.algorithms, (1e-4, 1e-6)), key=cost)
    return min(((system, *rest) for system in SYSTEMS), key=cost)


@contextlib.contextmanager
def planned(problem: Problem, step: float | None = None) -> Any:
    """The script as a model, its case, its solver, and candidates. Without a `step`, it is planned as in a run."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, problem.file)
        path.write_text(problem.source, encoding="utf-8")
        script = sf.Script(path, units=problem.units, tolerance=0.01)
        priors = {n: sf.lognormal(mean=m, sd=m * (0.02 if n == "taper" else 0.1)) for n, m in problem.means.items()}
        sensors = {"roof": sf.Displacement(problem.roof, 1)}
        case = sf.Prediction(sf.GroundMotion(*problem.ground), sensors).case_for({})
        if step:
            draws = [
                Parameters(zip(priors, row, strict=True))
                for row in to_parameters(priors, draw(priors, problem.count, 99, "script")).tolist()
            ]
            yield script, case, unchecked(script, case, draws, step), draws
            return
        study = SimpleNamespace(classes=[sf.ModelClass("script", script, priors)])
        model, plan, draws = fresh_candidates(study, "script", case, problem.count)
        yield model, case, plan.solver, draws


def unchecked(model: Any, case: Any, draws: list[Any], step: float) -> SpringSolver:
    """A solver without a plan, whose checks in OpenSees would take minutes for the tallest frame."""
    conversion = Conversion(model, case, draws[:2], [])
    return SpringSolver(
        settings_for(model, case, conversion.layout, step), conversion.find_tape(), None, conversion.batch(step)
    )


def seconds_each(model: Any, case: Any, solver: Any, draws: list[Any]) -> float:
    """All of a candidate's cost: its script's arithmetic, gravity, eigen, assembly and steps."""
    solver.respond(model, case, draws[:1])  # compiles
    began = time.process_time()
    for start in range(0, len(draws), solver.batch):
        assert not any(solver.respond(model, case, draws[start : start + solver.batch]).problems)
    return (time.process_time() - began) / len(draws)


def comparison(problem: Problem) -> tuple[str, str, str, str]:
    with planned(problem) as (model, case, solver, draws):
        ours, step = seconds_each(model, case, solver, draws), solver.settings.step
        roof = solver.respond(model, case, [problem.means]).values[0, 1:, 0]
        title = f"{problem.title}, step {step:g} s"
        if problem.drifts:
            storeys = sf.Prediction(sf.GroundMotion(*problem.ground), problem.drifts).case_for({})
            drifts = unchecked(model, storeys, draws, step).respond(model, storeys, [problem.means])
            title += f", {np.abs(drifts.values).max():.1%} drift"
    settings, seconds = best_settings(problem, step), case.time[-1]
    repeats = [in_opensees(problem, step, settings, seconds) for _ in range(3 if problem.count > 1000 else 1)]
    plain, theirs = min(repeats, key=lambda repeat: repeat[1])
    converged, _ = in_opensees(problem, step / 4, (*settings[:2], 1e-8), seconds)
    return (
        title,
        f"{1e3 * ours:.3g} ms, {error(roof, converged):.2%} off",
        f"{1e3 * theirs:.4g} ms, {error(plain, converged):.2%} off ({settings[0]}, {' '.join(settings[1])})",
        f"{theirs / ours:.0f}×",
    )


def growth() -> list[tuple[str, str, str, str]]:
    """Time against storeys, and memory against candidates and steps."""
    rows = []
    for what, sizes in (
        ("Steel01 shear building, 100 storeys", [shear("", storeys, 1) for storeys in (100, 10)]),
        ("hinged frame, 60 storeys", [replace(frame("", storeys, 1.0), count=128) for storeys in (60, 6)]),
    ):
        times = []
        for problem in sizes:
            with planned(problem, step=0.01) as arguments:
                times.append(seconds_each(*arguments))
        rows.append(
            (what, f"{1e3 * times[0]:.3g} ms", f"{1e3 * times[1]:.3g} ms at a tenth", f"{times[0] / times[1]:.1f}")
        )
    peaks = []
    for step, repeats in ((0.001, 10), (0.01, 1)):
        with planned(PROBLEMS["yielding"], step=step) as (model, case, solver, draws):
            solver.respond(model, case, draws[:1])
            tracemalloc.start()
            for _ in range(repeats):
                solver.respond(model, case, draws[:256])
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
    what = "a worker's arrays, with 10 times the steps and the batches"
    return [*rows, (what, f"{peaks[0]:.1f} MB", f"{peaks[1]:.1f} MB", f"{peaks[0] / peaks[1]:.1f}")]


def rows() -> list[tuple[str, str, str, str]]:
    return [*map(comparison, PROBLEMS.values()), *growth()]


if __name__ == "__main__":
    for name in sys.argv[1:] or [*PROBLEMS, "growth"]:
        show(growth() if name == "growth" else [comparison(PROBLEMS[name])])
