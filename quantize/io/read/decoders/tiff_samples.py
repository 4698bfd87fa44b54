"""The TIFF variants that Pillow refuses or misreads: deep, float, signed, planar, or CMYK with alpha.

The lossless compressions know nothing of samples. So each strip or tile is handed to Pillow as if
it were 8-bit grey, and the bytes that come back are interpreted here.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from io import BytesIO
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, TiffImagePlugin
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Directory

from quantize.io.colour.management import Space
from quantize.io.read.decoding import Decoded, Frame, Request, read_exactly
from quantize.io.read.depth import black_and_white, to_bytes
from quantize.io.read.exif import dpi_of, orientation_of
from quantize.io.read.pillow_guard import guarded
from quantize.io.strips import row_ranges, strips_of
from quantize.io.tiff_layout import (
    PREMULTIPLIED_ALPHA,
    SEPARATE_PLANES,
    STRAIGHT_ALPHA,
    WHITE_IS_ZERO,
    Field,
    tiff_file,
)
from quantize.picture import Bytes, Tags

_UNCOMPRESSED = 1
_BYTE_COMPRESSIONS = (_UNCOMPRESSED, 5, 8, 32773, 32946, 34925, 50000)  # LZW, zip, PackBits, LZMA, zstd
_SPACES: dict[int, Space] = {0: "L", 1: "L", 2: "RGB", 5: "CMYK", 8: "LAB"}
_KINDS = {1: "u", 2: "i", 3: "f"}
_DIFFERENCES, _FLOAT_DIFFERENCES = 2, 3


def extents(fields: Mapping[int, Any]) -> list[tuple[int, int]]:
    """Return the offset and length of each strip or tile."""
    offsets = fields.get(Field.TILE_OFFSETS) or fields.get(Field.STRIP_OFFSETS, ())
    lengths = fields.get(Field.TILE_BYTES) or fields.get(Field.STRIP_BYTES, ())
    return list(zip(offsets, lengths, strict=False))


def is_for_us(fields: Directory, *, pillow_can_open: bool) -> bool:
    """Return whether `decode` can read this page, and Pillow cannot be relied on to."""
    bits, kinds = set(fields.get(Field.BITS, (1,))), set(fields.get(Field.SAMPLE_FORMAT, (1,)))
    space = _SPACES.get(fields.get(Field.PHOTOMETRIC, 1))
    samples = fields.get(Field.SAMPLES, 1)
    if not (
        space
        and len(space) <= samples <= 16
        and len(bits) == len(kinds) == 1
        and bits <= {8, 16, 32, 64}
        and kinds <= _KINDS.keys()
        and fields.get(Field.COMPRESSION, 1) in _BYTE_COMPRESSIONS
        and fields.get(Field.FILL_ORDER, 1) == 1
        and extents(fields)
    ):
        return False
    is_rgba = (space, samples, fields.get(Field.EXTRA_SAMPLES)) == ("RGB", 4, (STRAIGHT_ALPHA,))
    is_plain = (samples == len(space) or is_rgba) and fields.get(Field.PLANAR) != SEPARATE_PLANES
    return not (is_plain and bits == {8} and kinds == {1} and pillow_can_open)


def decode(file: IO[bytes], fields: Directory, request: Request) -> Decoded:
    """Decode the page that `fields` describe."""
    page = _Page(file, fields, request)
    space = _SPACES[fields.get(Field.PHOTOMETRIC, 1)]
    colours = len(space)
    extras = fields.get(Field.EXTRA_SAMPLES, (STRAIGHT_ALPHA,))[: page.samples - colours]
    alpha_at = next((colours + index for index, extra in enumerate(extras) if extra), None)
    black, white = black_and_white((strip[..., :colours] for strip in page.strips()), page.dtype, request)
    if fields.get(Field.PHOTOMETRIC) == WHITE_IS_ZERO:
        black, white = white, black
    opaque = 1 if page.dtype.kind == "f" and max(black, white) != 255 else max(black, white)

    def levels(strip: NDArray[Any]) -> Bytes:
        colour = strip[..., :colours]
        if space == "LAB":  # a and b are signed, so their high bytes are the 8-bit values
            scaled = (colour >> 8 * (page.dtype.itemsize - 1)).astype(np.uint8)
        elif alpha_at is not None and extras[alpha_at - colours] == PREMULTIPLIED_ALPHA:
            share = strip[..., alpha_at, None] / opaque
            scaled = to_bytes(colour / np.where(share > 0, share, 1), black, white)
        else:
            scaled = to_bytes(colour, black, white)
        return scaled if alpha_at is None else np.dstack([scaled, to_bytes(strip[..., alpha_at], 0, opaque)])

    tags = Tags(fields.get(Field.PROFILE), dpi=dpi_of(fields))
    frame = Frame(map(levels, page.strips()))
    return Decoded((page.width, page.height), space, [frame], tags=tags, orientation=orientation_of(fields))


class _Page:
    """A grid of blocks for each plane. A strip is a block as wide as the page."""

    def __init__(self, file: IO[bytes], fields: Directory, request: Request) -> None:
        self.file, self.extents, self.request = file, extents(fields), request
        self.width, self.height = fields[Field.WIDTH], fields[Field.HEIGHT]
        self.samples = fields.get(Field.SAMPLES, 1)
        self.planes = self.samples if fields.get(Field.PLANAR) == SEPARATE_PLANES else 1
        self.compression = fields.get(Field.COMPRESSION, _UNCOMPRESSED)
        self.predictor = 1 if self.compression in (_UNCOMPRESSED, 32773) else fields.get(Field.PREDICTOR, 1)
        kind = _KINDS[fields.get(Field.SAMPLE_FORMAT, (1,))[0]]
        self.dtype = np.dtype(f"{'<' if fields.prefix == b'II' else '>'}{kind}{fields[Field.BITS][0] // 8}")
        self.block_width = fields.get(Field.TILE_WIDTH, self.width)
        self.block_height = fields.get(Field.TILE_HEIGHT) or fields.get(Field.STRIP_ROWS) or self.height
        self.row_bytes = self.block_width * self.samples // self.planes * self.dtype.itemsize
        request.check_size(self.block_width, min(self.block_height, self.height))

    def strips(self) -> Iterator[NDArray[Any]]:
        """Yield (rows, width, samples) at the file's depth."""
        across, down = -(-self.width // self.block_width), -(-self.height // self.block_height)
        for band in range(down):
            rows = min(self.block_height, self.height - band * self.block_height)
            blocks = [
                self._block(self.extents[(plane * down + band) * across + column], rows)
                for plane in range(self.planes)
                for column in range(across)
            ]
            for pieces in zip(*blocks, strict=True):
                planes = [
                    np.hstack(pieces[start : start + across]) for start in range(0, len(pieces), across)
                ]
                yield from strips_of(np.dstack(planes)[:, : self.width])

    def _block(self, extent: tuple[int, int], rows: int) -> Iterator[NDArray[Any]]:
        offset, length = extent
        unpacked = None if self.compression == _UNCOMPRESSED else self._unpacked(offset, length, rows)
        for top, bottom in row_ranges(self.width, rows):
            if unpacked is None:
                self.file.seek(offset + top * self.row_bytes)
                data = read_exactly(self.file, (bottom - top) * self.row_bytes)
            else:
                with self._counting_bytes():
                    data = unpacked.crop((0, top, self.row_bytes, bottom)).tobytes()
            yield self._samples(np.frombuffer(data, np.uint8).reshape(bottom - top, -1))

    def _unpacked(self, offset: int, length: int, rows: int) -> Image.Image:
        self.file.seek(offset)
        as_grey: dict[int, int] = {
            Field.WIDTH: self.row_bytes,
            Field.HEIGHT: rows,
            Field.BITS: 8,
            Field.COMPRESSION: self.compression,
            Field.PHOTOMETRIC: 1,
            Field.STRIP_ROWS: rows,
        }
        with BytesIO(tiff_file(as_grey, [read_exactly(self.file, length)])) as packed, self._counting_bytes():
            image = TiffImagePlugin.TiffImageFile(packed)
            image.load()
        return image

    def _counting_bytes(self) -> AbstractContextManager[None]:
        """Widen the pixel limit, since Pillow takes each byte of a block for a pixel."""
        limit = self.request.max_pixels * self.samples * self.dtype.itemsize
        return guarded(replace(self.request, max_pixels=limit))

    def _samples(self, data: Bytes) -> NDArray[Any]:
        """Undo the predictor, giving (rows, block width, samples in this plane)."""
        rows, step, size = len(data), self.samples // self.planes, self.dtype.itemsize
        if self.predictor == _FLOAT_DIFFERENCES:  # a row holds all the highest bytes, then the next
            by_significance = (
                data.reshape(rows, -1, step).cumsum(axis=1, dtype=np.uint8).reshape(rows, size, -1)
            )
            return (
                np.ascontiguousarray(by_significance.swapaxes(1, 2)).view(f">f{size}").reshape(rows, -1, step)
            )
        if self.predictor == _DIFFERENCES:
            differences = data.view(f"{self.dtype.str[0]}u{size}").reshape(rows, -1, step)
            return differences.cumsum(axis=1, dtype=f"u{size}").view(self.dtype.newbyteorder("="))
        return data.view(self.dtype).reshape(rows, -1, step)
