"""No frame is written that a browser would slow down."""

import base64
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence

import quantize
from quantize.io.pacing import paced
from tests.study.browser import BROWSER, launched

FRAMES = [np.full((8, 8, 3), 20 * number, np.uint8) for number in range(12)]
FORMATS = pytest.mark.parametrize("format", ["gif", "png", "webp"])


def animation(duration, format="webp", **options):
    first, *others = map(Image.fromarray, FRAMES)
    first.save(
        file := io.BytesIO(), format, save_all=True, append_images=others, duration=duration, **options
    )
    return io.BytesIO(file.getvalue())


def durations(result):
    with Image.open(io.BytesIO(result.to_bytes())) as image:
        return [(frame.load(), frame.info["duration"])[1] for frame in ImageSequence.Iterator(image)]


@given(st.lists(st.floats(0.5, 60), min_size=1, max_size=40), st.sampled_from([11, 20]))
def test_each_frame_that_is_kept_starts_within_its_own_time(lengths, shortest):
    kept, paces = map(np.array, zip(*paced(enumerate(lengths), shortest), strict=True))
    starts, ends = paces.cumsum() - paces, np.cumsum(lengths)
    assert paces.min() >= shortest
    assert paces.sum() == pytest.approx(max(ends[-1], shortest), abs=0.05)
    assert np.all(((ends - lengths)[kept] - 0.05 <= starts) & (starts <= ends[kept] + 0.05))


@FORMATS
def test_listed_frames_are_all_kept_with_a_warning(format):
    with pytest.warns(quantize.QuantizeWarning, match="plays slower; use fps=(50|90)"):
        result = quantize.quantize(FRAMES, fps=100, format=format)
    assert durations(result) == [20 if format == "gif" else 11] * 12


@FORMATS
def test_an_animation_of_short_frames_plays_as_it_did_in_a_browser(format):
    with pytest.warns(quantize.QuantizeWarning, match="10 ms or less"):
        assert durations(quantize.quantize(animation(10), format=format)) == [100] * 12


@pytest.mark.parametrize("source", ["gif", "png", "webp"])
def test_a_cut_leaves_no_sliver(source):
    result = quantize.quantize(animation(40, source), start=0.03, duration=0.215, format="webp")
    assert durations(result) == [50, 40, 40, 40, 45]
    assert np.allclose(result.to_array()[:, 0, 0, 0], [20, 40, 60, 80, 100], atol=2)
    last = quantize.quantize(animation(40, source), start=0.475)
    assert np.allclose(last.to_array(), FRAMES[-1], atol=2)


def test_a_video_saved_later_as_gif_keeps_its_speed():
    video = pytest.importorskip("tests.io.read.test_video").clip(rate=60)
    with Image.open(io.BytesIO(quantize.quantize(io.BytesIO(video)).to_bytes("gif"))) as image:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(image)] == [20] * 25


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_chromium_reads_the_length_and_the_number_of_plays():
    pytest.importorskip("playwright")
    video = pytest.importorskip("tests.io.read.test_video").clip(rate=120)
    script = """async ([type, text]) => {
        const decoder = new ImageDecoder({type, data: Uint8Array.from(atob(text), c => c.charCodeAt(0))});
        await decoder.tracks.ready;
        await decoder.completed;
        const track = decoder.tracks.selectedTrack, times = [];
        for (let frameIndex = 0; frameIndex < track.frameCount; frameIndex++)
            times.push((await decoder.decode({frameIndex})).image.duration / 1000);
        return [times, String(track.repetitionCount + 1)];
    }"""
    with launched() as browser:
        page = browser.new_page()
        page.goto(f"file://{__file__.removesuffix('test_pacing.py')}")  # ImageDecoder needs a secure origin.
        for format in ("gif", "png", "webp"):
            for loop, expected in ((0, "Infinity"), (1, "1"), (3, "3")):
                data = quantize.quantize(io.BytesIO(video), format=format, loop=loop).to_bytes()
                times, plays = page.evaluate(script, [f"image/{format}", base64.b64encode(data).decode()])
                assert (min(times) > 10, sum(times), plays) == (True, pytest.approx(250, abs=5), expected)
