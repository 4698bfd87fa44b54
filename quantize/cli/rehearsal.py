"""Small jobs that between them call every kernel, with every kind of argument that users can bring about.

`quantize compile` runs them. A test names any kernel, or any kind of argument, that they miss.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize import pipeline
from quantize.clustering import cluster
from quantize.options import PRESETS, SPACES, settle
from quantize.palette.registry import EFFORTS, METHODS
from quantize.render.dither.style import DITHERS

_COLOURS = 8
# Each is tried on an opaque picture and on a translucent one.
_OPTIONS: list[dict[str, Any]] = [
    *({"preset": preset} for preset in PRESETS),
    *({"method": method} for method in METHODS),
    *({"dither": dither} for dither in DITHERS),
    *({"space": space} for space in SPACES),
    *({"effort": effort} for effort in EFFORTS),
    {"palette": "#000,#fff,#f00", "colors": None, "preset": "web"},
]


def jobs() -> list[Callable[[], object]]:
    """Return the jobs, which may run in any order, and at once."""
    random = np.random.default_rng(0)
    pictures = [random.integers(0, 256, (48, 48, channels), np.uint8) for channels in (3, 4)]
    points = random.random((64, 2))  # Neither 3 nor 4 dimensions, which have code of their own.
    return [
        *(partial(_convert, picture, **options) for options in _OPTIONS for picture in pictures),
        *(partial(_measure, picture) for picture in pictures),
        *(partial(cluster, points, _COLOURS, method=method) for method in METHODS),
    ]


def _convert(picture: NDArray[np.uint8], colors: int | None = _COLOURS, **options: Any) -> bytes:
    return pipeline.run(picture, settle(colors, options)).to_bytes()


def _measure(picture: NDArray[np.uint8]) -> object:
    from quantize.study.api import compare

    return compare(picture, "wu", colors=_COLOURS, progress=False)
