"""Frames store only what changed, and play back whole: in Pillow, in our reader and in a browser."""

import base64
import shutil
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageSequence

from quantize.io.formats import FORMATS
from quantize.io.write.encoders.frames import spare_index
from quantize.io.write.encoders.overlay import _hide_runs
from quantize.io.write.writer import encode
from quantize.picture import Indexed
from tests.io.samples import chunks_in, noise, read_bytes

ANIMATED = ["png", "gif", "webp"]
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PLAY = """async ([text, type]) => {
    const decoder = new ImageDecoder({data: Uint8Array.from(atob(text), c => c.charCodeAt(0)), type});
    await Promise.all([decoder.tracks.ready, decoder.completed]);
    const frames = [];
    for (let frameIndex = 0; frameIndex < decoder.tracks.selectedTrack.frameCount; frameIndex++) {
        const {image} = await decoder.decode({frameIndex});
        const [width, height] = [image.displayWidth, image.displayHeight];
        const context = new OffscreenCanvas(width, height).getContext("2d");
        context.drawImage(image, 0, 0);
        const samples = context.getImageData(0, 0, width, height).data;
        frames.push(btoa(Array.from(samples, sample => String.fromCharCode(sample)).join("")));
    }
    return frames;
}"""


def recording(colours, alphas=(), events="ccbcbbsc", shape=(48, 64)):
    """A busy scene in which corners change, a panel blinks for a frame, a part scrolls or nothing happens."""
    palette = noise(colours, 4 if alphas else 3, seed=1)
    if alphas:
        palette[:, 3] = [*alphas, *[255] * colours][:colours]
    scene = noise(*shape, top=colours - 1)
    frames = [scene.copy()]
    for step, event in enumerate(events):
        if event == "c":
            scene[:3, step : step + 3] = scene[-3:, -step - 4 : -step - 1] = colours - 1
        elif event == "s":
            scene[5:20] = np.roll(scene[5:20], 1, axis=0)
        frames.append(scene.copy())
        if event == "b":
            frames[-1][9:40, 7:50] = colours - 1 - noise(31, 43, top=1, seed=step)
    return Indexed(np.stack(frames), palette)


def premultiplied(pixels):
    rgba = np.concatenate([pixels, np.full_like(pixels, 255)], axis=-1)[..., :4].astype(float)
    return np.concatenate([rgba[..., :3] * rgba[..., 3:] / 255, rgba[..., 3:]], axis=-1)


def size(image, name):
    return len(encode(image, FORMATS[name]))


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.sampled_from(ANIMATED),
    st.sampled_from([2, 4, 16, 100, 256]),
    st.sampled_from([(), (0,), (255, 0, 0), (90,), (0, 90)]),
    st.text("cbs.", min_size=1, max_size=6),
)
def test_every_frame_comes_back_exactly_at_any_thread_count(name, colours, alphas, events):
    image = recording(colours, alphas[:-1] if name == "gif" and 90 in alphas else alphas, events)
    file, expected = encode(image, FORMATS[name], threads=3), premultiplied(image.palette[image.indices])
    frames = [
        np.asarray(frame.convert("RGBA")) for frame in ImageSequence.Iterator(Image.open(BytesIO(file)))
    ]
    assert np.array_equal(premultiplied(np.stack(frames)), expected)
    assert np.array_equal(premultiplied(read_bytes(file).pixels), expected)
    assert file == encode(image, FORMATS[name])


@pytest.mark.parametrize(
    ("name", "colours"), [("gif", 256), ("gif", 16), ("webp", 256), ("png", 255), ("png", 16)]
)
def test_what_lies_between_two_changes_is_not_stored_again(name, colours):
    first = recording(colours, events="", shape=(120, 160))
    assert size(recording(colours, events="c" * 8, shape=(120, 160)), name) < 1.4 * size(first, name)


@pytest.mark.parametrize("name", ["png", "gif"])
def test_what_a_blink_covered_is_not_stored_again(name):
    assert size(recording(200, events="b."), name) < size(recording(200, events="b"), name) + 100


