"""Metadata, in the form that each output format holds it."""

import struct
from dataclasses import replace

from quantize.picture import Tags


def with_png_chunks(tags: Tags) -> Tags:
    """Return `tags` with their metadata added to the chunks that a PNG gets."""
    chunks = list(tags.png_chunks)
    if tags.density and not tags.dpi:
        chunks.append((b"pHYs", struct.pack(">IIx", *map(round, tags.density))))
    return replace(tags, png_chunks=tuple(chunks))
