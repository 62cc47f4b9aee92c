"""Time histories on the opensees engine, against closed forms."""

import numpy as np
import pytest
from opensees_runs import DT, cantilever, history, modal_response, relative, series, spring, weight

import structfalsify as sf
from structfalsify.engines.protocols import COLLAPSED

TIME = DT * np.arange(101)
RAMP = sf.GroundMotion(x=series(np.minimum(2 * TIME, 1.0), "m/s2"))


@pytest.mark.parametrize("consistent", [["-cMass"], []])
def test_a_beams_own_mass_feels_the_ground_once(consistent):
    def build(ops, p):
        cantilever(ops, 8, 4.0, "-mass", 400.0, *consistent)
        ops.rayleigh(0.0, 0.0, 0.01, 0.0)

    found = history(build, RAMP, [sf.Displacement(8, 1), sf.BaseShear(1)])[-1]
    assert found == pytest.approx([-400 * 4**4 / (8 * 6e7), -1600], rel=0.006)


@pytest.mark.parametrize(
    "element",
    [
        ("quad", 1.0, "PlaneStrain", 1),
        ("bbarQuad", 1.0, 1),
        ("enhancedQuad", 1.0, "PlaneStrain", 1),
        ("SSPquad", 1, "PlaneStrain", 1.0),
    ],
    ids=lambda element: element[0],
)
def test_a_solids_own_mass_feels_the_ground(element):
    def build(ops, p):
        ops.model("basic", "-ndm", 2, "-ndf", 2)
        for node, point in enumerate([(0.0, 0.0), (2.0, 0.0), (2.0, 3.0), (0.0, 3.0)], 1):
            ops.node(node, *point)
            ops.fix(node, int(node < 3), 1)
        ops.nDMaterial("ElasticIsotropic", 1, 2e9, 0.0, 2000.0)
        ops.element(element[0], 1, 1, 2, 3, 4, *element[1:])

    assert history(build, RAMP, [sf.Displacement(4, 1)])[-30:].mean() == pytest.approx(-2000 * 9 / 2e9, rel=0.01)


def tip_mass(ops, p):
    cantilever(ops, 2, 4.0)
    ops.mass(2, 1e4, 1e4, 0.0)


@pytest.mark.filterwarnings("ignore:.*still drifting")
@pytest.mark.parametrize("step", [DT, DT / 8])
@pytest.mark.parametrize("kind", ["ground", "support"])
def test_acceleration_of_a_massless_node_under_a_record_that_starts_away_from_zero(kind, step):
    record = series(np.cos(12 * TIME), "m/s2")
    shaking = sf.GroundMotion(x=record) if kind == "ground" else sf.SupportMotion(record, 0, 1)
    middle, tip = history(tip_mass, shaking, [sf.Acceleration(1, 1), sf.Acceleration(2, 1)], step).T
    assert relative(middle, 5 / 16 * tip + 11 / 16 * record.values[:, 0]) < (0.005 if step == DT else 2e-4)


@pytest.mark.parametrize("step", [DT / 2, DT / 16])
def test_acceleration_of_a_massless_node_under_a_load(step):
    force, stiffness = 1e4 * np.cos(12 * TIME), 3 * 6e7 / 4**3
    tip = modal_response(np.array([[1e4]]), np.array([[stiffness]]), [0.0], np.array([5 / 16]), force)[:, 0]
    tip = (5 / 16 * force - stiffness * tip) / 1e4
    propped = 7 * 4**3 / (768 * 6e7)  # the middle's flexibility while the tip is held
    sensors = [sf.Acceleration(1, 1), sf.Acceleration(2, 1)]
    found = history(tip_mass, sf.NodalLoad(series(force, "N"), 1, 1), sensors, step)
    assert relative(found[:, 1], tip) < 0.01
    assert relative(found[:, 0], 5 / 16 * tip - 12**2 * propped * force) < 0.015


