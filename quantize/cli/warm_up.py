"""Small jobs that between them call every kernel, with every kind of argument that users can bring about.

`quantize compile` runs them. A test names any kernel, or any kind of argument, that they miss.
"""

import io
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from quantize import pipeline
from quantize.clustering import cluster
from quantize.io.formats import FORMATS
from quantize.io.read.reader import Source
from quantize.options.checking import settings_of
from quantize.options.table import PRESETS, SPACES
from quantize.palette.registry import EFFORTS, METHODS
from quantize.points.counting import count_colours
from quantize.render.dither.settings import DITHERS

_COLOURS = 8
# Each is tried on an opaque picture and on a translucent one.
_OPTIONS: list[dict[str, Any]] = [
    *({"preset": preset} for preset in PRESETS),
    *({"method": method} for method in METHODS),
    *({"dither": dither} for dither in DITHERS),
    *({"space": space} for space in SPACES),
    *({"effort": effort} for effort in EFFORTS),
    *({"format": format} for format in FORMATS),
    {"palette": "#000,#fff,#f00", "colors": None, "preset": "web"},
    {"preset": "web", "format": "gif"},
    {"preset": "photo", "effort": "best"},
    {"preset": "web", "dither": "none"},
    {"preset": "web", "dither_strength": 0},
    {"bits": "565"},
    {"palette": "#0000,#000,#fff", "colors": None, "dither": "bayer"},
    {"quality": 50, "effort": "fast"},
]
# Likewise on two animations.
_ANIMATION_OPTIONS: list[dict[str, Any]] = [
    {"format": name, "preset": preset}
    for name, format in FORMATS.items()
    if format.animates
    for preset in (None, *PRESETS)
]


def jobs() -> list[Callable[[], object]]:
    """Return the jobs, which may run in any order, and at once."""
    random = np.random.default_rng(0)
    pictures = [random.integers(0, 256, (48, 48, channels), np.uint8) for channels in (3, 4)]
    points = random.random((64, 2))  # Neither 3 nor 4 dimensions, which have code of their own.
    return [
        *(partial(_convert, picture, **options) for options in _OPTIONS for picture in pictures),
        *(partial(_animate, picture, **options) for options in _ANIMATION_OPTIONS for picture in pictures),
        # Large enough to be worked on in pieces.
        *(partial(_convert, np.tile(picture, (32, 32, 1)), 32, effort="fast") for picture in pictures),
        *(partial(_convert, picture.repeat(6, 0).repeat(6, 1), 64, quality=20) for picture in pictures),
        partial(_convert, pictures[0].repeat(8, 1).repeat(2, 0), compression=12),  # mostly runs
        partial(_convert, pictures[0].repeat(3, 0).repeat(3, 1), preset="photo", effort="best"),  # polished
        lambda: count_colours(pictures[0][0]).within(_COLOURS),  # Else it takes millions of colours.
        *(partial(_measure, picture) for picture in pictures),
        *(partial(cluster, points, _COLOURS, method=method) for method in METHODS),
        *(partial(_cluster_sparse, points, name) for name, method in METHODS.items() if method.sparse),
    ]


def _convert(picture: Source, colors: int | None = _COLOURS, **options: Any) -> bytes:
    return pipeline.run(picture, settings_of({**options, "colors": colors})).to_bytes()


def _animate(picture: NDArray[np.uint8], **options: Any) -> bytes:
    frames = [picture.copy() for _ in range(3)]
    for step, frame in enumerate(frames):
        frame[::2, ::2, :3] = 100 * step  # The rest stands still.
    first, *others = map(Image.fromarray, frames)
    file = io.BytesIO()
    first.save(file, "png", save_all=True, append_images=others, duration=50)
    return _convert(io.BytesIO(file.getvalue()), **options)


def _cluster_sparse(points: NDArray[np.float64], method: str) -> None:
    if find_spec("scipy"):
        from scipy.sparse import csr_array  # type: ignore[import-untyped, unused-ignore]

        cluster(csr_array(points), _COLOURS, method=method)


def _measure(picture: NDArray[np.uint8]) -> object:
    from quantize.study.api import compare

    return compare(picture, "wu", colors=_COLOURS, progress=False)
