"""The measures, against scikit-image."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage import color, metrics

import quantize
from quantize.io.read.reader import read
from quantize.measures import ciede2000, fidelity
from quantize.picture import Indexed, Picture

QUICK = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def reference(original, result, window=7):
    return {
        "rmse": math.sqrt(metrics.mean_squared_error(original, result)),
        "ciede2000": color.deltaE_ciede2000(color.rgb2lab(original), color.rgb2lab(result)).mean(),
        "ssim": metrics.structural_similarity(original, result, channel_axis=2, win_size=window),
    }


def assert_agrees(row, expected):
    assert row["rmse"] == pytest.approx(expected["rmse"], rel=1e-9)
    assert row["ssim"] == pytest.approx(expected["ssim"], abs=1e-9)
    # scikit-image's sRGB matrix differs from the standard's in the fourth digit.
    assert row["ciede2000"] == pytest.approx(expected["ciede2000"], rel=2e-3)


def only_row(image, k=8, **options):
    [row] = quantize.compare(image, "pddp", colors=k, **options).rows
    return row


@pytest.mark.parametrize("dither", ["none", "floyd-steinberg"])
@pytest.mark.parametrize("k", [2, 64])
def test_a_photograph_measures_as_in_scikit_image(photo, k, dither):
    result = quantize.quantize(photo, k, method="pddp", dither=dither).to_array()
    row = only_row(photo, k, dither=dither)
    assert_agrees(row, reference(photo, result))
    assert row["psnr"] == pytest.approx(metrics.peak_signal_noise_ratio(photo, result))


@QUICK
@given(arrays(np.uint8, st.tuples(st.integers(7, 12), st.integers(7, 12), st.just(3))), st.integers(0, 99))
def test_any_pair_of_pictures_measures_as_in_scikit_image(pixels, seed):
    random = np.random.default_rng(seed)
    palette = random.integers(0, 256, (5, 3), np.uint8)
    indices = random.integers(0, 5, pixels.shape[:2], np.uint8)
    measured = fidelity.fidelity(Picture(pixels[None]), Indexed(indices[None], palette))
    assert_agrees(measured, reference(pixels, palette[indices]))


def test_the_colour_difference_is_right_all_round_the_hue_circle():
    pairs = np.random.default_rng(0).uniform((0, -110, -110), (100, 110, 110), (3000, 2, 3))
    pairs[:50, 0, 1:] = 0  # greys have no hue
    ours = [ciede2000.difference(*pair) for pair in pairs.tolist()]
    assert ours == pytest.approx(color.deltaE_ciede2000(pairs[:, 0], pairs[:, 1]), abs=1e-9)


@pytest.mark.parametrize("rows", [1, 3, 7, 33])
def test_strips_and_threads_change_nothing(photo, monkeypatch, rows):
    picture, result = Picture(photo[None]), quantize.quantize(photo, 8)._indexed()
    whole = fidelity.fidelity(picture, result)
    monkeypatch.setattr(fidelity, "_STRIP_PIXELS", rows * photo.shape[1])
    assert fidelity.fidelity(picture, result, threads=3) == pytest.approx(whole, rel=1e-12)


def test_transparency_takes_the_worse_of_black_and_white(bubbles):
    def over(level, pixels):
        alpha = pixels[..., 3:] / 255
        return np.rint(pixels[..., :3] * alpha + level * (1 - alpha)).astype(np.uint8)

    result = quantize.quantize(bubbles, 8, method="pddp")
    both = [reference(over(level, bubbles), over(level, result.to_array())) for level in (0, 255)]
    worst = {"ciede2000": max(each["ciede2000"] for each in both), "ssim": min(each["ssim"] for each in both)}
    assert_agrees(only_row(bubbles), {"rmse": result.rmse, **worst})


def test_only_the_colour_difference_goes_through_the_profile(wide_gamut):
    result = quantize.quantize(wide_gamut, 8, method="pddp")
    stored = reference(np.asarray(wide_gamut), result.to_array())
    shown = reference(*(read(image, srgb=True).pixels[0] for image in (wide_gamut, result.to_pil())))
    assert shown["ciede2000"] != pytest.approx(stored["ciede2000"], rel=0.02)
    assert_agrees(only_row(wide_gamut), {**stored, "ciede2000": shown["ciede2000"]})


def test_every_frame_of_an_animation_counts(animation):
    frames = zip(
        read(animation).pixels, quantize.quantize(animation, 8, method="pddp").to_array(), strict=True
    )
    each, row = [reference(*pair) for pair in frames], only_row(animation)
    assert row["ssim"] == pytest.approx(np.mean([frame["ssim"] for frame in each]))
    assert row["ciede2000"] == pytest.approx(np.mean([frame["ciede2000"] for frame in each]), rel=2e-3)


def test_the_window_shrinks_to_fit_a_tiny_image(photo):
    tiny = photo[40:45, 60:65]
    result = quantize.quantize(tiny, 2, method="pddp").to_array()
    assert_agrees(only_row(tiny, 2), reference(tiny, result, window=5))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1)])
def test_an_exact_result_is_perfect_by_every_measure(photo, shape):
    row = only_row(photo[: shape[0], : shape[1]], 16)
    assert (row["rmse"], row["psnr"], row["ciede2000"], row["ssim"]) == (0, math.inf, 0, 1)
