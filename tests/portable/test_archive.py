"""Arrays come back as they were written."""

import numpy as np
import pytest

from structfalsify.portable import archive


@pytest.mark.parametrize("rows", [0, 3, 3000])
def test_arrays_keep_their_values_types_and_order(tmp_path, rows):
    table = np.random.default_rng(0).standard_normal((rows, 4))
    arrays = [table, table.T, table[::2, 1:], table.T[::2], table > 0, table.astype("f4"), np.array(["ä", "bc"])]
    archive.write(tmp_path / "ours.npz", [*arrays, np.array(2.5)])
    np.savez(tmp_path / "numpy.npz", *arrays, np.array(2.5))
    with np.load(tmp_path / "numpy.npz") as expected:
        for found, right in zip(
            archive.read(tmp_path / "ours.npz", archive.of_classes()), expected.values(), strict=True
        ):
            np.testing.assert_array_equal(found, right, strict=True)
            assert found.flags.c_contiguous == right.flags.c_contiguous
