"""All that we use of typer beyond its documented interface. Each use does without if typer has changed."""

import contextlib
from collections.abc import Sequence
from typing import Any

import typer


class _AsTyped:
    def coerce(self, value: object, *_: object, **__: object) -> object:
        # The parser collects arguments in a tuple, and commands declare a list.
        return list(value) if isinstance(value, tuple) else value


def invoke(app: typer.Typer, args: Sequence[str], program: str, context: dict[str, Any]) -> Any:
    """Run the app's command and return its exit code. Usage errors are raised."""
    try:
        command = typer.main.get_command(app)
        main = command.main
        for parameter in command.get_params(typer.Context(command, **context)):
            # Recent typer asks this method how to convert a value, and loads pydantic to answer: a quarter
            # of a small job. We take only strings and switches, and check them ourselves.
            vars(parameter)["get_runtime_param"] = _AsTyped
    except (AttributeError, TypeError):
        main = app
    return main(args=list(args), prog_name=program, standalone_mode=False)


def usage_message(error: Exception) -> str | None:
    """Return what a usage error says. These have no public class that every version shares."""
    with contextlib.suppress(AttributeError):
        return str(error.format_message())  # type: ignore[attr-defined]
    return str(error) if getattr(error, "exit_code", None) == 2 else None
