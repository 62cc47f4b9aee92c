import numpy as np
import pytest

import structfalsify as sf
from fem_models.edefense import COARSE, PUBLISHED_FREQUENCIES, PUBLISHED_MASS, PUBLISHED_MODULI, building
from fem_models.edefense.meshing import PEDESTAL_MASS

coarse = building(COARSE)


def start(model, moduli=PUBLISHED_MODULI, handler=("Transformation",)):
    ops = sf.opensees()
    ops.wipe()
    model.build(ops, moduli)
    model.add_linear_devices(ops)
    ops.constraints(*handler)
    ops.numberer("RCM")
    ops.system("Mumps")
    ops.algorithm("Linear")
    return ops


def frequencies(ops):
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    return np.sqrt(ops.eigen(6)) / (2 * np.pi)


def push(ops, loads):
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node, force in loads.items():
        ops.load(node, *[*force, 0.0, 0.0, 0.0][: len(ops.nodeDisp(node))])
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    assert ops.analyze(1) == 0


def test_size_mass_and_outline_at_the_default_resolution():
    model = building()
    assert 80_000 <= model.equations <= 90_000
    assert model.mass == pytest.approx(PUBLISHED_MASS, rel=0.01)
    assert model.mass == pytest.approx(coarse.mass)
    assert np.ptp(model.mesh.coordinates, axis=0) == pytest.approx([14, 10, 15])


def test_opensees_counts_the_same_equations_and_mass():
    ops = start(coarse)
    frequencies(ops)
    assert ops.systemSize() == coarse.equations
    assert sum(ops.nodeMass(node, 1) for node in ops.getNodeTags()) == pytest.approx(coarse.mass)


def test_sensors_and_devices():
    ops = start(coarse)
    assert len(set(coarse.sensors.values())) == 42
    assert ops.nodeCoord(coarse.sensors["floor4_1C_y"][0]) == [-7, 5, 15]
    assert ops.nodeCoord(coarse.sensors["base_3C_z"][0]) == [7, 5, 1.8]
    assert [name[:-2] for name in coarse.devices] == ["rubber"] * 2 + ["slider"] * 2 + ["damper"] * 2
    for ground, top in coarse.devices.values():
        assert ops.nodeCoord(ground) == ops.nodeCoord(top)
        assert ops.nodeMass(top) == [PEDESTAL_MASS] * 3
    assert sorted(ops.getFixedNodes()) == [ground for ground, _ in coarse.devices.values()]


def test_ties_are_never_chained_or_doubled():
    retained, tied = zip(*coarse.mesh.ties, strict=True)
    assert len(set(tied)) == len(tied)
    assert not set(tied) & set(retained)


def test_a_middling_mesh_is_near_the_published_frequencies():
    found = frequencies(start(building(1.0)))
    assert found[:3] == pytest.approx(PUBLISHED_FREQUENCIES[:3], rel=0.03)
    assert (found[3:] > PUBLISHED_FREQUENCIES[3:]).all()  # bricks converge from the stiff side
    assert found[3:] == pytest.approx(PUBLISHED_FREQUENCIES[3:], rel=0.05)


def test_transformation_handles_the_mixed_nodes_as_a_penalty_does():
    penalty = frequencies(start(coarse, handler=("Penalty", 1e14, 1e14)))
    assert frequencies(start(coarse)) == pytest.approx(penalty, rel=1e-4)


def test_stiffness_is_affine_in_every_modulus():
    def forces(moduli):
        ops, rng = start(coarse, moduli), np.random.default_rng(0)
        for node in ops.getNodeTags():
            for dof in (1, 2, 3):
                ops.setNodeDisp(node, dof, rng.normal(), "-commit")
        ops.updateElementDomain()
        return np.concatenate([ops.eleForce(element) for element in ops.getEleTags()])

    base = forces(PUBLISHED_MODULI)
    slopes = np.array([forces(PUBLISHED_MODULI | {name: 2 * e}) - base for name, e in PUBLISHED_MODULI.items()])
    assert (np.abs(slopes).max(axis=1) > 0.01 * np.abs(base).max()).all()
    factors = np.array([0.3, 1.7, 3.0, 0.6, 1.2])
    moved = forces({name: f * e for f, (name, e) in zip(factors, PUBLISHED_MODULI.items(), strict=True)})
    assert np.abs(moved - base - (factors - 1) @ slopes).max() < 1e-12 * np.abs(base).max()


def test_slider_weights_match_a_gravity_analysis():
    ops = start(coarse)
    push(ops, {node: (0.0, 0.0, -9.80665 * mass) for node, mass in enumerate(coarse.mesh.masses.tolist(), start=1)})
    found = {
        name: -coarse.layout.bearing_vertical * ops.nodeDisp(coarse.devices[name][1], 3)
        for name in coarse.slider_weights
    }
    assert coarse.slider_weights == pytest.approx(found, rel=0.02)


def test_free_vibration_decays_at_the_stated_damping():
    ops = start(coarse)
    omega = 2 * np.pi * frequencies(ops)[3]
    for node in ops.getNodeTags():
        for dof, value in enumerate(ops.nodeEigenvector(node, 4), start=1):
            ops.setNodeVel(node, dof, value, "-commit")
    undamped = sum(  # the devices' share of the mode's strain energy
        coarse.device_stiffness[name] * np.sum(np.square(ops.nodeEigenvector(top, 4)[:2])) / omega**2
        for name, (_, top) in coarse.devices.items()
    )
    ops.wipeAnalysis()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("Mumps")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    node, dof = coarse.sensors["floor4_1A_y"]
    amplitudes = []
    for _ in range(2):
        assert ops.analyze(40, 2 * np.pi / omega / 40) == 0
        amplitudes.append(np.hypot(ops.nodeVel(node, dof), omega * ops.nodeDisp(node, dof)))
    ratio = np.log(amplitudes[0] / amplitudes[1]) / (2 * np.pi)
    assert ratio == pytest.approx(0.02 * omega / (2 * np.pi * 5) * (1 - undamped), rel=0.01)


@pytest.mark.parametrize("resolution", [0, -1, 9, float("nan"), "fine"])
def test_a_bad_resolution_is_refused(resolution):
    with pytest.raises(sf.InputError, match="resolution"):
        building(resolution)
