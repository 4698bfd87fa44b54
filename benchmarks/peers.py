"""Us and the peers, each timed from pixels in memory to a palette and indices."""

import io
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

import quantize
from benchmarks.meter import fastest
from quantize.picture import Bytes


class Outcome(NamedTuple):
    rmse: float
    seconds: float


Contender = Callable[[Bytes, int, int], Outcome]  # pixels, K, repeats


def pixels_of(source: Path | io.BytesIO) -> Bytes:
    with Image.open(source) as image:
        return np.array(image.convert("RGB"))


def as_png(pixels: Bytes) -> bytes:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "png")
    return file.getvalue()


def _outcome(pixels: Bytes, shown: Any, seconds: float) -> Outcome:
    """Measure every contender's error in the same way, ours too."""
    difference = pixels.astype(np.float32) - np.reshape(shown, pixels.shape)
    return Outcome(float(np.sqrt(np.mean(difference**2, dtype=np.float64))), seconds)


def ours(**options: Any) -> Contender:
    def run(pixels: Bytes, k: int, repeats: int) -> Outcome:
        seconds, result = fastest(lambda: quantize.quantize(pixels, k, **options), repeats)
        return _outcome(pixels, result.to_array(), seconds)

    return run


def imagequant(pixels: Bytes, k: int, repeats: int) -> Outcome:
    from imagequant import quantize_raw_rgba_bytes

    image = Image.fromarray(pixels).convert("RGBA")
    call = partial(quantize_raw_rgba_bytes, image.tobytes(), *image.size, dithering_level=0.0, max_colors=k)
    seconds, (indices, palette) = fastest(call, repeats)
    return _outcome(
        pixels,
        np.reshape(palette, (-1, 4))[:, :3].astype(np.uint8)[np.frombuffer(indices, np.uint8)],
        seconds,
    )


def pillow(method: Image.Quantize) -> Contender:
    def run(pixels: Bytes, k: int, repeats: int) -> Outcome:
        call = partial(Image.fromarray(pixels).quantize, k, method, dither=Image.Dither.NONE)
        seconds, image = fastest(call, repeats)
        return _outcome(pixels, np.asarray(image.convert("RGB")), seconds)

    return run


def pngquant_path() -> str:
    found = shutil.which(
        "pngquant", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    if not found:
        raise SystemExit('error: the peers are missing; install them with pip install ".[bench]"')
    return found


def pngquant_file(png: bytes, k: int, *flags: str) -> bytes:
    command = [pngquant_path(), *flags, str(k), "-"]
    return subprocess.run(command, input=png, capture_output=True, check=True).stdout


def pngquant(pixels: Bytes, k: int, repeats: int) -> Outcome:
    """It is only a command, so its time includes reading and writing PNG."""
    seconds, png = fastest(partial(pngquant_file, as_png(pixels), k, "--nofs"), repeats)
    return _outcome(pixels, pixels_of(io.BytesIO(png)), seconds)


def scikit_learn(pixels: Bytes, k: int, repeats: int) -> Outcome:
    """KMeans with 10 starts on the weighted distinct colours. Finding those and mapping are not timed."""
    from sklearn.cluster import KMeans

    colours, places, counts = np.unique(
        pixels.reshape(-1, 3), axis=0, return_inverse=True, return_counts=True
    )
    points = colours.astype(np.float32)
    seconds, model = fastest(
        lambda: KMeans(k, n_init=10, random_state=0).fit(points, sample_weight=counts), 1
    )
    model.cluster_centers_ = model.cluster_centers_.round()
    return _outcome(pixels, model.cluster_centers_[model.predict(points)][places], seconds)
