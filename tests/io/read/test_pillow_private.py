"""A Pillow without one of the private names that we use still reads, or is named as the cause."""

import json
import re
import subprocess
import sys
from pathlib import Path

import PIL
import pytest
from PIL import Image

from quantize.errors import InputError
from quantize.io.read import pillow_private
from tests.io.samples import animated, assert_close, noise, pypng_file, saved, still

PIXELS = noise(8, 8, 3)
NAMES = sorted(set(re.findall(r'[."](_[a-z]\w+)', Path(pillow_private.__file__).read_text("utf-8"))))

# Imports Pillow afresh for each name, changed throughout its source as a new release might.
WITH_EACH_NAME_CHANGED = r"""
import json, re, sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

def get_code(loader, module, usual=SourceFileLoader.get_code):
    source = loader.get_source(module) if module.startswith("PIL.") else ""
    changed, count = re.subn(rf"{name}\b(?<![\w}}]{name})", name + "_2", source)
    return compile(changed, loader.path, "exec") if count else usual(loader, module)

def outcome(source):
    try:
        return str(read(source).pixels.sum())
    except InputError as error:
        return str(error)

SourceFileLoader.get_code = get_code
paths, outcomes = sorted(Path(sys.argv[1]).iterdir()), {}
for name in sys.argv[2:]:
    for module in list(filter(re.compile(r"quantize|PIL($|\.[^_])").match, sys.modules)):
        del sys.modules[module]
    from PIL import GifImagePlugin, Image, PngImagePlugin, WebPImagePlugin
    from quantize.errors import InputError
    from quantize.io.read.reader import read
    outcomes[name] = [outcome(source) for path in paths for source in (path, Image.open(path))]
print(json.dumps(outcomes))
"""


def test_only_a_callers_animation_needs_a_private_name(tmp_path):
    (tmp_path / "a.png").write_bytes(pypng_file(PIXELS, greyscale=False, interlace=True))
    (tmp_path / "b.webp").write_bytes(saved(PIXELS, "WEBP"))
    for format in ("GIF", "WEBP"):
        (tmp_path / f"moving.{format}").write_bytes(animated(noise(2, 8, 8, 3), format))
    command = [sys.executable, "-c", WITH_EACH_NAME_CHANGED, tmp_path, "_nothing", *NAMES]
    outcomes = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    usual = outcomes["_nothing"]
    assert all(map(str.isdigit, usual))
    assert f"with Pillow {PIL.__version__}, as it has no _fp;" in outcomes["_fp"][5]
    for name in NAMES:
        for index, (got, expected) in enumerate(zip(outcomes[name], usual, strict=True)):
            is_callers_animation = index in (5, 7)
            assert got == expected or (is_callers_animation and f"has no {name};" in got), name


def test_a_png_is_read_with_no_size_check_in_pillow(monkeypatch):
    monkeypatch.delattr(Image, "_decompression_bomb_check")
    assert_close(still(saved(noise(600, 300, 3), "PNG", compress_level=0)), noise(600, 300, 3))
    assert not hasattr(Image, "_decompression_bomb_check")


def test_a_name_that_pillow_itself_misses_is_not_blamed_on_the_file(monkeypatch):
    file = saved(PIXELS[..., 0], "PNG")
    monkeypatch.delattr(Image, "_getdecoder")
    with pytest.raises(InputError, match=f"^input: cannot be read with Pillow {PIL.__version__}, [^\n]+$"):
        still(file)
