"""Accelerations that jump, at the start or at yield, and steps that do not settle."""

import numpy as np
import pytest
from structures import record

import structfalsify as sf
from structfalsify.workflow.check import check

DT, OMEGA, BETA = 0.01, 10.0, 0.02
TIME = DT * np.arange(31)
STEADY = sf.GroundMotion(x=record(-np.ones(len(TIME)), DT, "m/s2"))
TOP = {"top": sf.Acceleration(2, 1)}


def two_nodes(ops, length=0.0):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, length)
    ops.fix(1, 1)


def elastic(t):
    """The displacement and velocity of a unit mass under a unit force, with the damping BETA K."""
    decay = BETA * OMEGA**2 / 2
    turn = np.sqrt(OMEGA**2 - decay**2)
    fading = np.exp(-decay * t)
    return (1 - fading * (np.cos(turn * t) + decay / turn * np.sin(turn * t))) / OMEGA**2, fading * np.sin(
        turn * t
    ) / turn


YIELDS_AT = 0.1 - 4e-4  # just before a sample
REACH = float(elastic(YIELDS_AT)[0])


def yielding(ops, p):
    two_nodes(ops)
    ops.mass(2, 1.0)
    ops.uniaxialMaterial("ElasticPP", 1, OMEGA**2, REACH * p["strength"])
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1, "-doRayleigh", 1)
    ops.rayleigh(0.0, 0.0, 0.0, BETA)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ["reduced", "opensees"])
def test_a_sample_just_after_yield_is_read_on_the_right_side_of_the_jump(engine):
    u, v = elastic(TIME)
    right = -(OMEGA**2) * np.where(TIME < YIELDS_AT, u + BETA * v, REACH)
    found = sf.simulate(sf.OpenSeesModel(yielding, units="SI"), {"strength": 1.0}, STEADY, TOP, engine=engine)
    assert found.values[:, 0] == pytest.approx(right, abs=0.002)


def test_a_study_is_told_of_a_sensor_that_jumps():
    model = sf.ModelClass("one", sf.OpenSeesModel(yielding, units="SI"), {"strength": sf.uniform(low=0.8, high=1.2)})
    measured = sf.Record.from_arrays({"top": np.sin(TIME)}, dt=DT, units="m/s2")
    study = sf.Study([model], [sf.TimeHistory(STEADY, TOP, measured)])
    assert any("sensor 'top' jumps" in text for text in check(study, ["one"])[0].warnings)


@pytest.mark.parametrize("engine", ["reduced", "opensees"])
def test_a_consistent_mass_feels_a_sudden_start_at_once(engine):
    def bar(ops, p):  # whose tip has 2/6 of the mass to itself, and shares 1/6 with the support
        two_nodes(ops, 1.0)
        ops.uniaxialMaterial("Elastic", 1, 30.0)
        ops.element("Truss", 1, 1, 2, 1.0, 1, "-rho", 1.0, "-cMass", 1)

    found = sf.simulate(sf.OpenSeesModel(bar, units="SI"), {}, STEADY, TOP, engine=engine)
    assert found.values[:, 0] == pytest.approx(1.5 * np.cos(90**0.5 * TIME) - 1, abs=0.005)


def ringing(ops, p):
    two_nodes(ops)
    ops.mass(2, 1.0)
    ops.uniaxialMaterial("Elastic", 1, p["omega"] ** 2)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)


@pytest.mark.filterwarnings("error")
def test_a_short_history_is_refined_until_a_high_mode_settles():
    found = sf.simulate(sf.OpenSeesModel(ringing, units="SI"), {"omega": 700.0}, STEADY, TOP)
    assert found.values[:, 0] == pytest.approx(np.cos(700 * TIME) - 1, abs=0.015)


def test_a_sensor_that_no_step_settles_is_named():
    with pytest.warns(sf.StudyWarning, match="no step settles sensor 'top';"):
        sf.simulate(sf.OpenSeesModel(ringing, units="SI"), {"omega": 2e4}, STEADY, TOP | {"foot": sf.Velocity(1, 1)})
