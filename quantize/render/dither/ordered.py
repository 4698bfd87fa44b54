"""Ordered dithering on any palette.

Each colour is planned as a mix of entries, and a fixed pattern of thresholds says which of them a pixel
shows. A pixel depends only on its colour and position, so still areas of a video stay still.
"""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.threads import in_parallel
from quantize.points.cloud import Planes
from quantize.render.dither.canvas import Canvas, bands, pixel_at
from quantize.render.dither.mixing import Mixer, light_of
from quantize.render.dither.mixtures import Recipe, blank_recipe, plan
from quantize.render.dither.style import Style
from quantize.render.dither.thresholds import SIDE, thresholds


def order(canvas: Canvas, mixer: Mixer, style: Style, threads: int) -> None:
    """Dither a frame's nearest indices in place."""
    pattern = (0.5 + (thresholds(style.kind) - 0.5) * style.strength).astype(np.float32)
    channels = unrolled(canvas.pixels.shape[2])
    in_parallel(
        lambda rows: _order(canvas, rows.start, rows.stop, mixer, pattern, blank_recipe(), channels),
        bands(canvas),
        threads,
    )


def _sort_by_luminance(mixer: Mixer, recipe: Recipe, used: int) -> None:
    """Low thresholds always mean dark, or the pattern would flip where the nearest entry changes."""
    entries, shares = recipe
    for last in range(1, used):
        for i in range(last, 0, -1):
            if mixer.light[entries[i], 0] < mixer.light[entries[i - 1], 0]:
                entries[i], entries[i - 1] = entries[i - 1], entries[i]
                shares[i], shares[i - 1] = shares[i - 1], shares[i]


@kernel
def _order(
    canvas: Canvas, top: int, bottom: int, mixer: Mixer, pattern: Planes, recipe: Recipe, channels: int
) -> None:
    pixels, indices, resting = canvas
    for y in range(top, bottom):
        for x in range(indices.shape[1]):
            if resting[y, x]:
                continue
            used, _ = plan(light_of(mixer, pixel_at(pixels, y, x, channels)), indices[y, x], mixer, recipe)
            _sort_by_luminance(mixer, recipe, used)
            threshold, chosen = pattern[y % SIDE, x % SIDE], 0
            while chosen < used - 1 and threshold >= recipe.shares[chosen]:
                threshold -= recipe.shares[chosen]
                chosen += 1
            indices[y, x] = recipe.entries[chosen]
