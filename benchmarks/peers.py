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


def picture_of(path: Path) -> Bytes:
    """Return the pixels, with alpha if any is not opaque."""
    with Image.open(path) as image:
        pixels = np.array(image.convert("RGBA"))
    return pixels if pixels[..., 3].min() < 255 else pixels[..., :3].copy()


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


def imagequant_call(pixels: Bytes, k: int, dither: float) -> Callable[[], Any]:
    from imagequant import quantize_raw_rgba_bytes

    image = Image.fromarray(pixels).convert("RGBA")
    return partial(
        quantize_raw_rgba_bytes, image.tobytes(), *image.size, dithering_level=dither, max_colors=k
    )


def imagequant(pixels: Bytes, k: int, repeats: int) -> Outcome:
    seconds, (indices, palette) = fastest(imagequant_call(pixels, k, dither=0.0), repeats)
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


def program(*names: str) -> str:
    """Return the path of the first of these programs that is beside Python or on the PATH."""
    folders = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    for name in names:
        if found := shutil.which(name, path=folders):
            return found
    raise SystemExit(f"error: {names[0]} is not on the PATH; docs/benchmarks.md lists what to install")


def optimised(png: bytes) -> bytes:
    import oxipng

    return bytes(oxipng.optimize_from_memory(png, level=4))


def pngquant_file(png: bytes, k: int, *flags: str) -> bytes:
    command = [program("pngquant"), *flags, str(k), "-"]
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
