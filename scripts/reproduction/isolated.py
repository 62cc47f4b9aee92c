"""Example I."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from page import Page, estimate, percent
from sweeps import sweep

import structfalsify as sf
from fem_models import isolated_building as example

UNFALSIFIED = {"bouc-wen": 0.898, "bilinear": 0.051}
PARAMETERS = {  # unit, then the published Bouc-Wen ML and weighted estimates, and the bilinear one
    "k_post": ("MN/m", 1e6, 4.0733, 4.0609, 3.8701),
    "c_b": ("kN s/m", 1e3, 23.3901, 22.5401, 19.5726),
    "r_k": ("1", 1, 0.1687, 0.1681, 0.1634),
    "yield_force": ("% of W", example.WEIGHT / 100, 4.9315, 4.9450, 4.3468),
}
ERRORS = {
    ("bouc-wen", None): 0.008639,
    ("bouc-wen", "weighted_estimate"): 0.008788,
    ("bouc-wen", "maximum_likelihood"): 0.009752,
    ("bilinear", None): 0.101957,
}


def loops() -> Figure:
    """One cycle of each class at the design displacement, at 0.5 Hz."""
    p, figure = example.TRUTH | {"r_d": 2.5}, Figure(layout="constrained")
    u = 2.5 * p["yield_force"] / example.k_pre(p) * np.sin(np.linspace(0, 6 * np.pi, 601))
    axes = figure.subplots()
    for item in example.model_classes():
        axes.plot(100 * u[400:], item.model.devices[0].law.force(u, 0.01, p)[400:] / 1e3, label=item.name)
    axes.set(xlabel="displacement [cm]", ylabel="force [kN]")
    axes.legend()
    return figure


def error(result: sf.Result, name: str, method: str | None) -> float | None:
    forecast = result.predictions["kobe"].forecasts.get(name)
    return forecast and (forecast.alternatives[method] if method else forecast).error["base"]


def reproduce(page: Page, options: argparse.Namespace) -> None:
    files = {"excitation": str(options.records / "elcentro.csv"), "predict": str(options.records / "kobe.csv")}
    stated, wider = (page.run(n, example.study(**files, sigma=s)) for n, s in (("stated", None), ("wider", 0.092)))
    page.text("# Example I: the base-isolated building", "", *stated.notes)
    page.text(
        "The published fractions do not follow from the stated σ, 15% of the measured sd, but from about 0.092 m/s²."
    )
    page.figure("The classes' loops", "loops", loops())
    columns = ["published", "ours, stated σ", "ours, σ = 0.092"]
    rows = [
        [n, percent(UNFALSIFIED.get(n, 0)), percent(stated[n].fraction), percent(wider[n].fraction)]
        for n in stated.classes
    ]
    page.table("Unfalsified", ["class", *columns], rows)
    ours = wider["bouc-wen"].maximum_likelihood, wider["bouc-wen"].estimate, wider["bilinear"].estimate
    rows = [
        [f"{name} [{label}]", estimate(example.TRUTH, name, unit)]
        + [f"{estimate(own, name, unit)} ({theirs})" for own, theirs in zip(ours, published, strict=True)]
        for name, (label, unit, *published) in PARAMETERS.items()
    ]
    page.table(
        "Estimates at σ = 0.092 (published)", ["parameter", "true", "Bouc-Wen, ML", "Bouc-Wen", "bilinear"], rows
    )
    rows = [
        [
            name,
            method or "weighted survivors",
            *(percent(e, 2) for e in (theirs, *(error(r, name, method) for r in (stated, wider)))),
        ]
        for (name, method), theirs in ERRORS.items()
    ]
    page.table("Error over the whole Kobe record", ["class", "prediction", *columns], rows)
    survivors = sum(item.unfalsified for item in wider.classes.values())
    page.text(f"Survivors to simulate at σ = 0.092: {survivors} of 12000 (published: about 1900).")
    for name in (name for name in UNFALSIFIED if wider[name].unfalsified):
        page.figure(f"Kobe, {name}", f"kobe-{name}", sf.plots.prediction(wider, "kobe", name))
    published = "a mean error under 1.5% up to 50% noise, and little change between candidate sets."
    sweep(page, example.study(**files, noise=0.0), "bouc-wen", "base", options.repeats, published)
