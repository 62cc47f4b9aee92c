"""Run the studies on measured data, and print their figures beside least-squares baselines.

python scripts/validation/measured.py FOLDER [--only hotel,damper,frames,bridge] [--no-refine]

FOLDER holds hotel/, friction-damper/, modal/ and painter-street/, as docs/validation/measured.md describes.
"""

import argparse
import runpy
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

import structfalsify as sf

STUDIES = Path(__file__).resolve().parents[1] / "measured"
# Relative RMS errors of the best single least-squares fit.
HOTEL_BASELINE = {"event-00": 0.30, "event-03": 0.35, "event-07": 0.24, "event-08": 0.27}
DAMPER_BASELINE = {"sine": 0.10, "kocaeli": 0.68}
BRIDGE_BASELINE = {"bayview_11oct2013_72086051_ce89324p": 0.25, "petrolia_25apr1992_ce89324p": 0.87}
Falsify = Callable[..., sf.Result]


def script(name: str) -> SimpleNamespace:
    """The names that a file of scripts/measured defines."""
    if str(STUDIES) not in sys.path:
        sys.path.append(str(STUDIES))
    return SimpleNamespace(**runpy.run_path(str(STUDIES / f"{name}.py")))


def predicting_all(study: Callable[..., sf.Study], files: list[Path]) -> sf.Study:
    """The study fitted on the first file, predicting each of them."""
    studies = [study(fit=str(files[0]), predict=str(file)) for file in files]
    return replace(studies[0], predictions={key: value for s in studies for key, value in s.predictions.items()})


def coverage(result: sf.Result, case: str, ground: sf.Record) -> np.ndarray:
    """For each sensor, the share of the true samples in the strong motion that the average's noisy band holds."""
    truth, forecast = result.predictions[case].truth, result.predictions[case]["average"]
    start, end = script("shaking").strong_motion(ground)
    inside = (forecast.noisy_lower <= truth) & (truth <= forecast.noisy_upper)
    return inside[(forecast.axis >= start) & (forecast.axis <= end)].mean(axis=0)


def show(result: sf.Result) -> None:
    print(f"\n== {result.title}", *result.notes, sep="\n")
    for name, item in result.classes.items():
        line = f"{name:16}{item.unfalsified:5} of {item.samples} unfalsified, {item.failed} failed, {item.engine}"
        if item.estimate:
            line += f", probability {item.probability:.2g}, ESS {item.ess:.0f}: "
            line += ", ".join(f"{key} {value:.3g}" for key, value in item.estimate.items())
        else:
            line += f"; needs at least {np.nanmin(item.sigma_needed):.2f} σ"
        print(line, *[f"(unconverged: {r.reason})" for r in [item.refinement] if r and not r.converged])


def show_errors(result: sf.Result, sensor: str, baseline: dict[str, float]) -> None:
    for case, prediction in result.predictions.items():
        errors = ", ".join(f"{name} {forecast.error[sensor]:.3f}" for name, forecast in prediction.forecasts.items())
        print(f"{case}, error of {sensor}: {errors}; baseline {baseline.get(case, 'none')}")


def hotel(folder: Path, falsify: Falsify) -> None:
    files = sorted((folder / "hotel").glob("event-*.csv"))
    result = falsify(predicting_all(script("hotel").study, files))
    show(result)
    show_errors(result, "upper", HOTEL_BASELINE)
    show_errors(result, "lower", {})
    for file in files:
        lower, upper = coverage(result, file.stem, sf.read_record(file)["ground"])
        print(f"{file.stem}, strong motion within the 95% band: lower {lower:.1%}, upper {upper:.1%}")


def damper(folder: Path, falsify: Falsify) -> None:
    files = [folder / "friction-damper" / f"{name}.csv" for name in DAMPER_BASELINE]
    result = falsify(predicting_all(script("friction_damper").study, files))
    show(result)
    show_errors(result, "force", DAMPER_BASELINE)


def frames(folder: Path, falsify: Falsify) -> None:
    for name in ("lab-frame", "tower-18"):
        study = partial(script("modal_frames").study, str(folder / "modal" / f"{name}.csv"))
        show(falsify(replace(study(hold_out=0), notes="Every mode falsifies."), refine=False))
        result = falsify(replace(study(), notes="The last mode is held out."))
        show(result)
        for case, prediction in result.predictions.items():
            measured = np.asarray(prediction.truth)[0, 0]
            for label, f in prediction.forecasts.items():
                (frequency, mac), band = f.mean[0], f"{f.noisy_lower[0, 0]:.3f} to {f.noisy_upper[0, 0]:.3f}"
                print(f"{case} at {measured:.3f} Hz, {label}: {frequency:.3f} Hz ({band}), MAC {mac:.3f}")


def engine_difference(model: Any, p: Any, record: sf.Record) -> float:
    """The relative RMS difference between the two engines' deck accelerations under the record's support motions."""
    overpass = script("bridge")
    fast, full = (
        sf.simulate(model, p, overpass.support_motions(record), overpass.SENSORS, engine=engine).values
        for engine in ("reduced", "opensees")
    )
    return float(np.linalg.norm(fast - full) / np.linalg.norm(full))


def bridge(folder: Path, falsify: Falsify) -> None:
    overpass, files = script("bridge"), [folder / "painter-street" / f"{name}.zip" for name in BRIDGE_BASELINE]
    study = predicting_all(overpass.study, files)
    weak = falsify(study)
    show(weak)
    show_errors(weak, "deck", BRIDGE_BASELINE)
    records = {file.stem: overpass.read(str(file)) for file in files}
    for case, record in records.items():
        (held,) = coverage(weak, case, record.select(*overpass.SUPPORTS))
        print(f"{case}, strong motion within the 95% band: {held:.1%}")
    strong = falsify(overpass.study(fit=str(files[0]), retest=str(files[1])), refine=False)
    for item in study.classes:
        first, second = (result[item.name].status == "unfalsified" for result in (weak, strong))
        print(f"{item.name}: {first.sum()} survive the weak, {second.sum()} the strong, {(first & second).sum()} both")
        print(f"  those that survive both carry {weak[item.name].weights[second].sum():.1%} of the weak one's weight")
        for case, record in records.items() if first.any() else ():
            print(
                f"  engines differ by {engine_difference(item.model, weak[item.name].estimate, record):.2%} in {case}"
            )


def main() -> None:
    parts = {part.__name__: part for part in (hotel, damper, frames, bridge)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default=",".join(parts), metavar="A,B")
    parser.add_argument("--refine", default=True, action=argparse.BooleanOptionalAction)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if unknown := set(options.only.split(",")) - set(parts):
        parser.error(f"there is no study {min(unknown)!r}; choose from {', '.join(parts)}")
    folder = options.folder / "measured" if (options.folder / "measured").is_dir() else options.folder
    warnings.simplefilter("ignore", sf.StudyWarning)  # `show` prints the sample sizes, failures and convergence
    falsify = partial(sf.falsify, refine=options.refine, workers=options.workers, compare=False, progress=False)
    for name in options.only.split(","):
        parts[name](folder, falsify)


if __name__ == "__main__":
    main()
