"""Where a pixel's error goes, and how much of it the next pixels accept."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.lanes import Lanes, aligned_zeros, load, maximum, minimum, splat, where
from quantize.points.cloud import Planes
from quantize.render.dither.mixing import Mixer
from quantize.render.dither.vector4 import Vector4, get, load_planes, minus, plus, scaled

# As (rows down, columns ahead, share).
PATTERNS = {
    "none": [],
    "floyd-steinberg": [(0, 1, 7 / 16), (1, -1, 3 / 16), (1, 0, 5 / 16), (1, 1, 1 / 16)],
    # Atkinson passed on eighths and dropped the rest, which shifts brightness. That is strength 0.75.
    "atkinson": [(down, ahead, 1 / 6) for down, ahead in [(0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)]],
}
MARGIN = 16  # Two would do; this keeps the vectors aligned.
LINES = 8
LAYER = 4
# A dot of a far colour would stand out as a stray pixel. So beyond its entry's slack, a pixel accepts only
# this many times its own error. Dropping a fifth of the error at each step holds it that low anyway.
_ERRORS_AWAY = 2.5
SELF_LIMITING = 0.8


class Spread(NamedTuple):
    """The errors of the latest lines of pixels. A line is a row, or whatever is dithered at once."""

    sources: NDArray[np.int64]  # (n, 2): how many lines and places back each share comes from
    shares: Planes
    # (LINES, 5, length + 2 × MARGIN). The last plane is 1 for opaque pixels and 0 for the others,
    # so that neither takes the other's error.
    errors: Planes
    is_limited: bool


def spread_for(
    sources: list[tuple[int, int, float]], strength: float, length: int, is_limited: bool
) -> Spread:
    table = np.array(sources).reshape(-1, 3)
    shares = (table[:, 2] * strength).astype(np.float32)
    errors = aligned_zeros(LINES, 5, length + 2 * MARGIN)
    return Spread(table[:, :2].astype(np.int64), shares, errors, is_limited or strength > SELF_LIMITING)


def received(spread: Spread, line: int, x: int, channels: int) -> Vector4:
    """Return the error that reaches a vector of pixels, whose layers are already noted."""
    total, layer = (
        (splat(0), splat(0), splat(0), splat(0)),
        load(spread.errors[line % LINES, LAYER], MARGIN + x),
    )
    for i in range(len(spread.shares)):
        source, at = spread.errors[(line - spread.sources[i, 0]) % LINES], MARGIN + x - spread.sources[i, 1]
        share = splat(spread.shares[i])
        if channels == 4:
            apart = load(source[LAYER], at) - layer
            share = where(apart * apart < 1, share, splat(0))
        total = plus(total, scaled(load_planes(source, at), share))
    return total


def limits_for(mixer: Mixer, entry: int, light: Vector4, greyness: Any) -> Vector4:
    """Return the most error that a pixel accepts. More would pile up, and smear into the next area."""
    own, limits = minus(light, get(mixer.light[entry])), mixer.limits[entry]
    size = max(abs(own[0]), abs(own[1]), abs(own[2]), abs(own[3]))
    # In the shadows, the same step in light looks longer.
    most = mixer.slack[entry] + np.float32(_ERRORS_AWAY) * size / np.sqrt(abs(light[0]) + np.float32(0.02))
    most += greyness  # Its next grey may be far away.
    return min(limits[0], most), min(limits[1], most), min(limits[2], most), min(limits[3], most)


def _within(error: Lanes, limit: Lanes) -> Any:
    return minimum(maximum(error, splat(0) - limit), limit)


def limited(error: Vector4, limits: Vector4) -> Vector4:
    return (
        _within(error[0], limits[0]),
        _within(error[1], limits[1]),
        _within(error[2], limits[2]),
        _within(error[3], limits[3]),
    )
