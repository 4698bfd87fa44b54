"""The docs' examples run, their links lead somewhere, and the references are complete."""

import os
import re
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

import quantize
from quantize.cli.app import run
from quantize.palette.registry import METHODS, Method
from tests.pictures import SAMPLES, sample

ROOT = SAMPLES.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def examples(page):
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text("utf-8"))
    # The lines that set up an environment are run by .ci/run and .ci/install.
    return [(language, code) for language, code in blocks if "pip install" not in code]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if not shutil.which("bash") and "sh" in dict(examples(page)):
        pytest.skip("needs bash")
    shutil.copytree(SAMPLES, tmp_path / "sample_images", ignore=shutil.ignore_patterns("*-[0-9]*"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        else:
            done = subprocess.run(["bash", "-e", "-c", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
            assert anchor in {
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            }


def test_nothing_leads_to_the_unrelated_package_of_our_name_on_pypi():
    by_name = re.compile(
        r"""(?:\b(?:pip3?|pipx|uv tool|uv|conda|poetry) +(?:install|add|run)|\buvx)"""
        r"""(?: +-\S+)* +[\\"']*quantize\b(?![/-]| @)"""
        r"|(?<![\w/.])quantize\[[a-z,]+\](?! @)|pypi\.org/project/quantize\b"
    )
    for advice in ("pip install -U quantize", "pipx install 'quantize==1.0'", 'add "quantize[heic]"'):
        assert by_name.search(advice)
    patterns = (
        "*.md",
        "docs/*.md",
        "benchmarks/*.md",
        "benchmarks/*.py",
        "notebooks/*.ipynb",
        "quantize/**/*.py",
    )
    paths = [path for pattern in patterns for path in ROOT.glob(pattern)]
    assert [path.name for path in paths if by_name.search(path.read_text("utf-8"))] == []


def test_the_references_name_everything_public(capsys):
    run(["--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    assert {flag for flag in flags if f"`{flag}" not in text_of("command.md")} == set()
    assert {name for name in quantize.__all__ if f"`{name}" not in text_of("api.md")} == set()


def test_a_method_can_be_added_as_described(monkeypatch):
    [(_, code)] = examples(ROOT / "docs" / "architecture.md")
    module = types.ModuleType("quantize.palette.methods.midpoint")
    exec(code, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(METHODS, "midpoint", Method("midpoint", "Cuts the widest axis in the middle."))
    plain, refined = (quantize.quantize(sample(), 8, method=name) for name in ("midpoint", "midpoint+kmeans"))
    assert len(plain.palette) == 8
    assert refined.rmse < plain.rmse
