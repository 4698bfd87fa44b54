"""How much each colour matters to the eye: by its pixels, how much error shows at them, and its rarity."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.picture import Bytes
from quantize.points.cloud import Floats
from quantize.points.histogram import Histogram, Keys
from quantize.points.visibility import FULLY_VISIBLE
from quantize.points.zorder import key_in

# Visibility is averaged over this many pixels, by cells of 8 levels a side.
_SAMPLES = 100_000
_SLOT_BITS = 16
# A pixel counts as its visibility to the power 1.5. A colour that the sample missed counts as a busy one.
_AMOUNTS = np.ceil(np.arange(FULLY_VISIBLE + 1) * np.sqrt(np.arange(FULLY_VISIBLE + 1) / FULLY_VISIBLE))
_AMOUNT_IF_MISSED = 3.0
# A wide shadow or glow has many pixels at each level of alpha, and turns grainy unless it gets about every
# third level. So translucent neighbourhoods gain weight with their pixels, from this many to that many.
_NARROW_SHADOW, _WIDE_SHADOW = 130.0, 8000.0

Table = NDArray[np.float32]  # (slots, 2): the amounts of a cell's samples, and their number


def weights_for_the_eye(pixels: Bytes, visibility: Bytes, histogram: Histogram) -> Floats:
    """Return a weight for each colour in the histogram of (n, channels) pixels."""
    # A step that shares a factor with the size would sample only some columns.
    step = next(
        step
        for step in range(max(1, len(pixels) // _SAMPLES), len(pixels) + 2)
        if math.gcd(step, len(pixels)) == 1
    )
    table, weights = np.zeros((1 << _SLOT_BITS, 2), np.float32), np.empty(histogram.size)
    _sample(pixels.reshape(-1), visibility.reshape(-1), step, table, pixels.shape[1])
    _weigh(histogram.keys, histogram.counts, table, 1 << max(0, histogram.joined_bits - 8), weights)
    return weights


def _slot(key: Any) -> Any:
    return np.uint32((key >> 12) * 0x9E3779B1) >> 32 - _SLOT_BITS


@kernel
def _sample(samples: Bytes, visibility: Bytes, step: int, table: Table, channels: int) -> None:
    for i in range(0, len(visibility), step):
        cell = table[_slot(key_in(samples, i, channels))]
        cell[0] += _AMOUNTS[visibility[i]]
        cell[1] += 1


@kernel
def _weigh(keys: Keys, counts: Floats, table: Table, joined: int, weights: Floats) -> None:
    """Take one neighbourhood of 4 levels a side at a time. A translucent one stands for `joined` of them."""
    start = 0
    while start < len(keys):
        stop, pixels = start, 0.0
        while stop < len(keys) and keys[stop] >> 8 == keys[start] >> 8:
            stop, pixels = stop + 1, pixels + counts[stop]
        cell = table[_slot(keys[start])]
        is_translucent = keys[start] < 1 << 32
        pixels /= joined if is_translucent else 1
        total = pixels * (cell[0] / cell[1] if cell[1] else _AMOUNT_IF_MISSED)
        # The eye notices a rare colour going wrong more than its share of pixels says, so the total is
        # raised to the power 21/32. Square roots, unlike powers, are the same on every processor.
        root = math.sqrt(total)
        eighth = math.sqrt(math.sqrt(root))
        tempered = root * eighth * math.sqrt(math.sqrt(eighth))
        if is_translucent:
            width = min(max(total / FULLY_VISIBLE, _NARROW_SHADOW), _WIDE_SHADOW) / _NARROW_SHADOW
            tempered *= width * math.sqrt(width)
        for i in range(start, stop):
            weights[i] = counts[i] * (tempered / pixels)
        start = stop
