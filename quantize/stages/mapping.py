"""Gives each pixel its index on a plan's palette: the nearest, or by dither and loss."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from quantize.measures.rmse import rmse
from quantize.options.table import Plan
from quantize.options.values import Loss
from quantize.palette.fitting import FittedPalette
from quantize.picture import Bytes
from quantize.render.dither.settings import ORDERED_DITHERS, DitherSettings
from quantize.render.lookup import nearest_indices
from quantize.stages.analysis import Analysis
from quantize.stages.cache import Cache

if TYPE_CHECKING:
    from quantize.render.dither.artwork import ArtworkMapper
    from quantize.render.dither.ditherer import Ditherer

# With a palette for each scene, flicker limits the loss before the score does. As the loss grows to this, the
# mapping therefore turns from the best score to the least flicker.
_STEADY_LOSS = 1.7
_DITHER_LESS_IF_STEADY = 0.65  # Dots that change with every frame are flicker too.
_LIGHT_DITHER = 0.35
_SMALL = 256 * 256  # pixels
# By effort, the pictures whose literals are searched: their least pixels, their least share that is not flat,
# and the most megabytes that it may take. The time grows with those too.
_SEARCHED = {"fast": (0, 0.0, 0), "normal": (1000, 0.45, 45), "best": (0, 0.0, 98)}
_LESS_BUSY_IF_CUT_OUT = 0.44  # A sprite's bytes are all in what is busy, where a screenshot's text has many.
# Under this many colours, dots are too far apart to be tuned as if they mixed in a colour space.
_FEWEST_TUNED = 8


def is_for_the_eye(analysis: Analysis, plan: Plan) -> bool:
    """Return whether the palette is ours to move to where its dither looks best."""
    is_free = plan.palette is None and not plan.bits and analysis.builder.parameters.method.tuned
    return is_free and plan.weighting == "visibility" and plan.dither == "floyd-steinberg"


def is_tuned(analysis: Analysis, plan: Plan) -> bool:
    return plan.dither_strength > 0 and int(plan.colors) >= _FEWEST_TUNED and is_for_the_eye(analysis, plan)


def steadiness_of(analysis: Analysis, plan: Plan) -> float:
    """Return how far the mapping turns from the best score to the least flicker, from 0 to 1."""
    is_clip = plan.per_scene and analysis.picture.tags.durations
    return min(1.0, plan.lossy.amount / _STEADY_LOSS) if is_clip else 0.0


def ditherer_for(analysis: Analysis, fitted: FittedPalette, plan: Plan) -> "Ditherer":
    from quantize.render.dither.given_palette import given_palette_ditherer
    from quantize.render.dither.own_palette import own_palette_ditherer

    stats = analysis.stats
    if analysis.histogram is not stats.histogram:
        stats = stats.of_whole(analysis.picture.pixels, analysis.histogram)
    steadiness = steadiness_of(analysis, plan)
    style = DitherSettings(
        plan.dither,
        plan.dither_strength * (1 - _DITHER_LESS_IF_STEADY * steadiness),
        plan.lossy.amount,
        format=plan.format or "png",
        is_thorough=plan.effort == "best" and is_tuned(analysis, plan),
        is_animated=bool(analysis.picture.tags.durations),
        steadiness=steadiness,
        is_photo=analysis.is_photo and analysis.is_still,
    )
    set_up = given_palette_ditherer if plan.palette else own_palette_ditherer
    return set_up(fitted.palette, fitted.matches, fitted.space, stats, style, analysis.threads)


def as_done(plan: Plan, fitted: FittedPalette) -> Plan:
    """Colours that fit stay exact unless the plan insists."""
    if fitted.matches.error:
        return replace(plan, lossy=Loss(plan.lossy.amount))
    return plan if plan.lossy.always else replace(plan, lossy=Loss())


def is_repairable(analysis: Analysis, plan: Plan) -> bool:
    """Return whether it is a still on our own palette. In a GIF, a change upsets all later strings."""
    is_plain = plan.palette is None and not plan.importance and analysis.stats.visibility is not None
    return is_plain and analysis.is_still and plan.format != "gif"


def is_artwork(analysis: Analysis, plan: Plan) -> bool:
    """Return whether the loss is for a still PNG on our own palette, with at most a light dither."""
    is_light = plan.dither == "none" or (
        plan.dither_strength <= _LIGHT_DITHER and plan.dither not in ORDERED_DITHERS
    )
    # On a photo that mapping takes twice as long, and gains little.
    pays = plan.effort == "best" or not analysis.is_photo
    return pays and is_light and plan.format in (None, "png") and is_repairable(analysis, plan)


def backdrops_modelled(analysis: Analysis, plan: Plan) -> int:
    """Transparency is scored over two. One is quicker, and will do if translucent pixels are left alone."""
    histogram, is_small = analysis.histogram, analysis.picture.pixels[..., 0].size <= _SMALL
    if plan.effort == "best":
        return 1 + (histogram.opaque_start > 0)
    return 1 + (is_small and histogram.opaque_start > histogram.has_transparent)


def has_literal_search(analysis: Analysis, plan: Plan) -> bool:
    """Return whether that search follows the lossy mapping."""
    if not (plan.lossy.amount and is_artwork(analysis, plan) and is_for_the_eye(analysis, plan)):
        return False
    from quantize.measures.ssimulacra2 import LEAST_SIDE

    (height, width), busy = analysis.picture.pixels.shape[1:3], 1 - analysis.flat_share
    if backdrops_modelled(analysis, plan) == 1:
        busy -= analysis.histogram.translucent_count / (height * width)
    least_pixels, least_busy, most_memory = _SEARCHED[plan.effort]
    least_busy *= _LESS_BUSY_IF_CUT_OUT if analysis.histogram.has_transparent else 1
    memory = height * width * (120 + 70 * backdrops_modelled(analysis, plan) + 90 * busy) / 1e6  # as measured
    return (
        min(height, width) >= LEAST_SIDE
        and height * width >= least_pixels
        and busy >= least_busy
        and memory <= most_memory
    )


def _artwork_mapper(analysis: Analysis, fitted: FittedPalette, plan: Plan, cache: Cache) -> "ArtworkMapper":
    from quantize.render.dither.artwork import ArtworkMapper

    if cache.mapper is None or cache.mapper[:2] != (fitted, plan.dither_strength):
        cache.mapper, without_loss = None, indices_of(analysis, fitted, replace(plan, lossy=Loss()))
        mapper = ArtworkMapper(
            analysis.picture.pixels[0],
            without_loss[0],
            fitted,
            analysis.stats,
            has_literal_search(analysis, plan) and fitted.matches.error > 0,
            plan.effort,
        )
        cache.mapper = fitted, plan.dither_strength, mapper
    return cache.mapper[2]


def _is_nearest(fitted: FittedPalette, plan: Plan) -> bool:
    return not (
        plan.lossy.amount or (fitted.matches.error and plan.dither != "none" and plan.dither_strength)
    )


def indices_of(analysis: Analysis, fitted: FittedPalette, plan: Plan, cache: Cache | None = None) -> Bytes:
    if plan.lossy.amount and is_artwork(analysis, plan):
        mapper = _artwork_mapper(analysis, fitted, plan, cache or Cache())
        return mapper.indices(plan.lossy.amount, analysis.threads)[None]
    pixels = analysis.picture.pixels
    indices = nearest_indices(pixels, analysis.histogram, fitted, analysis.threads)
    if not _is_nearest(fitted, plan):
        from quantize.render.dither.animation import dither_frames

        dither_frames(pixels, indices, ditherer_for(analysis, fitted, plan), analysis.importance)
    return indices


def error_of(analysis: Analysis, fitted: FittedPalette, plan: Plan, indices: Bytes) -> float:
    original = analysis.picture.reference
    is_opaque_rgb = original.shape[3] == 3 and fitted.space.is_rgb and (fitted.palette[:, 3] == 255).all()
    if is_opaque_rgb and analysis.histogram.is_exact and _is_nearest(fitted, plan):  # Matching measured it.
        return math.sqrt(fitted.matches.error / analysis.picture.pixels.size)
    return rmse(original, indices, fitted.palette, analysis.threads)
