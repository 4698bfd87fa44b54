"""Renders an analysed picture by a plan."""

from dataclasses import replace

import numpy as np

from quantize.jit.stopwatch import timed
from quantize.measures.rmse import rmse
from quantize.options.table import Plan
from quantize.options.values import Loss
from quantize.palette.fitting import FittedPalette, free_entries, revised
from quantize.palette_array import Palette
from quantize.picture import Bytes, entry_counts
from quantize.result import Origin, Result
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache
from quantize.stages.mapping import as_done, ditherer_for, error_of, indices_of, is_repairable, is_tuned
from quantize.stages.palettes import public_palette, recounted
from quantize.stages.polishing import is_polished, polished


def render_whole(
    analysis: Analysis, plan: Plan, timings: dict[str, float], cache: Cache | None = None
) -> Result:
    """Return the result of a plan on one palette. The time that each stage takes is added to `timings`."""
    picture, threads, fitted = analysis.picture, analysis.threads, None
    if not plan.lossy.always and (own := source_palette(analysis, plan)) is not None:
        (palette, indices), plan = own, replace(plan, lossy=Loss())
        error = 0.0 if picture.original is None else rmse(picture.original, indices, palette[:], threads)
    else:
        with timed(timings, "palette"):
            fitted = fitted_palette(analysis, plan, cache)
        plan, cache = as_done(plan, fitted), cache or Cache()
        with timed(timings, "map"):
            indices = indices_of(analysis, fitted, plan, cache)
            if fitted.matches.error and is_polished(analysis, plan):
                fitted, indices = polished(analysis, fitted, indices, plan, cache)
            if plan.lossy.amount and is_repairable(analysis, plan):
                from quantize.stages.repair import repair

                repair(analysis, fitted, indices)
            error = error_of(analysis, fitted, plan, indices)
        palette = public_palette(fitted, plan, has_alpha=picture.pixels.shape[3] == 4)
    own_warnings = (warning.about(picture.name) for warning in (fitted.warnings if fitted else ()))
    return Result(
        palette=palette,
        indices=indices if picture.tags.durations or len(indices) > 1 else indices[0],
        rmse=error,
        timings=timings,
        tree=fitted.tree if fitted else None,
        warnings=(*picture.warnings, *own_warnings),
        _origin=Origin(picture.name, picture.tags, picture.file_format, picture.file_size),
        _plan=plan,
        _threads=threads,
    )


def source_palette(analysis: Analysis, plan: Plan) -> tuple[Palette, Bytes] | None:
    """Return the input's own palette and indices, if they were asked for and will do."""
    own, most = analysis.picture.indexed, int(plan.colors)
    if (
        own is None
        or plan.bits
        or plan.importance
        or analysis.histogram.size > most
        or own.indices.max() >= most
    ):
        return None
    palette = own.palette[:most]
    if not {*plan.keep} <= {(*colour, 255)[:4] for colour in palette.tolist()}:
        return None
    shares = np.divide(entry_counts(own.indices, len(palette)), own.indices.size)
    return Palette(palette, shares), own.indices


def fitted_palette(analysis: Analysis, plan: Plan, cache: Cache | None = None) -> FittedPalette:
    """Return the plan's palette, with the nearest entry of every colour."""
    k, tunes = int(plan.colors), is_tuned(analysis, plan)
    key = k, plan.dither_strength if tunes else 0
    if cache and key in cache.palettes:
        return cache.palettes[key]
    if tunes:
        fitted = _tuned(analysis, plan, fitted_palette(analysis, replace(plan, dither_strength=0), cache))
    else:
        fitted = analysis.builder.build(k)
    # The distances take four bytes a colour, and mapping does not read them.
    fitted = fitted.matched(fitted.matches._replace(distances=np.empty(0, np.float32)))
    if not analysis.histogram.is_exact:
        fitted = recounted(fitted, analysis.picture.pixels, analysis.histogram, plan, analysis.threads)
    if cache is None:
        return fitted
    cache.palettes = {other: kept for other, kept in cache.palettes.items() if other[0] == k}
    return cache.palettes.setdefault(key, fitted)


def _tuned(analysis: Analysis, plan: Plan, plain: FittedPalette) -> FittedPalette:
    from quantize.render.dither.model_based.palette_tuning import is_worth_tuning, tuned_palette

    seen, error = analysis.stats.visibility, plain.matches.error
    if seen is None or not error or analysis.histogram is not analysis.stats.histogram:
        return plain
    if not is_worth_tuning(seen.size, len(plain.palette), error, plan.effort == "best"):
        return plain
    ditherer = ditherer_for(analysis, plain, replace(plan, lossy=Loss()))
    palette = tuned_palette(analysis.picture.pixels, seen, ditherer, free_entries(plain), analysis.importance)
    return revised(plain, palette, analysis.histogram, analysis.builder.parameters)
