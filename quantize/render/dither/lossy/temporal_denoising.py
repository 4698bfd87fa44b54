"""Temporal denoising: a pixel of an animation whose change is only noise keeps its entry.

Each is compared with its colour when it was last drawn, not with the frame before, so a slow fade adds up.
Noise evens out over a few pixels, while a fade or the ghost of an object does not, so that counts far more.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes
from quantize.points.visibility import FULLY_VISIBLE
from quantize.render.dither.settings import DitherSettings

# In levels, the change of a fully visible pixel that counts as noise at --lossy 1, and of a window's mean.
_NOISE = 10.0, 1.7
# The mapping for GIF weighs each further pixel against its bits, which it does better. Steady mapping
# weighs flicker too.
_NOISE_FOR_GIF, _NOISE_FOR_STEADY_GIF = (3.5, 0.9), (1.5, 0.4)
_SIDE = 5


class TemporalDenoiser:
    def __init__(self, first: Bytes, style: DitherSettings) -> None:
        self._drawn = first.transpose(2, 0, 1).copy()
        for_gif = _NOISE_FOR_STEADY_GIF if style.steadiness else _NOISE_FOR_GIF
        self._alone, self._together = for_gif if style.format == "gif" else _NOISE
        self._scales = np.sqrt(style.lossy * FULLY_VISIBLE / np.arange(256).clip(1)).astype(np.float32)

    def unchanged(self, frame: Bytes, visibility: Bytes) -> NDArray[np.bool_]:
        change = np.subtract(frame.transpose(2, 0, 1), self._drawn, dtype=np.int16, order="C")
        scales = self._scales.take(visibility)
        is_noise = np.abs(change).max(axis=0) <= scales * self._alone
        is_noise &= np.abs(_window_sums(change)).max(axis=0) <= scales * (self._together * _SIDE**2)
        if len(change) == 4:  # Transparent and opaque pixels stay so.
            is_noise &= (change[3] == 0) | (frame[..., 3] % 255 > 0)
        return is_noise

    def note(self, frame: Bytes, is_drawn: NDArray[np.bool_]) -> None:
        np.copyto(self._drawn, frame.transpose(2, 0, 1), where=is_drawn)


def _window_sums(planes: NDArray[np.int16]) -> NDArray[np.int16]:
    _, height, width = planes.shape
    padded = np.pad(planes, ((0, 0), (_SIDE // 2,) * 2, (_SIDE // 2,) * 2), "edge")
    columns = sum((padded[:, y : y + height] for y in range(1, _SIDE)), padded[:, :height])
    return sum((columns[..., x : x + width] for x in range(1, _SIDE)), columns[..., :width])
