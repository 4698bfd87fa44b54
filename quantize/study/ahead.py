"""Small jobs that call the kernels which a comparison will need. See `jit/ahead.py`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from quantize.measures.fidelity import fidelity, mean_score
from quantize.options.table import Plan
from quantize.picture import Indexed, Picture
from quantize.stages.analysis import analyse
from quantize.study.entries import Competitor

_SIDE, _COLOURS = 48, 8


def jobs_for(channels: int, entries: list[Competitor], k: int) -> list[Callable[[], object]]:
    """The comparison begins with the first entry, so these begin with the last."""
    pixels = np.random.default_rng(0).integers(0, 256, (1, _SIDE, _SIDE, channels), np.uint8)
    picture, result = Picture(pixels), Indexed(pixels[..., 0] % _SIDE, pixels[0, 0])

    def build(plan: Plan) -> None:
        analyse(picture, replace(plan, importance=None), 1).builder.build(_COLOURS)

    return [
        partial(fidelity, picture, result, 1),
        partial(mean_score, pixels, result, 1),
        *(partial(build, entry.settings(k).plan()) for entry in reversed(entries) if entry.is_ours),
    ]
