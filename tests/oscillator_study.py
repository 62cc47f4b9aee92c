"""A cheap study of one oscillator, with a synthetic measurement, as any of the three kinds of model.

Run it as a file, through the command line, or import it. Each simulation adds its `k` to the file $SIMULATION_LOG.
"""

import json
import os
import sys
import time

import numpy as np

import structfalsify as sf

DT, DAMPING, TRUE_K = 0.02, 0.6, 40.0
SENSORS = {"top": sf.Displacement(node=2, dof=1)}


def shaking(samples=120, frequency=5.0):
    values = np.sin(frequency * DT * np.arange(samples))
    return sf.GroundMotion(x=sf.Record.from_arrays({"ground": values}, dt=DT, units="m/s2"))


def exact(k, t, frequency=5.0, damping=DAMPING):
    """The closed-form displacement of a unit mass, from rest, under the ground acceleration sin(frequency t)."""
    steady = -1 / (k - frequency**2 + 1j * damping * frequency)
    root = -damping / 2 + 1j * np.sqrt(k - damping**2 / 4)
    a = -steady.imag
    b = (-frequency * steady.real - root.real * a) / root.imag
    free = np.exp(root.real * t) * (a * np.cos(root.imag * t) + b * np.sin(root.imag * t))
    return (steady * np.exp(1j * frequency * t)).imag + free


def note(p):
    if log := os.environ.get("SIMULATION_LOG"):
        with open(log, "a") as file:
            file.write(f"{p['k']!r}\n")
        time.sleep(float(os.environ.get("SIMULATION_PAUSE", 0)))


def frame(ops, p):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.fix(1, 1)
    ops.node(2, 0.0, "-mass", 1.0)


def model(kind, damping=DAMPING, planted=lambda p: None, step=DT / 2):
    def builder(ops, p):  # a closure
        note(p)
        planted(p)
        frame(ops, p)
        ops.uniaxialMaterial("Elastic", 1, p["k"], damping)
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)

    def response(p, request):
        note(p)
        planted(p)
        frequency = np.arcsin(request.excitation.x.values[1, 0]) / DT
        return {"top": exact(p["k"], request.time, frequency, damping)}

    if kind == "reduced":
        spring = sf.Device("spring", sf.linear(stiffness="k", damping=damping), nodes=(1, 2), dof=1)
        return sf.Structure(frame, [spring], units="SI")
    return sf.FunctionModel(response) if kind == "function" else sf.OpenSeesModel(builder, units="SI", step=step)


def experiment(sigma=0.004, noise_seed=0, frequency=5.0):
    values = exact(TRUE_K, DT * np.arange(120), frequency)
    values += 0.004 * np.random.default_rng(noise_seed).standard_normal(120)
    measured = sf.Record.from_arrays({"top": values}, dt=DT, units="m")
    return sf.TimeHistory(shaking(120, frequency), SENSORS, measured, sf.Gaussian(sigma=sigma))


def study(
    kind="function", damping=DAMPING, sd=4.0, sigma=0.004, noise_seed=0, name="spring", case="later", step=DT / 2
):
    truth = sf.Record.from_arrays({"top": exact(TRUE_K, DT * np.arange(40), 3.0)}, dt=DT, units="m")
    return sf.Study(
        classes=[
            sf.ModelClass(name, model(kind, damping, step=step), {"k": sf.lognormal(mean=40.0, sd=sd)}),
            sf.ModelClass("stiff", model(kind, damping, step=step), {"k": sf.uniform(low=200.0, high=300.0)}),
        ],
        experiments=[experiment(sigma, noise_seed)],
        predictions={case: sf.Prediction(shaking(40, 3.0), truth=truth)},
        notes=["The measurement is synthetic."],
    )


if __name__ == "__main__":
    print(sf.falsify(study(sys.argv[1]), report=False, **json.loads(sys.argv[2])).summary())
