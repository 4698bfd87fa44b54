import numpy as np

from quantize.palette.recentring import recentred


def test_only_free_opaque_entries_move_toward_the_mean_of_their_pixels():
    palette = np.array([[50, 50, 50, 255], [90, 90, 90, 255], [9, 9, 9, 128], [1, 2, 3, 255]], np.uint8)
    indices = np.tile(np.arange(3, dtype=np.uint16), (2, 40, 40))
    frames = (palette[indices] + [10, 0, -9, 0]).astype(np.uint8)
    moved = recentred(frames, indices, palette, np.array([True, False, True, True]), 1)
    assert moved.tolist() == [[60, 50, 41, 255], *palette[1:].tolist()]
