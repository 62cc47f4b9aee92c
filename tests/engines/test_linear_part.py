"""What the reduced engine takes from a builder: ties, modal damping, and whether it is linear at all."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, sparse
from structures import errors, quake, record

import structfalsify as sf
from structfalsify.engines.reduced.constraints import solve_ties

SHAKING = quake(2.0, 2.0)
RAMP = record(np.minimum(np.arange(201) / 100, 1.0), 0.01, "m/s2")


def reduced(builder, excitation, sensor, p=None, **options):
    model = sf.Structure(builder, units="SI", **options)
    return sf.simulate(model, p or {}, excitation, {"s": sensor}, engine="reduced").values[:, 0]


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7), st.sampled_from([1.0, -2.0])), max_size=9))
def test_any_set_of_ties_is_solved(ties):
    given_, equations = np.arange(8) < 2, np.zeros((len(ties), 8))
    for row, (slave, master, factor) in zip(equations, ties, strict=True):
        row[slave] += 1.0
        row[master] -= factor
    transformation, free = solve_ties(sparse.csr_array(equations), given_)
    motions = transformation.toarray()[:, free]
    assert not motions[given_].any() and np.abs(equations @ motions).max(initial=0) < 1e-12
    assert free.sum() == linalg.null_space(np.vstack([equations, np.eye(8)[given_]])).shape[1]


@pytest.mark.parametrize(
    "ties",
    [[(2, 3, 1), (2, 3, 2), (3, 4, 1, 2)], [(2, 4, 2), (3, 4, 2)], [(2, 3, 2), (3, 4, 2), (4, 2, 2)]],
    ids=["two-commands-and-a-chain", "two-masters", "loop"],
)
def test_tied_nodes_move_as_one(ties):
    def build(ops, p):
        ops.model("basic", "-ndm", 2, "-ndf", 2)
        ops.node(1, 0.0, 0.0)
        ops.fix(1, 1, 1)
        for node, k in ((2, 7e6), (3, 1e6), (4, 2e6)):
            ops.node(node, 0.0, 0.0, "-mass", 1e3, 1e3)
            ops.uniaxialMaterial("Elastic", node, k, 5e4)
            ops.element("zeroLength", node, 1, node, "-mat", node, node, "-dir", 1, 2)
        for tie in ties:
            ops.equalDOF(*tie)

    assert reduced(build, sf.GroundMotion(y=RAMP), sf.Displacement(3, 2))[-1] == pytest.approx(-3e3 / 1e7, rel=1e-6)


def storeys(ops, count=4):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.uniaxialMaterial("Elastic", 1, 1e6)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for n in range(1, count + 1):
        ops.node(n, 0.0, "-mass", 1e3)
        ops.element("zeroLength", n, n - 1, n, "-mat", 1, "-dir", 1)


@pytest.mark.filterwarnings("ignore::structfalsify.StudyWarning")
@pytest.mark.parametrize("roof_mass", [1e3, 3e3])
def test_modal_damping_belongs_to_the_eigen_before_it(roof_mass):
    def build(ops, p):
        storeys(ops)
        ops.eigen("-fullGenLapack", 1)
        ops.modalDamping(0.05)
        ops.wipeAnalysis()
        ops.eigen("-fullGenLapack", 3)
        if roof_mass != 1e3:
            ops.mass(4, roof_mass)

    stiffness = 1e6 * (np.diag([2, 2, 2, 1]) - np.eye(4, k=1) - np.eye(4, k=-1))
    squares, shapes = linalg.eigh(stiffness, 1e3 * np.eye(4))
    mass = np.array([1e3, 1e3, 1e3, roof_mass])
    damping = 0.1 * squares[0] ** 0.5 * np.outer(mass * shapes[:, 0], mass * shapes[:, 0])
    a = np.block([[np.zeros((4, 4)), np.eye(4)], [-stiffness / mass[:, None], -damping / mass[:, None]]])
    right = signal.lsim((a, -np.repeat([[0], [1]], 4, axis=0), np.eye(8)[[3]], 0), SHAKING.values, SHAKING.time)[1]
    assert errors(reduced(build, sf.GroundMotion(x=SHAKING), sf.Displacement(4, 1)), right) < 1e-8


def links(ops, material):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node in (1, 2, 3, 4):
        ops.node(node, 0.0)
    ops.fix(1, 1)
    ops.mass(4, 1e5)
    ops.uniaxialMaterial("Elastic", 1, 1e18)
    ops.uniaxialMaterial(material[0], 2, *material[1:])
    for node, tag in ((1, 1), (2, 2), (3, 1)):
        ops.element("zeroLength", node, node, node + 1, "-mat", tag, "-dir", 1, "-doRayleigh", 1)
    ops.rayleigh(0.0, 0.0, 0.01, 0.0)


@pytest.mark.parametrize("material", [("Steel01", 5e4, 1e7, 0.1), ("Elastic", 1e7, 0.0, 5e6), ("Viscous", 1e3, 0.5)])
def test_rigid_members_hide_no_nonlinear_neighbour(material):
    with pytest.raises(sf.InputError, match=r"not linear: the \w+ force of element 2"):
        reduced(lambda ops, p: links(ops, material), sf.GroundMotion(x=SHAKING), sf.Displacement(4, 1))


def test_rigid_members_hide_no_parameter_that_enters_through_a_power():
    def build(ops, p):
        links(ops, ("Elastic", 1e7 * p["d"] ** 3))

    with pytest.raises(sf.InputError, match=r"element 2 .* not a linear function of d"):
        reduced(build, sf.GroundMotion(x=SHAKING), sf.Displacement(4, 1), {"d": 1.2}, groups={"d": "d"})


def test_rounding_in_rigid_members_is_announced():
    with pytest.warns(sf.StudyWarning, match="rounding may change the response"):
        sf.natural_modes(sf.Structure(lambda ops, p: links(ops, ("Elastic", 3e5)), units="SI"), {}, 1, engine="reduced")


def test_a_dashpot_counts_in_a_spring_that_also_has_rayleigh_damping():
    def build(ops, p):
        storeys(ops, 0)
        ops.node(1, 0.0, "-mass", 1e3)
        ops.uniaxialMaterial("Elastic", 2, 1e5, 700.0)
        ops.element("zeroLength", 1, 0, 1, "-mat", 2, "-dir", 1, "-doRayleigh", 1)
        ops.uniaxialMaterial("Elastic", 3, 2e4)
        ops.element("zeroLength", 2, 0, 1, "-mat", 3, "-dir", 1)
        ops.rayleigh(0.0, 0.004, 0.0, 0.0)

    right = signal.lsim(([-1], [1, 1.1, 120]), SHAKING.values, SHAKING.time)[1]
    assert errors(reduced(build, sf.GroundMotion(x=SHAKING), sf.Displacement(1, 1)), right) < 1e-8


def test_a_parameter_that_is_updated_after_the_elements_counts():
    def build(ops, p):
        storeys(ops, 1)
        ops.setParameter("-val", 4e6, "-ele", 1, "E")

    found = sf.natural_modes(sf.Structure(build, units="SI"), {}, 1, engine="reduced").frequencies
    assert 2 * np.pi * found == pytest.approx([4e3**0.5])


@pytest.mark.parametrize("fixed_part", [0.0, 5e5], ids=["in proportion", "with a part that stays"])
def test_groups_scale_their_own_elements_and_masses(fixed_part):
    def build(ops, p):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        for node, mass in enumerate([0.0, p["m"], 700.0, 2 * p["m"]]):
            ops.node(node, float(node), "-mass", mass)
        ops.fix(0, 1)
        for tag, stiffness in enumerate([p["a"] + fixed_part, 3e6, p["b"]], 1):
            ops.uniaxialMaterial("Elastic", tag, stiffness)
            ops.element("Truss", tag, tag - 1, tag, 1.0, tag, "-rho", 0.1 * p["m"] * (tag == 3))

    a, b, m = 2.3e6, 4.1e6, 870.0
    model = sf.Structure(build, units="SI", groups={"a": a, "b": b, "m": m})
    stiffness = np.array([[a + fixed_part + 3e6, -3e6, 0], [-3e6, 3e6 + b, -b], [0, -b, b]])
    right = np.sqrt(linalg.eigvalsh(stiffness, np.diag([m, 700 + 0.05 * m, 2.05 * m]))) / (2 * np.pi)
    assert sf.natural_modes(model, {}, 3, engine="reduced").frequencies == pytest.approx(right, rel=1e-12)
