"""How much light a picture's samples stand for, as three curves and a matrix.

Converting to 8-bit sRGB would clip a wide gamut, and add rounding errors that the score would then measure.
"""

import struct
from functools import lru_cache

import numpy as np

from quantize.io.colour.icc import SRGB_COLOURANTS, Floats, bt709_curve, srgb_curve, with_curve
from quantize.io.colour.management import governing_profile, in_srgb
from quantize.picture import STEPS_PER_LEVEL, Tags, Transfer

# The score depends on the last bit, so we round the signal, a gamma and sRGB's primaries as libjxl does.
_SIGNAL = (np.linspace(0, 255, 255 * STEPS_PER_LEVEL + 1, dtype=np.float32) * (1 / 255)).astype(np.float64)
_BT709_CODES = (1, 6, 14, 15)
_PARAMETER_COUNTS = (1, 3, 4, 5, 7)


def transfer_of(tags: Tags) -> Transfer | None:
    """Return None for sRGB. Like libjxl, it takes a gamma of 2.2 and BT.709's curve at their word."""
    chunks, profile = dict(tags.png_chunks), governing_profile(tags)
    code_points, gamma = chunks.get(b"cICP"), 0
    if not (code_points or tags.icc_profile or b"sRGB" in chunks):
        gamma = int.from_bytes(chunks.get(b"gAMA", b""))
    is_bt709 = bool(code_points and code_points[1] in _BT709_CODES and code_points[3])
    return _transfer(profile, gamma, is_bt709) if profile or gamma or is_bt709 else None


def as_rgb_profile(grey_profile: bytes) -> bytes | None:
    """Return an RGB profile that shows greys as this one does, if it can be read."""
    try:
        light = _curve(_tags_in(grey_profile)[b"kTRC"])
    except (LookupError, ValueError, struct.error):
        return None
    return with_curve(lambda signal: np.interp(signal, _SIGNAL, light))


@lru_cache(maxsize=8)
def _transfer(profile: bytes | None, gamma: int, is_bt709: bool) -> Transfer | None:
    curves, matrix = np.tile(srgb_curve(_SIGNAL), (3, 1)), np.eye(3)
    if profile:
        try:
            curves, matrix = _stated(_tags_in(profile))
        except (LookupError, ValueError, struct.error):
            curves, matrix = _measured(profile)
    if gamma:
        curves = np.tile(_SIGNAL ** (round(65536 * 100_000 / gamma) / 65536), (3, 1))
    elif is_bt709:
        curves = np.tile(bt709_curve(_SIGNAL), (3, 1))
    if np.allclose(matrix, np.eye(3), atol=0.01):
        matrix = np.eye(3)
        if np.allclose(curves, srgb_curve(_SIGNAL), 0.01, 2e-4):
            return None
    return Transfer(curves.astype(np.float32), matrix.astype(np.float32))


def _tags_in(profile: bytes) -> dict[bytes, bytes]:
    count = min(int.from_bytes(profile[128:132]), (len(profile) - 132) // 12)
    table = struct.iter_unpack(">4sII", profile[132 : 132 + 12 * count])
    return {name: profile[start : start + length] for name, start, length in table}


def _stated(tags: dict[bytes, bytes]) -> tuple[Floats, Floats]:
    colourants = np.stack([_fixed_point(tags[name + b"XYZ"], 8, 3) for name in (b"r", b"g", b"b")], axis=1)
    curves = np.stack([_curve(tags[name + b"TRC"]) for name in (b"r", b"g", b"b")])
    return curves, np.linalg.solve(SRGB_COLOURANTS, colourants).astype(np.float64)


def _curve(tag: bytes) -> Floats:
    """Read a curveType or a parametricCurveType (ICC.1, sections 10.6 and 10.18)."""
    if tag.startswith(b"curv"):
        table = np.frombuffer(tag, ">u2", int.from_bytes(tag[8:12]), 12)
        if len(table) < 2:
            return _SIGNAL ** (table[0] / 256 if len(table) else 1)
        return np.interp(_SIGNAL, np.linspace(0, 1, len(table)), table / 65535)
    kind = int.from_bytes(tag[8:10])
    stated = _fixed_point(tag, 12, _PARAMETER_COUNTS[kind]).tolist()
    g, a, b, c, d, e, f = stated + [1, 1, 0, 0, 0, 0, 0][len(stated) :]
    power = np.maximum(a * _SIGNAL + b, 0) ** max(g, 0)
    return (power + c if kind < 3 else np.where(d <= _SIGNAL, power + e, c * _SIGNAL + f)).clip(0, 1)


def _fixed_point(tag: bytes, start: int, count: int) -> Floats:
    return np.frombuffer(tag, ">i4", count, start) / 65536


def _measured(profile: bytes) -> tuple[Floats, Floats]:
    """Approximate a profile of lookup tables, from how it shows greys and pale colours."""
    levels, pale = np.arange(0, 256, 15), np.array([[190, 150, 150], [150, 190, 150], [150, 150, 190]])
    samples = np.vstack([np.repeat(levels[:, None], 3, axis=1), pale]).astype(np.uint8)
    shown = in_srgb(samples, Tags(profile)) / 255
    curve = srgb_curve(np.interp(_SIGNAL, levels / 255, shown[: len(levels), 1]))
    matrix = np.linalg.lstsq(curve[pale * STEPS_PER_LEVEL], srgb_curve(shown[len(levels) :]))[0].T
    return np.tile(curve, (3, 1)), matrix
