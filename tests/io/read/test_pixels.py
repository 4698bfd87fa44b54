"""Samples of every depth and layout come out as the 8-bit values they stand for."""

import struct
import zlib
from io import BytesIO

import numpy as np
import png
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from quantize.errors import InputError
from quantize.io import strips
from quantize.io.read.decoders import png_rows
from quantize.io.read.reader import read
from tests.io.samples import as_rgb, assert_close, blocks, noise, pypng_file, read_bytes, saved, still


@pytest.fixture(autouse=True, scope="module")
def tiny_strips():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strips, "STRIP_PIXELS", 40)
        yield


def levels(samples, top):
    return np.rint(samples * (255 / top)).astype(np.uint8)


@pytest.mark.parametrize(
    ("format", "name"),
    [(f, f.lower()) for f in ("PNG", "JPEG", "WEBP", "GIF", "TIFF", "BMP", "AVIF")]
    + [("PPM", "pnm"), ("HEIF", "heic")],
)
def test_formats_are_recognised_by_content(format, name, tmp_path):
    path = tmp_path / "Ünï 写真.txt"
    path.write_bytes(saved(blocks(), format))
    picture = read(path)
    assert_close(picture.pixels[0], blocks(), within=3)
    assert (picture.name, picture.file_format, picture.file_size) == (str(path), name, path.stat().st_size)
    assert picture.pixels.flags.c_contiguous
    assert (picture.warnings, picture.tags.icc_profile, picture.tags.durations) == ((), None, ())


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(("channels", "depth"), [(1, 1), (1, 2), (1, 4), (1, 8), (1, 16), (3, 8), (3, 16)])
def test_a_png_colour_key_clears_exactly_its_colour(channels, depth, interlace):
    top = 2**depth - 1
    samples = noise(9, 11, channels, top=top, dtype=np.uint16)
    key = samples[0, 0] = 1
    samples[0, 1] = 0  # differs from the key in the lowest bit only
    file = pypng_file(
        samples, greyscale=channels == 1, bitdepth=depth, transparent=(key,) * channels, interlace=interlace
    )
    for source in (BytesIO(file), Image.open(BytesIO(file))):
        got = read(source).pixels[0]
        assert_close(got[..., 3], np.where((samples == key).all(axis=2), 0, 255))
        assert_close(got[..., :3], np.broadcast_to(levels(samples, top), (9, 11, 3)), within=depth == 16)


@pytest.mark.parametrize("channels", [2, 4])
def test_sixteen_bit_png_alpha_is_scaled(channels):
    samples = noise(5, 7, channels)
    file = pypng_file(samples.astype(np.uint16) * 257, greyscale=channels == 2, alpha=True, bitdepth=16)
    assert_close(still(file), samples[..., [0, 0, 0, 1] if channels == 2 else slice(None)])


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.integers(0, 4), min_size=1, max_size=6),
    st.integers(1, 40),
    st.sampled_from([3, 4]),
    st.sampled_from([3, 255]),
)
def test_png_rows_are_unfiltered_as_pillow_does_it(kinds, width, channels, top):
    rows = np.column_stack([np.uint8(kinds), noise(len(kinds), width * channels, top=top)])
    expected = Image.frombytes(
        "RGBA"[:channels], (width, len(kinds)), zlib.compress(rows), "zip", "RGBA"[:channels]
    )
    got = png_rows.true_colour_strips([zlib.compress(rows)], (width, len(kinds)), channels)
    assert np.array_equal(np.concatenate(list(got)), expected)


def test_a_png_row_with_an_unknown_filter_is_an_error():
    rows = zlib.compress(bytes([5, 1, 2, 3]))
    file = BytesIO()
    png.write_chunks(
        file, [(b"IHDR", struct.pack(">2I5B", 1, 1, 8, 2, 0, 0, 0)), (b"IDAT", rows), (b"IEND", b"")]
    )
    with pytest.raises(InputError, match="damaged"):
        still(file.getvalue())


def test_a_streamed_png_whose_last_rows_look_unwritten_is_read(monkeypatch):
    monkeypatch.setattr(png_rows, "MOST_BYTES_AT_ONCE", 0)
    grey = np.full((4, 4), 0x5B, np.uint8)
    assert_close(still(saved(grey, "PNG")), as_rgb(grey))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 65535), st.sampled_from([1, 3]), st.booleans())
def test_pnm_is_scaled_by_its_maxval(top, channels, plain):
    samples = noise(6, 9, channels, top=top, dtype=np.uint16)
    magic = (2 if channels == 1 else 3) + (0 if plain else 3)
    binary = samples.astype(">u2" if top > 255 else "u1").tobytes()
    body = " ".join(map(str, samples.ravel())).encode() if plain else binary
    got = still(f"P{magic}\n# a comment 1 2\n9 6\n{top}\n".encode() + body)
    assert_close(got, np.broadcast_to(samples * (255 / top), (6, 9, 3)), within=0.51)


