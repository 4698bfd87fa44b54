"""The nearest centre by matrix products, for points of many dimensions, dense or sparse.

A box around such points rules no centre out, which is what `nearest.py` relies on.
"""

import math

import numpy as np

from quantize.jit.threads import spans
from quantize.points.cloud import Floats, Indices, Rows
from quantize.points.observations import medians_of, rescaled

_SCORES_AT_ONCE = 1 << 20


def lowest_scores(rows: Rows, directions: Floats, levels: Floats) -> tuple[Indices, Floats]:
    """Return, for each row, the first j that minimises levels[j] − row · directions[j], and that score."""
    size, columns = rows.shape[0], np.ascontiguousarray(directions.T)
    labels, lowest = np.empty(size, np.intp), np.empty(size)
    for batch in spans(size, max(1, _SCORES_AT_ONCE // len(levels))):
        scores = levels - rows[batch] @ columns
        labels[batch] = scores.argmin(axis=1)
        lowest[batch] = scores[np.arange(len(scores)), labels[batch]]
    return labels, lowest


def nearest_to_rows(rows: Rows, centres: Floats) -> Indices:
    """Return the nearest centre of each row, whatever their offset and scale."""
    # With any origin o, half of |x − c|² − |x − o|² is ((c + o)/2 − x) · (c − o).
    origin = medians_of(centres)
    halves = centres / 2 - origin / 2
    # Short enough that no sum of products overflows.
    bits = math.frexp(np.abs(halves).max())[1] + centres.shape[1].bit_length() + 1
    directions = rescaled(halves, -bits)
    return lowest_scores(rows, directions, ((origin + halves) * directions).sum(axis=1))[0]
