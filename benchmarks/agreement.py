"""How far the scores of `--quality` are from those of libjxl's own program."""

import multiprocessing
import subprocess
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import quantize
from benchmarks.meter import table
from benchmarks.peers import program
from quantize.measures.ssimulacra2 import LEAST_SIDE

_QUALITIES = 70, 80, 90, 95


def beside_libjxl(folders: list[Path]) -> str:
    paths = [path for folder in folders for path in sorted(folder.glob("*.png")) if _can_be_scored(path)]
    rows = []
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for quality in _QUALITIES:
            ours, theirs = np.transpose(list(pool.map(partial(_scores, quality=quality), paths)))
            gaps, is_missed = ours - theirs, (ours >= quality) & (theirs < quality - 0.5)
            ends = f"{gaps.min():+.2f}", f"{gaps.max():+.2f}"
            counts = np.sum(abs(gaps) > 1), is_missed.sum()
            rows.append([f"`--quality {quality}`, {len(paths)} files", *ends, *map(str, counts)])
    return table(["", "Least gap", "Greatest gap", "Gaps over 1", "Missed by over 0.5"], rows)


def libjxls_score(original: Path, other: Path) -> float:
    command = program("ssimulacra2"), original, other
    return float(subprocess.run(command, capture_output=True, check=True).stdout)


def _can_be_scored(path: Path) -> bool:
    with Image.open(path) as image:
        return min(image.size) >= LEAST_SIDE


def _scores(path: Path, quality: int) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore"), tempfile.TemporaryDirectory() as folder:
        result = quantize.quantize(path, quality=quality, threads=1)
        result.save(output := Path(folder, "result.png"))
        return result.ssimulacra2, libjxls_score(path, output)
