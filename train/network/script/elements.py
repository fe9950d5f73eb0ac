"""Defines and edits elements, less any property that writes a file or loads a program."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import opendssdirect

from hifloc.edge.base.errors import FeederError
from hifloc.train.network.script.files import find_file
from hifloc.train.network.script.kinds import DEFINITIONS, UNUSED, WATCHERS
from hifloc.train.network.script.progress import Progress
from hifloc.train.network.script.syntax import Line, Word, named, quoted, words_of

_RUNS_A_PROGRAM = {("generator", "6"), ("pvsystem", "3"), ("storage", "3")}  # by its model
_NEVER_SET = {
    *("debugtrace", "memorymapping", "usermodel", "userdata", "shaftmodel", "shaftdata"),
    *("dynadll", "dynadata", "spectrum", "tyearly", "tdaily", "tduty"),
}
_BAD_PROPERTIES = "properties that OpenDSS cannot take are passed over"
_ACTS_ON_FILES = {"loadshape", "energymeter"}
_NAMES_A_SHAPE = {"yearly", "daily", "duty", "cvrcurve"}
_FILE_IN_ARRAY = re.compile(r"""(?i)(.\s*(?:sng|dbl)?file\s*=\s*)("[^"]*"|'[^']*'|[^\s,)\]}]+)""")
_REDEFINED = 266  # a warning of the engine's, which its Python binding raises


@cache
def _probing_engine() -> Any:
    engine = opendssdirect.NewContext()
    engine.Text.Command("new circuit.probe")
    return engine


@cache
def _properties_of(kind: str) -> tuple[str, ...]:
    """In the engine's own order, from an element made for the purpose."""
    engine = _probing_engine()
    if kind not in map(str.lower, engine.Basic.Classes()):
        return ()
    with suppress(opendssdirect.DSSException):  # a control with nothing to control
        engine.Text.Command(f"new {kind}.probe")
    engine.Circuit.SetActiveClass(kind)
    engine.ActiveClass.First()
    return tuple(name.lower() for name in engine.Element.AllPropertyNames())


def refusal(line: Line, error: Exception) -> FeederError:
    reason = " ".join(str(error).split()).rstrip(".")
    return FeederError(f"{line.where}: OpenDSS cannot compile this: {reason}. Mend that line")


