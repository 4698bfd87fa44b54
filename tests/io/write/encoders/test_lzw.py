"""Our LZW against the textbook's, and through a decoder that is not ours."""

import struct
from io import BytesIO

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from quantize.io.write.encoders.lzw import image_data
from tests.io.samples import noise

SIZES = st.sampled_from([(1, 1), (1, 7), (3, 85), (40, 50), (150, 200)])
TOPS = st.sampled_from([0, 1, 3, 20, 255])


def textbook(indices):
    code_size = max(2, int(indices.max()).bit_length())
    clear, known, string = 1 << code_size, {}, int(indices.flat[0])
    codes = [(clear, code_size + 1)]
    for index in [*indices.ravel()[1:].tolist(), None]:
        if (string, index) in known:
            string = known[string, index]
            continue
        free = clear + 2 + len(known)
        codes.append((string, (free - 1).bit_length()))
        known[string, index], string = free, index
        if index is None:
            codes.append((clear + 1, min(free.bit_length(), 12)))
        elif free == 4096:
            codes.append((clear, 12))
            known = {}
    bits = [code >> bit & 1 for code, width in codes for bit in range(width)]
    data = np.packbits(bits, bitorder="little").tobytes()
    blocks = [data[start : start + 255] for start in range(0, len(data), 255)]
    return bytes([code_size]) + b"".join(bytes([len(block)]) + block for block in [*blocks, b""])


def decoded(data, shape):
    size = struct.pack("<2H", *shape[::-1])
    file = b"GIF89a" + size + b"\xf7\0\0" + noise(768).tobytes() + b",\0\0\0\0" + size + b"\0" + data + b";"
    return np.asarray(Image.open(BytesIO(file)))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(SIZES, TOPS)
def test_without_choices_it_is_the_textbook_encoder(shape, top):
    indices = noise(*shape, top=top)
    assert image_data(indices, indices, keep_full=False) == textbook(indices)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(SIZES, TOPS, st.sampled_from([0, 30, 200, 256]), st.booleans())
def test_every_pixel_gets_one_of_its_two_indices(shape, top, share, keep_full):
    indices = noise(*shape, top=top)
    others = np.where(noise(*shape, seed=5).astype(int) < share, np.uint8(top // 2), indices)
    shown = decoded(image_data(indices, others, keep_full=keep_full), shape)
    assert ((shown == indices) | (shown == others)).all()


def test_choosing_beats_either_index_throughout():
    pattern = np.tile(noise(1, 5, top=9), (90, 40))
    hidden = np.where(noise(90, 200) < 128, np.uint8(10), pattern)
    hidden[:20] = pattern[:20]
    hidden[60:], pattern[60:] = 10, noise(30, 200, top=9)
    alone = min(len(image_data(way, way, keep_full=True)) for way in (hidden, pattern))
    assert len(image_data(hidden, pattern, keep_full=True)) < 0.7 * alone


def test_a_full_dictionary_is_kept_only_while_it_pays():
    def gain(indices):
        kept, cleared = (image_data(indices, indices, keep_full=keep) for keep in (True, False))
        assert np.array_equal(decoded(kept, indices.shape), indices)
        return 1 - len(kept) / len(cleared)

    steady = noise(300, 400, top=7)
    assert gain(steady) > 0.03
    assert gain(steady + np.arange(300, dtype=np.uint8)[:, None] // 60 * 8) > -0.02
