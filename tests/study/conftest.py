from pathlib import Path

import numpy as np
import pytest
from PIL import Image

SAMPLES = Path(__file__).parents[2] / "sample_images"


def _sample(name, step):
    with Image.open(SAMPLES / name) as image:
        pixels = np.array(image)[::step, ::step].copy()
    pixels.flags.writeable = False
    return pixels


@pytest.fixture(scope="session")
def photo():
    """150×100, opaque."""
    return _sample("coffee.png", 4)


@pytest.fixture(scope="session")
def bubbles():
    """120×90, with clear, translucent and opaque pixels."""
    return _sample("bubbles.png", 4)


@pytest.fixture(scope="session")
def wide_gamut():
    """A small piece of a photograph whose profile is Adobe RGB."""
    with Image.open(SAMPLES / "rocket.jpg") as image:
        return image.reduce(5)


@pytest.fixture
def animation(tmp_path, photo):
    """The path of three frames, the first of them `photo`."""
    first, *others = (Image.fromarray(frame) for frame in (photo, photo[..., ::-1], 255 - photo))
    first.save(tmp_path / "moving.png", save_all=True, append_images=others, duration=50)
    return tmp_path / "moving.png"
