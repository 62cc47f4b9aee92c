"""Each law against OpenSees's own material."""

import numpy as np
import pytest

import structfalsify as sf
from structfalsify.engines.springs.conversion import Conversion
from structfalsify.engines.springs.laws.borrowed import can_borrow
from structfalsify.models.values import Parameters

BACKBONE = (10.0, 0.01, 13.0, 0.04, 4.0, 0.12, -9.0, -0.012, -12.0, -0.05, -12.5, -0.1)
STRONG = (50.0, 0.05, 60.0, 0.09, 30.0, 0.2)
RATE_FREE = [
    ("Elastic", 1000.0, 0.0, 300.0),
    ("ENT", 1000.0),
    ("ElasticPP", 1000.0, 0.01),
    ("ElasticPP", 1000.0, 0.01, -0.02),
    ("ElasticPPGap", 1000.0, 10.0, 0.02),
    ("ElasticPPGap", 1000.0, 10.0, 0.01, 0.1),
    ("ElasticPPGap", 1000.0, -10.0, -0.01, 0.05, "damage"),
    ("Steel01", 10.0, 1000.0, 0.03),
    ("Steel01", 10.0, 1000.0, -0.01, 0.03, 1.0, 0.05, 2.0),
    ("Steel02", 10.0, 1000.0, 0.02),
    ("Steel02", 10.0, 1000.0, 0.02, 18.0, 0.9, 0.2, 0.04, 1.0, 0.02, 1.5),
    ("BoucWen", 0.1, 1000.0, 1.0, 50.0, 50.0, 1.0, 0.0, 0.0, 0.0, 1e-13, 200),
    ("BoucWen", 0.05, 1000.0, 2.0, 3000.0, 7000.0, 1.0, 0.002, 0.02, 0.03, 1e-13, 200),
    ("Hysteretic", *BACKBONE, 1.0, 1.0, 0.0, 0.0),
    ("Hysteretic", *BACKBONE, 0.8, 0.2, 0.01, 0.02, 0.3),
    ("Hysteretic", *BACKBONE[:4], 0.0, 0.07, *BACKBONE[6:], 0.5, 0.5, 0.0, 0.0),
    ("Hysteretic", *BACKBONE[:4], *BACKBONE[6:10], 0.6, 0.4, 0.0, 0.05),
    ("Hysteretic", *BACKBONE[:6], *(-x for x in BACKBONE[:6]), 0.8, 0.2, 0.01, 0.02, 0.3),
    ("Hysteretic", *STRONG, *(-x for x in STRONG), 0.8, 0.2, 0.01, 0.02, 0.3),  # linear for several cycles
    ("Hysteretic", *STRONG, -80.0, -0.08, -90.0, -0.1, -50.0, -0.2, 0.3, 0.7, 0.0, 0.1),
    ("Hysteretic", *STRONG, *(-x for x in STRONG), 1.3, 0.5, 0.0, 0.0),
    ("Parallel", 5, 10, 1, "-factors", 0.5, 2.0, 1.0),
]


def side_by_side(materials):
    def build(ops, p):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.node(1, 0.0)
        ops.fix(0, 1)
        for tag, (name, *numbers) in enumerate(materials, 1):
            ops.uniaxialMaterial(name, tag, *numbers)
            ops.element("zeroLength", tag, 0, 1, "-mat", tag, "-dir", 1)

    return build, {str(tag): sf.ElementResponse(tag, "basicForce", unit="N") for tag in range(1, len(materials) + 1)}


def wandering(seed):
    """Cycles that grow, with small reversals on the way. From seed 6 on, the first of them already yields."""
    random = np.random.default_rng(seed)
    path = np.sin(np.cumsum(random.uniform(-0.25, 0.45, 600))) * np.linspace(0.003 if seed < 6 else 0.07, 0.15, 600)
    return path * random.choice([-1, 1])


@pytest.mark.parametrize("seed", range(10))
def test_laws_equal_opensees_on_random_histories(seed):
    build, sensors = side_by_side(RATE_FREE)
    path = wandering(seed)
    rig = sf.ImposedDisplacement(sf.Record.from_arrays({"u": path}, dt=1.0, units="m"), node=1, dof=1)
    case = sf.StaticPrediction(rig, sensors).case_for({})
    ours = Conversion(sf.OpenSeesModel(build, units="SI"), case, [Parameters()], []).analyse(1.0).values[0]
    ops = sf.opensees()
    for tag, material in enumerate(RATE_FREE, 1):
        ops.wipe()
        build(ops, {})
        ops.testUniaxialMaterial(tag)
        theirs = [(ops.setStrain(strain), ops.getStress())[1] for strain in path]
        np.testing.assert_allclose(ours[:, tag - 1], theirs, rtol=0, atol=1e-7, err_msg=str(material))


@pytest.mark.skipif(not can_borrow(), reason="this build of OpenSees does not export its materials")
def test_other_materials_are_opensees_own(gap_from_opensees):
    others = [("SelfCentering", 1000.0, 50.0, 10.0, 0.6), ("Concrete01", -10.0, -0.02, -3.0, -0.1)]
    others += [("Maxwell", 500.0, 30.0, 1.0, 1.0), ("MinMax", 1, "-max", 0.1), ("ElasticPP", 900.0, 0.01, -0.01, 0.002)]
    build, sensors = side_by_side(others)
    rig = sf.ImposedDisplacement(sf.Record.from_arrays({"u": wandering(1)}, dt=0.01, units="m"), node=1, dof=1)
    assert gap_from_opensees(build, sf.Prediction(rig, sensors), 0.01) < 1e-4


def test_rate_laws_equal_opensees(gap_from_opensees):
    dampers = [("Viscous", 30.0, alpha) for alpha in (0.3, 1.0, 1.5)] + [("Elastic", 100.0, 7.0)]
    dampers += [("ViscousDamper", k, 30.0, alpha) for k, alpha in ((2e3, 0.3), (1e5, 0.5), (500.0, 1.0))]
    build, sensors = side_by_side(dampers)
    rig = sf.ImposedDisplacement(sf.Record.from_arrays({"u": wandering(0)}, dt=0.01, units="m"), node=1, dof=1)
    assert gap_from_opensees(build, sf.Prediction(rig, sensors), 0.005) < 1e-4
