"""How far the tint of any 3×3 patch has moved, as when a small green marker turns grey.

The score sees colour only at coarse scales, and a marker or a smoothed line has no solid colour to watch.
A tint is CIELAB's a* and b*, linearised at mid-grey. Premultiplied, it is the same over any grey backdrop.
"""

from typing import Any

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.simd import (
    WIDTH,
    Lanes,
    Words,
    absolute,
    aligned_zeros,
    bits,
    gather_words,
    integers,
    load,
    load_words,
    minimum,
    splat,
    square_root,
    store,
    store_words,
    where,
)
from quantize.picture import Bytes, with_alpha
from quantize.points.cloud import Planes
from quantize.points.pixels import channels_of, lanes_below, load_pixels

SIDE = 3
LEAST_SHIFT = 8  # A smaller one is not worth working out.
# As in CIE94, a shift shows less between strong tints: it is divided by 1 + these × the weaker chroma.
_MASKING_OF_CHROMA, _MASKING_OF_HUE = 0.045, 0.015


def tint_shifts(pixels: Bytes, indices: Bytes, palette: Bytes) -> Bytes:
    """Return each patch's shift, rounded down, at its bottom left pixel. Under `LEAST_SHIFT` it may be 0."""
    height, width, channels = pixels.shape
    rows, shifts = aligned_zeros(4, SIDE, width + -width % WIDTH + WIDTH), np.zeros(indices.shape, np.uint8)
    _measure(pixels.reshape(height, -1), indices, _words(palette), rows, shifts, unrolled(channels))
    return shifts


def shifts_between(palette: Bytes, others: Bytes) -> Planes:
    """Return the shift from each of K entries to each of its (K, n) others."""
    a, b = _tint(_words(palette))
    return _shift(a[:, None], b[:, None], a[others] - a[:, None], b[others] - b[:, None])


def _words(palette: Bytes) -> Words:
    return np.ascontiguousarray(with_alpha(palette)).view("<u4").ravel()


def _tint(pixels: Words) -> tuple[Lanes, Lanes]:
    red, green, blue, alpha = channels_of(pixels)
    red, blue, opacity = red - green, blue - green, alpha * (1 / 255)
    return (red * 0.372 + blue * 0.198) * opacity, (red * 0.131 - blue * 0.538) * opacity


def _shift(a: Any, b: Any, error_a: Any, error_b: Any) -> Any:
    before, after = square_root(_squared(a, b)), square_root(_squared(a + error_a, b + error_b))
    weaker, in_chroma = minimum(before, after), (after - before) * (after - before)
    in_hue = absolute(_squared(error_a, error_b) - in_chroma)
    for_chroma, for_hue = weaker * _MASKING_OF_CHROMA + 1, weaker * _MASKING_OF_HUE + 1
    return square_root(in_chroma / (for_chroma * for_chroma) + in_hue / (for_hue * for_hue))


def _squared(a: Lanes, b: Lanes) -> Lanes:
    return a * a + b * b


def _patch_means(rows: Planes, x: int) -> Lanes:
    total = splat(0)
    for row in range(SIDE):
        total += load(rows[row], x) + load(rows[row], x + 1) + load(rows[row], x + 2)
    return total * (1 / SIDE**2)


@kernel
def _measure(
    samples: Bytes, indices: Bytes, entries: Words, rows: Planes, shifts: Bytes, channels: int
) -> None:
    """`rows` holds the latest rows of the original's a* and b*, and of their errors."""
    height, width = indices.shape
    for y in range(height):
        for x in range(0, width, WIDTH):
            a, b = _tint(load_pixels(samples[y], x, channels))
            shown_a, shown_b = _tint(gather_words(entries, load_words(indices[y], x)))
            store(rows[0, y % SIDE], x, a)
            store(rows[1, y % SIDE], x, b)
            store(rows[2, y % SIDE], x, where(lanes_below(width - x), shown_a - a, splat(0)))
            store(rows[3, y % SIDE], x, where(lanes_below(width - x), shown_b - b, splat(0)))
        for x in range(0, width, WIDTH):
            error_a, error_b = _patch_means(rows[2], x), _patch_means(rows[3], x)
            if bits(splat(LEAST_SHIFT**2) <= _squared(error_a, error_b)):
                shift = _shift(_patch_means(rows[0], x), _patch_means(rows[1], x), error_a, error_b)
                store_words(shifts[y], x, integers(shift))
