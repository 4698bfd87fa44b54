"""Error diffusion: each pixel hands what its colour got wrong to the pixels still to come.

A pixel has to wait for those to its left and above, but not for the rows above to finish. So a vector of
rows advances together, each two pixels behind the one above, with the result of taking them one by one.
"""

from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import (
    WIDTH,
    Words,
    aligned_zeros,
    first_bit,
    gather_rows,
    load,
    load_words,
    mask_of,
    splat,
    store_words,
    unsigned,
    where,
)
from quantize.jit.threads import spans
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.front import LAG, Front, blank_front, find_active, has_work, put_back, take_up
from quantize.render.dither.mixing import Mixer, homes_of, nearest_of_few, nearest_partner, places_of
from quantize.render.dither.spreading import LINES, MARGIN, PATTERNS, Spread, aims_and_error, spread_for
from quantize.render.dither.style import Style
from quantize.render.dither.vector4 import Vector4, column, minus, plus, store_planes

_ROWS_ABOVE = 2
_PIXELS_PER_CALL = 1 << 20


class _Room(NamedTuple):
    places: Planes  # (4, lanes), for the step in hand
    greyness: Planes
    homes: Words
    above: Planes  # (_ROWS_ABOVE, width, 5): the errors of the last rows of the vector before


def diffuse(canvas: Canvas, mixer: Mixer, gamut: Planes, style: Style) -> None:
    """Dither nearest indices in place."""
    height, width, channels = canvas.pixels.shape
    sources = [(ahead + LAG * down, down, share) for down, ahead, share in PATTERNS[style.kind]]
    spread = spread_for(sources, style.strength, WIDTH, len(gamut) > 0)
    front, planes = blank_front(width + LAG * WIDTH + LINES), aligned_zeros(6, WIDTH)
    above = np.zeros((_ROWS_ABOVE, width, 5), np.float32)
    room = _Room(planes[:4], planes[4], planes[5].view(np.uint32), above)
    for rows in spans(height, WIDTH * max(1, _PIXELS_PER_CALL // (WIDTH * width))):
        _diffuse(canvas.rows(rows), mixer, gamut, spread, front, room, unrolled(channels))


@kernel
def _diffuse(
    canvas: Canvas, mixer: Mixer, gamut: Planes, spread: Spread, front: Front, room: _Room, channels: int
) -> None:
    for top in range(0, len(canvas.indices), WIDTH):
        pixels, indices = canvas.pixels[top : top + WIDTH], canvas.indices[top : top + WIDTH]
        find_active(front, canvas.resting[top : top + WIDTH])
        # The early steps bring in the errors from above, and the late ones clear the lines for the next rows.
        for first in range(-WIDTH, len(front.active), WIDTH):
            is_taken_up = has_work(front, first)
            if is_taken_up:
                take_up(front, first, pixels, indices, channels)
            for step in range(max(first, -LAG * _ROWS_ABOVE), min(first + WIDTH, len(front.active))):
                errors, missed = spread.errors[step % LINES], (splat(0), splat(0), splat(0), splat(0))
                if is_taken_up and front.active[step]:
                    missed = _advance(front, step, mixer, gamut, spread, room, channels)
                store_planes(errors, MARGIN, missed, channels)
                _exchange(errors, room.above, step, channels)
            if is_taken_up:
                put_back(front, first, indices)


def _advance(
    front: Front, step: int, mixer: Mixer, gamut: Planes, spread: Spread, room: _Room, channels: int
) -> Vector4:
    """Dither the pixels of one step, and return what they got wrong."""
    waiting: Any = np.int64(front.active[step])
    active, entries, zero = mask_of(waiting), front.entries[step % WIDTH], splat(0)
    pixels, nearest = load_words(front.pixels[step % WIDTH], 0), load_words(entries, 0)
    aims, error = aims_and_error(spread, step, 0, pixels, nearest, room.greyness, mixer, gamut, channels)
    wanted = plus(aims, error)
    places = places_of(mixer.metric, wanted, channels)
    if channels == 3 and len(mixer.light) <= WIDTH:
        store_words(entries, 0, where(active, nearest_of_few(mixer, places, load(room.greyness, 0)), nearest))
    else:
        store_planes(room.places, 0, places, channels)
        store_words(room.homes, 0, homes_of(mixer, nearest, pixels))
        while waiting:
            lane = unsigned(first_bit(waiting))
            waiting &= waiting - 1
            place = column(room.places, lane)
            entries[lane] = nearest_partner(mixer, room.homes[lane], place, room.greyness[lane], channels)
    missed = minus(wanted, gather_rows(mixer.light, load_words(entries, 0)))
    return (
        where(active, missed[0], zero),
        where(active, missed[1], zero),
        where(active, missed[2], zero),
        where(active, missed[3], zero),
    )


def _exchange(errors: Planes, above: Planes, step: int, channels: int) -> None:
    """Put the last rows of the vector before in the lanes above the first, and keep ours for the next."""
    for up in range(1, _ROWS_ABOVE + 1):
        theirs, ours = step + LAG * up, step - LAG * (WIDTH - up)
        for plane in range(5 if channels == 4 else 3):
            errors[plane, MARGIN - up] = above[up - 1, theirs, plane] if 0 <= theirs < above.shape[1] else 0
            if 0 <= ours < above.shape[1]:
                above[up - 1, ours, plane] = errors[plane, MARGIN + WIDTH - up]
