"""A user's weights for the pixels of a picture, from an array or an image."""

import hashlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from quantize.errors import InputError, OptionError
from quantize.io.read.reader import read
from quantize.picture import Bytes, Picture

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class Importance:
    """Weights from 0 to 255, of which the greatest is 255. Equal weights have equal digests."""

    digest: str
    weights: Bytes = field(compare=False, repr=False)  # (height, width)

    def fitted_to(self, picture: Picture, fill: bool) -> Bytes:
        """Return the weights at the picture's size. They may have the size that it had before resizing."""
        (_, height, width, _), (own_height, own_width) = picture.pixels.shape, self.weights.shape
        if (own_width, own_height) == (width, height):
            return self.weights
        if (own_width, own_height) != picture.input_size:
            wanted = "×".join(map(str, picture.input_size or (width, height)))
            raise InputError(
                f"{picture.name}: it is {wanted}, but its importance mask is {own_width}×{own_height}"
            )
        resized = (
            read(self.weights, resize=(width, height), fill=True).pixels[0, ..., 0]
            if fill
            else _stretched(self.weights, width, height)
        )
        if not resized.any():
            raise InputError(f"{picture.name}: nothing that its importance mask marks is left after resizing")
        return np.ascontiguousarray(resized)


def _stretched(weights: Bytes, width: int, height: int) -> Bytes:
    from PIL import Image

    return np.asarray(Image.fromarray(weights).resize((width, height), Image.Resampling.BOX))


def load_importance(option: str, source: Any) -> Importance:
    """Read a (height, width) array of numbers, or an image, whose brightness times its alpha counts."""
    if isinstance(source, Importance):
        return source
    values = np.asarray(source) if isinstance(source, list | tuple | np.ndarray) else None
    if values is None or values.ndim == 3:
        pixels = read(source, frame=0).pixels[0]
        values = pixels[..., :3] @ _LUMA * (pixels[..., 3] if pixels.shape[2] == 4 else 1)
    if values.ndim != 2 or values.dtype.kind not in "buif" or not values.size:
        raise OptionError(f"{option}: give an image, or a (height, width) array of numbers")
    low, high = float(values.min()), float(values.max())
    if not 0 <= low <= high < np.inf:
        raise OptionError(f"{option}: the weights must be finite, and none negative")
    if not high:
        raise OptionError(f"{option}: every weight is zero, which leaves nothing to build a palette from")
    # Only zero leaves a pixel out.
    weights = np.maximum(np.rint(np.divide(values, high / 255, dtype=np.float32)), values > 0).astype(
        np.uint8, order="C"
    )
    return Importance(hashlib.sha256(repr(weights.shape).encode() + weights.tobytes()).hexdigest(), weights)
