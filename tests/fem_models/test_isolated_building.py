import importlib.util
from pathlib import Path

import numpy as np
import pytest

import structfalsify as sf
from fem_models import isolated_building as building

pytestmark = pytest.mark.filterwarnings("ignore::structfalsify.StudyWarning")


def script(name):
    spec = importlib.util.spec_from_file_location(name, Path(__file__).parents[2] / "scripts/validation" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_the_default_study_keeps_the_true_class_and_predicts_with_it():
    result = sf.falsify(building.study(), samples=300, workers=1, progress=False)
    assert list(result.classes) == ["bouc-wen", "bilinear", "aashto", "jpwri", "modified-aashto", "caltrans"]
    assert 0.2 < result["bouc-wen"].fraction < 0.5
    assert [item.unfalsified for item in result.classes.values()][2:] == [0, 0, 0, 0]
    assert result["bouc-wen"].probability == pytest.approx(1)
    assert result.bound.limit == pytest.approx(3341.638847)
    assert result.predictions["loma-prieta"]["average"].error["base"] < 0.05
    assert "synthetic" in result.notes[0]


def test_the_fast_engine_matches_runge_kutta():
    ground = sf.bundled_record("el-centro").window(end=6)
    calibration = script("calibration")
    (exact,) = calibration.solve({name: np.array([value]) for name, value in building.TRUTH.items()}, ground)
    model = building.model_classes()[0].model
    found = sf.simulate(model, building.TRUTH, sf.GroundMotion(x=ground), calibration.PREDICTED, dt=0.05).values
    assert (np.linalg.norm(found - exact, axis=0) < 5e-4 * np.linalg.norm(exact, axis=0)).all()


def test_intervals_and_bands_hold_truths_drawn_from_the_prior():
    """The first truths of scripts/validation/calibration.py; the limits allow for so few."""
    trials = list(script("calibration").trials(8, substeps=10))

    def share(start):
        return np.mean([value for held in trials for name, value in held.items() if name.startswith(start)])

    assert share("converged") == 1
    assert share("interval") >= 0.8
    assert 0.85 <= share("band") < 1
    assert share("noisy band") == pytest.approx(0.95, abs=0.02)


def test_reference_histories(shared_data):
    assert script("isolated_building").histories(shared_data, ("reduced",))


def test_reference_verdicts(shared_data):
    assert script("isolated_building").verdicts(shared_data, refereed=0)
