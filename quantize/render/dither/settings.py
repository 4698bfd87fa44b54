"""What is asked of the dither. Light enough to import at start-up."""

from typing import NamedTuple

ORDERED_DITHERS = ("bayer", "blue-noise")
DITHERS = ("none", "floyd-steinberg", "atkinson", *ORDERED_DITHERS)
# Beyond this, more loss changes nothing.
MOST_LOSS = 40.0


class DitherSettings(NamedTuple):
    kind: str
    strength: float
    lossy: float = 0.0
    format: str = "png"  # whose compressor the loss is to suit
    is_thorough: bool = False  # whether direct binary search improves the dots afterwards
    is_animated: bool = False
    steadiness: float = 0  # from 0 to 1: how far lossy mapping gives up score for less flicker
    is_photo: bool = False

    @property
    def mixes(self) -> bool:
        return self.kind != "none" and self.strength > 0
