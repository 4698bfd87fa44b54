"""A program written against a release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

import quantize
from quantize.cli.app import run
from tests.promises.record import JSON_JOBS, flags_in, key_paths, parameters_of

# Every keyword of 1.0, with each value that it named, its default first.
OPTIONS_OF_1_0 = {
    "method": ["kmeans-swap", "fcdc+kmeans"],
    "param": [{}],
    "effort": ["normal", "fast", "best"],
    "preset": [None, "photo", "web"],
    "space": ["rgb", "oklab", "lab", "whitened", "perceptual"],
    "weighting": ["pixels", "visibility"],
    "dither": ["none", "floyd-steinberg", "atkinson", "bayer", "blue-noise"],
    "dither_strength": [None, 0],
    "lossy": [0, 1],
    "palette": [None, "#000,#fff"],
    "keep": [[], ["red", (0, 0, 255)]],
    "order": ["luminance", "popularity"],
    "max_rmse": [None, 30],
    "max_size": [None, 5000, "5KB"],
    "format": ["png", "apng", "gif", "webp", "bmp", "tiff", "tif"],
    "compression": [6, 1, 12],
    "background": [None, "white"],
    "strip": [False, True],
    "frame": [None, 0],
    "max_pixels": [500_000_000],
    "seed": [0, 1],
    "threads": [None, 1],
}


def assert_takes_every_old_call(function, before):
    now = parameters_of(function)
    positional = [each for each in before if each[1].startswith("POSITIONAL")]
    for old, new in zip(positional, now[: len(positional)], strict=True):
        assert new == old or (old[2] is None and new[:2] == old[:2])  # What was required may gain a default.
    assert [each for each in before if each[1] == "KEYWORD_ONLY" and each not in now] == []
    required = {name for name, kind, default in now if default is None and not kind.startswith("VAR")}
    assert required <= {name for name, _, _ in before}


def test_functions_take_the_same_arguments(release):
    for name, before in release["functions"].items():
        assert name in quantize.__all__
        assert_takes_every_old_call(getattr(quantize, name), before)


def test_classes_keep_their_members_and_bases(release):
    for name, members in release["members"].items():
        kind = getattr(quantize, name)
        assert name in quantize.__all__
        assert set(release["bases"][name]) <= {base.__name__ for base in kind.__mro__}
        assert set(members) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
        for member, before in members.items():
            if before:
                assert_takes_every_old_call(getattr(kind, member), before)


def test_attributes_that_only_instances_have(release):
    comparison = quantize.compare("sources/ramp.png", "pddp", colors=4)
    assert (comparison.rows[0]["k"], comparison.warnings) == (4, ())
    row = quantize.quantize_folder("sources", "out", 4).files[0]
    columns = Path("batch-report.csv").read_text().splitlines()[0].split(",")
    assert set(columns) <= set(dir(row))
    with pytest.raises(quantize.TargetError) as caught:
        quantize.quantize("sources/ramp.png", 2, max_rmse=0)
    assert caught.value.closest > 0


@pytest.mark.parametrize("name", OPTIONS_OF_1_0)
def test_options_keep_their_values_and_defaults(release, name):
    first, *_ = (quantize.quantize("sources/ramp.png", 16, **{name: each}) for each in OPTIONS_OF_1_0[name])
    assert first.to_bytes() == quantize.quantize("sources/ramp.png", 16).to_bytes()


def test_commands_keep_their_flags(release, capsys):
    for name, before in release["flags"].items():
        assert run([*name.split(), "--help"]) == 0
        assert before.items() <= flags_in(capsys.readouterr().out).items()


@pytest.mark.parametrize("job", JSON_JOBS)
def test_json_keeps_its_keys(release, job, capsys):
    assert run([*JSON_JOBS[job], "--json"]) == 0
    assert set(release["keys"][job]) <= key_paths(json.loads(capsys.readouterr().out))


def test_methods_keep_their_parameters_and_defaults(release, capsys):
    run(["methods", "--json"])
    now = {row["name"]: row["parameters"] for row in json.loads(capsys.readouterr().out)}
    for name, before in release["methods"].items():
        assert before.items() <= now[name].items()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("sources/ramp.png", 0),
        ("sources/ramp.png --format bmp --skip-if-larger", 0),
        ("--version", 0),
        ("missing.png", 1),
        ("surface.json", 1),
        ("sources/ramp.png -o sources/inner/veil.png", 1),
        ("sources/ramp.png -k 2 --max-rmse 0", 1),
        ("sources/ramp.png --max-size 10", 1),
        ("batch missing out", 1),
        ("palette missing.png", 1),
        ("compare missing.png", 1),
        ("sources/ramp.png -k 257", 2),
        ("sources/ramp.png -o out.jpg", 2),
        ("sources/ramp.png --no-such-flag", 2),
        ("batch sources sources", 2),
        ("methods no-such-method", 2),
        ("", 2),
    ],
)
def test_exit_codes(release, line, code):
    assert run(line.split()) == code


def test_the_default_name_and_number_of_colours(release):
    run(["sources/ramp.png"])
    assert np.shape(quantize.read_palette("sources/ramp-256.png")) == (256, 3)
