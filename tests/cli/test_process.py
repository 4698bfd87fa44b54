"""What only a real process shows: streams, signals, imports and the first run."""

import json
import os
import signal
import subprocess
import sys

import pytest

import quantize
from tests.pictures import SAMPLES

COMMAND = [sys.executable, "-m", "quantize"]
COFFEE = SAMPLES / "coffee.png"


def start(*args, cache):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(
        [*COMMAND, *args], env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


def imported_by(*args):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], *args], capture_output=True, text=True, check=True
    )
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("output", [[], ["-o", "/dev/stdout"]])
def test_an_image_goes_through_pipes_with_the_summary_on_stderr(output):
    expected = quantize.quantize(COFFEE, 8).to_bytes()
    done = subprocess.run(
        [*COMMAND, "-", "-k", "8", "--json", *output],
        input=COFFEE.read_bytes(),
        capture_output=True,
        check=True,
    )
    assert done.stdout == expected
    assert json.loads(done.stderr)["output_bytes"] == len(expected)


@pytest.mark.parametrize("command", [[], ["batch"], ["compare"], ["palette"], ["methods"]])
def test_help_shows_examples_and_imports_nothing_heavy(command):
    text, modules = imported_by(*command, "--help")
    assert "Examples:" in text
    assert "typer" in modules
    assert not modules & {"numba", "llvmlite", "matplotlib"}


def test_a_later_run_needs_neither_numba_nor_scipy(tmp_path):
    quantize.quantize(COFFEE)
    _, modules = imported_by(str(COFFEE), "-o", str(tmp_path / "out.png"))
    assert "numpy" in modules
    assert not modules & {"numba", "scipy", "matplotlib", "pydantic"}


def test_two_first_runs_race_for_the_cache_and_say_so_once(tmp_path):
    racers = [start(COFFEE, "-o", tmp_path / f"{name}.png", cache=tmp_path) for name in "ab"]
    notices = [racer.communicate()[1].count("compiling") for racer in racers]
    assert [racer.returncode for racer in racers] == [0, 0]
    assert max(notices) == 1
    assert start(COFFEE, "-o", tmp_path / "c.png", cache=tmp_path).communicate()[1] == ""
    assert {(tmp_path / f"{name}.png").read_bytes() for name in "abc"} == {
        quantize.quantize(COFFEE).to_bytes()
    }


def test_a_baseline_processor_gives_the_same_bytes(tmp_path, monkeypatch):
    expected = quantize.quantize(COFFEE).to_bytes()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert "compiling" in start(COFFEE, "-o", tmp_path / "out.png", cache=tmp_path).communicate()[1]
    assert (tmp_path / "out.png").read_bytes() == expected


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_ctrl_c_in_the_middle_of_compiling_leaves_nothing(tmp_path):
    (tmp_path / "out").mkdir()
    with start(COFFEE, "-o", tmp_path / "out" / "a.png", cache=tmp_path) as process:
        assert "compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "interrupted\n"
    assert process.returncode == 130
    assert not list((tmp_path / "out").iterdir())
