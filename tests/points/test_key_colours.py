from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import rgb2lab

from quantize.measures.damage import damages
from quantize.points.counting import count_colours
from quantize.points.key_colours import key_colours, shown_means
from tests import naive


def keys_of(frames):
    return key_colours(frames, count_colours(frames.reshape(-1, frames.shape[3])))


def plain_key_pixels(frame):
    """Return the places of each key colour, by its RGBA and whether it is a line's."""
    frame = naive.rgba(frame).astype(int)
    frame[frame[..., 3] == 0] = 0
    (height, width, _), found = frame.shape, defaultdict(list)

    def is_line(row, at):
        if not 3 <= at < len(row) - 3 or (row[at - 3] != row[at + 3]).any():
            return False
        gaps = np.abs(row[at - 1 : at + 2] - row[at - 3]).sum(axis=1)
        return gaps[1] >= max(*gaps, 60)

    for y, x in np.ndindex(height, width):
        start, colour = x // 32 * 32, frame[y, x]
        in_square = y and x and (frame[y - 1 : y + 1, x - 1 : x + 1] == colour).all()
        in_row = 0 < start <= width - 32 and (frame[y, start - 1 : start + 32] == colour).all()
        if colour[3] and (in_square or in_row):
            found[(*colour, False)].append((y, x))
        elif colour[3] and (is_line(frame[y], x) or is_line(frame[:, x], y)):
            found[(*colour, True)].append((y, x))
    return {key: places for key, places in found.items() if len(places) >= 24}


@given(
    st.integers(0, 999), st.sampled_from([3, 4]), st.sampled_from([(1, 1), (1, 40), (2, 3), (9, 1), (7, 70)])
)
def test_it_equals_its_plain_twin(seed, channels, block):
    random = np.random.default_rng(seed)
    colours = random.integers(0, 256, (3, channels), np.uint8)
    colours[0, 3:] = 0
    frame = (
        colours[random.integers(0, 3, (30, 100))].repeat(block[0], 0).repeat(block[1], 1)[:30, :100].copy()
    )
    expected, found = plain_key_pixels(frame), keys_of(frame[None])
    keys = [(*colour, line) for colour, line in zip(found.colours.tolist(), found.is_line, strict=True)]
    assert dict(zip(keys, found.counts, strict=True)) == {
        key: len(places) for key, places in expected.items()
    }
    indices, entries = random.integers(0, 2, (1, 30, 4), np.uint8).repeat(25, 2), random.random((2, 4))
    for key, mean in zip(keys, shown_means(frame[None], found, indices, entries), strict=True):
        assert mean == pytest.approx(entries[indices[0][tuple(np.transpose(expected[key]))]].mean(axis=0))


def test_the_bands_of_a_gradient_are_not_flat_but_a_heat_maps_cells_are():
    levels = np.arange(100, 120, dtype=np.uint8)
    for order, is_flat in ((levels, False), (levels * np.uint8(37), True)):
        found = keys_of(np.tile(order.repeat(8)[:, None], (1, 20, 1, 3)))
        assert found.is_flat[~found.is_line][1:-1].tolist() == [is_flat] * 18


@pytest.mark.parametrize("frames", [1, 100])
@pytest.mark.parametrize(("cell", "is_area"), [(1, False), (3, True)])
def test_dots_that_clump_by_chance_are_no_area_but_small_cells_are(cell, is_area, frames):
    dots = np.random.default_rng(0).integers(0, 3, (90, 90, 1), np.uint8).repeat(cell, 0).repeat(cell, 1)
    found = keys_of(np.tile(dots * 80, (frames, 1, 1, 3)))
    assert found.is_area[found.is_flat].tolist() == [is_area] * 3


def test_a_legends_patch_is_an_area_however_long_its_line():
    frames = np.full((1, 20, 900, 3), 255, np.uint8)
    frames[0, 2] = frames[0, 10:16, 10:16] = 0, 90, 200
    found = keys_of(frames)
    assert [0, 90, 200, 255] in found.colours[found.is_area].tolist()


def test_the_counts_of_a_long_animation_stand_for_all_its_frames():
    frames = np.full((160, 9, 9, 3), 70, np.uint8)
    assert keys_of(frames).counts == pytest.approx(160 * keys_of(frames[:1]).counts)


def test_damage_is_the_distance_in_cielab():
    frames, palette = np.full((1, 9, 9, 3), (30, 160, 150), np.uint8), np.uint8([[90, 150, 150]])
    expected = np.linalg.norm(rgb2lab(frames[0, 0, 0]) - rgb2lab(palette[0]))
    [found] = damages(frames, keys_of(frames), np.zeros((1, 9, 9), np.uint8), palette)
    assert found == pytest.approx(expected, abs=0.05)
