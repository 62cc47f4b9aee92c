"""Example III. The paper's figures come from real tests and ours from synthetic ones, so they compare only in kind."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from page import Page, estimate, percent
from scipy.spatial import KDTree

import structfalsify as sf
from fem_models import edefense
from fem_models.edefense import isolator_study, modal_study, shaking

FLOORS = ("base", "floor1", "floor2", "floor3", "floor4")
CHANNELS = [(place, direction) for place in ("1A", "1C", "3C") for direction in "xy"]
# The published errors: a row for each of CHANNELS, and a column for each floor.
ERRORS = {
    "a M3": [
        [0.1560, 0.1441, 0.1507, 0.1294, 0.0753], [0.0484, 0.0379, 0.0455, 0.0286, 0.0287],
        [0.0461, 0.0176, 0.0395, 0.0366, 0.0139], [0.0446, 0.0318, 0.0523, 0.0406, 0.0077],
        [0.0438, 0.0165, 0.0356, 0.0334], [0.0100, 0.0207, 0.0124, 0.0007],
    ],
    "a M4": [
        [0.1559, 0.1576, 0.1601, 0.1307, 0.0901], [0.0556, 0.0741, 0.0611, 0.0375, 0.0541],
        [0.0493, 0.0196, 0.0353, 0.0420, 0.0151], [0.0519, 0.0670, 0.0678, 0.0501, 0.0158],
        [0.0487, 0.0189, 0.0336, 0.0389], [0.0091, 0.0337, 0.0166, 0.0022],
    ],
    "b M4": [
        [0.0790, 0.1224, 0.1057, 0.0209, 0.0747], [0.0743, 0.0163, 0.0417, 0.1057, 0.1267],
        [0.0553, 0.0097, 0.0912, 0.0771, 0.0913], [0.0851, 0.0249, 0.0374, 0.0843, 0.0092],
        [0.0395, 0.0072, 0.0933, 0.0741], [0.0062, 0.0654, 0.0463, 0.0031],
    ],
}  # fmt: skip
MODULI = {"M3": [31.9976, 24.4356, 18.4283, 19.4563], "M4": [28.7508, 28.6286, 16.0084, 21.1343, 23.9262]}  # GPa
DEVICES = {  # unit, its size in SI, and the published estimate
    "k_rubber": ("kN/m", 1e3, 1077.6),
    "beta_slider": ("1/cm", 100, 0.4426),
    "gamma_slider": ("1/cm", 100, 0.1492),
    "k_damper": ("kN/m", 1e3, 3056),
    "k_xy": ("kN/cm", 1e5, 0.4868),
    "alpha": ("1", 1, 0.0663),
    "beta_damper": ("1/cm²", 1e4, 0.0673),
    "gamma_damper": ("1/cm²", 1e4, -0.0151),
}
TOHOKU_PEAK = 4.0  # m/s²; the Tsukidate record reached 27, far beyond a shake-table test of an isolated building


def predictions(page: Page, result: sf.Result, case: str, name: str, published: list[list[float]]) -> None:
    if not result[name].unfalsified:
        return
    table = shaking.error_table(result, case, name)
    rows = [
        [place, direction]
        + [
            "{:.4f} / {:.4f} ({})".format(
                *(table.loc[(place, direction), (m, floor)] for m in ("error", "error_of_rms")), theirs
            )
            for floor, theirs in zip(FLOORS, row, strict=False)
        ]
        + ["–"] * (len(FLOORS) - len(row))
        for (place, direction), row in zip(CHANNELS, published, strict=True)
    ]
    page.table(f"{name}, {case}: error / error of the RMS (published)", ["sensor", "direction", *FLOORS], rows)
    for floor in FLOORS:
        figure = sf.plots.prediction(result, case, name, [f"{floor}_1A_{direction}" for direction in "xy"])
        page.figure(f"{name}, {floor}", f"{name}-{floor}", figure)


def mode_pictures(building: edefense.Building) -> Figure:
    """The six lowest modes of the synthetic truth, drawn along the coarse mesh's reinforcement."""
    sketch = edefense.building(edefense.COARSE).mesh
    ends = sketch.coordinates[np.array([bar[:2] for bar in sketch.bars]) - 1]
    nodes, lines = np.unique(KDTree(building.mesh.coordinates).query(ends.reshape(-1, 3))[1], return_inverse=True)
    places, lines = building.mesh.coordinates[nodes], lines.reshape(-1, 2)
    sensors = {f"{node}/{dof}": sf.Displacement(node + 1, dof) for node in nodes.tolist() for dof in (1, 2, 3)}
    modes = sf.natural_modes(modal_study.true_model(building), {}, 6, sensors)
    figure = Figure(figsize=(10, 7), layout="constrained")
    for number, (frequency, shape) in enumerate(zip(modes.frequencies, modes.shapes, strict=True), 1):
        axes = figure.add_subplot(2, 3, number, projection="3d", title=f"Mode {number}, {frequency:.3f} Hz")
        for moved, colour in ((places, "0.8"), (places + 2 * shape.real.reshape(-1, 3), "C0")):
            axes.add_collection3d(Line3DCollection(moved[lines], colors=colour, linewidths=0.5))
        axes.set(xlim=(-8, 8), ylim=(-8, 8), zlim=(0, 16), box_aspect=(1, 1, 1))
        axes.view_init(elev=15, azim=-65)
        axes.set_axis_off()
    figure.suptitle("Reconstructed building, synthetic modes")
    return figure


