"""A scenario file: a signal, what goes wrong with it, and the events that must follow."""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.settings_file import Section, read_settings
from hifloc.hil.reading.recording import Reading, Recording, cubic

FORMAT_VERSION = 1
CONVERTERS = ("ad7606", "ads131e08")
_LONGEST_S = 3600


@dataclass(frozen=True)
class Injection:
    kind: str
    at_s: float
    for_s: float
    channel: int | None


@dataclass(frozen=True)
class Expectation:
    after_s: float
    by_s: float
    listed: str | None  # a bus that must be on the search list
    fields: dict[str, Any]


@dataclass(frozen=True)
class Scenario:
    name: str
    converter: str
    recording: Path | None
    channels: str | None
    simulate: dict[str, Any]
    injections: list[Injection]
    expectations: list[Expectation]

    def signal(self, rates_hz: tuple[float, ...] = ()) -> tuple[Floats, Integers, float]:
        """The frames to send, their numbers, and their rate: the nearest of `rates_hz`, if any."""
        frames, rate_hz = self._clean()
        wanted_hz = min(rates_hz or (rate_hz,), key=lambda each: abs(each - rate_hz))
        if wanted_hz != rate_hz:
            known = np.arange(len(frames), dtype=float)
            places = np.arange(0, len(frames) - 1, rate_hz / wanted_hz)
            frames = np.column_stack([cubic(known, column, places) for column in frames.T])
        numbers = np.arange(len(frames))
        is_sent = np.isfinite(frames.sum(axis=1))
        for each in self.injections:
            during = slice(
                round(each.at_s * wanted_hz), round((each.at_s + each.for_s) * wanted_hz)
            )
            part = frames[during, each.channel or 0]
            if each.kind == "drop":
                is_sent[during] = False
            elif each.kind == "stuck":
                part[:] = part[:1]
            elif each.kind == "clip":
                part[:] = np.minimum(part, 0.7 * np.nanmax(part, initial=0))
            else:
                part *= -1
        return frames[is_sent], numbers[is_sent], wanted_hz

    def _clean(self) -> tuple[Floats, float]:
        with tempfile.TemporaryDirectory() as folder:
            path = self.recording or Path(folder, "simulated.csv")
            if not self.recording:
                options = [
                    f"--{key}" if value is True else f"--{key}={value}"
                    for key, value in self.simulate.items()
                ]
                done = subprocess.run(
                    [sys.executable, "-m", "hifloc", "simulate", *options, "-o", path],
                    capture_output=True,
                    text=True,
                )
                if done.returncode:
                    raise HiflocError(
                        f"{self.name}: [simulate] fails: {done.stderr.strip().splitlines()[-1]}"
                    )
            recording = Recording(path, Reading(self.channels))
            return recording.frames(), recording.rate_hz


def _injection(section: Section) -> Injection:
    kind = section.choice("kind", ("drop", "stuck", "clip", "reverse"))
    channel = None if kind == "drop" else CHANNELS.index(section.choice("channel", CHANNELS))
    return Injection(
        kind, section.number("at_s", 0, _LONGEST_S), section.number("for_s", 0, _LONGEST_S), channel
    )


def _expectation(section: Section) -> Expectation:
    name = section.choice("event", ("alarm", "update", "clear", "disturbance", "health"))
    after_s, by_s = (
        section.number("after_s", 0, _LONGEST_S, 0.0),
        section.number("by_s", 0, _LONGEST_S),
    )
    return Expectation(
        after_s, by_s, section.text("listed", None), {"event": name, **section.rest()}
    )


def _read(path: Path, data: Path | None) -> Scenario:
    root = read_settings(path, FORMAT_VERSION)
    recording, simulate = root.text("recording", None), root.section("simulate", None)
    if (recording is None) == (simulate is None):
        root.fail("recording", "or [simulate] must be given, and not both")
    options = simulate.rest() if simulate else {}
    for key in (key for key in options if not re.fullmatch(r"[a-z][a-z-]*", key)):
        simulate.fail(key, "is not an option of `hifloc simulate`; see its --help")
    if "feeder" in options:
        options["feeder"] = path.parent / str(options["feeder"])
    scenario = Scenario(
        root.text("name", path.stem),
        root.choice("converter", CONVERTERS, CONVERTERS[0]),
        recording and (data or path.parent) / recording,
        root.text("channels", None),
        options,
        [_injection(section) for section in root.sections("inject")],
        [_expectation(section) for section in root.sections("expect")],
    )
    root.finish()
    if scenario.recording and not scenario.recording.is_file():
        root.fail("recording", f"is not at {scenario.recording}; give its folder with --data")
    return scenario


def read_scenarios(paths: list[Path], data: Path | None) -> list[Scenario]:
    files = [
        file
        for path in paths
        for file in (sorted(path.glob("*.toml")) if path.is_dir() else []) or [path]
    ]
    return [_read(file, data) for file in files]
