"""An indexed input's own palette and indices."""

from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from quantize.io.colour.flatten import flattened
from quantize.io.formats import FORMATS
from quantize.io.read.reader import read
from quantize.io.write.conform import conform_picture
from tests.io.samples import SWAPPED, animated, assert_close, exif, noise, read_bytes, saved

PALETTE = noise(16, 3)
PALETTE[5] = PALETTE[2]
INDICES = noise(6, 9, top=12)  # so the last three entries are unused


def image_of(indices=INDICES, palette=PALETTE):
    image = Image.fromarray(indices)
    image.putpalette(palette.tobytes())
    return image


def own(image, format, **options):
    return read_bytes(saved(image, format, optimize=False, **options), keep_indices=True).indexed


@pytest.mark.parametrize("format", ["PNG", "GIF", "BMP", "TIFF", None])
@pytest.mark.parametrize("palette", [PALETTE, np.arange(16, dtype=np.uint8).repeat(3).reshape(16, 3)])
def test_order_twins_and_unused_entries_are_kept(format, palette):
    image = image_of(palette=palette)
    indexed = own(image, format) if format else read(image, keep_indices=True).indexed
    assert_close(indexed.indices, INDICES[None])
    assert_close(indexed.palette[: 16 if format == "TIFF" else None], palette)


@pytest.mark.parametrize(
    ("format", "transparency", "alphas"),
    [("PNG", b"\xff\0\x80\0", [255, 0, 128, 0]), ("GIF", 2, [255, 255, 0, 255])],
)
def test_alphas_are_kept_with_the_colours_under_them(format, transparency, alphas):
    indexed = own(image_of(), format, transparency=transparency)
    assert_close(indexed.palette, np.column_stack([PALETTE, alphas + [255] * 12]))
    assert_close(indexed.indices, INDICES[None])


def test_it_is_turned_and_converted_like_the_pixels():
    file = saved(image_of(), "PNG", exif=exif(6), icc_profile=SWAPPED, transparency=b"\x20\xa0")
    converted = read_bytes(file, keep_indices=True, srgb=True)
    for picture in (converted, conform_picture(read_bytes(file, keep_indices=True), FORMATS["gif"])):
        assert_close(picture.indexed.indices[0], np.rot90(INDICES, -1))
        assert_close(picture.indexed.palette[:, :3], PALETTE[:, ::-1], within=1)
        assert_close(picture.indexed.palette[picture.indexed.indices], picture.pixels)


def test_it_is_flattened_like_the_pixels():
    file = saved(image_of(), "PNG", transparency=b"\0\x80")
    picture = flattened(read_bytes(file, keep_indices=True), (9, 99, 199))
    assert picture.indexed.palette[0].tolist() == [9, 99, 199]
    assert_close(picture.indexed.palette[picture.indexed.indices], picture.pixels)


@pytest.mark.parametrize("format", ["GIF", "PNG"])
def test_an_animation_with_one_palette_has_indices(format):
    frames = np.stack([INDICES] * 3)
    frames[1, 2:4, 3:6], frames[2, 0, 0] = 13, 14
    first, *rest = map(image_of, frames)
    file = saved(first, format, save_all=True, append_images=rest, optimize=False, duration=100)
    for source in (BytesIO(file), Image.open(BytesIO(file))):
        assert_close(read(source, keep_indices=True).indexed.indices, frames)
    assert_close(read_bytes(file, keep_indices=True, fps=20).indexed.indices, frames.repeat(2, axis=0))


def test_an_index_that_only_means_unchanged_is_not_clear():
    def dot(left, control=b""):
        return control + b"," + bytes([left, 0, 0, 0, 1, 0, 1, 0, 0]) + b"\x02\x02\x44\x01\0"

    file = b"GIF89a\1\0\1\0\x80\0\0\1\2\3\4\5\6" + dot(0) + dot(0, b"!\xf9\x04\5\0\0\0\0") + b";"
    indexed = read_bytes(file, keep_indices=True).indexed
    assert (indexed.palette.tolist(), indexed.indices.ravel().tolist()) == ([[1, 2, 3], [4, 5, 6]], [0, 0])


def test_there_is_none_unless_one_palette_gives_the_pixels():
    file = saved(image_of(), "PNG")
    first, second = image_of(), image_of(INDICES[::-1].copy())
    blended = saved(first, "PNG", save_all=True, append_images=[second], blend=1, transparency=b"\x80" * 16)
    assert read_bytes(file).indexed is None
    assert read_bytes(file, keep_indices=True, resize=(4, 4)).indexed is None
    assert read_bytes(file, keep_indices=True, resize=(40, 40)).indexed is not None
    for other in (saved(noise(4, 4, 3), "PNG"), animated(noise(2, 4, 4, 3), "GIF"), blended):
        assert read_bytes(other, keep_indices=True).indexed is None
