import csv
import json

import pytest

from quantize import OptionError, OutputError, quantize_folder
from tests.batch.folders import contents, fill
from tests.systems import needs_links


def test_csv_has_a_row_per_file_and_names_stay_text(src, dst, monkeypatch):
    (fill(src, "=1+1.png") / "bad.png").touch()
    monkeypatch.chdir(src)
    report = quantize_folder(".", dst, 4, report=dst / "report.CSV")
    good, bad = csv.DictReader((dst / "report.CSV").read_text().splitlines())
    assert (good["input"], good["colors"], float(good["rmse"])) == ("'=1+1.png", "4", report.mean_rmse)
    assert (bad["status"], bad["rmse"]) == ("failed", "")
    assert "the file is empty" in bad["reason"]


def test_json_is_versioned_and_a_rerun_keeps_the_figures(src, dst, tmp_path):
    path, reports = tmp_path / "report.json", []
    fill(src, "a.png")
    for _ in range(2):
        quantize_folder(src, dst, 4, report=path)
        reports.append(json.loads(path.read_text()))
    first, second = reports
    assert (first["format"], first["version"], first["converted"]) == ("quantize-batch-report", 1, 1)
    assert second["files"] == [{**first["files"][0], "status": "skipped", "reason": "up to date"}]


@pytest.mark.parametrize("name", ["report.csv", "report.json"])
def test_a_report_replaces_only_a_report(src, dst, tmp_path, name):
    (path := tmp_path / name).write_text("mine")
    with pytest.raises(OutputError, match="already exists"):
        quantize_folder(fill(src, "a.png"), dst, report=path)
    assert (path.read_text(), contents(dst)) == ("mine", {})
    quantize_folder(src, dst, report=path, force=True)
    quantize_folder(src, dst, report=path)
    assert "up to date" in path.read_text()


@needs_links
def test_a_report_cannot_land_on_a_source(src, dst, tmp_path):
    source = fill(src, "a.png") / "a.png"
    (tmp_path / "link.csv").symlink_to(source)
    for path in (source, tmp_path / "link.csv"):
        with pytest.raises(OptionError, match=r"^report: "):
            quantize_folder(src, dst, report=path, force=True)


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize("name", ["out/dst/report.csv", "out/dst/logs/report.csv", "out/report.csv"])
def test_a_report_may_lie_in_a_dst_that_is_yet_to_be_made(src, tmp_path, name, dry_run):
    quantize_folder(fill(src, "a.png"), tmp_path / "out/dst", report=tmp_path / name, dry_run=dry_run)
    [row] = csv.DictReader((tmp_path / name).read_text().splitlines())
    assert row["status"] == ("planned" if dry_run else "converted")
    assert (tmp_path / "out/dst/a.png").exists() != dry_run


def test_a_report_in_another_missing_folder_is_refused_before_dst_is_made(src, dst, tmp_path):
    with pytest.raises(OutputError, match="the folder does not exist"):
        quantize_folder(fill(src, "a.png"), dst, report=tmp_path / "typo/report.csv")
    assert list(tmp_path.iterdir()) == [src]
