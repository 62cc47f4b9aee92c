"""Trying each class at its probes."""

import pytest

import structfalsify as sf
from structfalsify.engines.opensees.inspection import inspect
from structfalsify.models.values import WatchedParameters


@pytest.mark.parametrize(("reads", "builds"), [(False, 0), (True, 1)])
def test_a_builder_that_reads_no_parameter_is_not_run_again(reads, builds):
    calls = []

    def build(ops, p):
        calls.append(p)
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(0, 0.0)
        ops.node(1, 0.0, "-mass", p["m"] if reads else 5.0)
        ops.fix(0, 1)

    model = sf.Structure(build, [sf.Device("spring", sf.linear(stiffness="k", damping=0.0), (0, 1), dof=1)], units="SI")
    first = inspect(model, {}, WatchedParameters({"k": 1.0, "m": 5.0}), 0)
    afresh = inspect(model, {}, WatchedParameters({"k": 2.0, "m": 6.0}), 1)
    calls.clear()
    helped = inspect(model, {}, WatchedParameters({"k": 2.0, "m": 6.0}), 1, first)
    assert (helped.fingerprints, helped.read, len(calls)) == (afresh.fingerprints, afresh.read, builds)
