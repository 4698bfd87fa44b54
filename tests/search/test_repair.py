"""Loss is undone where it has done damage, and only there."""

import numpy as np
import pytest

from quantize.options.checking import settings_of
from quantize.picture import Picture
from quantize.stages import repair
from quantize.stages.analysis import analyse
from quantize.stages.mapping import indices_of
from quantize.stages.rendering import fitted_palette

GREY, NEARLY_GREY, DARK, GREEN = (150,) * 3, (153,) * 3, (90,) * 3, (30, 160, 120)


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize(
    ("colour", "place", "is_restored"),
    [
        (DARK, np.s_[30], True),  # a line
        (DARK, np.s_[30:37, 30:37], True),  # a solid colour
        (GREEN, np.s_[30:32, 30:32], True),  # a marker
        (GREEN, np.s_[:2, -2:], True),
        (GREEN, np.s_[-2:, :2], True),
        (NEARLY_GREY, np.s_[30:37, 30:37], False),
        (DARK, np.s_[30:32, 30:32], False),  # The score sees to lightness.
    ],
)
def test_what_was_painted_grey(monkeypatch, channels, colour, place, is_restored):
    monkeypatch.setattr(repair, "_BAND_PIXELS", 28 * 70)  # Two bands meet at row 31.
    pixels = np.full((60, 70, channels), 255, np.uint8)
    pixels[10, :, :3], pixels[..., :3][place] = GREY, colour
    plan = settings_of({"preset": "photo", "dither": "none"}).plan()
    analysis = analyse(Picture(pixels[None]), plan, 1)
    fitted = fitted_palette(analysis, plan)
    nearest = indices_of(analysis, fitted, plan)
    lossy = nearest.copy()
    lossy[0][place], lossy[0, 50, 50] = (nearest[0, 10, 0],) * 2
    expected = lossy.copy()
    if is_restored:
        expected[0][place] = nearest[0][place]
    repair.repair(analysis, fitted, lossy)
    assert np.array_equal(lossy, expected)
