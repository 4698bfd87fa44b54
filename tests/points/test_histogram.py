from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantize.points import counting
from quantize.points.cells import merge_into_cells
from quantize.points.counting import count_colours
from quantize.points.flats import flat_areas
from quantize.points.statistics import colour_statistics
from quantize.points.visibility import FULLY_VISIBLE, visibility
from tests import naive
from tests.pictures import sample, small_images


def as_dict(histogram):
    return dict(zip(map(tuple, histogram.colours().tolist()), histogram.counts.tolist(), strict=True))


def counted(pixels, weights=None):
    colours, inverse = np.unique(naive.visible(pixels), axis=0, return_inverse=True)
    return dict(
        zip(map(tuple, colours.tolist()), np.bincount(inverse.ravel(), weights).tolist(), strict=True)
    )


def flat(image):
    return image.reshape(-1, image.shape[-1])


@given(small_images(), st.booleans())
def test_histogram_equals_numpy_unique(image, weighted):
    pixels = flat(image)
    weights = np.random.default_rng(0).integers(1, 256, len(pixels), np.uint8) if weighted else None
    histogram = count_colours(pixels, weights)
    assert as_dict(histogram) == counted(pixels, weights)
    assert (np.diff(histogram.keys) > 0).all()


@pytest.mark.parametrize("count", [254, 255, 256, 510, 511, 65_536, 600_000])
def test_counts_carry_exactly(count):
    assert as_dict(count_colours(np.full((count, 3), 7, np.uint8))) == {(7, 7, 7, 255): count}


@pytest.mark.parametrize("channels", [3, 4])
def test_counts_carry_among_varied_pixels(channels):
    pixels = np.random.default_rng(0).choice(np.uint8([200, 255]), (20_011, channels), p=[0.02, 0.98])
    pixels[:, 0] = np.arange(len(pixels)) // 2 % 3
    assert as_dict(count_colours(pixels)) == counted(pixels)


@given(small_images(channels=(4,)), st.integers(2, 40))
def test_too_many_translucent_colours_are_joined_under_the_commonest(image, most):
    exact = counted(flat(image))
    opaque = {colour: count for colour, count in exact.items() if colour[3] == 255}
    for bits in range(33):
        groups, shifts = {}, (bits + np.array([1, 0, 2, 3])) // 4  # Alpha loses a bit first, and green last.
        for colour in exact.keys() - opaque:
            groups.setdefault((colour[3] > 0, *(colour >> shifts)), []).append(colour)
        if len(groups) <= most:
            break
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "_MOST_TRANSLUCENT", most)
        histogram = count_colours(flat(image))
    found = as_dict(histogram)
    assert histogram.joined_bits == bits
    for group in groups.values():
        (chosen,) = found.keys() & group
        assert exact[chosen] == max(map(exact.get, group))
        assert found.pop(chosen) == sum(map(exact.get, group))
    assert found == opaque


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("spare", [-1, 0])
def test_opaque_colours_are_joined_only_if_there_are_too_many(monkeypatch, channels, spare):
    random = np.random.default_rng(0)
    pixels = random.integers(0, 256, (40, channels), np.uint8).repeat(500, axis=0) & 0xF8
    pixels |= random.geometric(0.85, pixels.shape).astype(np.uint8) - 1
    pixels[2000:, 3:] = 255
    pixels = random.permutation(pixels)
    exact, groups = counted(pixels), {}
    for colour in exact:
        is_joined = spare < 0 and colour[3] == 255
        groups.setdefault((is_joined, *np.array(colour) >> 2 * is_joined), []).append(colour)
    for name, value in {"_PIXELS_PER_TABLE": 1000, "CHUNK": 1024, "_JOINED_PAGES": 7}.items():
        monkeypatch.setattr(counting, name, value)
    monkeypatch.setattr(counting, "_MOST_COLOURS", len(exact) + spare)
    histogram = count_colours(pixels, threads=3)
    found = as_dict(histogram)
    assert (histogram.is_exact, len(found)) == (not spare, len(groups))
    for group in groups.values():
        (chosen,) = found.keys() & group
        assert exact[chosen] == max(map(exact.get, group))
        assert found[chosen] == sum(map(exact.get, group))


def test_joining_in_rounds_loses_no_pixel_and_ignores_the_threads(monkeypatch):
    pixels = np.random.default_rng(0).integers(0, 256, (20_000, 4), np.uint8)
    pixels[::9], pixels[1::9, 3] = (10, 20, 30, 40), 255
    for name, value in {"_PIXELS_PER_TABLE": 1000, "CHUNK": 256, "_MOST_TRANSLUCENT": 700}.items():
        monkeypatch.setattr(counting, name, value)
    histogram = count_colours(pixels)
    found = as_dict(histogram)
    assert 350 < histogram.opaque_start <= 700
    assert sum(found.values()) == len(pixels)
    assert found[10, 20, 30, 40] >= len(pixels[::9])
    assert as_dict(count_colours(pixels, threads=3)) == found


