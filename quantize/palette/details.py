"""Finds small vivid details that a palette has lost, such as a red marker on a map.

They do next to nothing for the mean error, so no method goes out of its way for them, but the eye does.
"""

import numpy as np

from quantize.picture import Bytes, Colour
from quantize.points.histogram import Histogram
from quantize.points.matching import Matches
from quantize.points.spaces import named_space
from quantize.points.zorder import colours_of_keys

# Distances are in RGB whatever the palette's space, because the others play down hue.
# A detail is lost when it is this many times the typical error from its entry, within these bounds.
_TIMES_TYPICAL = 10
_NEAREST, _FURTHEST = 60, 140
_RADIUS = 30
_FEWEST_PIXELS = 8
# This many pixels of one exact colour, outnumbering all like it, were drawn on purpose.
# They are lost at the nearest bound already.
_DRAWN_PIXELS = 24
# What a space can shrink the nearest bound to.
_SUSPECT = 24
_MOST_SUSPECTS = 2048
_MOST_TRIES = 64


def lost_details(histogram: Histogram, palette: Bytes, matches: Matches, most: int) -> list[Colour]:
    """Return the colours of up to `most` lost details, the worst first."""
    suspects = np.flatnonzero(matches.distances > _SUSPECT**2) if most > 0 else np.arange(0)
    if len(suspects) > _MOST_SUSPECTS:
        harm = matches.distances[suspects] ** 2 * np.minimum(histogram.counts[suspects], _DRAWN_PIXELS)
        suspects = np.sort(suspects[np.argpartition(harm, -_MOST_SUSPECTS)[-_MOST_SUSPECTS:]])
    if not len(suspects):
        return []
    rgb, counts = named_space("rgb"), histogram.counts[suspects]
    colours = colours_of_keys(histogram.keys[suspects])
    coords = rgb.coords(colours, 4).T
    errors = np.linalg.norm(coords - rgb.palette_coords(palette, 4)[matches.entries[suspects]], axis=1)
    if errors.max() <= _NEAREST:
        return []
    bound = min(max(_TIMES_TYPICAL * (matches.error / matches.usage.sum()) ** 0.5, _NEAREST), _FURTHEST)
    is_lost = errors > bound
    for drawn in np.flatnonzero(~is_lost & (errors > _NEAREST) & (counts >= _DRAWN_PIXELS))[:_MOST_TRIES]:
        around = np.linalg.norm(coords - coords[drawn], axis=1) < _RADIUS
        is_lost[drawn] = 2 * counts[drawn] > counts[around].sum()
    lost = np.flatnonzero(is_lost)
    lost = lost[np.argsort(-(errors**2 * counts)[lost], kind="stable")]

    details: list[Colour] = []
    for _ in range(_MOST_TRIES):
        if not len(lost) or len(details) == most:
            break
        near = np.linalg.norm(coords[lost] - coords[lost[0]], axis=1) < _RADIUS
        if counts[lost[near]].sum() >= _FEWEST_PIXELS:
            details.append(tuple(map(int, colours[:, lost[0]])))
        lost = lost[~near]
    return details
