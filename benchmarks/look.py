"""Perceptual score and file size of the presets, beside pngquant's default."""

import io
from functools import partial
from pathlib import Path

import numpy as np

import quantize
from benchmarks.meter import images_in, table
from benchmarks.peers import as_png, pixels_of, pngquant_file
from quantize.jit.threads import in_parallel, usable_cores

_PRESETS = ("photo", "web")


def presets(folder: Path) -> str:
    rows = []
    for k in (256, 64, 16):
        # Nothing here is timed, so the photos may share the cores.
        means = np.mean(
            in_parallel(partial(_scores_and_sizes, k=k), images_in(folder), usable_cores()), axis=0
        )
        for name, (score, size) in zip(
            ("pngquant", *(f"`--preset {p}`" for p in _PRESETS)), means, strict=True
        ):
            against = f"{score - means[0, 0]:+.1f}", f"{size / means[0, 1]:.0%}"
            rows.append(
                [
                    name,
                    k,
                    f"{score:.1f}",
                    f"{size / 1000:.1f}",
                    *(("", "") if name == "pngquant" else against),
                ]
            )
    return table(["", "K", "Score", "KB", "Score against pngquant", "Bytes against pngquant"], rows)


def _scores_and_sizes(path: Path, k: int) -> list[tuple[float, int]]:
    from ssimulacra2 import compute_ssimulacra2

    pixels = pixels_of(path)
    original = as_png(pixels)
    files = [
        pngquant_file(original, k),
        *(quantize.quantize(pixels, k, preset=p).to_bytes() for p in _PRESETS),
    ]
    return [(compute_ssimulacra2(io.BytesIO(original), io.BytesIO(file)), len(file)) for file in files]
