"""Tells whether something was made with the options that are asked for now, by this release or another."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple, Protocol

from quantize.batch.fingerprint import digest_of_values
from quantize.options import Colour, Settings

_NO_EFFECT_ON_BYTES = ("threads", "max_pixels", "palette_names")
_DEFAULTS = {field.name: field.default for field in fields(Settings)}

# Release 1.0 recorded only what a request came to, so its tuning is kept here. Never update it.
_PHOTO_OF_1_0 = {
    "space": "perceptual",
    "weighting": "visibility",
    "dither": "floyd-steinberg",
    "dither_strength": 0.75,
    "compression": 9,
}
_PRESETS_OF_1_0 = {"photo": _PHOTO_OF_1_0, "web": {**_PHOTO_OF_1_0, "compression": 10, "lossy": 0.5}}
_COMPRESSION_OF_1_0 = {"fast": 1, "normal": 6, "best": 12}


class Recorded(Protocol):
    @property
    def options(self) -> str | None: ...

    @property
    def request(self) -> str | None: ...


class Request(NamedTuple):
    """Three digests of one set of options."""

    asked: str  # the user's own words, which outlast a retuned preset
    settled: str  # what they come to, which other words may come to as well
    settled_by_1_0: str

    def made(self, item: Recorded) -> bool:
        """Return whether `item` answers this request."""
        if item.request is None:
            return item.options == self.settled_by_1_0
        return item.request == self.asked or item.options == self.settled


def request_of(
    options: Mapping[str, Any], settings: Settings, shared_palette: tuple[Colour, ...] | None = None
) -> Request:
    """Return the request of the user's `options`, which came to `settings`."""
    asked = {
        name: getattr(settings, name)
        for name, value in options.items()
        if value is not None and name not in _NO_EFFECT_ON_BYTES
    }
    shared = {"palette": shared_palette, "keep": ()} if shared_palette else {}
    return Request(
        digest_of_values(asked | shared),
        _digest_of_settled(vars(settings) | shared),
        _digest_of_settled(_as_1_0_settled(asked) | {"format": settings.format} | shared),
    )


def _digest_of_settled(values: Mapping[str, Any]) -> str:
    """Leave out what is at its default, so that a new option does not make every output stale."""
    return digest_of_values(
        {
            name: value
            for name, value in values.items()
            if name not in (*_NO_EFFECT_ON_BYTES, "preset", "given") and value != _DEFAULTS[name]
        }
    )


def _as_1_0_settled(asked: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if preset := asked.get("preset"):
        if preset not in _PRESETS_OF_1_0:
            return {"method": None}  # as nothing that 1.0 made
        values |= _PRESETS_OF_1_0[preset]
    if "effort" in asked:
        values["compression"] = _COMPRESSION_OF_1_0.get(asked["effort"])
    if "palette" in asked:
        values["dither_strength"] = 1.0
    if asked.get("dither") in ("bayer", "blue-noise"):
        values["lossy"] = 0.0
    return values | asked
