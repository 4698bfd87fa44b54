import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from PIL import Image
from scipy.ndimage import correlate1d

import quantize
from quantize.io.read.reader import read
from quantize.measures import ssimulacra2 as module
from tests import naive
from tests.io.read.test_metadata import profile_for
from tests.io.samples import SWAPPED, saved, with_chunk
from tests.pictures import sample, small_images

CONES = [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]]


def xyb(light):
    long, middle, short = np.moveaxis(np.cbrt(light @ np.transpose(CONES) + 0.00379307) - 0.15595420, 2, 0)
    return np.stack(
        [7 * (long - middle) + 0.42, (long + middle) / 2 + 0.01, short - (long + middle) / 2 + 0.55]
    )


# A sum of three cosines stands in for a Gaussian, as in Charalampidis's recursive filter.
OMEGA, SIGN = np.array([1, 3, 5]) * np.pi / 10, np.array([1, -1, 1])
P = SIGN / np.tan(OMEGA / 2)
R = SIGN * P * P / np.sin(OMEGA)
ZETA = np.cross(P, R) / np.cross(P, R)[2]
BETA = np.linalg.solve([P, R, ZETA], [1, 25 - 1.5**2, ZETA @ np.exp(-((1.5 * OMEGA) ** 2) / 2) / 5])


def blur(planes):
    taps = np.cos(np.arange(-4, 5)[:, None] * OMEGA) @ BETA
    return correlate1d(correlate1d(planes, taps, 1, mode="constant"), taps, 2, mode="constant")


def halve(light):
    light = np.pad(light, ((0, len(light) % 2), (0, light.shape[1] % 2), (0, 0)), "edge")
    return (light[::2, ::2] + light[1::2, ::2] + light[::2, 1::2] + light[1::2, 1::2]) / 4


def plain_score(first, second):
    """The published formulas, in float64."""
    lights, norms = [naive.linear(first), naive.linear(second)], []
    while len(norms) < 6 and min(lights[0].shape[:2]) >= 8:
        lights = list(map(halve, lights)) if norms else lights
        a, b = map(xyb, lights)
        mean_a, mean_b = blur(a), blur(b)
        spread = blur(a * a) - mean_a**2 + blur(b * b) - mean_b**2 + 0.0009
        ssim = 1 - (1 - (mean_a - mean_b) ** 2) * (2 * (blur(a * b) - mean_a * mean_b) + 0.0009) / spread
        edges = (1 + np.abs(b - mean_b)) / (1 + np.abs(a - mean_a)) - 1
        maps = np.stack([ssim, edges, -edges], axis=1).clip(0)
        norms.append(np.hstack([(maps**power).mean(axis=(2, 3)) ** (1 / power) for power in (1, 4)]))
    norms = np.swapaxes(norms, 0, 1).ravel()
    error = 0.9562382616834844 * norms @ module._WEIGHTS.ravel()[: len(norms)]
    return 100 - 10 * (2.32676564 * error - 0.02088452 * error**2 + 6.2484966e-05 * error**3) ** 0.62763365


@pytest.mark.parametrize("shape", [(8, 8), (15, 9), (33, 70), (101, 47), (113, 130), (299, 451)])
def test_it_equals_its_plain_twin_but_for_rounding_errors(shape):
    image = sample(step=1)[: shape[0], : shape[1]]
    other = image // 32 * 32
    assert quantize.ssimulacra2(image, other) == pytest.approx(plain_score(image, other), abs=0.02)


@pytest.mark.parametrize("height", [64, 65, 128, 130, 299])
def test_the_size_of_the_bands_changes_nothing(height, monkeypatch):
    image = sample(step=1)[:height]
    whole = quantize.ssimulacra2(image, image | 3)
    monkeypatch.setattr(module, "_BAND_PIXELS", 1)
    assert quantize.ssimulacra2(image, image | 3) == whole


def test_a_kept_reference_and_a_palette_change_nothing():
    image = sample("bubbles.png")
    reference = module.Reference(module.Shown(image), is_kept=True)
    for result in (quantize.quantize(image, colors) for colors in (12, 40)):
        score = reference.score(module.Shown(result.indices, result.palette[:]))
        assert score == quantize.ssimulacra2(image, result.to_array())


