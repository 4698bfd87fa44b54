"""Error diffusion: each pixel hands what its colour got wrong to the pixels still to come.

A pixel has to wait for those to its left and above, but not for the rows above to finish. So a vector of
rows advances together, each two pixels behind the one above, with the result of taking them one by one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, Words, aligned_zeros, first_bit, mask_of, splat, unsigned, where
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.gamut import aim_at
from quantize.render.dither.mixing import Mixer, greyness_at, home_at, nearest_partner, places_of
from quantize.render.dither.spreading import (
    LAYER,
    LINES,
    MARGIN,
    PATTERNS,
    Spread,
    limited,
    limits_for,
    received,
    spread_for,
)
from quantize.render.dither.style import Style
from quantize.render.dither.vector4 import column, get, load_planes, minus, plus, put_column, store_planes

_LAG = 2
_ROWS_ABOVE = 2
_PIXELS_PER_CALL = 1 << 20


class _Front(NamedTuple):
    """The pixels of one step, a row to a lane. The first four are (4, WIDTH)."""

    aims: Planes
    limits: Planes
    places: Planes
    shown: Planes
    homes: Words
    greyness: Planes
    active: Words  # for every step of these rows: a bit for each lane with a pixel to dither


def diffuse(canvas: Canvas, mixer: Mixer, gamut: Planes, style: Style) -> None:
    """Dither nearest indices in place."""
    height, width, channels = canvas.pixels.shape
    sources = [(ahead + _LAG * down, down, share) for down, ahead, share in PATTERNS[style.kind]]
    spread = spread_for(sources, style.strength, WIDTH, len(gamut) > 0)
    aims, limits, places, shown = aligned_zeros(4, 4, WIDTH)
    front = _Front(
        aims,
        limits,
        places,
        shown,
        np.zeros(WIDTH, np.uint32),
        np.zeros(WIDTH, np.float32),
        np.zeros(width + _LAG * WIDTH + LINES, np.uint32),
    )
    above = np.zeros((_ROWS_ABOVE, width, 5), np.float32)
    rows = WIDTH * max(1, _PIXELS_PER_CALL // (WIDTH * width))
    for top in range(0, height, rows):
        _diffuse(canvas, top, min(top + rows, height), mixer, gamut, spread, front, above, unrolled(channels))


@kernel
def _diffuse(
    canvas: Canvas,
    start: int,
    stop: int,
    mixer: Mixer,
    gamut: Planes,
    spread: Spread,
    front: _Front,
    above: Planes,
    channels: int,
) -> None:
    for top in range(start, stop, WIDTH):
        _find_active(canvas.resting[top : top + WIDTH], front.active)
        # The early steps bring in the errors from above, and the late ones clear the lines for the next rows.
        for step in range(-_LAG * _ROWS_ABOVE, len(front.active)):
            errors = spread.errors[step % LINES]
            active = np.int64(front.active[step]) if step >= 0 else 0
            if active:
                _gather(canvas, top, step, active, mixer, gamut, spread, front, channels)
                error = received(spread, step, 0, channels)
                if spread.is_limited:
                    error = limited(error, load_planes(front.limits, 0))
                wanted = plus(load_planes(front.aims, 0), error)
                store_planes(front.places, 0, places_of(mixer.metric, wanted, channels), channels)
                _choose(canvas, top, step, active, mixer, front, channels)
                missed, mask, zero = minus(wanted, load_planes(front.shown, 0)), mask_of(active), splat(0)
                missed = (
                    where(mask, missed[0], zero),
                    where(mask, missed[1], zero),
                    where(mask, missed[2], zero),
                    where(mask, missed[3], zero),
                )
            else:
                missed = splat(0), splat(0), splat(0), splat(0)
            store_planes(errors, MARGIN, missed, channels)
            _exchange(errors, above, step, channels)


def _find_active(resting: NDArray[np.bool_], active: Words) -> None:
    for step in range(len(active)):
        active[step] = 0
    for lane in range(len(resting)):
        row, steps, bit = resting[lane], active[_LAG * lane :], np.uint32(1 << lane)
        for x in range(len(row)):
            steps[x] |= np.uint32(0) if row[x] else bit


def _gather(
    canvas: Canvas,
    top: int,
    step: int,
    active: Any,
    mixer: Mixer,
    gamut: Planes,
    spread: Spread,
    front: _Front,
    channels: int,
) -> None:
    """Fill the front with a step's pixels."""
    pixels, indices, _ = canvas
    while active:
        lane = first_bit(active)
        active &= active - 1
        at, y, x = unsigned(lane), unsigned(top + lane), unsigned(step - _LAG * lane)
        aim = aim_at(gamut, pixels, y, x, channels)
        put_column(front.aims, at, aim, channels)
        front.homes[at] = home_at(mixer, pixels, indices, y, x, channels)
        if mixer.has_penalties:
            front.greyness[at] = greyness_at(pixels, y, x)
        if spread.is_limited:
            put_column(front.limits, at, limits_for(mixer, indices[y, x], aim, front.greyness[at]), channels)
        if channels == 4:
            spread.errors[step % LINES, LAYER, MARGIN + lane] = pixels[y, x, 3] == 255


def _choose(
    canvas: Canvas, top: int, step: int, active: Any, mixer: Mixer, front: _Front, channels: int
) -> None:
    while active:
        lane = first_bit(active)
        active &= active - 1
        at = unsigned(lane)
        entry = nearest_partner(
            mixer, front.homes[at], column(front.places, at), front.greyness[at], channels
        )
        canvas.indices[unsigned(top + lane), unsigned(step - _LAG * lane)] = entry
        put_column(front.shown, at, get(mixer.light[entry]), channels)


def _exchange(errors: Planes, above: Planes, step: int, channels: int) -> None:
    """Put the last rows of the vector before in the lanes above the first, and keep ours for the next."""
    for up in range(1, _ROWS_ABOVE + 1):
        theirs, ours = step + _LAG * up, step - _LAG * (WIDTH - up)
        for plane in range(5 if channels == 4 else 3):
            errors[plane, MARGIN - up] = above[up - 1, theirs, plane] if 0 <= theirs < above.shape[1] else 0
            if 0 <= ours < above.shape[1]:
                above[up - 1, ours, plane] = errors[plane, MARGIN + WIDTH - up]
