"""Picks the command, and turns every expected failure into one line and an exit code."""

import importlib
from collections.abc import Sequence

import typer

from quantize.cli import terminal
from quantize.errors import OptionError, QuantizeError

# Each has a module of the same name, with a function `command`. Any other first word is an image.
COMMANDS = ("batch", "compare", "palette", "methods")


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit code: 0 done, 1 a file failed, 2 wrong usage."""
    name, args = (args[0], args[1:]) if args and args[0] in COMMANDS else ("", args)
    module = importlib.import_module(f"quantize.cli.{name or 'convert'}")
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(epilog=module.EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})(
        module.command
    )
    program = f"quantize {name}".strip()
    try:
        code = typer.main.get_command(app).main(list(args), program, standalone_mode=False)
    except QuantizeError as error:
        terminal.error(str(error))
        return 2 if isinstance(error, OptionError) else 1
    except MemoryError:
        terminal.error("there is not enough memory for this image")
        return 1
    except Exception as error:
        # typer's usage errors have no public class that every version shares.
        if not hasattr(error, "format_message"):
            raise
        terminal.error(f"{error.format_message().rstrip('.')}; see '{program} --help'")
        return 2
    return int(code or 0)
