"""`--help`: the options under headings, the everyday ones first."""

from typing import Any

from typer.core import TyperCommand

_EVERYDAY = "Everyday options"
# By the parameters' names. Whatever is not listed is an everyday option.
_HEADINGS = {
    "Choosing the palette": "method param space weighting importance keep bits order max_rmse seed",
    "Dithering": "dither dither_strength lossy",
    "Animations and clips": "fps start duration frame",
    "Files": "format compression background keep_metadata strip skip_if_larger max_pixels",
    "Running": "jobs threads scheduler as_json quiet version help",
}
_FIRST = ("colors", "quality", "preset", "output")
_FEWEST_UNDER_HEADINGS = 8


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(str(each.metavar) for each in self._of_kind("argument", ctx)), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {
            "Arguments": [
                (each.metavar.strip("[]"), each.help or "") for each in self._of_kind("argument", ctx)
            ]
        }
        options = {each.name: each.get_help_record(ctx) for each in self._of_kind("option", ctx)}
        if len(options) < _FEWEST_UNDER_HEADINGS:
            sections["Options"] = list(options.values())
        else:
            later = {heading: _taken(options, names.split()) for heading, names in _HEADINGS.items()}
            sections |= {_EVERYDAY: [*_taken(options, _FIRST), *options.values()], **later}
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def _of_kind(self, kind: str, ctx: Any) -> list[Any]:
        return [each for each in self.get_params(ctx) if each.param_type_name == kind]


def _taken(options: dict[str, Any], names: list[str] | tuple[str, ...]) -> list[Any]:
    return [options.pop(name) for name in names if name in options]
