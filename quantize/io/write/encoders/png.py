"""Indexed PNG and APNG, at the smallest bit depth."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import TypeAlias

import deflate

from quantize.io.write.compression import Compression
from quantize.io.write.encoders.frames import changed_boxes
from quantize.io.write.encoders.indices import leading_alphas, least_depth, packed_rows
from quantize.io.write.encoders.png_pixels import deflated
from quantize.picture import Bytes, Indexed, Tags

_Chunk: TypeAlias = tuple[bytes, bytes | memoryview]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED_COLOUR = 3
_DEPTHS = 1, 2, 4, 8
_MOST_CHUNK_BYTES = 1 << 22  # libpng-based readers may refuse a chunk over 8 MB


def encode(image: Indexed, compression: Compression) -> bytes:
    """Return `image` as a PNG."""
    parts: list[bytes | memoryview] = [_SIGNATURE]
    for kind, data in _chunks(image, compression):
        checksum = deflate.crc32(data, deflate.crc32(kind))
        parts += [len(data).to_bytes(4), kind, data, checksum.to_bytes(4)]
    return b"".join(parts)


def _chunks(image: Indexed, compression: Compression) -> Iterator[_Chunk]:
    frames, height, width = image.indices.shape
    yield b"IHDR", struct.pack(">IIBB3x", width, height, least_depth(image.palette, _DEPTHS), _INDEXED_COLOUR)
    yield from _metadata(image.tags, compression.level)
    yield b"PLTE", image.palette[:, :3].tobytes()
    if alphas := leading_alphas(image.palette):
        yield b"tRNS", alphas
    if frames > 1:
        yield from _animation(image, compression)
    else:
        yield from ((b"IDAT", piece) for piece in _compressed(image.indices[0], image.palette, compression))
    yield b"IEND", b""


def _metadata(tags: Tags, level: int) -> Iterator[_Chunk]:
    if tags.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + deflate.zlib_compress(tags.icc_profile, level)
    for kind, data in tags.png_chunks:
        if not (kind == b"sRGB" and tags.icc_profile):  # a file may not have both
            yield kind, data
    if tags.dpi:
        yield b"pHYs", struct.pack(">IIB", *(round(dpi / 0.0254) for dpi in tags.dpi), 1)


def _animation(image: Indexed, compression: Compression) -> Iterator[_Chunk]:
    """Each rectangle replaces what is under it, alpha included, so nothing leaves a trail."""
    yield b"acTL", struct.pack(">II", len(image.indices), image.tags.plays)
    sequence = count()
    for index, box in enumerate(changed_boxes(image.indices)):
        place = box.width, box.height, box.left, box.top
        yield b"fcTL", struct.pack(">5I2H2x", next(sequence), *place, *_delay(image.tags.durations[index]))
        for piece in _compressed(box.of(image.indices[index]), image.palette, compression):
            yield (b"fdAT", next(sequence).to_bytes(4) + piece) if index else (b"IDAT", piece)


def _delay(milliseconds: float) -> tuple[int, int]:
    """Return seconds as a fraction of two 16-bit numbers."""
    seconds = min(milliseconds / 1000, 65535)
    fraction = Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1)))
    return fraction.numerator, fraction.denominator


def _compressed(indices: Bytes, palette: Bytes, compression: Compression) -> Iterator[memoryview]:
    rows = packed_rows(indices, least_depth(palette, _DEPTHS))
    data = memoryview(deflated(rows, compression, is_grey=bool((palette[:, :3] == palette[:, :1]).all())))
    return (data[start : start + _MOST_CHUNK_BYTES] for start in range(0, len(data), _MOST_CHUNK_BYTES))
