"""What the animated formats share: changed rectangles, and timing in whole ticks."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Box, Bytes


def box_around(mask: NDArray[np.bool], align: int = 1) -> Box:
    """Return the least box that covers `mask`, its corner on a multiple of `align`. Never empty."""
    rows, columns = np.flatnonzero(mask.any(axis=1)), np.flatnonzero(mask.any(axis=0))
    if not len(rows):
        return Box(0, 0, 1, 1)
    left, top = int(columns[0]) // align * align, int(rows[0]) // align * align
    return Box(left, top, int(columns[-1]) + 1 - left, int(rows[-1]) + 1 - top)


def changed_boxes(frames: Bytes, align: int = 1) -> Iterator[Box]:
    """Yield the whole of the first frame, then where each differs from the one before."""
    yield Box(0, 0, frames.shape[2], frames.shape[1])
    for before, after in pairwise(frames):
        yield box_around(before != after, align)


def ticks(durations: Sequence[float], tick: float) -> list[int]:
    """Round the end of each frame rather than its length, so that errors do not add up."""
    ends = (int(end / tick + 0.5) for end in accumulate(durations, initial=0.0))
    return [end - start for start, end in pairwise(ends)]
