"""`quantize compile`, and that its jobs leave nothing to be compiled later."""

import importlib
import re
import shutil
import sys
from pathlib import Path

import pytest

import quantize
from quantize.cli import warm_up
from quantize.cli.app import run
from quantize.jit.precompiler import Precompiler
from tests.pictures import SAMPLES

ADVICE = "add a job to quantize/cli/warm_up.py"


@pytest.fixture(scope="module")
def warmed_up():
    precompiler = Precompiler()
    precompiler.fill(warm_up.jobs(), lambda *_: None)
    return precompiler.calls


@pytest.fixture
def one_job(monkeypatch, tmp_path, photo):
    monkeypatch.setattr(warm_up, "jobs", lambda: [lambda: quantize.quantize(photo, 4)])
    monkeypatch.chdir(tmp_path)


def every_kernel():
    package = Path(quantize.__file__).parent
    for path in package.rglob("*.py"):
        for name in re.findall(r"(?m)^@kernel\ndef (\w+)", path.read_text("utf-8")):
            module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            yield getattr(importlib.import_module(module), name).__wrapped__


def named(function):
    return f"{function.__module__}.{function.__name__}"


@pytest.mark.usefixtures("public_calls")  # Runs last, when the suite has compiled nearly everything.
def test_the_jobs_reach_every_kernel(warmed_up):
    assert {named(function) for function, _ in warmed_up} == set(map(named, every_kernel())), ADVICE


def test_the_jobs_give_every_kind_of_argument_that_the_suites_public_calls_did(warmed_up, public_calls):
    missed = [
        f"{named(call[0])}{call[1]} in {test}" for call, test in public_calls.items() if call not in warmed_up
    ]
    assert not missed, "\n".join([ADVICE, *missed])


@pytest.mark.usefixtures("progress_at_every_step")
def test_the_command_shows_progress_and_sums_up(one_job, capsys):
    Path("compile").mkdir()
    assert run(["compile"]) == 0
    assert "compiling 1/1" in capsys.readouterr().err
    assert run(["compile"]) == 0
    assert re.fullmatch(r"[1-9]\d* kernels are ready; none had to be compiled\n", capsys.readouterr().out)
    assert run(["compile", "-q"]) == 0
    assert capsys.readouterr() == ("", "")


def test_a_cache_that_cannot_be_written_is_an_error(one_job, monkeypatch, capsys):
    monkeypatch.setattr("quantize.jit.cache._folders", list)
    monkeypatch.setattr("quantize.jit.compiler_process.CompilerProcess.compile", lambda *_: [b"machine code"])
    assert run(["compile"]) == 1
    assert capsys.readouterr().err.startswith("error: cannot keep the compiled code")


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX modes")
def test_a_folder_that_others_can_write_to_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(warm_up, "jobs", list)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    tmp_path.chmod(0o777)
    assert run(["compile", "-q"]) == 0
    assert f"others can write to {tmp_path}" in capsys.readouterr().err


def test_a_file_named_compile_is_converted(one_job):
    shutil.copy(SAMPLES / "coffee.png", "compile")
    assert run(["compile", "-k", "4"]) == 0
    assert Path("compile-4.png").read_bytes() == quantize.quantize("compile", 4).to_bytes()
