"""What must be said about a finished result: options that did nothing, and pictures that will not do."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from quantize.diagnostics import Diagnostic, Kind, flag
from quantize.errors import OptionError, TargetError
from quantize.io.formats import TRUE_COLOUR
from quantize.io.palettes.built_in import is_for_screens
from quantize.options.checking import is_changed
from quantize.options.table import Settings
from quantize.options.values import ANY_SCORE, HIGHEST_SCORE
from quantize.picture import with_alpha
from quantize.result import Result
from quantize.show.text import counted, size_text
from quantize.stages.analysis import Analysis
from quantize.stages.rendering import source_palette

# Colours within this many levels were one flat colour already, with noise.
_SOME_CONTRAST = 12


def check_depth(result: Result) -> None:
    """Raise OptionError if the palette does not fit the bits a pixel that were asked for."""
    name, depth = result._origin.name, result._plan.bit_depth
    # Only PNG and GIF can make an index transparent.
    is_direct = depth == TRUE_COLOUR or (depth and result._plan.format in ("bmp", "tiff"))
    if is_direct and _has_transparency(result):
        text = "{} has no room for its transparency; flatten it with {}"
        raise OptionError(name, text, flag("bit_depth", depth), flag("background"))
    if depth and (count := _most_colours(result)) > 1 << depth:
        advice = flag("background") if _has_gained_an_entry(result) else flag("colors", 1 << depth)
        text = "its palette has {} colours, but {} allows only {}; add {}"
        raise OptionError(name, text, count, flag("bit_depth", depth), 1 << depth, advice)


def check_limits(result: Result, settings: Settings) -> None:
    """Raise TargetError if the closest result that a search found is beyond `max_rmse` or `max_size`."""
    if settings.max_rmse is not None and (closest := result.rmse) > settings.max_rmse:
        target, shown = flag("max_rmse", settings.max_rmse), f"{closest:.3f}"
    elif settings.max_size is not None and (closest := len(result.to_bytes())) > settings.max_size:
        target, shown = flag("max_size", size_text(settings.max_size)), f"{closest:,} bytes"
    else:
        return
    text, colours = "{} is out of reach; the closest is {}, with {}", counted(len(result.palette), "colour")
    raise TargetError(Diagnostic(result._origin.name, text, target, shown, colours), closest)


def checked_quality(result: Result, settings: Settings, score: float, is_held_back: bool) -> Result:
    """Add a warning if the result's `score` misses `--quality`. Raise TargetError if it will not do.

    It `is_held_back` if another result scored more, but would not do.
    """
    assert settings.quality
    least, wanted = settings.quality
    if score >= (least if wanted == HIGHEST_SCORE else wanted):
        return result
    missed = least if score < least else wanted
    # Rounded as the summary has it, unless that would seem to be enough.
    reached = f"{score:.1f}" if round(score, 1) < missed else f"{math.floor(score * 100) / 100:.2f}"
    reached += " as its worst frame counts" * (score != result.ssimulacra2)
    within = f" within {size_text(settings.max_size)}" if settings.max_size and is_held_back else ""
    advice = ""
    if len(result._indexed().indices) > 1 and not (settings.per_scene or settings.palette or is_held_back):
        advice = Diagnostic(None, "; a GIF or WebP may get further with {}", flag("per_scene", True))
    is_worse, text = score < least or least == ANY_SCORE, "{} is out of reach{}; the best found scores {}{}"
    parts = flag("quality", missed), within, reached, advice
    message = Diagnostic(result._origin.name, text, *parts, kind=Kind.WORSE if is_worse else None)
    if score < least and not settings.allows_worse:
        raise TargetError(message, score)
    return replace(result, warnings=(*result.warnings, message), _is_worse=is_worse)


def warnings_about(result: Result, analysis: Analysis, settings: Settings) -> Iterator[Diagnostic]:
    name, plan = analysis.picture.name, result._plan
    is_loss_ignored = settings.lossy.amount and not plan.lossy.amount and not result.rmse
    if is_loss_ignored and settings.quality is None and is_changed(settings, "lossy"):
        text = "its colours fit, so {} has no effect; lower {}, or use {}"
        yield Diagnostic(name, text, flag("lossy"), flag("colors"), flag("quality"))
    is_short = settings.quality and (result.ssimulacra2 or 0) < settings.quality[1] < HIGHEST_SCORE
    if is_short and analysis.picture.original is not None:
        text = "GIF has no soft transparency, which lowers the score; try {}"
        yield Diagnostic(name, text, flag("background"))
    if plan.format == "bmp" and _has_transparency(result):
        text = "its transparency makes it a 32-bit BMP with no indices; for a device, flatten it with {}"
        yield Diagnostic(name, text, flag("background"))
    elif _has_gained_an_entry(result):
        is_over = plan.is_palette_fixed and len(result.palette) > int(plan.colors)
        excess = Diagnostic(None, ", which makes one more than {}", flag("colors")) if is_over else ""
        if is_over or not is_for_screens(plan.palette or ()):
            text = (
                "its transparent pixels take an entry after the palette's{}; for a device, flatten it with {}"
            )
            yield Diagnostic(name, text, excess, flag("background"))
    if plan.order == "source" and source_palette(analysis, plan) is None:
        yield Diagnostic(
            name, "it has no palette of its own, or that has too many colours, so the order is by luminance"
        )


def flat_warning(result: Result, analysis: Analysis, settings: Settings) -> Iterator[Diagnostic]:
    """Warn if all that is visible came out as one colour, though more were allowed."""
    is_visible = with_alpha(result.palette[:])[:, 3] > 0
    if np.count_nonzero(is_visible * result._pixel_counts()) > 1:
        return
    colours = analysis.histogram.colours()
    solid = colours[colours[:, 3] > 127, :3]
    has_contrast = len(solid) > 0 and np.ptp(solid, axis=0).max() > _SOME_CONTRAST
    if has_contrast and settings.colors != analysis.builder.fewest:
        text = "with these options it comes out as one flat colour"
        yield Diagnostic(analysis.picture.name, text, kind=Kind.FLAT)


def _most_colours(result: Result) -> int:
    return max(
        (each.entries.stop - each.entries.start for each in result._scenes), default=len(result.palette)
    )


def _has_transparency(result: Result) -> bool:
    return bool((result.palette[:, 3:] < 255).any())


def _has_gained_an_entry(result: Result) -> bool:
    given = result._plan.palette
    return given is not None and _has_transparency(result) and all(colour[3] == 255 for colour in given)
