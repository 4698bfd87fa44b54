"""Private: read → analyse → plan or search → render. The only part that knows all the stages."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from quantize.diagnostics import Diagnostic
from quantize.errors import InputError
from quantize.io.formats import format_named
from quantize.io.read.reader import Source
from quantize.jit.ahead import expecting
from quantize.jit.stopwatch import timed
from quantize.options.table import Plan, Settings
from quantize.palette.fitting import FittedPalette
from quantize.palette_array import Palette
from quantize.picture import Picture
from quantize.points.statistics import ColourStatistics, counted_pixels
from quantize.result import Result
from quantize.stages.analysis import Analysis, analyse, importance_of, statistics_of
from quantize.stages.loading import FrameProgress, load
from quantize.stages.palettes import PaletteBuilder, public_palette, recounted
from quantize.stages.planning import first_plan
from quantize.stages.review import check_depth, flat_warning, warnings_about
from quantize.stages.scenes import render, with_scenes


def run(
    source: Source | Iterable[Source],
    settings: Settings,
    name: str | None = None,
    progress: FrameProgress | None = None,
) -> Result:
    """Quantize one image. Warnings are left in the result, for the caller to show."""
    timings: dict[str, float] = {}
    with timed(timings, "read"):
        picture = load(source, settings, name, progress=progress)
    return run_picture(picture, settings, timings)


def run_picture(
    picture: Picture, settings: Settings, timings: dict[str, float] | None = None, *, keep_exact: bool = False
) -> Result:
    """Quantize a picture that `load` returned. With `keep_exact`, no target changes one whose colours fit."""
    with expecting(partial(_jobs_for, picture, settings)):
        return _converted(picture, settings, {} if timings is None else timings, keep_exact)


def _jobs_for(picture: Picture, settings: Settings) -> list[Callable[[], object]]:
    from quantize.stages.ahead import jobs_for

    return jobs_for(picture, settings)


def _converted(picture: Picture, settings: Settings, timings: dict[str, float], keep_exact: bool) -> Result:
    if settings.per_scene and len(picture.pixels) > 1:
        # APNG, the usual default, will not do.
        output = format_named(settings.format or ("gif" if picture.pixels.shape[3] == 3 else "webp"))
        output.check_scenes(picture.name)
        settings = replace(settings, format=output.name)
    with timed(timings, "points"):
        analysis = analyse(picture, settings, settings.cores)
    with timed(timings, "palette"):
        plan = first_plan(analysis, settings)
    with timed(timings, "points"):
        analysis = with_scenes(analysis, replace(settings, colors=plan.colors))
    if keep_exact and _fits_exactly(analysis, plan):
        result = render(analysis, plan, timings)
    elif settings.quality is not None:
        from quantize.search.quality import meet_quality
        from quantize.stages.frame_weights import with_even_frames

        result = meet_quality(*with_even_frames(analysis, plan, timings), settings, timings)
    elif settings.max_rmse is not None or settings.max_size is not None:
        from quantize.search.colour_count import meet_limits

        result = meet_limits(analysis, plan, settings, timings)
    else:
        result = render(analysis, plan, timings)
    check_depth(result)
    warnings = [*result.warnings, *warnings_about(result, analysis, settings)]
    if keep_exact or settings.max_size or settings.palette:
        warnings += flat_warning(result, analysis, settings)
    return replace(result, warnings=tuple(warnings), _max_size=settings.max_size)


def shared_statistics(source: Source, settings: Settings, name: str) -> ColourStatistics:
    """Count an image's colours in sRGB, so that they add up with those of others."""
    return statistics_of(load(source, settings, name, srgb=True), settings, settings.cores)


def palette_for(
    pictures: Iterable[ColourStatistics], settings: Settings, warn: Callable[[Diagnostic], object]
) -> Palette:
    """Build one palette for several pictures, holding the statistics of only one at a time."""
    total = None
    for each in pictures:
        total = each if total is None else total + each
    return public_palette(_fitted_to(total, settings, warn), settings)


def palette_of_images(
    images: Iterable[tuple[Source | Iterable[Source], str | None]],
    settings: Settings,
    warn: Callable[[Diagnostic], object],
) -> tuple[Palette, int]:
    """Read (source, name) pairs one at a time. Return their sRGB palette, and how many pixels it counts."""
    total = inexact = None
    for source, name in images:
        picture = load(source, settings, name, srgb=True)
        for warning in picture.warnings:
            warn(warning)
        stats = statistics_of(picture, settings, settings.cores)
        # Exact shares need the pixels if close colours were joined. There is room for one picture's.
        inexact = picture if total is None and not stats.histogram.is_exact else None
        total = stats if total is None else total + stats
        del picture, stats
    fitted = _fitted_to(total, settings, warn)
    if inexact and total:
        pixels = counted_pixels(inexact.pixels, importance_of(inexact, settings))
        fitted = recounted(fitted, pixels[None, None], total.histogram, settings, settings.cores)
    return public_palette(fitted, settings), round(fitted.matches.usage.sum())


def _fitted_to(
    stats: ColourStatistics | None, settings: Settings, warn: Callable[[Diagnostic], object]
) -> FittedPalette:
    if stats is None:
        raise InputError("images", "there are none to build a palette from")
    builder = PaletteBuilder(stats, settings, settings.cores, stats.histogram)
    fitted = builder.build(builder.most_colours())
    for warning in fitted.warnings:
        warn(warning)
    return fitted


def _fits_exactly(analysis: Analysis, plan: Plan) -> bool:
    return analysis.histogram.size <= 256 and not analysis.builder.build(int(plan.colors)).matches.error
