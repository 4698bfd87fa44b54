"""Finds the pixels of an animation whose change is only noise, so that they can keep their entry.

Each is compared with its colour when it was last drawn, not with the frame before, so a slow fade adds up.
Noise evens out over a few pixels, while a fade or the ghost of an object does not, so that counts far more.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes
from quantize.points.visibility import FULLY_VISIBLE

# The square of the change, in levels, that counts as noise in a fully visible pixel at --lossy 1.
_NOISE = 12.0
_SHARE_IF_SHARED = 0.27  # of that change, which the mean of a window may reach
_SIDE = 5


class Holder:
    def __init__(self, first: Bytes, lossy: float) -> None:
        self._drawn = first.transpose(2, 0, 1).copy()
        self._noise = np.sqrt(_NOISE * lossy * FULLY_VISIBLE / np.arange(256).clip(1)).astype(np.float32)

    def unchanged(self, frame: Bytes, visibility: Bytes) -> NDArray[np.bool_]:
        change = np.subtract(frame.transpose(2, 0, 1), self._drawn, dtype=np.int16, order="C")
        noise = self._noise.take(visibility)
        is_noise = np.abs(change).max(axis=0) <= noise
        is_noise &= np.abs(_window_sums(change)).max(axis=0) <= noise * (_SHARE_IF_SHARED * _SIDE**2)
        if len(change) == 4:  # Clear and opaque pixels stay so.
            is_noise &= (change[3] == 0) | (frame[..., 3] % 255 > 0)
        return is_noise

    def note(self, frame: Bytes, is_drawn: NDArray[np.bool_]) -> None:
        np.copyto(self._drawn, frame.transpose(2, 0, 1), where=is_drawn)


def _window_sums(planes: NDArray[np.int16]) -> NDArray[np.int16]:
    _, height, width = planes.shape
    padded = np.pad(planes, ((0, 0), (_SIDE // 2,) * 2, (_SIDE // 2,) * 2), "edge")
    columns = sum((padded[:, y : y + height] for y in range(1, _SIDE)), padded[:, :height])
    return sum((columns[..., x : x + width] for x in range(1, _SIDE)), columns[..., :width])
