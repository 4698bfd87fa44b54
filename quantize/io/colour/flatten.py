"""Lays a translucent picture over a solid colour."""

from dataclasses import replace

import numpy as np

from quantize.io.strips import STRIP_PIXELS
from quantize.jit.threads import spans
from quantize.picture import Bytes, Picture


def flattened(picture: Picture, background: tuple[int, ...]) -> Picture:
    """Return `picture` over `background`, and with it any palette of its own."""
    if picture.pixels.shape[3] == 3:
        return picture
    indexed = picture.indexed
    if indexed:
        indexed = replace(indexed, palette=flatten(indexed.palette[None, None], background)[0, 0])
    return replace(picture, pixels=flatten(picture.pixels, background), indexed=indexed)


def flatten(frames: Bytes, background: tuple[int, ...]) -> Bytes:
    """Return RGBA frames as the RGB that a viewer shows over `background`."""
    pixels = frames.reshape(-1, 4)
    flat = np.empty((len(pixels), 3), np.uint8)
    behind = np.array(background[:3], np.uint16)
    for chunk in spans(len(pixels), STRIP_PIXELS):
        alpha = pixels[chunk, 3:].astype(np.uint16)
        flat[chunk] = (pixels[chunk, :3] * alpha + behind * (255 - alpha) + 127) // 255
    return flat.reshape(*frames.shape[:3], 3)
