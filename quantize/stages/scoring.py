"""The perceptual score of any two images or results."""

from statistics import fmean

from quantize.errors import InputError
from quantize.io.colour.transfer import transfer_of
from quantize.io.read.reader import Source, read
from quantize.jit.threads import usable_cores
from quantize.measures.ssimulacra2 import Shown, frame_scores
from quantize.picture import Picture
from quantize.result import Result


def score_of(original: Source | Result, other: Source | Result) -> float:
    first, second = _picture_of(original), _picture_of(other)
    if first.pixels.shape[:3] != second.pixels.shape[:3]:
        raise InputError(second.name, f"it is {_size_of(second)}, but the original is {_size_of(first)}")
    shown = (Shown(each.pixels, None, transfer_of(each.tags)) for each in (first, second))
    return fmean(frame_scores(next(shown), next(shown), usable_cores()))


def _picture_of(image: Source | Result) -> Picture:
    if not isinstance(image, Result):
        return read(image, fps=1 if getattr(image, "ndim", 0) == 4 else None, exact_greys=True)
    indexed = image._indexed()
    return Picture(indexed.palette[indexed.indices], indexed.tags, "result")


def _size_of(picture: Picture) -> str:
    frames, height, width, _ = picture.pixels.shape
    return f"{width}×{height}" + f" in {frames} frames" * (frames > 1)
