"""Chooses what a palette must hold exactly: kept colours, backgrounds, and what it would lose."""

from dataclasses import replace

from quantize.diagnostics import Diagnostic, flag
from quantize.errors import OptionError
from quantize.palette.details import lost_details
from quantize.palette.fitting import (
    TRANSPARENT,
    FittedPalette,
    PaletteParameters,
    build,
    free_entries,
    in_order,
)
from quantize.palette.greys import tinted_greys
from quantize.palette.key_colours import TOLERANCE, cover, guarded, shifts_to
from quantize.picture import Colour
from quantize.points.flats import backgrounds
from quantize.points.histogram import Histogram
from quantize.points.key_colours import NO_KEY_COLOURS, KeyColours
from quantize.points.spaces import Space
from quantize.points.statistics import ColourStatistics

# At most one entry in this many goes to a vivid detail, and to a grey that would be tinted.
_ENTRIES_PER_DETAIL = 12
_ENTRIES_PER_GREY = 4
_LOOKS_FOR_DETAILS, _LOOKS_FOR_KEYS = 3, 6
_ONE_COLOUR = Diagnostic(None, "one colour cannot be both transparent and opaque; the picture is lost")


def fewest_colours(stats: ColourStatistics, keep: tuple[Colour, ...]) -> int:
    """Return the smallest K that holds the kept colours and leaves transparent and opaque pixels so."""
    pins = _required(stats.histogram, keep)
    needs_opaque = stats.histogram.opaque_start < stats.histogram.size and all(pin[3] < 255 for pin in pins)
    return max(1, len(pins) + needs_opaque)


def too_few_to_keep(fewest: int) -> OptionError:
    text = "it takes {} or more to keep transparent and opaque pixels too"
    return OptionError(flag("keep"), text, flag("colors", fewest))


def fit_palette(
    stats: ColourStatistics, k: int, space: Space, parameters: PaletteParameters
) -> FittedPalette:
    """Build a palette of at most k colours."""
    method, pins = parameters.method, _required(stats.histogram, parameters.keep)
    warnings: tuple[Diagnostic, ...] = ()
    if k < (fewest := fewest_colours(stats, parameters.keep)):
        if parameters.keep:
            raise too_few_to_keep(fewest)
        pins, warnings = [], (_ONE_COLOUR,)
    if method.tuned:
        pins += _backgrounds(stats, k, pins)[: max(0, k - len(pins) - 1)]
    drawn, wanted, most_pins = (
        guarded(stats.key_colours, k, stats.visible) if method.tuned else ([], NO_KEY_COLOURS, 0)
    )
    pins = list(dict.fromkeys(pins + drawn))[: max(len(pins), k - 1)]
    built, damages = _build_and_pin(stats, k, pins, space, parameters, wanted, most_pins)
    # Where too few pins fit, they only take entries from the other key colours.
    if damages[-1] > max(damages[0], TOLERANCE):
        del built
        built, _ = _build_and_pin(stats, k, pins, space, parameters)
    return in_order(replace(built, warnings=warnings + built.warnings), parameters.order)


def _build_and_pin(
    stats: ColourStatistics,
    k: int,
    pins: list[Colour],
    space: Space,
    parameters: PaletteParameters,
    wanted: KeyColours = NO_KEY_COLOURS,
    most_pins: int = 0,
) -> tuple[FittedPalette, list[float]]:
    """Pin the key colours, details and greys that the palette loses. Return the damage at each look too."""
    built, damages = build(stats, k, pins, space, parameters), []
    for_details, for_greys = k // _ENTRIES_PER_DETAIL, (k - 1) // _ENTRIES_PER_GREY * space.is_for_the_eye
    is_guarded = len(wanted.keys) > 0
    # Making room for one detail can cost another the entry that it had by luck, so look again.
    looks = (_LOOKS_FOR_KEYS if is_guarded else _LOOKS_FOR_DETAILS) * parameters.method.tuned
    while True:
        moved = shifts_to(wanted, built.palette[built.entries_of(wanted.colours, stats.histogram)])
        damages.append(moved.max(initial=0))
        if len(damages) > looks:
            break
        room = k - len(pins) - 1
        room -= len(keys := cover(wanted.chosen(moved > TOLERANCE), min(room, most_pins - len(pins))))
        details = lost_details(stats.histogram, built.palette, built.matches, min(for_details, room))
        most_greys = min(for_greys, room - len(details))
        greys = (
            tinted_greys(stats.histogram, built.palette, built.matches, most_greys) if most_greys > 0 else []
        )
        if not (keys or details or greys):
            break
        start = built.palette[free_entries(replace(built, pins=tuple(pins)))] if is_guarded else None
        pins = list(dict.fromkeys(pins + keys + details + greys))
        for_details, for_greys = for_details - len(details), for_greys - len(greys)
        del built  # Its matches take five bytes a colour.
        built = build(stats, k, pins, space, parameters, start)
    return replace(built, pins=tuple(pins)), damages


def _required(histogram: Histogram, keep: tuple[Colour, ...]) -> list[Colour]:
    """A kept colour of alpha 0 replaces transparent black, which a game would smear into its edges."""
    return list(dict.fromkeys(keep)) + [TRANSPARENT] * (
        histogram.has_transparent and all(colour[3] for colour in keep)
    )


def _backgrounds(stats: ColourStatistics, k: int, pins: list[Colour]) -> list[Colour]:
    # An area is large when it would about earn an entry anyway.
    share = min(max(0.4 / k, 0.005), 0.1)
    return [
        colour
        for colour in backgrounds(stats.flat, stats.histogram, share * stats.visible)
        if colour not in pins
    ]
