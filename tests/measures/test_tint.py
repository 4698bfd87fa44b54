import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.color import deltaE_ciede94, rgb2lab

from quantize.measures.tint import LEAST_SHIFT, shifts_between, tint_shifts
from tests import naive

TO_TINT = np.array([[0.372, -0.570, 0.198], [0.131, 0.407, -0.538]]).T


def plain_tints(colours):
    colours = naive.rgba(colours).astype(float)
    return colours[..., :3] @ TO_TINT * colours[..., 3:] / 255


def plain_shift(before, after):
    before, after = before @ [1, 1j], after @ [1, 1j]
    weaker, turn = np.minimum(abs(before), abs(after)), np.angle(after) - np.angle(before)
    in_chroma, in_hue = abs(after) - abs(before), 2 * np.sqrt(abs(before * after)) * np.sin(turn / 2)
    return np.hypot(in_chroma / (1 + 0.045 * weaker), in_hue / (1 + 0.015 * weaker))


def patch_means(tints):
    padded = np.pad(tints, ((2, 0), (0, 2), (0, 0)))
    return np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (0, 1)).mean(axis=(3, 4))


@given(
    st.integers(0, 999), st.sampled_from([3, 4]), st.integers(1, 6), st.sampled_from([1, 2, 31, 32, 33, 70])
)
def test_it_equals_its_plain_twin(seed, channels, height, width):
    random = np.random.default_rng(seed)
    pixels = random.integers(0, 256, (height, width, channels), np.uint8)
    palette = random.integers(0, 256, (5, channels), np.uint8)
    indices = random.integers(0, 5, (height, width), np.uint8)
    expected = plain_shift(patch_means(plain_tints(pixels)), patch_means(plain_tints(palette[indices])))
    found = tint_shifts(pixels, indices, palette)
    assert ((abs(found + 0.5 - expected) < 0.501) | ((found == 0) & (expected < LEAST_SHIFT + 0.001))).all()


def test_shifts_between_entries_equal_their_plain_twin():
    random = np.random.default_rng(0)
    palette, others = random.integers(0, 256, (9, 4), np.uint8), random.integers(0, 9, (9, 5), np.uint8)
    tints = plain_tints(palette[None])[0]
    assert shifts_between(palette, others) == pytest.approx(
        plain_shift(tints[:, None], tints[others]), abs=1e-3
    )


@pytest.mark.parametrize("colour", [(148, 120, 120), (115, 140, 120), (120, 125, 150), (140, 135, 105)])
def test_from_grey_a_shift_is_about_the_chroma_in_cielab(colour):
    palette = np.array([(128, 128, 128), colour], np.uint8)
    chroma = np.hypot(*rgb2lab(palette)[1, 1:])
    assert shifts_between(palette, np.array([[1], [0]], np.uint8)) == pytest.approx(chroma, rel=0.06)


def test_a_change_of_hue_counts_about_as_in_cie94():
    palette = np.array([(170, 95, 100), (150, 110, 65)], np.uint8)  # a red and a brown of one lightness
    expected = deltaE_ciede94(*rgb2lab(palette))
    assert shifts_between(palette, np.array([[1], [0]], np.uint8)) == pytest.approx(expected, rel=0.2)
