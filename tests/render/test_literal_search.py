"""Direct binary search over a PNG's literals, and the expansion of the score that steers it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantize
from quantize.io.png_filters import NONE, PAETH, filtered
from quantize.io.write.encoders import png
from quantize.jit.simd import WIDTH
from quantize.measures import score_expansion
from quantize.measures.score_gradient import ScoreModels
from quantize.measures.score_steps import STEPS, change_of
from quantize.measures.ssimulacra2 import Reference, Shown
from quantize.measures.tint import shifts_between
from quantize.measures.xyb import palette_tables
from quantize.picture import with_alpha
from quantize.render.dither.model_based import literal_groups, literal_search
from tests.measures.test_score_gradient import plain_error
from tests.pictures import sample


def mapped(name, colours, step=3):
    pixels = np.array(sample(name, step))
    result = quantize.quantize(pixels, colours, preset="photo", dither="none")
    return pixels, result.indices.copy(), with_alpha(result.palette[:])


def searched(pixels, indices, palette, filter=NONE, loss=1):
    indices, seen = indices.copy(), (palette[indices, 3] > 0) * np.uint8(16)
    search = literal_search.LiteralSearch(ScoreModels(Shown(pixels)), seen, filter, loss, "normal")
    search.improve(indices, palette)
    return indices


@pytest.mark.parametrize("is_banded", [False, True])
def test_the_expansion_foretells_what_the_plain_twin_measures(monkeypatch, is_banded):
    monkeypatch.setattr(score_expansion, "_PLAIN_SHARE", 1e-9)
    monkeypatch.setattr(score_expansion, "_WHOLE_PIXELS", 0 if is_banded else 10**6)
    monkeypatch.setattr(score_expansion, "_BAND_PIXELS", 1)
    pixels, indices, palette = mapped("coffee.png", 24)
    score = score_expansion.ExpandedScore(ScoreModels(Shown(pixels)), np.ones_like(indices))
    decoding, error = score.models[0].decoding, score.expand(indices, palette)
    candidates, steps = literal_search._neighbours(palette, np.array([palette_tables(palette, decoding)[:2]]))
    cones = palette_tables(palette, decoding).cones[:, :3].T.astype(float)
    original = palette_tables(pixels.reshape(-1, 3), decoding).cones[: indices.size, :3].T.astype(float)
    original = original.reshape(3, *indices.shape)
    before, foretold, measured = plain_error(original, cones[:, indices], 0), [], []
    for y, x in np.random.default_rng(0).integers(0, 120, (25, 2)):
        entry, changed = indices[y, x], indices.copy()
        group = np.argwhere(indices[y : y + 2, x : x + 2] == entry) + np.array([y, x])
        changed[*group.T] = candidates[entry, 1]
        changes = change_of(score.expansion, group, steps[entry])
        foretold.append(changes[1] - changes[-1])
        measured.append(plain_error(original, cones[:, changed], 0) - before)
    assert error == pytest.approx(before, rel=0.03)
    assert np.corrcoef(foretold, measured)[0, 1] > 0.85
    assert 0.6 < np.polyfit(foretold, measured, 1)[0] < 1.6


@pytest.mark.parametrize("filter", range(PAETH + 1))
def test_the_sweep_equals_its_plain_python(monkeypatch, filter):
    pixels, indices, palette = mapped("bubbles.png", 20, 24)
    monkeypatch.setattr(literal_search, "_PARSES", 1)
    compiled = searched(pixels, indices, palette, filter)
    monkeypatch.setattr(literal_search, "_sweep", literal_search._sweep.__wrapped__)
    assert (compiled != indices).any()
    assert (searched(pixels, indices, palette, filter) == compiled).mean() > 0.98


@given(st.integers(1, 4), st.integers(0, 2), st.integers(0, 2), st.integers(0, 99))
def test_a_pixels_price_follows_those_of_all_residuals(filter, y, x, seed):
    random = np.random.default_rng(seed)
    indices, prices = random.integers(0, 256, (3, 3), np.uint8), random.random(256, np.float32)
    entries, totals = random.integers(0, 256, WIDTH), []
    for indices[y, x] in entries:
        totals.append(prices[filtered(indices, np.full(3, filter, np.uint8))[:, 1:]].sum())
    choices = literal_search._Choices(None, None, np.tile(prices, 2), filter)
    own = literal_search._prices(indices, y, x, entries.astype(np.float32), choices)
    assert np.ptp((totals - own)[:STEPS]) < 1e-4


@given(st.integers(1, 12), st.integers(1, 40), st.sampled_from([2, 4, 16, 40]), st.integers(0, 99))
def test_groups_are_apart_and_each_has_one_entry_and_no_frozen_pixel(height, width, colours, seed):
    random = np.random.default_rng(seed)
    indices = np.tile(random.integers(0, colours, (2, width), np.uint8), (height, 1))
    seen = (random.random(indices.shape) < 0.97).astype(np.uint8)
    groups, _, _ = literal_groups.groups_of(indices, np.zeros((colours, 4), np.uint8), seen, NONE, "normal")
    found = []
    for pixel in np.flatnonzero(groups.is_free):
        entry = indices.flat[pixel]
        while pixel != literal_groups.END:
            assert indices.flat[pixel] == entry and seen.flat[pixel]
            found.append(pixel)
            pixel = groups.following[pixel]
    assert len(found) == len(set(found))


def test_copies_of_a_row_stay_copies():
    pixels, indices, palette = mapped("coffee.png", 40)
    pixels, indices = np.tile(pixels[:16], (8, 1, 1)), np.tile(indices[:16], (8, 1))
    after = searched(pixels, indices, palette)
    assert (after != indices).mean() > 0.05
    assert (after[16:] == after[:-16]).mean() > 0.98


@pytest.mark.parametrize("filter", [NONE, PAETH])
@pytest.mark.parametrize("name", ["coffee.png", "bubbles.png"])
def test_it_raises_the_score_and_keeps_opacity(name, filter):
    pixels, indices, palette = mapped(name, 48)
    after, reference = searched(pixels, indices, palette, filter, 0.3), Reference(Shown(pixels))
    assert reference.score(Shown(after, palette)) > reference.score(Shown(indices, palette)) + 2
    assert png.rough_size(after, palette, 6, filter) < 1.05 * png.rough_size(indices, palette, 6, filter)
    assert np.array_equal(*(np.digitize(palette[each, 3], [1, 255]) for each in (indices, after)))


def test_more_loss_makes_filtered_rows_smaller():
    pixels, indices, palette = mapped("coffee.png", 48)
    sizes = [
        png.rough_size(searched(pixels, indices, palette, PAETH, loss), palette, 6, PAETH)
        for loss in (0.3, 5)
    ]
    assert sizes[1] < 0.9 * sizes[0]


def test_a_step_that_is_cheap_over_one_backdrop_does_not_ruin_the_other():
    pixels, indices, palette = mapped("bubbles.png", 128)
    reference = Reference(Shown(pixels))
    before, after = (
        reference.score(Shown(each, palette)) for each in (indices, searched(pixels, indices, palette))
    )
    assert after > before


def test_no_pixel_becomes_a_speck_of_another_hue():
    pixels, indices, palette = mapped("astronaut.png", 12)
    shifts = shifts_between(palette, np.tile(np.arange(12, dtype=np.uint8), (12, 1)))
    assert 0 < shifts[indices, searched(pixels, indices, palette, PAETH, 5)].max() < 20 < shifts.max()
