"""From a histogram to a finished palette: a method's centres beside the pins, rounding and order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quantize.diagnostics import Diagnostic, flag
from quantize.errors import OptionError
from quantize.palette.interface import Context, Fit, Split, converted
from quantize.palette.key_colours import is_lost
from quantize.palette.methods.kmeans import converge
from quantize.palette.opacity import make_opaque_where_needed
from quantize.palette.registry import EFFORTS, Method, Value
from quantize.palette.steps.lloyd import Lloyd
from quantize.palette.steps.merging import merge_cheapest
from quantize.picture import Bytes, Colour
from quantize.points.cells import merge_into_cells
from quantize.points.cloud import Points
from quantize.points.histogram import Histogram
from quantize.points.matching import Matches, match
from quantize.points.spaces import Space
from quantize.points.statistics import ColourStatistics
from quantize.points.zorder import colour_key

TRANSPARENT = (0, 0, 0, 0)
_STEPS_AROUND_KEPT = 50
# A search builds many palettes. Of so few colours, merging from so many is about as good as the method.
_FEW_COLOURS, _MOST_MERGED, _FEWEST_MERGED = 4096, 384, 12
_LUMA = (299, 587, 114)
_NO_OPAQUE_ENTRY = Diagnostic(None, "the palette has no opaque colour, so opaque pixels become translucent")


class PaletteParameters(NamedTuple):
    """How to build a palette, whatever its size."""

    method: Method
    parameters: Mapping[str, Value]
    effort: str
    seed: int
    keep: tuple[Colour, ...]
    order: str
    threads: int


@dataclass(frozen=True, eq=False)
class FittedPalette:
    """A palette, and the entry that each colour of the histogram gets."""

    palette: Bytes  # (K, 4)
    matches: Matches
    space: Space
    tree: Split | None = None  # its centres are RGBA colours
    warnings: tuple[Diagnostic, ...] = ()
    pins: tuple[Colour, ...] = ()  # the entries that must stay as they are

    def matched(self, matches: Matches) -> "FittedPalette":
        return replace(self, matches=matches)

    def entries_of(self, colours: Bytes, histogram: Histogram) -> Bytes:
        """Return the entries of (n, 4) colours of the picture whose histogram was matched."""
        keys = colour_key(*colours.T)
        places = histogram.keys.searchsorted(keys).clip(max=histogram.size - 1)
        if (histogram.keys[places] == keys).all():
            return self.matches.entries[places]
        keys, places = np.unique(keys, return_inverse=True)  # Some were joined to others.
        return match(Histogram(keys, np.ones(len(keys))), self.palette, self.space).entries[places]


def adopt(histogram: Histogram, colours: tuple[Colour, ...], space: Space, threads: int) -> FittedPalette:
    """Use a given palette as it is, with a transparent entry added at the end if one is needed."""
    if histogram.has_transparent and all(colour[3] for colour in colours):
        if len(colours) == 256:
            raise OptionError(
                flag("palette"),
                "its 256 colours leave no entry for transparent pixels; add {}",
                flag("background"),
            )
        colours = (*colours, TRANSPARENT)
    palette = np.array(colours, np.uint8)
    spoils_opaque = histogram.opaque_start < histogram.size and (palette[:, 3] < 255).all()
    warnings = (_NO_OPAQUE_ENTRY,) * bool(spoils_opaque)
    return FittedPalette(palette, match(histogram, palette, space, threads), space, warnings=warnings)


def free_entries(built: FittedPalette) -> NDArray[np.bool_]:
    """Return which entries are not pinned."""
    return ~np.isin(
        built.palette.view("<u4")[:, 0], np.array(built.pins, np.uint8).reshape(-1, 4).view("<u4")
    )


def revised(
    built: FittedPalette,
    palette: Bytes,
    histogram: Histogram,
    parameters: PaletteParameters,
    *,
    is_final: bool = False,
) -> FittedPalette:
    """Move the free entries to where `palette` has them. If `is_final`, take exactly that palette."""
    pins = list(map(tuple, palette.tolist())) if is_final else list(built.pins)
    moved = palette[:0] if is_final else palette[free_entries(built)]
    palette, matches = _put_every_entry_to_use(histogram, pins, moved, len(palette), built.space, parameters)
    return in_order(replace(built, palette=palette, matches=matches), parameters.order)


def with_moved_entries(
    built: FittedPalette, palette: Bytes, stats: ColourStatistics, order: str
) -> tuple[FittedPalette, Bytes]:
    """Move entries that keep their pixels, and sort them. Return each entry's new number too, 256 in all.

    An entry stays if it would damage a key colour, or become the same as another.
    """
    entries = built.entries_of(stats.key_colours.colours, stats.histogram)
    stays = np.isin(np.arange(len(palette)), entries[is_lost(stats.key_colours, palette[entries])])
    for _ in palette:
        palette = np.where(stays[:, None], built.palette, palette)
        words = palette.view("<u4")
        if not (is_double := ((words == words.T).sum(axis=1) > 1) & ~stays).any():
            break
        stays |= is_double
    positions = _sorted(palette, -built.matches.usage if order == "popularity" else palette[:, :3] @ _LUMA)
    moved = replace(built, palette=palette[positions], matches=_rearranged(built.matches, positions))
    return moved, np.pad(positions.argsort().astype(np.uint8), (0, 256 - len(palette)))


def in_order(built: FittedPalette, order: str) -> FittedPalette:
    if order != "popularity":
        return built
    positions = _sorted(built.palette, -built.matches.usage)
    return replace(built, palette=built.palette[positions], matches=_rearranged(built.matches, positions))


def build(
    stats: ColourStatistics,
    k: int,
    pins: list[Colour],
    space: Space,
    parameters: PaletteParameters,
    start: Bytes | None = None,
) -> FittedPalette:
    """Return the pins, and the method's colours for the rest of the k entries."""
    chosen, fit = _choose(
        stats.weighted.without(np.array([*pins, TRANSPARENT])), k - len(pins), pins, space, parameters, start
    )
    fill_to = k if parameters.method.tuned else 0
    palette, matches = _put_every_entry_to_use(stats.histogram, pins, chosen, fill_to, space, parameters)
    if fit is None:
        return FittedPalette(palette, matches, space)
    return FittedPalette(palette, matches, space, fit.tree and _in_colour(fit.tree, space), fit.warnings)


