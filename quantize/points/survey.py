"""Everything that building a palette needs to know about one image, or several."""

from collections import Counter
from dataclasses import dataclass

from quantize.picture import Bytes, Colour
from quantize.points.cells import merge_into_cells
from quantize.points.census import Census, take_census
from quantize.points.flats import flat_areas
from quantize.points.spaces import Space, named_space, whitened_space

# A survey of several images drops low bits of its colours rather than grow beyond this.
_MOST_COLOURS = 1 << 21
_MOST_FLAT_COLOURS = 4096


@dataclass(frozen=True)
class Survey:
    census: Census  # how many pixels have each colour
    weighted: Census  # the same colours, with how much each matters
    flat: Counter[Colour]

    def __add__(self, other: "Survey") -> "Survey":
        census = self.census + other.census
        weighted = census if self.weighted is self.census else self.weighted + other.weighted
        for bits in range(1, 8):
            if census.size <= _MOST_COLOURS:
                break
            same = weighted is census
            census = census.coarsened(bits)
            weighted = census if same else weighted.coarsened(bits)
        return Survey(
            census, weighted, Counter(dict((self.flat + other.flat).most_common(_MOST_FLAT_COLOURS)))
        )

    def space(self, name: str) -> Space:
        """Return the named space; "whitened" is fitted to these colours."""
        if name != "whitened":
            return named_space(name)
        visible = self.census[self.census.has_clear :]
        return whitened_space(*merge_into_cells(visible, 1 << 14)) if visible.size else named_space("rgb")


def survey(frames: Bytes, by_visibility: bool = False, threads: int = 1) -> Survey:
    """Survey (frames, height, width, channels) pixels, weighing each as 1 or by how much its error shows."""
    pixels = frames.reshape(-1, frames.shape[-1])
    census = weighted = take_census(pixels, threads=threads)
    if by_visibility:
        from quantize.points.visibility import weighted_census

        weighted = weighted_census(frames, threads)
    return Survey(census, weighted, flat_areas(frames))
