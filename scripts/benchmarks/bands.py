"""Peak memory of a prediction with bands for 5,000 survivors × 42 sensors × 6,000 steps. It needs 5 GB of disk."""

import json
import resource
import subprocess
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

import structfalsify as sf

SURVIVORS, SENSORS, STEPS = 5000, 42, 6000
LIMIT = 2e9  # bytes
FLOORS = SENSORS // 2


def build(ops: Any, p: Mapping[str, float]) -> None:
    """A shear building above an isolated base, which is node 1."""
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    ops.uniaxialMaterial("Elastic", 1, 1e9, 5e6)
    for floor in range(1, FLOORS + 1):
        ops.node(floor, 0.0, "-mass", 1e5)
        if floor > 1:
            ops.element("zeroLength", floor, floor - 1, floor, "-mat", 1, "-dir", 1)


def measure() -> dict[str, float]:
    """Run a synthetic study whose error is so wide that every candidate survives with a weight of its own."""
    law = sf.bouc_wen(stiffness="k", yield_force="strength", post_yield_ratio=0.15, damping=1e5)
    model = sf.Structure(build, [sf.Device("isolator", law, nodes=(0, 1), dof=1)], units="SI")
    priors = {"k": sf.lognormal(mean=4e7, sd=4e6), "strength": sf.lognormal(mean=1e6, sd=1e5)}
    sensors = {
        f"{kind.__name__.lower()}{floor}": kind(node=floor, dof=1)
        for kind in (sf.Acceleration, sf.Displacement)
        for floor in range(1, FLOORS + 1)
    }
    first = sf.GroundMotion(x=sf.bundled_record("loma-prieta")["x"])
    measured = sf.simulate(model, {"k": 4e7, "strength": 1e6}, first, sensors, dt=0.5)
    later = sf.GroundMotion(x=first.x.window(end=0.005 * (STEPS - 0.5)))
    study = sf.Study(
        [sf.ModelClass("isolated", model, priors)],
        [sf.TimeHistory(first, sensors, measured, sf.Gaussian(relative=5.0))],
        {"later": sf.Prediction(later)},
    )
    with warnings.catch_warnings(action="ignore", category=sf.StudyWarning):
        result = sf.falsify(study, samples=SURVIVORS, skip=0, workers=1, report=False, progress=False)
    forecast = result.predictions["later"]["isolated"]
    if (forecast.simulations, *forecast.noisy_upper.shape) != (SURVIVORS, STEPS, SENSORS):
        raise RuntimeError(f"{forecast.simulations} models gave bands of shape {forecast.noisy_upper.shape}")
    if not np.all(forecast.noisy_upper > forecast.noisy_lower):
        raise RuntimeError("a noisy band has no width")
    own, workers = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    unit = 1 if sys.platform == "darwin" else 1024
    return {"own": own.ru_maxrss * unit, "worker": workers.ru_maxrss * unit, "cpu": sum(own[:2]) + sum(workers[:2])}


def rows() -> list[tuple[str, str, str, str]]:
    """Return (what, ours, baseline, ratio or verdict). A new process keeps other benchmarks out of the peak."""
    used = json.loads(subprocess.run([sys.executable, __file__, "--inner"], stdout=subprocess.PIPE, check=True).stdout)
    peak = used["own"] + used["worker"]
    return [
        (
            f"bands for {SURVIVORS} survivors × {SENSORS} sensors × {STEPS} steps: peak memory",
            f"{peak / 1e9:.2f} GB (coordinator {used['own'] / 1e9:.2f}, one worker {used['worker'] / 1e9:.2f}), "
            f"{used['cpu']:.0f} s of CPU",
            f"{8 * SURVIVORS * SENSORS * STEPS / 1e9:.1f} GB to hold the responses",
            f"{'within' if peak <= LIMIT else 'OVER'} {LIMIT / 1e9:.0f} GB",
        )
    ]


if __name__ == "__main__":
    if "--inner" in sys.argv:
        print(json.dumps(measure()))
    else:
        for row in rows():
            print(" | ".join(row))
