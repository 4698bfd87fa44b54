"""Checks the constants of the lossy mappings and of the search, by stepping each down and up.

    python -m benchmarks.fit_constants artwork|photos|clips FOLDER... [--only NAME...]

It prints the bytes that `--quality` then takes, the error and the time, all against the present value's. The
error is the RMSE of a picture, or the flicker of a clip. A constant is fitted if no step gains in all three.
"""

import argparse
import importlib
import multiprocessing
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np

import quantize
from benchmarks.clips import clips_in, flicker_of, frames_of

QUALITIES, CLIP_QUALITY, MOST_FILES, MOST_FRAMES, FACTORS = (80, 88, 84, 72), 76, 50, 36, (0.7, 1.4)
CONSTANTS = {
    "artwork": {
        "render.dither.artwork": "_CLASSES _CLASSES_IF_PACKED _LENGTH_BITS _DISTANCE_BITS",
        "render.dither.lossy.near_copies": "_STREAK _LEAST_SHARE _HOPELESS",
        "render.dither.model_based.literal_groups": "_DISCOUNT",
        "render.dither.model_based.literal_search": "_WORTH _WORTH_IF_FILTERED _POWER _POWER_IF_FILTERED",
        "measures.score_expansion": "_PLAIN_SHARE _SPECK",
        "stages.polishing": "_LEAST_PIXELS _MOST_FLAT",
        "search.optimiser": "_HOPE _NEAR _FAR _NEAR_MISS _MARGIN",
        "search.policy": "_BYTES _SHARE _BUSY_PIXELS _BUSY_SHARE _WIDE_FLAT _LEAST_IF_FLAT",
        "search.surrogate": "_FEWEST_AT_FIRST",
    },
    "photos": {
        "render.dither.lossy.deflate": "_COPY_BITS _ROWS_ABOVE _LITERAL_SHARE",
        "render.dither.lossy.rate_distortion": "_EXTRA_IF_DITHERED",
        "palette.polishing": "_FIRST_STRIDE",
        "search.policy": "_MOST_GROWTH",
    },
    "clips": {
        "render.dither.lossy.lzw_parsing": "_CODE_BITS _WINDOW _DEAREST_START _HOPELESS",
        "render.dither.animation": "_ERROR_KEPT _MOST_ERROR_KEPT",
        "stages.mapping": "_STEADY_LOSS _DITHER_LESS_IF_STEADY",
        "search.space": "_SHORTFALL_FOR_STEADY_LOSS",
    },
}


def scale(module: str, name: str, factor: float) -> None:
    """A kernel keeps the constants that it first saw, so this runs in a new process."""
    owner = importlib.import_module(f"quantize.{module}")
    value = getattr(owner, name)
    setattr(owner, name, round(value * factor) if isinstance(value, int) else type(value)(value * factor))


def measured(path: Path, quality: float) -> tuple[float, float, float]:
    warnings.simplefilter("ignore", quantize.QuantizeWarning)  # Some pictures cannot reach their quality.
    frames = None if path.suffix == ".png" else frames_of(path)[:MOST_FRAMES]
    started = time.process_time()  # Kernels compile in other processes.
    if frames is None:
        result = quantize.quantize(path, quality=quality, threads=1)
    else:
        result = quantize.quantize(frames, fps=10, per_scene=True, quality=CLIP_QUALITY, threads=1)
    size, seconds = len(result.to_bytes()), time.process_time() - started
    return size, result.rmse if frames is None else flicker_of(frames, result.to_array()), seconds


def totals(paths: list[Path], module: str, name: str, factor: float) -> np.ndarray:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, scale, (module, name, factor)) as pool:
        return np.sum(list(pool.map(measured, paths, cycle(QUALITIES))), axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=CONSTANTS)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    folders = [
        clips_in(each) if args.kind == "clips" else sorted(each.glob("*.png")) for each in args.folders
    ]
    paths = [path for files in folders for path in files[:: max(1, len(files) // MOST_FILES)]]
    constants = [(module, name) for module, names in CONSTANTS[args.kind].items() for name in names.split()]
    present = totals(paths, *constants[0], 1)
    for module, name in constants:
        if not args.only or name in args.only:
            shares = [(factor, *totals(paths, module, name, factor) / present) for factor in FACTORS]
            steps = ("×{}: bytes {:.1%}, error {:.1%}, time {:.0%}".format(*each) for each in shares)
            print(f"{module}.{name}", *steps, sep="  ", flush=True)


if __name__ == "__main__":
    main()