@pytest.mark.parametrize("alpha", [7, 255])
def test_a_count_may_outgrow_an_entry_of_the_list(alpha):
    pixels = np.full((4_500_000, 4), alpha, np.uint8)
    assert as_dict(count_colours(pixels, np.full(len(pixels), 255, np.uint8))) == {
        (alpha,) * 4: 1_147_500_000
    }


def test_several_tables_add_up(monkeypatch):
    monkeypatch.setattr(counting, "_PIXELS_PER_TABLE", 1000)
    monkeypatch.setattr(counting, "CHUNK", 1024)
    pixels = flat(sample("bubbles.png", 2))
    assert as_dict(count_colours(pixels, threads=3)) == counted(pixels)


@given(small_images(channels=(4,)), small_images(channels=(4,)))
def test_censuses_add_like_their_images(a, b):
    assert as_dict(count_colours(flat(a)) + count_colours(flat(b))) == counted(np.vstack([flat(a), flat(b)]))


def test_a_sum_of_surveys_stays_bounded(monkeypatch):
    monkeypatch.setattr("quantize.points.statistics._MOST_COLOURS", 500)
    images = sample("bubbles.png"), sample("coffee.png")
    total = (colour_statistics(images[0][None]) + colour_statistics(images[1][None])).histogram
    assert 60 < total.size <= 500
    assert total.counts.sum() == sum(len(flat(image)) for image in images)
    assert total.has_transparent


@given(small_images(), st.integers(2, 40))
def test_cells_are_the_means_of_consecutive_colours(image, most):
    histogram = count_colours(flat(image))
    histogram = histogram[histogram.has_transparent :]
    means, weights = merge_into_cells(histogram, most)
    assert len(weights) == min(most, histogram.size)
    stops = np.searchsorted(histogram.counts.cumsum(), weights.cumsum())[:-1] + 1
    groups = zip(
        means.T, np.split(histogram.colours(), stops), np.split(histogram.counts, stops), strict=False
    )
    for mean, colours, counts in groups:
        assert mean[:3] == pytest.approx(np.average(colours[:, :3], 0, counts * colours[:, 3]), abs=1e-3)
        assert mean[3] == pytest.approx(np.average(colours[:, 3], 0, counts), abs=1e-3)
        assert len(set(colours[:, 3] == 255)) == 1


def test_visibility_follows_its_formula():
    from scipy.ndimage import uniform_filter

    image = sample(step=1)
    grey = image @ [0.25, 0.5, 0.25]
    activity = uniform_filter(np.abs(grey - uniform_filter(grey, 3)), 5)
    difference = visibility(image[None], threads=2)[0] - FULLY_VISIBLE / (1 + activity / 6)
    assert np.abs(difference[3:-3, 3:-3] - 0.5).max() < 0.501


@pytest.mark.parametrize("channels", [3, 4])
def test_flat_areas_equal_their_plain_twin(channels):
    frames = np.random.default_rng(0).choice(np.uint8([7, 255]), (2, 40, 50, channels), p=[0.2, 0.8])
    is_flat = np.all([frames == np.roll(frames, -2, axis) for axis in (1, 2)], axis=(0, -1))
    counts = Counter((*colour, 255)[:4] for colour in frames[is_flat].tolist())
    assert flat_areas(frames) == {colour: count for colour, count in counts.items() if count >= 4}


@given(small_images(), st.integers(3, 40))
def test_a_bounded_histogram_keeps_the_commonest_of_each_group(image, most):
    histogram = count_colours(image.reshape(-1, image.shape[2]))
    bounded = histogram.within(most)
    by_bits = [np.where(histogram.keys > 0, histogram.keys >> 4 * bits, -1) for bits in range(9)]
    groups = next(groups for groups in by_bits if len(set(groups)) <= most)
    for group, key, count in zip(np.unique(groups), bounded.keys, bounded.counts, strict=True):
        members = histogram[np.flatnonzero(groups == group)]
        assert count == members.counts.sum()
        assert key in members.keys[members.counts == members.counts.max()]


@pytest.mark.parametrize("side", [16, 64])
def test_cell_counts_equal_their_plain_twin(side):
    pixels = sample(step=4).reshape(-1, 3)
    wanted = np.unique(pixels // side, axis=0, return_counts=True)[1]
    assert sorted(count_colours(pixels).cell_counts(side)) == sorted(wanted)


def test_no_colours_occupy_no_cells():
    assert not len(count_colours(sample(step=4).reshape(-1, 3))[:0].cell_starts(8))


def test_bounding_shifts_no_colours_on_the_whole():
    cube = np.indices((32, 32, 32), np.uint8).reshape(3, -1).T.copy()
    assert count_colours(cube).within(600).colours()[:, :3].mean(axis=0) == pytest.approx(15.5)


def test_a_list_grows_beyond_its_first_room(monkeypatch):
    monkeypatch.setattr("quantize.points.counting._FIRST_LIST", 5)
    pixels = np.random.default_rng(0).integers(1, 5, (600_000, 4), np.uint8)
    colours, counts = np.unique(pixels.view("<u4"), return_counts=True)
    assert (count_colours(pixels).counts_of(colours.view(np.uint8).reshape(-1, 4)) == counts).all()
