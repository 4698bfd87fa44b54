"""Fits the constants of the lossy mapping for artwork, and of the search over its literals.

    python -m benchmarks.fit_artwork FOLDER...

It tries each constant at a lower and a higher value, and prints the bytes that `--quality` then takes and the
mean RMSE, both against the present value's. A constant is fitted when neither step gains in both.
"""

import importlib
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle
from pathlib import Path

import numpy as np

import quantize

QUALITIES, MOST_FILES, FACTORS = (80, 88, 84, 72), 50, (0.7, 1.4)
CONSTANTS = {
    "render.dither.artwork": ["_CLASSES", "_CLASSES_IF_PACKED", "_LENGTH_BITS", "_DISTANCE_BITS"],
    "render.dither.lossy.near_copies": ["_STREAK", "_LEAST_SHARE", "_HOPELESS"],
    "render.dither.model_based.literal_groups": ["_DISCOUNT"],
    "render.dither.model_based.literal_search": [
        "_WORTH",
        "_WORTH_IF_FILTERED",
        "_POWER",
        "_POWER_IF_FILTERED",
    ],
    "measures.score_expansion": ["_PLAIN_SHARE", "_SPECK"],
}


def scale(module: str, name: str, factor: float) -> None:
    """A kernel keeps the constants that it first saw, so this runs in a new process."""
    owner = importlib.import_module(f"quantize.{module}")
    value = getattr(owner, name)
    setattr(owner, name, round(value * factor) if isinstance(value, int) else type(value)(value * factor))


def measured(path: Path, quality: float) -> tuple[float, float]:
    result = quantize.quantize(path, quality=quality, threads=1)
    return len(result.to_bytes()), result.rmse


def totals(paths: list[Path], module: str, name: str, factor: float) -> np.ndarray:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(None, context, scale, (module, name, factor)) as pool:
        return np.sum(list(pool.map(measured, paths, cycle(QUALITIES))), axis=0)


def main() -> None:
    folders = [sorted(Path(folder).glob("*.png")) for folder in sys.argv[1:]]
    paths = [path for files in folders for path in files[:: max(1, len(files) // MOST_FILES)]]
    present = totals(paths, "measures.score_expansion", "_SPECK", 1)
    for module, names in CONSTANTS.items():
        for name in names:
            shares = {factor: totals(paths, module, name, factor) / present for factor in FACTORS}
            steps = (
                f"×{factor}: bytes {size:.1%}, RMSE {rmse:.1%}" for factor, (size, rmse) in shares.items()
            )
            print(f"{module}.{name}", *steps, sep="  ", flush=True)


if __name__ == "__main__":
    main()
