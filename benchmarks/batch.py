"""Folder conversion, whole process: throughput beside pngquant, scaling with the file count, and a rerun."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.meter import QUANTIZE, usage
from benchmarks.peers import program

JOBS = 2
GROWTH = 10


class Cost(NamedTuple):
    files: int
    seconds: float
    peak_bytes: int

    @property
    def per_file(self) -> float:
        return self.seconds / self.files


def measure(folder: Path, copies: int = 10) -> str:
    """Return a Markdown table for the PNGs in `folder`, taken `copies` times and then ten times as often."""
    photos = sorted(folder.glob("*.png"))
    if not photos:
        raise SystemExit(f"error: {folder}: there are no PNG files in it")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        (scratch / "photos").mkdir()
        photos = [Path(shutil.copy(photo, scratch / "photos")) for photo in photos]
        _ours(scratch / "photos", scratch / "warm")  # so that no timed run compiles
        small = _ours(_repeated(photos, copies, scratch / "small"), scratch / "small-out")
        each = _pngquant(_repeated(photos, copies, scratch / "each"), per_process=1)
        halves = _pngquant(_repeated(photos, copies, scratch / "halves"), per_process=-(-small.files // JOBS))
        large = _ours(_repeated(photos, copies * GROWTH, scratch / "large"), scratch / "large-out")
        rerun = _ours(scratch / "large", scratch / "large-out")

    ours, theirs = f"`quantize batch --jobs {JOBS}`", f"`xargs -P{JOBS} pngquant --nofs`"
    growth = (
        f"{large.per_file / small.per_file - 1:+.0%} time per file and "
        f"{large.peak_bytes / small.peak_bytes - 1:+.0%} memory, against {small.files:,} files"
    )
    rows = [
        (f"{theirs}, a process per file", each, ""),
        (f"{theirs}, {JOBS} processes in all", halves, ""),
        (
            ours,
            small,
            f"{each.seconds / small.seconds:.1f}× and {halves.seconds / small.seconds:.1f}× their throughput",
        ),
        (ours, large, growth),
        (f"{ours}, again", rerun, f"{rerun.seconds / large.seconds:.1%} of the first run's time"),
    ]
    return "\n".join(
        [
            "| Command | Files | Seconds | ms per file | Peak MB, one process | Comparison |",
            "|---|--:|--:|--:|--:|---|",
            *(
                f"| {label} | {cost.files:,} | {cost.seconds:.2f} | {cost.per_file * 1000:.1f} "
                f"| {cost.peak_bytes / 1e6:.0f} | {comparison} |"
                for label, cost, comparison in rows
            ),
        ]
    )


def _repeated(photos: list[Path], copies: int, folder: Path) -> Path:
    folder.mkdir()
    for copy in range(copies):
        for photo in photos:
            (folder / f"{copy}-{photo.name}").hardlink_to(photo)
    return folder


def _ours(src: Path, dst: Path) -> Cost:
    command = [*QUANTIZE, "batch", str(src), str(dst), f"--jobs={JOBS}", "--quiet"]
    return _cost(command, len(list(src.iterdir())))


def _pngquant(src: Path, per_process: int) -> Cost:
    paths = list(map(str, src.iterdir()))
    command = ["xargs", "-0", f"-P{JOBS}", f"-n{per_process}", program("pngquant"), "--nofs"]
    return _cost(command, len(paths), stdin="\0".join(paths))


def _cost(command: list[str], files: int, stdin: str = "") -> Cost:
    return Cost(files, *usage(command, stdin))
