"""The live explorer: what its panes show, and that it works in JupyterLab."""

import base64
import html
import io
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize.study import api
from quantize.study.explorer import subject
from tests.pictures import SAMPLES
from tests.study.browser import BROWSER, launched


def page_of(explorer):
    return explorer._panes()["text/html"]


def pictures_in(page):
    files = (io.BytesIO(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)', page))
    return [np.asarray(Image.open(file).convert("RGB")) for file in files]


def results_in(page, **names):
    """Run the calls that the panes offer for copying."""
    calls = re.findall(r"<pre[^>]*>(.*?)</pre>", page)
    return [eval(html.unescape(call), {"quantize": quantize, **names}) for call in calls]


def test_each_pane_shows_what_its_call_gives(photo):
    weights = np.arange(15000).reshape(100, 150)
    explorer = quantize.explore(photo, 8, space="oklab", importance=weights)
    left, right = explorer._sides
    left.method.value, left.dither.value, right.colors.value, explorer._zoom.value = "wu", "bayer", 5, 1
    page = page_of(explorer)
    results = results_in(page, image=photo, importance=weights)
    assert [len(result.palette) for result in results] == [8, 5]
    for picture, result in zip(pictures_in(page), results, strict=True):
        assert (picture == result.to_array()).all()
        score, size = quantize.ssimulacra2(photo, result), len(result.to_bytes())
        assert f"RMSE {result.rmse:.2f} · score {score:.1f} · {size / 1000:.1f} KB" in page
        assert all(code in page for code in result.palette.hex)


def test_the_panes_share_an_exact_zoom(photo):
    explorer = quantize.explore(photo, 8)
    explorer._zoom.value, explorer._across.value, explorer._down.value = 8, 1, 0
    page = page_of(explorer)
    for picture, result in zip(pictures_in(page), results_in(page, image=photo), strict=True):
        assert (picture == result.to_array()[:48, -48:].repeat(8, axis=0).repeat(8, axis=1)).all()


def test_a_large_image_is_reduced_until_the_full_size_is_asked_for(photo, tmp_path, monkeypatch):
    monkeypatch.setattr(subject, "_MOST_PIXELS", 3750)
    Image.fromarray(photo).save(path := tmp_path / "a&b's.jpg")
    explorer = quantize.explore(path, 4)
    explorer._zoom.value = 1
    page = page_of(explorer)
    assert "Reduced from 150×100 to 75×50" in page
    assert (pictures_in(page)[0] == results_in(page)[0].to_array()).all()
    explorer._full_size.value = True
    assert "Reduced" not in page_of(explorer)
    assert pictures_in(page_of(explorer))[0].shape == photo.shape


def test_an_animation_shows_its_first_frame_and_says_so(animation):
    page = page_of(quantize.explore(animation, 4))
    assert "first frame" in page
    assert results_in(page)[0].indices.shape == (100, 150)


def test_a_choice_that_cannot_work_is_explained_in_its_pane(photo):
    explorer = quantize.explore(photo, 4, keep="red,blue")
    explorer._sides[0].colors.value = 1
    assert "keep: 2 colours do not fit in colors=1" in page_of(explorer)
    assert len(pictures_in(page_of(explorer))) == 1


def test_a_missing_extra_is_named(photo, monkeypatch):
    monkeypatch.setattr(api, "find_spec", lambda name: None)
    with pytest.raises(quantize.QuantizeError, match=re.escape('in the clone, pip install ".[notebooks]"')):
        quantize.explore(photo)


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook with one cell, in a JupyterLab of its own on the loopback."""
    import nbformat

    shutil.copy(SAMPLES / "chelsea.png", tmp_path)
    cell = nbformat.v4.new_code_cell('import quantize\nquantize.explore("chelsea.png", 8)')
    kernel = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel}), tmp_path / "a.ipynb"
    )
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    token = secrets.token_hex()
    settings = dict.fromkeys(homes, str(tmp_path / "home")) | {"JUPYTER_TOKEN": token}
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
        "--LanguageServerManager.autodetect=False",
    ]
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
    ]
    with subprocess.Popen([*command, *offline], cwd=tmp_path, env=os.environ | settings) as server:
        try:
            notice, deadline = tmp_path / "home" / f"jpserver-{server.pid}.json", time.monotonic() + 120
            while not (notice.exists() and notice.read_text().endswith("}")):
                assert server.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.1)
            yield f"{json.loads(notice.read_text())['url']}doc/tree/a.ipynb?token={token}"
        finally:
            server.terminate()


@pytest.mark.slow
@pytest.mark.skipif(not (BROWSER and find_spec("jupyterlab")), reason="it needs Chromium and JupyterLab")
def test_it_follows_a_slider_in_jupyterlab_and_is_saved_with_its_pictures(lab, tmp_path):
    with launched() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 1000})
        page.set_default_timeout(120_000)
        page.goto(lab)
        page.get_by_text("(ipykernel) | Idle").wait_for()
        page.locator(".jp-CodeCell .cm-content").click()
        page.keyboard.press("Control+Enter")
        page.get_by_text("('chelsea.png', 8, preset='photo')").wait_for()
        page.locator(".noUi-handle").first.press("ArrowRight")
        page.get_by_text("('chelsea.png', 9)").wait_for()
        with page.expect_response(
            lambda response: response.request.method == "PUT" and "contents" in response.url
        ):
            page.keyboard.press("Control+s")
    saved = json.loads((tmp_path / "a.ipynb").read_text("utf-8"))["cells"][0]["outputs"][-1]["data"]
    (left, _), expected = (
        pictures_in("".join(saved["text/html"])),
        quantize.quantize(SAMPLES / "chelsea.png", 9),
    )
    assert (left == expected.to_array()[:, 34:418]).all()
