"""A 3D lookup table that brings the colours which no mix of a palette can give into its gamut.

Chasing such a colour would pile up error and paint patches of extreme entries. The way into range is found
for the corners of a lattice over the RGB cube, as far as the picture needs them, and interpolated between.
"""

import numpy as np

from quantize.jit.simd import gather, gather_rows, integers, maximum, minimum, splat, where, whole_part
from quantize.points.cloud import Planes
from quantize.points.histogram import Histogram
from quantize.points.zorder import colours_of_keys
from quantize.render.dither.gamut.dull_inks import towards_their_inks
from quantize.render.dither.gamut.gamut_mapping import map_into_gamut
from quantize.render.dither.tables import FROM_LIGHT, LIGHT, TO_LIGHT, light_of
from quantize.render.dither.vector4 import Vector4, plus, scaled

WHOLE_GAMUT = np.zeros((0, 4), np.float32)
_STEP, _SIDE = 8, 33
_RED, _GREEN, _BLUE = _SIDE**2, _SIDE, 1
_CORNER_LIGHT = LIGHT[np.minimum(np.arange(_SIDE) * _STEP, 255)]
# How far each level lies into its cell, in light, so that what is within range stays exactly as it is.
_FRACTIONS = (LIGHT - _CORNER_LIGHT[:-1].repeat(_STEP)) / np.diff(_CORNER_LIGHT).repeat(_STEP)
# From light to luminance and two colour differences in which the hues are evenly spread.
_TO_OPPONENT = np.array([TO_LIGHT[0], [1, -0.5, -0.5], [0, 0.866, -0.866]]) @ FROM_LIGHT
_FROM_RGB = _TO_OPPONENT @ TO_LIGHT
_TO_RGB = np.linalg.inv(_FROM_RGB)


def gamut_for(light: Planes, histogram: Histogram, tints: Planes, keeps_hue: bool) -> Planes:
    """Return (corners, 4) light to add, so that the opaque ones of these entries can mix it.

    `tints` is the light of the entries that count as grey, from dark to bright; greys aim at their tint.
    """
    entries = light[light[:, 3] == 1, :3] @ _TO_OPPONENT.T
    if not len(entries):
        return WHOLE_GAMUT
    corners = _corners_around(histogram[histogram.opaque_start :])
    wanted = _CORNER_LIGHT[np.stack(np.unravel_index(corners, (_SIDE,) * 3), axis=1)] @ _FROM_RGB.T
    reached = wanted.copy()
    if len(tints):
        greys = tints[:, :3] @ _TO_OPPONENT.T
        greyness = (1 - np.hypot(wanted[:, 1], wanted[:, 2]) / (0.3 * wanted[:, 0] + 1e-4)).clip(0, 1)
        for axis in (1, 2):
            reached[:, axis] += greyness * np.interp(wanted[:, 0], greys[:, 0], greys[:, axis])
    map_into_gamut(reached, entries, keeps_hue)
    if keeps_hue:
        in_rgb = (each @ _TO_RGB.T for each in (wanted, reached, entries))
        reached = towards_their_inks(*in_rgb) @ _FROM_RGB.T
    gamut = np.zeros((_SIDE**3, 4), np.float32)
    gamut[corners, :3] = (np.linalg.inv(_TO_OPPONENT) @ (reached - wanted).T).T
    return gamut


def _corners_around(histogram: Histogram) -> np.ndarray:
    firsts = histogram.cell_starts(_STEP)
    red, green, blue, _ = colours_of_keys(histogram.keys[firsts]).astype(np.intp) // _STEP
    is_needed = np.zeros(_SIDE**3, np.bool_)
    for offset in np.indices((2, 2, 2)).reshape(3, -1).T @ (_RED, _GREEN, _BLUE):
        is_needed[red * _RED + green * _GREEN + blue + offset] = True
    return np.flatnonzero(is_needed)


def targets_of(gamut: Planes, colours: Vector4, levels: Planes, channels: int) -> Vector4:
    """Return the light that a vector of pixels' dots should give on average."""
    light = light_of(colours, levels, channels)
    if not len(gamut):
        return light
    red, green, blue, alpha = colours
    first = whole_part(red / _STEP) * _RED + whole_part(green / _STEP) * _GREEN + whole_part(blue / _STEP)
    last = first + (_RED + _GREEN + _BLUE)
    # Of the six tetrahedra around a cell's grey diagonal, the order of the fractions picks one.
    r, g, b = gather(_FRACTIONS, red), gather(_FRACTIONS, green), gather(_FRACTIONS, blue)
    most, least = maximum(r, maximum(g, b)), minimum(r, minimum(g, b))
    middle = maximum(minimum(r, g), minimum(maximum(r, g), b))
    second = first + where(most <= r, splat(_RED), where(most <= g, splat(_GREEN), splat(_BLUE)))
    third = last - where(b <= least, splat(_BLUE), where(g <= least, splat(_GREEN), splat(_RED)))
    shift = plus(
        plus(
            scaled(gather_rows(gamut, integers(first)), splat(1) - most),
            scaled(gather_rows(gamut, integers(last)), least),
        ),
        plus(
            scaled(gather_rows(gamut, integers(second)), most - middle),
            scaled(gather_rows(gamut, integers(third)), middle - least),
        ),
    )
    if channels == 4:
        shift = scaled(shift, where(alpha < 255, splat(0), splat(1)))
    return light[0] + shift[0], light[1] + shift[1], light[2] + shift[2], light[3]
