"""The options that the command line and the library share, checked once and completed from a preset."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

from quantize.checks import byte_count, choice, number, whole_number
from quantize.errors import OptionError, unknown_choice
from quantize.io.formats import format_named
from quantize.jit.threads import usable_cores
from quantize.palette.registry import DEFAULT_METHOD, EFFORTS, Value, method_named
from quantize.render.dither.style import DITHERS, ORDERED_DITHERS

Colour = tuple[int, ...]  # as in picture.py, which imports numpy

SPACES = ("rgb", "oklab", "lab", "whitened", "perceptual")
WEIGHTINGS = ("pixels", "visibility")
ORDERS = ("luminance", "popularity")

_FOR_THE_EYE = {
    "space": "perceptual",
    "weighting": "visibility",
    "dither": "floyd-steinberg",
    "dither_strength": 0.75,
    "order": "luminance",
}
PRESETS: dict[str, dict[str, Any]] = {
    "photo": {**_FOR_THE_EYE, "compression": 9},
    "web": {**_FOR_THE_EYE, "compression": 10, "lossy": 0.5},
}
# libdeflate's level for each effort.
_COMPRESSION = {"fast": 1, "normal": 6, "best": 12}


class OptionsBesidesPalette(TypedDict, total=False):
    method: str | None
    param: Mapping[str, object] | None
    effort: str | None
    preset: str | None
    space: str | None
    weighting: str | None
    dither: str | None
    dither_strength: float | None
    lossy: float | None
    keep: object
    order: str | None
    max_rmse: float | None
    max_size: int | str | None
    format: str | None
    compression: int | None
    background: object
    strip: bool | None
    frame: int | None
    max_pixels: int | None
    seed: int | None
    threads: int | None


class Options(OptionsBesidesPalette, total=False):
    """The keyword options, named as the flags are. None leaves one to the preset or the default."""

    palette: object


@dataclass(frozen=True)
class Settings:
    """Checked and complete options, as plain values. Equal settings give equal bytes."""

    colors: int | Literal["auto"] = 256
    method: str = DEFAULT_METHOD
    param: tuple[tuple[str, Value], ...] = ()
    effort: str = "normal"
    space: str = "rgb"
    weighting: str = "pixels"
    dither: str = "none"
    dither_strength: float = 1.0
    lossy: float = 0.0
    palette: tuple[Colour, ...] | None = None
    keep: tuple[Colour, ...] = ()
    order: str = "luminance"
    max_rmse: float | None = None
    max_size: int | None = None
    format: str | None = None
    compression: int = _COMPRESSION["normal"]
    background: Colour | None = None
    strip: bool = False
    frame: int | None = None
    max_pixels: int = 500_000_000
    seed: int = 0
    threads: int = field(default_factory=usable_cores, compare=False)
    # How the values above came about.
    preset: str | None = None
    given: frozenset[str] = frozenset()  # the fields that the user's own options set


def settle(colors: object, options: Mapping[str, Any]) -> Settings:
    """Check the options, or raise OptionError. An explicit option overrides its part of a preset."""
    for name in options.keys() - Options.__annotations__.keys():
        raise unknown_choice("option", name, Options.__annotations__)
    given = {name: value for name, value in {**options, "colors": colors}.items() if value is not None}
    preset = choice("--preset", given.pop("preset"), PRESETS) if "preset" in given else None
    method = method_named(given.get("method", DEFAULT_METHOD))
    param = given.pop("param", {})
    if not isinstance(param, Mapping):
        raise OptionError(f"param: {param!r} is not a mapping such as {{'eta': 0.1}}")
    checked = {name: _CHECKS[name](f"--{name.replace('_', '-')}", value) for name, value in given.items()}
    if "effort" in checked:
        checked.setdefault("compression", _COMPRESSION[checked["effort"]])
    if "palette" in checked and preset:
        # A preset dithers lightly because its own palette is close to the picture. A given one is not.
        checked.setdefault("dither_strength", 1.0)
    if checked.get("dither") in ORDERED_DITHERS and checked.setdefault("lossy", 0.0):
        raise OptionError(f"--lossy: it would break up the pattern of --dither {checked['dither']}")
    values = {**(PRESETS[preset] if preset else {}), **checked}
    parameters = tuple(sorted(method.check(param).items()))
    settings = Settings(**values, param=parameters, preset=preset, given=frozenset(checked))
    _check_together(settings, checked)
    return settings


def _check_together(settings: Settings, given: Mapping[str, Any]) -> None:
    if settings.palette is not None:
        if settings.colors == "auto" or settings.colors < len(settings.palette):
            raise OptionError(
                f"-k {settings.colors}: --palette has {len(settings.palette)} colours; give one or the other"
            )
        for name in ("keep", "method", "order"):
            if given.get(name):
                raise OptionError(f"--{name}: --palette already fixes the palette; give one or the other")
    if isinstance(settings.colors, int) and len(settings.keep) > settings.colors:
        raise OptionError(f"--keep: {len(settings.keep)} colours do not fit in -k {settings.colors}")
    if settings.colors == "auto" and (settings.max_rmse is not None or settings.max_size is not None):
        raise OptionError("-k auto: --max-rmse and --max-size choose the number of colours themselves")
    if settings.dither == "none" and "dither" not in given and given.get("dither_strength"):
        raise OptionError("--dither-strength: it needs a kind of dithering; add --dither floyd-steinberg")


def _colour_count(option: str, value: object) -> int | str:
    return (
        "auto" if isinstance(value, str) and value == "auto" else whole_number(f"-k/{option}", value, 1, 256)
    )


def _palette(option: str, value: object) -> tuple[Colour, ...]:
    from quantize.io.palettes.load import load_palette

    return tuple((*colour, 255)[:4] for colour in load_palette(value).tolist())


def _kept(option: str, value: object) -> tuple[Colour, ...]:
    from quantize.io.colour.notation import parse_colours

    return tuple(dict.fromkeys(map(tuple, parse_colours(value, option=option).tolist())))


def _background(option: str, value: object) -> Colour:
    from quantize.io.colour.notation import parse_colour

    colour = parse_colour(value, option=option)
    if colour[3] < 255:
        raise OptionError(f"{option}: {value!r} is not opaque")
    return colour


_CHECKS: dict[str, Any] = {
    "colors": _colour_count,
    "method": lambda _, value: method_named(value).name,
    "effort": lambda option, value: choice(option, value, EFFORTS),
    "space": lambda option, value: choice(option, value, SPACES),
    "weighting": lambda option, value: choice(option, value, WEIGHTINGS),
    "dither": lambda option, value: choice(option, value, DITHERS),
    "dither_strength": lambda option, value: number(option, value, 0, 1),
    "lossy": lambda option, value: number(option, value, 0, 1),
    "palette": _palette,
    "keep": _kept,
    "order": lambda option, value: choice(option, value, ORDERS),
    "max_rmse": lambda option, value: number(option, value, 0),
    "max_size": byte_count,
    "format": lambda _, value: format_named(str(value)).name,
    "compression": lambda option, value: whole_number(option, value, 1, 12),
    "background": _background,
    "strip": lambda _, value: bool(value),
    "frame": lambda option, value: whole_number(option, value, 0),
    "max_pixels": lambda option, value: whole_number(option, value, 1),
    "seed": lambda option, value: whole_number(option, value, 0),
    "threads": lambda option, value: whole_number(option, value, 1, 1024),
}
