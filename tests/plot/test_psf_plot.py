import io

import numpy as np
import pytest

import jaxca


def test_kernels_lie_as_in_the_frame_each_in_its_channel():
    grid = np.zeros((2, 3, 5, 5, 3))
    grid[:, :, 2, 2] = 0.2
    grid[1, 2, 0, 4, 0] = 0.2
    figure = jaxca.plot.psf_grid(grid)
    sheet = figure.axes[0].images[0].get_array()
    assert sheet.shape == (11, 17, 3)
    assert sheet[6, 16].tolist() == [1, 0, 0]
    assert sheet[2, 8].tolist() == [1, 1, 1]
    figure.savefig(io.BytesIO())


def test_other_channel_counts_get_a_panel_each_and_bad_psfs_an_error():
    assert [len(jaxca.plot.psf_grid(np.ones(shape)).axes) for shape in [(5, 5), (5, 5, 7)]] == [1, 7]
    with pytest.raises(ValueError, match="empty"):
        jaxca.plot.psf_grid(np.zeros((5, 5)))
