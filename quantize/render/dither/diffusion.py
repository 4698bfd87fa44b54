"""Error diffusion: each pixel hands what its colour got wrong to the pixels still to come.

One thread takes the rows in order, so there are no seams. The others work ahead of it, on what each
pixel aims at.
"""

import operator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import bits, first_bit, lowest, mask_of, splat, where
from quantize.jit.threads import in_parallel, spans
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas, bands, pixel_at
from quantize.render.dither.lossy import Copier, best_copy, copier_for, note_wish
from quantize.render.dither.mixing import (
    Mixer,
    allowed_partners,
    clamp,
    light_of,
    partner_distances,
    place_of,
)
from quantize.render.dither.mixtures import Recipe, blank_recipe, plan
from quantize.render.dither.style import Style
from quantize.render.dither.vector4 import Quad, get, minus, put, step_from

# Where the error goes, as (rows down, columns ahead, share).
_PATTERNS = {
    "none": [],
    "floyd-steinberg": [(0, 1, 7 / 16), (1, -1, 3 / 16), (1, 0, 5 / 16), (1, 1, 1 / 16)],
    # Atkinson passed on eighths and dropped the rest, which shifts brightness. That is strength 0.75.
    "atkinson": [(down, ahead, 1 / 6) for down, ahead in [(0, 1), (0, 2), (1, -1), (1, 0), (1, 1), (2, 0)]],
}
_MARGIN = 2
_ROWS = 4
_BANDS_AHEAD = 4


class _Spread(NamedTuple):
    steps: NDArray[np.int64]  # (n, 2)
    shares: Planes
    # (2, _ROWS, width + 2 × _MARGIN, 4). Opaque and translucent pixels have a layer each,
    # so that neither takes the other's error.
    errors: Planes


class _Aims(NamedTuple):
    """For each pixel of some rows: the light that it should give on average, and the partners it may take."""

    light: Planes  # (rows, width, 4)
    allowed: NDArray[np.uint32]  # one bit a partner


def diffuse(canvas: Canvas, mixer: Mixer, style: Style, threads: int) -> None:
    """Dither a frame's nearest indices in place."""
    width, channels = canvas.pixels.shape[1], unrolled(canvas.pixels.shape[2])
    pattern = np.array(_PATTERNS[style.kind]).reshape(-1, 3)
    shares = (pattern[:, 2] * style.strength).astype(np.float32)
    errors = np.zeros((2, _ROWS, width + 2 * _MARGIN, 4), np.float32)
    spread = _Spread(pattern[:, :2].astype(np.int64), shares, errors)
    copier = copier_for(canvas.pixels, len(mixer.light), style, threads) if style.lossy else None

    def aim(rows: slice) -> _Aims:
        shape = rows.stop - rows.start, width
        aims = _Aims(np.empty((*shape, 4), np.float32), np.empty(shape, np.uint32))
        _aim(canvas, rows.start, mixer, aims, channels)
        if mixer.is_sparse and shares.any():
            _aim_within_reach(canvas, rows.start, mixer, aims, blank_recipe())
        return aims

    def spread_error(aimed: list[tuple[slice, _Aims]]) -> None:
        for rows, aims in aimed:
            if copier is None:
                _diffuse(canvas, rows.start, aims, mixer, spread)
            else:
                _diffuse_and_copy(canvas, rows.start, aims, mixer, spread, copier)

    all_bands = bands(canvas)
    aimed: list[tuple[slice, _Aims]] = []
    for group in spans(len(all_bands), _BANDS_AHEAD):
        jobs: list[Any] = [partial(spread_error, aimed), *(partial(aim, rows) for rows in all_bands[group])]
        aimed = list(zip(all_bands[group], in_parallel(operator.call, jobs, threads)[1:], strict=True))
    spread_error(aimed)


@kernel
def _aim(canvas: Canvas, top: int, mixer: Mixer, aims: _Aims, channels: int) -> None:
    for row in range(len(aims.light)):
        for x in range(canvas.indices.shape[1]):
            light, entry = (
                light_of(mixer, pixel_at(canvas.pixels, top + row, x, channels)),
                canvas.indices[top + row, x],
            )
            put(aims.light[row, x], light)
            aims.allowed[row, x] = bits(allowed_partners(mixer, entry, light)[0])


@kernel
def _aim_within_reach(canvas: Canvas, top: int, mixer: Mixer, aims: _Aims, recipe: Recipe) -> None:
    """Aim at what the palette can mix. Chasing a colour beyond it paints patches of extreme entries."""
    for row in range(len(aims.light)):
        for x in range(canvas.indices.shape[1]):
            if not canvas.resting[top + row, x]:
                light = aims.light[row, x]
                put(light, plan(get(light), canvas.indices[top + row, x], mixer, recipe)[1])


