"""What every stored result says about itself: its format's version, names, units and settings."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from mres._results.spectrum import Spectrum

FORMAT_VERSION = 1
TEXT_FIELDS = ("name", "axis", "unit", "value_unit")

_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_BEFORE_FORMULA = re.compile(r"[,;\s](?=(?:\\\")?[=+\-@])")


def describe(spectrum: Spectrum) -> dict[str, Any]:
    """Return all that is stored of a spectrum but its arrays."""
    texts = {name: str(getattr(spectrum, name)) for name in TEXT_FIELDS}
    return {"format_version": FORMAT_VERSION, **texts, "settings": spectrum.settings}


def described(header: Any) -> dict[str, Any]:
    """Return the keywords of `Spectrum` that a stored header holds: the inverse of `describe`."""
    if not isinstance(header, Mapping) or "format_version" not in header:
        raise ValueError("it has no format version, so mres did not write it")
    check_version(header["format_version"], FORMAT_VERSION)
    kinds = dict.fromkeys(TEXT_FIELDS, str) | {"settings": dict}
    for name, kind in kinds.items():
        if not isinstance(header.get(name), kind):
            raise ValueError(f"its {name} is missing or damaged")
    return {name: header[name] for name in kinds}


class NewerFormatError(ValueError):
    """A file is sound, but a later release wrote it."""


def check_version(found: Any, known: int) -> None:
    """Refuse a format version that this release cannot read."""
    if not isinstance(found, int | np.integer) or found < 1:
        raise ValueError(f"its format version is {found!r}, not a whole number")
    if found > known:
        raise NewerFormatError(
            f"it has format version {found}, but this release reads up to version {known}"
        )


def to_json(value: Any) -> str:
    """Return one line of JSON, in which a spreadsheet finds no cell that starts a formula."""
    text = json.dumps(_plain(value), ensure_ascii=False)
    text = _STRING.sub(lambda string: _BEFORE_FORMULA.sub(_escape, string[0]), text)
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in text)


def from_json(text: str) -> Any:
    """Return what `to_json` was given, with lists for its arrays and tuples."""
    try:
        return json.loads(text, object_hook=_restore)
    except (ValueError, TypeError, OverflowError, RecursionError):
        raise ValueError(f"{text[:40]!r} is not valid JSON") from None


def _escape(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return {"__complex__": [value.real, value.imag]}
    return value if isinstance(value, str | int | float | None) else str(value)


def _restore(entries: dict[str, Any]) -> Any:
    return complex(*entries["__complex__"]) if list(entries) == ["__complex__"] else entries
