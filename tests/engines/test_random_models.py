"""A few dozen random models on both engines. scripts/validation/random_models.py runs thousands."""

import importlib
from dataclasses import replace
from pathlib import Path

import pytest

from structfalsify.parallel.pool import Task, local_pool

SEEDS = range(36)
ONCE_WRONG = {  # seeds, and the engine that they showed a fault in
    (68, "opensees"): "rounding in the state after a sudden start",
    (741, "reduced"): "modal damping on a mass whose motion is imposed",
    (1495, "opensees"): "two long steps that agree by chance",
    (1702, "reduced"): "a fast mode of a mass, taken for one without mass",
    (1790, "reduced"): "an iteration too loose for a short step",
    (1824, "reduced"): "a rig's force without the damping of the mass that it moves",
    (2227, "reduced"): "a step that suits the probes by chance",
}


@pytest.fixture(scope="module")
def comparison():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(str(Path(__file__).parents[2] / "scripts" / "validation"))
        yield importlib.import_module("randomised.comparison")


def outcomes(_, seed):
    from randomised.comparison import ENGINES, compare, random_problem

    problem = random_problem(seed)
    return {(seed, engine): compare(problem, engine) for engine in ENGINES}


def test_no_engine_differs_in_silence(comparison):
    with local_pool(None, 1) as pool:
        found = {
            run: own for _, both in pool.imap(Task(outcomes, (seed,)) for seed in SEEDS) for run, own in both.items()
        }
    assert {run: own for run, own in found.items() if own.verdict == "WRONG"} == {}
    assert sum(own.verdict == "agrees" for own in found.values()) > 0.85 * len(found)


def verdict(_, seed, engine):
    from randomised.comparison import compare, random_problem

    return compare(random_problem(seed), engine).verdict


def test_models_that_showed_a_fault_agree(comparison):
    with local_pool(None, 1) as pool:
        found = dict(pool.imap(Task(verdict, run) for run in ONCE_WRONG))
    assert [fault for i, fault in enumerate(ONCE_WRONG.values()) if found[i] != "agrees"] == []


def test_an_answer_that_is_one_percent_off_is_caught(comparison):
    problem = comparison.random_problem(1)
    assert comparison.compare(problem, "reduced").verdict == "agrees"
    assert comparison.compare(replace(problem, values=1.01 * problem.values), "reduced").verdict == "WRONG"
