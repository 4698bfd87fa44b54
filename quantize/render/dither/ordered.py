"""Ordered dithering on any palette.

Each colour is planned as a mix of entries, and a fixed pattern of thresholds says which of them a pixel
shows. A pixel depends only on its colour and position, so still areas of a video stay still.
"""

from typing import NamedTuple

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.jit.lanes import WIDTH, aligned_zeros, maximum, splat, store
from quantize.jit.threads import in_parallel
from quantize.points.cloud import Planes
from quantize.points.pixels import channels_of, load_pixels
from quantize.render.dither.canvas import Canvas, bands
from quantize.render.dither.gamut import aims_of
from quantize.render.dither.mixing import (
    Mixer,
    greyness_of,
    home_of,
    partner_ranks,
    places_of,
)
from quantize.render.dither.mixtures import Mixture, blank_mixture, plan
from quantize.render.dither.style import Style
from quantize.render.dither.thresholds import SIDE, thresholds
from quantize.render.dither.vector4 import column, dot, store_planes

_GAPS_AWAY = 3


class _Tables(NamedTuple):
    pattern: Planes
    partner_light: Planes  # (homes, 4, WIDTH)
    reach: Planes  # (K,): the squared distance within which partners are always allowed


def order(canvas: Canvas, mixer: Mixer, gamut: Planes, style: Style, threads: int) -> None:
    """Dither nearest indices in place."""
    distances = ((mixer.places[:, None] - mixer.places[mixer.partners[-len(mixer.places) :]]) ** 2).sum(
        axis=2
    )
    tables = _Tables(
        (0.5 + (thresholds(style.kind) - 0.5) * style.strength).astype(np.float32),
        np.ascontiguousarray(mixer.light[mixer.partners].transpose(0, 2, 1)),
        _GAPS_AWAY**2 * np.where(distances > 0, distances, np.inf).min(axis=1),
    )

    def order_rows(rows: slice) -> None:
        room, channels = aligned_zeros(3, 4, WIDTH), unrolled(canvas.pixels.shape[2])
        _order(canvas, rows.start, rows.stop, mixer, gamut, tables, blank_mixture(), room, channels)

    in_parallel(order_rows, bands(canvas), threads)


def _sort_by_luminance(mixer: Mixer, mixture: Mixture, used: int) -> None:
    """Low thresholds always mean dark, or the pattern would flip where the nearest entry changes."""
    entries, shares = mixture
    for last in range(1, used):
        for i in range(last, 0, -1):
            if mixer.light[entries[i], 0] < mixer.light[entries[i - 1], 0]:
                entries[i], entries[i - 1] = entries[i - 1], entries[i]
                shares[i], shares[i - 1] = shares[i - 1], shares[i]


def _entry_at(threshold: float, mixture: Mixture, used: int) -> int:
    chosen = 0
    while chosen < used - 1 and threshold >= mixture.shares[chosen]:
        threshold -= mixture.shares[chosen]
        chosen += 1
    return mixture.entries[chosen]


@kernel
def _order(
    canvas: Canvas,
    top: int,
    bottom: int,
    mixer: Mixer,
    gamut: Planes,
    tables: _Tables,
    mixture: Mixture,
    room: Planes,
    channels: int,
) -> None:
    pixels, indices, resting = canvas
    aims, places, greyness = room[0], room[1], room[2, 0]
    for y in range(top, bottom):
        for left in range(0, indices.shape[1], WIDTH):
            count = min(WIDTH, indices.shape[1] - left)
            colours = channels_of(load_pixels(pixels[y], left, channels))
            light, grey = aims_of(gamut, colours, channels), greyness_of(colours)
            store_planes(aims, 0, light, 4)
            store_planes(places, 0, places_of(mixer.metric, light, channels), 4)
            # A mix has no error to outweigh a penalty with, so for a true grey it rules the colours out.
            store(greyness, 0, grey / (splat(1.001) - grey))
            for at in range(count):
                if resting[y, left + at]:
                    continue
                entry, place = indices[y, left + at], column(places, at)
                home = home_of(mixer, entry, channels == 4 and pixels[y, left + at, 3] < 255)
                distances = maximum(
                    partner_ranks(mixer, home, place, greyness[at], 4) + dot(place, place), splat(0)
                )
                partners, reach = (
                    (mixer.partners[home], tables.partner_light[home]),
                    tables.reach[entry],
                )
                used = plan(column(aims, at), partners[0], partners[1], distances, reach, mixer, mixture)
                _sort_by_luminance(mixer, mixture, used)
                indices[y, left + at] = _entry_at(tables.pattern[y % SIDE, (left + at) % SIDE], mixture, used)
