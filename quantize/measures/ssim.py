"""Structural similarity (Wang, Bovik, Sheikh and Simoncelli, 2004), with scikit-image's defaults.

That is a uniform 7×7 window, sample variances, each channel on its own, and no window past an edge.
"""

import numpy as np
from numpy.typing import NDArray

from quantize.jit.kernel import kernel
from quantize.picture import Bytes

WINDOW = 7
# They keep the ratios steady where means or variances are near zero.
_C1 = (0.01 * 255) ** 2
_C2 = (0.03 * 255) ** 2


def total_similarity(first: Bytes, second: Bytes, window: tuple[int, int]) -> float:
    """Return the sum of SSIM over each channel of every (height, width) window of two RGB pictures."""
    first, second = (np.ascontiguousarray(each).reshape(len(each), -1) for each in (first, second))
    columns, windows = np.zeros((2, 4, first.shape[1]), np.int32)
    return _sum_windows(first, second, *window, columns, windows)


def _add_row(x: Bytes, y: Bytes, sign: int, columns: NDArray[np.int32]) -> None:
    for i in range(len(x)):
        one, other = np.int32(x[i]), np.int32(y[i])
        columns[0, i] += sign * one
        columns[1, i] += sign * other
        columns[2, i] += sign * (one * one + other * other)
        columns[3, i] += sign * one * other


def _similarity(sum_x: float, sum_y: float, squares: float, products: float, n: int) -> float:
    crossed, squared = sum_x * sum_y, sum_x * sum_x + sum_y * sum_y
    # The paper's two ratios, with means multiplied through by n² and variances by n(n − 1).
    c1, c2 = _C1 * n * n, _C2 * n * max(n - 1, 1)
    above = (2 * crossed + c1) * (2 * (n * products - crossed) + c2)
    return above / ((squared + c1) * (n * squares - squared + c2))


@kernel
def _sum_windows(
    first: Bytes, second: Bytes, height: int, width: int, columns: NDArray[np.int32], sums: NDArray[np.int32]
) -> float:
    """`columns` holds Σx, Σy, Σ(x² + y²) and Σxy down the last `height` rows; `sums` adds them across."""
    total, places = 0.0, first.shape[1] - 3 * (width - 1)
    for row in range(len(first)):
        _add_row(first[row], second[row], 1, columns)
        if row < height - 1:
            continue
        for moment in range(4):
            across = sums[moment]
            for i in range(places):
                across[i] = 0
            for offset in range(width):
                shifted = columns[moment, 3 * offset :]
                for i in range(places):
                    across[i] += shifted[i]
        for i in range(places):
            total += _similarity(
                float(sums[0, i]), float(sums[1, i]), float(sums[2, i]), float(sums[3, i]), height * width
            )
        _add_row(first[row - height + 1], second[row - height + 1], -1, columns)
    return total