def _choose(
    histogram: Histogram,
    k: int,
    pins: list[Colour],
    space: Space,
    parameters: PaletteParameters,
    start: Bytes | None,
) -> tuple[Bytes, Fit | None]:
    """Return up to k colours for the histogram, to stand beside the pinned ones.

    With a `start` of more colours, the cheapest of those are merged. That is quicker than the method, and
    moves the rest less.
    """
    if histogram.size <= k or k == 0:
        return histogram[:k].colours(), None
    method, dimensions = parameters.method, 4 if histogram.opaque_start else 3
    colours, weights = merge_into_cells(
        histogram, method.most_points[EFFORTS.index(parameters.effort)], parameters.threads
    )
    points = Points(space.coords(colours, dimensions), weights)
    # Opaque colours cannot use the other pins.
    usable = np.array([pin for pin in pins if dimensions == 4 or pin[3] == 255], np.uint8).reshape(-1, 4)
    pinned = space.palette_coords(usable, dimensions).astype(np.float64)
    context = Context(
        parameters.seed,
        parameters.effort,
        colour=True,
        pinned=pinned if method.tuned else None,
        rgb=space.is_rgb,
    )
    is_quick = method.tuned and space.is_for_the_eye and parameters.effort != "best"
    is_quick &= histogram.size <= _FEW_COLOURS and _FEWEST_MERGED <= k <= _MOST_MERGED // 2
    if start is None and is_quick:
        start = np.rint(merge_into_cells(histogram, _MOST_MERGED)[0].T).astype(np.uint8)
    if start is None or len(start) < k:
        fit = method.fit(points, k, context, parameters.parameters)
    else:
        lloyd = Lloyd(points, pinned)
        clusters = lloyd.step(lloyd.with_pinned(space.palette_coords(start, dimensions).astype(np.float64)))
        merged = lloyd.step(merge_cheapest(clusters, len(start) - k, lloyd.pinned))
        fit = Fit(lloyd.step(merged.centres).centres[lloyd.pinned :])
    centres = fit.centres
    if parameters.keep and not method.tuned:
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
    histogram: Histogram,
    pins: list[Colour],
    chosen: Bytes,
    fill_to: int,
    space: Space,
    parameters: PaletteParameters,
) -> tuple[Bytes, Matches]:
    """Rounding can leave an entry with no pixels. Drop it, and fill up with the worst-served colours."""
    palette = np.concatenate([np.array(pins, np.uint8).reshape(-1, 4), chosen])
    pinned = np.arange(len(palette)) < len(pins)
    while True:
        positions = _sorted(palette, palette[:, :3] @ _LUMA)
        palette, pinned = palette[positions], pinned[positions]
        matches = match(histogram, palette, space, parameters.threads)
        used = pinned | (matches.usage > 0)
        if not used.all():
            palette, pinned, matches = palette[used], pinned[used], _rearranged(matches, np.flatnonzero(used))
        missing = fill_to - len(palette)
        if missing <= 0 or not matches.error:
            return palette, matches
        errors = matches.distances * histogram.counts
        worst = np.argsort(-errors, kind="stable")[: min(missing, np.count_nonzero(errors))]
        palette, pinned = (
            np.concatenate([palette, histogram[worst].colours()]),
            np.pad(pinned, (0, len(worst))),
        )


def _sorted(palette: Bytes, rank: NDArray[Any]) -> NDArray[np.intp]:
    """Order entries by rank, with the translucent ones first so that a PNG's list of alphas is short."""
    return np.lexsort((rank, palette[:, 3] == 255, palette[:, 3] > 0))


def _rearranged(matches: Matches, positions: NDArray[np.intp]) -> Matches:
    """Return the matches for `palette[positions]`."""
    numbers = np.zeros(len(matches.usage), np.uint8)
    numbers[positions] = np.arange(len(positions))
    return matches._replace(entries=numbers.take(matches.entries), usage=matches.usage[positions])
