"""The best palette of a grey picture, by dynamic programming.

In every space the greys lie on a line through black. There a point belongs to one of the two centres
beside it, so the error is a sum over neighbouring centres, and the best palette is a shortest path.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.palette.interface import Context
from quantize.points.cloud import Floats, Points
from quantize.points.spaces import BLACK_TO_WHITE

_LEVELS = 256
_LEVEL = BLACK_TO_WHITE / (_LEVELS - 1)
# Further than a space's tables put a grey from its true place, and nearer than any other colour.
_SLACK = 0.05


def best_greys(points: Points, k: int, context: Context) -> Floats | None:
    """Return the k greys that leave the least error beside the pinned centres, if all points are grey."""
    if not context.colour or points.dimensions != 3 or points.size > _LEVELS:
        return None
    rows = points.coords.T.astype(np.float64)
    lightest = np.ones(3) if context.rgb else rows[np.linalg.norm(rows, axis=1).argmax()]
    direction = lightest / np.linalg.norm(lightest)
    places = (rows * direction).sum(axis=1)
    if np.abs(rows - places[:, None] * direction).max() > _SLACK:
        return None

    order = places.argsort(kind="stable")
    rows, places, weights = rows[order], places[order], points.weights[order]
    levels = _levels_among(places)
    errors = (levels[:, None] - places) ** 2
    if context.pinned is not None and len(context.pinned):
        errors = np.minimum(errors, ((rows[:, None] - context.pinned) ** 2).sum(axis=2).min(axis=1))
    return levels[_best_levels(levels, places, errors * weights, k), None] * direction


def _levels_among(places: Floats) -> Floats:
    """Return the sorted places, and the unused 8-bit levels between them: exactly in RGB, else about."""
    steps = np.maximum((np.diff(places) + _SLACK) // _LEVEL, 1)
    numbers = np.append(0, steps.cumsum())
    return np.interp(np.arange(numbers[-1] + 1), numbers, places)


def _best_levels(levels: Floats, places: Floats, errors: Floats, k: int) -> NDArray[np.intp]:
    """Return which k levels to take, where `errors[a, i]` is the cost of giving point i to level a."""
    below = np.pad(errors.cumsum(axis=1), ((0, 0), (1, 0)))
    to_halfway = np.take_along_axis(below, places.searchsorted((levels[:, None] + levels) / 2), axis=1)
    # links[b, a]: if b follows a, then a and not b takes the points up to halfway between them.
    links = np.where(np.tri(len(levels), k=-1, dtype=np.bool_), to_halfway.T - to_halfway, np.inf)

    # Centre j is among the levels from j to j + choices, since the others need room too.
    choices = len(levels) - k + 1
    costs, previous, each = np.zeros(choices), [], np.arange(choices)
    for j in range(1, k):
        paths = links[j : j + choices, j - 1 : j - 1 + choices] + costs
        previous.append(paths.argmin(axis=1))
        costs = paths[each, previous[-1]]
    path = [(costs + below[k - 1 :, -1]).argmin()]
    for choice in reversed(previous):
        path.append(choice[path[-1]])
    return np.arange(k) + path[::-1]
