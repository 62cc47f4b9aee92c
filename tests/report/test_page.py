import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
import report_results as results
from report_results import ODD, Page

import structfalsify as sf
from structfalsify.report.prediction_section import predictions_section

pytestmark = pytest.mark.filterwarnings("ignore::structfalsify.errors.StudyWarning", "error::RuntimeWarning")


def share(cell):
    return float(cell.removesuffix("%")) / 100


@pytest.fixture(scope="module")
def odd_page(tmp_path_factory):
    with matplotlib.rc_context({"text.usetex": True}):  # the user's settings must not reach the page
        return Page(results.odd(), tmp_path_factory.mktemp("odd"))


def test_page_opens_with_the_answers_and_its_numbers_are_the_results(tmp_path):
    result = results.isolated()
    page, forecast = Page(result, tmp_path), result.predictions["later"]["bouc-wen"]
    opening = *result.notes, "1 of 2: bouc-wen. Falsified: aashto.", "Its RMS error is", "What peaks", *result.warnings
    places = [page.text.index(text) for text in (*opening, result.verdict)]
    assert places == sorted(places)
    assert all(value in page.text for part in result.provenance.values() for value in part.values())
    assert "seed = 1" in page.text
    assert page.text.count(result.notes[0]) == 1
    assert not any(result.notes[0] in texts for texts in page.figures.values())
    assert page.kinds() >= {"Pairs of parameters", "Residuals", "Peaks in later", "Device loops in later"}
    assert f"rests on an effective sample size of {1 / np.sum(forecast.weights**2):.1f}" in page.text
    alive, dead = page.below("verdict", 2)
    assert int(alive["unfalsified"]) == np.count_nonzero(result["bouc-wen"].status == "unfalsified")
    assert dead["verdict"] == "falsified"
    assert float(dead["σ needed"].removeprefix("≥")) == pytest.approx(result["aashto"].nearest_miss, abs=0.01)
    for row, true, mean in zip(
        page.below("bouc-wen: error", 3), result.predictions["later"].truth.T, forecast.mean.T, strict=True
    ):
        size = np.linalg.norm(true)
        assert share(row["bouc-wen: error"]) == pytest.approx(np.linalg.norm(true - mean) / size, rel=5e-3)
        assert share(row["bouc-wen: error of RMS"]) == pytest.approx(abs(np.linalg.norm(mean) / size - 1), rel=5e-3)


def test_names_stay_text_and_nothing_is_fetched(odd_page):
    assert not {"script", "link", "iframe"} & {tag for tag, _ in odd_page.tags}
    assert all(a.get("href", "#")[0] == "#" and a.get("src", "data:")[:5] == "data:" for _, a in odd_page.tags)
    names = [row["class"] for row in odd_page.below("verdict", len(ODD))]
    assert set(names) == {name.replace("\x07", "\ufffd") for name in ODD}
    assert set(odd_page.figures["Fraction unfalsified against σ"]) >= set(ODD[:5])
    assert set(odd_page.figures["Fraction unfalsified, with its 95% interval"]) >= set(ODD[:5])
    assert set(odd_page.figures[f"Priors against survivors: {ODD[0]}"]) >= set(ODD[1:4])
    (failure,) = odd_page.below("message")
    assert "<b>too large</b>" in failure["message"]
    assert int(failure["draws"]) == results.odd()[ODD[0]].failed


def test_modes_are_tabled_with_their_partners(tmp_path):
    page = Page(results.modal(), tmp_path)
    assert page.kinds() >= {"MAC matrix", "Mode shapes at the sensors", "Frequencies", "Prediction of second"}
    rows = page.below("model's mode", 3)
    best = results.chain_modes(results.modal()["chain"].best_fit.parameters)
    assert [row["model's mode"] for row in rows] == ["1", "3", "4"]
    assert [float(row["model [Hz]"]) for row in rows] == pytest.approx(best.frequencies[[0, 2, 3]], rel=1e-3)


def test_all_classes_falsified(tmp_path):
    result = results.falsify(results.wave_study(true=3.0))
    page = Page(result, tmp_path)
    assert "All classes are falsified" in page.text
    assert "Measured against fitted: near (falsified)" in page.figures
    assert not [title for title in page.figures if title.startswith("Prediction")]


