"""The notebooks run from top to bottom, and read well as they are stored."""

import re
import shutil
import sys
from ctypes.util import find_library
from pathlib import Path

import matplotlib.font_manager  # noqa: F401  (builds the font cache, which a notebook would announce)
import pytest

if sys.platform == "win32" and not find_library("bcryptprimitives"):
    pytest.skip("Jupyter needs a system library that wine lacks", allow_module_level=True)

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
NAMES = ("1-getting-started", "2-methods-side-by-side", "3-cutting-the-colour-cloud")
MOST_BYTES = 1_500_000


def read(name):
    return nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)


def assert_presentable(notebook):
    assert len(nbformat.writes(notebook).encode()) <= MOST_BYTES
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        assert cell.outputs, cell.source
        for output in cell.outputs:
            assert output.output_type in ("execute_result", "display_data"), output
            text = output.data["text/plain"]
            assert not re.search(r"(?<![\w.])/\w+/|[A-Z]:\\", text)  # an absolute path
            assert "Figure size" not in text or "image/png" in output.data


@pytest.mark.parametrize("name", NAMES)
def test_it_is_stored_with_its_outputs(name):
    assert_presentable(read(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_it_runs_and_leaves_no_files(name, tmp_path):
    shutil.copytree(ROOT / "sample_images", tmp_path / "sample_images")
    (tmp_path / "notebooks").mkdir()
    before = set(tmp_path.rglob("*"))
    executed = NotebookClient(read(name), timeout=600).execute(cwd=tmp_path / "notebooks")
    assert_presentable(executed)
    assert set(tmp_path.rglob("*")) == before
