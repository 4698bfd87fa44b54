import numpy as np
import pytest
from hypothesis import given
from scipy.ndimage import gaussian_filter1d

import quantize
from quantize.measures import ssimulacra2 as module
from tests import naive
from tests.pictures import sample, small_images

CONES = [[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.24342269, 0.20476744, 0.55180987]]


def xyb(light):
    long, middle, short = np.moveaxis(np.cbrt(light @ np.transpose(CONES) + 0.00379307) - 0.15595420, 2, 0)
    return np.stack(
        [7 * (long - middle) + 0.42, (long + middle) / 2 + 0.01, short - (long + middle) / 2 + 0.55]
    )


def blur(planes):
    down = gaussian_filter1d(planes, 1.5, axis=1, mode="reflect", radius=5)
    return gaussian_filter1d(down, 1.5, axis=2, mode="constant", radius=5)


def halve(light):
    light = np.pad(light, ((0, len(light) % 2), (0, light.shape[1] % 2), (0, 0)), "edge")
    return (light[::2, ::2] + light[1::2, ::2] + light[::2, 1::2] + light[1::2, 1::2]) / 4


def plain_score(first, second):
    """The published formulas, in float64."""
    lights, norms = [naive.linear(first), naive.linear(second)], []
    while len(norms) < 6 and min(lights[0].shape[:2]) >= 8:
        a, b = map(xyb, lights)
        mean_a, mean_b = blur(a), blur(b)
        spread = blur(a * a) - mean_a**2 + blur(b * b) - mean_b**2 + 0.0009
        ssim = 1 - (1 - (mean_a - mean_b) ** 2) * (2 * (blur(a * b) - mean_a * mean_b) + 0.0009) / spread
        edges = (1 + np.abs(b - mean_b)) / (1 + np.abs(a - mean_a)) - 1
        maps = np.stack([ssim, edges, -edges], axis=1).clip(0)
        norms.append(np.hstack([(maps**power).mean(axis=(2, 3)) ** (1 / power) for power in (1, 4)]))
        lights = list(map(halve, lights))
    norms = np.swapaxes(norms, 0, 1).ravel()
    error = 0.9562382616834844 * norms @ module._WEIGHTS.ravel()[: len(norms)]
    return 100 - 10 * (2.32676564 * error - 0.02088452 * error**2 + 6.2484966e-05 * error**3) ** 0.62763365


@pytest.mark.parametrize("most_kept", [1000, 1e9])
@pytest.mark.parametrize("shape", [(8, 8), (33, 70), (101, 47), (299, 451)])
def test_it_equals_its_plain_twin(shape, most_kept, monkeypatch):
    monkeypatch.setattr(module, "_MOST_KEPT_PIXELS", most_kept)
    monkeypatch.setattr(module, "_BAND_PIXELS", 1)
    image = sample(step=1)[: shape[0], : shape[1]]
    result = quantize.quantize(image, 6, dither="floyd-steinberg")
    assert quantize.ssimulacra2(image, result) == pytest.approx(
        plain_score(image, result.to_array()), abs=0.02
    )


@pytest.mark.parametrize(("step", "published"), [(1, 82.314), (4, 72.827)])
def test_it_agrees_with_the_ssimulacra2_package(step, published):
    image = sample(step=step)
    assert quantize.ssimulacra2(image, image & 0xF8) == pytest.approx(published, abs=0.02)


def test_transparency_takes_the_lower_of_black_and_white():
    image = sample("bubbles.png")
    result = quantize.quantize(image, 12)
    scores = [
        plain_score(*(naive.over(each, back).round() for each in (image, result.to_array())))
        for back in (0, 255)
    ]
    assert quantize.ssimulacra2(image, result) == pytest.approx(min(scores), abs=0.02)


@given(small_images())
def test_only_the_same_picture_scores_100(image):
    assert quantize.ssimulacra2(image, image) == 100
    assert quantize.ssimulacra2(image[..., :3], image[..., :3] ^ 128) < 100


def test_other_sizes_are_refused():
    with pytest.raises(quantize.InputError, match="it is 75×50, but the original is 150×100"):
        quantize.ssimulacra2(sample(), sample(step=8))
