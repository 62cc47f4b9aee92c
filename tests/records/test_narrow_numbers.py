"""Channels stored in fewer bytes than they are held in are checked before they are widened."""

import numpy as np
import pytest

import structfalsify as sf
from structfalsify.records.channel import Channel


@pytest.mark.parametrize("kind", ["int16", "float32", "float64"])
def test_an_unusual_peak_is_noticed(tmp_path, kind):
    np.save(tmp_path / "a.npy", np.array([0, 1, -32768, 2], kind))
    with pytest.warns(sf.StudyWarning, match=r"unusual peak of 327\.7 m/s2"):
        sf.read_record(tmp_path / "a.npy", units="gal", dt=0.01)


def test_a_number_whose_square_overflows_is_kept_and_infinity_is_refused():
    assert Channel("a", "kN", 0.01, np.array([0, 2.0**100], "float32")).peak == 1000 * 2.0**100
    with pytest.raises(sf.InputError, match="sample 2"):
        Channel("a", "kN", 0.01, np.array([0, np.inf], "float32"))
