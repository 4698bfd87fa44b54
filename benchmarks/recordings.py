"""Screen recordings stored with no loss, beside gifsicle. Chromium makes them from a page of our own."""

import io
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import quantize
from benchmarks.meter import table
from benchmarks.peers import program

_FRAMES = 40
_SCREEN = {"width": 800, "height": 500}
_OFFLINE = ("--disable-gpu", "--disable-background-networking", "--disable-component-update")
_SENTENCE = "for colour in palette:\n    print(colour.hex, share)"
_WORDS = (
    "a palette holds the few colours that stand for all others and each pixel takes its nearest entry "
    "so smooth skies need dither while flat panels small text and thin lines must stay exactly as drawn"
)
# A screenshot leaves the real pointer out, so the page draws one.
_PAGE = """<!doctype html><meta charset="utf-8"><style>
body {{ margin: 0; font: 15px/1.5 sans-serif; color: #222 }}
header {{ position: sticky; top: 0; padding: 10px 20px; color: white; box-shadow: 0 2px 8px #0006;
         background: linear-gradient(90deg, #235, #38a) }}
header span {{ float: right }}
nav {{ position: fixed; width: 150px; height: 100%; background: #f2f3f6 }}
nav div {{ padding: 8px 20px }}
nav div:hover, p:hover {{ background: #d8e6fb }}
main {{ margin: 15px 20px 0 170px }}
textarea {{ width: 95%; height: 70px; font: 15px monospace; color: #9e9; background: #223 }}
figure {{ float: right; margin: 5px; width: 110px; height: 70px; border-radius: 9px }}
svg {{ position: fixed; left: 400px; top: 300px; pointer-events: none;
      filter: drop-shadow(1px 2px 2px #0008) }}
</style><header>Notes on colour <span id="clock"></span></header><nav>{menu}</nav>
<main><textarea spellcheck="false"></textarea>{sections}</main>
<svg id="pointer" width="14" height="21"><path d="M1 1v16l4-4 3 7 2-1-3-7h6z" stroke="white"/></svg>
<script>onmousemove = e => Object.assign(pointer.style, {{left: e.x + "px", top: e.y + "px"}})</script>"""

_SCENES: dict[str, Callable[[Any, int], None]] = {
    "typing": lambda page, step: page.type("textarea", _SENTENCE[step]),
    "scrolling": lambda page, step: page.evaluate("y => scrollBy(0, y)", 24 * (step % 10 < 7)),
    "pointer": lambda page, step: page.mouse.move(330 + 290 * np.cos(step / 5), 250 + 190 * np.sin(step / 3)),
}


def beside_gifsicle() -> str:
    with tempfile.TemporaryDirectory() as folder:
        rows = [_row(path) for path in record(Path(folder))]
    header = [
        "Recording",
        "GIF, KB",
        "Against `gifsicle -O3` of the source",
        "Against `gifsicle -O3` of ours",
    ]
    return table([*header, "APNG against our GIF", "WebP against our GIF"], rows)


def record(folder: Path) -> Iterator[Path]:
    """Save each scene in `folder` as a full-colour APNG, and yield it as a GIF with one palette."""
    from playwright.sync_api import sync_playwright

    (source := folder / "page.html").write_text(_page(), encoding="utf-8")
    chromium = program("chromium", "chromium-browser", "google-chrome")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=_OFFLINE) as browser,
    ):
        for name, act in _SCENES.items():
            page: Any = browser.new_page()
            page.set_viewport_size(_SCREEN)
            page.goto(source.resolve().as_uri())
            frames = []
            for step in range(_FRAMES):
                act(page, step)
                page.evaluate("text => clock.textContent = text", f"0:{step // 10:02}")
                frames.append(Image.open(io.BytesIO(page.screenshot(caret="initial"))).convert("RGB"))
            _save(frames, folder / f"{name}.png")
            yield _save(_with_one_palette(frames), folder / f"{name}.gif")


def _page() -> str:
    random, words = np.random.default_rng(0), _WORDS.split()
    sections = (
        f"<h3>{' '.join(random.choice(words, 3))}</h3>"
        f'<figure style="background: linear-gradient(hsl({hue} 70% 70%), hsl({hue + 50} 60% 40%))"></figure>'
        f"<p>{' '.join(random.choice(words, 60))}</p>"
        for hue in range(0, 360, 40)
    )
    return _PAGE.format(menu="".join(f"<div>{word}</div>" for word in words[:11]), sections="".join(sections))


def _with_one_palette(frames: list[Image.Image]) -> list[Image.Image]:
    """Reduce the colours as a recorder might, so that no contender has anything left to lose."""
    reduced = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames])).quantize(
        256, Image.Quantize.FASTOCTREE
    )
    width, height = frames[0].size
    return [reduced.crop((0, top, width, top + height)) for top in range(0, reduced.height, height)]


def _save(frames: list[Image.Image], path: Path) -> Path:
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=100, loop=0, optimize=False)
    return path


def _row(path: Path) -> list[str]:
    result = quantize.quantize(path)
    gif = result.to_bytes("gif")
    shares = [len(gif) / len(_optimised(file)) for file in (path.read_bytes(), gif)]
    shares += [len(result.to_bytes(format)) / len(gif) for format in ("png", "webp")]
    return [path.stem, f"{len(gif) / 1000:.1f}", *(f"{share:.0%}" for share in shares)]


def _optimised(gif: bytes) -> bytes:
    return subprocess.run([program("gifsicle"), "-O3"], input=gif, capture_output=True, check=True).stdout
