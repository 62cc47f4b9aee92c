"""The velocity and acceleration of a node without mass, between a support and a mass."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from structures import errors, record

import structfalsify as sf

TIME = 0.005 * np.arange(201)
LOWER, UPPER, MASS = 3e5, 1e5, 1e3
SENSORS = {"v": sf.Velocity(2, 1), "a": sf.Acceleration(2, 1), "mass": sf.Acceleration(3, 1)}


def chain(beta=0.0, middle_mass=0.0, devices=()):
    def build(ops, p):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        for node, mass in ((1, 0.0), (2, middle_mass), (3, MASS)):
            ops.node(node, 0.0, "-mass", mass)
        ops.fix(1, 1)
        for node, stiffness in ((1, LOWER), (2, UPPER)):
            ops.uniaxialMaterial("Elastic", node, stiffness, beta * stiffness)
            ops.element("zeroLength", node, node, node + 1, "-mat", node, "-dir", 1)

    return sf.Structure(build, devices, units="SI")


def wave(t):
    return np.sin(7 * t) ** 5


def by_differences(displacements):
    """The sensors from the two displacements, as functions of time."""
    before, now, after = (displacements(np.abs(TIME + shift)) for shift in (-1e-4, 0, 1e-4))
    return np.column_stack([(after - before)[0] / 2e-4, *(after - 2 * now + before) / 1e-8])


def integrate(slope, size):
    return solve_ivp(slope, (0, 1.01), np.zeros(size), "DOP853", dense_output=True, rtol=1e-11, atol=1e-14).sol


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("beta", "way"), [(0.0, "reduced"), (0.002, "reduced"), (0.002, "opensees"), (0.002, "converted")]
)
@pytest.mark.parametrize("driven", [False, True], ids=["load", "imposed"])
def test_under_a_load_or_a_moved_support(beta, way, driven):
    def slope(t, x):  # the last state is the middle node's displacement while the mass is held
        force = 100 * wave(t)
        lag = (force / (LOWER + UPPER) - x[2]) / beta if beta and not driven else 0.0
        series = LOWER * UPPER / (LOWER + UPPER)
        force += 100 * beta * 35 * np.sin(7 * t) ** 4 * np.cos(7 * t) * driven
        return x[1], (force * UPPER / (LOWER + UPPER) - series * (x[0] + beta * x[1])) / MASS, lag

    def displacements(t):
        top, _, lagging = solution(t)
        own = lagging if beta and not driven else 100 * wave(t) / (LOWER + UPPER)
        return np.array([own + top * UPPER / (LOWER + UPPER), top])

    solution = integrate(slope, 3)
    excitation = sf.NodalLoad(record(100 * wave(TIME), 0.005, "N"), 2, 1)
    if driven:
        excitation = sf.ImposedDisplacement(record(100 / LOWER * wave(TIME), 0.005, "m"), 1, 1)
    model = sf.OpenSeesModel(chain(beta).builder, units="SI") if way == "converted" else chain(beta)
    found = sf.simulate(model, {}, excitation, SENSORS, engine="opensees" if way == "opensees" else "reduced")
    assert errors(found, by_differences(displacements)).max() < 0.005


def test_under_a_load_beside_a_nonlinear_damper():
    def middle_velocity(t, x):  # where 1000 v + 1e8 v³ is the force that the springs leave
        force, scale = 1e3 * wave(t) - LOWER * x[2] + UPPER * (x[0] - x[2]), np.sqrt(1e3 / 3e8)
        return 2 * scale * np.sinh(np.arcsinh(force / (2e8 * scale**3)) / 3)

    solution = integrate(lambda t, x: (x[1], UPPER * (x[2] - x[0]) / MASS, middle_velocity(t, x)), 3)
    laws = {"linear": sf.linear(stiffness=0.0, damping=1e3), "cubic": sf.cubic(coefficient=1e8)}
    model = chain(devices=[sf.Device(name, law, (1, 2), 1) for name, law in laws.items()])
    load = sf.NodalLoad(record(1e3 * wave(TIME), 0.005, "N"), 2, 1)
    found = sf.simulate(model, {}, load, SENSORS, engine="reduced")
    assert errors(found, by_differences(lambda t: solution(t)[[2, 0]])).max() < 0.002


def test_at_a_sudden_start_a_dashpot_takes_the_node_along():
    laws = {(1, 2): sf.linear(stiffness=0.0, damping=4e3), (2, 3): sf.cubic(coefficient=1e6)}
    model = chain(devices=[sf.Device(str(nodes), law, nodes, 1) for nodes, law in laws.items()])
    shaking = sf.GroundMotion(x=record(np.cos(7 * TIME), 0.005, "m/s2"))
    assert sf.simulate(model, {}, shaking, SENSORS, engine="reduced").values[0] == pytest.approx([0, 1, 0], abs=0.005)


@pytest.mark.parametrize("middle_mass", [0.0, 1e-4])
def test_beside_a_device(middle_mass):
    def middle(top):  # where LOWER u + 1e9 u³ = UPPER (top - u)
        scale = np.sqrt((LOWER + UPPER) / 3e9)
        return 2 * scale * np.sinh(np.arcsinh(UPPER * top / (2e9 * scale**3)) / 3)

    ground = 4 * wave(TIME)
    solution = integrate(lambda t, x: (x[1], UPPER * (middle(x[0]) - x[0]) / MASS - 4 * wave(t)), 2)
    right = by_differences(lambda t: np.array([middle(solution(t)[0]), solution(t)[0]]))
    right[:, 1:] += ground[:, None]
    model = chain(0.0, middle_mass, [sf.Device("d", sf.force_law(lambda u: 1e9 * u**3)(), (1, 2), 1)])
    found = sf.simulate(model, {}, sf.GroundMotion(x=record(ground, 0.005, "m/s2")), SENSORS, engine="reduced")
    assert errors(found, right).max() < 0.002
