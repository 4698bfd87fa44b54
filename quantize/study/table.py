"""The rows of a comparison as people read them: columns, means, and which values are best."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

from quantize.measures.rmse import psnr
from quantize.show.notebook import as_html
from quantize.show.text import columns_of, duration_text, printable, size_text

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    """One figure of a row."""

    key: str
    heading: str
    meaning: str
    text: Callable[[float], str]
    best: Callable[..., float] | None = None


COLUMNS = (
    Column("colors", "Colours", "how many were used", lambda value: f"{round(value, 1):g}"),
    Column("rmse", "RMSE", "error per channel on the 0–255 scale; lower is better", "{:.2f}".format, min),
    Column(
        "psnr",
        "PSNR",
        "the same error in decibels; higher is better",
        lambda value: "exact" if math.isinf(value) else f"{value:.2f}",
        max,
    ),
    Column("ciede2000", "ΔE00", "mean CIEDE2000 colour difference; lower is better", "{:.2f}".format, min),
    Column("ssim", "SSIM", "structural similarity; 1 is identical", "{:.4f}".format, max),
    Column(
        "ssimulacra2",
        "Score",
        "SSIMULACRA 2, which allows for dithering as the eye does; 100 is identical, and 70 is good",
        "{:.1f}".format,
        max,
    ),
    Column(
        "output_bytes",
        "Size",
        "the file from our encoder, at the compression that the entry asks for",
        size_text,
        min,
    ),
    Column("seconds", "Time", "from pixels to palette and indices", duration_text, min),
)
# In a file, a column keeps its place from release to release, so a new one goes at the end.
_FIGURES = ("colors", "rmse", "psnr", "ciede2000", "ssim", "output_bytes", "seconds", "ssimulacra2")
KEYS = ("input", "method", "k", *_FIGURES)


class Cell(NamedTuple):
    value: float
    text: str
    is_best: bool


class Line(NamedTuple):
    k: int
    method: str
    cells: list[Cell]
    starts_group: bool


def sizes_in(rows: list[Row]) -> list[int]:
    return sorted({row["k"] for row in rows})


def spread(sizes: list[int], most: int) -> list[int]:
    """Return at most `most` of the sizes, evenly spaced in the list, with the first and the last."""
    return sorted({sizes[round(place * (len(sizes) - 1) / (most - 1))] for place in range(most)})


def caption_of(row: Row) -> str:
    return f"RMSE {row['rmse']:.2f} · {size_text(row['output_bytes'])}"


def mean_title(images: int) -> str:
    return f"Mean of {images:,} images"


def means_of(rows: list[Row]) -> list[Row]:
    """Return a row for each size and method, averaged over the images."""
    groups: dict[tuple[str, int], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["method"], row["k"]), []).append(row)
    means: list[Row] = []
    for (method, k), group in groups.items():
        figures = {key: fmean(row[key] for row in group) for key in _FIGURES}
        # A mean of PSNRs would be infinite as soon as one image came out exact.
        means.append({"method": method, "k": k, **figures, "psnr": psnr(figures["rmse"])})
    return means


def lines_of(rows: list[Row]) -> Iterator[Line]:
    """Yield one image's rows, or the means, with the best value of each column marked at each size."""
    for k, rows_at_k in groupby(rows, lambda row: row["k"]):
        group = list(rows_at_k)
        columns = [_cells(column, [row[column.key] for row in group]) for column in COLUMNS]
        for place, (row, *cells) in enumerate(zip(group, *columns, strict=True)):
            yield Line(k, row["method"], cells, starts_group=place == 0)


def _cells(column: Column, values: list[float]) -> list[Cell]:
    """Values that read the same are tied, and where all are tied none stands out."""
    texts = list(map(column.text, values))
    best = column.text(column.best(values)) if column.best and len(set(texts)) > 1 else None
    return [Cell(value, text, text == best) for value, text in zip(values, texts, strict=True)]


def text_table(title: str, rows: list[Row]) -> str:
    """Return the table for a terminal."""
    lines = list(lines_of(rows))
    table = [["K", "Method", *(f"{column.heading} " for column in COLUMNS)]]
    for line in lines:
        figures = (cell.text + ("*" if cell.is_best else " ") for cell in line.cells)
        table.append([str(line.k), printable(line.method), *figures])
    widths = [max(map(columns_of, column)) for column in zip(*table, strict=True)]

    def aligned(cells: list[str]) -> str:
        gaps = [" " * (width - columns_of(cell)) for cell, width in zip(cells, widths, strict=True)]
        padded = [gap + cell for gap, cell in zip(gaps, cells, strict=True)]
        padded[1] = cells[1] + gaps[1]
        return "  ".join(padded).rstrip()

    text = [printable(title), "", aligned(table[0])]
    has_groups = not all(line.starts_group for line in lines)
    for place, (line, cells) in enumerate(zip(lines, table[1:], strict=True)):
        text += [""] * (has_groups and line.starts_group and place > 0) + [aligned(cells)]
    if any(cell.is_best for line in lines for cell in line.cells):
        text += ["", "* the best at that K"]
    return "\n".join(text)


def notebook_table(title: str, rows: list[Row]) -> str:
    """Return the table for a notebook, which strips style sheets and may have a dark theme."""
    left = ' style="text-align:left"'
    headings = "".join(f'<th title="{column.meaning}">{column.heading}</th>' for column in COLUMNS)
    html = [f"<table><caption{left}>{as_html(title)}; the best at each K in bold</caption>"]
    html.append(f"<thead><tr><th>K</th><th{left}>Method</th>{headings}</tr></thead><tbody>")
    for line in lines_of(rows):
        rule = ' style="border-top:1px solid #888"' if line.starts_group else ""
        cells = "".join(
            f'<td style="background:rgba(26,160,110,0.2)"><b>{cell.text}</b></td>'
            if cell.is_best
            else f"<td>{cell.text}</td>"
            for cell in line.cells
        )
        html.append(f"<tr{rule}><td>{line.k}</td><td{left}>{as_html(line.method)}</td>{cells}</tr>")
    return "\n".join([*html, "</tbody></table>"])
