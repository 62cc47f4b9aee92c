from types import SimpleNamespace

import numpy as np
import pytest

from structfalsify.errors import InputError
from structfalsify.modal.modes import Modes


def test_sorting_and_selection_keep_each_mode_whole():
    modes = Modes([3, 1, 2], [[3, 3j], [1, 1j], [2, 2j]], ["a", "b"], [0.03, 0.01, 0.02])
    for chosen in (modes.select([2, 0]), modes.select(slice(0, 3, 2)), modes.select([True, False, True])):
        assert chosen.to_pandas().to_dict("list") == {
            "mode": [1, 2],
            "frequency [Hz]": [1, 3],
            "damping": [0.01, 0.03],
            "a": [1, 3],
            "b": [1j, 3j],
        }


def test_values_are_copied_and_read_only():
    frequencies = np.array([1.0, 2.0])
    modes = Modes(frequencies)
    frequencies[0] = 5
    assert modes.frequencies[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        modes.frequencies[0] = 5


def test_pyoma2_gives_a_column_a_mode():
    result = {"Fn": np.array([2.0, 1.0]), "Phi": np.array([[1, 2j], [3, 4]]), "Xi": np.array([0.02, 0.01])}
    for given in (result, SimpleNamespace(**result), SimpleNamespace(result=SimpleNamespace(**result))):
        modes = Modes.from_pyoma2(given, ["a", "b"])
        assert modes.shapes.tolist() == [[2j, 4], [1, 3]]
        assert modes.damping.tolist() == [0.01, 0.02]
    with pytest.raises(InputError, match="mpe"):
        Modes.from_pyoma2(SimpleNamespace(Fn=None, Phi=None), ["a"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Modes([]), "positive"),
        (lambda: Modes([1, -1]), "positive"),
        (lambda: Modes([1j]), "real"),
        (lambda: Modes(["one"]), "numbers"),
        (lambda: Modes([1], [[1, 2]]), "name each column"),
        (lambda: Modes([1], None, ["a"]), "no shapes"),
        (lambda: Modes([1], [[1, 2]], ["a", "a"]), "repeated"),
        (lambda: Modes([1], [[0, 0]], ["a", "b"]), "all zeros"),
        (lambda: Modes([1], [[1, np.nan]], ["a", "b"]), "missing"),
        (lambda: Modes([1], damping=[2]), "0.02 for 2%"),
        (lambda: Modes([1, 2], damping=[0.1]), "one a mode"),
        (lambda: Modes([1]).select([1]), "from 0 to 0"),
        (lambda: Modes([1]).select([0, 0]), "twice"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()
