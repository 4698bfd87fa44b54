import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantize
from quantize.measures.score_gradient import ScoreModel, ScoreModels
from quantize.measures.ssimulacra2 import Reference, Shown, scales_for
from quantize.measures.xyb import palette_tables
from quantize.palette.polishing import polished_palette
from quantize.picture import with_alpha
from tests.measures.test_ssimulacra2 import blur as blurred
from tests.pictures import sample


def halved(planes):
    planes = np.pad(planes, ((0, 0), (0, planes.shape[1] % 2), (0, planes.shape[2] % 2)), "edge")
    return (planes[:, ::2, ::2] + planes[:, 1::2, ::2] + planes[:, ::2, 1::2] + planes[:, 1::2, 1::2]) / 4


def xyb(cones):
    long, middle, short = np.cbrt(cones) - 0.15595420054924863
    return np.array(
        [7 * (long - middle) + 0.42, (long + middle) / 2 + 0.01, short - (long + middle) / 2 + 0.55]
    )


def plain_error(original, other, skipped):
    """Both are planes of the cones' responses. A narrow picture is also weighed as if it were wide."""
    return sum(weighed_error(original, other, skipped, side) for side in (min(original.shape[1:]), 128)) / 2


def weighed_error(original, other, skipped, side):
    total = 0
    for number, scale in enumerate(scales_for(side)):
        before, error = xyb(original), xyb(other) - xyb(original)
        mean, detail = blurred(error), before - blurred(before)
        variance = blurred(error**2) - mean**2
        ssim = variance / (2 * (blurred(before**2) - blurred(before) ** 2) + 0.0009 + variance) + mean**2
        edge = (abs(detail + error - mean) - abs(detail)) / (1 + abs(detail))
        maps = np.stack([ssim, edge, -edge], 1).clip(0)[scale.channels]
        norms = np.hstack([(maps**power).mean(axis=(2, 3)) ** (1 / power) for power in (1, 4)])
        total += (norms * scale.weights).sum() * (number >= skipped)
        original, other = halved(original), halved(other)
    return total


@pytest.mark.parametrize(
    ("height", "width", "skipped"),
    [(9, 33, 0), (70, 45, 0), (120, 131, 0), (120, 132, 1), (128, 140, 2)],
)
def test_the_error_and_its_gradient_equal_the_plain_twins(height, width, skipped):
    pixels = np.array(sample("coffee.png", 2))[40 : 40 + height, 60 : 60 + width].copy()
    result = quantize.quantize(pixels, 6)
    palette, model = with_alpha(result.palette[:]), ScoreModel(Shown(pixels), 127.5, range(skipped, 5))
    model.show(result.indices, palette, np.arange(6) > 0)
    error, slopes = model.slopes(palette)

    def cones_of(colours):
        return palette_tables(colours, model.decoding).cones[: len(colours), :3].T.astype(np.float64)

    original, cones = cones_of(pixels.reshape(-1, 3)).reshape(3, height, width), cones_of(palette)
    assert error == pytest.approx(plain_error(original, cones[:, result.indices], skipped), rel=0.01)
    steps = np.eye(18).reshape(18, 6, 3).swapaxes(1, 2)[3:] * 1e-6
    ends = [
        [plain_error(original, (cones + way * step)[:, result.indices], skipped) for way in (-1, 1)]
        for step in steps
    ]
    expected = np.diff(ends).ravel() / 2e-6
    assert slopes[1:, :3].ravel() == pytest.approx(expected, abs=0.03 * abs(expected).max())


@pytest.mark.parametrize("name", ["coffee.png", "bubbles.png"])
def test_polishing_raises_the_score(name):
    pixels = np.array(sample(name, 2))
    result = quantize.quantize(pixels, 32, preset="photo", dither="none")
    palette = with_alpha(result.palette[:])
    moved = polished_palette(
        ScoreModels(Shown(pixels)).from_scale(0), result.indices, palette, palette[:, 3] > 0
    )
    before, after = (Reference(Shown(pixels)).score(Shown(result.indices, each)) for each in (palette, moved))
    assert after > before + 0.5


@given(st.integers(8, 40), st.integers(8, 40), st.integers(0, 99))
def test_polishing_keeps_pins_greys_and_opacity(height, width, seed):
    random = np.random.default_rng(seed)
    palette = np.array(
        [[0] * 4, [9, 9, 9, 255], [1, 2, 250, 255], [90, 90, 90, 1], [7, 80, 0, 254], [3, 4, 5, 6]], np.uint8
    )
    indices = random.integers(0, 6, (height, width), np.uint8)
    pixels = (palette[indices] + random.integers(-30, 30, 4)).clip(0, 255).astype(np.uint8)
    moved = polished_palette(
        ScoreModels(Shown(pixels)).from_scale(0), indices, palette, np.array([0, 1, 1, 1, 1, 0], bool)
    )
    assert np.array_equal(moved[[0, 5]], palette[[0, 5]])
    assert abs(moved - palette.astype(int)).max() <= 10
    assert not np.ptp(moved[[1, 3], :3], axis=1).any()
    assert np.array_equal(np.digitize(moved[:, 3], [1, 255]), np.digitize(palette[:, 3], [1, 255]))


@pytest.mark.parametrize("order", ["luminance", "popularity"])
def test_a_polished_palette_is_in_order_with_its_indices_and_its_kept_colour(order):
    pixels = np.array(sample("coffee.png", 3))
    result = quantize.quantize(pixels, 64, preset="photo", effort="best", order=order, keep="#123456")
    ranks = result.palette[:] @ [299, 587, 114] if order == "luminance" else -result.palette.shares
    assert (np.diff(ranks) >= 0).all()
    assert len(set(result.palette.hex)) == len(result.palette)
    assert "#123456" in result.palette.hex
    assert result.rmse == pytest.approx(np.sqrt(np.mean((result.to_array() - pixels.astype(float)) ** 2)))
    assert result.rmse < 1.2 * quantize.quantize(pixels, 64, preset="photo").rmse


def test_without_dither_or_loss_the_best_effort_still_gives_each_pixel_its_nearest_entry():
    pixels = sample("coffee.png", 3)
    result = quantize.quantize(pixels, 32, preset="photo", space="rgb", dither_strength=0, effort="best")
    distances = ((pixels[:, :, None] - result.palette[:].astype(int)) ** 2).sum(axis=3)
    assert np.array_equal(
        np.take_along_axis(distances, result.indices[..., None], 2)[..., 0], distances.min(axis=2)
    )
