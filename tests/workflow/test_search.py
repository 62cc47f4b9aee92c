"""The search, seeded refinement and `simulations=N`, on small versions of the validation's synthetic problems."""

import re
import sys
import time
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.special import ndtr, softmax

import structfalsify as sf
from structfalsify.workflow import budget

sys.path.append(str(Path(__file__).parents[2] / "scripts" / "validation"))
import search_problems as problems
from search_problems import falsify, moments

BUILDING = problems.shear_building(6, 1)


def laplace(problem):
    """The means and standard deviations of lognormal stiffnesses, from SciPy's least squares."""
    fit = least_squares(lambda u: np.append(problem.residuals(u), u), np.zeros(len(problem.priors)))
    mean = problems.values_at(problem.priors, fit.x)
    return mean, mean * np.sqrt(np.log(1.04) * np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))


def by_point(values):
    return np.random.default_rng(zlib.crc32(values.tobytes()))


def failing(values):
    return BUILDING.model(values) * (np.nan if by_point(values).random() < 0.25 else 1.0)


def rounded(values):
    return np.round(BUILDING.model(values) / BUILDING.sigma[:, None]) * BUILDING.sigma[:, None]


@pytest.mark.parametrize(
    ("model", "rule"),
    [
        (failing, sf.LikelihoodBound()),
        (rounded, sf.LikelihoodBound()),
        (BUILDING.model, sf.ErrorBound()),
        (BUILDING.model, sf.ErrorDomain()),
    ],
)
def test_the_true_class_is_rescued(model, rule):
    found = falsify(BUILDING.study(BUILDING.model_class(model=model), rule=rule), samples=20, budget=300)["true"]
    assert (found.unfalsified, found.verdict) == (0, "unfalsified")
    assert list(found.best_fit.parameters.values()) == pytest.approx(BUILDING.truth, rel=0.08)


def test_a_peak_is_found_through_a_solver_noise_of_one_sigma():
    result = falsify(BUILDING.study(BUILDING.noisy_class(1.0)), samples=20)
    found, (mean, sd) = result["true"], laplace(BUILDING)
    assert (found.unfalsified, found.verdict) == (0, "unfalsified")
    assert np.abs((list(found.best_fit.parameters.values()) - mean) / sd).max() < 1.5
    assert np.all((0.95 * sd < moments(found)[1]) & (moments(found)[1] < 1.5 * sd))
    assert any("solver's noise" in text for text in result.warnings)


@pytest.mark.parametrize("storeys", [3, 6])
def test_solver_noise_does_not_falsify_the_true_class_in_few_simulations(storeys):
    problem = problems.shear_building(storeys, 1)
    assert falsify(problem.study(problem.noisy_class(1.0)), simulations=100)["true"].verdict != "falsified"


def test_a_truth_on_the_edge_of_its_priors_is_found():
    priors = [sf.uniform(low=value, high=2 * value) for value in BUILDING.truth]
    found = falsify(BUILDING.study(BUILDING.model_class(priors=priors)), samples=20, budget=300)["true"]
    assert (found.unfalsified, found.verdict) == (0, "unfalsified")


def test_a_wrong_class_is_falsified_only_once_the_search_has_ended():
    problem = problems.shear_building(3, 0)
    study = problem.study(problem.model_class(model=partial(problems.floor_accelerations, damping=0.15)))
    searched, cut, paper = (falsify(study, samples=20, **own) for own in ({}, {"budget": 30}, {"search": False}))
    assert [one["true"].verdict for one in (searched, cut, paper)] == ["falsified", "undecided", "falsified"]
    assert paper["true"].best_fit.simulations == 0
    assert 1 < searched["true"].nearest_miss < paper["true"].nearest_miss
    assert f"{searched['true'].nearest_miss:.3g} times" in searched.verdict


def test_evidence_in_50_parameters():
    problem, exact = problems.linear(50, 0)
    found = falsify(problem.study(), samples=50, refine=True, target_ess=300)["true"]
    assert found.refinement.converged and found.refinement.simulations < 1000
    assert found.posterior.log_evidence == pytest.approx(exact, abs=0.1)


def test_a_curved_valley_is_straightened():
    found = falsify(problems.shear_building(12, 2).study(), samples=50, refine=True, target_ess=300)["true"]
    assert found.refinement.converged and found.refinement.simulations < 2500


