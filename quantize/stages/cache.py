"""What a search keeps between the renderings of one picture."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from quantize.palette.fitting import FittedPalette

if TYPE_CHECKING:
    from quantize.measures.score_gradient import ScoreModels
    from quantize.render.dither.artwork import ArtworkMapper


@dataclass
class Cache:
    # Those of the latest number of colours, by that and the strength of dither that they are tuned for.
    palettes: dict[tuple[int, float], FittedPalette] = field(default_factory=dict)
    scenes: dict[tuple[int, float], list[FittedPalette]] = field(default_factory=dict)  # only the latest
    mapper: "tuple[FittedPalette, float, ArtworkMapper] | None" = None  # for that palette and strength
    models: "ScoreModels | None" = None
