"""Error diffusion: each pixel hands what its colour got wrong to the pixels still to come.

A pixel has to wait for those to its left and above, but not for the rows above to finish. So a vector of
rows advances together, each two pixels behind the one above, with the result of taking them one by one.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, Words, aligned_zeros, first_bit, load, mask_of, splat, unsigned, where
from quantize.jit.threads import spans
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.mixing import Mixer, nearest_partner, places_of, stage_pixel, staged_home
from quantize.render.dither.spreading import LINES, MARGIN, PATTERNS, Spread, aims_and_error, spread_for
from quantize.render.dither.style import Style
from quantize.render.dither.vector4 import Vector4, column, gather_planes, minus, plus, store_planes

_LAG = 2
_ROWS_ABOVE = 2
_PIXELS_PER_CALL = 1 << 20


class _Front(NamedTuple):
    """The pixels of one step, a row to a lane."""

    staged: Bytes  # (5, WIDTH)
    places: Planes  # (4, WIDTH)
    greyness: Planes
    active: Words  # for every step of these rows: a bit for each lane with a pixel to dither
    above: Planes  # (_ROWS_ABOVE, width, 5): the errors of the last rows of the vector before


def diffuse(canvas: Canvas, mixer: Mixer, gamut: Planes, style: Style) -> None:
    """Dither nearest indices in place."""
    height, width, channels = canvas.pixels.shape
    sources = [(ahead + _LAG * down, down, share) for down, ahead, share in PATTERNS[style.kind]]
    spread = spread_for(sources, style.strength, WIDTH, len(gamut) > 0)
    front = _Front(
        np.zeros((5, WIDTH), np.uint8),
        aligned_zeros(4, WIDTH),
        aligned_zeros(WIDTH),
        np.zeros(width + _LAG * WIDTH + LINES, np.uint32),
        np.zeros((_ROWS_ABOVE, width, 5), np.float32),
    )
    for rows in spans(height, WIDTH * max(1, _PIXELS_PER_CALL // (WIDTH * width))):
        _diffuse(canvas, rows.start, rows.stop, mixer, gamut, spread, front, unrolled(channels))


@kernel
def _diffuse(
    canvas: Canvas,
    start: int,
    stop: int,
    mixer: Mixer,
    gamut: Planes,
    spread: Spread,
    front: _Front,
    channels: int,
) -> None:
    for top in range(start, stop, WIDTH):
        _find_active(canvas.resting[top : top + WIDTH], front.active)
        # The early steps bring in the errors from above, and the late ones clear the lines for the next rows.
        for step in range(-_LAG * _ROWS_ABOVE, len(front.active)):
            errors, missed = spread.errors[step % LINES], (splat(0), splat(0), splat(0), splat(0))
            if step >= 0 and front.active[step]:
                missed = _advance(canvas, top, step, mixer, gamut, spread, front, channels)
            store_planes(errors, MARGIN, missed, channels)
            _exchange(errors, front.above, step, channels)


def _find_active(resting: NDArray[np.bool_], active: Words) -> None:
    for step in range(len(active)):
        active[step] = 0
    for lane in range(len(resting)):
        row, steps, bit = resting[lane], active[_LAG * lane :], np.uint32(1 << lane)
        for x in range(len(row)):
            steps[x] |= np.uint32(0) if row[x] else bit


def _advance(
    canvas: Canvas,
    top: int,
    step: int,
    mixer: Mixer,
    gamut: Planes,
    spread: Spread,
    front: _Front,
    channels: int,
) -> Vector4:
    """Dither the pixels of one step, and return what they got wrong."""
    (pixels, indices, _), staged = canvas, front.staged
    active: Any = np.int64(front.active[step])
    waiting = active
    while waiting:
        lane = first_bit(waiting)
        waiting &= waiting - 1
        stage_pixel(
            staged,
            unsigned(lane),
            pixels,
            indices,
            unsigned(top + lane),
            unsigned(step - _LAG * lane),
            channels,
        )
    aims, error = aims_and_error(spread, step, 0, staged, front.greyness, mixer, gamut, channels)
    wanted = plus(aims, error)
    store_planes(front.places, 0, places_of(mixer.metric, wanted, channels), channels)
    waiting = active
    while waiting:
        lane = first_bit(waiting)
        waiting &= waiting - 1
        at = unsigned(lane)
        entry = nearest_partner(
            mixer,
            staged_home(mixer, staged, at, channels),
            column(front.places, at),
            front.greyness[at],
            channels,
        )
        staged[4, at] = indices[unsigned(top + lane), unsigned(step - _LAG * lane)] = entry
    missed = minus(wanted, gather_planes(mixer.light_planes, load(staged[4], 0), channels))
    mask, zero = mask_of(active), splat(0)
    return (
        where(mask, missed[0], zero),
        where(mask, missed[1], zero),
        where(mask, missed[2], zero),
        where(mask, missed[3], zero),
    )


def _exchange(errors: Planes, above: Planes, step: int, channels: int) -> None:
    """Put the last rows of the vector before in the lanes above the first, and keep ours for the next."""
    for up in range(1, _ROWS_ABOVE + 1):
        theirs, ours = step + _LAG * up, step - _LAG * (WIDTH - up)
        for plane in range(5 if channels == 4 else 3):
            errors[plane, MARGIN - up] = above[up - 1, theirs, plane] if 0 <= theirs < above.shape[1] else 0
            if 0 <= ours < above.shape[1]:
                above[up - 1, ours, plane] = errors[plane, MARGIN + WIDTH - up]
