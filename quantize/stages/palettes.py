"""From colours and a plan to a palette: built, put on a grid, chosen from a catalogue, or given."""

import copy
from dataclasses import replace

import numpy as np

from quantize.diagnostics import Diagnostic, flag
from quantize.io.formats import format_named
from quantize.io.write.conform import hardened
from quantize.options.table import Plan
from quantize.palette.fitting import (
    TRANSPARENT,
    FittedPalette,
    PaletteParameters,
    adopt,
    free_entries,
    in_order,
    revised,
)
from quantize.palette.pinning import fewest_colours, fit_palette, too_few_to_keep
from quantize.palette.registry import method_named
from quantize.palette_array import Palette
from quantize.picture import Bytes, Colour, entry_counts
from quantize.points.histogram import Histogram
from quantize.points.matching import match
from quantize.points.spaces import named_space
from quantize.points.statistics import ColourStatistics


class PaletteBuilder:
    """Makes palettes of any size for the same colours."""

    def __init__(self, stats: ColourStatistics, plan: Plan, threads: int, whole: Histogram) -> None:
        """`whole` has the colours that are to be mapped. `stats` may leave some of them out."""
        self.stats, self.histogram, self._plan, self._threads = stats, whole, plan, threads
        self._given: tuple[Colour, ...] | None = plan.palette
        keep = plan.keep
        if format_named(plan.format or "png").alpha == "binary":
            self._given, keep = self._given and hardened(self._given), hardened(keep)
        if (
            self.histogram.has_transparent
            and not stats.histogram.has_transparent
            and all(colour[3] for colour in keep)
        ):
            keep = (*keep, TRANSPARENT)
        # A mask may mark only translucent pixels, and the opaque ones must still stay so.
        seen, is_built = stats.histogram, self._given is None
        if is_built and seen.opaque_start == seen.size and self.histogram.opaque_start < self.histogram.size:
            keep = (*keep, (*seen.colours()[-1, :3].tolist(), 255))
        # On a given palette, a colour's nearest entry does not depend on the rest of the picture.
        is_fitted = self._given is None or plan.space == "whitened"
        self.space = stats.space(plan.space) if is_fitted else named_space(plan.space)
        method, arguments = method_named(plan.method), dict(plan.param)
        self.parameters = PaletteParameters(
            method, arguments, plan.effort, plan.seed, keep, plan.order, self._threads
        )

    @property
    def fewest(self) -> int:
        return fewest_colours(self.stats, self.parameters.keep)

    def keeping(self, colours: list[Colour]) -> "PaletteBuilder":
        """Return a builder whose palettes hold these colours too."""
        twin, keep = copy.copy(self), tuple(dict.fromkeys([*self.parameters.keep, *colours]))
        twin.parameters = self.parameters._replace(keep=keep)
        return twin

    def most_colours(self) -> int:
        if self._plan.colors != "auto":
            return self._plan.colors
        if self._given:  # a batch's shared palette
            return 256
        from quantize.palette.auto import colours_needed

        return max(colours_needed(self.stats.histogram), self.fewest)

    def build(self, k: int) -> FittedPalette:
        """Return a palette of at most k colours, unless it is given whole."""
        plan = self._plan
        if self._given is not None:
            colours = self._chosen(k) if plan.is_catalogue else self._given
            return adopt(self.histogram, colours, self.space, self._threads)
        built = fit_palette(self.stats, k, self.space, self.parameters)
        if plan.bits:
            from quantize.palette.grid import fit_to_grid

            pinned = ~free_entries(built)
            palette = fit_to_grid(
                self.stats, built.palette, pinned, plan.bits, self.space, k, self._threads, plan.effort
            )
            built = revised(built, palette, self.stats.histogram, self.parameters, is_final=True)
            if not {*self.parameters.keep} <= {*map(tuple, built.palette.tolist())}:
                text = "a {} colour is not on the grid of {}, so the nearest one is kept"
                warning = Diagnostic(None, text, flag("keep"), flag("bits"))
                built = replace(built, warnings=(*built.warnings, warning))
        if self.histogram is self.stats.histogram:
            return built
        return built.matched(match(self.histogram, built.palette, self.space, self._threads))

    def _chosen(self, k: int) -> tuple[tuple[int, ...], ...]:
        from quantize.palette.catalogue import choose_entries

        catalogue, plan = self._given or (), self._plan
        if self.parameters.keep and k < self.fewest:
            raise too_few_to_keep(self.fewest)
        required = [catalogue.index(colour) for colour in self.parameters.keep if colour in catalogue]
        room = k - (
            TRANSPARENT in self.parameters.keep
            and TRANSPARENT not in catalogue
            and not self.stats.histogram.has_transparent
        )
        chosen = choose_entries(
            self.stats, np.array(catalogue, np.uint8), room, self.space, plan.effort, self._threads, required
        )
        return tuple(catalogue[index] for index in chosen)


def recounted(
    fitted: FittedPalette, frames: Bytes, histogram: Histogram, plan: Plan, threads: int
) -> FittedPalette:
    """Count the use of each entry pixel by pixel, for a histogram in which close colours were joined."""
    from quantize.render.lookup import nearest_indices

    usage = entry_counts(nearest_indices(frames, histogram, fitted, threads), len(fitted.palette))
    return in_order(fitted.matched(fitted.matches._replace(usage=np.array(usage, np.float64))), plan.order)


def public_palette(chosen: FittedPalette, plan: Plan, has_alpha: bool = False) -> Palette:
    channels = 4 if has_alpha or (chosen.palette[:, 3] < 255).any() else 3
    names = None
    if plan.palette and plan.palette.names:
        names = list(plan.palette.names)
        if plan.is_catalogue:
            by_colour = dict(zip(plan.palette[::-1], names[::-1], strict=True))
            names = [by_colour.get(tuple(colour), "") for colour in chosen.palette.tolist()]
        names += [""] * (len(chosen.palette) - len(names))
    return Palette(chosen.palette[:, :channels], chosen.matches.usage / chosen.matches.usage.sum(), names)