def test_combined_errors_have_no_sigma_to_scale(tmp_path):
    result = results.error_domain()
    page = Page(replace(result, bound=replace(result.bound, gaussian=False)), tmp_path)
    assert "EDMF" in page.text
    assert "σ needed" not in page.text
    assert "Fraction unfalsified against σ" not in page.figures


def test_unfinished_run(tmp_path):
    results.falsify(results.wave_study(["a", "b"]), out=tmp_path, report=False)
    next(tmp_path.rglob("result.npz")).unlink()
    result = sf.load(tmp_path)
    page = Page(result, tmp_path)
    assert "not finished" in page.text
    assert "Priors against survivors: a" in page.figures
    arrays = {key: value[:0] for key, value in vars(result["a"]).items() if isinstance(value, np.ndarray)}
    empty = Page(replace(result, classes={"a": replace(result["a"], **arrays, posterior=None)}), tmp_path)
    assert empty.below("verdict") == [{"class": "a", "verdict": "not simulated"}]
    assert not empty.figures


def ends(cell):
    return [float(end) for end in cell.split(" to ")]


def test_a_mixed_study_opens_with_its_validation_and_its_peaks_include_model_error(tmp_path):
    result = results.mixed()
    page, table, push = Page(result, tmp_path), result.cross_validate(), result.predictions["push"]["average"]
    assert next(iter(page.figures)) == "Each test, predicted from the others"
    assert f"hold {table['peak_held'].eq(True).sum()} of {table['peak'].count()} peaks" in page.text
    assert page.kinds() >= {"Per-test parameters", "Frequencies", "Measured against fitted", "Peaks in truck"}
    assert result["spring"].identifiability.statement in page.text
    assert float(page.below("spread (sd)")[0]["centre"]) == pytest.approx(
        result["spring"].populations["strength"].centre, rel=1e-3
    )
    assert not [cell for row in page.rows for cell in row if "σ" in cell]  # none was stated
    truck, force, weld = page.rows[1:4]
    assert [row[-1] for row in (truck, force, weld)] == ["exceeds", "may exceed", "below"]
    assert "never measured" in weld[0] and "never measured" not in force[0]
    assert ends(force[2]) == pytest.approx(push.peak_interval("force"), rel=5e-3)
    assert share(force[4]) == pytest.approx(push.exceedance("force", 9), abs=0.005)
    (row,) = page.below("spread of the models alone")
    assert ends(row["spread of the models alone"]) == pytest.approx(push.peak_quantiles("force")[::2], rel=5e-3)


def with_forecast(result, **changes):
    found = result.predictions["push"]
    forecasts = {name: replace(forecast, **changes) for name, forecast in found.forecasts.items()}
    return replace(result, predictions={"push": replace(found, forecasts=forecasts)})


def test_collapse_few_samples_and_missing_model_error_are_never_shown_as_safe(tmp_path, monkeypatch):
    monkeypatch.setattr("structfalsify.report.page._SECTIONS", {"Predictions": predictions_section})
    result = results.mixed()
    push = result.predictions["push"]["average"]

    def weld(**changes):
        page = Page(with_forecast(result, **changes), tmp_path)
        assert "below" not in page.text and "nan" not in page.text
        return " | ".join(next(row for row in page.rows if "push: weld" in row[0])) + page.text

    assert "to collapse | 20 | 10% | may exceed" in weld(collapsed_weight=0.1)
    rows = {name: getattr(push, name)[:0] for name in ("peaks", "weights", "model_classes")}
    blank = dict.fromkeys(("mean", "lower", "upper", "noisy_lower", "noisy_upper"), np.full(push.mean.shape, np.nan))
    assert "collapse | collapse | 20 | 100% | exceeds" in weld(collapsed_weight=1.0, **rows, **blank)
    assert "too few samples | 20 | unknown" in weld(weights=np.eye(len(push.weights))[0], model_error={})
    assert "stored without the model's error" in weld(peak_errors=None, model_error={}, error_source={})


