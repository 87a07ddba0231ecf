"""The compiled solver for one small dense block in each class."""

import numpy as np
import pytest

from bsdsym.native import core


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_blocks_are_solved_with_and_without_a_pivot(width):
    rng, n, shift = np.random.default_rng(0), 300, 0.7
    bands, rows = rng.normal(size=(width**2, n)), rng.normal(size=(2, width * n))
    if width > 1:
        bands[0, ::3] = shift
    matrices = shift * np.eye(width) - bands.T.reshape(n, width, width)
    expected = np.linalg.solve(matrices, rows.reshape(2, width, n).T).T.reshape(rows.shape)
    core.Blocks(bands, width, 1).factor(shift, rows)
    assert rows == pytest.approx(expected, rel=1e-9)
