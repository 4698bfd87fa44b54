"""A frame of an APNG or a WebP, as the rectangle that changed or as a layer with see-through gaps."""

from typing import NamedTuple

import deflate
import numpy as np

from quantize.io.write.encoders.frames import Mask
from quantize.jit.kernel import kernel
from quantize.picture import Box, Bytes

# An unchanged run with fewer edges than this costs little, and hiding it would break up longer matches.
_BUSY = 4
_TRIAL_LEVEL = 2


class Change(NamedTuple):
    """Where a frame differs from what it is drawn over."""

    box: Box
    drawn: Bytes  # the indices inside the box
    changed: Mask


def change_to(frame: Bytes, backdrop: Bytes | None, align: int = 1, *, from_left: bool = False) -> Change:
    """Return the least rectangle that turns `backdrop` into `frame`."""
    if backdrop is None:
        return Change(Box(0, 0, frame.shape[1], frame.shape[0]), frame, np.ones(frame.shape, bool))
    box = Box.around(frame != backdrop, align)
    if from_left:
        box = Box(0, box.top, box.left + box.width, box.height)
    return Change(box, np.ascontiguousarray(box.of(frame)), box.of(frame) != box.of(backdrop))


def best_way(change: Change, palette: Bytes, see_through: int | None) -> tuple[bool, Bytes]:
    """Return whether to blend, and the indices to store.

    A quick deflate chooses between hiding nothing, all that is unchanged, and only its busy runs.
    """
    _, drawn, changed = change
    layers = []
    if see_through is not None and not changed.all():
        # Blending puts a pixel in place of the one beneath only if it is opaque.
        sheer = (palette[:, 3] < 255)[drawn] if palette.shape[1] == 4 else None
        if sheer is None or not (sheer & changed).any():
            for least_edges in (0, _BUSY):
                layers.append(layer := drawn.copy())
                _hide_runs(layer, changed.view(np.uint8), see_through, least_edges)
                if sheer is not None:
                    layer[sheer] = see_through
    if not layers:
        return False, drawn
    best = min(drawn, *layers, key=lambda way: len(deflate.deflate_compress(way.data, _TRIAL_LEVEL)))
    return best is not drawn, best


@kernel
def _hide_runs(layer: Bytes, changed: Bytes, see_through: int, least_edges: int) -> None:
    for y in range(len(layer)):
        row, start, edges = layer[y], 0, 0
        for x in range(len(row) + 1):
            if x < len(row) and not changed[y, x]:
                edges += x > start and row[x] != row[x - 1]
                continue
            if edges >= least_edges:
                for hidden in range(start, x):
                    row[hidden] = see_through
            start, edges = x + 1, 0
