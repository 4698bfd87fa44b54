"""A wheel's kernels, and compiling ahead."""

import importlib.util
import threading

import numpy as np
import pytest

from quantize.jit import ahead, kernel, precompiled
from quantize.jit.precompiler import Precompiler
from quantize.options.checking import settings_of
from quantize.stages.ahead import jobs_for

SOURCE = "STEP = 1\n\ndef stepped(value) -> int:\n    return value + STEP\n"


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    exec(compile(path.read_text(), path, "exec"), vars(module := importlib.util.module_from_spec(spec)))
    return module


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    """Ship a kernel and empty the cache. Return its file, and a list that grows at each compilation."""
    (path := tmp_path / "steps.py").write_text(SOURCE)
    monkeypatch.setattr(precompiled, "FOLDER", tmp_path / "kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "first"))
    precompiler = Precompiler()
    precompiler.fill([lambda: kernel.kernel(imported(path).stepped)(1)], lambda *_: None)
    precompiler.ship()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "second"))
    monkeypatch.setattr("quantize.jit.on_compile", lambda: compilations.append(1))
    return path, (compilations := [])


def test_shipped_code_is_used_until_its_source_a_value_or_the_file_changes(shipped):
    path, compilations = shipped
    assert (kernel.kernel(imported(path).stepped)(1), compilations) == (2, [])

    (module := imported(path)).STEP = 5
    assert (kernel.kernel(module.stepped)(1), len(compilations)) == (6, 1)

    (edited := path.with_name("edited.py")).write_text(SOURCE.replace("+", "-"))
    assert (kernel.kernel(imported(edited).stepped)(1), len(compilations)) == (0, 2)

    [file] = precompiled.FOLDER.iterdir()
    file.write_bytes(file.read_bytes()[:-1] + b"?")
    assert (kernel.kernel(imported(path).stepped)(1), len(compilations)) == (2, 3)


def test_jobs_run_only_beside_work_that_has_to_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(ahead, "usable_cores", lambda: 2)
    (path := tmp_path / "steps.py").write_text(SOURCE)
    for has_to_compile in (True, False):
        ran = threading.Event()
        with ahead.expecting(lambda ran=ran: [ran.set]):
            kernel.kernel(imported(path).stepped)(1)
        assert ran.is_set() == has_to_compile


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize(
    "options", [{}, {"preset": "web"}, {"quality": 70}, {"dither": "bayer", "format": "gif"}]
)
def test_the_jobs_call_little_that_the_conversion_does_not(options, channels, monkeypatch):
    from quantize import pipeline
    from quantize.picture import Picture
    from tests.pictures import sample

    calls, picture = set(), sample("bubbles.png" if channels == 4 else "coffee.png", 4)
    monkeypatch.setattr(kernel, "on_call", lambda *call: calls.add(call))
    for job in jobs_for(
        Picture(np.asarray(picture)[None]), settings := settings_of(options | {"colors": 200})
    ):
        job()
    expected, calls = calls, set()
    pipeline.run(np.asarray(picture), settings).to_bytes()
    assert len(expected - calls) <= 0.2 * len(expected)
