"""Small jobs that call the kernels which a conversion will need, each by a short way."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from quantize.io.formats import format_named
from quantize.io.write.writer import encode
from quantize.measures.ssimulacra2 import Reference, Shown
from quantize.options.table import Plan, Settings
from quantize.options.values import Loss
from quantize.palette.fitting import adopt
from quantize.picture import Bytes, Indexed, Picture
from quantize.points.counting import count_colours
from quantize.points.key_colours import key_colours
from quantize.points.spaces import named_space
from quantize.points.visibility import visibility
from quantize.render.dither.canvas import Canvas
from quantize.render.lookup import look_up_indices
from quantize.stages.analysis import analyse
from quantize.stages.mapping import ditherer_for
from quantize.stages.rendering import fitted_palette

_SIDE, _COLOURS = 48, 64


def jobs_for(channels: int, settings: Settings) -> list[Callable[[], object]]:
    """Return the slowest to compile first. The conversion itself sees to its first stages."""
    pixels = np.random.default_rng(0).integers(0, 256, (1, _SIDE, _SIDE, channels), np.uint8)
    palette, indices = pixels[0, 0], pixels[..., 0] % _SIDE
    plan, has_search = replace(settings.plan(), importance=None), settings.quality is not None
    jobs: list[Callable[[], object]] = []
    if plan.lossy.amount or (has_search and "lossy" in settings.free):
        jobs.append(partial(_dither, pixels, replace(plan, lossy=Loss(1))))
    if plan.dither != "none" and (has_search or not plan.lossy.amount):
        jobs.append(partial(_dither, pixels, replace(plan, lossy=Loss())))
    if has_search:
        jobs.append(lambda: Reference(Shown(pixels[0])).score(Shown(indices[0], palette)))
    if plan.palette is None:
        fitting = replace(
            plan, colors=min(_COLOURS, 256 if plan.colors == "auto" else plan.colors), dither="none"
        )
        jobs.append(lambda: fitted_palette(analyse(Picture(pixels), fitting, 1), fitting))
    if plan.weighting == "visibility":
        jobs += [partial(key_colours, pixels, _SIDE**2), partial(visibility, pixels, 1)]
    histogram = partial(count_colours, pixels.reshape(-1, channels))
    jobs.append(lambda: look_up_indices(pixels, histogram(), np.zeros(_SIDE**2, np.uint8), 1))
    jobs.append(partial(encode, Indexed(indices, palette), format_named(plan.format or "png")))
    return jobs


def _dither(pixels: Bytes, plan: Plan) -> None:
    """It takes any palette, so as not to wait for the kernels that build one."""
    plan = replace(plan, weighting="pixels", space="rgb", palette=None)
    analysis = analyse(Picture(pixels), plan, 1)
    colours = tuple((*colour, 255)[:4] for colour in pixels[0, :2].reshape(-1, pixels.shape[3]).tolist())
    ditherer = ditherer_for(analysis, adopt(analysis.histogram, colours, named_space("rgb"), 1), plan)
    indices = np.zeros(pixels.shape[1:3], np.uint8)
    ditherer.dither(Canvas(pixels[0], indices, indices > 0), indices + 1)
