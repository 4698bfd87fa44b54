"""BMP's bit fields, and palettes that Pillow would drop."""

import struct

import numpy as np
import pytest

from quantize.errors import InputError
from tests.io.samples import assert_close, masked_bmp, noise, still

LAYOUTS = {
    "3-3-2": (8, (0xE0, 0x1C, 0x03)),
    "5-6-5": (16, (0xF800, 0x7E0, 0x1F)),
    "5-5-5-1": (16, (0x7C00, 0x3E0, 0x1F, 0x8000)),
    "4-4-4-4": (16, (0xF000, 0xF00, 0xF0, 0xF)),
    "no blue": (16, (0xFF00, 0xFF, 0)),
    "6-6-6-6": (24, (0x3F, 0xFC0, 0x3F000, 0xFC0000)),
    "8-8-8-8": (32, (0xFF00, 0xFF0000, 0xFF000000, 0xFF)),
    "10-10-10-2": (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000)),
    "7-18-7": (32, (0xFE000000, 0x1FFFF80, 0x7F)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("header", "top_down"), [(40, False), (56, True), (108, False), (124, False)])
def test_any_masks_are_read(layout, header, top_down):
    bits, masks = LAYOUTS[layout]
    words = noise(4, 5, top=2**bits - 1, dtype=np.int64)
    expected = np.dstack([255 * (words & mask) / max(mask, 1) for mask in masks])
    assert_close(still(masked_bmp(words, bits, masks, header, top_down)), expected, within=0.5)


def test_bit_fields_that_end_early_are_truncated():
    with pytest.raises(InputError, match="is truncated"):
        still(masked_bmp(noise(4, 5), *LAYOUTS["4-4-4-4"])[:-5])


def test_a_run_length_bmp_may_be_black_and_white():
    header = struct.pack("<IiiHHI12xI4x", 40, 3, 1, 1, 8, 1, 2) + bytes(4) + b"\xff\xff\xff\0"
    file = b"BM" + struct.pack("<8xI", 62) + header + bytes([2, 1, 1, 0, 0, 1])
    assert still(file).tolist() == [[[255] * 3, [255] * 3, [0] * 3]]


def test_an_unknown_kind_is_not_called_damaged():
    file = b"BM" + struct.pack("<8xIIiiHH24x", 54, 40, 1, 1, 1, 64) + bytes(8)
    with pytest.raises(InputError, match="this kind of BMP is not supported"):
        still(file)
