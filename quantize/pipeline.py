"""Runs the stages: read → points → palette → map. The only place that knows them all."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from quantize.errors import InputError
from quantize.io.formats import format_named
from quantize.io.read.reader import Source, read
from quantize.io.write.conform import conform_picture, hardened
from quantize.jit.stopwatch import timed
from quantize.measures.rmse import rmse
from quantize.options import Settings
from quantize.palette.design import Brief, Design, adopt, design, fewest_colours
from quantize.palette.registry import method_named
from quantize.palette_array import Palette
from quantize.picture import Bytes, Picture
from quantize.points.survey import Survey, survey
from quantize.render.paint import paint
from quantize.result import Origin, Result


def one_or_many(images: Any) -> Iterable[Source]:
    """Return several images as they are, and a single one in a list."""
    is_single = isinstance(images, str | bytes | np.ndarray) or hasattr(images, "read")
    return [images] if is_single or not isinstance(images, Iterable) else images


def run(source: Source, settings: Settings, name: str | None = None) -> Result:
    """Quantize one image. Warnings are left in the result, for the caller to show."""
    timings: dict[str, float] = {}
    with timed(timings, "read"):
        picture = load(source, settings, name)
    return run_picture(picture, settings, timings)


def load(source: Source, settings: Settings, name: str | None = None, *, srgb: bool = False) -> Picture:
    """Read an image, and change it as the settings and the output format require."""
    output = format_named(settings.format or "png")
    # The colours that a user names are sRGB, and have to meet the picture there.
    srgb = (
        srgb
        or not output.carries_profile
        or bool(settings.strip or settings.palette or settings.keep or settings.background)
    )
    picture = read(source, max_pixels=settings.max_pixels, frame=settings.frame, srgb=srgb, name=name)
    if settings.strip:
        picture = replace(picture, tags=replace(picture.tags, dpi=None))
    if settings.background and picture.pixels.shape[3] == 4:
        from quantize.io.colour.flatten import flatten

        picture = replace(picture, pixels=flatten(picture.pixels, settings.background))
    conformed = conform_picture(picture, output)
    lost_alpha = output.alpha == "binary" and conformed is not picture
    return replace(conformed, original=picture.pixels) if lost_alpha else conformed


def run_picture(picture: Picture, settings: Settings, timings: dict[str, float] | None = None) -> Result:
    """Quantize a picture that `load` returned."""
    job = _Job(picture, settings, {} if timings is None else timings)
    if settings.max_rmse is None and settings.max_size is None:
        return job.result(settings.colors)
    from quantize.search.colour_count import meet_targets

    most = int(settings.colors)
    fewest = most if settings.palette else min(most, fewest_colours(job.survey, settings.keep))
    return meet_targets(
        job.result, range(fewest, most + 1), settings.max_rmse, settings.max_size, picture.name
    )


def survey_of(picture: Picture, settings: Settings) -> Survey:
    """Count a picture's colours. Surveys add up, for a palette that several pictures share."""
    by_visibility = settings.weighting == "visibility" and settings.palette is None
    return survey(picture.pixels, by_visibility, settings.threads)


def surveys_of(
    images: Iterable[tuple[Source, str | None]], settings: Settings, warn: Callable[[str], object]
) -> Iterator[Survey]:
    """Read (source, name) pairs one at a time, in sRGB so that their colours add up, and survey each."""
    for source, name in images:
        picture = load(source, settings, name, srgb=True)
        for warning in picture.warnings:
            warn(warning)
        yield survey_of(picture, settings)


def palette_for(
    surveys: Iterable[Survey], settings: Settings, warn: Callable[[str], object] = lambda _: None
) -> Palette:
    """Build one palette for the surveyed pictures, holding only one survey at a time."""
    total = None
    for each in surveys:
        total = each if total is None else total + each
    if total is None:
        raise InputError("images: there are none to build a palette from")
    chosen = _design(total, settings.colors, settings)
    for warning in chosen.warnings:
        warn(warning)
    return _public_palette(chosen)


class _Job:
    """One picture, surveyed once and then mapped at any number of colours."""

    def __init__(self, picture: Picture, settings: Settings, timings: dict[str, float]) -> None:
        self.picture, self.settings, self.timings = picture, settings, timings
        with timed(timings, "points"):
            self.survey = survey_of(picture, settings)

    def result(self, colors: int | str) -> Result:
        picture = self.picture
        with timed(self.timings, "palette"):
            chosen = _design(self.survey, colors, self.settings)
        with timed(self.timings, "map"):
            indices, error = self._render(chosen)
        return Result(
            palette=_public_palette(chosen, has_alpha=picture.pixels.shape[3] == 4),
            indices=indices if picture.tags.durations or len(indices) > 1 else indices[0],
            rmse=error,
            timings=self.timings,
            tree=chosen.tree,
            warnings=(*picture.warnings, *(f"{picture.name}: {warning}" for warning in chosen.warnings)),
            _origin=Origin(picture.name, picture.tags, picture.file_format, picture.file_size),
            _settings=self.settings,
        )

    def _render(self, chosen: Design) -> tuple[Bytes, float]:
        settings, pixels, census = self.settings, self.picture.pixels, self.survey.census
        indices = paint(pixels, census, chosen.matches.entries, settings.threads)
        original = pixels if self.picture.original is None else self.picture.original
        is_plain_rgb = original.shape[3] == 3 and chosen.space.is_rgb and (chosen.palette[:, 3] == 255).all()
        dithers = settings.dither != "none" and settings.dither_strength > 0
        if (dithers or settings.lossy) and chosen.matches.error:
            from quantize.render.dither.frames import dither_frames
            from quantize.render.dither.style import Style

            style = Style(
                settings.dither, settings.dither_strength, settings.lossy, settings.palette is not None
            )
            dither_frames(pixels, indices, chosen.palette, chosen.space, self.survey, style, settings.threads)
        elif is_plain_rgb:
            # The search has already measured each colour's error.
            return indices, math.sqrt(chosen.matches.error / pixels.size)
        return indices, rmse(original, indices, chosen.palette, settings.threads)


def _design(colours: Survey, colors: int | str, settings: Settings) -> Design:
    space = colours.space(settings.space)
    if format_named(settings.format or "png").alpha == "binary":
        palette = settings.palette and hardened(settings.palette)
        settings = replace(settings, palette=palette, keep=hardened(settings.keep))
    if settings.palette is not None:
        return adopt(colours, settings.palette, space, settings.threads)
    if colors == "auto":
        from quantize.palette.auto import colours_needed

        colors = max(colours_needed(colours.census), fewest_colours(colours, settings.keep))
    method, parameters = method_named(settings.method), dict(settings.param)
    brief = Brief(
        method, parameters, settings.effort, settings.seed, settings.keep, settings.order, settings.threads
    )
    return design(colours, int(colors), space, brief)


def _public_palette(chosen: Design, has_alpha: bool = False) -> Palette:
    channels = 4 if has_alpha or (chosen.palette[:, 3] < 255).any() else 3
    return Palette(chosen.palette[:, :channels], chosen.matches.usage / chosen.matches.usage.sum())
