"""Picks the command, and turns every expected failure into one line and an exit code."""

import importlib
from collections.abc import Sequence
from typing import Any

import typer

from quantize.cli import terminal
from quantize.errors import OptionError, QuantizeError

# Each has a module of the same name, with a function `command`. Any other first word is an image.
COMMANDS = ("batch", "compare", "palette", "methods")
_CONTEXT: dict[str, Any] = {"help_option_names": ["-h", "--help"]}


class _AsTyped:
    def coerce(self, value: object, *_: object, **__: object) -> object:
        return value


def run(args: Sequence[str]) -> int:
    """Run a command line and return its exit code: 0 done, 1 a file failed, 2 wrong usage."""
    name, args = (args[0], args[1:]) if args and args[0] in COMMANDS else ("", args)
    module = importlib.import_module(f"quantize.cli.{name or 'convert'}")
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(epilog=module.EXAMPLES, context_settings=_CONTEXT)(module.command)
    program = f"quantize {name}".strip()
    command = typer.main.get_command(app)
    for parameter in command.get_params(typer.Context(command, **_CONTEXT)):
        # Recent typer asks this method how to convert a value, and loads pydantic to answer: a quarter
        # of a small job. We take only strings and switches, and check them ourselves.
        vars(parameter)["get_runtime_param"] = _AsTyped
    try:
        code = command.main(list(args), program, standalone_mode=False)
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
        message, advice = error.format_message().rstrip("."), f"see '{program} --help'"
        if not name and "extra argument" in message:
            advice = f"give one image, or a command: {', '.join(COMMANDS)}"
        terminal.error(f"{message}; {advice}")
        return 2
    return int(code or 0)
