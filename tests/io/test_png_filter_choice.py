import deflate
import numpy as np
import pytest

from quantize.io.write.compression import Compression
from quantize.io.write.encoders.png_pixels import deflated


@pytest.mark.parametrize("level", [6, 10])
@pytest.mark.parametrize("busy", [60, 90, 120, 180])
def test_filters_that_suit_a_sample_do_not_break_distant_repeats(busy, level):
    chance, block = np.random.default_rng(0), np.zeros((42, 600), np.uint8)
    block[:21, : busy * 3] = chance.integers(0, 3, (21, busy * 3)).cumsum(axis=1) % 200
    block[21:, :busy] = chance.choice([3, 90, 170], (21, busy))
    rows = np.tile(block, (13, 1))
    unfiltered = deflate.zlib_compress(np.pad(rows, ((0, 0), (1, 0))).tobytes(), level)
    assert len(deflated(rows, Compression(level, True, 1))) < 1.05 * len(unfiltered)
