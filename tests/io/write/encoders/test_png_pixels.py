"""Filters and levels make a PNG smaller, and change nothing else."""

import zlib
from io import BytesIO

import deflate
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import quantize
from quantize.io.formats import FORMATS
from quantize.io.png_filters import filtered
from quantize.io.write.compression import Compression
from quantize.io.write.encoders.png_pixels import deflated
from quantize.io.write.writer import encode
from quantize.picture import Indexed
from tests.io.samples import noise, saved
from tests.pictures import sample

GREYS = np.arange(256, dtype=np.uint8).repeat(3).reshape(256, 3)


def glow(grain, height=400, width=600):
    y, x = np.mgrid[:height, :width]
    light = 230 - 0.5 * np.hypot(x - 300, y - 200) + np.random.default_rng(0).normal(0, grain, x.shape)
    return light.clip(0, 255).astype(np.uint8)


def plainly_filtered(rows, filters):
    padded = np.pad(rows.astype(int), ((1, 0), (1, 0)))
    left, up, corner = around = np.stack([padded[1:, :-1], padded[:-1, 1:], padded[:-1, :-1]])
    paeth = np.choose(abs(left + up - corner - around).argmin(axis=0), around)
    predicted = np.choose(filters[:, None], [0, left, up, (left + up) // 2, paeth])
    return np.column_stack([filters, (rows - predicted) % 256])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(0, 4), min_size=2, max_size=6), st.integers(1, 90), st.sampled_from([3, 255]))
def test_filters_are_those_of_the_standard(kinds, width, top):
    rows, filters = noise(len(kinds), width, top=top), np.array(kinds, np.uint8)
    assert filtered(rows, filters).tolist() == plainly_filtered(rows, filters).tolist()
    assert filtered(rows, filters[1:], 1).tolist() == plainly_filtered(rows, filters)[1:].tolist()


@pytest.mark.parametrize("grain", [0, 1, 4])
def test_a_grey_picture_is_no_larger_than_a_grey_png(grain):
    grey = glow(grain)
    file = encode(Indexed(grey[None], GREYS), FORMATS["png"], adapt=True)
    assert np.array_equal(Image.open(BytesIO(file)), grey)
    assert len(file) <= 1.02 * len(saved(Image.fromarray(grey), "PNG"))


def test_each_band_gets_the_filter_that_suits_it():
    words = noise(20, 12)[noise(200, 50, top=19)].reshape(200, 600)
    stream = deflated(np.vstack([glow(1, 200), words]), Compression(6, False, 1))
    filters = zlib.decompress(stream)[::601]
    assert all(filters[:150])
    assert not any(filters[-150:])


@pytest.mark.parametrize("colours", [20, 32, 48])
def test_filters_do_not_break_up_the_copies_of_a_lossy_mapping(colours):
    grey = sample("astronaut.png", 1)[..., 1]
    rows = quantize.quantize(grey, colours, preset="web", lossy=6).indices
    plain = deflate.zlib_compress(np.pad(rows, ((0, 0), (1, 0))).tobytes(), 10)
    assert len(deflated(rows, Compression(10, False, 1), is_grey=True)) <= len(plain)


def test_a_small_part_of_a_blank_page_keeps_its_filter():
    page = np.pad(glow(0, 200), ((0, 1400), (0, 0)))
    assert all(zlib.decompress(deflated(page, Compression(10, False, 1)))[::601][:200])


@pytest.mark.parametrize("level", [1, 6, 9])
def test_a_level_that_is_given_is_the_level_used(level):
    stream = deflated(glow(2), Compression(level, False, 2))
    assert stream == deflate.zlib_compress(zlib.decompress(stream), level)


@pytest.mark.parametrize("height", [40, 300])
def test_a_level_that_is_ours_to_choose_gives_less_at_any_thread_count(height):
    rows = glow(1, height)
    chosen = deflated(rows, Compression(9, True, 1))
    assert len(chosen) < 0.98 * len(deflated(rows, Compression(9, False, 1)))
    assert chosen == deflated(rows, Compression(9, True, 3))