def modal(page: Page, options: argparse.Namespace) -> None:
    result = page.run("synthetic", modal_study.study(resolution=options.resolution))
    swapped = page.run("published", modal_study.study(resolution=options.resolution, published=True))
    page.text("# Example III(a): the E-Defense superstructure", "", *result.notes)
    rows = zip(range(1, 7), edefense.PUBLISHED_FREQUENCIES, result.measurements[0].values[:, 0].round(4), strict=False)
    page.table("Identified frequencies [Hz]", ["mode", "published", "ours"], rows)
    page.figure("Mode shapes", "modes", mode_pictures(edefense.building(options.resolution)))
    columns = ["published", "ours", "ours, with the published frequencies"]
    fractions = zip(result.classes, (0.0, 0.0, 0.037, 0.040), strict=True)
    rows = [
        [name, *map(percent, (theirs, result[name].fraction, swapped[name].fraction))] for name, theirs in fractions
    ]
    page.table("Unfalsified", ["class", *columns], rows)
    rows = [
        [name, key, theirs, *(estimate(own[name].estimate, key, 1e9) for own in (result, swapped))]
        for name, moduli in MODULI.items()
        for key, theirs in zip(result[name].priors, moduli, strict=True)
    ]
    page.table("Estimates [GPa]", ["class", "parameter", *columns], rows)
    page.figure("MAC of the best candidate of M4", "mac", sf.plots.mac(result, "M4"))
    for name in MODULI:
        predictions(page, result, "test-012", name, ERRORS[f"a {name}"])


def tohoku(options: argparse.Namespace) -> sf.Record:
    """The strong part of the 2011 record at Tsukidate, scaled down. The paper's was at Furukawa."""
    files = [
        next(options.records.glob(f"MYG004*.{end}"), options.records / f"MYG004*.{end}") for end in ("EW", "NS", "UD")
    ]
    record = sf.Record.combine(*(sf.read_record(file).rename(axis) for file, axis in zip(files, "xyz", strict=True)))
    return record.window(35, 135).shift().scale(peak=TOHOKU_PEAK)


def isolators(page: Page, options: argparse.Namespace) -> None:
    result = page.run("study", isolator_study.study(earthquake=tohoku(options), resolution=options.resolution))
    page.text("# Example III(b): the E-Defense isolation layer", "", *result.notes[:2])
    page.text(f"Test 014 is synthetic: Tohoku 2011 at Tsukidate (NIED K-NET), scaled to a peak of {TOHOKU_PEAK} m/s².")
    rows = [
        [
            name,
            percent(theirs),
            percent(item.fraction),
            f"{item.probability:.3g}",
            "≥ " * bool(item.stopped_early[np.nanargmin(item.sigma_needed)]) + f"{np.nanmin(item.sigma_needed):.2f}",
        ]
        for (name, item), theirs in zip(result.classes.items(), (0.0, 0.0, 0.0, 0.75), strict=True)
    ]
    page.table("Unfalsified", ["class", "published", "ours", "probability", "least factor on σ to survive"], rows)
    rows = [
        [
            f"{name} [{label}]",
            theirs,
            estimate(isolator_study.TRUTH, name, unit),
            estimate(result["M4"].estimate, name, unit),
        ]
        for name, (label, unit, theirs) in DEVICES.items()
    ]
    page.table("Estimates of M4", ["parameter", "published", "our truth", "ours"], rows)
    predictions(page, result, "test-014", "M4", ERRORS["b M4"])
    if result["M4"].unfalsified:
        page.figure("The devices' loops", "loops", sf.plots.predicted_loops(result, "test-014", "M4"))
