"""Checked access to the tables of a TOML or JSON document."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from motemap.data.cells import shown
from motemap.errors import InputError


class Section:
    """One table. Keys may be in any letter case, and errors name the key's line."""

    def __init__(self, values: object, path: Path | None, text: str = "", name: str = "") -> None:
        self._path, self._text, self._name = path, text, name
        if not isinstance(values, dict):
            raise self.error("", "must be a table of settings")
        self._values = {key.lower(): value for key, value in values.items()}
        if len(self._values) < len(values):
            raise self.error("", "has one setting twice, in different letter case")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, key: str, cause: str) -> InputError:
        place = 0
        for word in filter(None, [*self._name.split("."), key]):
            pattern = rf"(?im)^[ \t]*\[?(?:\w+\.)?{re.escape(word)}[ \t]*[=\]]"
            if found := re.compile(pattern).search(self._text, place):
                place = found.end()
        line = self._text.count("\n", 0, place) + 1 if place else None
        name = ".".join(filter(None, [self._name, key]))
        return InputError(f"{shown(name) if name else 'the file'} {cause}", self._path, line)

    def allow(self, *keys: str) -> None:
        for key in sorted(self._values.keys() - set(keys)):
            raise self.error(key, f"is not a setting; the settings here are {', '.join(keys)}")

    def check_format(self, newest: int) -> None:
        if self.integer("format", 1, 10**6, 1) > newest:
            raise self.error("format", f"is newer than {newest}; upgrade Motemap to read this file")

    def value(self, key: str, default: object = None) -> Any:
        value = self._values.get(key, default)
        if value is None:
            raise self.error(key, "is missing")
        return value

    def section(self, key: str) -> Section:
        name = f"{self._name}.{key}".lstrip(".")
        return Section(self.value(key, {}), self._path, self._text, name)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self.value(key, default)
        if not is_number(value, low, high):
            raise self.error(key, f"must be a number from {low:g} to {high:g}")
        return float(value)

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        value = self.value(key, default)
        if not is_number(value, low, high) or value != int(value):
            raise self.error(key, f"must be a whole number from {low:,} to {high:,}")
        return int(value)

    def vector(self, key: str, low: float, high: float) -> tuple[float, ...]:
        value = self.value(key)
        if not is_vector(value, low, high):
            raise self.error(key, f"must be a list of 2 or 3 numbers from {low:g} to {high:g}")
        return tuple(map(float, value))


def is_number(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low <= value <= high


def is_vector(value: Any, low: float, high: float) -> bool:
    is_list = isinstance(value, list) and len(value) in (2, 3)
    return is_list and all(is_number(item, low, high) for item in value)
