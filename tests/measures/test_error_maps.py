import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from quantize.measures.error_maps import ErrorSums, Original, blank_workspace
from quantize.measures.xyb import MARGIN, blank
from tests.measures.test_ssimulacra2 import BETA, OMEGA

GAIN, D = (-BETA * np.cos(6 * OMEGA))[:, None], 2 * np.cos(OMEGA)[:, None]
RINGING = np.array([D**0, D, D * D - 1, (D * D - 2) * D, (D * D - 3) * D * D + 1])


def fused(a, b, c):
    return np.float32(np.float64(np.float32(a)) * b + c)


def ends_of(lines):
    padded = np.pad(lines, ((10, 4), (0, 0)))
    return padded[10:] + padded[:-10]


def across(plane):
    ends, outputs = ends_of(plane.T), [np.zeros((3, len(plane)), np.float32)] * 2
    while (at := len(outputs) - 2) < len(ends):
        earlier, last = outputs[-2:]
        for step in range(4 if at >= 12 and at + 4 <= plane.shape[1] else 1):
            total = np.float32(0)
            for each in range(step + 1):
                total = fused(GAIN * RINGING[step - each], ends[at + each], total)
            outputs.append(fused(RINGING[step + 1], last, fused(-RINGING[step], earlier, total)))
    return np.transpose([first + (second + third) for first, second, third in outputs[6:]])


def down(plane):
    outputs = [np.zeros((3, plane.shape[1]), np.float32)] * 2
    for ends in ends_of(plane):
        outputs.append(fused(GAIN, ends, fused(D, outputs[-1], -outputs[-2])))
    return np.array([first + (second + third) for first, second, third in outputs[6:]])


def plain_sums(a, b):
    mean_a, mean_b, aa, bb, ab = (down(across(each)) for each in (a, b, a * a, b * b, a * b))
    spread = (aa - mean_a * mean_a) + (bb - mean_b * mean_b) + 0.0009
    ssim = 1 - (1 - (mean_a - mean_b) ** 2) * (2 * (ab - mean_a * mean_b) + 0.0009) / spread
    edges = (1 + np.float64(abs(b - mean_b))) / (1 + np.float64(abs(a - mean_a))) - 1
    maps = np.stack([ssim, edges, -edges]).clip(0)
    return np.hstack([(maps**power).sum(axis=(1, 2)) for power in (1, 4)])


def level_of(planes):
    level = blank(*planes.shape[1:], len(planes))
    level.planes[..., MARGIN : MARGIN + level.width] = planes
    return level


@given(st.integers(1, 100), st.integers(1, 100), st.sampled_from([1e-6, 0.05]))
@example(64, 64, 1e-6)
@example(65, 33, 1e-6)
def test_the_sums_equal_their_plain_twin_rounding_errors_and_all(height, width, error):
    """With the smaller error, SSIM's sum is nothing but the blur's rounding errors."""
    random = np.random.default_rng(height * width)
    a = np.float32(random.uniform(0.8, 0.82, (2, height, width)))
    bands = [np.s_[:, top : top + 32] for top in range(0, height, 32)]
    originals = [Original(level_of(a[band])) for band in bands]
    for _ in range(2):  # The second time, the original's blurs are known.
        b, totals = np.float32(a + random.normal(0, error, a.shape)), ErrorSums(height, width, 1)
        for band, original in zip(bands, originals, strict=True):
            totals.add(original, level_of(b[band]), np.array([1]), blank_workspace())
        assert totals.sums[0] == pytest.approx(plain_sums(a[1], b[1]), rel=1e-4, abs=1e-20)
