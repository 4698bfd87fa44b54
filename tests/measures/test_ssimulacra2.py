import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from PIL import Image
from scipy.ndimage import correlate1d

import quantize
from quantize.measures import ssimulacra2 as module
from quantize.measures.error_maps import error_sums
from quantize.measures.xyb import MARGIN, blank
from tests import naive
from tests.io.samples import SWAPPED, saved, with_chunk
from tests.pictures import sample, small_images

CONES = [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]]


def xyb(light):
    long, middle, short = np.moveaxis(np.cbrt(light @ np.transpose(CONES) + 0.00379307) - 0.15595420, 2, 0)
    return np.stack(
        [7 * (long - middle) + 0.42, (long + middle) / 2 + 0.01, short - (long + middle) / 2 + 0.55]
    )


def blur(planes):
    """A sum of three cosines that stands in for a Gaussian, as in Charalampidis's recursive filter."""
    omega, sign = np.array([1, 3, 5]) * np.pi / 10, np.array([1, -1, 1])
    p = sign / np.tan(omega / 2)
    r = sign * p * p / np.sin(omega)
    zeta = np.cross(p, r) / np.cross(p, r)[2]
    beta = np.linalg.solve([p, r, zeta], [1, 25 - 1.5**2, zeta @ np.exp(-((1.5 * omega) ** 2) / 2) / 5])
    taps = np.cos(np.arange(-4, 5)[:, None] * omega) @ beta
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


@pytest.fixture
def no_rounding(monkeypatch):
    monkeypatch.setattr(module, "_ROUNDING", np.zeros((3, 3)))


@pytest.mark.parametrize("shape", [(8, 8), (15, 9), (33, 70), (101, 47), (113, 130), (299, 451)])
@pytest.mark.parametrize("patch", [np.s_[:, :], np.s_[5:7, 2:4], np.s_[-3:, -40:], np.s_[60:68, 28:33]])
def test_it_equals_its_plain_twin(shape, patch, monkeypatch, no_rounding):
    monkeypatch.setattr(module, "_BAND_PIXELS", 1)
    image = sample(step=1)[: shape[0], : shape[1]]
    other = image.copy()
    other[patch] = other[patch] // 32 * 32
    expected = plain_score(image, other) if (image != other).any() else 100
    assert quantize.ssimulacra2(image, other) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("patch", [np.s_[:2, 50:53], np.s_[20:25, 3:9], np.s_[10:30:7, 66:], np.s_[:, :]])
def test_rounding_errors_equal_their_plain_twin(patch):
    a = np.random.default_rng(0).uniform(0.8, 0.82, (1, 40, 70))
    b, (down, down_if_equal, across) = a.copy(), (rounding := np.array([3e-12, 1e-12, 2e-12]))
    b[0][patch] += 0.001
    # A row's errors start where the blur first reaches a difference, and show four rows above it.
    differs, columns = (a != b)[0], np.arange(70)
    starts = np.where(differs.any(axis=1), differs.argmax(axis=1) - 4, 70)[:, None]
    rows = np.minimum(np.arange(40) + 4, 39)
    steps = np.where(starts < 70, down, down_if_equal) * (columns >= np.minimum.accumulate(starts))
    variance = steps[rows].cumsum(axis=0) + across * (columns - starts[rows]).clip(0)
    mean_a, mean_b = blur(a), blur(b)
    spread = blur(a * a) - mean_a**2 + blur(b * b) - mean_b**2 + 0.0009
    ssim = 1 - (1 - (mean_a - mean_b) ** 2) * (2 * (blur(a * b) - mean_a * mean_b) + 0.0009) / spread
    expected = np.hypot(ssim, ((mean_a + mean_b) / 2) ** 2 / spread * np.sqrt(variance)).sum()

    levels = blank(40, 70, 1), blank(40, 70, 1)
    for level, values in zip(levels, (a, b), strict=True):
        level.planes[..., MARGIN : MARGIN + 70] = values
    assert error_sums(*levels, slice(0, 40), np.array([0]), rounding[None])[0, 0] == pytest.approx(
        expected, 0.005
    )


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
LINEAR = b"gAMA", (100_000).to_bytes(4)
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
    (("astronaut.png", 2, [LINEAR]), 24.61),
    (("astronaut.png", 2, [(b"cICP", bytes([9, 1, 0, 1]))]), 64.77),
    (("astronaut.png", 2, [(b"iCCP", b"p\0\0" + zlib.compress(SWAPPED))]), 84.17),
]


@pytest.mark.parametrize(("case", "expected"), LIBJXL)
def test_it_agrees_with_libjxl(case, expected):
    assert quantize.ssimulacra2(*map(BytesIO, posterised(*case))) == pytest.approx(expected, abs=0.5)


def test_it_agrees_with_libjxl_on_a_page_that_is_nearly_empty():
    chart = np.full((400, 600, 3), 255, np.uint8)
    chart[20:380, 20] = chart[380, 20:580] = 0
    other = chart.copy()
    chart[60, 30:570], other[60, 30:570] = (31, 119, 180), (36, 122, 180)
    assert quantize.ssimulacra2(chart, other) == pytest.approx(94.83, abs=0.5)


def test_transparency_takes_the_lower_of_a_dark_and_a_light_backdrop(no_rounding):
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
