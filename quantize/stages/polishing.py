"""Improves a mapped picture for the score: its literals and its palette in turn, as the effort allows."""

import numpy as np

from quantize.options.table import Plan
from quantize.palette.fitting import FittedPalette, free_entries, with_moved_entries
from quantize.picture import Bytes
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.mapping import backdrops_modelled, has_literal_search, is_for_the_eye

# On artwork that is smaller or flatter than this, moving the entries pays only at the best effort.
_LEAST_PIXELS, _MOST_FLAT = 100_000, 0.7
_MOST_PIXELS = 1 << 20  # It bounds the memory.
_MOST_MODELLED = {"normal": 30_000, "best": 130_000}  # by effort: the finest scale is left out if it has more
_ROUNDS = 6  # at the best effort


def is_polished(analysis: Analysis, plan: Plan) -> bool:
    if has_literal_search(analysis, plan):
        return True
    if not (analysis.is_still and is_for_the_eye(analysis, plan) and _moves_entries(analysis, plan)):
        return False
    from quantize.measures.ssimulacra2 import LEAST_SOUND_SIDE

    height, width = analysis.picture.pixels.shape[1:3]
    return not plan.importance and min(height, width) >= LEAST_SOUND_SIDE and height * width <= _MOST_PIXELS


def _moves_entries(analysis: Analysis, plan: Plan) -> bool:
    if plan.effort == "best":  # With no loss and no dither, each pixel is promised its nearest entry.
        return bool(plan.lossy.amount or plan.dither_strength)
    is_large = analysis.picture.pixels[..., 0].size >= _LEAST_PIXELS
    pays = analysis.is_continuous_tone or (is_large and analysis.flat_share <= _MOST_FLAT)
    return plan.effort == "normal" and plan.lossy.amount > 0 and pays


def polished(
    analysis: Analysis, fitted: FittedPalette, indices: Bytes, plan: Plan, cache: Cache
) -> tuple[FittedPalette, Bytes]:
    from quantize.io.colour.transfer import transfer_of
    from quantize.measures.score_gradient import ScoreModels
    from quantize.measures.ssimulacra2 import Shown
    from quantize.palette.polishing import polished_palette

    original = Shown(analysis.picture.reference[0], None, transfer_of(analysis.picture.tags))
    models = cache.models = cache.models or ScoreModels(original, backdrops_modelled(analysis, plan))
    palette, is_free = fitted.palette, free_entries(fitted)
    if cache.mapper and has_literal_search(analysis, plan):
        from quantize.render.dither.model_based.literal_search import LiteralSearch

        mapper = cache.mapper[2]
        if len(models.backdrops) == 1:
            is_free &= palette[:, 3] == 255
        seen = mapper.visibility * (len(models.backdrops) > 1 or (palette[:, 3] == 255).take(indices[0]))
        search = LiteralSearch(models, seen, mapper.filter, plan.lossy.amount, plan.effort)
        for number in range(_ROUNDS if plan.effort == "best" else 1):
            if number:  # The last round has made new copies possible.
                indices[0] = mapper.resumed(indices[0], palette).indices(plan.lossy.amount, analysis.threads)
            search.improve(indices[0], palette)
            if not _moves_entries(analysis, plan):
                return fitted, indices
            palette = polished_palette(search.models, indices[0], palette, is_free, plan.effort)
    else:
        first = sum(indices.size >> 2 * scale > _MOST_MODELLED[plan.effort] for scale in range(2))
        palette = polished_palette(models.from_scale(first), indices[0], palette, is_free, plan.effort)
    fitted, numbers = with_moved_entries(fitted, palette, analysis.stats, plan.order)
    renumbered = bytearray(indices).translate(numbers.tobytes())  # `take` would widen every index first.
    return fitted, np.frombuffer(renumbered, np.uint8).reshape(indices.shape)