def _layer(canvas: Canvas, y: int, x: int) -> int:
    return int(canvas.pixels.shape[2] == 4 and canvas.pixels[y, x, 3] < 255)


def _choose(
    aims: _Aims, row: int, x: int, entry: int, error: Quad | Planes, mixer: Mixer
) -> tuple[int, Quad, Quad]:
    """Return the best partner of a pixel's nearest entry, with the light and place that it wants."""
    # Error that the palette can never make up for would pile up, and smear into the next area.
    aim, limit = aims.light[row, x], mixer.limits[entry]
    wanted = (
        aim[0] + clamp(error[0], -limit[0], limit[0]),
        aim[1] + clamp(error[1], -limit[1], limit[1]),
        aim[2] + clamp(error[2], -limit[2], limit[2]),
        aim[3] + clamp(error[3], -limit[3], limit[3]),
    )
    place = place_of(mixer, wanted)
    distances = where(mask_of(aims.allowed[row, x]), partner_distances(mixer, entry, place), splat(np.inf))
    return mixer.partners[entry, first_bit(bits(distances <= lowest(distances)))], wanted, place


def _pass_on(missed: Quad, layer: int, y: int, x: int, ahead: int, spread: _Spread) -> None:
    for i in range(len(spread.shares)):
        error = _error_at(spread, layer, y + spread.steps[i, 0], x + ahead * spread.steps[i, 1])
        put(error, step_from(get(error), missed, spread.shares[i]))


def _error_at(spread: _Spread, layer: int, y: int, x: int) -> Planes:
    return spread.errors[layer, y % _ROWS, np.uintp(x + _MARGIN)]


def _clear_row(spread: _Spread, y: int) -> None:
    for layer in range(2):
        row = spread.errors[layer, y % _ROWS]
        for i in range(row.size):
            row.flat[i] = 0


@kernel
def _diffuse(canvas: Canvas, top: int, aims: _Aims, mixer: Mixer, spread: _Spread) -> None:
    _, indices, resting = canvas
    width = indices.shape[1]
    for y in range(top, top + len(aims.light)):
        ahead = 1 - 2 * (y % 2)  # To and fro, or errors drift one way and draw diagonal worms.
        for step in range(width):
            x = step if ahead > 0 else width - 1 - step
            if not resting[y, x]:
                layer = _layer(canvas, y, x)
                entry, wanted, _ = _choose(
                    aims, y - top, x, indices[y, x], _error_at(spread, layer, y, x), mixer
                )
                indices[y, x] = entry
                _pass_on(minus(wanted, mixer.light[entry]), layer, y, x, ahead, spread)
        _clear_row(spread, y)


def _wish(
    canvas: Canvas, y: int, row: int, aims: _Aims, mixer: Mixer, spread: _Spread, copier: Copier
) -> None:
    """Rehearse a row, to learn what each pixel would take if nothing were copied."""
    # Without the error from the left, whole rows would wish alike and draw stripes.
    missed, share = get(mixer.light[0]), np.float32(0)
    for x in range(canvas.indices.shape[1]):
        nearest, resting = canvas.indices[y, x], canvas.resting[y, x]
        error = step_from(get(_error_at(spread, _layer(canvas, y, x), y, x)), missed, share)
        entry, wanted, place = _choose(aims, row, x, nearest, error, mixer)
        note_wish(copier, mixer, y, x, nearest if resting else entry, place, resting)
        missed = minus(wanted, mixer.light[entry])
        share = spread.shares[0] if len(spread.shares) and not resting else np.float32(0)


@kernel
def _diffuse_and_copy(
    canvas: Canvas, top: int, aims: _Aims, mixer: Mixer, spread: _Spread, copier: Copier
) -> None:
    """Like `_diffuse`, but repeat earlier runs of indices where they are nearly as good."""
    _, indices, resting = canvas
    width = indices.shape[1]
    for y in range(top, top + len(aims.light)):
        _wish(canvas, y, y - top, aims, mixer, spread, copier)
        distance = remaining = 0
        for x in range(width):
            if not remaining:
                distance, remaining = best_copy(copier, mixer, indices, y, x)
            if not resting[y, x]:
                layer = _layer(canvas, y, x)
                entry, wanted, _ = _choose(
                    aims, y - top, x, indices[y, x], _error_at(spread, layer, y, x), mixer
                )
                if remaining:
                    entry = indices.flat[y * width + x - distance]
                indices[y, x] = entry
                _pass_on(minus(wanted, mixer.light[entry]), layer, y, x, 1, spread)
            remaining = max(remaining - 1, 0)
        _clear_row(spread, y)
