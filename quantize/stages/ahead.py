"""Small jobs that call the kernels which a conversion will need, each by a short way."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from quantize.io.formats import format_named
from quantize.io.png_filters import NONE
from quantize.io.write.compression import HIGHEST_LEVEL
from quantize.io.write.encoders.zlib_stream import zlib_stream
from quantize.io.write.writer import encode
from quantize.measures.ssimulacra2 import Reference, Shown
from quantize.measures.tint import tint_shifts
from quantize.options.table import Plan, Settings
from quantize.options.values import Loss
from quantize.palette.fitting import FittedPalette, adopt
from quantize.picture import Bytes, Indexed, Picture, with_alpha
from quantize.points.counting import count_colours
from quantize.points.key_colours import key_colours
from quantize.points.spaces import named_space
from quantize.points.visibility import visibility
from quantize.render.dither.canvas import Canvas
from quantize.render.lookup import look_up_indices
from quantize.stages.analysis import PHOTO_PIXELS, SMALL_PHOTOS_BAND_BELOW, Analysis, analyse
from quantize.stages.mapping import ditherer_for, indices_of
from quantize.stages.rendering import fitted_palette

_SIDE, _COLOURS = 48, 64
_SAMPLES, _CHANGES_IN_A_PHOTO = 4096, 0.4  # the share of the pixels that differ from the next


def jobs_for(picture: Picture, settings: Settings) -> list[Callable[[], object]]:
    """Return the slowest to compile first. The conversion itself sees to its first stages."""
    channels = picture.pixels.shape[3]
    pixels = np.random.default_rng(0).integers(0, 256, (1, _SIDE, _SIDE, channels), np.uint8)
    palette, indices = pixels[0, 0], pixels[..., 0] % _SIDE
    plan, has_search = replace(settings.plan(), importance=None), settings.quality is not None
    jobs: list[Callable[[], object]] = []
    is_loss_free = has_search and "lossy" in settings.free
    is_artwork = (
        is_loss_free and plan.format in (None, "png") and not _may_be_dithered(picture.pixels, settings)
    )
    if plan.lossy.amount or (is_loss_free and not is_artwork):
        jobs.append(partial(_dither, pixels, replace(plan, lossy=Loss(1))))
    if is_artwork:
        jobs += [
            partial(_copy_nearly, pixels, plan),
            partial(_search_literals, pixels[0], indices[0], with_alpha(palette)),
            partial(tint_shifts, pixels[0], indices[0], palette),
            partial(zlib_stream, indices.repeat(_SIDE), HIGHEST_LEVEL, 1),
        ]
    if plan.dither != "none" and (has_search or not plan.lossy.amount):
        jobs.append(partial(_dither, pixels, replace(plan, lossy=Loss())))
    if has_search:
        jobs.append(lambda: Reference(Shown(pixels[0])).score(Shown(indices[0], palette)))
    if (plan.lossy.amount or is_loss_free) and plan.weighting == "visibility" and len(picture.pixels) == 1:
        jobs.append(partial(_polish, pixels[0], indices[0], with_alpha(palette)))
    if plan.palette is None:
        fitting = replace(
            plan, colors=min(_COLOURS, 256 if plan.colors == "auto" else plan.colors), dither="none"
        )
        jobs.append(lambda: fitted_palette(analyse(Picture(pixels), fitting, 1), fitting))
    histogram = partial(count_colours, pixels.reshape(-1, channels))
    if plan.weighting == "visibility":
        jobs += [lambda: key_colours(pixels, histogram()), partial(visibility, pixels, 1)]
    jobs.append(lambda: look_up_indices(pixels, histogram(), np.zeros(_SIDE**2, np.uint8), 1))
    jobs.append(partial(encode, Indexed(indices, palette), format_named(plan.format or "png")))
    return jobs


def _may_be_dithered(frames: Bytes, settings: Settings) -> bool:
    """Guess `Analysis.may_band` with no kernel. Animations get the same lossy mapping as photos."""
    pixels = frames.reshape(-1, frames.shape[3])
    step = max(1, len(pixels) // _SAMPLES)
    sample, following = pixels[:-1:step], pixels[1::step]
    is_varied = (sample != following).any(axis=1).sum() > _CHANGES_IN_A_PHOTO * len(sample)
    is_low = settings.quality is not None and settings.quality[1] < SMALL_PHOTOS_BAND_BELOW
    return len(frames) > 1 or (
        is_varied and (is_low or len(pixels) >= PHOTO_PIXELS) and bool(sample[:, 3:].all())
    )


def _copy_nearly(pixels: Bytes, plan: Plan) -> None:
    plan = replace(plan, weighting="visibility", dither="none", palette=None, lossy=Loss(1, True))
    analysis = analyse(Picture(pixels), plan, 1)
    indices_of(analysis, _any_palette(analysis), plan)


def _search_literals(pixels: Bytes, indices: Bytes, palette: Bytes) -> None:
    from quantize.measures.score_gradient import ScoreModels
    from quantize.render.dither.model_based.literal_search import LiteralSearch

    LiteralSearch(ScoreModels(Shown(pixels)), indices + 1, NONE, 1, "normal").improve(indices.copy(), palette)


def _polish(pixels: Bytes, indices: Bytes, palette: Bytes) -> None:
    from quantize.measures.score_gradient import ScoreModels
    from quantize.palette.polishing import polished_palette

    polished_palette(ScoreModels(Shown(pixels)).from_scale(0), indices, palette, np.ones(len(palette), bool))


def _any_palette(analysis: Analysis) -> FittedPalette:
    """Return one that does not wait for the kernels that build palettes."""
    pixels = analysis.picture.pixels
    colours = tuple((*colour, 255)[:4] for colour in pixels[0, :2].reshape(-1, pixels.shape[3]).tolist())
    return adopt(analysis.histogram, colours, named_space("rgb"), 1)


def _dither(pixels: Bytes, plan: Plan) -> None:
    plan = replace(plan, weighting="pixels", space="rgb", palette=None)
    analysis = analyse(Picture(pixels), plan, 1)
    ditherer = ditherer_for(analysis, _any_palette(analysis), plan)
    indices = np.zeros(pixels.shape[1:3], np.uint8)
    ditherer.dither(Canvas(pixels[0], indices, indices > 0), indices + 1)
