"""A caller's PIL image is read as it now is, and left so."""

from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from quantize.io.read.reader import read
from tests.io.samples import SWAPPED, animated, assert_close, blocks, noise, pypng_file, saved

FRAMES = np.stack([np.roll(blocks(), 16 * step, axis=1) for step in range(3)])
FORMATS = ["GIF", "PNG", "WEBP", "AVIF"]
EDITS = {
    "paste": lambda image: image.paste(image.crop((16, 0, 32, 16))),
    "thumbnail": lambda image: image.thumbnail((24, 24)),
    "putalpha": lambda image: image.putalpha(100),
}


def opened(format, count=3, at=0):
    image = Image.open(BytesIO(animated(FRAMES[:count], format, duration=40)))
    image.seek(at)
    return image


def shown(image):
    return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


@pytest.mark.parametrize("format", [*FORMATS, "TIFF"])
@pytest.mark.parametrize(("count", "at"), [(1, 0), (3, 0), (3, 2)])
@pytest.mark.parametrize("edit", EDITS)
def test_edits_are_read_and_kept(format, count, at, edit):
    image = opened(format, count, at)
    EDITS[edit](image)
    edited = shown(image)
    for frame, warnings in [(None, count > 1), (at, 0)]:
        picture = read(image, frame=frame)
        assert_close(picture.pixels[..., :3], edited[None, ..., :3])
        assert picture.pixels[..., 3:].tobytes() == edited[..., 3:].tobytes().strip(b"\xff")
        assert len(picture.warnings) == warnings
    if count > 1:
        assert_close(read(image, frame=1).pixels, FRAMES[1:2], within=3)
    assert image.tell() == at
    assert_close(shown(image), edited)


@pytest.mark.parametrize("format", [*FORMATS, "TIFF", "MPO"])
@pytest.mark.parametrize("frame", [None, 0, 2])
def test_the_caller_can_go_on_to_the_next_frame(format, frame):
    image, untouched = opened(format), opened(format)
    for index in range(3):
        image.seek(index)
        untouched.seek(index)
        read(image, frame=frame)
        assert_close(shown(image), shown(untouched))


def test_a_changed_palette_is_an_edit():
    image = opened("GIF")
    image.putpalette([1, 2, 3] * 256)
    assert_close(read(image).pixels, np.broadcast_to([1, 2, 3], (1, 32, 48, 3)))


@pytest.mark.parametrize("format", FORMATS)
def test_changed_metadata_applies_to_the_whole_animation(format):
    image = opened(format)
    image.info.update(icc_profile=SWAPPED, dpi=(300, 300), loop=4)
    image.getexif()[0x0112] = 3
    picture = read(image)
    assert_close(picture.pixels, FRAMES[:, ::-1, ::-1], within=3)
    assert (picture.tags.icc_profile, picture.tags.dpi) == (SWAPPED, (300, 300))
    assert picture.tags.plays == (5 if format == "GIF" else 4)


@pytest.mark.parametrize("depth", [8, 16])
def test_a_colour_key_set_before_loading_is_applied(depth):
    samples = noise(4, 4, 3).astype(np.uint16) << depth - 8
    file = pypng_file(samples, greyscale=False, bitdepth=depth, transparent=samples[0, 0].tolist())
    image = Image.open(BytesIO(file))
    image.info["transparency"] = tuple(samples[1, 2].tolist())
    assert np.argwhere(read(image).pixels[0, ..., 3] == 0).tolist() == [[1, 2]]


@pytest.mark.parametrize("format", [*FORMATS, "JPEG"])
def test_threads_can_share_an_image_that_is_not_loaded(format):
    frames = noise(3, 200, 200, 3)
    file = saved(frames[0], format) if format == "JPEG" else animated(frames, format)
    expected = read(BytesIO(file)).pixels
    with ThreadPoolExecutor(4) as pool:
        for picture in pool.map(read, [Image.open(BytesIO(file))] * 8):
            assert_close(picture.pixels, expected)
