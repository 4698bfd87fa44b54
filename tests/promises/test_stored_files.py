"""What a release stored opens, whole, in every later one."""

import json
from pathlib import Path

import pytest

import quantize
from quantize.cli.app import run
from tests.promises.record import BATCHES, JSON_JOBS, key_paths


def images_under(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.*") if not path.name.startswith(".")}


def test_a_json_palette_opens_whole(release):
    stored = json.loads(Path("palette.json").read_text())
    assert quantize.read_palette("palette.json").hex == [entry["hex"] for entry in stored["colors"]]


@pytest.mark.parametrize("name", BATCHES)
def test_a_batch_resumes_with_nothing_redone(release, name, capsys):
    flags, before = json.loads(Path("batches.json").read_text())[name], images_under("batches")
    for _ in range(2):  # The first run rewrites the record, since the copy has new times.
        assert run(["batch", "sources", f"batches/{name}", *flags, "--json"]) == 0
        report = json.loads(capsys.readouterr().out)
        assert (report["converted"], report["skipped"]) == (0, 2)
    assert images_under("batches") == before


@pytest.mark.parametrize("change", [["--preset", "web"], ["--dither-strength", "0.3"], ["-k", "9"]])
def test_a_batch_is_still_redone_when_an_option_changes(release, change, capsys):
    assert run(["batch", "sources", "batches/photo", *BATCHES["photo"], *change, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["converted"] == 2


def test_an_old_batch_report_is_replaced_by_one_with_all_that_it_said(release):
    old_csv, old_json = (
        Path("batch-report.csv").read_text(),
        json.loads(Path("batch-report.json").read_text()),
    )
    for name in ("batch-report.csv", "batch-report.json"):
        assert run(["batch", "sources", "batches/plain", *BATCHES["plain"], "--report", name]) == 0
    new_csv, new_json = (
        Path("batch-report.csv").read_text(),
        json.loads(Path("batch-report.json").read_text()),
    )
    for old, new in zip(old_csv.splitlines(), new_csv.replace("\\", "/").splitlines(), strict=True):
        assert new.startswith(old)
    assert (new_json["format"], new_json["version"]) == (old_json["format"], old_json["version"])
    assert key_paths(old_json) <= key_paths(new_json)


def test_comparisons_keep_their_layout(release):
    assert run([*JSON_JOBS["compare"], "-o", "new.csv", "-o", "new.json"]) == 0
    assert Path("new.csv").read_text().startswith(Path("comparison.csv").read_text().splitlines()[0])
    old, new = (json.loads(Path(name).read_text()) for name in ("comparison.json", "new.json"))
    assert old["format_version"] == new["format_version"]
    assert key_paths(old) <= key_paths(new)
