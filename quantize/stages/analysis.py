"""What is computed once for a picture, however many plans are then tried on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quantize.options.table import Plan, Settings
from quantize.picture import Bytes, Picture
from quantize.points.counting import count_colours
from quantize.points.histogram import Histogram
from quantize.points.key_colours import KeyColours, key_colours
from quantize.points.statistics import ColourStatistics, colour_statistics
from quantize.stages.palettes import PaletteBuilder

# A photo has at least so many pixels and colours, and at most this flat share.
PHOTO_PIXELS, _PHOTO_COLOURS, _PHOTO_FLAT = 120_000, 8000, 0.15
_FLAT_IF_OPAQUE, _FEWEST_TONES = 0.25, 100
SMALL_PHOTOS_BAND_BELOW, _SMOOTH = 75, 0.85  # a score, and a smoothness


class Analysis(NamedTuple):
    """It serves every plan that differs only in its number of colours, its dither and its loss."""

    picture: Picture
    importance: Bytes | None
    stats: ColourStatistics  # of the pixels that have a say in the palette
    histogram: Histogram  # of all pixels
    builder: PaletteBuilder
    threads: int
    key_colours: KeyColours  # if a search needs them
    scenes: tuple["Analysis", ...] = ()  # if each gets a palette of its own

    @property
    def is_still(self) -> bool:
        return len(self.picture.pixels) == 1 and not self.picture.tags.durations

    @property
    def is_continuous_tone(self) -> bool:
        return self.histogram.size >= _PHOTO_COLOURS and self.flat_share < _PHOTO_FLAT

    @property
    def is_photo(self) -> bool:
        if self._is_like_a_photo:
            return not self.is_paletted_photo
        return self.picture.pixels[..., 0].size >= PHOTO_PIXELS and self.is_continuous_tone

    @property
    def is_paletted_photo(self) -> bool:
        """Whether it was quantized before. A grey or tinted photo has few colours too, but close ones."""
        tones = self.histogram.size
        if not self._is_like_a_photo or tones >= _PHOTO_COLOURS:
            return False
        return tones < max(_FEWEST_TONES, 4 * len(self.histogram.cell_counts(16)))

    @property
    def _is_like_a_photo(self) -> bool:
        is_large_still = self.is_still and self.picture.pixels[..., 0].size >= PHOTO_PIXELS
        return is_large_still and not self.histogram.opaque_start and self.flat_share < _FLAT_IF_OPAQUE

    def may_band(self, score: float) -> bool:
        """Return whether, with little dither, a sky would show bands sooner than its score does."""
        is_prone = score < SMALL_PHOTOS_BAND_BELOW or self.smoothness > _SMOOTH
        return self.is_photo or (self.is_continuous_tone and is_prone)

    @property
    def smoothness(self) -> float:
        """The mean visibility, from 0 to 1."""
        from quantize.points.visibility import FULLY_VISIBLE

        seen = self.stats.visibility
        return 0.5 if seen is None else float(seen[:, ::3, ::3].mean()) / FULLY_VISIBLE

    @property
    def flat_share(self) -> float:
        return self.stats.flat_share


def analyse(picture: Picture, plan: Plan, threads: int) -> Analysis:
    importance = importance_of(picture, plan)
    stats = statistics_of(picture, plan, threads, importance)
    histogram = stats.histogram
    if importance is not None and not importance.all():
        histogram = count_colours(picture.pixels.reshape(-1, picture.pixels.shape[3]), threads=threads)
    builder = PaletteBuilder(stats, plan, threads, histogram)
    keys = stats.key_colours
    if stats.visibility is None and isinstance(plan, Settings) and plan.quality:
        keys = key_colours(picture.pixels, histogram)
    return Analysis(picture, importance, stats, histogram, builder, threads, keys)


def importance_of(picture: Picture, plan: Plan) -> Bytes | None:
    """Return weights by pixel, as (1, height, width), or by frame, as (frames, 1, 1)."""
    if weights := plan.frame_weights:
        return np.ceil(np.reshape(weights, (-1, 1, 1)) / max(weights) * 255).astype(np.uint8)
    return plan.importance.fitted_to(picture, plan.fill)[None] if plan.importance else None


def statistics_of(
    picture: Picture, plan: Plan, threads: int, importance: Bytes | None = None
) -> ColourStatistics:
    """Count the colours that matter to a palette. Statistics add up, for one that several pictures share."""
    by_visibility = plan.weighting == "visibility" and not plan.is_palette_fixed
    importance = importance_of(picture, plan) if importance is None else importance
    stats = colour_statistics(picture.pixels, by_visibility, threads, importance)
    if plan.space != "perceptual":
        return stats
    from quantize.io.colour.transfer import transfer_of

    return replace(stats, transfer=transfer_of(picture.tags))
