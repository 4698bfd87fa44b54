import os
import sys
import threading
import traceback

import pytest
from hypothesis import settings
from PIL import Image

from quantize.jit import kernel
from tests.pictures import SAMPLES, sample

# Seeded and quick. No deadline, because the first example may have to compile a kernel.
settings.register_profile("quantize", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quantize")

_PUBLIC_PARTS = ("api", "batch", "cli", "clustering", "result", "study")
_public_calls = {}


def _note_public_call(function, kinds):
    """Note a call to a kernel if the test came in by a way that users can take."""
    if (function, kinds) not in _public_calls:
        stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident])
        modules = [frame.f_globals.get("__name__", "") for frame, _ in stack]
        parts = [module.split(".")[1] for module in modules if module.startswith("quantize.")]
        if parts and parts[-1] in _PUBLIC_PARTS:
            _public_calls[function, kinds] = os.environ.get("PYTEST_CURRENT_TEST")


kernel.on_call = _note_public_call


@pytest.fixture
def public_calls():
    """Each kernel and kinds of arguments that the suite has reached as a user, and the first such test."""
    return dict(_public_calls)


def pytest_configure(config):
    # Many tests start Python, which would otherwise compile numpy and Pillow each time.
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None) and hasattr(config, "cache"):
        os.environ["PYTHONPYCACHEPREFIX"] = str(config.cache.mkdir("bytecode"))


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: "public_calls" in getattr(item, "fixturenames", ()))


@pytest.fixture
def progress_at_every_step(monkeypatch):
    for name in ("delay", "interval"):
        monkeypatch.setattr(f"quantize.show.progress._LogLines.{name}", 0)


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
