"""Which residual vectors the evaluator keeps."""

import oscillator_study
import pytest
from run_helpers import falsify, outputs

from structfalsify.workflow import evaluator


@pytest.mark.parametrize(("kind", "kept"), [("reduced", False), ("function", True)])
def test_long_vectors_that_are_quick_to_make_stay_off_the_disk(tmp_path, monkeypatch, kind, kept):
    study = oscillator_study.study(kind)
    falsify(study, tmp_path / "short", samples=40, search=True)
    monkeypatch.setattr(evaluator, "_LONG", 1)
    falsify(study, tmp_path / "long", samples=40, search=True)
    assert outputs(tmp_path / "long") == outputs(tmp_path / "short")
    assert list((tmp_path / "short").rglob("residuals-*/*.npz"))
    assert bool(list((tmp_path / "long").rglob("residuals-*/*.npz"))) == kept
