"""The lossy mapping for GIF: its copy of the encoder's dictionary, and its search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quantize
from quantize.points.spaces import named_space
from quantize.render.dither.lossy import lzw_parsing
from quantize.render.dither.lossy.lzw_dictionary import ROOTS, UNCHANGED, empty_dictionary, feed
from quantize.render.dither.lossy.rate_distortion import rows_for, weight_table
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import metric_of, tables_for
from tests.pictures import sample


def spelt(dictionary, node):
    if node < ROOTS:
        return (int(node),)
    return (*spelt(dictionary, dictionary.parents[node]), int(dictionary.symbols[node]))


def test_the_dictionary_is_textbook_lzw():
    dictionary, known, string = empty_dictionary(255)._replace(room=300), set(), ()
    for symbol in np.random.default_rng(0).integers(0, 3, 500).tolist():
        feed(dictionary, symbol)
        string = (*string, symbol)
        if len(string) > 1 and string not in known:
            known, string = {*known, string} if len(known) < 300 - ROOTS else set(), (symbol,)
        assert spelt(dictionary, dictionary.state[0]) == string
        assert {spelt(dictionary, node) for node in range(ROOTS, dictionary.state[1])} == known


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 10), st.booleans())
def test_the_parse_costs_what_its_plain_twin_finds(seed, width, has_frame_before):
    random, style, space = np.random.default_rng(seed), DitherSettings("none", 1, 1), named_space("oklab")
    palette = np.pad(random.integers(90, 130, (4, 3), np.uint8), ((0, 0), (0, 1)), constant_values=255)
    tables = tables_for(palette, metric_of(space.tables.cones, space.tables.mix))
    dictionary = empty_dictionary(4)
    for symbol in random.choice([0, 1, 2, 3] + [UNCHANGED] * has_frame_before, 150).tolist():
        feed(dictionary, symbol)
    dictionary.state[0] = -1
    row, _ = rows_for(width, weight_table(style, 0), style, False)
    own = random.integers(0, 4, width)
    row.coords[:, :width] = tables.coords[own].T + random.normal(0, 4, (4, width))
    row.weights[:], row.active[:] = 0.01, 1
    before = random.integers(0, 4, width, np.int16) if has_frame_before else np.full(width, -1, np.int16)
    errors = 0.01 * ((row.coords[:3, :width].T[:, None] - tables.coords[:, :3]) ** 2 @ [1, 0.8, 0.8])
    strings = [spelt(dictionary, node) for node in (0, 1, 2, 3, *range(UNCHANGED, dictionary.state[1]))]

    def cost_of(string, x):
        places = range(x, x + len(string))
        if places.stop > width or (before[places] == string).any():
            return np.inf
        entries = np.where(np.array(string) == UNCHANGED, before[places], string)
        return lzw_parsing._CODE_BITS + errors[places, entries].sum() if entries.min() >= 0 else np.inf

    ways = {0: (0, ())}  # by place: the cost and the last string
    for x in range(width):
        cost, last = ways.get(x, (np.inf, ()))
        for string in strings:
            if not (last and (*last, string[0]) in strings):  # The encoder is greedy.
                way = cost + cost_of(string, x), string
                ways[x + len(string)] = min(way, ways.get(x + len(string), way))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lzw_parsing, "_HOPELESS", np.float32(1e6))
        patch.setattr(lzw_parsing, "_DEAREST_START", np.float32(1e6))
        parser = lzw_parsing.parser_for(width)
        count = lzw_parsing.parse(parser, dictionary, row, own, before, 0, (0, 0, 0, 0), tables, 3)
    symbols, x, total = tuple(parser.symbols[:count][::-1].tolist()), 0, 0
    while x < width:
        string = max((each for each in strings if symbols[x : x + len(each)] == each), key=len)
        x, total = x + len(string), total + cost_of(string, x)
    assert total == pytest.approx(ways[width][0], rel=1e-4)


def test_what_moves_off_a_flat_area_leaves_no_specks():
    frames = np.zeros((8, 60, 120, 3), np.uint8)
    for step, frame in enumerate(frames):
        frame[:, 60:] = sample(step=3)[:60, step : step + 60]
        frame[:, : 40 - 5 * step] = 200
        frame[::2, 39 - 5 * step] = 2 + step % 2
    got = quantize.quantize(frames, fps=10, preset="web", format="gif").to_array()
    assert np.abs(got.astype(int) - frames)[:, :, :60].max() < 30
