"""The speed of dithering, from pixels in memory to a palette and indices."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from benchmarks.meter import fastest, images_in, table
from benchmarks.peers import imagequant_call, picture_of
from quantize.picture import Bytes

Calls = tuple[Callable[[], object], Callable[[], object]]  # theirs and ours

_ROUNDS = 3


def beside_peers(folders: list[Path], large: list[Path]) -> str:
    photos = images_in(folders[0])
    rows = [
        *(_row(folder.name, images_in(folder), partial(_photo, k=256)) for folder in folders),
        _row("10 MP photos", large, partial(_photo, k=256)),
        _row(f"{folders[0].name}, K=16", photos, partial(_photo, k=16)),
        _row(f"{folders[0].name}, Floyd–Steinberg to 16 given colours, beside Pillow", photos, _to_palette),
    ]
    return table(["", "Peer, ms", "Quantize, ms", "Speed"], rows)


def _photo(pixels: Bytes, k: int) -> Calls:
    return imagequant_call(pixels, k, dither=1.0), partial(quantize.quantize, pixels, k, preset="photo")


def _to_palette(pixels: Bytes) -> Calls:
    palette, holder = quantize.build_palette(pixels, 16), Image.new("P", (1, 1))
    holder.putpalette(palette.tobytes())
    theirs = partial(Image.fromarray(pixels).quantize, palette=holder)
    return theirs, partial(quantize.remap, pixels, palette, dither="floyd-steinberg")


def _row(name: str, paths: list[Path], calls_for: Callable[[Bytes], Calls]) -> list[str]:
    times = []
    for path in paths:
        calls = calls_for(picture_of(path))
        times.append([fastest(call, _ROUNDS)[0] for call in calls])
    theirs, ours = np.mean(times, axis=0) * 1000
    return [name, f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.2f}×"]
