"""Lossless WebP. libwebp packs each rectangle, and we lay out the container.

libwebp's own animation encoder would merge identical frames.
"""

import struct
from io import BytesIO

from PIL import Image, WebPImagePlugin

from quantize.io.write.compression import Compression
from quantize.io.write.encoders.frames import changed_boxes, ticks
from quantize.io.write.encoders.indices import leading_alphas
from quantize.picture import Bytes, Indexed

_HAS_PROFILE, _HAS_ALPHA, _IS_ANIMATED = 0x20, 0x10, 0x02
_REPLACES = b"\x02"  # a frame's flags: no blending, no disposal

_SLOWEST_USEFUL_METHOD = 5  # 6 takes several times as long for the same size


def encode(image: Indexed, compression: Compression) -> bytes:
    """Return `image` as a WebP, which chooses its own order for the palette."""
    frames, height, width = image.indices.shape
    profile, level = image.tags.icc_profile, compression.level
    chunks = []
    if profile or frames > 1:
        flags = (
            (_HAS_PROFILE if profile else 0)
            | (_HAS_ALPHA if leading_alphas(image.palette) else 0)
            | (_IS_ANIMATED if frames > 1 else 0)
        )
        chunks.append(_chunk(b"VP8X", struct.pack("<I", flags) + _triples(width - 1, height - 1)))
    if profile:
        chunks.append(_chunk(b"ICCP", profile))
    chunks += _animation(image, level) if frames > 1 else [_lossless(image.indices[0], image.palette, level)]
    return _chunk(b"RIFF", b"".join([b"WEBP", *chunks]))


def _animation(image: Indexed, level: int) -> list[bytes]:
    chunks = [_chunk(b"ANIM", struct.pack("<4xH", min(image.tags.plays, 65535)))]
    boxes = changed_boxes(image.indices, align=2)  # offsets are stored halved
    for frame, box, duration in zip(image.indices, boxes, ticks(image.tags.durations, 1), strict=True):
        header = _triples(box.left // 2, box.top // 2, box.width - 1, box.height - 1, min(duration, 0xFFFFFF))
        chunks.append(_chunk(b"ANMF", header + _REPLACES + _lossless(box.of(frame), image.palette, level)))
    return chunks


def _lossless(indices: Bytes, palette: Bytes, level: int) -> bytes:
    """Return the VP8L chunk for these pixels."""
    pixels = Image.fromarray(indices)
    pixels.putpalette(palette.tobytes(), "RGBA"[: palette.shape[1]])
    method, quality = min(level // 2, _SLOWEST_USEFUL_METHOD), 6 * level  # when lossless, quality is effort
    file = BytesIO()
    pixels.save(
        file, WebPImagePlugin.WebPImageFile.format, lossless=True, exact=True, method=method, quality=quality
    )
    return file.getvalue()[12:]


def _chunk(kind: bytes, data: bytes) -> bytes:
    return b"".join([kind, struct.pack("<I", len(data)), data, bytes(len(data) % 2)])


def _triples(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)
