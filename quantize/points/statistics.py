"""Everything that building a palette needs to know about one image, or several."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quantize.picture import Bytes, Colour, Transfer
from quantize.points.cells import merge_into_cells
from quantize.points.counting import count_colours
from quantize.points.flats import backgrounds, flat_areas
from quantize.points.histogram import Histogram
from quantize.points.key_colours import NO_KEY_COLOURS, KeyColours, key_colours
from quantize.points.spaces import Space, named_space, perceptual_space, whitened_space
from quantize.points.zorder import colour_key

# Beyond this many, the colours of several images together lose low bits.
_MOST_COLOURS = 1 << 21
_MOST_WEIGHTED_IF_ALPHA = 1 << 20  # So do one image's weighted colours, if alpha leaves less memory for them.
_MOST_FLAT_COLOURS, _MOST_KEY_COLOURS = 4096, 1 << 16
_MAIN_SHARE = 0.01
# A colour is vivid with one channel above the first level and one below the second.
_VIVID_BRIGHTEST, _VIVID_DARKEST = 160, 40
# With this share of vivid colours, the perceptual space is bent all the way.
_VIVID_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class ColourStatistics:
    histogram: Histogram  # how many pixels have each colour
    weighted: Histogram  # the colours, with how much each matters
    flat: Counter[Colour]
    visibility: Bytes | None = None  # (frames, height, width), if one picture was weighted by it
    key_colours: KeyColours = NO_KEY_COLOURS  # likewise, of one picture or of several
    transfer: Transfer | None = None

    @cached_property
    def visible(self) -> float:
        """How many pixels are not transparent."""
        return float(self.histogram.counts[self.histogram.has_transparent :].sum())

    @cached_property
    def flat_share(self) -> float:
        """About how much of the picture is flat or transparent."""
        counts = self.histogram.counts
        return min(1, (self.flat.total() + counts[0] * self.histogram.has_transparent) / counts.sum())

    @cached_property
    def flat_colours(self) -> Histogram:
        """The colours of flat areas of any size, less the bands of gradients and the dots of a dither."""
        colours = np.array(backgrounds(self.flat, self.histogram, 0), np.uint8).reshape(-1, 4)
        colours = np.vstack([colours, self.key_colours.colours[self.key_colours.is_area]])
        keys = np.unique(colour_key(*colours.T))
        return Histogram(keys, np.ones(len(keys)))

    def __add__(self, other: "ColourStatistics") -> "ColourStatistics":
        first, second = self._among_others(), other._among_others()
        histogram = (first.histogram + second.histogram).within(_MOST_COLOURS)
        is_weighted = first.weighted is not first.histogram
        weighted = (first.weighted + second.weighted).within(_MOST_COLOURS) if is_weighted else histogram
        flat = Counter(dict((first.flat + second.flat).most_common(_MOST_FLAT_COLOURS)))
        keys = first.key_colours.joined(second.key_colours)
        commonest = np.sort(np.argsort(-keys.counts, kind="stable")[:_MOST_KEY_COLOURS])
        return ColourStatistics(histogram, weighted, flat, None, keys.chosen(commonest))

    def _among_others(self) -> "ColourStatistics":
        """For the eye, a small picture counts for more than its pixels, and its main colours are key ones."""
        if self.visibility is None:
            return self
        visible = self.histogram[int(self.histogram.has_transparent) :]
        main = visible[np.flatnonzero(visible.counts >= _MAIN_SHARE * self.visible)]
        words = main.colours().view("<u4")[:, 0].astype(np.int64)
        every = np.ones(main.size, np.bool_)
        keys = self.key_colours.joined(KeyColours(words, main.counts, every, every))
        weighted = Histogram(self.weighted.keys, self.weighted.counts / math.sqrt(self.visibility.size))
        return replace(self, weighted=weighted, key_colours=keys)

    def of_whole(self, frames: Bytes, histogram: Histogram) -> "ColourStatistics":
        """Return the statistics for mapping all of a picture, of which this one left some pixels out."""
        return replace(self, histogram=histogram, weighted=histogram, flat=flat_areas(frames))

    def space(self, name: str) -> Space:
        """Return the named space. "whitened" and "perceptual" are fitted to these colours."""
        first = int(self.histogram.has_transparent)
        if name == "whitened" and self.histogram.size > first:
            return whitened_space(*merge_into_cells(self.histogram[first:], 1 << 14))
        if name == "perceptual" and self.histogram.size > first:
            colours, weights = merge_into_cells(self.weighted[first:], 1 << 10)
            is_vivid = (colours[:3].max(axis=0) > _VIVID_BRIGHTEST) & (
                colours[:3].min(axis=0) < _VIVID_DARKEST
            )
            return perceptual_space(
                round(min(1, 0.15 + weights[is_vivid].sum() / weights.sum() / _VIVID_SHARE), 1), self.transfer
            )
        return named_space(name)


def counted_pixels(frames: Bytes, importance: Bytes | None) -> Bytes:
    """Return as (n, channels) the pixels whose importance is not 0."""
    pixels = frames.reshape(-1, frames.shape[-1])
    if importance is None or importance.all():
        return pixels
    # As single items, pixels are chosen without a list of their positions.
    items = pixels.view(f"V{pixels.shape[1]}")[:, 0]
    return items[np.broadcast_to(importance > 0, frames.shape[:3]).ravel()][:, None].view(np.uint8)


def colour_statistics(
    frames: Bytes, by_visibility: bool = False, threads: int = 1, importance: Bytes | None = None
) -> ColourStatistics:
    """Count (frames, height, width, channels) pixels, each as 1 or by how much its error shows.

    `importance` is a further weight, by pixel or by frame. Where it is 0, pixels are left out altogether.
    """
    all_pixels, pixels = frames.reshape(-1, frames.shape[-1]), counted_pixels(frames, importance)
    flat, wanted, is_whole = flat_areas(frames), None, len(pixels) == len(all_pixels)
    if importance is not None:
        wanted = np.broadcast_to(importance, frames.shape[:3]).ravel()
        wanted = wanted if is_whole else wanted[wanted > 0]
    histogram = count_colours(pixels, threads=threads)
    if flat and not is_whole:
        flat &= Counter(
            dict(zip(flat, histogram.counts_of(np.array(list(flat))).astype(int).tolist(), strict=True))
        )
    seen, weights = None, histogram.counts
    if by_visibility:
        from quantize.points.visibility import visibility
        from quantize.points.weighting import weights_for_the_eye

        seen = visibility(frames, threads)
        weights = weights_for_the_eye(all_pixels, seen, histogram)
    if wanted is not None:
        weights = weights * count_colours(pixels, wanted, threads).counts / histogram.counts
    if weights is histogram.counts:
        return ColourStatistics(histogram, histogram, flat)
    weights *= len(pixels) / weights.sum()  # So that each of several pictures keeps its share.
    weighted, keys = Histogram(histogram.keys, weights), NO_KEY_COLOURS
    if histogram.opaque_start:
        weighted = weighted.within(_MOST_WEIGHTED_IF_ALPHA)
    if by_visibility:
        keys = key_colours(frames, histogram)
        keys = keys if is_whole else keys.chosen(histogram.counts_of(keys.colours) > 0)
    return ColourStatistics(histogram, weighted, flat, seen, keys)
