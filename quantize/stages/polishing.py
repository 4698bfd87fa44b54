"""Decides when a palette is polished for the score after mapping, and keeps the indices in step with it."""

import numpy as np

from quantize.options.table import Plan
from quantize.palette.fitting import FittedPalette, free_entries, with_moved_entries
from quantize.picture import Bytes
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.mapping import is_artwork, is_for_the_eye

_MOST_PIXELS = 1 << 21  # This bounds the memory.
# At the normal effort, it repays its time only on a small picture with many colours.
_SMALL, _MANY_COLOURS = 200_000, 1000


def is_polished(analysis: Analysis, plan: Plan) -> bool:
    if plan.importance or not (analysis.is_still and is_for_the_eye(analysis, plan)):
        return False
    if not (plan.dither_strength or plan.lossy.amount):  # Then each pixel is promised its nearest entry.
        return False
    from quantize.measures.ssimulacra2 import LEAST_SOUND_SIDE

    height, width = analysis.picture.pixels.shape[1:3]
    # To chase the unsound score of a narrow picture, entries would move by as much as 30 levels.
    if min(height, width) < LEAST_SOUND_SIDE or height * width > _MOST_PIXELS:
        return False
    if plan.effort != "normal":
        return plan.effort == "best"
    pays = height * width <= _SMALL and analysis.histogram.size >= _MANY_COLOURS
    return pays and plan.lossy.amount > 0 and is_artwork(analysis, plan)


def polished(
    analysis: Analysis, fitted: FittedPalette, indices: Bytes, plan: Plan, cache: Cache
) -> tuple[FittedPalette, Bytes]:
    from quantize.io.colour.transfer import transfer_of
    from quantize.measures.ssimulacra2 import Shown
    from quantize.palette.polishing import Polisher

    original = Shown(analysis.picture.reference[0], None, transfer_of(analysis.picture.tags))
    cache.polisher = cache.polisher or Polisher(original, plan.effort)
    palette = cache.polisher.polished(indices[0], fitted.palette, free_entries(fitted))
    fitted, numbers = with_moved_entries(fitted, palette, analysis.stats, plan.order)
    renumbered = bytearray(indices).translate(numbers.tobytes())  # `take` would widen every index first.
    return fitted, np.frombuffer(renumbered, np.uint8).reshape(indices.shape)
