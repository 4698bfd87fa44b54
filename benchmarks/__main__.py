"""Measure Quantize beside its peers. Needs the `bench` extra.

With one folder it prints RMSE and time. With --large too it measures everything, which takes
about 20 minutes, and --page writes the benchmarks page.
"""

import argparse
import compileall
import platform
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import quantize
from benchmarks import accuracy, assembly, batch, commands, large, look
from benchmarks.meter import undisturbed
from benchmarks.peers import pngquant_path
from quantize.jit.llvm import host_model
from quantize.jit.threads import usable_cores

_PACKAGES = ("numba", "numpy", "pillow", "imagequant", "pngquant-cli", "scikit-learn", "ssimulacra2")
_UNTIMED = ("assembly", "presets")
_TEMPLATE = Path(__file__).with_name("page.md")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of small photos, such as Kodak's")
    parser.add_argument("--large", type=Path, help="a folder of photos of 2 to 24 megapixels")
    parser.add_argument("--only", nargs="+", metavar="TABLE", help="print just these tables, such as presets")
    parser.add_argument("--page", type=Path, help="write the whole page here")
    args = parser.parse_args()
    pngquant_path()
    warnings.simplefilter("ignore", quantize.QuantizeWarning)  # The page says that rpddp stops early.
    compileall.compile_dir(Path(quantize.__file__).parent, quiet=1)  # As an install has it.

    tables: dict[str, Callable[[], str]] = {
        "assembly": lambda: assembly.vector_instructions(args.photos),  # First: it has to see the compiling.
        "peers": lambda: accuracy.beside_peers(args.photos),
        "methods": lambda: accuracy.other_methods(args.photos),
        "kmeans": lambda: accuracy.beside_scikit_learn(args.photos),
        "presets": lambda: look.presets(args.photos),
        "batch": lambda: batch.measure(args.photos),
    }
    if args.large:
        tables["large"] = lambda: large.large_photos(args.large)
        tables["command"] = lambda: commands.whole_command(args.photos, args.large)
        tables["memory"] = lambda: commands.memory(args.large)
    if args.page and (args.only or not args.large):
        parser.error("--page needs every table: give --large, and not --only")
    wanted = args.only or (list(tables) if args.large else ["peers"])
    if unknown := set(wanted) - set(tables):
        parser.error(
            f"--only: no table {min(unknown)!r}; choose from {', '.join(tables)}, or more with --large"
        )

    measured = {}
    for name in filter(wanted.__contains__, tables):
        measured[name] = undisturbed(tables[name]) if name not in _UNTIMED else tables[name]()
        print(measured[name], end="\n\n", flush=True)
    if args.page:
        args.page.write_text(_TEMPLATE.read_text("utf-8").format(machine=_machine(), **measured), "utf-8")


def _machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    system = f"{usable_cores()} cores ({platform.machine()}, {host_model()}), {platform.system()}"
    return f"{system}, Python {platform.python_version()}; {packages}"


if __name__ == "__main__":
    main()
