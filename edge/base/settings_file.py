"""Reads a versioned TOML file, and says exactly what is wrong with it."""

import difflib
import json
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.text import is_guess, is_plain, read_small

_MAX_BYTES = 1_000_000
REQUIRED: Any = object()


class Section:
    """One table. Each key is taken once, and `finish` refuses any that nobody took."""

    def __init__(self, file: Path, values: dict[str, Any], prefix: str = "") -> None:
        self.file, self._values, self._prefix = file, values, prefix
        self._known: list[str] = []
        self._children: list[Section] = []

    def fail(self, key: str, problem: str) -> NoReturn:
        raise HiflocError(f"{self.file}: {self._prefix}{key} {problem}")

    def raw(self, key: str) -> Any:
        self._known.append(key)
        return self._values.get(key)

    def _take(
        self,
        key: str,
        default: Any,
        kinds: tuple[type, ...],
        wanted: str,
        is_valid: Any = None,
        is_secret: bool = False,
    ) -> Any:
        value = self.raw(key)
        if value is None:
            if default is not REQUIRED:
                return default
            near = difflib.get_close_matches(key, set(self._values) - set(self._known), 1)
            self.fail(
                key,
                f"is missing; set it to {wanted}"
                + "".join(f" (is {typo} a slip for it?)" for typo in near),
            )
        if type(value) not in kinds or (is_valid and not is_valid(value)):
            shown = (
                "wrong" if is_secret else json.dumps(value, default=str, ensure_ascii=False)[:60]
            )
            self.fail(key, f"is {shown}; set it to {wanted}")
        return value

    def number(self, key: str, low: float, high: float, default: Any = REQUIRED) -> Any:
        return self._take(
            key,
            default,
            (int, float),
            f"a number from {low:g} to {high:g}",
            lambda x: low <= x <= high,
        )

    def integer(self, key: str, low: int, high: int, default: Any = REQUIRED) -> Any:
        return self._take(
            key, default, (int,), f"a whole number from {low} to {high}", lambda x: low <= x <= high
        )

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._take(key, default, (bool,), "true or false"))

    def text(self, key: str, default: Any = REQUIRED, is_secret: bool = False) -> Any:
        wanted = "text in quotes, of 1 to 1000 printable characters"
        return self._take(
            key,
            default,
            (str,),
            wanted,
            lambda x: 0 < len(x) <= 1000 and all(map(is_plain, x)),
            is_secret,
        )

    def texts(self, key: str) -> tuple[str, ...] | None:
        wanted = 'a list of names in quotes, as in ["250", "66"]'
        names = self._take(
            key, None, (list,), wanted, lambda x: x and all(type(t) is str for t in x)
        )
        return None if names is None else tuple(names)

    def choice(self, key: str, choices: Sequence[str], default: Any = REQUIRED) -> Any:
        return self._take(
            key, default, (str,), " or ".join(f'"{c}"' for c in choices), choices.__contains__
        )

    def path(self, key: str, default: Any = REQUIRED) -> Any:
        """A relative one counts from the file's own folder."""
        text = self.text(key, default)
        return None if text is None else self.file.parent / text

    def section(self, key: str, default: Any = REQUIRED) -> Any:
        values = self._take(key, default, (dict,), f"a table, headed [{self._prefix}{key}]")
        return None if values is None else self._child(values, f"{self._prefix}{key}.")

    def sections(self, key: str) -> list["Section"]:
        tables = self._take(
            key,
            [],
            (list,),
            f"tables, each headed [[{key}]]",
            lambda x: all(type(t) is dict for t in x),
        )
        return [self._child(values, f"{key}[{k}].") for k, values in enumerate(tables, 1)]

    def _child(self, values: dict[str, Any], prefix: str) -> "Section":
        self._children.append(Section(self.file, values, prefix))
        return self._children[-1]

    def rest(self) -> dict[str, Any]:
        """The keys not yet taken, for a table that may hold any."""
        return {key: self.raw(key) for key in list(self._values) if key not in self._known}

    def finish(self) -> None:
        for key in self._values:
            if key not in self._known:
                near = difflib.get_close_matches(key, self._known, 1)
                known = ", ".join(dict.fromkeys(self._known))
                hint = f"did you mean {near[0]}?" if near else f"use {known}"
                self.fail(key, f"is not a setting here; {hint}")
        for child in self._children:
            child.finish()


def read_settings(path: Path, newest_version: int) -> Section:
    text, encoding = read_small(path, _MAX_BYTES, HiflocError)
    try:
        values = tomllib.loads(text.rstrip("\x1a"))
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise HiflocError(f"{path}: is not valid TOML: {error}; mend it there") from None
    if is_guess(encoding) and not json.dumps(values, default=str, ensure_ascii=False).isascii():
        raise HiflocError(f"{path}: its text is in an unknown code page; save it as UTF-8")
    root = Section(path, values)
    version = root.raw("version")
    if type(version) is int and version > newest_version:
        root.fail(
            "version", f"is {version}, and this hifloc reads up to {newest_version}; upgrade hifloc"
        )
    root.integer("version", 1, newest_version)
    return root
