import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from skimage.color import rgb2lab

import quantize
from quantize.palette.fitting import adopt
from quantize.points import counting
from quantize.points.spaces import named_space
from tests import naive
from tests.pictures import sample, small_images


@given(small_images(channels=(3,)), st.integers(1, 256))
@pytest.mark.filterwarnings("ignore:.*one flat colour")
def test_each_pixel_gets_its_exactly_nearest_entry(image, k):
    palette = np.random.default_rng(k).integers(0, 256, (k, 3), np.uint8)
    expected = naive.squared_distances(image.reshape(-1, 3), palette).argmin(axis=1)
    assert quantize.remap(image, palette).indices.ravel().tolist() == expected.tolist()


@pytest.mark.parametrize("space", ["rgb", "perceptual"])
@pytest.mark.parametrize(
    ("name", "limit"),
    [("bubbles.png", "_MOST_TRANSLUCENT"), ("bubbles.png", "_MOST_COLOURS"), ("coffee.png", "_MOST_COLOURS")],
)
def test_joining_colours_changes_no_index_share_or_error(monkeypatch, name, limit, space):
    image = sample(name)
    palette = quantize.quantize(image, 40).palette
    exact = quantize.remap(image, palette, space=space)
    monkeypatch.setattr(counting, limit, 100)
    assert not counting.count_colours(image.reshape(-1, image.shape[2])).is_exact
    joined = quantize.remap(image, palette, space=space)
    assert np.array_equal(joined.indices, exact.indices)
    assert np.array_equal(joined.palette.shares, exact.palette.shares)
    assert joined.rmse == pytest.approx(exact.rmse)


@pytest.mark.parametrize("is_masked", [False, True])
@pytest.mark.parametrize(
    ("name", "limit"), [("bubbles.png", "_MOST_TRANSLUCENT"), ("coffee.png", "_MOST_COLOURS")]
)
def test_a_built_palette_counts_the_pixels_of_joined_colours_apart(monkeypatch, name, limit, is_masked):
    monkeypatch.setattr(counting, limit, 100)
    image = sample(name)
    mask = np.ones(image.shape[:2])
    mask[::3] = not is_masked
    palette = quantize.build_palette(image, 40, importance=mask if is_masked else None)
    nearest = quantize.remap(image, palette).indices[mask > 0]
    assert np.array_equal(palette.shares, np.bincount(nearest, minlength=len(palette)) / nearest.size)


def test_a_colour_that_was_joined_to_another_has_its_own_nearest_entry():
    histogram = counting.count_colours(sample("bubbles.png", 2).reshape(-1, 4))
    palette = tuple(map(tuple, quantize.quantize(sample("bubbles.png"), 40).palette.tolist()))
    joined, space = histogram.within(100), named_space("rgb")
    found = adopt(joined, palette, space, 1).entries_of(histogram.colours()[::-1], joined)
    assert np.array_equal(found[::-1], adopt(histogram, palette, space, 1).matches.entries)


def test_popularity_counts_the_pixels_of_joined_colours_apart(monkeypatch):
    monkeypatch.setattr(counting, "_MOST_TRANSLUCENT", 300)
    result = quantize.quantize(sample("bubbles.png"), 40, order="popularity")
    counts, alphas = np.bincount(result.indices.ravel()), result.palette[:, 3]
    assert (np.diff(counts[(alphas > 0) & (alphas < 255)]) <= 0).all()


def test_translucent_pixels_get_the_entry_nearest_over_black_and_white():
    image = sample("bubbles.png")
    result = quantize.quantize(image, 40)
    translucent = image[..., 3] < 255
    distances = sum(
        naive.squared_distances(naive.over(image[translucent], back), naive.over(result.palette, back))
        for back in (0, 255)
    )
    got = distances[np.arange(len(distances)), result.indices[translucent]]
    assert got == pytest.approx(distances.min(axis=1), abs=0.05)


def test_nearest_means_nearest_in_the_chosen_space():
    image = sample()
    result = quantize.quantize(image, 24, space="lab")
    distances = np.sqrt(naive.squared_distances(rgb2lab(image).reshape(-1, 3), rgb2lab(result.palette[:])))
    assert (distances[np.arange(len(distances)), result.indices.ravel()] - distances.min(axis=1)).max() < 0.02


@pytest.mark.parametrize("name", ["coffee.png", "bubbles.png"])
@pytest.mark.parametrize("options", [{}, {"space": "oklab"}, {"dither": "bayer"}, {"preset": "web"}])
def test_rmse_is_that_of_the_written_file(name, options):
    image = sample(name)
    result = quantize.quantize(image, 20, **options)
    written = np.asarray(Image.open(io.BytesIO(result.to_bytes())).convert("RGBA"))
    assert result.rmse == pytest.approx(naive.rmse(image, written))
    assert result.psnr == pytest.approx(10 * np.log10(255**2 / naive.rmse(image, written) ** 2))


def test_background_flattens():
    image = sample("bubbles.png", 30)
    result = quantize.quantize(image, background="#08f")
    assert (result.to_array() == naive.over(image, (0, 136, 255)).round()).all()
