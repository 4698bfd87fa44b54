"""A user's weights for the pixels of a picture, from an array or an image."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from PIL import Image

from quantize.diagnostics import Subject
from quantize.errors import InputError, OptionError
from quantize.io.read.reader import read
from quantize.picture import Bytes, Picture

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class Importance:
    """Weights from 0 to 255, of which the greatest is 255. Equal weights have equal digests."""

    digest: str
    weights: Bytes = field(compare=False, repr=False)  # (height, width)
    path: str | None = field(default=None, compare=False)  # if they came from a file

    def fitted_to(self, picture: Picture, fill: bool) -> Bytes:
        """Return the weights at the picture's size. They may have the size that it had before resizing."""
        weights = self._resized_for(picture, fill)
        if picture.pixels.shape[3] == 4:
            shown = picture.pixels[..., 3].any(axis=0)
            if shown.any() and not weights[shown].any():
                raise InputError(picture.name, "its importance mask marks only transparent pixels; invert it")
        return weights

    def _resized_for(self, picture: Picture, fill: bool) -> Bytes:
        (_, height, width, _), (own_height, own_width) = picture.pixels.shape, self.weights.shape
        if (own_width, own_height) == (width, height):
            return self.weights
        if (own_width, own_height) != picture.input_size:
            wanted = "×".join(map(str, picture.input_size or (width, height)))
            raise InputError(
                picture.name, f"it is {wanted}, but its importance mask is {own_width}×{own_height}"
            )
        resized = _averaged(self.weights, width, height, fill)
        if not resized.any():
            raise InputError(picture.name, "nothing that its importance mask marks is left after resizing")
        return _in_steps(resized)


def load_importance(option: Subject, source: Any) -> Importance:
    """Read a (height, width) array of numbers, or an image, whose brightness times its alpha counts."""
    if isinstance(source, Importance):
        return source
    values = _values_of(source)
    if values.ndim != 2 or values.dtype.kind not in "buif" or not values.size:
        raise OptionError(option, "give an image, or a (height, width) array of numbers")
    low, high = float(values.min()), float(values.max())
    if not 0 <= low <= high < np.inf:
        raise OptionError(option, "the weights must be finite, and none negative")
    if not high:
        raise OptionError(option, "every weight is zero, which leaves nothing to build a palette from")
    weights = _in_steps(values)
    digest = hashlib.sha256(repr(weights.shape).encode() + weights.tobytes()).hexdigest()
    return Importance(digest, weights, os.fsdecode(source) if isinstance(source, str | os.PathLike) else None)


def _values_of(source: Any) -> np.ndarray:
    if not isinstance(source, str | os.PathLike | Image.Image) and not hasattr(source, "read"):
        try:
            source = np.asarray(source)
        except ValueError:  # rows of different lengths
            return np.empty(0)
        if source.ndim != 3:
            return source
        if source.shape[2] == 1:
            return source[..., 0]
    pixels = read(source, frame=0).pixels[0]
    values = np.empty(pixels.shape[:2], np.float32)
    for row, own in zip(pixels, values, strict=True):  # All at once, it would take 16 bytes a pixel.
        own[:] = row[:, :3] @ _LUMA * (row[:, 3] if pixels.shape[2] == 4 else 1)
    return values


def _in_steps(values: np.ndarray) -> Bytes:
    """Scale the greatest weight to 255. Only zero leaves a pixel out, so nothing else rounds to it."""
    steps, greatest = np.empty(values.shape, np.uint8), values.max()
    for row, own in zip(values, steps, strict=True):
        scaled = np.divide(row, greatest, dtype=np.result_type(values, np.float32)) * 255
        own[:] = np.maximum(np.rint(scaled), row > 0)
    return steps


def _averaged(weights: Bytes, width: int, height: int, fill: bool) -> np.ndarray:
    """Resize by plain means, in floats: a sharper filter would ring into the zeros."""
    own_height, own_width = weights.shape
    scale = min(own_width / width, own_height / height)
    margins = (own_width - width * scale, own_height - height * scale) if fill else (0, 0)
    left, top = (max(margin / 2, 0) for margin in margins)
    box = left, top, own_width - left, own_height - top
    return np.asarray(
        Image.fromarray(weights).convert("F").resize((width, height), Image.Resampling.BOX, box)
    )
