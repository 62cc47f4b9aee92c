"""The two engines against each other, and against SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from structures import errors, free_mass, portal, quake, record, tower

import structfalsify as sf

PORTAL_SENSORS = {
    "a": sf.Acceleration(4, 1),
    "v": sf.Velocity(3, 1),
    "u": sf.Displacement(4, 1),
    "drift": sf.Drift(1, 3, 1, height=3.0),
    "force": sf.DeviceForce("d"),
    "stroke": sf.DeviceDeformation("d"),
}


@sf.force_law(states=["slip"])
def gap_friction(u, slip, stiffness, strength, gap):
    trial = u - slip
    force = stiffness * (max(trial - gap, 0.0) + min(trial + gap, 0.0))
    held = min(max(force, -strength), strength)
    return held, slip + (force - held) / stiffness


LAWS = {
    "linear": sf.linear(stiffness=3e6, damping=2e5),
    "cubic": sf.cubic(coefficient=5e6, damping=1e5),
    "power-law": sf.power_law(coefficient=1.5e5, exponent=0.6),
    "bilinear": sf.bilinear(stiffness=2e7, yield_force=4e4, post_yield_ratio=0.1),
    "bouc-wen": sf.bouc_wen(stiffness=1e7, yield_force=6e4, post_yield_ratio=0.1, damping=1e4),
    "bouc-wen-n": sf.bouc_wen(stiffness=1e7, yield_force=6e4, exponent=2.5),
    "user": gap_friction(stiffness=1e7, strength=5e4, gap=0.001),
}


def agree(model, excitation, sensors, step=0.0005, within=0.003, p=None):
    fast = sf.simulate(model, p or {}, excitation, sensors, engine="reduced")
    full = sf.simulate(replace(model, step=step), p or {}, excitation, sensors, engine="opensees")
    assert errors(fast, full).max() < within, dict(zip(sensors, errors(fast, full), strict=True))
    return fast


def braced(law, **options):
    return sf.Structure(partial(portal, **options), [sf.Device("d", law, (5, 4), 1)], units="SI")


@pytest.mark.parametrize("law", LAWS)
def test_each_law_on_a_massless_brace(law):
    agree(braced(LAWS[law]), sf.GroundMotion(x=quake(2.5)), PORTAL_SENSORS, step=1e-4)


@pytest.mark.parametrize("damping", ["part", "modal"])
def test_declared_damping(damping):
    model = braced(sf.linear(stiffness=1e6), damping=damping)
    agree(model, sf.GroundMotion(x=quake()), PORTAL_SENSORS, step=2e-4)


@pytest.mark.filterwarnings("ignore:.*still drifting")
@pytest.mark.parametrize(
    "excitation",
    [
        sf.NodalLoad(quake().scale(1e4, unit="N"), {3: 1.0, 4: -0.3}, 1),
        sf.NodalLoad(record(1e4 * np.cos(np.arange(200) * 0.07), 0.01, "N"), 3, 1),
        [sf.SupportMotion(quake(), 1, 1), sf.SupportMotion(quake(name="y", scale=0.3), 2, 1)],
        sf.ImposedDisplacement(record(0.01 * np.sin(np.arange(2000) * 0.005) ** 3, 0.001, "m"), [1, 2], 1),
        sf.GroundMotion(x=quake(), y=quake(name="z"), rz=quake(name="y").scale(0.1, unit="rad/s2"), centre=(2, -1)),
    ],
    ids=["loads", "load-from-non-zero", "supports", "imposed", "rocking"],
)
def test_excitations(excitation):
    agree(braced(LAWS["bilinear"]), excitation, PORTAL_SENSORS, step=1e-4)


def test_equal_support_motions_are_a_ground_motion():
    model = sf.Structure(free_mass, [sf.Device("d", sf.linear(stiffness=4e4, damping=500), (1, 2), 1)], units="SI")
    sensors = {"a": sf.Acceleration(2, 1), "drift": sf.Drift(1, 2, 1)}
    with pytest.warns(sf.StudyWarning, match="still drifting"):
        moved = sf.simulate(model, {}, sf.SupportMotion(quake(), 1, 1), sensors)
    assert errors(moved, sf.simulate(model, {}, sf.GroundMotion(x=quake()), sensors)).max() < 1e-3


def test_space_frame_with_diaphragms_and_inclined_dampers_in_six_directions():
    law = sf.power_law(coefficient=2e5, exponent=0.7)
    ends = [(10 * level + corner, 10 * level + 11 + corner) for level in range(3) for corner in (1, 2)]
    devices = [sf.Device(f"d{i}", law, nodes, direction="axial") for i, nodes in enumerate(ends)]
    motions = {name: quake(2.0, 2.0, name) for name in "xyz"}
    motions |= {f"r{a}": quake(2.0, 4.0, b).scale(0.05, unit="rad/s2") for a, b in ("xy", "yz", "zx")}
    sensors = {f"a{dof}": sf.Acceleration(63, dof) for dof in (1, 2, 3)} | {"f": sf.DeviceForce("d1")}
    agree(sf.Structure(tower, devices, units="SI"), sf.GroundMotion(**motions), sensors, step=2e-4, within=0.004)


@pytest.mark.parametrize(
    "law",
    [
        sf.biaxial_linear(stiffness=4e4, damping=300, coupling=1e4),
        sf.sliding_bearing(friction=0.08, weight=9800, yield_displacement=0.003, beta=0.4, gamma=0.6),
        sf.steel_damper(stiffness=1e5, coupling=5e3, post_yield_ratio=0.07, beta=6500, gamma=-1500),
        sf.coulomb_friction(friction=0.08, weight=9800, slip_displacement=0.001),
    ],
    ids=lambda law: law.kind.name,
)
def test_biaxial_laws(law):
    devices = [sf.Device("d", law, (1, 2), (1, 2)), sf.Device("r", sf.biaxial_linear(stiffness=5e3), (1, 2), (1, 2))]
    sensors = {"ax": sf.Acceleration(2, 1), "uy": sf.Displacement(2, 2), "fy": sf.DeviceForce("d", 2)}
    model = sf.Structure(partial(free_mass, ndm=2), devices, units="SI")
    agree(model, sf.GroundMotion(x=quake(3), y=quake(3, name="y")), sensors, step=2e-4)


@pytest.mark.parametrize("engine", ["reduced", "opensees"])
def test_device_on_a_rig(engine):
    time = np.arange(401) * 0.005
    u = 0.02 * np.sin(6 * time)
    model = sf.Structure(free_mass, [sf.Device("d", sf.linear(stiffness=1e5, damping=2e4), (1, 2), 1)], units="SI")
    found = sf.simulate(
        model, {}, sf.ImposedDisplacement(record(u, 0.005, "m"), 2, 1), {"f": sf.DeviceForce("d")}, engine=engine
    )
    assert errors(found.values[:, 0], 1e5 * u + 2e4 * 0.12 * np.cos(6 * time)) < 1e-3


@pytest.mark.parametrize(("exponent", "within"), [(1.0, 5e-4), (0.3, 2e-3)])
def test_power_law_against_solve_ivp(exponent, within):
    ground = quake(3.0)

    def slope(t, x):
        force = 4e4 * x[0] + 800 * np.sign(x[1]) * abs(x[1]) ** exponent
        return x[1], -force / 1000 - np.interp(t, ground.time, ground.values[:, 0])

    exact = solve_ivp(slope, (0, 3), [0, 0], t_eval=ground.time, max_step=0.001, rtol=1e-4, atol=1e-6).y[0]
    law = sf.power_law(coefficient=800, exponent=exponent, stiffness=4e4)
    model = sf.Structure(free_mass, [sf.Device("d", law, (1, 2), 1)], units="SI")
    found = sf.simulate(model, {}, sf.GroundMotion(x=ground), {"u": sf.Displacement(2, 1)}, engine="reduced")
    assert errors(found.values[:, 0], exact) < within


@pytest.mark.parametrize("engine", ["reduced", "opensees"])
@pytest.mark.parametrize(
    ("units", "force", "length"), [("kN-m", 1e3, 1), ("N-mm", 1, 1e-3), ("kip-in", 4448.2216, 0.0254)]
)
def test_unit_systems(engine, units, force, length):
    def model(units, force, length):
        def build(ops, p):
            free_mass(ops, p)
            ops.mass(2, 1000 * length / force)

        law = sf.bilinear(stiffness=4e4 * length / force, yield_force=500 / force, post_yield_ratio=0.1)
        return sf.Structure(build, [sf.Device("d", law, (1, 2), 1)], units=units)

    sensors = {"a": sf.Acceleration(2, 1), "r": sf.Drift(1, 2, 1, height=2.0), "f": sf.DeviceForce("d")}
    shaking = [sf.GroundMotion(x=quake()), sf.NodalLoad(quake(name="y").scale(500, unit="N"), 2, 1)]
    found, expected = (
        sf.simulate(model(*s), {}, shaking, sensors, engine=engine) for s in ((units, force, length), ("SI", 1, 1))
    )
    assert errors(found, expected).max() < 1e-4


@pytest.mark.parametrize("dt", [0.001, 0.025, 1 / 128, 0.0137])
def test_samples_off_the_excitations_grid(dt):
    model = sf.Structure(free_mass, [sf.Device("d", sf.linear(stiffness=4e4), (1, 2), 1)], units="SI")
    ramp = sf.GroundMotion(x=record(np.arange(101) * 0.02, 0.02, "m/s2"))
    found = sf.simulate(model, {}, ramp, {"u": sf.Displacement(2, 1)}, dt=dt)
    omega = 40**0.5
    assert errors(found.values[:, 0], (np.sin(omega * found.time) / omega - found.time) / 40) < 5e-4


def test_modes_agree_with_ops_eigen():
    devices = [sf.Device("d", sf.bouc_wen(stiffness=3e7, yield_force=1e5), (1, 12), direction="axial")]
    model, sensors = (
        sf.Structure(tower, devices, units="SI"),
        {f"{n}/{d}": sf.Acceleration(n, d) for n in (31, 63) for d in (1, 2)},
    )
    fast, full = (sf.natural_modes(model, {}, 6, sensors, engine=engine) for engine in ("reduced", "opensees"))
    assert fast.frequencies == pytest.approx(full.frequencies, rel=1e-5)
    assert np.diag(sf.mac(fast.shapes, full.shapes)).min() > 0.9999


@pytest.mark.parametrize("handler", [("Plain",), ("Penalty", 1e14, 1e14)], ids=lambda handler: handler[0])
def test_a_users_constraint_handler_cannot_undo_an_imposed_motion(handler):
    def build(ops, p):
        free_mass(ops, p)
        ops.uniaxialMaterial("Elastic", 1, 1e5, 2e4)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)

    time = np.arange(201) * 0.005
    model = sf.OpenSeesModel(build, units="SI", analysis=lambda ops: ops.constraints(*handler))
    found = sf.simulate(
        model, {}, sf.ImposedDisplacement(record(0.1 * time, 0.005, "m"), 2, 1), {"f": sf.Reaction(1, 1)}
    )
    assert found.values[:, 0] == pytest.approx(-1e4 * time - 2e3)
