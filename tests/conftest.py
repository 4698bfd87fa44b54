import pytest
from hypothesis import settings
from PIL import Image

from tests.pictures import SAMPLES, sample

# Seeded and quick. No deadline, because the first example may have to compile a kernel.
settings.register_profile("quantize", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quantize")


def _sample(name, step):
    pixels = sample(name, step)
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
