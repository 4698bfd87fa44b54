"""What is asked of the dither. Light enough to import at start-up."""

from typing import NamedTuple

ORDERED_DITHERS = ("bayer", "blue-noise")
DITHERS = ("none", "floyd-steinberg", "atkinson", *ORDERED_DITHERS)


class Style(NamedTuple):
    kind: str
    strength: float
    lossy: float = 0.0
    is_palette_given: bool = False
    format: str = "png"  # whose compressor the loss is to suit
    is_polished: bool = False  # whether the dots are improved one by one afterwards
    is_animated: bool = False

    @property
    def mixes(self) -> bool:
        return self.kind != "none" and self.strength > 0

    @property
    def changes_indices(self) -> bool:
        return bool(self.lossy) or self.mixes
