"""Error against K, error against time, and score against size."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import ScaledTranslation

from quantize.study.plots.figures import AS_TEXT, MUTED, axes_for, figure_of, points_of
from quantize.study.plots.labels import shortened, width_of, wrapped
from quantize.study.table import Row, sizes_in

# Colour and shape both tell methods apart. Their counts share no factor, so pairs do not soon repeat.
_COLOURS = "#0072b2 #e69f00 #009e73 #d55e00 #8e5bbf #56b4e9 #cc79a7 #8c6d31 #7f7f7f #a6b400 #c2185b".split()  # noqa: SIM905
_MARKERS = "os^DvP<X>*"
_INCHES = 5.6, 3.9  # without the legend
_LEGEND_SIZE, _TITLE_SIZE = 9, 11
# Points that the tick labels and the axis label take below the axes, and beside them.
_BELOW_AXES, _BESIDE_AXES = 34, 55
_LEGEND_HANDLE = 42
_MOST_TICKS = 12
_SHORTEST_TIME = 1e-6


def rmse_against_k(title: str, rows: list[Row], ax: Axes | None) -> Figure:
    """Draw a line for each method."""
    chart, handles = _lines(rows, lambda row: (row["k"], row["rmse"]), ax)
    chart.ax.set_xscale("log", base=2)
    ticks = _spread_out(sizes_in(rows))
    chart.ax.set_xticks(ticks, list(map(str, ticks)))
    chart.ax.xaxis.set_minor_locator(NullLocator())
    chart.measure_errors([row["rmse"] for row in rows])
    return chart.finish(title, "", "Colours (K)", handles)


def score_against_size(title: str, rows: list[Row], ax: Axes | None) -> Figure:
    """Draw a line for each method, through its values of K. Higher and further left is better."""
    chart, handles = _lines(rows, lambda row: (row["output_bytes"] / 1000, row["ssimulacra2"]), ax)
    _scale(chart.ax, chart.ax.xaxis, [row["output_bytes"] / 1000 for row in rows])
    chart.ax.set_ylabel("Score (SSIMULACRA 2)")
    return chart.finish(title, "", "Size (KB)", handles)


def rmse_against_time(title: str, rows: list[Row], ax: Axes | None) -> Figure:
    """Draw a point for each method at one K, and join those that no other beats on both counts."""
    chart, handles = _Chart(ax, [*(row["method"] for row in rows), "Pareto front"]), []
    points = [(1000 * max(row["seconds"], _SHORTEST_TIME), row["rmse"]) for row in rows]
    for place, point in enumerate(points):
        handles += chart.ax.plot(*point, linestyle="none", markersize=7, zorder=3, **_look(place))
    times, errors = zip(*pareto_front(points), strict=True)
    ring: dict[str, Any] = {"marker": "o", "markersize": 14, "markerfacecolor": "none"}
    handles += chart.ax.plot(times, errors, "--", drawstyle="steps-post", color=MUTED, linewidth=1, **ring)
    _scale(chart.ax, chart.ax.xaxis, [time for time, _ in points])
    chart.measure_errors([error for _, error in points])
    figure = chart.finish(title, f", K = {rows[0]['k']}", "Time (ms)", handles)
    # Carried on to the edges, even a front of one point shows what lies behind it.
    top, right = chart.ax.get_ylim()[1], chart.ax.get_xlim()[1]
    handles[-1].set_data([times[0], *times, right], [top, *errors, errors[-1]])
    handles[-1].set_markevery(slice(1, -1))
    return figure


def pareto_front(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return, from left to right, the points that have no other at or below them on both axes."""
    front: list[tuple[float, float]] = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    return front


class _Chart:
    """Axes with a legend below them, where it cannot cover a point."""

    def __init__(self, ax: Axes | None, names: list[str]) -> None:
        self._room = _INCHES[0] * 72 - _BESIDE_AXES if ax is None else points_of(axes_for(ax, _INCHES))[0]
        lines = [wrapped(name, self._room - _LEGEND_HANDLE, _LEGEND_SIZE, most_lines=2) for name in names]
        self._labels = ["\n".join(label) for label in lines]
        widest = max(width_of(line, _LEGEND_SIZE) for label in lines for line in label)
        self._columns = max(1, min(len(names), int(self._room / (widest + _LEGEND_HANDLE))))
        legend_inches = math.ceil(sum(map(len, lines)) / self._columns) * 1.7 * _LEGEND_SIZE / 72
        self.ax = axes_for(ax, (_INCHES[0], _INCHES[1] + legend_inches))

    def measure_errors(self, errors: list[float]) -> None:
        _scale(self.ax, self.ax.yaxis, errors)
        self.ax.set_ylabel("RMSE")
        if not any(errors):
            self.ax.set_ylim(-0.08, 1)

    def finish(self, title: str, suffix: str, x_label: str, handles: list[Line2D]) -> Figure:
        ax, figure = self.ax, figure_of(self.ax)
        room = self._room - width_of(suffix, _TITLE_SIZE, bold=True) - 10
        title = shortened(title, room, _TITLE_SIZE, bold=True) + suffix
        ax.set_title(title, loc="left", fontsize=_TITLE_SIZE, weight="bold", **AS_TEXT)
        ax.set_xlabel(x_label)
        ax.margins(0.08)
        ax.grid(color=MUTED, alpha=0.2, linewidth=0.8)
        ax.spines[["top", "right"]].set_visible(False)
        legend = ax.legend(
            handles,
            ["method"] * len(handles),  # Set below: matplotlib drops a label that starts with "_".
            loc="upper left",
            bbox_to_anchor=(0, 0),
            bbox_transform=ax.transAxes + ScaledTranslation(0, -_BELOW_AXES / 72, figure.dpi_scale_trans),
            borderaxespad=0,
            ncols=self._columns,
            columnspacing=1.4,
            labelspacing=0.7,
            fontsize=_LEGEND_SIZE,
            frameon=False,
        )
        for text, label in zip(legend.get_texts(), self._labels, strict=True):
            text.set(text=label, **AS_TEXT)
        return figure


def _lines(
    rows: list[Row], point_of: Callable[[Row], tuple[float, float]], ax: Axes | None
) -> tuple[_Chart, list[Line2D]]:
    methods = list(dict.fromkeys(row["method"] for row in rows))
    chart, handles = _Chart(ax, methods), []
    for place, method in enumerate(methods):
        points = [point_of(row) for row in rows if row["method"] == method]
        handles += chart.ax.plot(*zip(*points, strict=True), linewidth=1.3, markersize=5, **_look(place))
    return chart, handles


def _look(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def _scale(ax: Axes, axis: Axis, values: list[float]) -> None:
    """Use a log scale if the values span enough for one, and label it with plain numbers."""
    ratio = max(values) / min(values) if min(values) > 0 else 1
    if ratio < 4:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        (ax.set_xscale if axis is ax.xaxis else ax.set_yscale)("log")
        steps = (1, 1.5, 2, 3, 5, 7) if ratio < 12 else (1, 2, 5) if ratio < 500 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=99))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 6):g}" if value >= 0 else ""))


def _spread_out(sizes: list[int]) -> list[int]:
    """Return those sizes whose labels stay apart on a log scale."""
    least_ratio = (sizes[-1] / sizes[0]) ** (1 / _MOST_TICKS)
    ticks: list[int] = []
    for size in sorted(sizes, key=lambda size: size.bit_count() > 1):  # powers of two first
        if all(max(size / tick, tick / size) >= least_ratio for tick in ticks):
            ticks.append(size)
    return sorted(ticks)
