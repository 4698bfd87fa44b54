"""A picture says when a file written from it could not stand in for its input."""

from io import BytesIO

import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.io.samples import animated, masked_bmp, noise, pypng_file, read_bytes, saved, with_chunk

FRAMES = noise(3, 8, 8, 3)


def tiff(samples, **options):
    tifffile.imwrite(file := BytesIO(), samples, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    ("reason", "file"),
    {
        "3 pages": animated(FRAMES, "TIFF"),
        "default image": animated(FRAMES, "PNG", default_image=True),
        "further pictures": animated(FRAMES, "MPO"),
        "16 bits": pypng_file(FRAMES[0], greyscale=False, bitdepth=16),
        "32 bits": tiff(np.zeros((4, 4), np.float32)),
        "10 bits": masked_bmp(noise(2, 2), 32, (0x3FF00000, 0xFFC00, 0x3FF)),
        "CMYK": saved(Image.new("CMYK", (4, 4)), "TIFF"),
        "Lab": saved(Image.new("LAB", (4, 4)), "TIFF"),
        "channels": tiff(noise(4, 4, 5), photometric="rgb", planarconfig="contig", extrasamples=[2, 0]),
        "map coordinates": tiff(noise(4, 4), extratags=[(33550, "d", 3, (1, 1, 0))]),
        "critical chunk": with_chunk(saved(FRAMES[0], "PNG"), b"ZZZz", b""),
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_reason_is_given(reason, file):
    assert reason in read_bytes(file).left_out


@pytest.mark.parametrize("format", ["PNG", "GIF", "WEBP"])
def test_an_animation_is_whole_unless_a_frame_is_picked(format):
    assert read_bytes(animated(FRAMES, format)).left_out is None
    assert "3 frames" in read_bytes(animated(FRAMES, format), frame=1).left_out


@pytest.mark.parametrize("format", ["PNG", "GIF", "WEBP", "BMP", "TIFF"])
def test_a_plain_still_is_whole(format):
    assert read_bytes(saved(noise(8, 8, 4), format), frame=0).left_out is None
