"""Draws the pictures in the docs: one crop by pngquant and our presets, and one at several qualities."""

import io
from pathlib import Path

from matplotlib.figure import Figure

import quantize
from benchmarks.peers import as_png, pixels_of, pngquant_file
from quantize.show.text import size_text

_ROOT = Path(__file__).parent.parent
_COLOURS = 32
_CROP = slice(30, 230), slice(130, 320)


def main() -> None:
    pixels = pixels_of(_ROOT / "sample_images" / "astronaut.png")
    files = {"Original": as_png(pixels), "pngquant": pngquant_file(as_png(pixels), _COLOURS)}
    for preset in ("photo", "web"):
        files[f"--preset {preset}"] = quantize.quantize(pixels, _COLOURS, preset=preset).to_bytes()
    _draw(files, _CROP, "presets.png")
    head = pixels[:260, 110:340]  # In 256 colours, the whole of it cannot reach 90.
    results = {n: quantize.quantize(head, quality=n, effort="best") for n in (60, 70, 80, 90)}
    files = {f"--quality {n}": result.to_bytes() for n, result in results.items()}
    _draw(files, (slice(30, 230), slice(20, 210)), "quality.png")


def _draw(files: dict[str, bytes], crop: tuple[slice, slice], filename: str) -> None:
    # Laid out in pixels, so that each pixel of the crop becomes exactly four.
    height, width = (2 * (side.stop - side.start) for side in crop)
    gap, caption = 8, 44
    total = len(files) * (width + gap) - gap
    figure = Figure(((total + 0.5) / 100, (height + caption + 0.5) / 100), dpi=100)
    for place, (name, png) in enumerate(files.items()):
        left = place * (width + gap)
        figure.figimage(pixels_of(io.BytesIO(png))[crop].repeat(2, axis=0).repeat(2, axis=1), left, caption)
        label = f"{name}, {size_text(len(png))}"
        figure.text(
            (left + width / 2) / total,
            caption / 2 / (height + caption),
            label,
            size=16,
            ha="center",
            va="center",
        )
    figure.savefig(_ROOT / "docs" / "images" / filename, metadata={"Software": None})


if __name__ == "__main__":
    main()
