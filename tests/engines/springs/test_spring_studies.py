"""Tapes, batches, and the checks that decide whether a model runs fast."""

import math
import os
import sys

import numpy as np
import pytest

import structfalsify as sf
from structfalsify.engines.opensees.solver import OpenSeesSolver
from structfalsify.engines.springs import factor, materials
from structfalsify.engines.springs.analyses import eigenvalues
from structfalsify.engines.springs.conversion import Conversion, settings_for
from structfalsify.engines.springs.domain import Domain
from structfalsify.engines.springs.gravity import Gravity
from structfalsify.engines.springs.modes import lowest_modes
from structfalsify.engines.springs.solver import SpringSolver
from structfalsify.engines.springs.tracing import trace
from structfalsify.models.values import Parameters

ROOF = {"roof": sf.Acceleration(3, 1)}


def storeys(ops, p, stiffness=lambda k, i: k * 0.8**i):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for i in range(1, 4):
        ops.node(i, 0.0, "-mass", 1e3)
        ops.uniaxialMaterial("Steel02", i, p["fy"], stiffness(p["k"], i), 0.05)
        ops.element("zeroLength", i, i - 1, i, "-mat", i, "-dir", 1, "-doRayleigh", 1)
    omega = math.sqrt(ops.eigen("-fullGenLapack", 2)[0])
    print("T = %.3f" % (2 * math.pi / omega), round(omega, 2), ops.nodeEigenvector(3, 1))
    ops.rayleigh(0.0, 0.0, 0.0, 0.06 / omega)


def branching(ops, p):
    if p["k"] > 2.9e6:
        raise sf.SimulationError("too stiff")
    storeys(ops, p, lambda k, i: max(k * np.exp(-0.2 * i), 6e5))
    if p["fy"] > 1.9e4:
        ops.element("corotTruss", 9, 0, 3, 0.0, 1) if p["fy"] > 1e9 else ops.mass(3, 1.2e3)


def solver_for(builder, quake, p):
    model = sf.OpenSeesModel(builder, units="SI")
    case = sf.Prediction(sf.GroundMotion(x=quake["x"]), ROOF).case_for({})
    conversion = Conversion(model, case, [p], ["m/s2"])
    settings = settings_for(model, case, conversion.layout, 0.01)
    return model, case, SpringSolver(settings, conversion.find_tape(), OpenSeesSolver(0.01))


def test_a_candidate_gets_the_same_bits_in_any_batch_and_on_any_branch(quake):
    random = np.random.default_rng(0)
    draws = [Parameters(k=random.uniform(7e5, 3e6), fy=random.uniform(2e3, 2e4)) for _ in range(45)]
    model, case, solver = solver_for(branching, quake, Parameters(k=2e6, fy=1e4))
    assert 20 < len(solver.tape.play(draws)[1]) < 40
    together = solver.respond(model, case, draws)
    assert [bool(problem) for problem in together.problems] == [p["k"] > 2.9e6 for p in draws]
    assert "too stiff" in together.problems
    for rows in ([7], list(range(44, 0, -3))):
        apart = solver.respond(model, case, [draws[row] for row in rows])
        np.testing.assert_array_equal(apart.values, together.values[rows])
    for p, values in zip(draws, together.values, strict=True):
        if p["k"] <= 2.9e6:
            full = solver.full.respond(model, case, [p]).values[0]
            assert np.linalg.norm(values - full) < 3e-3 * np.linalg.norm(full)


def test_a_candidate_that_cannot_be_converted_runs_in_opensees(quake):
    def builder(ops, p):
        storeys(ops, p)
        if p["k"] > 2.5e6:
            ops.setNodeVel(3, 1, 0.3, "-commit")

    model, case, solver = solver_for(builder, quake, Parameters(k=2e6, fy=1e4))
    draws = [Parameters(k=2e6, fy=1e4), Parameters(k=3e6, fy=1e4)]
    full = solver.full.respond(model, case, draws[1:]).values[0]
    np.testing.assert_array_equal(solver.respond(model, case, draws).values[1], full)


@pytest.mark.parametrize(
    ("stiffness", "obstacle"),
    [
        (lambda k, i: np.float64(k), "plain float"),
        (lambda k, i: {k: k}[k], "looks something up"),
        (lambda k, i: k + (sf.opensees().nodeDisp(0, 1) > 1), "a result of OpenSees's"),
        (lambda k, i: k + (open("log", "a").close() or 0), "acts on files"),
    ],
)
def test_a_builder_that_a_tape_cannot_follow_is_not_taped(tmp_path, monkeypatch, stiffness, obstacle):
    monkeypatch.chdir(tmp_path)
    model = sf.OpenSeesModel(lambda ops, p: storeys(ops, p, stiffness), units="SI")
    assert obstacle in trace(sf.opensees(), model, {"k": 2e6, "fy": 1e4})


