"""Local damage: how far the key colours of a picture have moved, in CIELAB.

With transparency it is the larger distance of those over black and over white.
"""

import numpy as np

from quantize.picture import Bytes, with_alpha
from quantize.points.cloud import Floats
from quantize.points.key_colours import KeyColours, shown_means
from quantize.points.spaces import BLACK_TO_WHITE, named_space

MOST_DAMAGE = 4.9  # We promise 5 from quality 80 up.
# The eye judges the colour of a thin line less exactly, so its distance counts for this much.
_LINE_SHARE = 0.55


def damages(frames: Bytes, wanted: KeyColours, indices: Bytes, palette: Bytes) -> Floats:
    """Return how far the mean of each key colour's pixels has moved."""
    if not len(wanted.keys):
        return np.empty(0)
    shown = shown_means(frames, wanted, indices, premultiplied(with_alpha(palette)))
    return shifts(wanted, lab_of(premultiplied(wanted.colours)), lab_of(shown))


def shifts(wanted: KeyColours, before: Floats, after: Floats) -> Floats:
    """Return the damage to each key colour, from results of `lab_of`."""
    return np.sqrt(((before - after) ** 2).sum(axis=0).max(axis=0)) * np.where(wanted.is_line, _LINE_SHARE, 1)


def premultiplied(colours: Bytes) -> Floats:
    return np.hstack([colours[:, :3] * (colours[:, 3:] / 255), colours[:, 3:]])


def lab_of(colours: Floats) -> Floats:
    """Return the (3, backdrops, n) CIELAB of (n, 4) premultiplied colours."""
    planes = np.empty((4, 2, len(colours)), np.float32)
    planes[:, 0], planes[:, 1] = colours.T, colours.T + (255 - colours[:, 3])
    lab = named_space("lab").coords(planes.reshape(4, -1).clip(0, 255), 3) * (100 / BLACK_TO_WHITE)
    return lab.reshape(3, 2, -1).astype(np.float64)
