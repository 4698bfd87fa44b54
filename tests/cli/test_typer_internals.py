from typing import Annotated

import pytest
import typer

from quantize.cli import typer_internals
from quantize.cli.app import run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", (None, None, None, None)),
        ("-", (["-"], None, None, None)),
        ("a b --keep c --colors 8 --strip", (["a", "b"], ["c"], "8", True)),
        ("--keep c --keep c", (None, ["c", "c"], None, None)),
    ],
)
def test_a_command_gets_the_types_that_it_declares(line, expected):
    app = typer.Typer()

    @app.command()
    def command(
        images: Annotated[list[str] | None, typer.Argument()] = None,
        keep: Annotated[list[str] | None, typer.Option()] = None,
        colors: Annotated[str | None, typer.Option()] = None,
        strip: Annotated[bool | None, typer.Option("--strip")] = None,
    ):
        return images, keep, colors, strip

    assert typer_internals.invoke(app, line.split(), "quantize", {}) == expected


def test_commands_do_without_typers_undocumented_names(monkeypatch, capsys):
    pytest.importorskip("pydantic", exc_type=ImportError)  # typer then needs it, and wine 8 cannot load it.
    monkeypatch.setattr(typer_internals, "typer", object())
    assert run(["methods", "wu"]) == 0
    assert run(["methods", "--nonsense"]) == 2
    assert "--nonsense" in capsys.readouterr().err
