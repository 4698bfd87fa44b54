"""The library's way in: one call, and its two halves."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

from quantize import pipeline
from quantize.errors import InputError, OptionError
from quantize.io.read.reader import Source, holds_several
from quantize.keywords import announced, with_keywords
from quantize.options.checking import settings_of
from quantize.options.option import Trait
from quantize.options.table import Settings
from quantize.palette_array import Palette
from quantize.result import Result
from quantize.stages.loading import one_or_many


@with_keywords(Settings)
def quantize(image: Source, colors: int | Literal["auto"] | None = None, **options: Any) -> Result:
    """Reduce an image to at most `colors` colours, from 1 to 256 (the default).

    `image` is a path, a binary file object, a PIL image, or an array: (H, W) grey, (H, W, 3) RGB or
    (H, W, 4) RGBA, of uint8, uint16, bool, or float in 0–1. An option that is None takes its default.

    >>> result = quantize("sample_images/coffee.png", 16)
    >>> result.palette.shape, result.indices.shape
    ((16, 3), (400, 600))
    """
    result = pipeline.run(image, settings_of({**options, "colors": colors}))
    return replace(result, warnings=announced(result.warnings))


@with_keywords(Settings)
def build_palette(
    images: Source | Iterable[Source], colors: int | Literal["auto"] | None = None, **options: Any
) -> Palette:
    """Build an sRGB palette for one image, or one for several together, without mapping any pixels.

    >>> len(build_palette(["sample_images/coffee.png", "sample_images/chelsea.png"], 8))
    8
    """
    settings = settings_of({**options, "colors": colors})
    if settings.has_any(Trait.TARGET):
        raise OptionError(
            "quality, max_rmse and max_size need mapped pixels; take the palette of quantize()'s result"
        )
    notes: list[str] = []
    unnamed = ((image, None) for image in ([images] if settings.fps else one_or_many(images)))
    palette, _ = pipeline.palette_of_images(unnamed, settings, notes.append)
    announced(notes)
    return palette


@with_keywords(Settings, without=("colors",))
def remap(image: Source, palette: object, **options: Any) -> Result:
    """Map an image to a given palette, which keeps its order and its unused entries.

    `palette` is whatever `read_palette` takes.

    >>> remap("sample_images/coffee.png", "#000,#fff", dither="atkinson").palette.hex
    ['#000000', '#ffffff']
    """
    if palette is None:
        raise OptionError("palette", "remap() needs one; quantize() builds its own")
    if "colors" in options:
        raise OptionError(
            "colors",
            "remap() uses the whole palette; "
            "to choose among its colours, call quantize(image, colors, palette=...)",
        )
    result = pipeline.run(image, settings_of({**options, "palette": palette}))
    return replace(result, warnings=announced(result.warnings))


def read_palette(source: object) -> Palette:
    """Return a built-in palette, or that in a file (.gpl, .hex, .pal, .act, .json, .csv), image or list.

    >>> read_palette("red, #0f0").tolist()
    [[255, 0, 0], [0, 255, 0]]
    """
    from quantize.io.palettes.load import load_named_colours

    colours, names = load_named_colours(source)
    return Palette(colours, names=names)


def ssimulacra2(original: Source | Result, other: Source | Result) -> float:
    """Return how good `other` looks beside `original`: 100 is identical, 90 nearly, and 70 good.

    With transparency it is the lower of the scores over a dark and a light grey, and of two animations the
    mean over their frames. A side of under 8 pixels is mirrored out to 8.

    >>> 70 < ssimulacra2("sample_images/coffee.png", quantize("sample_images/coffee.png")) < 90
    True
    """
    from quantize.stages.scoring import score_of

    for name, image in (("original", original), ("other", other)):
        if holds_several(image):
            raise InputError(
                name,
                f"a {type(image).__name__} is not one image; score each in turn, "
                "or stack an animation's frames into a (frames, height, width, channels) array",
            )
    return score_of(original, other)
