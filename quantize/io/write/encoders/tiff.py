"""Deflate-compressed TIFF: indexed, or RGBA direct colour, since a TIFF palette has no alpha."""

import deflate
import numpy as np

from quantize.io.strips import strips_of
from quantize.io.tiff_layout import STRAIGHT_ALPHA, Field, Value, resolution_fields, tiff_file
from quantize.io.write.compression import Compression
from quantize.io.write.encoders.indices import leading_alphas
from quantize.io.write.metadata import tiff_fields
from quantize.jit.threads import in_parallel
from quantize.picture import Bytes, Indexed

_DEFLATE = 8
_RGB, _PALETTE = 2, 3


def encode(image: Indexed, compression: Compression) -> bytes:
    """Return `image` as a TIFF."""
    _, height, width = image.indices.shape
    strips = list(strips_of(image.indices[0]))
    fields: dict[int, Value] = {
        **tiff_fields(image.tags),
        Field.WIDTH: width,
        Field.HEIGHT: height,
        Field.COMPRESSION: _DEFLATE,
        Field.STRIP_ROWS: len(strips[0]),
    }
    if has_alpha := bool(leading_alphas(image.palette)):
        fields |= {Field.PHOTOMETRIC: _RGB, Field.SAMPLES: 4, Field.BITS: [8] * 4}
        fields[Field.EXTRA_SAMPLES] = STRAIGHT_ALPHA
    else:
        colour_map = np.zeros((3, 256), int)
        colour_map[:, : len(image.palette)] = image.palette[:, :3].T
        fields |= {Field.PHOTOMETRIC: _PALETTE, Field.SAMPLES: 1, Field.BITS: 8}
        fields[Field.COLOUR_MAP] = (colour_map * 257).ravel().tolist()
    if image.tags.icc_profile:
        fields[Field.PROFILE] = image.tags.icc_profile
    if image.tags.dpi:
        fields |= resolution_fields(image.tags.dpi)

    def deflated(strip: Bytes) -> bytes:
        samples = image.palette.take(strip, axis=0) if has_alpha else strip
        return deflate.zlib_compress(samples.tobytes(), compression.level)

    return tiff_file(fields, in_parallel(deflated, strips, compression.threads))
