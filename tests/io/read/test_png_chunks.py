"""Which of a PNG's chunks count, and which reach the output."""

import struct
import zlib
from io import BytesIO

import numpy as np
import pytest

import quantize
from tests.io.samples import SWAPPED, chunk, chunks_in, read_bytes, saved, still, with_chunk

BROWN = [128, 64, 32]
PLAIN = saved(np.full((2, 4, 3), BROWN, np.uint8), "PNG")
PROFILE = b"iCCP", b"x\0\0" + zlib.compress(SWAPPED)
ASPECT = b"pHYs", struct.pack(">IIB", 2, 1, 0)


def rewritten(file, format="png", **options):
    return quantize.quantize(BytesIO(file), **options).to_bytes(format)


@pytest.mark.parametrize(
    "late",
    [
        (b"gAMA", struct.pack(">I", 100_000)),
        (b"cICP", bytes([9, 8, 0, 1])),
        PROFILE,
        (b"tRNS", b"\0\x80\0@\0 "),
    ],
)
def test_a_colour_chunk_after_the_pixels_is_ignored(late):
    picture = read_bytes(PLAIN[:-12] + chunk(*late) + PLAIN[-12:], srgb=True)
    assert picture.pixels[0, 0, 0].tolist() == BROWN
    assert picture.warnings == (
        f"input: its {late[0].decode()} chunk comes after the pixels and was ignored",
    )


@pytest.mark.parametrize(
    "kept",
    [(b"cICP", bytes([primaries, 13, 0, 1])) for primaries in (1, 2, *range(4, 13), 22)]
    + [(b"cICP", bytes([1, transfer, 0, 0])) for transfer in (1, 2, *range(4, 19))]
    + [(b"mDCV", bytes(range(24))), (b"cLLI", bytes(range(8))), ASPECT],
)
def test_a_valid_chunk_goes_from_png_to_png(kept):
    file = with_chunk(PLAIN, *kept)
    assert chunks_in(rewritten(file))[kept[0]] == kept[1]
    assert read_bytes(file, srgb=True).warnings == ()


@pytest.mark.parametrize("codes", [(3, 13, 0, 1), (1, 0, 0, 1), (1, 13, 1, 1), (1, 13, 0, 2)])
def test_invalid_code_points_are_dropped_with_a_warning(codes):
    picture = read_bytes(with_chunk(PLAIN, b"cICP", bytes(codes)))
    assert (picture.tags.png_chunks, len(picture.warnings)) == ((), 1)


def test_the_shape_of_a_pixel_turns_with_the_picture_and_outlives_conversion():
    file = with_chunk(
        with_chunk(PLAIN, *ASPECT), b"eXIf", b"II*\0\x08\0\0\0\1\0\x12\1\3\0\1\0\0\0\6" + bytes(7)
    )
    assert chunks_in(rewritten(file, palette="red,blue"))[b"pHYs"] == struct.pack(">IIB", 1, 2, 0)


def test_only_an_unknown_chunk_that_is_critical_is_mentioned():
    (warning,) = read_bytes(with_chunk(with_chunk(PLAIN, b"ZZZz", b""), b"yYYy", b"")).warnings
    assert "critical ZZZz chunk is unknown" in warning


@pytest.mark.parametrize("transfer", [13, 8])
@pytest.mark.parametrize("format", ["webp", "tiff", "gif", "pil"])
def test_code_points_overrule_a_profile_in_every_output(format, transfer):
    coded = with_chunk(PLAIN, b"cICP", bytes([1, transfer, 0, 1]))
    both = with_chunk(coded, *PROFILE)
    if format == "pil":
        outputs = [saved(quantize.quantize(BytesIO(both)).to_pil(), "PNG")]
    else:
        outputs = [rewritten(both, format), quantize.quantize(BytesIO(both), format=format).to_bytes()]
    for output in outputs:
        assert still(output, srgb=True).tolist() == still(coded, srgb=True).tolist()
