"""Check that intervals and bands hold the truth 95% of the time, over truths drawn from the prior.

    python scripts/validation/calibration.py [--truths 500]

Each truth is a draw from the priors of Example I's Bouc-Wen class, solved here by Runge-Kutta and not by the product.
Its synthetic measurement is the response to El Centro plus noise of the assumed σ; the study then refines and predicts
the first 12 s of Loma Prieta. Exit status 1 if a share lies outside 92% to 98%.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh

import structfalsify as sf
from fem_models import isolated_building as building

SIGMA, DT = 0.08, 0.05  # m/s² (a fifth of the response's sd), s
PREDICTED = building.SENSORS | {"isolator": sf.DeviceDeformation("isolator")}  # the second is never measured
LOW, HIGH = 0.92, 0.98


def solve(p: dict[str, np.ndarray], ground: sf.Record, substeps: int = 20) -> np.ndarray:
    """Base acceleration [m/s²] and displacement [m] every DT, (truths, samples, 2), by classical Runge-Kutta."""
    stiffness = building.STOREY_STIFFNESS / building.FLOOR_MASS * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
    w1, w2 = np.sqrt(eigh(stiffness, eigvals_only=True)[:2])
    damping = 0.06 / (w1 + w2) * (w1 * w2 * np.eye(3) + stiffness)
    k_pre, h = p["k_post"] / p["r_k"], DT / substeps

    def rates(state: np.ndarray, shaking: float) -> np.ndarray:
        x, v, z = state[:4], state[4:8], state[8]
        floors = -stiffness @ (x[1:] - x[0]) - damping @ (v[1:] - v[0])
        force = p["k_post"] * x[0] + p["c_b"] * v[0] + (1 - p["r_k"]) * p["yield_force"] * z
        base = -(force + building.FLOOR_MASS * floors.sum(axis=0)) / building.BASE_MASS
        slip = k_pre / p["yield_force"] * (v[0] - (v[0] * np.abs(z) + z * np.abs(v[0])) / 2)
        return np.vstack([v, base - shaking, floors - shaking, slip])

    steps = int(ground.time[-1] / DT + 1e-6) * substeps
    shaking = np.interp(h / 2 * np.arange(2 * steps + 3), ground.time, ground.values[:, 0])
    state, found = np.zeros((9, len(k_pre))), []
    for step in range(steps + 1):
        start, middle, end = shaking[2 * step : 2 * step + 3]
        a = rates(state, start)
        if step % substeps == 0:
            found.append([a[4] + start, state[0]])
        b = rates(state + h / 2 * a, middle)
        c = rates(state + h / 2 * b, middle)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c, end))
    return np.transpose(found, (2, 0, 1))


def trials(count: int, substeps: int = 20) -> Iterator[dict[str, float]]:
    """For each truth, whether each interval holds it, and the share of its samples in each band."""
    bouc_wen = building.model_classes()[0]
    points = np.random.default_rng(1).standard_normal((count, len(bouc_wen.priors)))
    truths = {name: prior.from_normal(u) for (name, prior), u in zip(bouc_wen.priors.items(), points.T, strict=True)}
    first = sf.bundled_record("el-centro").window(end=29.96)
    second = sf.bundled_record("loma-prieta")["x"].window(end=12)
    responses = zip(solve(truths, first, substeps), solve(truths, second, substeps), strict=True)
    for seed, (clean, later) in enumerate(responses):
        rng = np.random.default_rng([2, seed])
        measured = sf.Record.from_arrays({"base": rng.normal(clean[:, 0], SIGMA)}, dt=DT, units="m/s2")
        study = sf.Study(
            [bouc_wen],
            [sf.TimeHistory(sf.GroundMotion(x=first), building.SENSORS, measured, sf.Gaussian(sigma=SIGMA))],
            {"later": sf.Prediction(sf.GroundMotion(x=second), PREDICTED, dt=DT)},
        )
        with warnings.catch_warnings(action="ignore", category=sf.StudyWarning):
            result = sf.falsify(
                study, samples=500, seed=seed, refine=True, target_ess=400, compare=False, workers=1, progress=False
            )
        yield _held(result, {name: own[seed] for name, own in truths.items()}, later, rng.normal(later[:, 0], SIGMA))


def _held(result: sf.Result, truth: dict[str, float], response: np.ndarray, noisy: np.ndarray) -> dict[str, float]:
    found, forecast = result["bouc-wen"], result.predictions["later"]["bouc-wen"]
    held = {f"interval: {name}": float(low <= truth[name] <= high) for name, (low, high) in found.intervals.items()}
    low, _, high = forecast.peak_quantiles("isolator")
    held["interval: peak of isolator"] = float(low <= np.abs(response[:, 1]).max() <= high)
    inside = ((forecast.lower <= response) & (response <= forecast.upper))[1:]  # at rest, any band holds the truth
    held |= {f"band: {name}": float(column.mean()) for name, column in zip(PREDICTED, inside.T, strict=True)}
    held["noisy band: base"] = np.mean((forecast.noisy_lower[:, 0] <= noisy) & (noisy <= forecast.noisy_upper[:, 0]))
    return held | {"converged": float(found.refinement.converged)}


def report(found: list[dict[str, float]]) -> bool:
    """Print each share with its standard error, and return whether all are in range."""
    shares = {name: np.array([held[name] for held in found]) for name in found[0]}
    print(f"{len(found)} synthetic truths; refinement converged for {shares.pop('converged').sum():.0f}")
    for name, held in shares.items():
        print(f"  {name:28} {held.mean():.1%} ± {held.std() / np.sqrt(len(held)):.1%}", flush=True)
    return all(LOW <= held.mean() <= HIGH for held in shares.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--truths", type=int, default=500)
    count, found = parser.parse_args().truths, []
    for held in trials(count):
        found.append(held)
        if len(found) % 50 == 0 and len(found) < count:
            report(found)
    return int(not report(found))


if __name__ == "__main__":
    sys.exit(main())
