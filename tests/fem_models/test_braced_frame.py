"""The braced frame against the paper's facts, closed forms and full OpenSees."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch
from structures import errors

import structfalsify as sf
from fem_models import braced_frame as frame
from fem_models.braced_frame import published

pytestmark = pytest.mark.filterwarnings("ignore::structfalsify.StudyWarning")


@pytest.fixture
def ops():
    ops = sf.opensees()
    ops.wipe()
    yield ops
    ops.wipe()


@pytest.fixture(scope="module")
def study():
    return frame.study()


def test_the_bare_frame_has_the_papers_size_and_modes(ops):
    frame.build_frame(ops)
    assert np.sqrt(ops.eigen(3)) / (2 * math.pi) == pytest.approx([0.5718, 0.5893, 0.9363], rel=0.01)
    assert ops.systemSize() == 1620
    assert ops.nodeCoord(frame.ROOF, 3) == 80
    assert sum(ops.nodeMass(node, 1) for node in ops.getNodeTags()) == pytest.approx(frame.MASS)
    roof = np.array([ops.nodeEigenvector(frame.ROOF, mode) for mode in (1, 2, 3)])
    assert np.abs(roof[:, [0, 1, 5]] * [1, 1, 10]).argmax(axis=1).tolist() == [1, 0, 2]


def test_each_tmd_adds_one_equation_and_splits_its_mode(ops):
    frame.build(ops, {})
    frequencies = np.sqrt(ops.eigen(5)) / (2 * math.pi)
    assert ops.systemSize() == 1623
    assert [ops.nodeMass(tmd.node, tmd.dof) / frame.MASS for tmd in frame.TMDS] == pytest.approx(
        [0.011, 0.0055, 0.0055]
    )
    assert frequencies[1] < 0.95 * 0.5718 and frequencies[3] > 1.02 * 0.5893
    assert 0.97 < frequencies[2] / (0.5718 / 1.011) < 1  # the y masses against each other, softened by the twist


def test_the_first_mode_has_two_percent_damping(ops):
    frame.build_frame(ops)
    omega = math.sqrt(ops.eigen(1)[0])
    shape = {node: ops.nodeEigenvector(node, 1) for node in ops.getNodeTags()}
    mass = sum(np.square(values) @ ops.nodeMass(node) for node, values in shape.items())
    for node, values in shape.items():
        for dof, value in enumerate(values, 1):
            ops.setNodeVel(node, dof, value, "-commit")
    ops.reactions("-dynamic")
    damping = sum(np.dot(values, ops.nodeReaction(node)) for node, values in shape.items())
    assert damping / (2 * mass * omega) == pytest.approx(0.02, rel=1e-3)


def test_the_wind_has_the_papers_direction_and_profile():
    x, y = frame.wind_load(frame.wind_force(1))
    assert (x.dof, y.dof) == (1, 2)
    assert [sum(load.node.values()) for load in (x, y)] == pytest.approx([0.75**0.5, 0.5])
    levels = np.bincount([node // 100 for node in x.node], list(x.node.values()))[1:]
    assert levels / levels[-1] == pytest.approx((np.arange(1, 21) / 20) ** 0.3)


@given(st.integers(0, 2**32))
def test_any_wind_is_seeded_and_mostly_in_the_band(seed):
    force = frame.wind_force(seed).values[:, 0]
    assert np.array_equal(force, frame.wind_force(seed).values[:, 0])
    assert not np.array_equal(force, frame.wind_force(seed + 1).values[:, 0])
    frequency, power = welch(force, fs=20, nperseg=300)
    assert power[(frequency >= 0.35) & (frequency <= 1.5)].sum() > 0.6 * power.sum()


def test_the_measurement_is_the_truth_with_its_noise(study):
    test = study.experiments[0]
    clean = sf.simulate(frame.true_model(), {}, test.excitation, frame.SENSORS).values
    assert test.values.shape == (600, 2) and list(test.sensors) == ["roof_x", "roof_y"]
    assert test.values.std() == pytest.approx(0.53, rel=0.02)
    assert (test.values - clean).std(axis=0) == pytest.approx([0.3 * clean.std()] * 2, rel=0.1)
    assert sorted(item.name for item in study.classes) == sorted(published.UNFALSIFIED)


def test_the_fast_engine_follows_opensees():
    model, p = (
        frame.model_class("cubic", "bouc-wen").model,
        {"c1_x": 2e5, "c3_x": 5e4, "r_k_y": 0.2, "yield_force_y": 2e4},
    )
    sensors = frame.SENSORS | {tmd.name: sf.DeviceDeformation(tmd.name) for tmd in frame.TMDS}
    wind = frame.wind_load(frame.wind_force(1).window(end=0.6))
    fast = sf.simulate(model, p, wind, sensors, engine="reduced")
    assert errors(fast, sf.simulate(replace(model, step=0.002), p, wind, sensors, engine="opensees")).max() < 0.003


def test_viscous_dampers_survive_and_predict_the_second_wind(study):
    names = ["x-linear_y-linear", "x-bouc-wen_y-linear"]
    result = sf.falsify(study, samples=64, classes=names, workers=1, compare=False, progress=False)
    assert result[names[0]].unfalsified > 0 and result[names[1]].falsified == 64
    assert result.predictions[frame.CASE][names[0]].error["roof_x"] < 0.03


def test_files_replace_the_synthetic_data(tmp_path):
    time = 0.05 * np.arange(40)
    wind, roof = tmp_path / "wind.csv", tmp_path / "roof.csv"
    np.savetxt(wind, np.column_stack([time, np.sin(time)]), header="time [s],force [kN]", delimiter=",", comments="")
    header = "time [s],roof_y [m/s2],roof_x [m/s2]"
    np.savetxt(roof, np.column_stack([time, time, -time]), header=header, delimiter=",", comments="")
    own = frame.study(excitation=str(wind), measured=str(roof), predict=str(wind))
    assert own.experiments[0].values == pytest.approx(np.column_stack([-time, time]))
    assert own.experiments[0].excitation[0].record.values[:, 0] == pytest.approx(1e3 * np.sin(time))
    assert own.predictions[frame.CASE].truth is None and not any("synthetic" in note for note in own.notes)


@pytest.mark.parametrize("wrong", [{"noise": -0.1}, {"noise": "much"}, {"wind_seed": 1.5}, {"sigma": 0}], ids=str)
def test_bad_arguments_are_refused(wrong):
    with pytest.raises(sf.InputError, match=next(iter(wrong))):
        frame.study(**wrong)