def test_pam_keeps_alpha_and_pfm_is_bottom_up():
    rgba = noise(4, 5, 4)
    header = b"P7\nWIDTH 5\nHEIGHT 4\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n"
    assert_close(still(header + rgba.tobytes()), rgba)
    assert_close(still(b"PF\n5 4\n-1.0\n" + (rgba[::-1, :, :3] / 255).astype("<f4").tobytes()), rgba[..., :3])


def test_a_black_and_white_bmp_may_be_eight_bits_deep():
    indices = noise(5, 9, top=1)
    image = Image.fromarray(indices)
    image.putpalette([0, 0, 0, 255, 255, 255])
    assert_close(still(saved(image, "BMP")), as_rgb(indices * 255))


@pytest.mark.parametrize("inside", ["png", "bmp"])
def test_an_icon_gives_its_largest_picture(inside):
    rgba = noise(32, 32, 4)
    picture = read_bytes(saved(rgba, "ICO", sizes=[(16, 16), (32, 32)], bitmap_format=inside))
    assert_close(picture.pixels, rgba[None])


@pytest.mark.parametrize("format", ["PNG", "WEBP", "TIFF"])
def test_opaque_alpha_is_dropped(format):
    rgba = noise(20, 9, 4)
    rgba[..., 3] = 255
    assert_close(still(saved(rgba, format)), rgba[..., :3])
    rgba[-1, -1, 3] = 254
    assert_close(still(saved(rgba, format)), rgba)


@pytest.mark.parametrize("mode", Image.MODES)
def test_every_pil_mode_is_read(mode):
    grey = np.array([[0, 255, 255], [255, 0, 0]], np.uint8)
    if mode.startswith("I;16"):
        image = Image.frombytes(mode, (3, 2), (grey.astype(np.uint16) * 257).tobytes())
    else:
        steps = {"La": ["LA"], "RGBa": ["RGBA"], "LAB": ["RGB"]}.get(mode, [])
        image = Image.fromarray(grey)
        for step in [*steps, mode]:
            image = image.convert(step)
    before = image.tobytes()
    assert_close(read(image).pixels[0], as_rgb(grey), within=2)
    assert (image.mode, image.tobytes()) == (mode, before)


def test_premultiplied_pil_images_become_straight():
    assert read(Image.new("RGBa", (1, 1), (51, 0, 17, 51))).pixels.ravel().tolist() == [255, 0, 85, 51]
    assert read(Image.new("La", (1, 1), (17, 51))).pixels.ravel().tolist() == [85, 85, 85, 51]


@pytest.mark.parametrize(
    ("values", "dtype", "expected", "warns"),
    [
        ([0, 0.2, 0.6], np.float32, [0, 51, 153], False),
        ([np.nan, np.inf, 0.2], np.float32, [0, 255, 51], False),
        ([0, 1, 5], np.float32, [0, 51, 255], True),
        ([-1, -0.6, 1], np.float32, [0, 51, 255], True),
        ([0, 51, 200], np.float32, [0, 51, 200], True),
        ([0, 51, 200], np.int32, [0, 51, 200], False),
        ([0, 51 * 257, 200 * 257], np.int32, [0, 51, 200], False),
        ([0, 2**31 // 5, 2**31 - 1], np.int32, [0, 51, 255], False),
        ([-100, 0, 400], np.int32, [0, 51, 255], True),
    ],
)
def test_wide_samples_are_scaled_not_clipped(values, dtype, expected, warns):
    image = Image.fromarray(np.array([values], dtype))
    for picture in (read(image), read_bytes(saved(image, "TIFF"))):
        assert picture.pixels[0, 0, :, 0].tolist() == expected
        assert bool(picture.warnings) == warns


def test_a_contiguous_rgb_array_is_not_copied():
    rgb = noise(4, 5, 3)
    assert np.shares_memory(read(rgb).pixels, rgb)
    assert rgb.flags.writeable


@pytest.mark.parametrize("channels", [0, [0], [0, 3], [0, 1, 2], [0, 1, 2, 3]])
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257), np.float32(1 / 255), 1 / 255])
def test_arrays_may_be_strided_and_read_only(channels, scale):
    rgba = noise(12, 7, 4)
    array = np.asfortranarray(rgba[..., channels] * scale)[::-1]
    array.flags.writeable = False
    expected = {1: [0, 0, 0], 2: [0, 0, 0, 3]}.get(np.size(channels), channels)
    assert_close(read(array).pixels[0], rgba[::-1][..., expected])


def test_bool_and_big_endian_arrays():
    assert read(np.array([[True, False]])).pixels[0, 0, :, 0].tolist() == [255, 0]
    assert read(np.frombuffer(struct.pack(">H", 0x3300), ">u2").reshape(1, 1)).pixels.max() == 51


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(5, np.uint8), "shape"),
        (np.zeros((3, 8, 8), np.uint8), "shape"),
        (np.zeros((0, 8, 3), np.uint8), "no pixels"),
        (np.zeros((2, 2), np.int64), "int64"),
        (np.full((2, 2), 200.0), "0–1"),
        (np.full((2, 2), np.nan), "NaN"),
    ],
)
def test_unusable_arrays_are_refused(array, cause):
    with pytest.raises(InputError, match=f"^array: .*{cause}"):
        read(array)
