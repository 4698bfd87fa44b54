"""Improves dithered indices one pixel at a time, by the eye's error, as direct binary search does."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, bits, first_bit, load, lowest, splat, store
from quantize.jit.threads import in_parallel, spans
from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.spaces import Space
from quantize.render.dither.canvas import Canvas
from quantize.render.dither.eye import REACH, Eye, eye_on, pull_on_entries
from quantize.render.dither.mixing import Mixer, home_of

_SWEEPS = 6
_PIXELS_PER_BAND = 1 << 18


def polish_in_bands(
    canvas: Canvas,
    visibility: Bytes,
    palette: Bytes,
    space: Space,
    mixer: Mixer,
    strength: float,
    threads: int,
) -> None:
    """Polish a frame of any size in little memory. A band sees the rows around it, but keeps them."""
    height, width, axes = canvas.pixels.shape
    places = space.place_palette(palette, axes)

    def polish_band(own: slice) -> None:
        rows = slice(max(0, own.start - REACH), own.stop + REACH)
        resting = np.ones_like(canvas.resting[rows])
        resting[own.start - rows.start : own.stop - rows.start] = canvas.resting[own]
        band = canvas.rows(rows)._replace(resting=resting)
        polish(band, eye_on(band.pixels, visibility[rows], space, strength), places, mixer, _SWEEPS)

    bands = spans(height, max(8 * REACH, _PIXELS_PER_BAND // width))
    for apart in (bands[::2], bands[1::2]):
        in_parallel(polish_band, apart, threads)


def polish(canvas: Canvas, eye: Eye, places: Planes, mixer: Mixer, sweeps: int) -> None:
    """Give each pixel that is not resting its best entry, `sweeps` times over. `places` is (K, axes)."""
    axes = len(eye.taps)
    pull_on_entries(eye, canvas.indices, places.T)
    spots = np.zeros((axes, 2 * REACH + 1, WIDTH), np.float32)
    spots[..., : 2 * REACH + 1] = eye.taps[:, :, None] * eye.taps[:, None, :]
    spots[:, REACH, REACH] += eye.sharp
    partner_places = np.ascontiguousarray(places[mixer.partners].transpose(0, 2, 1))
    for _ in range(sweeps):
        _sweep(canvas, eye, spots, np.ascontiguousarray(places), partner_places, mixer, unrolled(axes))


@kernel
def _sweep(
    canvas: Canvas, eye: Eye, spots: Planes, places: Planes, partner_places: Planes, mixer: Mixer, axes: int
) -> None:
    """`spots` is H, which a change of entry adds to what is felt around it."""
    pixels, indices, resting = canvas
    for y in range(indices.shape[0]):
        for x in range(indices.shape[1]):
            if resting[y, x]:
                continue
            entry, home, weight = (
                indices[y, x],
                home_of(mixer, indices[y, x], axes == 4 and pixels[y, x, 3] < 255),
                eye.weights[y, x],
            )
            changes = splat(0)
            for axis in range(axes):
                step = (load(partner_places[home, axis], 0) - places[entry, axis]) * weight
                changes += step * (
                    step * spots[axis, REACH, REACH] + 2 * eye.felt[axis, y + REACH, x + REACH]
                )
            if lowest(changes) >= 0:
                continue
            indices[y, x] = better = mixer.partners[home, first_bit(bits(changes <= lowest(changes)))]
            for axis in range(axes):
                moved = (places[better, axis] - places[entry, axis]) * weight
                for row in range(2 * REACH + 1):
                    felt = eye.felt[axis, y + row]
                    store(felt, x, load(felt, x) + load(spots[axis, row], 0) * moved)
