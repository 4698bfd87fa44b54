"""A sample of a photo that scores much as the whole does: tiles from top to bottom, one below another."""

import numpy as np

from quantize.picture import Bytes

# Eight tiles give the score all its six scales.
_ROWS, _FEWEST_TILES, _WIDEST = 32, 8, 1024
_LEAST_SIDE = 2 * _ROWS * _FEWEST_TILES
# On a page or a slide, tiles may miss all that there is.
_MOST_FLAT = 0.3
_GOLDEN_RATIO = 0.618


def can_be_sampled(height: int, width: int, flat_share: float) -> bool:
    return min(height, width) >= _LEAST_SIDE and flat_share <= _MOST_FLAT


def tiles_of(frame: Bytes) -> Bytes:
    """Return a quarter of a frame or less."""
    height, width, _ = frame.shape
    count, across = max(_FEWEST_TILES, height // (3 * _ROWS)), min(width // 2, _WIDEST)
    tops = (np.arange(count) * 2 + 1) * height // (2 * count) - _ROWS // 2
    lefts = (np.arange(count) * _GOLDEN_RATIO % 1 * (width - across)).astype(int)
    return np.vstack(
        [frame[top : top + _ROWS, left : left + across] for top, left in zip(tops, lefts, strict=True)]
    )
