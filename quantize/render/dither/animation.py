"""Turns nearest indices into dithered ones, frame by frame, leaving still areas alone."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quantize.picture import Bytes
from quantize.points.visibility import visibility
from quantize.render.dither.canvas import Canvas, words_of
from quantize.render.dither.ditherer import Ditherer
from quantize.render.dither.lossy.temporal_denoising import TemporalDenoiser
from quantize.render.dither.model_based.direct_binary_search import search_in_bands

_FRAMES_COMPARED = 8
# A frame with less than this in common with the first shows another background.
_LEAST_SHARED = 0.3
# The share of a pixel's last error that it aims for again, and the most in levels. More would leave ghosts.
_ERROR_KEPT, _MOST_ERROR_KEPT = 0.35, 4


def dither_frames(frames: Bytes, indices: Bytes, ditherer: Ditherer, importance: Bytes | None = None) -> None:
    """Apply the ditherer's style in place.

    A pixel takes the entry that it had for the same colour before, so that still areas do not flicker.
    The frame before comes first. Failing that, the first, last and plainest stand in for the background:
    what a moving object uncovers was dithered along its edge, and would keep that outline as a trail.
    """
    style, last = ditherer.style, len(frames) - 1

    def begin(number: int, entries: Bytes) -> tuple[Canvas, Bytes | None]:
        seen = None if ditherer.stats.visibility is None else ditherer.stats.visibility[number]
        if seen is None and style.lossy:
            seen = visibility(frames[number : number + 1], ditherer.threads)[0]
        canvas = ditherer.canvas(frames[number], entries, seen)
        return canvas, _spared(seen, importance, number) if seen is not None and style.lossy else seen

    def finish(canvas: Canvas, seen: Bytes | None, under: Bytes | None = None) -> Bytes:
        ditherer.dither(canvas, seen, under)
        if style.is_thorough and not style.lossy and seen is not None:
            search_in_bands(
                canvas,
                seen,
                ditherer.palette,
                ditherer.space,
                ditherer.tables,
                style.strength,
                ditherer.threads,
            )
        return canvas.indices

    canvas, seen = begin(0, indices[0])
    if not last:
        finish(canvas, seen)
        return
    before, (plainest, is_busier) = words_of(frames[0]), _plainest(frames, ditherer.threads)
    stand_ins = {
        number: (words_of(frames[number]), finish(*begin(number, indices[number].copy())))
        for number in dict.fromkeys([last * _is_of_use(frames, before), plainest])
        if number
    }
    if plainest:
        # Lossy runs suit the frame that they were chosen for, so as few as will do are taken over.
        colours, entries = stand_ins[plainest]
        _freeze(
            canvas, _in_runs(before == colours) & is_busier if style.lossy else before == colours, entries
        )
    stand_ins[0] = before, finish(canvas, seen)
    denoiser = TemporalDenoiser(frames[0], style) if style.lossy else None
    for number in range(1, last + 1):
        (canvas, seen), words, under = (
            begin(number, indices[number]),
            words_of(frames[number]),
            indices[number - 1],
        )
        if denoiser and seen is not None:
            _freeze(canvas, denoiser.unchanged(canvas.pixels, seen) & ~canvas.frozen, under)
        for other, (colours, entries) in stand_ins.items():
            if other != number or number == plainest:
                _freeze(canvas, _in_runs(words == colours) if denoiser else words == colours, entries)
        _freeze(canvas, words == before, under)
        if style.steadiness:
            finish(canvas._replace(pixels=_steadied(frames, number, ditherer, under)), seen, under)
        else:
            finish(canvas, seen, under)
        if denoiser:
            denoiser.note(canvas.pixels, ~canvas.frozen | (canvas.indices != under))
        before = words


def _is_of_use(frames: Bytes, first: NDArray[Any]) -> bool:
    """Return whether the last frame may stand in for the background. In a pan it has nothing to offer."""
    last = words_of(frames[-1])
    return (
        max((last == first).mean(), (last == words_of(frames[len(frames) // 2])).mean()) > _LEAST_SHARED / 3
    )


def _steadied(frames: Bytes, number: int, ditherer: Ditherer, under: Bytes) -> Bytes:
    """Return a frame with some of the last one's error added. Flicker is error that changes.

    Only the grain of that error is kept. Its local mean would build up into blotches.
    """
    frame, channels = frames[number], frames.shape[3]
    error = ditherer.palette[:, :channels].astype(np.int16).take(under, axis=0) - frames[number - 1]
    padded = np.pad(error, ((1, 1), (1, 1), (0, 0)), "edge")
    columns = padded[:-2] + padded[1:-1] + padded[2:]
    grain = 9 * error - columns[:, :-2] - columns[:, 1:-1] - columns[:, 2:]
    share = round(_ERROR_KEPT * ditherer.style.steadiness * 128 / 9)
    shifts = (grain * share + 64 >> 7).clip(-_MOST_ERROR_KEPT, _MOST_ERROR_KEPT)
    if channels == 4:
        shifts *= (frames[number - 1][..., 3:] == 255) & [True, True, True, False]
    return (frame + shifts).clip(0, 255).astype(np.uint8)


def _plainest(frames: Bytes, threads: int) -> tuple[int, NDArray[np.bool_]]:
    """Return the frame with the least on the first one's background, and where the first is busier.

    Dots beside a caption make up for its error, and would spell it out after it has gone.
    """
    first, best = words_of(frames[0]), 0
    seen_first = seen_best = visibility(frames[:1], threads)[0]
    for number in range(len(frames) - 1, 0, -math.ceil(len(frames) / _FRAMES_COMPARED)):
        if (words_of(frames[number]) == first).mean() > _LEAST_SHARED:
            seen = visibility(frames[number : number + 1], threads)[0]
            if seen.sum() > seen_best.sum():
                best, seen_best = number, seen
    return best, seen_best > seen_first


def _spared(seen: Bytes, importance: Bytes | None, frame: int) -> Bytes:
    """Return visibility raised where a picture matters: up to eight times, and never lowered."""
    if importance is None or importance.min() == importance.max():
        return seen
    factors = 1 + 7 * (np.arange(256) - int(importance.min())).clip(0) / np.ptp(importance)
    raised = np.outer(factors.astype(np.float32), np.arange(256, dtype=np.float32)).clip(max=255)
    return raised.astype(np.uint8)[importance[frame % len(importance)], seen]


def _freeze(canvas: Canvas, chosen: NDArray[np.bool_], entries: Bytes) -> None:
    np.copyto(canvas.indices, entries, where=chosen)
    canvas.frozen[...] |= chosen


def _in_runs(marked: NDArray[Any]) -> NDArray[np.bool_]:
    """Drop the marks that stand alone in their row. They are chance, and would break up what compresses."""
    beside = np.zeros_like(marked)
    beside[:, 1:] = marked[:, :-1]
    beside[:, :-1] |= marked[:, 1:]
    return marked & beside
