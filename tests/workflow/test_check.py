"""`check` names a planted mistake, and only that; `new --from` writes a study that it can check."""

import re

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from script_helpers import FRAMES, write_script

import structfalsify as sf
from structfalsify.cli import cli
from structfalsify.workflow.check import check
from structfalsify.workflow.mistakes import series_mistakes
from structfalsify.workflow.studies import load_study

TIME = 0.02 * np.arange(1000)
GROUND = np.pad(sf.bundled_record("el-centro").values[:800, 0], (200, 0))


def response(period, damping=0.05):
    omega = 2 * np.pi / period
    return signal.lsim(([-1], [1, 2 * damping * omega, omega**2]), GROUND, TIME)[1]


MODEL = response(0.6)
MEASURED = response(0.61, 0.04) + 0.1 * MODEL.std() * np.random.default_rng(0).standard_normal(len(TIME))


@pytest.mark.parametrize(
    ("measured", "simulated", "expected"),
    [
        (MEASURED / 9.81, MODEL, "smaller than the model has it, as when taking g for m/s²"),
        (MEASURED * 1000, MODEL, "mm for m"),
        (-MEASURED, MODEL, "opposite sign"),
        (np.roll(MEASURED, 9), MODEL, r"0\.(18|2) s later"),
        (np.roll(MEASURED, -150), MODEL, r"(2\.98|3) s earlier"),
        (np.roll(MEASURED, -150), response(0.4), "earlier.*strong motion begins"),
        (MEASURED + 3 * MODEL.std(), MODEL, "off the model throughout"),
        (MEASURED, 0 * MODEL, "does not respond"),
    ],
)
def test_each_mistake_is_named(measured, simulated, expected):
    (text,) = series_mistakes(TIME, measured, simulated, "m", "s")
    assert re.search(expected, text)


@given(st.floats(0.4, 1.0), st.floats(0.02, 0.1))
def test_a_prior_that_is_merely_off_is_no_mistake(period, damping):
    assert not list(series_mistakes(TIME, MEASURED, response(period, damping), "m", "s"))


def test_a_wrong_node_is_found_and_mass_and_modes_are_the_models():
    script = sf.Script(FRAMES["py"], units="kip-in")
    shaking = sf.GroundMotion(x=sf.Record.from_arrays({"table": GROUND[250:330]}, dt=0.02, units="m/s2"))
    measured = sf.simulate(script, {}, shaking, {"floor": sf.Displacement(11, 1), "roof": sf.Displacement(21, 1)})
    sensors = {"floor": sf.Displacement(22, 1), "roof": sf.Displacement(21, 1)}
    frame = sf.ModelClass("frame", script, {"weight": sf.uniform(low=119, high=121)})
    (found,) = check(sf.Study([frame], [sf.TimeHistory(shaking, sensors, measured)]), ["frame"])
    (mistake,) = found.trials[0].mistakes
    assert mistake.startswith("Sensor 'floor' is measured much as the model responds at node 1")
    assert found.geometry.mass == pytest.approx((4 * 120 / 386.4 * 4448.2216 / 0.0254, 0))
    assert found.frequencies[:2] == pytest.approx(sf.natural_modes(script, {}, 2).frequencies)


def test_from_a_script_to_a_checked_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(cli, ["new", "in/study.py", "--from", str(FRAMES["tcl"])]).exit_code == 0
    text = (tmp_path / "in" / "study.py").read_text(encoding="utf-8")
    assert '# "height": sf.lognormal(mean=144' in text
    (tmp_path / "in" / "study.py").write_text(text.replace("[:500, 0]", "[:120, 0]"), encoding="utf-8")
    study = load_study("in/study.py", {})
    assert list(study.classes[0].priors) == ["fy", "E", "weight", "zeta", "beamI"]
    assert study.classes[0].model.units == "kip-in"
    assert list(study.experiments[0].sensors.values()) == [sf.Displacement(21, 1), sf.Drift(1, 11, 1, height=3.6576)]
    output = CliRunner().invoke(cli, ["check", "in/study.py"], catch_exceptions=False).output
    assert "opensees engine, step 0.01 s" in output
    assert "No sign of a wrong unit" in output
    assert (tmp_path / "study-check.html").read_text(encoding="utf-8").count("<img") == 2


def test_units_that_cannot_be_guessed_are_asked_for(tmp_path):
    script = write_script(tmp_path, "py", "m = 2.0\nmodel('basic', '-ndm', 1)\nnode(1, 0.0, '-mass', m)")
    with pytest.raises(sf.InputError, match="--units kN-m"):
        CliRunner().invoke(cli, ["new", str(tmp_path / "s.py"), "--from", str(script.path)], catch_exceptions=False)


def test_a_first_study_of_a_pushover_keeps_its_pattern(tmp_path):
    text = """
        import math
        log, tools = open("log.txt", "w"), math
        k = 1000.0
        model("basic", "-ndm", 1)
        uniaxialMaterial("Elastic", 1, k)
        node(0, 0.0); fix(0, 1)
        timeSeries("Linear", 1); pattern("Plain", 1, 1)
        for floor in (1, 2):
            node(floor, 0.0); load(floor, float(floor))
            element("zeroLength", floor, floor - 1, floor, "-mat", 1, "-dir", 1)
        log.close()
        recorder("Node", "-file", "floors.out", "-node", 1, 2, "-dof", 1, "disp")
        integrator("DisplacementControl", 2, 1, 0.01); analysis("Static"); analyze(5)
    """
    script, path = write_script(tmp_path, "py", text), str(tmp_path / "s.py")
    CliRunner().invoke(cli, ["new", path, "--from", str(script.path), "--units", "SI"], catch_exceptions=False)
    (test,) = load_study(path, {}).experiments
    assert test.load.pattern == {1: 1, 2: 2}
    assert list(test.sensors) == ["force", "disp_1_1"]  # the driven node's displacement is no measurement
    slope = np.polyfit(test.case.applied.values, test.values[:, 0], 1)[0]
    assert slope == pytest.approx(1000 / (1 + 2 / 3), rel=0.03)
