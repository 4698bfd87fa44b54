"""Finds greys that a palette has tinted, such as a map's grey lines turned mauve.

The error is small, but the eye knows what grey looks like. Photos have near-greys of every tint, which
dithering serves well. So a grey counts only where it outnumbers those, which means that it was drawn so.
"""

import numpy as np

from quantize.picture import Bytes, Colour
from quantize.points.census import Census
from quantize.points.matching import Matches
from quantize.points.zorder import colours_of_keys

# The spread of its channels, in levels, up to which a colour is grey, and a near-grey.
_GREY, _NEAR_GREY = 4, 12
_VISIBLE_TINT = 4
# Greys are judged in bands of this many levels, each of which needs some pixels to count.
_BAND = 16
_FEWEST_PIXELS = 24


def tinted_greys(census: Census, palette: Bytes, matches: Matches, most: int) -> list[Colour]:
    """Return up to `most` greys that need an entry of their own, the worst first."""
    first = census.opaque_start
    colours = colours_of_keys(census.keys[first:])[:3]
    spreads = colours.max(axis=0) - colours.min(axis=0)
    near = np.flatnonzero(spreads <= _NEAR_GREY)
    colours, spreads, counts = colours[:, near], spreads[near], census.counts[first + near]
    bands, grey_counts = colours[1].astype(np.intp) // _BAND, counts * (spreads <= _GREY)
    entries = matches.entries[first + near]
    tints = np.ptp(palette[:, :3], axis=1)[entries] - spreads
    # A black border that got the darkest brown is more wrong in lightness, which is for the method to weigh.
    tints *= tints > np.abs(palette[:, :3].mean(axis=1)[entries] - colours[1])
    everything, greys, harm = (
        np.bincount(bands, each) for each in (counts, grey_counts, grey_counts * tints)
    )
    is_lost = (greys >= _FEWEST_PIXELS) & (3 * greys > 2 * everything) & (harm > _VISIBLE_TINT * greys)
    chosen: list[int] = []
    for band in sorted(np.flatnonzero(is_lost).tolist(), key=lambda band: -harm[band]):
        # Its entry may well serve the next band too.
        if len(chosen) < most and all(abs(band - other) > 1 for other in chosen):
            chosen.append(band)
    return [(*map(int, colours[:, (grey_counts * (bands == band)).argmax()]), 255) for band in chosen]
