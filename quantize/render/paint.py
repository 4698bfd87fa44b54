"""Gives every pixel the entry that its colour was matched to."""

import numpy as np

from quantize.jit.kernel import kernel, unrolled
from quantize.picture import Bytes
from quantize.points.cells import position
from quantize.points.census import CHUNK, Census, Keys
from quantize.points.zorder import TABLE_SIZE, colour_key, slot_of_key, table_slot
from quantize.threads import in_parallel, spans


def paint(frames: Bytes, census: Census, entries: Bytes, threads: int) -> Bytes:
    """Return the (frames, height, width) indices of pixels whose census has these entries."""
    pixels = frames.reshape(-1, frames.shape[-1])
    table, indices = np.empty(TABLE_SIZE, np.uint8), np.empty(len(pixels), np.uint8)
    first = census.opaque_start
    keys, opaque_entries = census.keys[first:], entries[first:]
    in_parallel(lambda part: _fill(keys[part], opaque_entries[part], table), spans(len(keys), CHUNK), threads)
    channels = unrolled(pixels.shape[1])
    in_parallel(
        lambda chunk: _look_up(pixels[chunk], table, census.keys[:first], entries, indices[chunk], channels),
        spans(len(pixels), CHUNK),
        threads,
    )
    return indices.reshape(frames.shape[:3])


@kernel
def _fill(keys: Keys, entries: Bytes, table: Bytes) -> None:
    for i in range(len(keys)):
        table[slot_of_key(keys[i])] = entries[i]


@kernel
def _look_up(
    pixels: Bytes, table: Bytes, other_keys: Keys, entries: Bytes, indices: Bytes, channels: int
) -> None:
    samples, place = pixels.flat, 0
    for i in range(len(pixels)):
        red, green, blue = samples[i * channels], samples[i * channels + 1], samples[i * channels + 2]
        if channels == 3 or samples[i * channels + 3] == 255:
            indices[i] = table[table_slot(red, green, blue)]
        else:
            key = colour_key(red, green, blue, samples[i * channels + 3])
            if other_keys[place] != key:
                place = position(other_keys, key, 0, len(other_keys))
            indices[i] = entries[place]
