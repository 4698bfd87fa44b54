import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import quantize
from quantize.cli import flags, terminal
from quantize.cli.app import run
from quantize.options import Options
from quantize.palette.registry import METHODS
from tests import naive
from tests.pictures import sample
from tests.systems import HOSTILE, HOSTILE_SHOWN, needs_posix


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(sample()).save("in.png")
    quantize.quantize(sample(), 4)  # Any compiling happens here, unannounced.

    def call(*args):
        code = run(args)
        out, err = capsys.readouterr()
        return code, out, "".join(line for line in err.splitlines(True) if not line.startswith("compiling"))

    return call


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGBA"))


def test_the_main_job(cli):
    code, out, err = cli("in.png", "-k", "16")
    assert (code, err) == (0, "")
    with Image.open("in-16.png") as image:
        assert (image.mode, len(image.getcolors())) == ("P", 16)
    assert f"RMSE     {naive.rmse(sample(), pixels('in-16.png')):.2f}" in out
    assert all(
        word in out for word in ("colours  16", "PSNR", "KB →", "read", "points", "palette", "map", "encode")
    )


def test_json(cli):
    summary = json.loads(cli("in.png", "-k", "5", "--json", "-o", "out.gif")[1])
    assert summary["rmse"] == pytest.approx(naive.rmse(sample(), pixels("out.gif")))
    assert (summary["colors"], summary["width"], summary["height"], summary["output_format"]) == (
        5,
        150,
        100,
        "gif",
    )
    assert [summary["input_bytes"], summary["output_bytes"]] == [
        Path(n).stat().st_size for n in ("in.png", "out.gif")
    ]
    exact = json.loads(cli("out.gif", "--json")[1])
    assert (exact["rmse"], exact["psnr"]) == (0, None)


def test_the_rmse_of_a_gif_includes_its_one_bit_alpha(cli):
    Image.fromarray(sample("bubbles.png")).save("soft.png")
    summary = json.loads(cli("soft.png", "-o", "soft.gif", "--json")[1])
    assert summary["rmse"] == pytest.approx(naive.rmse(sample("bubbles.png"), pixels("soft.gif")))


def test_an_existing_file_is_replaced_only_with_force(cli):
    Path("in-256.png").write_text("mine")
    code, _, err = cli("in.png")
    assert (code, Path("in-256.png").read_text()) == (1, "mine")
    assert "--force" in err
    assert cli("in.png", "--force", "--quiet") == (0, "", "")
    assert pixels("in-256.png").shape == (100, 150, 4)


@pytest.mark.parametrize(
    ("args", "name"),
    [
        (["--palette", "red,blue,#000"], "in-3.png"),
        (["--max-rmse", "200"], "in-1.png"),
        (["--format", "webp"], "in-256.webp"),
    ],
)
def test_default_names(cli, args, name):
    assert cli("in.png", *args)[0] == 0
    assert {path.name for path in Path().iterdir()} == {"in.png", name}


@pytest.mark.parametrize(
    ("args", "code", "message"),
    [
        (["missing.png"], 1, "missing.png"),
        (["."], 1, "."),
        (["in.png", "-o", "nowhere/out.png"], 1, "nowhere"),
        (["in.png", "--max-rmse", "0.1"], 1, "the closest is"),
        (["in.png", "-k", "0"], 2, "from 1 to 256"),
        (["in.png", "-m", "fdcd"], 2, "did you mean 'fcdc'"),
        (["in.png", "--param", "eta"], 2, "NAME=VALUE"),
        (["in.png", "-o", "out.jpg"], 2, "JPEG"),
        (["in.png", "--colour", "4"], 2, "--colour"),
        ([], 2, "IMAGE"),
        (["in.png", "other.png"], 2, "batch"),
        (["in.png", "-o", "out.jpg", "--format", "png"], 2, "named like a JPG"),
        (["palette", "in.png", "-o", "out.xyz"], 2, "out.xyz"),
        (["methods", "pdp"], 2, "pddp"),
    ],
)
def test_a_fault_is_one_line_and_writes_nothing(cli, args, code, message):
    got, out, err = cli(*args)
    assert (got, out, err.count("\n")) == (code, "", 1)
    assert err.startswith("error: ")
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["in.png"]


