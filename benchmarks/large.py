"""Large photos, from an array to a result."""

from pathlib import Path
from statistics import geometric_mean

from PIL import Image

from benchmarks import peers
from benchmarks.meter import images_in, table
from benchmarks.peers import Outcome, ours


def large_photos(folder: Path) -> str:
    default, fast, speeds = [], [], []
    for path in images_in(folder):
        pixels = peers.pixels_of(path)
        name = f"{path.stem}, {pixels.size / 3e6:.1f} MP"
        theirs, mine, alone = (
            peers.imagequant(pixels, 256, 2),
            ours()(pixels, 256, 5),
            ours(threads=1)(pixels, 256, 5),
        )
        speeds.append(theirs.seconds / mine.seconds)
        default.append(
            [
                name,
                *_cells(theirs),
                *_cells(mine),
                f"{speeds[-1]:.1f}×",
                f"{alone.seconds / mine.seconds:.2f}×",
            ]
        )
        theirs, mine = (
            peers.pillow(Image.Quantize.FASTOCTREE)(pixels, 256, 5),
            ours(effort="fast")(pixels, 256, 5),
        )
        shares = f"{mine.rmse / theirs.rmse:.0%}", f"{mine.seconds / theirs.seconds:.0%}"
        fast.append([name, *_cells(theirs), *_cells(mine), *shares])
    default.append(["Geometric mean", "", "", "", "", f"{geometric_mean(speeds):.1f}×", ""])
    return "\n\n".join(
        [
            table(
                ["", "`imagequant` RMSE", "ms", "Quantize RMSE", "ms", "Speed", "Gain from threads"], default
            ),
            table(
                ["", "Pillow fast octree RMSE", "ms", "`--effort fast` RMSE", "ms", "Our RMSE", "Our time"],
                fast,
            ),
        ]
    )


def _cells(outcome: Outcome) -> tuple[str, str]:
    return f"{outcome.rmse:.2f}", f"{outcome.seconds * 1000:.0f}"
