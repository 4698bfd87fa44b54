"""What only a real process shows: streams, signals, imports and the first run."""

import json
import os
import signal
import subprocess
import sys

import pytest

import quantize
from tests.pictures import SAMPLES
from tests.systems import needs_posix, needs_windows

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


def test_an_image_may_go_to_the_null_device():
    for output in (["-"], [os.devnull, "--format", "png"]):
        subprocess.run([*COMMAND, COFFEE, "-k8", "-q", "-o", *output], stdout=subprocess.DEVNULL, check=True)


@pytest.mark.parametrize(("encoding", "times"), [("cp1252", "×"), ("ascii", "x")])
def test_a_summary_reads_well_in_any_encoding(tmp_path, monkeypatch, encoding, times):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    summary = subprocess.check_output([*COMMAND, COFFEE, "-k8", "-o", "out.png"], cwd=tmp_path)
    assert f"coffee.png -> out.png (600{times}400)" in summary.decode(encoding)


def test_a_reader_that_has_seen_enough_is_no_error():
    outlet, inlet = os.pipe()
    os.close(outlet)
    with os.fdopen(inlet, "wb") as pipe:
        done = subprocess.run([*COMMAND, "methods"], stdout=pipe, stderr=subprocess.PIPE)
        cut_short = subprocess.run([*COMMAND, "--help"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr, cut_short.stderr) == (0, b"", b"")


@needs_windows
def test_escape_codes_are_turned_on_in_a_console():
    script = """
import ctypes, msvcrt, os
from quantize.show import console
with open(os.open("CONOUT$", os.O_RDWR), "w") as screen:
    handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(screen.fileno())), ctypes.c_ulong()
    ctypes.windll.kernel32.SetConsoleMode(handle, 3)
    answers = console.is_terminal(screen), console.takes_escape_codes(screen)
    ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode))
print(*answers, mode.value)
"""
    said = subprocess.check_output(
        [sys.executable, "-c", script],
        creationflags=subprocess.CREATE_NO_WINDOW,
        env={**os.environ, "TERM": ""},
    )
    assert said.split() == [b"True", b"True", b"7"]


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


@pytest.mark.slow
def test_two_first_runs_race_for_the_cache_and_say_so_once(tmp_path):
    racers = [start(COFFEE, "-o", tmp_path / f"{name}.png", cache=tmp_path) for name in "ab"]
    notices = [racer.communicate()[1].count("compiling for") for racer in racers]
    assert [racer.returncode for racer in racers] == [0, 0]
    assert max(notices) == 1
    assert start(COFFEE, "-o", tmp_path / "c.png", cache=tmp_path).communicate()[1] == ""
    assert {(tmp_path / f"{name}.png").read_bytes() for name in "abc"} == {
        quantize.quantize(COFFEE).to_bytes()
    }


@pytest.mark.slow
def test_a_baseline_processor_gives_the_same_bytes(tmp_path, monkeypatch):
    expected = quantize.quantize(COFFEE).to_bytes()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert "compiling" in start(COFFEE, "-o", tmp_path / "out.png", cache=tmp_path).communicate()[1]
    assert (tmp_path / "out.png").read_bytes() == expected


@needs_posix
def test_ctrl_c_in_the_middle_of_compiling_leaves_nothing(tmp_path):
    (tmp_path / "out").mkdir()
    with start(COFFEE, "-o", tmp_path / "out" / "a.png", cache=tmp_path) as process:
        assert "compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "interrupted\n"
    assert process.returncode == 130
    assert not list((tmp_path / "out").iterdir())
