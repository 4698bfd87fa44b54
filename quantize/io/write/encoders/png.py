"""PNG and APNG: indexed, or true colour on request, or greyscale in place of a greyscale file."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias

import deflate
import numpy as np

from quantize.io.formats import TRUE_COLOUR
from quantize.io.png_filters import NONE, filtered
from quantize.io.write.compression import Compression
from quantize.io.write.encoders.frames import backdrops
from quantize.io.write.encoders.indices import (
    first_transparent,
    leading_alphas,
    least_depth,
    packed_rows,
    with_transparent_entry,
)
from quantize.io.write.encoders.overlay import Change, best_way, change_to
from quantize.io.write.encoders.png_pixels import deflated
from quantize.io.write.encoders.samples import Samples, grey_samples
from quantize.io.write.encoders.zlib_stream import rough_length
from quantize.io.write.metadata import png_parts
from quantize.jit.threads import in_parallel, spans
from quantize.picture import Box, Bytes, Indexed, Tags

_Chunk: TypeAlias = tuple[bytes, bytes | memoryview]

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED_COLOUR, _TYPES_BY_CHANNELS = 3, {1: 0, 2: 4, 3: 2}
_AFTER_PALETTE = b"bKGD", b"hIST"
_DEPTHS = 1, 2, 4, 8
_MOST_CHUNK_BYTES = 1 << 22  # libpng-based readers may refuse a chunk over 8 MB
_KEEP, _UNDO = 0, 2  # disposal methods
_FRAMING = 69  # bytes of the signature, the header and the ends of the chunks
_SMALL_FILE = 20_000  # bytes, of which the alphas of a whole palette are over 1%


class _Frame(NamedTuple):
    box: Box
    blends: bool
    is_undone: bool
    data: bytes


def encode(image: Indexed, compression: Compression) -> bytes:
    """Return `image` as a PNG."""
    parts: list[bytes | memoryview] = [_SIGNATURE]
    for kind, data in _chunks(image, compression):
        checksum = deflate.crc32(data, deflate.crc32(kind))
        parts += [len(data).to_bytes(4), kind, data, checksum.to_bytes(4)]
    return b"".join(parts)


def rough_size(indices: Bytes, palette: Bytes, level: int, filter: int = NONE) -> int:
    """Return about the bytes of a still picture, quickly: with one filter and no metadata."""
    rows = np.ascontiguousarray(packed_rows(indices, least_depth(palette, _DEPTHS)))
    rows = rows if filter == NONE else filtered(rows, np.full(len(rows), filter, np.uint8))
    tables = 3 * len(palette) + len(leading_alphas(palette))
    return rough_length(rows, level) + tables + _FRAMING


def _chunks(image: Indexed, compression: Compression) -> Iterator[_Chunk]:
    length, height, width = image.indices.shape
    carried = image.tags.carried_to("png")
    if image.depth == TRUE_COLOUR:
        samples: Samples | None = Samples(image.palette[:, :3], 8)
    else:
        samples = None if image.depth else grey_samples(image.palette, carried.grey, has_keys=True)
    palette, frames = _frames(image, samples, compression) if length > 1 else (image.palette, [])
    if samples:
        layout = bytes([samples.depth, _TYPES_BY_CHANNELS[samples.table.shape[1]]])
        tables = {b"tRNS": b"" if samples.key is None else samples.key.to_bytes(2)}
    else:
        layout = bytes([_depth(image, palette), _INDEXED_COLOUR])
        tables = {b"PLTE": palette[:, :3].tobytes(), b"tRNS": leading_alphas(palette)}
    parts = png_parts(carried, tables.get(b"PLTE", layout))
    yield b"IHDR", struct.pack(">II2s3x", width, height, layout)
    yield from _metadata(image.tags, compression.level)
    yield from (part[:2] for part in parts if not part.is_late and part.kind not in _AFTER_PALETTE)
    yield from ((kind, data) for kind, data in tables.items() if data)
    yield from (part[:2] for part in parts if not part.is_late and part.kind in _AFTER_PALETTE)
    if frames:
        yield from _animation(image, frames)
    else:
        data = _deflated(image, image.indices[0], palette, samples, compression, width * height)
        yield from ((b"IDAT", piece) for piece in _pieces(data))
    yield from (part[:2] for part in parts if part.is_late)
    yield b"IEND", b""


def _metadata(tags: Tags, level: int) -> Iterator[_Chunk]:
    if tags.icc_profile:
        yield b"iCCP", b"ICC profile\0\0" + deflate.zlib_compress(tags.icc_profile, level)
    for kind, data in tags.png_chunks:
        if not (kind == b"sRGB" and tags.icc_profile):  # a file may not have both
            yield kind, data
    if tags.dpi:
        yield b"pHYs", struct.pack(">IIB", *(round(dpi / 0.0254) for dpi in tags.dpi), 1)


def _animation(image: Indexed, frames: list[_Frame]) -> Iterator[_Chunk]:
    yield b"acTL", struct.pack(">II", len(frames), image.tags.plays)
    sequence = count()
    for index, (frame, duration) in enumerate(zip(frames, image.tags.durations, strict=True)):
        place = frame.box.width, frame.box.height, frame.box.left, frame.box.top
        control = *place, *_delay(duration), _UNDO if frame.is_undone else _KEEP, frame.blends
        yield b"fcTL", struct.pack(">5I2H2B", next(sequence), *control)
        for piece in _pieces(frame.data):
            yield (b"fdAT", next(sequence).to_bytes(4) + piece) if index else (b"IDAT", piece)


def _frames(image: Indexed, samples: Samples | None, compression: Compression) -> tuple[Bytes, list[_Frame]]:
    """Return the palette to store, which may have gained a transparent entry, and an animation's frames."""
    indices, under = image.indices, [*backdrops(image.indices), len(image.indices) - 1]

    def change_at(index: int, from_left: bool = False) -> Change:
        return change_to(indices[index], indices[under[index]] if index else None, from_left=from_left)

    def stored(palette: Bytes, index: int) -> _Frame:
        # FFmpeg misplaces packed pixels that start further right, and Pillow cannot undo a blend.
        depth = samples.depth if samples else _depth(image, palette)
        change, is_undone = change_at(index, depth < 8), under[index + 1] != index
        blends, drawn = best_way(change, palette, None if is_undone else first_transparent(palette))
        data = _deflated(image, drawn, palette, samples, compression._replace(threads=1), pixels)
        return _Frame(change.box, blends, is_undone, data)

    def stored_with(palette: Bytes) -> tuple[Bytes, list[_Frame]]:
        return palette, in_parallel(partial(stored, palette), range(len(indices)), compression.threads)

    def size(way: tuple[Bytes, list[_Frame]]) -> int:
        return len(leading_alphas(way[0])) + sum(len(frame.data) for frame in way[1])

    pixels = sum(change_at(index).drawn.size for index in range(len(indices)))
    colours = len(image.palette)
    if samples or colours == 1 << (image.depth or 8) or first_transparent(image.palette) is not None:
        return stored_with(image.palette)
    widened = stored_with(with_transparent_entry(image.palette, colours))
    # The extra entry is not free in a small file, or where it takes a greater depth.
    if size(widened) < _SMALL_FILE or _depth(image, widened[0]) > _depth(image, image.palette):
        return min(stored_with(image.palette), widened, key=size)
    return widened if any(frame.blends for frame in widened[1]) else (image.palette, widened[1])


