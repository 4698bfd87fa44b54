"""Chooses the key colours that need entries of their own, so that none is damaged."""

import numpy as np
from numpy.typing import NDArray

from quantize.measures.damage import lab_of, premultiplied, shifts
from quantize.picture import Bytes, Colour
from quantize.points.cloud import Floats
from quantize.points.key_colours import NO_KEY_COLOURS, KeyColours

# This leaves some of the 5 that `--quality` allows to the dither and the loss.
TOLERANCE = 4.5
# A smaller palette needs its entries for the picture as a whole, so it guards none unless flat colours
# fill this share of the visible pixels.
_FEWEST_ENTRIES, _FLAT_ARTWORK = 17, 0.2
_SHARE_IF_ALL_FIT, _SHARE_OTHERWISE = 0.75, 0.3


def guarded(found: KeyColours, k: int, pixels: float) -> tuple[list[Colour], KeyColours, int]:
    """Return the colours to pin at once, those to watch, and how many pins a palette of k may have."""
    if not len(found.keys):
        return [], found, 0
    flat = found.chosen(found.is_flat)
    drawn = cover(flat, k // 2 + 1)
    if len(drawn) > k // 2:  # too many to be a chart's or a dialog's
        drawn, flat = [], NO_KEY_COLOURS
    if k < _FEWEST_ENTRIES and flat.counts.sum() < _FLAT_ARTWORK * pixels:
        return [], NO_KEY_COLOURS, 0
    most = int(k * _SHARE_IF_ALL_FIT)
    all_fit = len(found.keys) <= most or k == 256 or len(cover(found, most + 1)) <= most
    return drawn, found, most if all_fit else int(k * _SHARE_OTHERWISE)


def is_lost(wanted: KeyColours, shown: Bytes) -> NDArray[np.bool_]:
    """Return which are too far from the (n, 4) colours that show them."""
    return shifts_to(wanted, shown) > TOLERANCE


def shifts_to(wanted: KeyColours, shown: Bytes) -> Floats:
    """Return how far each is from the (n, 4) colours that show them, in CIELAB."""
    if not len(shown):
        return np.empty(0)
    return shifts(wanted, lab_of(premultiplied(wanted.colours)), lab_of(premultiplied(shown)))


def cover(wanted: KeyColours, most: int = 256) -> list[Colour]:
    """Return up to `most` of the colours, the commonest first, so that the rest are close to them."""
    if not len(wanted.keys):
        return []
    wanted = wanted.chosen(np.lexsort((-wanted.counts, wanted.is_line)))
    colours = wanted.colours
    lab, is_left, chosen = lab_of(premultiplied(colours)), np.ones(len(colours), np.bool_), list[Colour]()
    while is_left.any() and len(chosen) < most:
        first = int(is_left.argmax())
        chosen.append(tuple(colours[first].tolist()))
        # An opaque pixel cannot take a translucent entry.
        is_left &= (shifts(wanted, lab, lab[..., first, None]) > TOLERANCE) | (
            (colours[:, 3] == 255) & (colours[first, 3] < 255)
        )
    return chosen
