"""A page of pictures and text, laid out in pixels on a single axes.

Placing everything ourselves keeps enlarged pixels square and equal, and is far quicker than an axes a tile.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from quantize.picture import Bytes
from quantize.study.plots.figures import AS_TEXT, DPI, axes_for, figure_of, points_of

_CHEQUER = 8
_CHEQUER_GREYS = np.array([[255] * 3, [214] * 3], np.uint8)


class Sheet:
    """x runs right and y down from the top left corner. Text sizes are in pixels too."""

    def __init__(self, ax: Axes | None) -> None:
        self._owns_figure = ax is None
        self.ax = axes_for(ax, (1, 1))
        self.ax.set_axis_off()

    def text(self, x: float, y: float, text: str, size: float, **style: Any) -> None:
        """Write one line, given the top of its box."""
        self.ax.text(x, y + size, text, fontsize=size, va="baseline", **AS_TEXT, **style)

    def side_text(self, x: float, y: float, text: str, size: float, **style: Any) -> None:
        """Write one line upwards, given the left and the middle of its box."""
        self.ax.text(x, y, text, fontsize=size, rotation=90, ha="left", va="center", **AS_TEXT, **style)

    def picture(self, x: int, y: int, width: int, height: int, pixels: Bytes) -> None:
        """Draw pixels in a box, over a chequerboard if they are RGBA, and unsmoothed if enlarged."""
        extent = x, x + width, y + height, y
        if pixels.shape[2] == 4:
            squares = np.add.outer(np.arange(height) // _CHEQUER, np.arange(width) // _CHEQUER) % 2
            self.picture(x, y, width, height, _CHEQUER_GREYS[squares])
        smoothing = "nearest" if pixels.shape[1] <= width else "antialiased"
        self.ax.imshow(pixels, extent=extent, origin="upper", interpolation=smoothing)

    def outline(self, x: float, y: float, width: float, height: float) -> None:
        """Mark a box so that it shows on any picture."""
        for colour, thickness in (("black", 2.2), ("white", 1.0)):
            self.ax.add_patch(Rectangle((x, y), width, height, fill=False, color=colour, linewidth=thickness))

    def finish(self, width: int, height: int) -> Figure:
        """Size our own figure to the page, or scale the page to the user's axes."""
        figure = figure_of(self.ax)
        if self._owns_figure:
            figure.set_layout_engine("none")
            figure.set_size_inches(width / DPI, height / DPI)
            self.ax.set_position((0, 0, 1, 1))
        self.ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
        across, down = points_of(self.ax)
        for text in self.ax.texts:
            text.set_fontsize(float(text.get_fontsize()) * min(across / width, down / height))
        return figure
