"""numpy arrays: grey, grey and alpha, RGB or RGBA, as uint8, uint16, bool or float in 0–1."""

import numpy as np

from quantize.io.read.decoding import Decoded, Frame, Request
from quantize.io.read.depth import FLOAT_SLACK, to_bytes
from quantize.io.strips import is_opaque, strips_of
from quantize.picture import Bytes


def ready_pixels(array: np.ndarray, request: Request) -> Bytes | None:
    """Return `array` as the frames of a Picture if that takes no copy."""
    samples = _checked(array, request)
    if samples.dtype != np.uint8 or samples.shape[2] < 3 or not samples.flags.c_contiguous:
        return None
    frames = samples[None]
    return frames if samples.shape[2] == 3 or not is_opaque(frames) else None


def decode(array: np.ndarray, request: Request) -> Decoded:
    """Return the samples of `array`, scaled to 8 bits."""
    samples = _checked(array, request)
    height, width, channels = samples.shape
    if array.ndim == 2 and width == 3 < height:
        request.warn(
            f"shape {array.shape} was read as a grey picture 3 pixels wide; "
            f"give a list of colours to cluster(), or such a picture as {samples.shape}"
        )
    if samples.dtype.kind == "f":
        _check_unit_range(float(samples.min()), float(samples.max()), request)
    white = np.iinfo(samples.dtype).max if samples.dtype.kind == "u" else 1
    strips = (to_bytes(strip, 0, white) for strip in strips_of(samples))
    return Decoded((width, height), "L" if channels < 3 else "RGB", [Frame(strips)])


def _checked(array: np.ndarray, request: Request) -> np.ndarray:
    samples = np.asarray(array)
    if samples.ndim == 2:
        samples = samples[..., None]
    if samples.ndim != 3 or not 1 <= samples.shape[2] <= 4:
        raise request.refusal(
            f"shape {array.shape} is not an image; give (height, width) or (height, width, 1 to 4 channels)"
        )
    if samples.dtype.kind not in "bf" and samples.dtype.name not in ("uint8", "uint16"):
        raise request.refusal(
            f"{samples.dtype} samples have no standard range; convert to uint8, uint16, bool or float in 0–1"
        )
    request.check_size(samples.shape[1], samples.shape[0])
    request.frames_of(1)
    return samples


def _check_unit_range(low: float, high: float, request: Request) -> None:
    if not np.isfinite([low, high]).all():
        raise request.refusal("some samples are NaN or infinite; replace them, as numpy.nan_to_num does")
    if low < -FLOAT_SLACK or high > 1 + FLOAT_SLACK:
        raise request.refusal(
            f"float samples must lie in 0–1, but run from {low:g} to {high:g}; scale them or convert to uint8"
        )
