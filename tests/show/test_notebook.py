"""Results and palettes in a notebook."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize.io.read.reader import read

SAMPLES = Path(__file__).parents[2] / "sample_images"


def picture_in(html):
    return Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)', html)[1])))


def swatches_in(html):
    return re.findall(r"background:(#\w+)", html)


@pytest.mark.parametrize(("name", "mode"), [("coffee.png", "RGB"), ("bubbles.png", "RGBA")])
def test_a_result_shows_its_exact_picture_swatches_and_figures(name, mode):
    result = quantize.quantize(SAMPLES / name, 8)
    html = result._repr_html_()
    assert "encode" not in result.timings
    np.testing.assert_array_equal(picture_in(html).convert(mode), result.to_array())
    assert swatches_in(html) == result.palette.hex
    assert f"8 colours · RMSE {result.rmse:.2f} · PSNR {result.psnr:.2f} dB" in html


@pytest.mark.parametrize("channels", [3, 4])
def test_a_large_result_does_not_bloat_the_notebook(channels):
    noise = np.random.default_rng(0).integers(0, 256, (640, 900, channels), np.uint8)
    html = quantize.quantize(noise, 256, effort="fast")._repr_html_()
    assert len(html) < 500_000
    assert picture_in(html).width == 640
    assert "900×640" in html
    assert "preview" in html


def test_a_sprite_is_enlarged_unsmoothed():
    html = quantize.quantize(np.eye(10, dtype=bool))._repr_html_()
    assert 'width="120"' in html
    assert "pixelated" in html
    assert "exact" in html


def test_swatches_look_as_the_profile_says():
    result = quantize.quantize(SAMPLES / "rocket.jpg", 4)
    seen = np.unique(read(result.to_pil(), srgb=True).pixels.reshape(-1, 3), axis=0)
    assert (
        sorted(swatches_in(result._repr_html_())) == quantize.Palette(seen).hex != sorted(result.palette.hex)
    )


def test_a_name_stays_text():
    image = Image.new("RGB", (2, 2))
    image.filename = '"><b>\udcff.png'
    assert r'alt="&quot;&gt;&lt;b&gt;\udcff.png"' in quantize.quantize(image)._repr_html_()


def test_a_palette_shows_its_colours_and_their_shares():
    assert swatches_in(quantize.read_palette("red,#00ff0080")._repr_html_()) == ["#ff0000", "#00ff0080"]
    assert "#ffffff<br>25.0%" in quantize.build_palette(np.eye(4, dtype=bool), 2)._repr_html_()
