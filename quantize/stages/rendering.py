"""Renders an analysed picture by a plan."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from quantize.jit.stopwatch import timed
from quantize.measures.rmse import rmse
from quantize.options.table import Plan
from quantize.options.values import Loss
from quantize.palette.fitting import FittedPalette, free_entries, revised, with_moved_entries
from quantize.palette_array import Palette
from quantize.picture import Bytes
from quantize.render.dither.settings import ORDERED_DITHERS, DitherSettings
from quantize.render.lookup import look_up_indices
from quantize.result import Origin, Result
from quantize.stages.analysis import Analysis
from quantize.stages.palettes import public_palette

if TYPE_CHECKING:
    from quantize.palette.polishing import Polisher
    from quantize.render.dither.ditherer import Ditherer
    from quantize.render.dither.lossy.artwork import ArtworkMapper

# Under this many colours, dots are too far apart to be tuned as if they mixed in a colour space.
_FEWEST_TUNED = 8
# With a palette for each scene, flicker limits the loss before the score does. Between these two amounts of
# loss, the mapping therefore turns from the best score to the least flicker.
_STEADY_LOSSES = 1.0, 2.0
_DITHER_LESS_IF_STEADY = 0.65  # Dots that change with every frame are flicker too.

_MOST_POLISHED_PIXELS = 1 << 21
_LIGHT_DITHER = 0.35


@dataclass
class Cache:
    """What a search keeps between the renderings of one picture."""

    # Those of the latest number of colours, by that and the strength that they are tuned for.
    palettes: dict[tuple[int, float], FittedPalette] = field(default_factory=dict)
    mapper: "tuple[FittedPalette, float, ArtworkMapper] | None" = None
    polisher: "Polisher | None" = None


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
        plan = _as_done(plan, fitted)
        with timed(timings, "map"):
            indices, error = mapped(analysis, fitted, plan, cache)
        if fitted.matches.error and _is_polished(analysis, plan):
            with timed(timings, "palette"):
                fitted, indices = _polished(analysis, fitted, indices, plan, cache or Cache())
            error = rmse(picture.reference, indices, fitted.palette, threads)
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
    shares = np.bincount(own.indices.ravel(), minlength=len(palette)) / own.indices.size
    return Palette(palette, shares), own.indices


def is_for_the_eye(analysis: Analysis, plan: Plan) -> bool:
    """Return whether the palette is ours to move to where its dither looks best."""
    is_free = plan.palette is None and not plan.bits and analysis.builder.parameters.method.tuned
    return is_free and plan.weighting == "visibility" and plan.dither == "floyd-steinberg"


def _is_polished(analysis: Analysis, plan: Plan) -> bool:
    is_small_still = _is_still(analysis) and analysis.picture.pixels[..., 0].size <= _MOST_POLISHED_PIXELS
    return plan.effort == "best" and is_small_still and not plan.importance and is_for_the_eye(analysis, plan)


def fitted_palette(analysis: Analysis, plan: Plan, cache: Cache | None = None) -> FittedPalette:
    """Return the plan's palette, with the nearest entry of every colour."""
    k, is_tuned = int(plan.colors), _is_tuned(analysis, plan)
    key = k, plan.dither_strength if is_tuned else 0
    if cache and key in cache.palettes:
        return cache.palettes[key]
    if is_tuned:
        fitted = _tuned(analysis, plan, fitted_palette(analysis, replace(plan, dither_strength=0), cache))
    else:
        fitted = analysis.builder.build(k)
    if cache is None:  # The distances take four bytes a colour, and only a search reads them again.
        return fitted.matched(fitted.matches._replace(distances=np.empty(0, np.float32)))
    cache.palettes = {other: kept for other, kept in cache.palettes.items() if other[0] == k}
    return cache.palettes.setdefault(key, fitted)


def ditherer_for(analysis: Analysis, fitted: FittedPalette, plan: Plan) -> "Ditherer":
    from quantize.render.dither.given_palette import given_palette_ditherer
    from quantize.render.dither.own_palette import own_palette_ditherer

    stats = analysis.stats
    if analysis.histogram is not stats.histogram:
        stats = stats.of_whole(analysis.picture.pixels, analysis.histogram)
    is_animated = bool(analysis.picture.tags.durations)
    steadiness = float(np.interp(plan.lossy.amount, _STEADY_LOSSES, (0, 1))) * (
        is_animated and plan.per_scene
    )
    style = DitherSettings(
        plan.dither,
        plan.dither_strength * (1 - _DITHER_LESS_IF_STEADY * steadiness),
        plan.lossy.amount,
        format=plan.format or "png",
        is_thorough=plan.effort == "best" and _is_tuned(analysis, plan),
        is_animated=is_animated,
        steadiness=steadiness,
    )
    set_up = given_palette_ditherer if plan.palette else own_palette_ditherer
    return set_up(fitted.palette, fitted.matches, fitted.space, stats, style, analysis.threads)