@pytest.mark.parametrize(
    ("make", "options"),
    [("two_modes", {"simulations": 150}), ("curved_ridge", {"refine": True}), ("curved_ridge", {"simulations": 400})],
)
def test_two_modes_and_a_ridge(make, options):
    found, (mean, sd) = falsify(getattr(problems, make)().study(), **options)["true"], problems.FIRST_MOMENTS[make]
    assert found.refinement.converged
    assert [one[0] for one in moments(found)] == pytest.approx([mean, sd], abs=0.1 * sd)


@pytest.mark.parametrize("make", [problems.two_modes, problems.curved_ridge])
def test_too_few_simulations_are_called_local(make):
    result = falsify(make().study(), simulations=35)
    assert result["true"].refinement.local
    assert any("local" in text for text in result.warnings)


def test_few_simulations_are_counted_right_and_continued(tmp_path):
    first, runs = problems.counted(BUILDING, simulations=60, out=tmp_path / "a")
    second, more = problems.counted(BUILDING, simulations=90, out=tmp_path / "a", workers=2)
    fresh, all_runs = problems.counted(BUILDING, simulations=90, out=tmp_path / "b")
    assert runs <= 60 and all_runs <= 90 and more <= all_runs - runs + 2  # the probe and the best fit run again
    assert (tmp_path / "a/refined/true.csv").read_bytes() == (tmp_path / "b/refined/true.csv").read_bytes()
    mean, sd = laplace(BUILDING)
    for found in (first, second, fresh):
        assert np.abs((moments(found)[0] - mean) / sd).max() < 0.3
        assert moments(found)[1] == pytest.approx(sd, rel=0.15)
    assert second.refinement.surrogate_error < 0.3


def test_few_simulations_keep_eight_workers_busy():
    with problems.batch_sizes() as sizes:
        falsify(BUILDING.study(), simulations=100)
    assert problems.busy_share(sizes, workers=8) > 0.9


def test_a_false_minimum_that_passes_the_bound_is_left_behind():
    problem = problems.hysteretic(6, 8)
    found = falsify(problem.study(), samples=200, refine=True, target_ess=100, budget=2000)["true"]
    assert list(found.best_fit.parameters.values())[:3] == pytest.approx(problem.truth[:3], rel=0.01)


def test_a_strength_that_was_never_reached_is_bounded_on_one_side_only():
    problem = problems.hysteretic(6, 14)
    found = falsify(problem.study(), simulations=100)["true"]
    # Quadrature along that strength, with the others at the best fit.
    grid = np.linspace(0, 4, 200)
    points = np.where(np.arange(6) == 3, grid[:, None], found.best_fit.point)
    weights = softmax([problem.log_likelihood(point) for point in points] - grid**2 / 2)
    values = problem.priors[3].from_normal(grid)
    mean = weights @ values
    sd = np.sqrt(weights @ (values - mean) ** 2)
    assert [one[3] for one in moments(found)] == pytest.approx([mean, sd], abs=0.3 * sd)


@pytest.mark.parametrize("options", [{"simulations": 100}, {"samples": 200, "refine": True, "target_ess": 300}])
def test_the_plateau_beside_a_narrow_peak_is_sampled_to_its_end(options):
    problem = problems.hysteretic(6, 10)  # its upper storey barely yields, and not at all from 1.16 on
    posterior = falsify(problem.study(), **options)["true"].posterior
    far, beyond = (posterior.weights @ (posterior.values[:, 3] > edge) for edge in (1.4, 1.2))
    chances = ndtr(-(np.log([1.4, 1.2]) + np.log(1.04) / 2) / np.sqrt(np.log(1.04)))  # the prior's, which is all there
    assert beyond > 0.3 and far / beyond == pytest.approx(chances[0] / chances[1], rel=0.35)


def test_a_long_run_says_so_and_names_the_option(capsys, monkeypatch):
    def slow(values):
        time.sleep(0.02)
        return BUILDING.model(values)

    monkeypatch.setattr(budget, "_TELLING", 0.05)
    monkeypatch.setattr(budget, "_LONG", 1.0)
    falsify(BUILDING.study(BUILDING.model_class(model=slow)), samples=60, search=False, progress=True)
    assert re.search(r"will take about .* pass --simulations 100", capsys.readouterr().err)


def test_few_simulations_with_a_learned_error():
    study = problems.shear_building(3, 0).study(residuals=None)
    mean, sd = moments(falsify(study, samples=50, target_ess=500)["true"])
    found = moments(falsify(study, simulations=50)["true"])
    assert np.abs((found[0] - mean) / sd).max() < 0.3 and found[1] == pytest.approx(sd, rel=0.15)
