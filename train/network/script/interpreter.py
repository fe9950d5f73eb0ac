"""Reads a model's script a statement at a time.

A script is a program: it may export over the user's files, or solve for a year. So the engine
is never given a file, only the statements that are known to define the network.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import opendssdirect

from hifloc.edge.base.errors import FeederError
from hifloc.edge.base.text import guess_notes, some_of
from hifloc.train.network.request import Request, Step
from hifloc.train.network.script.elements import Elements, refusal
from hifloc.train.network.script.files import Decoder, find_file
from hifloc.train.network.script.open_loads import without_open_loads
from hifloc.train.network.script.progress import Progress
from hifloc.train.network.script.syntax import Line, Word, in_full, named, statements, words_of

_NEED_A_SOLUTION = {"allocateloads", "reduce", "remove", "reconductor"}
_NETWORK_COMMANDS = _NEED_A_SOLUTION | {
    *("enable", "disable", "open", "close", "calcvoltagebases", "setkvbase", "makebuslist"),
    *("makeposseq", "setloadandgenkv", "reprocessbuses", "var"),
}
_ONLY_FOR_REPORTS = {"setkvbase", "makebuslist"}
_NETWORK_OPTIONS = {
    *("year", "%growth", "loadmult", "genmult", "loadmodel", "allocationfactors", "cfactors"),
    *("numallociterations", "voltagebases", "basefrequency", "defaultbasefrequency", "cktmodel"),
    *("earthmodel", "longlinecorrection", "algorithm", "tolerance", "maxiterations"),
    *("maxcontroliter", "allowduplicates", "keeplist", "reduceoption", "keepload", "zmag"),
}
# What a missing file held can be told only from its name.
_NOT_THE_NETWORK = re.compile(r"(?i)shape|profile|coord|xy|latlon|monitor|plot|export|uuid|guid")
_NEWER_REPORTS = ("gis", "show", "plot", "export")
_MOST_NESTED = 40


class Interpreter:
    def __init__(self, engine: Any, request: Request, tell: Callable[[Step], None]) -> None:
        self.progress, encoding = Progress(request, tell), request.encoding
        self.coordinates: dict[str, tuple[float, float]] = {}
        self.wants_interpolation = False
        self._engine, self._decoder, self._encoding = engine, Decoder(encoding), encoding
        self._noted: dict[str, list[str]] = defaultdict(list)
        self._elements = Elements(engine, self._note, self.progress)
        about = engine.Executive
        self._commands = tuple(about.Command(k + 1).lower() for k in range(about.NumCommands()))
        self._options = tuple(about.Option(k + 1).lower() for k in range(about.NumOptions()))
        self._variables: dict[str, str] = {}
        self._folder, self._target, self._depth = Path(), "", 0
        self._is_snapshot, self._owes_solution = True, False

    @property
    def notes(self) -> list[str]:
        noted = [f"{what}: {some_of(list(dict.fromkeys(of)))}" for what, of in self._noted.items()]
        return noted + guess_notes(self._decoder.code_page or "utf-8", self._encoding)

    def _note(self, what: str, example: str) -> None:
        self._noted[what].append(example)

    def read(self, path: Path) -> None:
        self._folder, self._depth = path.parent, self._depth + 1
        for statement in statements(path, self._decoder.read(path)):
            if self.progress.begin(statement[0]):
                self._obey(statement)
        self._depth -= 1

    def _obey(self, statement: list[Line]) -> None:
        line, more = statement[0], statement[1:]
        first, *rest = line.words
        if first.name:  # as in Line.a.length=2
            target, _, name = first.name.rpartition(".")
            line = replace(line, words=[Word(name, first.value), *rest])
            self._edit("edit", target or self._target, [line, *more])
            return
        verb = in_full(first.plain.lower(), self._commands)
        if verb in ("new", "edit", "batchedit", "select") and rest:
            words = [] if verb == "select" else rest[1:]
            lines = [replace(line, words=words), *more]
            self._edit(verb.replace("select", "edit"), self._expanded(rest[0]), lines)
        elif verb in ("~", "m", "more"):
            self._edit("edit", self._target, [replace(line, words=rest), *more])
        elif verb or first.plain.lower().startswith(_NEWER_REPORTS):
            self._command(verb or "", line, rest)
            if more:
                self._edit("edit", self._target, more)
        else:
            raise refusal(line, ValueError(f"{first.plain[:40]!r} is not a command"))

    def _edit(self, verb: str, target: str, lines: list[Line]) -> None:
        if "." not in target:
            target = f"{self._target.partition('.')[0]}.{target}"
        self._catch_up_if(verb != "new" and "control." in target.lower())
        self._elements.apply(verb, target, lines, self._folder)
        self._target = re.sub(r"(?i)^circuit\..*", "vsource.source", target)

    def _command(self, verb: str, line: Line, words: list[Word]) -> None:
        argument = self._expanded(words[0]) if words else ""
        if verb == "estimate":  # which also writes a report
            verb = "allocateloads"
        if verb in ("redirect", "compile"):
            self._include(line, argument, stays=verb == "compile")
        elif verb == "cd":
            self._move_to(argument)
        elif verb in ("set", "solve"):
            self._set(line, words)
            self._owes_solution |= verb == "solve" and self._is_snapshot
        elif verb in ("clear", "clearall"):
            self._engine.Text.Command("clear")
            self._elements, self._owes_solution = (
                Elements(self._engine, self._note, self.progress),
                False,
            )
        elif verb in ("buscoords", "latlongcoords"):
            self._read_coordinates(argument, is_swapped=verb == "latlongcoords")
        elif verb == "setbusxy":
            given = {name: word.plain for name, word in named(words, ("bus", "x", "y"))}
            self._place([given.get(name, "") for name in ("bus", "x", "y")])
        elif verb == "interpolate":
            self.wants_interpolation = True
        elif verb in _NETWORK_COMMANDS and not re.match(r"(?i)(fault|monitor)\.", argument):
            self._catch_up_if(verb in _NEED_A_SOLUTION or "control." in argument.lower())
            self._variables |= {word.name: word.plain for word in words if verb == "var"}
            with (
                without_open_loads(self._engine) if verb == "allocateloads" else nullcontext(),
                suppress(*[FeederError] * (verb in _ONLY_FOR_REPORTS)),
            ):
                self._run(line, " ".join([verb, *map(str, words)]))

    def _run(self, line: Line, command: str) -> None:
        try:
            self._engine.Text.Command(command)
        except opendssdirect.DSSException as error:
            raise refusal(line, error) from None

    def _catch_up_if(self, is_needed: bool) -> None:
        """A script may solve to settle its taps and banks, and then freeze them."""
        if is_needed and self._owes_solution:
            self._owes_solution = False
            # If it fails, the last solution is the one to report.
            with without_open_loads(self._engine), suppress(opendssdirect.DSSException):
                self._engine.Solution.Solve()

    def _set(self, line: Line, words: list[Word]) -> None:
        for name, word in named(words, self._options):
            value = word.plain.lower()
            if name == "mode":
                self._is_snapshot = "snapshot".startswith(value)
            elif name == "datapath":
                self._move_to(word.plain)
            elif name == "controlmode":
                self._catch_up_if(is_off := value.startswith("o"))
                self._run(line, f"set controlmode={'off' if is_off else 'static'}")
            elif name in _NETWORK_OPTIONS:
                self._run(line, f"set {name}={word.value}")

    def _expanded(self, word: Word) -> str:
        return re.sub(r"^@\w+", lambda at: self._variables.get(at[0].lower(), at[0]), word.plain)

    def _move_to(self, name: str) -> None:
        if (folder := find_file(self._folder, name)) and folder.is_dir():
            self._folder = folder

    def _include(self, line: Line, name: str, stays: bool) -> None:
        folder, found = self._folder, (find_file(self._folder, name + end) for end in ("", ".dss"))
        path = next((each for each in found if each and each.is_file()), None)
        if self._depth >= _MOST_NESTED:
            raise FeederError(f"{line.where}: its files redirect to each other; remove this line")
        if path:
            self.read(path)
            self._folder = self._folder if stays else folder
        elif _NOT_THE_NETWORK.search(re.split(r"[\\/]", name)[-1]):
            self._note("missing files are passed over, as by name they hold no network", name)
        else:
            raise FeederError(f"{line.where}: there is no file {name!r}; put it beside the model")

    def _read_coordinates(self, name: str, is_swapped: bool) -> None:
        if not ((path := find_file(self._folder, name)) and path.is_file()):
            self._note("files of coordinates are missing, so the map is drawn without them", name)
            return
        for text in self._decoder.read(path).split("\n"):
            cells = [word.plain for word in words_of(text)[:3]]
            self._place(cells[:1] + cells[:0:-1] if is_swapped else cells)

    def _place(self, cells: list[str]) -> None:
        with suppress(ValueError):  # a heading, or a bus with no place
            bus, x, y = cells
            if abs(float(x)) + abs(float(y)) < float("inf"):
                self.coordinates[bus.lower()] = float(x), float(y)