def posterised(name, step, chunks=()):
    """Return a picture and a coarser copy, as PNG files."""
    image = np.asarray(Image.open(HEADLINE / name).convert("RGB")) if step is None else sample(name, step)
    coarse = image.copy()
    coarse[..., :3] = np.where(image[..., :3] == 255, 255, image[..., :3] // 8 * 8 + 4)
    files = [saved(each, "PNG") for each in (image, coarse)]
    for chunk in chunks:
        files = [with_chunk(file, *chunk) for file in files]
    return files


HEADLINE = Path(__file__).parents[1] / "headline"
LINEAR, GAMMA = ((b"gAMA", each.to_bytes(4)) for each in (100_000, 45_455))
# What libjxl 0.11's ssimulacra2 prints.
LIBJXL = [
    (("coffee.png", 1), 84.74),
    (("coffee.png", 3), 89.20),
    (("coffee.png", 6), 88.69),
    (("coffee.png", 20), 94.71),
    (("coffee.png", 50), 96.83),
    (("bubbles.png", 2), 91.55),
    (("bubbles.png", 8), 86.57),
    (("chart.png", None), 80.41),
    (("screenshot.png", None), 90.52),
    (("chart.png", None, [GAMMA]), 80.33),
    (("astronaut.png", 2, [LINEAR]), 24.61),
    (("astronaut.png", 2, [(b"cICP", bytes([9, 1, 0, 1]))]), 64.77),
    (("astronaut.png", 2, [(b"iCCP", b"p\0\0" + zlib.compress(SWAPPED))]), 84.17),
]


@pytest.mark.parametrize(("case", "expected"), LIBJXL)
def test_it_agrees_with_libjxl(case, expected):
    tolerance = 0.02 if case[2:] in ((), ([LINEAR],), ([GAMMA],)) else 0.5  # Other primaries round otherwise.
    assert quantize.ssimulacra2(*map(BytesIO, posterised(*case))) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((33, 70), [95.59, 76.11, 100.0]),
        ((101, 47), [95.61, 87.11, 75.6]),
        ((113, 130), [90.94, 79.48, 56.01]),
        ((299, 451), [93.56, 85.63, 72.57]),
    ],
)
def test_it_agrees_with_libjxl_where_only_a_patch_differs(shape, expected):
    image, scores = sample(step=1)[: shape[0], : shape[1]], []
    for patch in np.s_[5:7, 2:4], np.s_[-3:, -40:], np.s_[60:68, 28:33]:
        other = image.copy()
        other[patch] = other[patch] // 32 * 32
        scores.append(quantize.ssimulacra2(image, other))
    assert scores == pytest.approx(expected, abs=0.02)


def test_it_agrees_with_libjxl_on_a_page_that_is_nearly_empty():
    chart = np.full((400, 600, 3), 255, np.uint8)
    chart[20:380, 20] = chart[380, 20:580] = 0
    other = chart.copy()
    chart[60, 30:570], other[60, 30:570] = (31, 119, 180), (36, 122, 180)
    assert quantize.ssimulacra2(chart, other) == pytest.approx(94.83, abs=0.02)


@pytest.mark.parametrize(("channels", "expected"), [(1, 97.71), ([1, 3], -64.07)])
def test_it_agrees_with_libjxl_on_a_grey_profile_and_its_conversion(channels, expected):
    linear = profile_for(b"mntrGRAYXYZ ", {b"kTRC": b"curv" + bytes(8)})
    file = saved(sample("bubbles.png", 2)[..., channels].copy(), "PNG", icc_profile=linear)
    score = quantize.ssimulacra2(BytesIO(file), read(BytesIO(file)).pixels[0])
    assert score == pytest.approx(expected, abs=0.5)


def test_transparency_takes_the_lower_of_a_dark_and_a_light_backdrop():
    image = sample("bubbles.png")
    result = quantize.quantize(image, 12)
    scores = [
        plain_score(*(naive.over(each, back) for each in (image, result.to_array())))
        for back in (25.5, 229.5)
    ]
    assert quantize.ssimulacra2(image, result) == pytest.approx(min(scores), abs=0.05)


@given(small_images())
def test_only_the_same_picture_scores_100(image):
    assert quantize.ssimulacra2(image, image) == 100
    assert quantize.ssimulacra2(image[..., :3], image[..., :3] ^ 128) < 100


def test_other_sizes_are_refused():
    with pytest.raises(quantize.InputError, match="it is 75×50, but the original is 150×100"):
        quantize.ssimulacra2(sample(), sample(step=8))
