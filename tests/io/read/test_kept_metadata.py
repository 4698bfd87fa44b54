"""EXIF, XMP and text, from every format that has them into every one that can hold them."""

from io import BytesIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from quantize.io.formats import FORMATS
from quantize.io.read.reader import read
from quantize.io.tiff_layout import exif_block
from quantize.io.write.writer import encode
from quantize.picture import Indexed
from tests.io.samples import blocks, chunks_in, read_bytes, saved, with_chunk

ARTIST, COPYRIGHT, CAMERA, GPS, EXPOSURE, ACROSS, DOWN = 315, 33432, 0x8769, 0x8825, 33434, 40962, 40963
XMP = (
    '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description tiff:Orientation="%d"><dc:rights>© Ünï</dc:rights>'
    "<exif:PixelXDimension>%d</exif:PixelXDimension>%s</rdf:Description></x:xmpmeta>"
)
STORED_XMP = (XMP % (6, 48, "<xmp:Thumbnails><rdf:Alt>old</rdf:Alt></xmp:Thumbnails>")).encode()


def camera_exif():
    fields = Image.Exif()
    fields.update({274: 6, ARTIST: "Someone", COPYRIGHT: "## 2020"})
    fields[CAMERA], fields[GPS] = {EXPOSURE: 0.25, ACROSS: 48, DOWN: 32}, {1: "N", 2: (1.0, 2.0, 3.0)}
    return fields.tobytes()


def photo(format):
    def in_utf8(data):  # which Pillow would not write
        return data.replace(b"## 2020", "© 2020".encode())

    if format == "PNG":
        texts = PngImagePlugin.PngInfo()
        texts.add_itxt("XML:com.adobe.xmp", STORED_XMP.decode(), zip=True)
        return with_chunk(saved(blocks(), format, pnginfo=texts), b"eXIf", in_utf8(camera_exif()[6:]))
    if format == "TIFF":
        fields = Image.Exif()
        fields.load(camera_exif())
        fields[700] = STORED_XMP
        return in_utf8(saved(blocks(), format, exif=fields))
    return in_utf8(saved(blocks(), format, exif=camera_exif(), xmp=STORED_XMP))


def written(picture, format, frames=1):
    indices = np.zeros((frames, *picture.pixels.shape[1:3]), np.uint8)
    return encode(Indexed(indices, np.zeros((1, 3), np.uint8), picture.tags), FORMATS[format])


@pytest.mark.parametrize("source", ["JPEG", "PNG", "WEBP", "TIFF", "AVIF", "HEIF"])
@pytest.mark.parametrize("output", ["png", "webp", "tiff"])
def test_exif_and_xmp_arrive_true_of_the_new_picture(source, output):
    file = written(read_bytes(photo(source), keep_metadata=True, resize=(24, 24)), output)
    image = Image.open(BytesIO(file))
    fields = image.getexif()
    assert (image.size, fields.get(274, 1), fields[ARTIST]) == ((16, 24), 1, "Someone")
    assert fields.get_ifd(CAMERA) == {EXPOSURE: 0.25, ACROSS: 16, DOWN: 24}
    assert fields.get_ifd(GPS) == {1: "N", 2: (1, 2, 3)}
    assert "© 2020".encode() in file or source == "AVIF"  # whose EXIF Pillow rewrites to turn it
    upright = b'tiff:Orientation="1"'  # which pillow-heif removes
    assert image.info["xmp"].replace(upright, b"") == (XMP % (1, 16, "")).encode().replace(upright, b"")


@pytest.mark.parametrize("source", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_nothing_is_kept_unasked(source):
    tags = read_bytes(photo(source)).tags
    assert (tags.exif, tags.xmp, tags.texts) == (None, None, ())


def test_the_thumbnail_is_dropped():
    first = exif_block({ARTIST: b"abc"})
    second = b"\1\0\1\2\4\0\1\0\0\0\x2c\0\0\0" + bytes(4) + b"\xff\xd8thumbnail"
    file = saved(blocks(), "JPEG", exif=b"Exif\0\0" + first[:-4] + bytes([len(first), 0, 0, 0]) + second)
    assert read_bytes(file, keep_metadata=True).tags.exif == first


@pytest.mark.parametrize("source", ["JPEG", "TIFF"])
def test_a_pil_image_gives_its_exif_as_edited(source):
    image = Image.open(BytesIO(photo(source)))
    image.load()
    del image.getexif()[GPS]
    fields = Image.Exif()
    fields.load(read(image, keep_metadata=True).tags.exif)
    assert (fields[ARTIST], fields.get_ifd(CAMERA)[EXPOSURE], GPS in fields) == ("Someone", 0.25, False)


def with_texts():
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Copyright", "© Someone")
    texts.add_text("Comment", "long " * 99, zip=True)
    texts.add_itxt("Title", "海", lang="ja")
    return saved(blocks(), "PNG", pnginfo=texts)


def test_png_text_is_kept_as_it_is():
    before, after = (
        chunks_in(with_texts()),
        chunks_in(written(read_bytes(with_texts(), keep_metadata=True), "png")),
    )
    assert all(after[kind] == before[kind] for kind in (b"tEXt", b"zTXt", b"iTXt"))
    image = Image.open(BytesIO(with_texts()))
    assert Image.open(BytesIO(written(read(image, keep_metadata=True), "png"))).text == image.text


@pytest.mark.parametrize("output", ["webp", "tiff"])
def test_png_text_goes_into_exif_where_there_is_nothing_else(output):
    file = written(read_bytes(with_texts(), keep_metadata=True), output)
    assert Image.open(BytesIO(file)).getexif()[COPYRIGHT].encode("latin-1").decode() == "© Someone"


@pytest.mark.parametrize("frames", [1, 2])
def test_a_gif_holds_text_and_xmp(frames):
    file = written(read_bytes(with_texts(), keep_metadata=True), "gif", frames)
    comment = Image.open(BytesIO(file)).info["comment"].decode()
    assert comment.split("\n") == ["Copyright: © Someone", "long " * 99, "Title: 海"]
    picture = read_bytes(photo("JPEG"), keep_metadata=True)
    file = written(picture, "gif", frames)
    assert read_bytes(file, keep_metadata=True).tags.xmp == picture.tags.xmp
    assert picture.tags.xmp in file
    assert Image.open(BytesIO(file)).n_frames == frames


@pytest.mark.parametrize("output", FORMATS)
def test_a_second_pass_changes_nothing(output):
    file = with_chunk(photo("PNG"), b"tEXt", b"Title\0Sea")
    once = written(read_bytes(file, keep_metadata=True), output)
    assert written(read_bytes(once, keep_metadata=True), output) == once


def test_a_description_of_the_old_layout_is_dropped():
    file = saved(blocks(), "TIFF", description='{"shape": [32, 48, 3]}')
    assert read_bytes(file, keep_metadata=True).tags.exif is None


@pytest.mark.parametrize("source", ["JPEG", "GIF"])
def test_a_comment_becomes_text(source):
    picture = read_bytes(saved(blocks(), source, comment="© 海".encode()), keep_metadata=True)
    assert Image.open(BytesIO(written(picture, "png"))).text == {"Comment": "© 海"}


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(0, len(camera_exif()) - 7), st.integers(0, 255))
def test_damaged_exif_stops_nothing(position, value):
    damaged = bytearray(camera_exif()[6:])
    damaged[position] = value
    picture = read_bytes(with_chunk(saved(blocks(), "PNG"), b"eXIf", damaged), keep_metadata=True)
    for format in ("png", "tiff"):
        assert read_bytes(written(picture, format)).pixels.shape == picture.pixels.shape
