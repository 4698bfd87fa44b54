"""Colour spaces: where a colour sits, and so what "near" means.

Every space has the shape of Oklab and CIELAB: sRGB to linear light, a matrix, a curve, another matrix.
Both curves are read from tables. All are scaled so that black is as far from white as in 8-bit RGB.

With transparency a colour sits at alpha × (its place − mid-grey), and a fourth axis holds alpha.
A squared distance there is the mean of the squared errors over a black and a white background.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quantize.jit.kernel import kernel
from quantize.jit.simd import WIDTH, Lanes, bits, gather, load, square_root, store, whole_part
from quantize.picture import STEPS_PER_LEVEL, Bytes, Transfer
from quantize.points.cloud import Floats, Planes

BLACK_TO_WHITE = 255 * 3**0.5
_CURVE_STEPS = 4096
# Added before the cube root: plain Oklab spends palette entries on shades of black.
_DARK_BIAS = 0.004
# Lightness, green–red and blue–yellow. Plain Oklab gives the last too little: skies and greys take a tint.
_AXIS_WEIGHTS = [[1.0], [1.0], [1.3]]
_SOME_CONTRAST = 1e-3  # keeps the curves and matrices of odd profiles invertible
# The variance that rounding to 8 bits adds; it keeps the covariance of greys invertible.
ROUNDING_VARIANCE = 1 / 12

# Ottosson, "A perceptual color space for image processing" (2020).
_SRGB_TO_LMS = [
    [0.4122214708, 0.5363325363, 0.0514459929],
    [0.2119034982, 0.6806995451, 0.1073969566],
    [0.0883024619, 0.2817188376, 0.6299787005],
]
_LMS_TO_OKLAB = [
    [0.2104542553, 0.7936177850, -0.0040720468],
    [1.9779984951, -2.4285922050, 0.4505937099],
    [0.0259040371, 0.7827717662, -0.8086757660],
]
# IEC 61966-2-1, with a D65 white.
SRGB_TO_XYZ = np.array(
    [[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151522, 0.0721750], [0.0193339, 0.1191920, 0.9503041]]
)
_XYZ_TO_LAB = [[0, 116, 0], [500, -500, 0], [0, 200, -200]]


def srgb_to_linear(values: Floats) -> Floats:
    """Decode sRGB values in 0–1 to linear light."""
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def _linear_to_srgb(light: Floats) -> Floats:
    return np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)


def _lab_curve(light: Floats) -> Floats:
    return np.where(light > (6 / 29) ** 3, np.cbrt(light), light * (29 / 6) ** 2 / 3 + 4 / 29)


class Tables(NamedTuple):
    """A space as kernels see it."""

    light: Planes  # linear light of the values 0 to 256
    cones: Planes  # 3×3, from linear light to the curve's input
    curve: Planes  # sampled at equal steps of its input's square root, which suits cube roots
    mix: Planes  # 3×3, from the curve's output to coordinates
    grey: Planes  # halfway from black to white


@dataclass(frozen=True, eq=False)
class Space:
    """Converts between colours and coordinates."""

    tables: Tables
    is_rgb: bool = False
    is_for_the_eye: bool = False
    is_srgb: bool = True  # whether it takes samples to be sRGB

    def coords(self, colours: Planes, dimensions: int) -> Planes:
        """Return the (3, n) or (4, n) coordinates of (4, n) RGBA planes in 0–255."""
        if self.is_rgb and dimensions == 3:
            return colours[:3]
        if (count := colours.shape[1]) < WIDTH:
            padded = np.zeros((4, WIDTH), np.float32)
            padded[:, :count] = colours
            return self.coords(padded, dimensions)[:, :count].copy()
        coords = np.empty((dimensions, count), np.float32)
        _fill_coords(np.ascontiguousarray(colours, np.float32), self.tables, self.is_rgb, coords)
        return coords

    def palette_coords(self, palette: Bytes, dimensions: int) -> Planes:
        """Return the (k, dimensions) coordinates of (k, 4) RGBA colours."""
        return self.coords(palette.T.astype(np.float32, order="C"), dimensions).T

    def colours_at(self, centres: Floats) -> Bytes:
        """Return the (k, 4) RGBA colours, rounded to 8 bits, at (k, 3) or (k, 4) coordinates."""
        coords, alpha = centres[:, :3], np.ones((len(centres), 1))
        if centres.shape[1] == 4:
            alpha = np.clip(centres[:, 3:] / (BLACK_TO_WHITE / 2), 1 / 255, 1)
            coords = coords / alpha + self.tables.grey
        if not self.is_rgb:
            unmix, curve, roots, from_cones = self._way_back
            light = np.interp(coords @ unmix, curve, roots) ** 2 @ from_cones
            if self.is_srgb:
                coords = 255 * _linear_to_srgb(np.clip(light, 0, 1))
            else:
                coords = np.interp(light, self.tables.light[:256], np.arange(256))
        return np.rint(np.clip(np.hstack([coords, 255 * alpha]), 0, 255)).astype(np.uint8)

    @functools.cached_property
    def _way_back(self) -> tuple[np.ndarray, ...]:
        _, cones, curve, mix, _ = self.tables
        roots = np.arange(len(curve)) / _CURVE_STEPS
        return np.linalg.inv(mix).T, curve.astype(np.float64), roots, np.linalg.inv(cones).T


def _tables(cones: Any, curve: Callable[[Floats], Floats], mix: Any) -> Tables:
    samples = curve((np.arange(_CURVE_STEPS + 2) / _CURVE_STEPS) ** 2)
    samples -= samples[0]
    white = np.sum(mix, axis=1) * samples[_CURVE_STEPS]
    scale = BLACK_TO_WHITE / np.linalg.norm(white)
    parts = srgb_to_linear(np.arange(257) / 255), cones, samples, np.multiply(mix, scale), white * scale / 2
    return Tables(*(np.array(part, np.float32, order="C") for part in parts))


@functools.cache
def named_space(name: str) -> Space:
    """Return any space but "whitened", which depends on the image."""
    match name:
        case "oklab":
            return Space(_tables(_SRGB_TO_LMS, np.cbrt, _LMS_TO_OKLAB))
        case "perceptual":
            return perceptual_space(0)
        case "lab":
            return Space(
                _tables(SRGB_TO_XYZ / SRGB_TO_XYZ.sum(axis=1, keepdims=True), _lab_curve, _XYZ_TO_LAB)
            )
    return Space(_tables(np.eye(3), _linear_to_srgb, np.eye(3)), is_rgb=True)


@functools.lru_cache(maxsize=32)
def perceptual_space(vividness: float, transfer: Transfer | None = None) -> Space:
    """Return our space for the eye. `vividness`, from 0 to 1, bends it for saturated gradients.

    The eye's cones overlap, so in a saturated green Oklab hardly sees the red channel. A whole gradient
    there then gets one entry, and shows as a band. With less overlap each channel keeps its say, and
    near grey the space stays the same.
    """
    to_lms = np.array(_SRGB_TO_LMS)
    if transfer:  # A primary beyond what can be seen would give a negative response.
        to_lms = (to_lms @ transfer.matrix).clip(0) + _SOME_CONTRAST * np.eye(3)
        to_lms /= to_lms.sum(axis=1, keepdims=True)
    cones = (1 - vividness) * to_lms + vividness * np.eye(3)
    mix = np.multiply(_LMS_TO_OKLAB, _AXIS_WEIGHTS) @ to_lms @ np.linalg.inv(cones)
    tables = _tables(cones, lambda light: np.cbrt(light + _DARK_BIAS), mix)
    if transfer:
        # Each level must stand for more light than the one before, or there would be no way back.
        light = (
            np.maximum.accumulate(transfer.curves[1, ::STEPS_PER_LEVEL])
            + np.arange(256) * _SOME_CONTRAST / 255
        )
        tables = tables._replace(light=np.append(light / light[-1], 1).astype(np.float32))
    return Space(tables, is_for_the_eye=True, is_srgb=transfer is None)


def whitened_space(colours: Planes, weights: Floats) -> Space:
    """Return the space whose distances are the Mahalanobis distances of these RGBA planes, up to scale."""
    covariance = np.cov(colours[:3], aweights=weights, ddof=0) + ROUNDING_VARIANCE * np.eye(3)
    variances, axes = np.linalg.eigh(covariance)
    return Space(_tables(np.eye(3), _linear_to_srgb, (axes / np.sqrt(variances)).T))


def _read(table: Planes, places: Lanes) -> Lanes:
    below = whole_part(places)
    first = gather(table, below)
    if not bits(below < places):  # As the levels of a pixel are whole.
        return first
    return first + (gather(table[1:], below) - first) * (places - below)


def times(matrix: Planes, x: Any, y: Any, z: Any) -> tuple[Any, Any, Any]:
    return (
        x * matrix[0, 0] + y * matrix[0, 1] + z * matrix[0, 2],
        x * matrix[1, 0] + y * matrix[1, 1] + z * matrix[1, 2],
        x * matrix[2, 0] + y * matrix[2, 1] + z * matrix[2, 2],
    )


def _respond(curve: Planes, light: Lanes) -> Lanes:
    return _read(curve, square_root(light) * _CURVE_STEPS)


@kernel
def _fill_coords(colours: Planes, tables: Tables, is_rgb: bool, coords: Planes) -> None:
    """It takes at least WIDTH colours. The last vector may overlap the one before."""
    light, cones, curve, mix, grey = tables
    for start in range(0, colours.shape[1], WIDTH):
        at = min(start, colours.shape[1] - WIDTH)
        x, y, z = load(colours[0], at), load(colours[1], at), load(colours[2], at)
        if not is_rgb:
            long, middle, short = times(cones, _read(light, x), _read(light, y), _read(light, z))
            x, y, z = times(mix, _respond(curve, long), _respond(curve, middle), _respond(curve, short))
        if len(coords) == 4:
            alpha = load(colours[3], at) / np.float32(255)
            x, y, z = (x - grey[0]) * alpha, (y - grey[1]) * alpha, (z - grey[2]) * alpha
            store(coords[3], at, alpha * np.float32(BLACK_TO_WHITE / 2))
        store(coords[0], at, x)
        store(coords[1], at, y)
        store(coords[2], at, z)
