"""Results of small synthetic studies, and a reader of report pages."""

import base64
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import scipy.stats

import structfalsify as sf

ODD = ["<script>alert(1)</script>", "../x", "$a_{$", "_hidden", "免震層 Šidák", "a\x07b &amp; " + "long" * 40 + '"']
TIME = 0.02 * np.arange(300)
GROUND = sf.GroundMotion(x=sf.Record.from_arrays({"x": np.sin(3 * TIME)}, dt=0.02, units="m/s2"))
FLOORS = {f"floor {i}": sf.Output("m") for i in (1, 2, 3, 4)}


def falsify(study, **options):
    return sf.falsify(study, **{"samples": 60, "seed": 1, "workers": 1} | options)


def wave(time, size, shift=0.0):
    return size * np.sin(3 * time) * np.exp(-time / 4) + shift


def _waves(p, request):
    size, *shift = (p[key] for key in p)
    if size > 1.35:
        raise RuntimeError("<b>too large</b>")
    return {name: wave(request.time, size, sum(shift)) for name in request.sensors}


def wave_study(names=("near",), sensors=("u",), parameters=("size", "shift"), true=1.0, residuals=None, **options):
    """Classes whose priors lie further and further from a damped wave, measured with a gap."""
    noise = np.random.default_rng(0).standard_normal((len(sensors), len(TIME)))
    measured = wave(TIME, true) + 0.05 * noise
    measured[:, 100:130] = np.nan
    classes = []
    for i, name in enumerate(names):
        priors = [sf.normal(mean=1 - 0.15 * i, sd=0.2 / (1 + i)), *[sf.normal(mean=0, sd=0.02)] * (len(parameters) - 1)]
        classes.append(sf.ModelClass(name, sf.FunctionModel(_waves), dict(zip(parameters, priors, strict=True))))
    experiment = sf.TimeHistory(
        GROUND,
        dict.fromkeys(sensors, sf.Output("m")),
        sf.Record.from_arrays(dict(zip(sensors, measured, strict=True)), dt=0.02, units="m", gaps=True),
        residuals or sf.Gaussian(sigma=0.05),
    )
    truth = sf.Record.from_arrays({sensors[0]: wave(TIME, true)}, dt=0.02, units="m")
    later = sf.Prediction(GROUND, truth=truth, limits={sensors[0]: 0.88})
    return sf.Study(classes, [experiment], {names[0]: later}, **{"notes": ["The data are synthetic."]} | options)


@cache
def odd():
    """Every name is awkward; some candidates fail, and some classes are falsified."""
    return falsify(wave_study(ODD, ODD[1:4], ODD[:4], title=ODD[0], notes=[f"Synthetic {ODD[0]} {ODD[2]}"]))


@cache
def error_domain():
    residuals = sf.Combined(model=scipy.stats.uniform(-0.1, 0.3), measurement=sf.normal(mean=0, sd=0.05))
    return falsify(wave_study(parameters=("size",), residuals=residuals, rule=sf.ErrorDomain()))


def chain_modes(p):
    """A four-storey shear building with unit masses."""
    k = np.array([p["base"], *[p["storey"]] * 3, 0])
    values, vectors = np.linalg.eigh(np.diag(k[:-1] + k[1:]) - np.diag(k[1:-1], 1) - np.diag(k[1:-1], -1))
    return sf.Modes(np.sqrt(values) / (2 * np.pi), vectors.T, list(FLOORS))


@cache
def modal():
    """The test misses the second mode and has complex shapes; a second test has frequencies alone."""
    true = chain_modes({"base": 500, "storey": 1000})
    shapes = (true.shapes + 0.02 * np.random.default_rng(0).standard_normal((4, 4))) * (-3 + 2j)
    measured = sf.Modes(true.frequencies[[0, 2, 3]], shapes[[0, 2, 3]], list(FLOORS))
    priors = {"base": scipy.stats.loguniform(20, 5000), "storey": sf.lognormal(mean=1000, sd=100)}
    tests = [
        sf.ModalTest(measured, FLOORS, frequency_relative=0.03, mac_sigma=0.02),
        sf.ModalTest(sf.Modes(true.frequencies[:2]), frequency_sigma=0.1),
    ]
    held_out = {"second": sf.ModalPrediction(sf.Modes(true.frequencies[[1]], true.shapes[[1]], list(FLOORS)))}
    classes = [sf.ModelClass("chain", sf.FunctionModel(modes=chain_modes), priors)]
    return falsify(sf.Study(classes, tests, held_out, notes=["The modes are synthetic."]), samples=300)


@cache
def isolated():
    """The default study, which also predicts its isolator's loop."""
    from dataclasses import replace

    from fem_models import isolated_building as example

    study = example.study()
    sensors = example.SENSORS | {"u": sf.DeviceDeformation("isolator"), "f": sf.DeviceForce("isolator")}
    motion = study.predictions["loma-prieta"].excitation
    truth = sf.simulate(study.classes[0].model, example.TRUTH, motion, sensors)
    study = replace(study, predictions={"later": sf.Prediction(motion, sensors, truth, limits={"u": 0.1})})
    return falsify(study, samples=200, classes=["bouc-wen", "aashto"])


class Page(HTMLParser):
    """A result's report: its tags, text, table rows, and the texts of each figure by title."""

    def __init__(self, result, folder):
        super().__init__()
        self.path = folder / "report.html"
        self.tags, self.text, self.rows, self.figures, self._in_cell = [], "", [], {}, False
        result.report(self.path)
        self.feed(self.path.read_text(encoding="utf-8"))
        assert "could not be drawn" not in self.text

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, attrs := dict(attrs)))
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        elif tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(attrs["src"].removeprefix("data:image/svg+xml;base64,")))
            self.figures[attrs["alt"]] = [text.text for text in svg.iter("{http://www.w3.org/2000/svg}text")]

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._in_cell:
            self.rows[-1][-1] += data

    def below(self, heading, count=1):
        """The rows under the first table heading that has this text, each by heading."""
        at = next(i for i, row in enumerate(self.rows) if heading in row)
        return [dict(zip(self.rows[at], row, strict=True)) for row in self.rows[at + 1 : at + 1 + count]]

    def kinds(self):
        return {title.partition(":")[0] for title in self.figures}
