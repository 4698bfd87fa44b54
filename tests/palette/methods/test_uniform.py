import numpy as np
import pytest

import quantize
from tests.palette.naive import groups

PIXELS = np.random.default_rng(0).integers(0, 256, (80, 80, 3), np.uint8)


@pytest.mark.parametrize(
    ("k", "bits"),
    [(1, (0, 0, 0)), (2, (0, 1, 0)), (16, (1, 2, 1)), (64, (2, 2, 2)), (100, (2, 2, 2)), (256, (3, 3, 2))],
)
def test_each_pixel_keeps_its_top_bits_and_goes_to_the_middle_of_its_cell(k, bits):
    steps = 256 >> np.array(bits)
    found = quantize.quantize(PIXELS, k, method="uniform").to_array()
    np.testing.assert_array_equal(found, PIXELS // steps * steps + (steps - 1) // 2)


def test_the_grid_ignores_the_picture_and_empty_cells_are_left_out():
    assert quantize.quantize(PIXELS // 4, 64, method="uniform").palette.tolist() == [[31, 31, 31]]


def test_other_data_gets_a_grid_over_its_box_with_the_longest_side_halved_first():
    rows = np.vstack([np.random.default_rng(0).uniform(size=(300, 2)), [[0, 0], [1, 1]]])
    cells = (rows * [4, 2]).astype(int).clip(max=[3, 1]) @ [2, 1]
    assert groups(quantize.cluster(rows * [30, 10] - 7, 8, method="uniform").labels) == groups(cells)