def test_acceleration_of_a_massless_node_beside_a_yielding_device():
    def build(ops, p):
        spring(ops, mass=0.0)
        ops.node(3, 0.0, "-mass", 1e3)

    device = sf.Device("d", sf.bilinear(stiffness=1e6, yield_force=500.0, post_yield_ratio=0.25), (2, 3), 1)
    shaking = sf.GroundMotion(x=series(np.sin(12 * TIME), "m/s2"))
    sensors = [sf.Acceleration(2, 1), sf.Acceleration(3, 1)]
    found = history(sf.Structure(build, [device], units="SI"), shaking, sensors, DT / 16) - np.sin(12 * TIME)[:, None]
    nearest = np.abs(found[:, :1] - found[:, 1:] * [0.5, 0.2])  # its share of the motion, before yield and after
    assert nearest.min(axis=1).max() < 0.002 and set(nearest.argmin(axis=1)) == {0, 1}


@pytest.mark.parametrize("kind", ["Transient", "Static"])
def test_the_users_analysis_cannot_erase_an_imposed_displacement(kind):
    def build(ops, p):
        spring(ops, mass=0.0)
        ops.node(3, 0.0)
        ops.element("zeroLength", 2, 2, 3, "-mat", 1, "-dir", 1)

    model = sf.OpenSeesModel(build, units="SI", analysis=lambda ops: [ops.constraints("Plain"), ops.analysis(kind)])
    rig = sf.ImposedDisplacement(series([0, 0.005, 0.01], "m"), 3, 1)
    assert history(model, rig, [sf.Reaction(3, 1)])[:, 0] == pytest.approx([0, 2500, 5000])


def test_a_request_for_a_static_analysis_is_honoured():
    def analysis(ops):
        ops.integrator("LoadControl", 0.1)

    model = sf.OpenSeesModel(lambda ops, p: spring(ops, mass=1e5), units="SI", analysis=analysis)
    found = history(model, sf.NodalLoad(series([5e3, 1e4], "N"), 2, 1), [sf.Displacement(2, 1)])
    assert found[:, 0] == pytest.approx([0.005, 0.01])
    with pytest.raises(sf.InputError, match="static analysis that analysis\\(\\) asks for"):
        history(model, RAMP, [sf.Displacement(2, 1)])


def test_a_rig_takes_hold_where_gravity_left_the_model():
    rig = sf.ImposedDisplacement(series([0.0, 0.01], "m"), 2, 1)
    found = history(lambda ops, p: [spring(ops), weight(ops, 1, 5e3)], rig, [sf.Displacement(2, 1), sf.Reaction(2, 1)])
    assert found == pytest.approx(np.array([[0.005, 0.0], [0.015, 1e4]]), abs=1e-6)


def test_a_model_that_runs_away_has_collapsed():
    with pytest.raises(sf.SimulationError, match=COLLAPSED):
        history(lambda ops, p: spring(ops, material=("Elastic", -900.0)), RAMP, [sf.Displacement(2, 1)])


def test_an_element_with_a_wrong_tangent_still_converges():
    def build(ops, p, *options):  # with -doRayleigh, a zeroLength leaves its dashpot out of its tangent
        spring(ops, material=("Elastic", 1e3), mass=1.0)
        ops.uniaxialMaterial("Elastic", 2, 0.0, 1e4)
        ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1, *options)

    found = history(lambda ops, p: build(ops, p, "-doRayleigh", 1), RAMP, [sf.Displacement(2, 1)])
    assert relative(found, history(build, RAMP, [sf.Displacement(2, 1)])) < 1e-3


def test_a_dashpot_in_a_spring_with_rayleigh_damping_converges_at_short_steps():
    def build(ops, p):  # node 2 has no mass, and follows the load with a lag of 0.02 s
        spring(ops, material=("Elastic", 1e3), mass=0.0)
        ops.uniaxialMaterial("Elastic", 2, 0.0, 19.0)
        ops.element("zeroLength", 2, 1, 2, "-mat", 2, "-dir", 1, "-doRayleigh", 1)
        ops.uniaxialMaterial("Elastic", 3, 0.0, 1.0)
        ops.element("zeroLength", 3, 1, 2, "-mat", 3, "-dir", 1)

    found = history(build, sf.NodalLoad(series(1e-3 * TIME[:11], "N"), 2, 1), [sf.Displacement(2, 1)], DT / 32)
    assert relative(found[:, 0], 1e-6 * (TIME[:11] + 0.02 * np.expm1(-TIME[:11] / 0.02))) < 1e-4
