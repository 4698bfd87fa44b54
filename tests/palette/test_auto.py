import numpy as np
import pytest

import quantize
from quantize.palette.registry import METHODS

COLOURS = [(200, 40, 40), (40, 160, 60), (50, 60, 200), (255, 255, 255), (0, 0, 0)]
GREYS = [(level,) * 3 for level in (20, 70, 125, 180, 235)]


def stripes(colours, side=100, noise=4, noisy_channels=3):
    flat = np.array(colours)[np.arange(side) * len(colours) // side]
    noisy = flat + np.random.default_rng(0).normal(0, noise, (side, side, noisy_channels))
    return noisy.round().clip(0, 255).astype(np.uint8)


def count(pixels, **options):
    return len(quantize.quantize(pixels, "auto", **options).palette)


@pytest.mark.parametrize("side", [20, 500])
@pytest.mark.parametrize(("noise", "noisy_channels"), [(0, 3), (0.5, 3), (10, 3), (6, 1)])
@pytest.mark.parametrize("colours", [COLOURS, GREYS])
def test_five_noisy_colours_are_five_at_any_size(colours, side, noise, noisy_channels):
    assert count(stripes(colours, side, noise, noisy_channels)) == 5


@pytest.mark.parametrize("size", [1, 2, 12])
def test_the_count_follows_the_picture(size):
    grid = [(r, g, b) for r in (30, 120, 210) for g in (50, 200) for b in (40, 190)]
    assert count(stripes(grid[:size])) == size


def test_close_flat_colours_are_told_apart():
    assert count(stripes([(100, 100, 100), (108, 108, 108)], noise=0.5)) == 2


@pytest.mark.parametrize("space", ["lab", "whitened"])
def test_the_space_does_not_change_the_count(space):
    assert count(stripes(GREYS), space=space) == 5


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"uniform"}))
def test_any_method_can_use_it(method):
    assert count(stripes(COLOURS), method=method) == 5


def test_clear_and_translucent_colours_count():
    pixels = np.dstack([stripes(COLOURS), np.full((100, 100), 255, np.uint8)])
    pixels[:10, :, 3], pixels[10:30, :20, 3] = 0, 100
    assert count(pixels) == 7
    assert count(np.zeros((4, 4, 4), np.uint8)) == 1


def test_a_photo_gets_a_poster_palette():
    result = quantize.quantize("sample_images/coffee.png", "auto")
    assert 6 <= len(result.palette) <= 48
    assert result.rmse < 13