def test_control_characters_in_a_name_are_spelled_out(cli):
    Path("in.png").rename(f"a{HOSTILE}.png")
    for _ in range(2):  # The second run fails, naming the output.
        printed = "".join(cli(f"a{HOSTILE}.png")[1:])
        assert HOSTILE[0] not in printed
        assert f"a{HOSTILE_SHOWN}-256.png" in printed


def test_a_jpeg_that_grows_is_said_so_or_skipped(cli):
    Image.fromarray(sample()).save("small.jpg", quality=50)
    code, out, _ = cli("small.jpg", "--skip-if-larger")
    assert (code, "skipped" in out, Path("small-256.png").exists()) == (0, True, False)
    assert "the PNG is larger than the JPEG" in cli("small.jpg")[1]


def test_flags_reach_the_library_under_the_same_names(cli):
    assert set(flags._SHARED) == {"colors", *Options.__annotations__}
    cli(
        "in.png",
        "-k8",
        "-m",
        "mean-split",
        "--param",
        "eta=0.9",
        "--keep",
        "red",
        "--keep",
        "#00f",
        "--dither",
        "bayer",
    )
    expected = quantize.quantize(
        "in.png", 8, method="mean-split", param={"eta": 0.9}, keep=["red", "blue"], dither="bayer"
    )
    assert Path("in-8.png").read_bytes() == expected.to_bytes()


def test_methods_and_version(cli):
    assert [line.split()[0] for line in cli("methods")[1].splitlines()] == list(METHODS)
    assert "--param eta=0.15" in cli("methods", "mean-split")[1]
    assert cli("--version") == (0, f"quantize {quantize.__version__}\n", "")


def test_the_palette_command_prints_and_exports(cli):
    Image.new("RGB", (3, 1), "red").save("a.png")
    Image.new("RGB", (1, 1), "blue").save("b.png")
    assert cli("palette", "a.png", "b.png", "-o", "both.gpl") == (0, "#ff0000  75.0%\n#0000ff  25.0%\n", "")
    assert quantize.read_palette("both.gpl").hex == ["#ff0000", "#0000ff"]
    assert cli("palette", "in.png", "-o", "both.gpl")[0] == 1
    assert len(json.loads(cli("palette", "in.png", "--json")[1])["colors"]) == 8


@pytest.fixture
def windows_shell(cli, monkeypatch):
    monkeypatch.setattr(terminal, "_SHELL_EXPANDS_WILDCARDS", False)
    Path("[old]").mkdir()
    for name in ("red", "blue"):
        Image.new("RGB", (8, 8), name).save(f"[old]/{name}.png")
    return cli


def test_wildcards_are_expanded_where_the_shell_does_not(windows_shell):
    assert windows_shell("palette", "[old]/*.png") == windows_shell(
        "palette", "[old]/blue.png", "[old]/red.png"
    )
    rows = json.loads(windows_shell("compare", "*/*.png", "-k2", "-m", "pddp", "--json")[1])["rows"]
    assert [Path(row["input"]).name for row in rows] == ["blue.png", "red.png"]
    assert "it is one of the images" in windows_shell("compare", "*.png", "-o", "in.png", "--force")[2]
    assert windows_shell("*.gif") == (1, "", "error: *.gif: no file matches; check the pattern\n")
    assert "2 files match" in windows_shell("*/*.png")[2]
    assert windows_shell("i?.png", "-k4")[1].startswith("in.png → in-4.png")


def test_a_pattern_for_an_option_is_not_expanded(windows_shell):
    assert "2 to convert" in windows_shell("batch", "[old]", "out", "--include", "*.png", "--dry-run")[1]


@needs_posix
def test_a_file_that_is_named_like_a_pattern_wins(windows_shell):
    Image.new("RGB", (1, 1), "red").save("*.png")
    assert windows_shell("palette", "*.png")[1] == "#ff0000 100.0%\n"


@pytest.mark.parametrize("command", [[], ["palette"], ["compare"]])
@pytest.mark.parametrize("stdin", [None, SimpleNamespace(isatty=lambda: True)], ids=["closed", "terminal"])
def test_no_command_waits_for_an_image_that_is_not_piped_in(cli, monkeypatch, command, stdin):
    monkeypatch.setattr("sys.stdin", stdin)
    advice = " ".join(["quantize", *command, "- < photo.png"])
    assert cli(*command, "-") == (1, "", f"error: standard input: no image is piped in; try '{advice}'\n")
