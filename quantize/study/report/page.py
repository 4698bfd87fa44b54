"""Fills page.html with a comparison's tables, pictures and plots."""

import io
import json
import math
from collections.abc import Iterator
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from quantize import __version__
from quantize.io.formats import FORMATS
from quantize.io.write.writer import encode
from quantize.picture import Box, Indexed
from quantize.show.notebook import as_html, data_uri
from quantize.show.text import counted, printable
from quantize.study import table
from quantize.study.plots import charts, figures, sheets
from quantize.study.stored_pictures import StoredPictures
from quantize.study.table import COLUMNS, Row

# The slider shows true pixels, so of a larger image it shows a window. Otherwise no one could mail the page.
_MOST_VIEWER_PIXELS = 1 << 20
_WINDOW = 1024, 768
_MOST_PICTURE_BYTES = 40_000_000
_MOST_TIME_CHARTS = 5


class _Pictures(NamedTuple):
    """One image's part of the page."""

    name: str
    views: str  # JSON, with none of the user's text in it
    sheets: str  # HTML


def page(
    rows_by_image: dict[str, list[Row]], stored_images: list[StoredPictures], warnings: tuple[str, ...]
) -> str:
    """Return the whole report."""
    tables = [(printable(name), rows) for name, rows in rows_by_image.items()]
    if len(tables) > 1:
        every_row = [row for _, rows in tables for row in rows]
        tables.insert(0, (table.mean_title(len(tables)), table.means_of(every_row)))
    title, summary = tables[0]
    sizes = table.sizes_in(summary)
    methods = [row["method"] for row in summary if row["k"] == sizes[0]]
    shown = list(_pictures(stored_images))
    pictured = table.sizes_in(stored_images[0].rows)
    first_size = (len(pictured) - 1) // 2
    errors = [row["rmse"] for row in stored_images[0].rows if row["k"] == pictured[first_size]]
    notes = list(warnings)
    if len(shown) < len(rows_by_image):
        notes.append(f"Pictures are shown for the first {len(shown)} of {len(rows_by_image):,} images.")
    subject = title if len(tables) == 1 else counted(len(rows_by_image), "image")

    return Template(_asset("page.html")).substitute(
        css=_asset("page.css"),
        script=_asset("table.js") + _asset("viewer.js"),
        version=__version__,
        subject=as_html(subject),
        scope=f"{counted(len(methods), 'method')} at K = {', '.join(map(str, sizes))}",
        notes="".join(f'<p class="note">{as_html(note)}</p>' for note in notes),
        table_options=_options([name for name, _ in tables]),
        headings="".join(map(_heading, COLUMNS)),
        bodies="\n".join(_body(rows, hidden=place > 0) for place, (_, rows) in enumerate(tables)),
        meanings="".join(f"<div><dt>{each.heading}</dt><dd>{each.meaning}</dd></div>" for each in COLUMNS),
        image_options=_options([each.name for each in shown]),
        size_options=_options(pictured, selected=first_size),
        left_options=_options(["original", *methods]),
        right_options=_options(["original", *methods], selected=1 + errors.index(min(errors))),
        charts=_charts(title, summary, sizes),
        sheets="\n".join(each.sheets for each in shown),
        pictures=f"[{','.join(each.views for each in shown)}]",
    )


def _pictures(stored_images: list[StoredPictures]) -> Iterator[_Pictures]:
    room = _MOST_PICTURE_BYTES
    for stored in stored_images[: sheets.MOST_IMAGES]:
        part = _Pictures(
            stored.name, json.dumps(_views(stored)), _sheets(stored, is_open=stored is stored_images[0])
        )
        yield part
        room -= len(part.views) + len(part.sheets)
        if room <= 0:
            return


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _options(texts: list[Any], selected: int = 0) -> str:
    return "".join(
        f"<option{' selected' * (place == selected)}>{as_html(text)}</option>"
        for place, text in enumerate(texts)
    )


def _heading(column: table.Column) -> str:
    # The first click puts the best on top.
    first = "descending" if column.best is max else "ascending"
    return f'<th scope="col" data-first="{first}"><button type="button">{column.heading}</button></th>'


def _body(rows: list[Row], *, hidden: bool) -> str:
    html = [f"<tbody{' hidden' * hidden}>"]
    for place, line in enumerate(table.lines_of(rows)):
        cells = "".join(map(_cell, line.cells))
        method = as_html(line.method).replace(":", ":<wbr>")
        html.append(f'<tr><th scope="row">{method}</th><td data-value="{place}">{line.k}</td>{cells}</tr>')
    return "\n".join([*html, "</tbody>"])


def _cell(cell: table.Cell) -> str:
    value = "Infinity" if math.isinf(cell.value) else cell.value
    return f'<td data-value="{value}">{f"<mark>{cell.text}</mark>" if cell.is_best else cell.text}</td>'


def _charts(title: str, rows: list[Row], sizes: list[int]) -> str:
    html = [
        _image(charts.score_against_size(title, rows, None), "svg", "Perceptual score against file size"),
        _image(charts.rmse_against_k(title, rows, None), "svg", "RMSE against the number of colours"),
    ]
    for k in table.spread(sizes, _MOST_TIME_CHARTS):
        figure = charts.rmse_against_time(title, [row for row in rows if row["k"] == k], None)
        html.append(_image(figure, "svg", f"RMSE against time at K = {k}, with the Pareto front"))
    return "\n".join(html)


def _sheets(stored: StoredPictures, *, is_open: bool) -> str:
    html = [f"<details{' open' * is_open}><summary>{as_html(stored.name)}</summary>"]
    for figure, description in (
        (sheets.grid([stored], True, None), "Every result beside the original"),
        (sheets.error_maps(stored, None), "Maps of each result's error"),
    ):
        region = f'class="sheet scrolls" tabindex="0" role="group" aria-label="{description}"'
        html.append(f"<div {region}>{_image(figure, 'png', description)}</div>")
    return "\n".join([*html, "</details>"])


def _image(figure: Figure, file_format: str, description: str) -> str:
    source = data_uri(
        figures.encoded(figure, file_format), "image/png" if file_format == "png" else "image/svg+xml"
    )
    width, height = figure.get_size_inches() * figures.DPI
    return f'<img src="{source}" alt="{description}" width="{width:.0f}" height="{height:.0f}">'


def _views(stored: StoredPictures) -> dict[str, Any]:
    """Return what viewer.js needs of one image: `results[size][method]`, and the original."""
    crop = Box(0, 0, stored.width, stored.height)
    notes = ["the first frame"] * (stored.frames > 1)
    if stored.width * stored.height > _MOST_VIEWER_PIXELS:
        crop = stored.most_varied(*_WINDOW)
        notes.append(f"a {crop.width}×{crop.height} window at {crop.left}, {crop.top}")

    file = io.BytesIO()
    Image.fromarray(crop.of(stored.original())).save(file, "png")
    results: dict[int, list[dict[str, str]]] = {}
    for row in stored.rows:
        indices, palette = stored.result(row)
        png = encode(Indexed(crop.of(indices)[None].copy(), palette), FORMATS["png"])
        view = {"source": data_uri(png, "image/png"), "caption": table.caption_of(row)}
        results.setdefault(row["k"], []).append(view)
    size = f"{stored.width}×{stored.height}"
    return {
        "width": crop.width,
        "height": crop.height,
        "note": f"Showing {' and '.join(notes)}; the figures are for the whole image." if notes else "",
        "original": {"source": data_uri(file.getvalue(), "image/png"), "caption": size},
        "results": list(results.values()),
    }