def _depth(image: Indexed, palette: Bytes) -> int:
    return image.depth or least_depth(palette, _DEPTHS)


def _delay(milliseconds: float) -> tuple[int, int]:
    """Return seconds as a fraction of two 16-bit numbers."""
    seconds = min(milliseconds / 1000, 65535)
    fraction = Fraction(seconds).limit_denominator(int(65535 / max(seconds, 1)))
    return fraction.numerator, fraction.denominator


def _deflated(
    image: Indexed,
    indices: Bytes,
    palette: Bytes,
    samples: Samples | None,
    compression: Compression,
    pixels: int,
) -> bytes:
    """`pixels` is how many the whole file stores."""
    if samples:
        channels = samples.table.shape[1]
        total = pixels * channels * samples.depth // 8
        return deflated(samples.rows(indices), compression, total=total, is_grey=True, channels=channels)
    depth, visible = _depth(image, palette), palette[palette[:, 3:].all(axis=1), :3]
    is_grey = bool((visible == visible[:, :1]).all())
    return deflated(packed_rows(indices, depth), compression, total=pixels * depth // 8, is_grey=is_grey)


def _pieces(data: bytes) -> Iterator[memoryview]:
    return (memoryview(data)[span] for span in spans(len(data), _MOST_CHUNK_BYTES))
