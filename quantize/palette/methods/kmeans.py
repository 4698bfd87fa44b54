"""k-means (Lloyd, 1957): assign each point to its nearest centre, move centres to the means, repeat.

It ends in a local minimum that depends on the start, so a divisive method's centres are the better one.
"""

import numpy as np

from quantize.palette.interface import Context, Fit
from quantize.palette.steps.lloyd import Lloyd
from quantize.points.cloud import AnyPoints, Floats


def fit(points: AnyPoints, k: int, context: Context, *, max_steps: int) -> Fit:
    return converge(points, random_start(points, k, context.seed), max_steps=max_steps)


def random_start(points: AnyPoints, k: int, seed: int) -> Floats:
    """Return k different points, each drawn with a chance in proportion to its weight."""
    waits = np.random.default_rng(seed).exponential(size=points.size) / points.weights
    return points.rows(np.argsort(waits)[:k])


def converge(points: AnyPoints, centres: Floats, pinned: Floats | None = None, *, max_steps: int) -> Fit:
    """Run Lloyd's steps until no centre moves. Pinned centres take points, but stay and are not returned."""
    lloyd = Lloyd(points, pinned)
    centres = lloyd.with_pinned(centres)
    for _ in range(max_steps):
        moved = lloyd.step(centres).centres
        if np.array_equal(moved, centres):
            break
        centres = moved
    return Fit(centres[lloyd.pinned :], None if lloyd.pinned else lloyd.labels)
