"""Pieces join into a stream that zlib itself accepts."""

import zlib

import deflate
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantize.io.write.encoders import zlib_stream as module
from quantize.io.write.encoders.zlib_stream import zlib_stream


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([3, 70, 900, 70_000]),  # stored, fixed and dynamic blocks, and several to a piece
    st.lists(st.sampled_from([1, 2, 9, 60, 256]), min_size=2, max_size=5),
    st.sampled_from([1, 6, 10]),
)
def test_pieces_join_into_one_stream_at_any_thread_count(piece, spreads, level):
    random = np.random.default_rng(piece)
    parts = [random.geometric(1 / spread, piece + 1) for spread in spreads]
    data = np.concatenate([*parts, parts[-1], random.integers(0, 256, piece)]).astype(np.uint8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_LEAST_PIECE", piece)
        stream = zlib_stream(data, level, 3)
        assert stream == zlib_stream(data, level, 1)
    assert zlib.decompress(stream) == deflate.zlib_decompress(stream, len(data)) == data.tobytes()
    assert b"\0\0\xff\xff" in stream