def test_probabilities_are_withheld_while_a_class_is_undecided(tmp_path):
    result = results.odd()
    first, *_, last = (replace(item, probability=np.nan, fits=[]) for item in result.classes.values())
    classes = {first.name: first, "open": replace(last, name="open", posterior=None, undecided=True)}
    page = Page(replace(result, classes=classes, predictions={}), tmp_path)
    assert "Undecided, so probabilities are withheld: open." in page.text
    assert page.below("log evidence")[0]["probability"] == "withheld"
    assert page.below("verdict", 2)[1]["verdict"] == "undecided"


def test_notebook_views_hold_the_numbers_and_keep_names_as_text():
    result, study = results.odd(), results.wave_study(ODD, ODD[:2], ODD[:2], title=ODD[0])
    item, found = result[ODD[0]], result.predictions[ODD[0]]
    for value in (study, result, item):
        assert html.escape(ODD[0]) in value._repr_html_() and "<script" not in value._repr_html_()
    assert "<img" in result._repr_html_()
    assert f"{item.estimate[ODD[1]]:.5g}" in item._repr_html_()
    assert f"{found['average'].peak_interval(ODD[1])[1]:.5g}" in found._repr_html_()
    assert "<script" not in replace(found["average"], channels=ODD[:3])._repr_html_()
    modes = results.modal().predictions["second"]["average"]
    assert f"{modes.noisy_upper[0, 0]:.5g}" in modes._repr_html_()
    assert sf.plots.prediction(result)._repr_png_().startswith(b"\x89PNG")


def test_the_band_of_a_mac_ends_at_one():
    modes = results.modal().predictions["second"]["average"]
    column = modes.channels.index("mac")
    assert modes.noisy_lower[0, column] < modes.mean[0, column] < modes.noisy_upper[0, column] == 1


def test_a_large_result_gives_a_bounded_page_that_says_what_it_leaves_out(tmp_path):
    study = results.wave_study(sensors=[f"s{i}" for i in range(66)], parameters=[f"p{i}" for i in range(20)])
    result = results.falsify(study, sigma_scale=3)
    item, (measurement,), rows = result["near"], result.measurements, np.arange(100_000) % 270
    draws = {key: v[np.arange(200_000) % 60] for key, v in vars(item).items() if isinstance(v, np.ndarray)}
    fit = replace(item.fits[0], values=item.fits[0].values[rows], scores=item.fits[0].scores[rows])
    long = replace(
        measurement, axis=0.02 * np.arange(100_000), values=measurement.values[rows], sd=measurement.sd[rows]
    )
    classes = {f"c{i}": replace(item, name=f"c{i}", probability=0.001, best_fit=None) for i in range(40)}
    classes = {name: replace(own, fits=[]) for name, own in classes.items()}
    classes["near"] = replace(item, **draws, fits=[fit])
    page = Page(replace(result, classes=classes, measurements=[long]), tmp_path)
    assert page.path.stat().st_size < 3e6
    assert "most probable: 2 of 41" in page.text
    captions = " ".join(text for texts in page.figures.values() for text in texts)
    assert all(words in captions for words in ("6 of 66 sensors", "4 of 20 parameters", "8 of 41 classes"))


def test_figures_beyond_the_room_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr("structfalsify.report.embedding._ROOM", 1)
    page = Page(results.modal(), tmp_path)
    assert len(page.figures) == 4  # the first of each section
    assert "Left out to keep the page small: sf.plots.mac(result, 'chain', 0)" in page.text


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(sf.InputError, match="is a folder"):
        results.odd().report(tmp_path)


_PROBE = """<!DOCTYPE html>
<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1280"></iframe>
<pre></pre><script>onload = () => document.querySelector("pre").textContent = JSON.stringify(
[...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  images: [...page.images].filter(image => image.naturalWidth && image.width > 600).length,
  scripts: page.scripts.length, title: page.querySelector("h1").innerText})))</script>"""


def test_page_in_a_browser_narrow_and_wide(odd_page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("no chromium is on PATH")
    probe = odd_page.path.with_name("probe.html")
    probe.write_text(_PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}", probe.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    expected = {"overflow": 0, "images": len(odd_page.figures), "scripts": 0, "title": ODD[0]}
    assert json.loads(html.unescape(re.search("<pre>(.*)</pre>", shown)[1])) == [expected] * 2
