import zlib
from itertools import pairwise, product

import deflate
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw

from quantize.io.write.encoders.run_deflate import blocks, compressor, matches, parsing
from quantize.io.write.encoders.zlib_stream import rough_length, zlib_stream

RUNS = st.lists(
    st.tuples(st.integers(0, 3), st.sampled_from([1, 1, 2, 3, 5, 31, 33, 257, 260, 600])), min_size=1
)


def from_runs(runs, copies=1):
    values, lengths = zip(*runs, strict=True)
    return np.tile(np.repeat(np.array(values, np.uint8) * 85, lengths), copies)


def chart(side=400):
    image, random = Image.new("L", (2 * side, 2 * side), 255), np.random.default_rng(0)
    for grey in range(0, 200, 25):
        ImageDraw.Draw(image).line(random.integers(0, 2 * side, 12).tolist(), grey, 3)
    return np.array(image.reduce(2)).ravel()


@given(RUNS, st.integers(1, 3), st.floats(0, 1))
def test_zlib_gets_the_data_back_from_joined_spans(runs, copies, share):
    data = from_runs(runs, copies)
    cuts = sorted({0, int(share * len(data)), len(data)})
    stream = b"".join(compressor.deflate_runs(data, slice(*span)) for span in pairwise(cuts))
    assert zlib.decompress(stream, -15) == data.tobytes()


@pytest.mark.parametrize("period", [32_767, 32_768, 32_769])
def test_copies_at_the_edge_of_the_window(period):
    data = np.tile(np.random.default_rng(0).integers(0, 256, period, np.uint8), 2)
    stream = compressor.deflate_runs(data, slice(0, len(data)))
    assert zlib.decompress(stream, -15) == data.tobytes()
    assert (len(stream) < 0.6 * len(data)) == (period == 32_767)


@given(RUNS)
def test_every_match_is_a_true_copy_that_goes_as_far_as_it_can(runs):
    data = from_runs(runs, 2)
    found = matches.find_matches(data, 0, 128)
    for x, (start, end, distance) in zip(
        np.arange(len(data)).repeat(np.diff(found.firsts)), found.rows, strict=False
    ):
        assert np.array_equal(data[start:end], data[start - distance : end - distance])
        assert end in (len(data), x + 258) or data[end] != data[end - distance]


@given(RUNS)
def test_the_parse_is_about_as_cheap_as_trying_every_copy(runs):
    data = from_runs(runs)[:700]
    literal, match = 8, 9
    rest = np.zeros(len(data) + 1)
    common = np.zeros(len(data) + 1, int)  # for each source, how many bytes it shares with position x
    for x in reversed(range(len(data))):
        common[:-1] = (common[1:] + 1) * (data == data[x])
        longest = min(common[:x].max(initial=0), 258)
        rest[x] = min(literal + rest[x + 1], match + rest[x + 3 : x + longest + 1].min(initial=np.inf))
    tables = (
        np.full((1, size), bits, np.float32) for size, bits in ((256, literal), (259, match), (32768, 0))
    )
    steps = parsing.parse(
        data, matches.find_matches(data, 0, 128), parsing.prices_of(np.zeros(1, np.int32), *tables)
    )
    assert steps[:, 1].sum() == len(data)
    assert rest[0] <= np.where(steps[:, 2], match, literal).sum() <= 1.1 * rest[0] + match


@given(st.lists(st.integers(1, 1000), min_size=2, max_size=6))
def test_code_lengths_are_the_best_within_their_limit(counts):
    lengths = blocks.code_lengths(np.array(counts), 3)
    every = np.array(list(product([1, 2, 3], repeat=len(counts))))
    assert (0.5**lengths).sum() == 1
    assert lengths @ counts == (every[(0.5**every).sum(axis=1) <= 1] @ counts).min()


def test_a_chart_is_about_as_small_as_at_libdeflates_highest_level():
    data = chart()
    stream = zlib_stream(data, 12, 1)
    assert zlib.decompress(stream) == data.tobytes()
    assert len(stream) < 1.01 * len(deflate.zlib_compress(data.data, 12))


def test_threads_do_not_change_the_pieces_of_a_large_picture():
    data = np.tile(chart(), 14)
    stream = zlib_stream(data, 12, 2)
    assert zlib.decompress(stream) == data.tobytes()
    assert stream == zlib_stream(data, 12, 1)


@pytest.mark.parametrize("effort", [compressor._USUAL, compressor._THOROUGH])
def test_a_block_ends_where_the_literals_change(effort):
    literals = np.random.default_rng(0).integers(0, 8, 2000) + 100 * (np.arange(2000) >= 1200)
    symbols = np.column_stack([literals, np.full(2000, blocks.NO_DISTANCE)])
    assert compressor._cuts(symbols, effort).tolist() == [0, 1200]


def test_runs_are_sized_by_the_compressor_that_will_store_them():
    random = np.random.default_rng(0)
    data = random.integers(0, 20, 3000, np.uint8).repeat(random.integers(1, 40, 3000))
    assert rough_length(data, 10) == len(zlib_stream(data, 12, 1)) != rough_length(data, 6)
