"""Video clips and slide shows as GIF, whole process, beside gifski at its default quality."""

import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
from PIL import Image, ImageSequence

import quantize
from benchmarks.meter import QUANTIZE, table, usage
from benchmarks.peers import program
from quantize.picture import Bytes

_WIDTH, _FRAMES = 480, 100


def beside_gifski(folder: Path, photos: list[Path]) -> str:
    rows = [row for clip in clips_in(folder) for row in _rows(clip.stem, frames_of(clip))]
    rows += [row for each in photos for row in _rows(f"slide show of {each.name}", _slide_show(each))]
    return table(["", "Score", "Worst frame", "Flicker", "KB", "Our bytes", "Seconds"], rows)


def clips_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix in (".mp4", ".avi"))


def flicker_of(frames: Bytes, shown: Bytes) -> float:
    return float(np.abs(np.diff(shown.astype(np.int16) - frames, axis=0)).mean())


def _rows(title: str, frames: Bytes) -> list[list[str]]:
    rows, sizes = [], []
    with tempfile.TemporaryDirectory() as folder:
        paths, out = (
            [Path(folder, f"{place:04}.png") for place in range(len(frames))],
            Path(folder, "out.gif"),
        )
        for path, frame in zip(paths, frames, strict=True):
            Image.fromarray(frame).save(path)

        def measure(name: str, *command: object) -> float:
            seconds = min(usage([*command, "-q", "--fps=10", "-o", out, *paths]).seconds for _ in range(2))
            shown = _shown(out)
            scores = [quantize.ssimulacra2(*pair) for pair in zip(frames, shown, strict=True)]
            sizes.append(out.stat().st_size)
            looks = f"{np.mean(scores):.1f}", f"{min(scores):.1f}", f"{flicker_of(frames, shown):.2f}"
            rows.append(
                [name, *looks, f"{sizes[-1] / 1000:.0f}", f"{sizes[-1] / sizes[0]:.0%}", f"{seconds:.1f}"]
            )
            return float(np.mean(scores))

        score = measure(f"**{title}**: gifski", program("gifski"))
        measure("`--per-scene --quality`", *QUANTIZE, "--force", "--per-scene", f"--quality={score:.2f}")
    return rows


def frames_of(clip: Path) -> Bytes:
    import av

    with av.open(clip) as container:
        images = [frame.to_image() for frame in islice(container.decode(video=0), 0, 2 * _FRAMES, 2)]
    size = _WIDTH, round(images[0].height * _WIDTH / images[0].width)
    return np.stack([np.asarray(image.resize(size, Image.Resampling.LANCZOS)) for image in images])


def _slide_show(folder: Path) -> Bytes:
    """Pan over each of eight photos for twelve frames."""
    paths = sorted(folder.glob("*.png"))
    photos = [np.asarray(Image.open(path).convert("RGB")) for path in paths[:: max(1, len(paths) // 8)][:8]]
    return np.stack([photo[100:370, 2 * step :][:, :_WIDTH] for photo in photos for step in range(12)])


def _shown(gif: Path) -> Bytes:
    """Repeat each frame for as long as it lasts, since equal frames may have been joined."""
    with Image.open(gif) as image:
        frames = [
            (np.array(each.convert("RGB")), each.info["duration"]) for each in ImageSequence.Iterator(image)
        ]
    return np.stack([frame for frame, duration in frames for _ in range(round(duration / 100))])
