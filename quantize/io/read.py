"""Turn a path, file object, PIL image or array into a Picture."""

from os import PathLike
from typing import IO, TypeAlias

import numpy as np
from PIL import Image

from quantize.errors import InputError
from quantize.picture import Picture

Source: TypeAlias = str | PathLike[str] | IO[bytes] | Image.Image | np.ndarray


def read(
    source: Source,
    *,
    max_pixels: int = 500_000_000,
    frame: int | None = None,
    srgb: bool = False,
    name: str | None = None,
) -> Picture:
    """Decode `source` to 8-bit pixels."""
    name = name or (str(source) if isinstance(source, str | PathLike) else "image")
    try:
        if isinstance(source, np.ndarray):
            image = Image.fromarray(source)
        else:
            image = source if isinstance(source, Image.Image) else Image.open(source)
        pixels = np.asarray(image.convert("RGBA"))
    except OSError as fault:
        raise InputError(f"{name}: {fault}") from fault
    if pixels[..., 3].min() == 255:
        pixels = np.ascontiguousarray(pixels[..., :3])
    return Picture(pixels[None], name=name, file_format=image.format and image.format.lower())
