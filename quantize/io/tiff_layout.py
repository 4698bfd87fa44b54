"""TIFF's field numbers, and the layout of a one-page file."""

import struct
from collections.abc import Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from itertools import accumulate
from typing import TypeAlias

Value: TypeAlias = int | bytes | Fraction | Sequence[int]


class Field(IntEnum):
    """The fields we read or write."""

    SUBFILE_TYPE = 254
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    SAMPLES = 277
    STRIP_ROWS = 278
    STRIP_BYTES = 279
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR = 284
    RESOLUTION_UNIT = 296
    PREDICTOR = 317
    COLOUR_MAP = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_BYTES = 325
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    PROFILE = 34675


# Values of PHOTOMETRIC, PLANAR and EXTRA_SAMPLES that more than one module needs.
WHITE_IS_ZERO = 0
SEPARATE_PLANES = 2
PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA = 1, 2

_LONG_FIELDS = (Field.WIDTH, Field.HEIGHT, Field.STRIP_OFFSETS, Field.STRIP_ROWS, Field.STRIP_BYTES)
_SHORT, _LONG, _RATIONAL, _UNDEFINED = 3, 4, 5, 7


def tiff_file(fields: Mapping[Field, Value], strips: Sequence[bytes]) -> bytes:
    """Return a little-endian TIFF: the header, `strips`, then the directory of `fields`."""
    lengths = [len(strip) for strip in strips]
    *offsets, end = accumulate(lengths, initial=8)
    fields = {**fields, Field.STRIP_OFFSETS: offsets, Field.STRIP_BYTES: lengths}
    directory_start = end + end % 2
    overflow_start = directory_start + 2 + 12 * len(fields) + 4
    directory, overflow = struct.pack("<H", len(fields)), b""
    for field, value in sorted(fields.items()):
        kind, count, data = _packed(field, value)
        if len(data) > 4:
            place = struct.pack("<I", overflow_start + len(overflow))
            overflow, data = overflow + data + bytes(len(data) % 2), place
        directory += struct.pack("<HHI4s", field, kind, count, data)
    header = b"II*\0" + struct.pack("<I", directory_start)
    return b"".join([header, *strips, bytes(end % 2), directory, bytes(4), overflow])


def _packed(field: Field, value: Value) -> tuple[int, int, bytes]:
    if isinstance(value, bytes):
        return _UNDEFINED, len(value), value
    if isinstance(value, Fraction):
        return _RATIONAL, 1, struct.pack("<II", value.numerator, value.denominator)
    numbers = [value] if isinstance(value, int) else value
    kind, code = (_LONG, "I") if field in _LONG_FIELDS else (_SHORT, "H")
    return kind, len(numbers), struct.pack(f"<{len(numbers)}{code}", *numbers)
