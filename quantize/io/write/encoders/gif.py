"""GIF, still and animated, with one palette for all frames."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from quantize.io.write.compression import Compression
from quantize.io.write.encoders.frames import box_around, ticks
from quantize.picture import Box, Bytes, Indexed

_KEEP, _CLEAR = 1, 2  # disposal methods
_LEAST_DELAY = 2  # centiseconds; browsers stretch anything shorter to 10


def encode(image: Indexed, compression: Compression) -> bytes:
    """Return `image` as a GIF. LZW has no levels."""
    frames, clear = _with_one_clear_index(image)
    count, height, width = frames.shape
    colours = len(image.palette)
    # Between frames, a see-through index can stand for "unchanged", which makes long runs.
    see_through = colours if clear is None and count > 1 and colours < 256 else clear
    bits = max(1, max(colours - 1, see_through or 0).bit_length())
    parts = [
        b"GIF89a" + struct.pack("<HHBBx", width, height, 0xF0 | bits - 1, clear or 0),
        image.palette[:, :3].tobytes().ljust(3 << bits, b"\0"),
    ]
    if count == 1:
        control = b"" if clear is None else _control(0, 0, clear)
        parts += [control, _rectangle(Box(0, 0, width, height), frames[0], bits)]
    else:
        if image.tags.plays != 1:  # GIF counts the repeats after the first play
            repeats = min(max(image.tags.plays - 1, 0), 65535)
            parts.append(b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<Hx", repeats))
        parts += _animation(frames, _delays(image.tags.durations), clear, see_through, bits)
    return b"".join([*parts, b";"])


def _with_one_clear_index(image: Indexed) -> tuple[Bytes, int | None]:
    clear = np.flatnonzero(image.palette[:, 3:] == 0)
    if len(clear) <= 1:
        return image.indices, int(clear[0]) if len(clear) else None
    merged = np.arange(256, dtype=np.uint8)
    merged[clear] = clear[0]
    return merged[image.indices], int(clear[0])


def _delays(durations: Sequence[float]) -> list[int]:
    """Delays that GIF can state exactly are kept, however short."""
    return [
        min(int(duration // 10) if duration % 10 == 0 else max(delay, _LEAST_DELAY), 65535)
        for duration, delay in zip(durations, ticks(durations, 10), strict=True)
    ]


def _animation(
    frames: Bytes, delays: list[int], clear: int | None, see_through: int | None, bits: int
) -> Iterator[bytes]:
    canvas = None
    for index, (frame, delay) in enumerate(zip(frames, delays, strict=True)):
        changed = np.ones(frame.shape, bool) if canvas is None else frame != canvas
        # Drawing cannot make a pixel clear, so the frame before must cover it and be disposed of.
        vanishing = (frames[(index + 1) % len(frames)] == clear) & (frame != clear)
        disposal = _CLEAR if vanishing.any() else _KEEP
        box = box_around(changed | vanishing)
        ways = [_control(disposal, delay, clear) + _rectangle(box, box.of(frame), bits)]
        if canvas is not None and see_through is not None:
            changes = np.where(box.of(frame) != box.of(canvas), box.of(frame), np.uint8(see_through))
            ways.append(_control(disposal, delay, see_through) + _rectangle(box, changes, bits))
        yield min(ways, key=len)
        canvas = frame.copy()
        if clear is not None and disposal == _CLEAR:
            box.of(canvas)[...] = clear


def _control(disposal: int, delay: int, clear: int | None) -> bytes:
    return b"!\xf9\x04" + struct.pack("<BHBx", disposal << 2 | (clear is not None), delay, clear or 0)


def _rectangle(box: Box, indices: Bytes, bits: int) -> bytes:
    code_size = max(bits, 2)
    data = Image.fromarray(indices).tobytes("gif", "L", code_size)
    return b"".join([b",", struct.pack("<4HxB", *box, code_size), data, b"\0"])
