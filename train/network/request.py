"""What passes between hifloc and the engine's process: what to read, and how far it has got."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hifloc.train.network.script.kinds import DEFINITIONS, WATCHERS

Switching = Mapping[str, str]  # "open" or "closed", by the name of a line or of its control
_STEP_BYTES = 4096


class Step(NamedTuple):
    number: int = 0  # of the statement, from 1
    where: str = ""
    kind: str = ""  # of its element
    word: str = ""  # the property, if they are being given one by one
    solving: int = 0  # after the last statement, this counts on

    @property
    def is_solving(self) -> bool:
        return self.solving > 0


def write_step(descriptor: int, step: Step) -> None:
    os.pwrite(descriptor, json.dumps(step).encode() + b"\n", 0)


def read_step(descriptor: int) -> Step:
    try:
        return Step(*json.loads(os.pread(descriptor, _STEP_BYTES, 0).partition(b"\n")[0]))
    except (TypeError, ValueError):  # there is none yet, or it is being written
        return Step()


@dataclass(frozen=True)
class Request:
    path: Path
    folder: Path  # that a relative path starts from
    encoding: str | None
    switching: Switching
    statements: int | None = None  # only so many, to see whether they can be solved
    # What earlier tries have shown to crash the engine:
    by_word: frozenset[str] = frozenset()  # kinds whose properties are given one by one
    bad_words: frozenset[tuple[str, str]] = frozenset()  # kind and property
    bad_statements: frozenset[int] = frozenset()

    @property
    def crashes(self) -> int:
        return len(self.by_word) + len(self.bad_words) + len(self.bad_statements)

    def avoiding(self, step: Step) -> "Request | None":
        """The least that can be left out next, or None if the network needs it."""
        if step.kind in WATCHERS:
            if step.kind not in self.by_word:
                return replace(self, by_word=self.by_word | {step.kind})
            if step.word and not step.is_solving:
                return replace(self, bad_words=self.bad_words | {(step.kind, step.word)})
        if step.kind in {*WATCHERS, *DEFINITIONS} and step.number not in self.bad_statements:
            return replace(self, bad_statements=self.bad_statements | {step.number})
        return None
