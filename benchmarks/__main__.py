"""Measure Quantize beside its peers. docs/benchmarks.md says what to install.

With one folder it prints RMSE and time. Other tables need other folders, and --page needs them all.
"""

import argparse
import compileall
import platform
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import quantize
from benchmarks import (
    accuracy,
    agreement,
    batch,
    clips,
    commands,
    dithered,
    folders,
    large,
    look,
    recordings,
    workflows,
)
from benchmarks.meter import of_about, undisturbed
from benchmarks.peers import program
from quantize.jit.llvm import host_model
from quantize.jit.threads import usable_cores

_PACKAGES = (
    "numba",
    "numpy",
    "pillow",
    "imagequant",
    "pngquant-cli",
    "pyoxipng",
    "scikit-learn",
)
_UNTIMED = ("look", "effort", "pngquant", "recordings", "agreement")
_TEMPLATE = Path(__file__).with_name("page.md")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of small photos, such as Kodak's")
    parser.add_argument(
        "--others", type=Path, nargs="+", default=[], help="folders of other kinds of picture"
    )
    parser.add_argument(
        "--real", type=Path, nargs="+", default=[], help="folders of PNGs as projects have them"
    )
    parser.add_argument("--large", type=Path, help="a folder of photos, some of 10 and of 24 megapixels")
    parser.add_argument("--clips", type=Path, help="a folder of MP4 or AVI files")
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="print just these tables, such as look")
    parser.add_argument("--page", type=Path, help="write the whole page here")
    args = parser.parse_args()
    program("pngquant")
    warnings.simplefilter("ignore", quantize.QuantizeWarning)  # The page says that rpddp stops early.
    compileall.compile_dir(Path(quantize.__file__).parent, quiet=1)  # As an install has it.

    tables = _tables(args.photos, args.others, args.real, args.large, args.clips)
    if args.page and (args.only or not (args.real and args.large and args.clips)):
        parser.error("--page needs every table: give --real, --large and --clips, and not --only")
    on_the_page = [name for name in tables if name != "pngquant"]  # That one is for docs/migrating.md.
    wanted = args.only or (on_the_page if args.large else ["peers"])
    if unknown := set(wanted) - set(tables):
        parser.error(f"--only: no table {min(unknown)!r} for these folders; choose from {', '.join(tables)}")

    measured = {}
    for name in filter(wanted.__contains__, tables):
        measured[name] = undisturbed(tables[name]) if name not in _UNTIMED else tables[name]()
        print(measured[name], end="\n\n", flush=True)
    if args.page:
        args.page.write_text(_TEMPLATE.read_text("utf-8").format(machine=_machine(), **measured), "utf-8")


def _tables(
    photos: Path, others: list[Path], real: list[Path], big: Path | None, videos: Path | None
) -> dict[str, Callable[[], str]]:
    sets = [photos, *others]
    tables: dict[str, Callable[[], str]] = {
        "peers": lambda: accuracy.beside_peers(photos),
        "kmeans": lambda: accuracy.beside_scikit_learn(photos),
        "look": lambda: look.on_every_set(sets),
        "effort": lambda: look.by_effort(photos, 16),
        "pngquant": lambda: look.scores_of_pngquant(sets),
        "recordings": recordings.beside_gifsicle,
        "batch": lambda: batch.measure(photos),
    }
    if real:
        tables["folders"] = lambda: folders.beside_pngquant(real)
        tables["agreement"] = lambda: agreement.beside_libjxl(real)
    if big:
        tables["dithered"] = lambda: dithered.beside_peers(sets, of_about(big, 10e6))
        tables["large"] = lambda: large.large_photos(big)
        tables["command"] = lambda: commands.whole_command(photos, big)
        tables["memory"] = lambda: commands.memory(big)
        tables["jobs"] = lambda: workflows.everyday_jobs(photos, big)
    if videos:
        tables["clips"] = lambda: clips.beside_gifski(videos, sets[:3])
    return tables


def _machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    system = f"{usable_cores()} cores ({platform.machine()}, {host_model()}), {platform.system()}"
    return f"{system}, Python {platform.python_version()}; {packages}"


if __name__ == "__main__":
    main()
