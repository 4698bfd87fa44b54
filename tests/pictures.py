"""Pictures that many tests share."""

from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from PIL import Image

SAMPLES = Path(__file__).parent.parent / "sample_images"


def sample(name="coffee.png", step=4):
    with Image.open(SAMPLES / name) as image:
        return np.array(image)[::step, ::step].copy()


def ramp(low=0, high=255, width=256, height=64):
    row = np.linspace(low, high, width).round().astype(np.uint8)
    return np.tile(row[None, :, None], (height, 1, 3))


@st.composite
def small_images(draw, channels=(3, 4)):
    """Noise of a drawn size and contrast; with four channels, a mix of clear, translucent and opaque."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, 24)), draw(st.integers(1, 24))
    spread = draw(st.sampled_from([2, 6, 40, 256]))
    pixels = rng.integers(0, spread, (*shape, 3)) + rng.integers(0, 257 - spread, 3)
    if draw(st.sampled_from(channels)) == 4:
        pixels = np.dstack([pixels, rng.integers(-100, 400, shape).clip(0, 255)])
    return pixels.astype(np.uint8)
