"""k-means with two centres, which several divisive methods use to improve a cut."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.palette.steps.divisive import Mask
from quantize.points.cloud import Floats, Points

# Every pass lowers the error, so only rounding could make it go on for longer.
_MOST_PASSES = 1000


def two_means(points: Points, beyond: Mask, passes: int = _MOST_PASSES) -> Mask:
    """Return the cut that Lloyd's steps reach from the given one."""
    beyond = beyond.copy()
    _refine(points, beyond, np.empty((2, points.dimensions + 1)), passes, unrolled(points.dimensions))
    return beyond


@kernel
def _refine(points: Points, beyond: Mask, centres: Floats, passes: int, dimensions: int) -> None:
    coords, weights = points
    for _ in range(passes):
        for axis in range(dimensions + 1):
            centres[0, axis] = centres[1, axis] = 0
        for i in range(len(beyond)):
            side = int(beyond[i])
            for axis in range(dimensions):
                centres[side, axis] += weights[i] * coords[axis, i]
            centres[side, dimensions] += weights[i]
        if centres[0, dimensions] == 0 or centres[1, dimensions] == 0:
            return
        for axis in range(dimensions):
            centres[0, axis] /= centres[0, dimensions]
            centres[1, axis] /= centres[1, dimensions]
        moved = 0
        for i in range(len(beyond)):
            lean = 0.0
            for axis in range(dimensions):
                near, far = centres[0, axis], centres[1, axis]
                lean += (far - near) * (2 * coords[axis, i] - near - far)
            moved += beyond[i] != (lean > 0)
            beyond[i] = lean > 0
        if not moved:
            return
