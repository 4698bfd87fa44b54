"""Error diffusion: each pixel hands what its colour got wrong to the pixels still to come.

One thread takes the rows in order, so there are no seams.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import bits, first_bit, lowest, splat, where
from quantize.picture import Bytes
from quantize.points.census import CHUNK
from quantize.points.cloud import Planes
from quantize.render.lossy import Copier, best_copy, copier, note_wish
from quantize.render.mixing import (
    Mixer,
    Quad,
    allowed_partners,
    clamp,
    light_of,
    partner_distances,
    pixel_at,
    place_of,
)
from quantize.threads import spans

# Where the error goes, as (rows down, columns ahead, share).
_PATTERNS = {
    "none": [],
    "floyd-steinberg": [(0, 1, 7 / 16), (1, -1, 3 / 16), (1, 0, 5 / 16), (1, 1, 1 / 16)],
    # Atkinson passed on eighths and dropped the rest, which shifts brightness. That is strength 0.75.
    "atkinson": [(down, ahead, 1 / 6) for down, ahead in [(0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)]],
}
_MARGIN = 2
_ROWS = 4


class _Spread(NamedTuple):
    steps: NDArray[np.int64]  # (n, 2)
    shares: Planes
    # (2, _ROWS, width + 2 × _MARGIN, 4). Opaque and translucent pixels have a layer each,
    # so that neither takes the other's error.
    errors: Planes


class _Canvas(NamedTuple):
    pixels: Bytes
    indices: Bytes
    resting: NDArray[np.bool_]


def diffuse(
    frame: Bytes,
    indices: Bytes,
    resting: NDArray[np.bool_],
    mixer: Mixer,
    *,
    kind: str,
    strength: float,
    lossy: float,
    threads: int,
) -> None:
    """Dither a frame's nearest indices in place. Resting pixels keep theirs and swallow error."""
    height, width, channels = frame.shape
    pattern = np.array(_PATTERNS[kind]).reshape(-1, 3)
    errors = np.zeros((2, _ROWS, width + 2 * _MARGIN, 4), np.float32)
    spread = _Spread(pattern[:, :2].astype(np.int64), (pattern[:, 2] * strength).astype(np.float32), errors)
    canvas = _Canvas(frame, indices, resting)
    copies = copier(frame, lossy, threads) if lossy else None
    for rows in spans(height, max(1, CHUNK // width)):
        if copies is None:
            _diffuse(canvas, rows.start, rows.stop, mixer, spread, unrolled(channels))
        else:
            _diffuse_and_copy(canvas, rows.start, rows.stop, mixer, spread, copies, unrolled(channels))


def _layer(pixel: Quad) -> int:
    return int(pixel[3] < 255)


def _choose(pixel: Quad, entry: int, y: int, x: int, mixer: Mixer, spread: _Spread) -> tuple[int, Quad, Quad]:
    """Return the best partner of a pixel's nearest entry, with the light and place that it aims at."""
    own = light_of(mixer, pixel)
    allowed = allowed_partners(mixer, entry, partner_distances(mixer, entry, place_of(mixer, own)))
    # Error that the palette can never make up for would pile up, and smear into the next area.
    error, limit = spread.errors[_layer(pixel), y % _ROWS, x + _MARGIN], mixer.limits[entry]
    wanted = (
        own[0] + clamp(error[0], -limit[0], limit[0]),
        own[1] + clamp(error[1], -limit[1], limit[1]),
        own[2] + clamp(error[2], -limit[2], limit[2]),
        own[3] + clamp(error[3], -limit[3], limit[3]) if _layer(pixel) else own[3],
    )
    place = place_of(mixer, wanted)
    distances = where(allowed, partner_distances(mixer, entry, place), splat(np.inf))
    return mixer.partners[entry, first_bit(bits(distances <= lowest(distances)))], wanted, place


def _pass_on(pixel: Quad, wanted: Quad, got: Planes, y: int, x: int, ahead: int, spread: _Spread) -> None:
    missed = wanted[0] - got[0], wanted[1] - got[1], wanted[2] - got[2], wanted[3] - got[3]
    for i in range(len(spread.shares)):
        row, column = (y + spread.steps[i, 0]) % _ROWS, x + _MARGIN + ahead * spread.steps[i, 1]
        error = spread.errors[_layer(pixel), row, column]
        share = spread.shares[i]
        error[0] += missed[0] * share
        error[1] += missed[1] * share
        error[2] += missed[2] * share
        error[3] += missed[3] * share


def _clear_row(spread: _Spread, y: int, channels: int) -> None:
    for layer in range(channels - 2):
        row = spread.errors[layer, y % _ROWS]
        for i in range(row.size):
            row.flat[i] = 0


@kernel
def _diffuse(canvas: _Canvas, top: int, bottom: int, mixer: Mixer, spread: _Spread, channels: int) -> None:
    pixels, indices, resting = canvas
    width = indices.shape[1]
    for y in range(top, bottom):
        ahead = 1 - 2 * (y % 2)  # To and fro, or errors drift one way and draw diagonal worms.
        for step in range(width):
            x = step if ahead > 0 else width - 1 - step
            if not resting[y, x]:
                pixel = pixel_at(pixels, y, x, channels)
                entry, wanted, _ = _choose(pixel, indices[y, x], y, x, mixer, spread)
                indices[y, x] = entry
                _pass_on(pixel, wanted, mixer.light[entry], y, x, ahead, spread)
        _clear_row(spread, y, channels)


@kernel
def _diffuse_and_copy(
    canvas: _Canvas, top: int, bottom: int, mixer: Mixer, spread: _Spread, copies: Copier, channels: int
) -> None:
    """Like `_diffuse`, but repeat earlier runs of indices where they are nearly as good."""
    pixels, indices, resting = canvas
    width = indices.shape[1]
    for y in range(top, bottom):
        # What each pixel would take with only the error from above: enough to judge a run by.
        for x in range(width):
            pixel = pixel_at(pixels, y, x, channels)
            entry, _, place = _choose(pixel, indices[y, x], y, x, mixer, spread)
            note_wish(copies, mixer, y, x, indices[y, x] if resting[y, x] else entry, place, resting[y, x])
        distance = remaining = 0
        for x in range(width):
            if not remaining:
                distance, remaining = best_copy(copies, mixer, indices, y, x)
            if not resting[y, x]:
                pixel = pixel_at(pixels, y, x, channels)
                entry, wanted, _ = _choose(pixel, indices[y, x], y, x, mixer, spread)
                if remaining:
                    entry = indices.flat[y * width + x - distance]
                indices[y, x] = entry
                _pass_on(pixel, wanted, mixer.light[entry], y, x, 1, spread)
            remaining = max(remaining - 1, 0)
        _clear_row(spread, y, channels)
