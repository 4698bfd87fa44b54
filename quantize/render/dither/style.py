"""What is asked of the dither. Light enough to import at start-up."""

from typing import NamedTuple

ORDERED_DITHERS = ("bayer", "blue-noise")
DITHERS = ("none", "floyd-steinberg", "atkinson", *ORDERED_DITHERS)


class Style(NamedTuple):
    kind: str
    strength: float
    lossy: float
    is_palette_given: bool
