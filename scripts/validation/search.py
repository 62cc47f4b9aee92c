"""The search, refinement and `simulations=N` on synthetic problems. It fails if a figure is beyond its limit.

python scripts/validation/search.py [verdicts] [wrong] [evidence] [few] [hysteretic] [shapes] [noisy]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import search_problems as problems
from search_problems import falsify, moments

Row = tuple[str, bool]
STOREYS = 24, 12, 6, 3
DRAWS = 200  # a tenth of the usual number, which leaves the search more to do


def verdicts() -> Iterator[Row]:
    """The class that made the data."""
    for storeys in STOREYS:
        cases = [problems.shear_building(storeys, seed) for seed in range(50)]
        options = {"refine": True, "target_ess": 500} if storeys == 24 else {"target_ess": 100}
        found = [falsify(case.study(), samples=DRAWS, **options)["true"] for case in cases]
        lost, rescued = sum(one.verdict != "unfalsified" for one in found), sum(not one.unfalsified for one in found)
        yield f"{storeys} storeys: true class lost in {lost} of 50 (by its draws alone, {rescued})", lost <= 0.05 * 50
        if storeys == 24:
            yield from _refined(cases, found)


def wrong() -> Iterator[Row]:
    """A class whose damping is three times too large."""
    damped = partial(problems.floor_accelerations, damping=0.15)
    for storeys in reversed(STOREYS):
        cases = [problems.shear_building(storeys, seed) for seed in range(50)]
        found = [falsify(c.study(c.model_class(model=damped)), samples=DRAWS)["true"] for c in cases]
        count, cost = sum(one.verdict == "falsified" for one in found), [one.best_fit.simulations for one in found]
        yield f"{storeys} storeys: wrong class falsified in {count} of 50, by {np.median(cost):.0f} runs", count == 50


def _refined(cases: list, found: list) -> Iterator[Row]:
    costs = [one.samples + one.best_fit.simulations + one.refinement.simulations for one in found]
    reached = sum(one.ess >= 500 and cost <= 20_000 for one, cost in zip(found, costs, strict=True))
    text = f"median {np.median(costs):.0f} runs, most {max(costs)}"
    yield f"24 storeys: ESS 500 within 20,000 runs in {reached} of 50; {text}", reached == 50
    held = np.mean([case.held(one) for case, one in zip(cases, found, strict=True)])
    yield f"24 storeys: 95% intervals hold {held:.1%}", 0.9 <= held <= 0.99


def evidence() -> Iterator[Row]:
    for dimension in (20, 50):
        errors, costs = [], []
        for seed in range(5):
            problem, exact = problems.linear(dimension, seed)
            found = falsify(problem.study(), samples=DRAWS, refine=True)["true"]
            errors.append(abs(found.posterior.log_evidence - exact))
            costs.append(found.samples + found.best_fit.simulations + found.refinement.simulations)
        yield (
            f"linear, {dimension}: log evidence off by at most {max(errors):.3f}; {max(costs)} runs",
            max(errors) < 0.3,
        )


def few() -> Iterator[Row]:
    for storeys in (3, 6):
        yield _in_100_runs(f"shear building, {storeys}", partial(problems.shear_building, storeys))


def hysteretic() -> Iterator[Row]:
    for parameters in (3, 6):
        yield _in_100_runs(f"bilinear, {parameters}", partial(problems.hysteretic, parameters))
    yield _in_100_runs("Bouc-Wen, 5", problems.bouc_wen)


def _in_100_runs(name: str, make: Callable) -> Row:
    """`simulations=100` against a full refinement. The model counts its own runs."""
    errors, widths, held, runs, batches = [], [], [], [], []
    for problem in map(make, range(50)):
        mean, sd = moments(falsify(problem.study(), samples=DRAWS, refine=True)["true"])
        with problems.batch_sizes() as sizes:
            found, count = problems.counted(problem, simulations=100)
        own_mean, own_sd = moments(found) if found.posterior else (np.inf, np.nan)
        errors.append(np.max(np.abs(own_mean - mean) / sd))
        widths.append(own_sd / sd)
        held.append(problem.held(found) if found.posterior else np.zeros(len(mean)))
        runs.append(count)
        batches += sizes
    close, share = int(np.sum(np.array(errors) < 0.3)), np.mean(held)
    busy = ", ".join(f"{problems.busy_share(batches, workers):.0%}" for workers in (2, 4, 8))
    text = f"means within 0.3 sd in {close} of 50 (median {np.median(errors):.2f}, worst {max(errors):.2f})"
    text += f"; widths {np.nanmin(widths):.2f} to {np.nanmax(widths):.2f}; held {share:.1%}; {max(runs)} runs"
    return f"{name}: {text}; 2, 4, 8 workers busy {busy}", close == 50 and 0.88 <= share <= 0.99 and max(runs) <= 100


def shapes() -> Iterator[Row]:
    """The first parameter against quadrature, for five seeds. A result must be right, or say that it is local."""
    for make in (problems.two_modes, problems.curved_ridge):
        mean, sd = problems.FIRST_MOMENTS[make.__name__]
        for options in ({"simulations": 40}, {"simulations": 100}, {"simulations": 400}, {"refine": True}):
            found = [falsify(make().study(), seed=seed, **options)["true"] for seed in range(5)]
            means, sds = np.array([moments(one) for one in found])[:, :, 0].T
            errors, widths = np.abs(means - mean) / sd, sds / sd
            right = (errors < 0.15) & (np.abs(widths - 1) < 0.1)
            local = np.array([one.refinement.local for one in found])
            text = f"mean off by at most {errors.max():.2f} sd, width {widths.min():.2f} to {widths.max():.2f}"
            yield f"{make.__name__}, {options}: {text}, called local in {local.sum()} of 5", all(right | local)


def noisy() -> Iterator[Row]:
    """Six storeys and a noisy solver, against the posterior without that noise."""
    cases = [problems.shear_building(6, seed) for seed in range(20)]
    exact = [moments(falsify(case.study(), samples=DRAWS, refine=True)["true"]) for case in cases]
    for level in (0.3, 1.0):
        found = [falsify(case.study(case.noisy_class(level)), samples=DRAWS, refine=True)["true"] for case in cases]
        best = np.array([list(one.best_fit.parameters.values()) for one in found])
        errors = [np.max(np.abs(own - mean) / sd) for own, (mean, sd) in zip(best, exact, strict=True)]
        worst = np.max(np.abs(best / [case.truth for case in cases] - 1))
        held = np.mean([case.held(one) for case, one in zip(cases, found, strict=True)])
        runs = np.median([one.best_fit.simulations for one in found])
        text = f"best fit off by {np.median(errors):.2f} sd (worst {max(errors):.2f}), from the truth by {worst:.1%}"
        holds = max(errors) < 3 and 0.88 <= held <= 0.99
        yield f"solver noise of {level} σ: {text}; held {held:.1%}; {runs:.0f} runs", holds


if __name__ == "__main__":
    passed = True
    for section in sys.argv[1:] or ["verdicts", "wrong", "evidence", "few", "hysteretic", "shapes", "noisy"]:
        for text, holds in globals()[section]():
            print("ok  " if holds else "FAIL", text, flush=True)
            passed &= bool(holds)
    sys.exit(not passed)