def test_apng_gains_a_clear_entry_at_the_end_and_only_where_it_pays():
    image = recording(100, events="cc")
    chunks = chunks_in(encode(image, FORMATS["png"]))
    assert (chunks[b"PLTE"][:-3], chunks[b"tRNS"]) == (image.palette.tobytes(), b"\xff" * 100 + b"\0")
    chunks = chunks_in(encode(recording(100, events="ss"), FORMATS["png"]))
    assert (chunks[b"PLTE"], b"tRNS" in chunks) == (image.palette.tobytes(), False)


@pytest.mark.parametrize("share", [0, 3, 30, 256])
def test_the_spare_index_is_the_lowest_that_no_changed_pixel_has(share):
    drawn, changed = noise(60, 70), noise(60, 70, seed=2).astype(int) < share
    assert spare_index(drawn, changed) == min(set(range(256)) - set(drawn[changed].tolist()), default=None)


@pytest.mark.parametrize("least_edges", [0, 1, 4])
def test_unchanged_runs_are_hidden_if_they_have_enough_edges(least_edges):
    layer, changed = noise(9, 60, top=1), noise(9, 60, seed=2) < 40
    expected = layer.copy()
    for row, breaks in zip(expected, changed, strict=True):
        for run in np.split(np.arange(60), np.flatnonzero(breaks)):
            run = run[~breaks[run]]
            if np.count_nonzero(np.diff(row[run])) >= least_edges:
                row[run] = 7
    _hide_runs(layer, changed.view(np.uint8), 7, least_edges)
    assert np.array_equal(layer, expected)


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="no chromium or google-chrome on PATH")
def test_a_browser_plays_every_frame(tmp_path):
    sync_playwright = pytest.importorskip("playwright.sync_api").sync_playwright
    cases = [(name, recording(*kind)) for name in ANIMATED for kind in ((4,), (100,), (256,), (9, (0,)))]
    cases += [(name, recording(9, (0, 90))) for name in ("png", "webp")]
    cases.append(("gif", recording(8, events="c", shape=(200, 250))))  # its dictionary stays full
    (blank := tmp_path / "blank.html").touch()  # ImageDecoder needs a trusted origin, which a file is
    offline = "--disable-gpu", "--disable-background-networking", "--disable-component-update"
    with (
        sync_playwright() as driver,
        driver.chromium.launch(executable_path=BROWSER, args=offline) as browser,
    ):
        page = browser.new_page()
        page.goto(blank.as_uri())
        for name, image in cases:
            frames = page.evaluate(
                PLAY, [base64.b64encode(encode(image, FORMATS[name])).decode(), f"image/{name}"]
            )
            shown = np.frombuffer(b"".join(map(base64.b64decode, frames)), np.uint8)
            shown = premultiplied(shown.reshape(*image.indices.shape, 4))
            assert abs(shown - premultiplied(image.palette[image.indices])).max() < 1, (
                name,
                len(image.palette),
            )


@pytest.mark.parametrize("colours", [2, 3, 9, 16, 40])
@pytest.mark.parametrize("events", ["cbcs", "scbc"])
def test_ffmpeg_and_pillow_play_an_apng(colours, events):
    av = pytest.importorskip("av")
    image = recording(colours, events=events)
    blink = image.indices[events.index("b") + 1]
    blink[20:30, 10:45] = image.indices[events.index("b"), 20:30, 10:45]  # so that blending would pay
    image = replace(image, tags=replace(image.tags, durations=(100,) * len(image.indices)))
    data, expected = encode(image, FORMATS["png"]), image.palette[image.indices]
    with av.open(BytesIO(data)) as container:
        assert np.array_equal([frame.to_ndarray(format="rgb24") for frame in container.decode()], expected)
    frames = ImageSequence.Iterator(Image.open(BytesIO(data)))
    assert np.array_equal([np.asarray(frame.convert("RGB")) for frame in frames], expected)
