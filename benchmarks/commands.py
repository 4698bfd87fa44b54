"""The whole command: start-up, a large PNG, and memory."""

import random
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from PIL import Image

from benchmarks.meter import QUANTIZE, images_in, of_about, table, usage
from benchmarks.peers import as_png, pixels_of, program


def whole_command(small: Path, large: Path) -> str:
    with tempfile.TemporaryDirectory() as name:
        photo, big, out = images_in(small)[0], Path(name, "10mp.png"), ("-f", "-o", Path(name, "out.png"))
        big.write_bytes(as_png(pixels_of(of_about(large, 10e6)[0])))
        pngquant = program("pngquant"), *out
        first_run = "env", f"NUMBA_CACHE_DIR={name}", *QUANTIZE, "-q", photo, *out
        web = big, "--preset=web", *out
        rows = [
            ["The first run after a source install", f"{usage(first_run).seconds:.2f}", "", "", ""],
            _row("One small photo", [photo, *out], "`pngquant --nofs`", [*pngquant, "--nofs", photo], 15),
            _row("10 MP, PNG to PNG", [big, *out], "`pngquant --nofs`", [*pngquant, "--nofs", big], 3),
            _row(
                "The same, `--preset photo`", [big, "--preset=photo", *out], "`pngquant`", [*pngquant, big], 3
            ),
            _row("The same, `--preset web`", web, "`pngquant`", [*pngquant, big], 3),
            _row(
                "The same, `--quality 60`",
                [big, "--quality=60", *out],
                "`pngquant --quality 0-60`",
                [*pngquant, "--quality=0-60", big],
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
    """Convert a photo of about 24 MP in several ways, and ten of it in one picture."""
    photo = Image.fromarray(pixels_of(of_about(large, 24e6)[0]))
    sheet = Image.new("RGB", (photo.width * 2, photo.height * 5))
    for place in range(10):
        sheet.paste(photo, (place % 2 * photo.width, place // 2 * photo.height))
    fading, translucent = photo.convert("RGBA"), photo.convert("RGBA")
    ramp = Image.linear_gradient("L").rotate(90).resize(photo.size)
    fading.putalpha(ramp.point(lambda level: min(255, 3 * level)))
    translucent.putalpha(ramp)
    noise = Image.frombytes("RGB", photo.size, random.Random(0).randbytes(3 * photo.width * photo.height))
    with tempfile.TemporaryDirectory() as name:
        files = {
            "JPEG": Path(name, "photo.jpg"),
            "RGBA": Path(name, "fading.png"),
            "translucent": Path(name, "translucent.png"),
            "ten": Path(name, "ten.jpg"),
            "noise": Path(name, "noise.png"),
        }
        for image, path in zip((photo, fading, translucent, sheet, noise), files.values(), strict=True):
            image.save(path, quality=92, compress_level=1)
        rows = [
            _peak("JPEG", files["JPEG"], photo),
            _peak("JPEG", files["ten"], sheet),
            _peak("JPEG, `--preset photo`", files["JPEG"], photo, "--preset=photo"),
            _peak("PNG that fades in over a third, `--preset photo`", files["RGBA"], photo, "--preset=photo"),
            _peak(
                "PNG that fades in all over, `--preset photo`", files["translucent"], photo, "--preset=photo"
            ),
            _peak("JPEG, `--quality 70`", files["JPEG"], photo, "--quality=70"),
            _peak("PNG that fades in all over, `--quality 40`", files["translucent"], photo, "--quality=40"),
            _peak("PNG of noise, `--quality 70`", files["noise"], photo, "--quality=70"),
        ]
    return table(["To PNG, from", "Peak MB", "200 MB + 8 bytes a pixel", "ns a pixel"], rows)


def _peak(name: str, path: Path, image: Image.Image, *flags: str) -> list[str]:
    pixels, (seconds, peak) = image.width * image.height, usage([*QUANTIZE, "-qf", path, *flags])
    cells = peak / 1e6, 200 + 8 * pixels / 1e6, seconds / pixels * 1e9
    return [f"{pixels / 1e6:.0f} MP {name}", *(f"{cell:.0f}" for cell in cells)]
