"""`quantize compile`."""

from typing import Annotated

import typer

from quantize.cli import terminal
from quantize.cli.flags import Quiet
from quantize.cli.progress import progress

EXAMPLES = """\b
Examples:
  quantize compile              for processors with the same instructions as this one
  quantize compile --portable   for every processor of this architecture, as in a Dockerfile
"""


def command(
    portable: Annotated[
        bool, typer.Option("--portable", help="Serve every processor of this architecture.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Compile every inner loop now, so that no later command has to."""
    from quantize.cli.rehearsal import jobs
    from quantize.jit.cache import refused_folder
    from quantize.jit.stock import Stock

    if refused := refused_folder():
        terminal.warn(f"NUMBA_CACHE_DIR: others can write to {refused}, so it is not used")
    stock = Stock(portable=portable)
    with progress("compiling", quiet=quiet) as update:
        stock.fill(jobs(), update)
    if not quiet:
        news = (
            f"{stock.compiled} compiled into {stock.folder}" if stock.compiled else "none had to be compiled"
        )
        terminal.say(f"{len(stock.calls)} kernels are ready; {news}")