def _as_done(plan: Plan, fitted: FittedPalette) -> Plan:
    """Colours that fit stay exact unless the plan insists."""
    if fitted.matches.error:
        return replace(plan, lossy=Loss(plan.lossy.amount))
    return plan if plan.lossy.always else replace(plan, lossy=Loss())


def _is_tuned(analysis: Analysis, plan: Plan) -> bool:
    return plan.dither_strength > 0 and int(plan.colors) >= _FEWEST_TUNED and is_for_the_eye(analysis, plan)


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


def _polished(
    analysis: Analysis, fitted: FittedPalette, indices: Bytes, plan: Plan, cache: Cache
) -> tuple[FittedPalette, Bytes]:
    from quantize.io.colour.transfer import transfer_of
    from quantize.measures.ssimulacra2 import Shown
    from quantize.palette.polishing import Polisher

    original = Shown(analysis.picture.reference[0], None, transfer_of(analysis.picture.tags))
    cache.polisher = cache.polisher or Polisher(original, plan.effort)
    palette = cache.polisher.polished(indices[0], fitted.palette, free_entries(fitted))
    fitted, numbers = with_moved_entries(fitted, palette, analysis.stats, plan.order)
    return fitted, np.frombuffer(bytearray(indices).translate(numbers.tobytes()), np.uint8).reshape(
        indices.shape
    )


def _is_artwork(analysis: Analysis, plan: Plan) -> bool:
    """Return whether the loss is for a still PNG on our own palette, with at most a light dither."""
    is_plain = plan.palette is None and not plan.importance and analysis.stats.visibility is not None
    is_light = plan.dither == "none" or (
        plan.dither_strength <= _LIGHT_DITHER and plan.dither not in ORDERED_DITHERS
    )
    return is_plain and is_light and plan.format in (None, "png") and _is_still(analysis)


def _is_still(analysis: Analysis) -> bool:
    return len(analysis.picture.pixels) == 1 and not analysis.picture.tags.durations


def _artwork_mapper(analysis: Analysis, fitted: FittedPalette, plan: Plan, cache: Cache) -> "ArtworkMapper":
    from quantize.render.dither.lossy.artwork import ArtworkMapper

    if cache.mapper is None or cache.mapper[:2] != (fitted, plan.dither_strength):
        cache.mapper, without_loss = None, _indices(analysis, fitted, replace(plan, lossy=Loss()))
        mapper = ArtworkMapper(analysis.picture.pixels[0], without_loss[0], fitted, analysis.stats)
        cache.mapper = fitted, plan.dither_strength, mapper
    return cache.mapper[2]


def _is_nearest(fitted: FittedPalette, plan: Plan) -> bool:
    return not (
        plan.lossy.amount or (fitted.matches.error and plan.dither != "none" and plan.dither_strength)
    )


def _indices(analysis: Analysis, fitted: FittedPalette, plan: Plan, cache: Cache | None = None) -> Bytes:
    if plan.lossy.amount and _is_artwork(analysis, plan):
        mapper = _artwork_mapper(analysis, fitted, plan, cache or Cache())
        return mapper.indices(plan.lossy.amount, analysis.threads)[None]
    pixels = analysis.picture.pixels
    indices = look_up_indices(pixels, analysis.histogram, fitted.matches.entries, analysis.threads)
    if not _is_nearest(fitted, plan):
        from quantize.render.dither.animation import dither_frames

        dither_frames(pixels, indices, ditherer_for(analysis, fitted, plan), analysis.importance)
    return indices


def mapped(
    analysis: Analysis, fitted: FittedPalette, plan: Plan, cache: Cache | None = None
) -> tuple[Bytes, float]:
    """Return the indices and their RMSE."""
    plan = _as_done(plan, fitted)
    indices, original = _indices(analysis, fitted, plan, cache), analysis.picture.reference
    is_opaque_rgb = original.shape[3] == 3 and fitted.space.is_rgb and (fitted.palette[:, 3] == 255).all()
    if is_opaque_rgb and _is_nearest(fitted, plan):  # Matching has measured each colour's error.
        return indices, math.sqrt(fitted.matches.error / analysis.picture.pixels.size)
    return indices, rmse(original, indices, fitted.palette, analysis.threads)
