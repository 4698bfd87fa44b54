"""`--quality` on folders of real PNGs, beside pngquant followed by oxipng."""

import io
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, repeat
from pathlib import Path

import numpy as np
import oxipng

import quantize
from benchmarks.look import butteraugli_of
from benchmarks.meter import table
from benchmarks.peers import as_png, picture_of, program
from quantize.jit.threads import usable_cores

_MIRRORED_SIDE = 128
_EVERY_FOR_BEST = 1, 1, 8  # in the first folders. It takes up to a minute a file.


def beside_pngquant(folders: list[Path]) -> str:
    header = "", "Our bytes", "`--effort best`", "Files over 5% larger", "Worst file", "Time"
    rows = [_row(*pair) for pair in zip(folders, chain(_EVERY_FOR_BEST, repeat(0)), strict=False)]
    return table([*header, "Butteraugli", "The peer's"], rows)


def _row(folder: Path, every_for_best: int) -> list[str]:
    paths = sorted(folder.glob("*.png"))
    some = slice(None, None, every_for_best) if every_for_best else slice(0)
    # After a fork, oxipng would wait for ever for the threads that it started for an earlier table.
    pool = ProcessPoolExecutor(usable_cores(), multiprocessing.get_context("spawn"))
    with pool, tempfile.TemporaryDirectory() as scratch:
        list(pool.map(_peers_file, paths[: 4 * usable_cores()]))  # Start the workers before the clock.
        started = time.perf_counter()
        theirs = list(pool.map(_peers_file, paths))
        their_seconds, started = time.perf_counter() - started, time.perf_counter()
        command = sys.executable, "-m", "quantize", "batch", folder, scratch, "--quality", "80"
        subprocess.run(command, check=True, capture_output=True)
        ratio = (time.perf_counter() - started) / their_seconds
        ours = list(pool.map(_our_file, paths, theirs))
        best = list(pool.map(_our_file, paths[some], theirs[some], ["best"] * len(paths)))
        looks = [np.array(list(pool.map(_look, paths, files))) for files in (ours, theirs)]
    size, peer = (np.array([len(file) for file in files]) for files in (ours, theirs))
    return [
        f"{folder.name}, {len(paths)} files",
        f"{size.sum() / peer.sum():.0%}",
        f"{sum(map(len, best)) / peer[some].sum():.1%}" if best else "–",
        f"{np.mean((size > 1.05 * peer) & (size > peer + 50)):.0%}",
        f"{(size / peer).max():.0%}",
        f"{ratio:.1f}×",
        *(f"{look.mean():.2f} ({look.max():.1f})" for look in looks),
    ]


def _peers_file(path: Path) -> bytes:
    command = program("pngquant"), "--skip-if-larger", "--quality", "65-80", "-"
    done = subprocess.run(command, input=(original := path.read_bytes()), capture_output=True, check=False)
    return oxipng.optimize_from_memory(original if done.returncode else done.stdout, level=2)


def _our_file(path: Path, theirs: bytes, effort: str = "normal") -> bytes:
    pair = picture_of(path), picture_of(io.BytesIO(theirs))
    margins = [(0, max(0, _MIRRORED_SIDE - side)) for side in pair[0].shape[:2]]
    mirrored = [np.pad(each, [*margins, (0, 0)], "symmetric") for each in pair]
    wanted = max(1, round(min(quantize.ssimulacra2(*pair), quantize.ssimulacra2(*mirrored)), 1))
    with warnings.catch_warnings(action="ignore"):
        ours = quantize.quantize(path, quality=wanted, effort=effort, threads=1).to_bytes()
    return min(ours, path.read_bytes(), key=len)


def _look(path: Path, file: bytes) -> float:
    """Over white, and mirrored out to the least size that Butteraugli takes."""
    pair = []
    for pixels in map(picture_of, (path, io.BytesIO(file))):
        alpha = pixels[..., 3:] / 255 if pixels.shape[2] == 4 else 1
        margins = [(0, max(0, 8 - side)) for side in pixels.shape[:2]]
        shown = np.rint(pixels[..., :3] * alpha + 255 * (1 - alpha)).astype(np.uint8)
        pair.append(as_png(np.pad(shown, [*margins, (0, 0)], "symmetric")))
    return butteraugli_of(*pair)