def test_a_law_that_is_wrong_only_far_into_yield_is_caught(quake, monkeypatch):
    if sys.platform != "linux" or os.environ.get("STRUCTFALSIFY_START_METHOD") == "spawn":
        pytest.skip("the fault is planted in this process, which only a forked worker inherits")
    model, p = sf.OpenSeesModel(storeys, units="SI", step=0.01), {"k": 2e6, "fy": 2e5}
    ground = sf.GroundMotion(x=quake["x"])
    right = sf.simulate(model, p, ground, ROOF, engine="reduced").values
    reader, counts = materials._READERS["Steel02"]
    monkeypatch.setitem(materials._READERS, "Steel02", (lambda fy, e, b: reader(1.05 * fy, e, b), counts))
    with pytest.raises(sf.InputError, match="differs from OpenSees"):
        sf.simulate(model, p, ground, ROOF, engine="reduced")
    np.testing.assert_allclose(sf.simulate(model, p, ground, ROOF).values, right, atol=1e-3 * np.abs(right).max())


def tower(ops, p):
    """Tall enough for its factors to be mended, spring by spring."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("PDelta", 1)
    ops.uniaxialMaterial("Steel01", 1, p["moment"], 2e9, 0.01)
    for floor, line in np.ndindex(5, 4):
        node = 10 * floor + line
        ops.node(node, 6.0 * line, 3.0 * floor, "-mass", 3e4, 0.0, 0.0)
        if not floor:
            ops.fix(node, 1, 1, 1)
            continue
        ops.element("elasticBeamColumn", node, node - 10, node, 0.02, 2e11, 5e-4, 1)
        if line:
            ops.node(100 + node, 6.0 * line, 3.0 * floor)
            ops.equalDOF(node, 100 + node, 1, 2)
            ops.element("zeroLength", 100 + node, node, 100 + node, "-mat", 1, "-dir", 3)
            ops.element("elasticBeamColumn", 200 + node, node - 1, 100 + node, 0.02, 2e11, 5e-4, 1)


def test_mended_factors_give_opensees_answer_whatever_the_neighbours(quake, monkeypatch):
    written = []
    write = factor.write_updates
    monkeypatch.setattr(factor, "write_updates", lambda *arguments: written.append(write(*arguments)))

    def patient(ops):  # so that OpenSees cuts no step
        ops.test("NormDispIncr", 1e-8, 2000)
        ops.algorithm("ModifiedNewton", "-initial")

    model = sf.OpenSeesModel(tower, units="SI", tolerance=1e-5, analysis=patient)
    case = sf.Prediction(sf.GroundMotion(x=quake["x"]), {"roof": sf.Displacement(40, 1)}).case_for({})
    draws = [Parameters(moment=moment) for moment in (5e4, 1e5, 1e7)]
    together = Conversion(model, case, draws, ["m"]).analyse(0.01).values
    assert written
    np.testing.assert_array_equal(Conversion(model, case, draws[1:2], ["m"]).analyse(0.01).values[0], together[1])
    full = OpenSeesSolver(0.01).respond(model, case, draws[1:2]).values[0]
    assert np.linalg.norm(together[1] - full) < 1e-4 * np.linalg.norm(full) < 1e-3 * np.linalg.norm(together[2] - full)


@pytest.mark.parametrize(("size", "pieces"), [(40, 1), (40, 8), (130, 2)], ids=["banded", "few masses", "many masses"])
def test_a_long_chain_has_the_modes_of_the_closed_form(size, pieces):
    k = np.array([1e6, 3e6])
    commands = [("model", ("basic", "-ndm", 1)), ("uniaxialMaterial", ("Elastic", 1, pieces * k))]
    commands += [("node", (i, 0.0, "-mass", 0.0 if i % pieces else 500.0)) for i in range(size * pieces + 1)]
    commands += [("element", ("zeroLength", i, i, i + 1, "-mat", 1, "-dir", 1)) for i in range(size * pieces)]
    commands += [("fix", (0, 1))]
    angles = np.pi * np.array([1, 3, 5]) / (4 * size + 2)
    np.testing.assert_allclose(eigenvalues(commands, 2, 3), np.outer(4 * k / 500, np.sin(angles) ** 2), rtol=1e-9)
    shapes = lowest_modes(Gravity(Domain(commands), 2), 3, shapes=True).shapes[1, pieces - 1 :: pieces]
    exact = np.sin(2 * np.outer(np.arange(1, size + 1), angles))
    np.testing.assert_allclose(np.abs(shapes), np.abs(exact) / np.sqrt(500 * np.sum(exact**2, axis=0)), atol=1e-9)
