"""While we read, the rest of the program finds Pillow, libtiff and the warning filters as they were."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO

import pytest
from PIL import Image, TiffImagePlugin

from quantize.errors import InputError
from quantize.io.read.decoding import Request
from quantize.io.read.pillow_guard import guarded, quiet_libtiff
from tests.io.samples import blocks, noise, read_bytes, saved

REQUEST = Request("input", 10**9, None)
LZW = saved(noise(32, 32, 3), "TIFF", compression="tiff_lzw")
DAMAGED_LZW = LZW[:100] + b"\xff" * 500 + LZW[600:]


def test_the_warning_filters_are_never_touched():
    before = list(warnings.filters)
    with guarded(REQUEST):
        assert warnings.filters == before
    assert TiffImagePlugin.warnings is Image.warnings is warnings


def test_other_threads_keep_pillows_limit_and_their_warnings(monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 1000)
    file = saved(noise(32, 32, 3), "PNG")
    with guarded(REQUEST), ThreadPoolExecutor(1) as pool, warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        Image.open(BytesIO(file))
        pool.submit(Image.open, BytesIO(file)).result()
    assert [(each.category, each.filename) for each in given] == [
        (Image.DecompressionBombWarning, Image.__file__)
    ]


def test_a_check_that_the_program_installs_meanwhile_stays(monkeypatch):
    monkeypatch.setattr(Image, "_decompression_bomb_check", Image._decompression_bomb_check)
    with guarded(REQUEST):
        Image._decompression_bomb_check = print
    assert Image._decompression_bomb_check is print


@pytest.mark.parametrize("format", ["JPEG", "PNG"])
def test_pillow_is_quiet_in_a_plugin_that_it_has_yet_to_import(format):
    cut_short = b"Exif\0\0II*\0\x08\0\0\0\x02\0\x12\x01"
    script = "import sys; from quantize.io.read.reader import read; read(sys.stdin.buffer)"
    file = saved(blocks(), format, exif=cut_short)
    done = subprocess.run([sys.executable, "-c", script], input=file, capture_output=True, check=True)
    assert done.stderr == b""


def test_libtiff_prints_nothing_of_ours_and_is_heard_again_afterwards(capfd):
    with pytest.raises(InputError, match="damaged"):
        read_bytes(DAMAGED_LZW)
    assert capfd.readouterr().err == ""
    with pytest.raises(OSError, match="decoder error"):
        Image.open(BytesIO(DAMAGED_LZW)).load()
    assert capfd.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="libtiff's handler is out of reach there")
def test_libtiff_still_speaks_to_other_threads(capfd):
    def message():
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: Image.open(BytesIO(DAMAGED_LZW)).load())
        return capfd.readouterr().err

    usual = message()
    with guarded(REQUEST), quiet_libtiff:
        assert message() == usual != ""
