"""k-means with two centres, which several divisive methods use to improve a cut."""

import numpy as np

from quantize.jit.kernel import kernel
from quantize.palette.steps.clusters import Batch, Mask
from quantize.points.cloud import AnyPoints, Floats, Indices, dimensions_of
from quantize.points.entries import add_point, dot, offset_along

# Every pass lowers the error, so only rounding could make it go on for longer.
_MOST_PASSES = 1000


def two_means(batch: Batch, beyond: Mask, passes: int = _MOST_PASSES) -> Mask:
    """Return the cuts that Lloyd's steps reach from the given ones."""
    beyond, dimensions = beyond.copy(), dimensions_of(batch.points)
    _refine(batch.points, batch.starts, beyond, np.empty((4, dimensions + 1)), passes, dimensions)
    return beyond


@kernel
def _refine(
    points: AnyPoints, starts: Indices, beyond: Mask, room: Floats, passes: int, dimensions: int
) -> None:
    for cluster in range(len(starts) - 1):
        for _ in range(passes):
            if not _step(points, starts[cluster], starts[cluster + 1], beyond, room, dimensions):
                break


def _step(points: AnyPoints, start: int, stop: int, beyond: Mask, room: Floats, dimensions: int) -> int:
    """Cut halfway between the means of the two sides, and return how many points changed sides."""
    sums, middle, across = room, room[2], room[3]
    for axis in range(dimensions + 1):
        sums[0, axis] = sums[1, axis] = 0
    for i in range(start, stop):
        side = sums[np.uint8(beyond[i])]
        add_point(side, points, i, points.weights[i], dimensions)
        side[dimensions] += points.weights[i]
    if sums[0, dimensions] == 0 or sums[1, dimensions] == 0:
        return 0
    for axis in range(dimensions):
        near, far = sums[0, axis] / sums[0, dimensions], sums[1, axis] / sums[1, dimensions]
        middle[axis], across[axis] = (near + far) / 2, far - near
    level, moved = dot(middle, across, dimensions), 0
    for i in range(start, stop):
        is_far = offset_along(points, i, middle, across, level, dimensions) > 0
        moved += beyond[i] != is_far
        beyond[i] = is_far
    return moved
