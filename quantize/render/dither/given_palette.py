"""Sets up dithering on a given palette, such as a device's inks, which may lie far from the picture.

Among a few inks, mid-grey can be nearer to orange than to black or white. Orange and blue dots do add up to
grey, but nobody wants them. So for a grey pixel, the coloured inks count as further away.
"""

from typing import NamedTuple

import numpy as np

from quantize.picture import Bytes
from quantize.points.cloud import Planes
from quantize.points.matching import Matches
from quantize.points.spaces import Space
from quantize.points.statistics import ColourStatistics
from quantize.render.dither.ditherer import Ditherer, flats_for
from quantize.render.dither.gamut.lookup_table import WHOLE_GAMUT, gamut_for
from quantize.render.dither.settings import DitherSettings
from quantize.render.dither.tables import (
    DARK_BIAS,
    LIGHT,
    Metric,
    coords_of_light,
    light_of_colours,
    metric_of,
    tables_for,
)

# A flat area stays flat if its entry is within this many levels. On e-paper, people expect dots beyond that.
_FLAT_TOLERANCE = 5
# The spread of its channels, in levels, up to which an entry is grey. Real black and paper have more.
_GREY, _GREY_AT_THE_ENDS = 17, 26
# A palette with no more than this between a grey and its greys needs no help. It is a squared distance.
_CLOSE_ENOUGH = 40**2
_ROOM_TO_SPARE = 2
# Dull inks differ mostly in lightness, and would be chosen by that alone. Their hues are stretched apart
# towards this spread.
_VIVID, _MOST_STRETCH = 150, 1.8
# Under a steep curve, a bright dot is set long before its light is due, and dots then come in clumps.
# So the further apart the inks are, the straighter the curve is made.
_BIAS_BY_STEP = 0.06


class Inks(NamedTuple):
    metric: Metric
    penalties: Planes  # (K,): what a grey pixel adds to each entry's squared distance
    greys: Planes  # the light of the entries that this favours, if any, darkest first


def given_palette_ditherer(
    palette: Bytes,
    matches: Matches,
    space: Space,
    stats: ColourStatistics,
    style: DitherSettings,
    threads: int,
) -> Ditherer:
    if style.mixes:
        metric, penalties, greys = inks_of(palette, style.strength)
        tables = tables_for(palette, metric, is_sparse=True, penalties=penalties)
        gamut = gamut_for(tables.light, stats.histogram, tints=greys, keeps_hue=True)
    else:  # lossy mapping alone
        tables = tables_for(
            palette, metric_of(space.tables.cones, space.tables.mix.astype(float)), is_sparse=True
        )
        gamut = WHOLE_GAMUT
    flats = flats_for(palette, space, stats.flat_colours, _FLAT_TOLERANCE)
    return Ditherer(palette, matches, space, stats, style, threads, tables, gamut, flats)


def inks_of(palette: Bytes, strength: float) -> Inks:
    """Return how to choose among the entries of a given (K, 4) palette."""
    light, spreads = light_of_colours(palette), np.ptp(palette[:, :3], axis=1)
    opaque = np.flatnonzero(palette[:, 3] == 255)
    opaque = opaque[light[opaque, 0].argsort(kind="stable")]
    bias = DARK_BIAS + _BIAS_BY_STEP * strength * _longest_step(LIGHT[palette[opaque, :3]])
    is_grey = spreads <= _GREY
    for end in (opaque[:1], opaque[-1:]):
        is_grey[end] = spreads[end] <= _GREY_AT_THE_ENDS
    has_greys = is_grey[opaque].sum() >= 2
    if has_greys:
        # Whatever stands in for black and for white must stay open to them, however tinted.
        for level in (0, 255):
            is_grey[opaque[np.linalg.norm(palette[opaque, :3] - np.float32(level), axis=1).argmin()]] = True
    metric, greys, coloured = _rgb_metric(1, bias), light[opaque[is_grey[opaque]]], opaque[~is_grey[opaque]]
    if has_greys and len(coloured):
        to_grey, to_coloured = (_from_the_greys(greys, each, metric) for each in (greys, light[coloured]))
        if (to_grey - to_coloured).max() > _CLOSE_ENOUGH:
            metric = _rgb_metric(min(max(_VIVID / spreads[coloured].mean(), 1), _MOST_STRETCH), bias)
            return Inks(metric, ~is_grey * np.float32(_ROOM_TO_SPARE * to_grey.max()), greys)
    return Inks(metric, np.zeros(len(palette), np.float32), greys[:0])


def _rgb_metric(stretch: float, bias: float) -> Metric:
    return metric_of(np.eye(3, dtype=np.float32), 1 / 3 + (np.eye(3) - 1 / 3) * stretch, bias)


def _from_the_greys(greys: Planes, light: Planes, metric: Metric) -> Planes:
    """Return the squared distance from each step of a ramp through `greys` to the nearest of `light`."""
    levels = np.linspace(np.sqrt(greys[0, 0]), np.sqrt(greys[-1, 0]), 64) ** 2
    ramp = np.stack([np.interp(levels, greys[:, 0], axis) for axis in greys.T], axis=1)
    offsets = coords_of_light(ramp, metric)[:, None] - coords_of_light(light, metric)
    return (offsets**2).sum(axis=2).min(axis=1)


def _longest_step(rgb: Planes) -> float:
    """Return the most light that lies between an entry and the next, in any channel."""
    steps = np.abs(rgb[:, None] - rgb).max(axis=2, initial=0)
    return float(np.where(steps > 0, steps, 1).min(axis=1, initial=1).max(initial=0))
