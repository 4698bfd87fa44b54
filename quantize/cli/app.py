"""Picks the command, and turns every expected failure into one line and an exit code."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from quantize.cli import terminal, typer_internals
from quantize.errors import OptionError, QuantizeError

# Each has a module of the same name, with a function `command`. Any other first word is an image.
COMMANDS = ("batch", "compare", "palette", "methods", "compile")
_CONTEXT: dict[str, Any] = {"help_option_names": ["-h", "--help"]}


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit code: 0 done, 1 a file failed, 2 wrong usage."""
    name, args = (args[0], args[1:]) if _names_a_command(args) else ("", args)
    module = importlib.import_module(f"quantize.cli.{name or 'convert'}")
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(epilog=module.EXAMPLES, context_settings=_CONTEXT)(module.command)
    program = f"quantize {name}".strip()
    try:
        code = typer_internals.invoke(app, args, program, _CONTEXT)
    except QuantizeError as error:
        terminal.error(str(error))
        return 2 if isinstance(error, OptionError) else 1
    except MemoryError:
        terminal.error("there is not enough memory for this image")
        return 1
    except Exception as error:
        if (message := typer_internals.usage_message(error)) is None:
            raise
        message, advice = message.rstrip("."), f"see '{program} --help'"
        if not name and "extra argument" in message:
            advice = f"give one image, or a command: {', '.join(COMMANDS)}"
        terminal.error(f"{message}; {advice}")
        return 2
    return int(code or 0)


def _names_a_command(args: Sequence[str]) -> bool:
    if args and args[0] == "compile" and "--portable" not in args:
        # Release 1.0 had no such command, and converted a file of that name.
        return Path("compile").is_dir() or not Path("compile").exists()
    return bool(args) and args[0] in COMMANDS
