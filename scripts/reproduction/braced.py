"""Example II."""

import argparse

from page import Page, estimate, percent
from sweeps import sweep

import structfalsify as sf
from fem_models import braced_frame as example
from fem_models.braced_frame import published


def reproduce(page: Page, options: argparse.Namespace) -> None:
    result = page.run("study", example.study())
    forecasts = result.predictions[example.CASE].forecasts
    page.text("# Example II: the braced frame", "", *result.notes)
    ours = sf.natural_modes(sf.Structure(lambda ops, p: example.build_frame(ops), units="SI"), {}, 3).frequencies
    rows = [
        [name, theirs, f"{own:.4f}"] for (name, theirs), own in zip(published.FREQUENCIES.items(), ours, strict=True)
    ]
    page.table("Frequencies without the TMDs [Hz]", ["mode", "published", "ours (calibrated)"], rows)
    rows = [
        [
            *(name, percent(published.UNFALSIFIED[name]), percent(item.fraction)),
            percent(published.ROOF_X_ERRORS.get(name), 2),
            percent(forecasts[name].error["roof_x"] if name in forecasts else None, 2),
        ]
        for name, item in result.classes.items()
    ]
    page.table(
        "Unfalsified, and the x roof error", ["class", "published", "ours", "error, published", "error, ours"], rows
    )
    rows = [
        [name, key, theirs / 1e3, estimate(result[name].estimate, key, 1e3)]
        for name, estimates in published.ESTIMATES.items()
        for key, theirs in estimates.items()
    ]
    page.table("Estimates [kN, m, s]", ["class", "parameter", "published", "ours"], rows)
    saving = sum(item.saving for item in result.classes.values()) / len(result.classes)
    page.text(f"Falsified in all: {saving:.1%} (published: over 80%).")
    for name in (name for name in published.ESTIMATES if name in forecasts):
        page.figure(f"The second wind, {name}", name, sf.plots.prediction(result, example.CASE, name))
    theirs = "mean errors near 1.5% up to 50% noise, and modest changes between candidate sets."
    sweep(page, example.study(noise=0.0), "x-cubic_y-cubic", "roof_x", options.repeats, theirs)
