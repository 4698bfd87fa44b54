"""Work on large pixel arrays a few rows at a time, so that no step needs a second full copy."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from quantize.picture import Bytes

# Small enough for a strip and its temporaries to stay in the processor's cache.
STRIP_PIXELS = 1 << 17


def row_ranges(width: int, height: int) -> Iterator[tuple[int, int]]:
    """Yield the top and bottom of each strip."""
    rows = max(1, STRIP_PIXELS // width)
    for top in range(0, height, rows):
        yield top, min(top + rows, height)


def strips_of(rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Yield views of a (height, width, ...) array."""
    for top, bottom in row_ranges(rows.shape[1], rows.shape[0]):
        yield rows[top:bottom]


def strips_of_frames(frames: Bytes) -> Iterator[Bytes]:
    """Yield views of a C-contiguous (frames, height, width, channels) array."""
    return strips_of(frames.reshape(-1, *frames.shape[2:]))


def place(strip: Bytes, top: int, upright: Bytes, orientation: int) -> None:
    """Copy the stored rows from `top` on to where this EXIF orientation shows them in a frame."""
    stored = upright.swapaxes(0, 1) if orientation >= 5 else upright
    if orientation in (3, 4, 6, 7):
        stored = stored[::-1]
    if orientation in (2, 3, 7, 8):
        stored = stored[:, ::-1]
    target = stored[top : top + len(strip)]
    if orientation == 1:
        target[...] = strip
    else:
        for channel in range(strip.shape[2]):  # six times as fast as numpy's loop over whole pixels
            target[..., channel] = strip[..., channel]


def is_opaque(frames: Bytes) -> bool:
    """Return whether no pixel of these RGB or RGBA frames lets anything through."""
    return frames.shape[3] == 3 or all(strip[..., 3].min() == 255 for strip in strips_of_frames(frames))


def drop_opaque_alpha(frames: Bytes) -> None:
    """Shrink RGBA frames to RGB in place if they are opaque. No view of them may be in use."""
    if frames.shape[3] == 3 or not is_opaque(frames):
        return
    filled = 0
    for strip in strips_of_frames(frames):
        rgb = Image.fromarray(strip).tobytes("raw", "RGB")
        frames.reshape(-1)[filled : filled + len(rgb)] = np.frombuffer(rgb, np.uint8)
        filled += len(rgb)
    frames.resize((*frames.shape[:3], 3), refcheck=False)
