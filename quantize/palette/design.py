"""From a survey of colours to a finished palette: pins, a method's centres, rounding and order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.errors import OptionError
from quantize.palette.details import lost_details
from quantize.palette.greys import tinted_greys
from quantize.palette.interface import Context, Fit, Split, converted
from quantize.palette.methods.kmeans import converge
from quantize.palette.opacity import make_opaque_where_needed
from quantize.palette.registry import EFFORTS, Method, Value
from quantize.picture import Bytes, Colour
from quantize.points.cells import merge_into_cells
from quantize.points.census import Census
from quantize.points.cloud import Points
from quantize.points.flats import backgrounds
from quantize.points.matching import Matches, match
from quantize.points.spaces import Space
from quantize.points.survey import Survey

CLEAR = (0, 0, 0, 0)
_STEPS_AROUND_KEPT = 50
# At most one entry in this many goes to a vivid detail, and to a grey that would be tinted.
_ENTRIES_PER_DETAIL = 12
_ENTRIES_PER_GREY = 4
_LOOKS_FOR_DETAILS = 3
_LUMA = (299, 587, 114)


@dataclass(frozen=True)
class Brief:
    """How to build a palette, whatever its size."""

    method: Method
    parameters: Mapping[str, Value]
    effort: str
    seed: int
    keep: tuple[Colour, ...]
    order: str
    threads: int


@dataclass(frozen=True)
class Design:
    """A palette, and the entry that each colour of the census gets."""

    palette: Bytes  # (K, 4)
    matches: Matches
    space: Space
    tree: Split | None = None  # its centres are RGBA colours
    warnings: tuple[str, ...] = ()
    pins: tuple[Colour, ...] = ()  # the entries that must stay as they are

    def matched(self, matches: Matches) -> "Design":
        return replace(self, matches=matches)


def fewest_colours(survey: Survey, keep: tuple[Colour, ...]) -> int:
    """Return the smallest K that holds the kept colours and leaves clear and opaque pixels so."""
    pins = _required(survey.census, keep)
    needs_opaque = survey.census.opaque_start < survey.census.size and all(pin[3] < 255 for pin in pins)
    return max(1, len(pins) + needs_opaque)


def adopt(census: Census, colours: tuple[Colour, ...], space: Space, threads: int) -> Design:
    """Use a given palette as it is, with a clear entry added at the end if one is needed."""
    if census.has_clear and all(colour[3] for colour in colours):
        if len(colours) == 256:
            raise OptionError("--palette: its 256 colours leave no entry for clear pixels; add --background")
        colours = (*colours, CLEAR)
    palette = np.array(colours, np.uint8)
    spoils_opaque = census.opaque_start < census.size and (palette[:, 3] < 255).all()
    warnings = ("the palette has no opaque colour, so opaque pixels become translucent",) * bool(
        spoils_opaque
    )
    return Design(palette, match(census, palette, space, threads), space, warnings=warnings)


def design(survey: Survey, k: int, space: Space, brief: Brief) -> Design:
    """Build a palette of at most k colours."""
    method, pins = brief.method, _required(survey.census, brief.keep)
    warnings: tuple[str, ...] = ()
    if k < (fewest := fewest_colours(survey, brief.keep)):
        if brief.keep:
            raise OptionError(f"--keep: it takes -k {fewest} or more to keep clear and opaque pixels too")
        pins, warnings = [], ("one colour cannot be both clear and opaque; the picture is lost",)
    if method.tuned:
        pins += _backgrounds(survey, k, pins)[: max(0, k - len(pins) - 1)]

    built = _build(survey, k, pins, space, brief)
    # Making room for one detail can cost another the entry that it had by luck, so look again.
    for_details, for_greys = k // _ENTRIES_PER_DETAIL, (k - 1) // _ENTRIES_PER_GREY * space.is_for_the_eye
    for _ in range(_LOOKS_FOR_DETAILS if method.tuned else 0):
        room = k - len(pins) - 1
        details = lost_details(survey.census, built.palette, built.matches, min(for_details, room))
        most_greys = min(for_greys, room - len(details))
        greys = (
            tinted_greys(survey.census, built.palette, built.matches, most_greys) if most_greys > 0 else []
        )
        if not (details or greys):
            break
        pins = list(dict.fromkeys(pins + details + greys))
        for_details, for_greys = for_details - len(details), for_greys - len(greys)
        del built  # Its matches take five bytes a colour.
        built = _build(survey, k, pins, space, brief)
    return _in_order(replace(built, warnings=warnings + built.warnings, pins=tuple(pins)), brief.order)


def free_entries(built: Design) -> NDArray[np.bool_]:
    """Return which entries are not pinned."""
    return ~np.isin(
        built.palette.view("<u4")[:, 0], np.array(built.pins, np.uint8).reshape(-1, 4).view("<u4")
    )


def revised(built: Design, palette: Bytes, census: Census, brief: Brief, *, is_final: bool = False) -> Design:
    """Return the design with its free entries where `palette` has them, or if `is_final` with just that."""
    pins = list(map(tuple, palette.tolist())) if is_final else list(built.pins)
    moved = palette[:0] if is_final else palette[free_entries(built)]
    palette, matches = _put_every_entry_to_use(census, pins, moved, len(palette), built.space, brief)
    return _in_order(replace(built, palette=palette, matches=matches), brief.order)


def _in_order(built: Design, order: str) -> Design:
    if order != "popularity":
        return built
    places = _sorted(built.palette, -built.matches.usage)
    return replace(built, palette=built.palette[places], matches=_rearranged(built.matches, places))


def _build(survey: Survey, k: int, pins: list[Colour], space: Space, brief: Brief) -> Design:
    chosen, fit = _choose(
        survey.weighted.without(np.array([*pins, CLEAR])), k - len(pins), pins, space, brief
    )
    fill_to = k if brief.method.tuned else 0
    palette, matches = _put_every_entry_to_use(survey.census, pins, chosen, fill_to, space, brief)
    if fit is None:
        return Design(palette, matches, space)
    return Design(palette, matches, space, fit.tree and _in_colour(fit.tree, space), fit.warnings)


def _required(census: Census, keep: tuple[Colour, ...]) -> list[Colour]:
    """Clear pixels take a kept clear colour as it is, since a game would smear black into their edges."""
    return list(dict.fromkeys(keep)) + [CLEAR] * (census.has_clear and all(colour[3] for colour in keep))


def _backgrounds(survey: Survey, k: int, pins: list[Colour]) -> list[Colour]:
    # An area is large when it would about earn an entry anyway.
    share = min(max(0.4 / k, 0.005), 0.1)
    visible = survey.census.counts[survey.census.has_clear :].sum()
    return [
        colour for colour in backgrounds(survey.flat, survey.census, share * visible) if colour not in pins
    ]


def _choose(
    census: Census, k: int, pins: list[Colour], space: Space, brief: Brief
) -> tuple[Bytes, Fit | None]:
    """Return up to k colours for the census, to stand beside the pinned ones."""
    if census.size <= k or k == 0:
        return census[:k].colours(), None
    method, dimensions = brief.method, 4 if census.opaque_start else 3
    colours, weights = merge_into_cells(
        census, method.most_points[EFFORTS.index(brief.effort)], brief.threads
    )
    points = Points(space.place(colours, dimensions), weights)
    # Opaque colours cannot use the other pins.
    usable = np.array([pin for pin in pins if dimensions == 4 or pin[3] == 255], np.uint8).reshape(-1, 4)
    pinned = space.place_palette(usable, dimensions).astype(np.float64)
    context = Context(
        brief.seed, brief.effort, colour=True, pinned=pinned if method.tuned else None, rgb=space.is_rgb
    )
    fit = method.fit(points, k, context, brief.parameters)
    centres = fit.centres
    if brief.keep and not method.tuned:
        centres = converge(points, centres, pinned, max_steps=_STEPS_AROUND_KEPT).centres
    palette = space.colours_at(centres)
    if dimensions == 4:
        palette = make_opaque_where_needed(palette, usable, points, colours[3] == 255, space)
    return palette, fit


def _in_colour(root: Split, space: Space) -> Split:
    nodes = root.nodes()
    colours = dict(zip(nodes, space.colours_at(np.array([node.center for node in nodes])), strict=True))
    return converted(root, lambda node: (colours[node], node.weight, node.scatter))


def _put_every_entry_to_use(
    census: Census, pins: list[Colour], chosen: Bytes, fill_to: int, space: Space, brief: Brief
) -> tuple[Bytes, Matches]:
    """Rounding can leave an entry with no pixels. Drop it, and fill up with the worst-served colours."""
    palette = np.concatenate([np.array(pins, np.uint8).reshape(-1, 4), chosen])
    pinned = np.arange(len(palette)) < len(pins)
    while True:
        places = _sorted(palette, palette[:, :3] @ _LUMA)
        palette, pinned = palette[places], pinned[places]
        matches = match(census, palette, space, brief.threads)
        used = pinned | (matches.usage > 0)
        if not used.all():
            palette, pinned, matches = palette[used], pinned[used], _rearranged(matches, np.flatnonzero(used))
        missing = fill_to - len(palette)
        if missing <= 0 or not matches.error:
            return palette, matches
        errors = matches.distances * census.counts
        worst = np.argsort(-errors, kind="stable")[: min(missing, np.count_nonzero(errors))]
        palette, pinned = np.concatenate([palette, census[worst].colours()]), np.pad(pinned, (0, len(worst)))


def _sorted(palette: Bytes, rank: NDArray[Any]) -> NDArray[np.intp]:
    """Order entries by rank, with the translucent ones first so that a PNG's list of alphas is short."""
    return np.lexsort((rank, palette[:, 3] == 255, palette[:, 3] > 0))


def _rearranged(matches: Matches, places: NDArray[np.intp]) -> Matches:
    """Return the matches for `palette[places]`."""
    numbers = np.zeros(len(matches.usage), np.uint8)
    numbers[places] = np.arange(len(places))
    return matches._replace(entries=numbers.take(matches.entries), usage=matches.usage[places])