class Elements:
    def __init__(self, engine: Any, note: Callable[[str, str], None], progress: Progress) -> None:
        self._engine, self._note, self._progress = engine, note, progress
        self._unsound: dict[str, dict[str, FeederError]] = {}  # definitions, by kind and name
        # A snapshot uses a load shape only for the size of a load, if it is in actual kilowatts.
        # So shapes, which can be thousands of files, wait here until a load needs one.
        self._waiting: dict[str, list[tuple[str, list[Line], Path]]] = {}
        self._shapes: set[str] = set()

    def apply(self, verb: str, target: str, lines: list[Line], folder: Path) -> None:
        """`verb` is new, edit or batchedit, and `lines` hold only properties."""
        kind, _, name = target.lower().partition(".")
        if kind == "loadshape":
            self._waiting.setdefault(name, []).append((f"{verb} {target}", lines, folder))
        elif kind == "fault":
            self._note("faults that the model defines are left out", target)
        elif kind in WATCHERS or kind in DEFINITIONS:
            self._give_if_possible(verb, target, kind, lines, folder)
        elif kind not in UNUSED:
            self._give(
                f"{verb} {quoted(target)}", kind.replace("circuit", "vsource"), lines, folder
            )

    def _give_if_possible(
        self, verb: str, target: str, kind: str, lines: list[Line], folder: Path
    ) -> None:
        try:
            if self._progress.has_crashed_here:
                raise FeederError(f"{lines[0].where}: OpenDSS crashes on this. Mend that line")
            if kind in self._progress.request.by_word:
                self._give_by_word(f"{verb} {quoted(target)}", kind, lines, folder)
            else:
                self._give(f"{verb} {quoted(target)}", kind, lines, folder)
        except FeederError as error:
            if kind in DEFINITIONS:
                self._unsound.setdefault(kind, {})[target.lower().partition(".")[2]] = error
                what = "unused definitions"
            else:
                what = "meters" if kind in ("energymeter", "sensor") else "protective devices"
                with suppress(opendssdirect.DSSException):
                    self._engine.Text.Command(f"disable {quoted(target)}")
            self._note(
                f"{what} that OpenDSS rejects are passed over", f"{target} ({lines[0].where})"
            )

    def _give_by_word(self, start: str, kind: str, lines: list[Line], folder: Path) -> None:
        """The engine checks an element after each command, and rejects it until it is whole."""
        is_whole, refused = False, None
        for line in lines:
            for name, word in named(line.words, _properties_of(kind)):
                try:
                    if (kind, name) in self._progress.request.bad_words:
                        raise FeederError(f"{line.where}: OpenDSS crashes on this")
                    alone = replace(line, words=[Word(name, word.value)])
                    self._give(start, kind, [alone], folder, name)
                    is_whole = True
                except FeederError as error:
                    refused = error
                    if is_whole or (kind, name) in self._progress.request.bad_words:
                        self._note(_BAD_PROPERTIES, f"{name} ({line.where})")
                start = re.sub("^new", "edit", start)
        if refused and not is_whole:
            raise refused

    def _give(self, start: str, kind: str, lines: list[Line], folder: Path, word: str = "") -> None:
        # All are rewritten first: defining a shape would make it the element that "~" continues.
        texts = [self._rewritten(kind, line, folder) for line in lines]
        for line, text in zip(lines, texts, strict=True):
            self._progress.at(line, kind, word)
            try:
                self._engine.Text.Command(f"{start} {text}")
            except opendssdirect.DSSException as error:
                if error.args[0] != _REDEFINED:
                    raise refusal(line, error) from None
                self._note("elements are defined twice, and the later figures count", line.where)
                self._give(start.replace("new", "edit", 1), kind, [line], folder, word)
            start = "~"

    def _check_definitions(self, kind: str, name: str, word: Word) -> None:
        """One that could not be made blocks the model only once something names it."""
        for own_kind, errors in self._unsound.items():
            if re.fullmatch(DEFINITIONS[own_kind], name) or (name, kind) == ("like", own_kind):
                for each in errors.keys() & {one.plain for one in words_of(word.plain.lower())}:
                    raise errors[each]

    def _rewritten(self, kind: str, line: Line, folder: Path) -> str:
        kept, follows_gap = [], False
        for name, word in named(line.words, _properties_of(kind)):
            if self._is_left_out(kind, name, word):
                follows_gap = True
                continue
            self._check_definitions(kind, name, word)
            value = word.value
            if name == "model" and (kind, word.plain) in _RUNS_A_PROGRAM:
                self._note("user-written models are taken for constant power", line.where)
                value = "1"
            elif (kind, name) == ("fuse", "action"):  # the old spelling, which the engine mistakes
                name, value, follows_gap = "state", f"[{f'{word.plain} ' * 3}]", True
            elif name.endswith("file"):
                value = self._found(word.plain, line, folder)
            elif found := _FILE_IN_ARRAY.match(value):
                path = self._found(found[2].strip("\"'"), line, folder)
                value = (
                    quoted(f"{found[1][1:]}{path}{value[found.end() : -1]}", ("[]", "{}", "()"))
                    or ""
                )
            kept.append(str(Word(name if follows_gap else word.name, value)))
        return " ".join(kept)

    def _is_left_out(self, kind: str, name: str, word: Word) -> bool:
        if name == "action" and kind in _ACTS_ON_FILES:
            return not word.plain.lower().startswith("n")  # all but "normalize"
        if name in ("usermodel", "shaftmodel", "dynadll") and word.plain:
            self._note("models written as programs are not loaded", word.plain)
        if name in _NAMES_A_SHAPE:
            return not self._has_shape(word.plain.lower())
        return name in _NEVER_SET

    def _has_shape(self, name: str) -> bool:
        definitions, names = self._waiting.pop(name, []), _properties_of("loadshape")
        if any(
            full == "useactual" and word.plain[:1].lower() in ("y", "t")
            for _, lines, _ in definitions
            for line in lines
            for full, word in named(line.words, names)
        ):
            try:
                for start, lines, folder in definitions:
                    self._give(start, "loadshape", lines, folder)
                self._shapes.add(name)
            except FeederError:
                self._note("load shapes cannot be read, so their loads keep their own kW", name)
        return name in self._shapes

    @staticmethod
    def _found(name: str, line: Line, folder: Path) -> str:
        path = find_file(folder, name)
        if not (path and path.is_file() and (text := quoted(str(path.resolve())))):
            raise FeederError(f"{line.where}: there is no file {name!r}; put it beside the model")
        return text
