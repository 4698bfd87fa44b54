"""The whole command: start-up, a large PNG, and memory."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from PIL import Image

from benchmarks.meter import QUANTIZE, images_in, table, usage
from benchmarks.peers import as_png, pixels_of, pngquant_path


def whole_command(small: Path, large: Path) -> str:
    with tempfile.TemporaryDirectory() as name:
        photo, big, out = images_in(small)[0], Path(name, "10mp.png"), ("-f", "-o", Path(name, "out.png"))
        big.write_bytes(as_png(pixels_of(_closest_in_size(large, 10e6))))
        imports = sys.executable, "-c", "import numpy, PIL.Image, typer"
        pngquant, first_run = (
            pngquant_path(),
            ("env", f"NUMBA_CACHE_DIR={name}", *QUANTIZE, "-q", photo, *out),
        )
        rows = [
            ["The first run ever", f"{usage(first_run).seconds:.2f}", "", "", ""],
            _row("One small photo", [photo, *out], "importing numpy, Pillow and typer", imports, 15),
            _row(
                "One small photo", [photo, *out], "`pngquant --nofs`", [pngquant, "--nofs", *out, photo], 15
            ),
            _row("10 MP, PNG to PNG", [big, *out], "`pngquant --nofs`", [pngquant, "--nofs", *out, big], 3),
            _row(
                "The same, `--preset photo`",
                [big, "--preset=photo", *out],
                "`pngquant`",
                [pngquant, *out, big],
                3,
            ),
            _row(
                "The same, `--preset web`",
                [big, "--preset=web", *out],
                "`pngquant`",
                [pngquant, *out, big],
                1,
            ),
        ]
    return table(["", "Seconds", "Peer", "Its seconds", "Our time"], rows)


def _row(
    job: str, arguments: Sequence[object], peer: str, command: Sequence[object], repeats: int
) -> list[str]:
    usage([*QUANTIZE, "-q", *arguments])
    pairs = [(usage([*QUANTIZE, *arguments]).seconds, usage(command).seconds) for _ in range(repeats)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    return [job, f"{ours:.2f}", peer, f"{theirs:.2f}", f"{ours / theirs:.2f}×"]


def memory(large: Path) -> str:
    """Convert a photo of about 24 MP, and ten of it in one picture."""
    tile, rows = Image.fromarray(pixels_of(_closest_in_size(large, 24e6))), []
    for across, down in ((1, 1), (2, 5)):
        sheet = Image.new("RGB", (tile.width * across, tile.height * down))
        for place in range(across * down):
            sheet.paste(tile, (place % across * tile.width, place // across * tile.height))
        pixels = sheet.width * sheet.height
        with tempfile.TemporaryDirectory() as name:
            sheet.save(Path(name, "in.jpg"), quality=92)
            seconds, peak = min(usage([*QUANTIZE, "-qf", Path(name, "in.jpg")]) for _ in range(2))
        budget = 200 + 8 * pixels / 1e6
        rows.append(
            [f"{pixels / 1e6:.0f} MP", f"{peak / 1e6:.0f}", f"{budget:.0f}", f"{seconds / pixels * 1e9:.1f}"]
        )
    return table(["JPEG to PNG", "Peak MB", "200 MB + 8 bytes a pixel", "ns a pixel"], rows)


def _closest_in_size(folder: Path, pixels: float) -> Path:
    def distance(path: Path) -> float:
        with Image.open(path) as image:
            return abs(image.width * image.height - pixels)

    return min(images_in(folder), key=distance)
