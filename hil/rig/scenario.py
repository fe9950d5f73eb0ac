"""A scenario file: a signal, what goes wrong with it, and the events that must follow."""

import json
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats, Integers
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.settings_file import Section, read_settings
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.reading.recording import Recording, cubic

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


class SensorSignal(NamedTuple):
    names: list[str]  # of its channels
    start_s: float  # on the head's clock
    rate_hz: float
    voltages: Floats


class Signal(NamedTuple):
    frames: Floats  # those that are sent
    numbers: Integers  # of each
    rate_hz: float
    sensors: dict[str, SensorSignal]  # by bus


@dataclass(frozen=True)
class Scenario:
    name: str
    converter: str
    recording: Path | None
    channels: str | None
    simulate: dict[str, Any]
    injections: list[Injection]
    expectations: list[Expectation]

    def signal(self, rates_hz: tuple[float, ...] = ()) -> Signal:
        """At the nearest of `rates_hz`, if any."""
        frames, rate_hz, sensors = self._clean()
        wanted_hz = min(rates_hz or (rate_hz,), key=lambda each: abs(each - rate_hz))
        if wanted_hz != rate_hz:
            frames = _resampled(frames, rate_hz / wanted_hz)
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
        return Signal(frames[is_sent], numbers[is_sent], wanted_hz, sensors)

    @property
    def has_sensors(self) -> bool:
        return "sensor" in self.simulate

    def _clean(self) -> tuple[Floats, float, dict[str, SensorSignal]]:
        with tempfile.TemporaryDirectory() as folder:
            path = self.recording or Path(folder, "simulated.csv")
            files = {} if self.recording else self._simulate(path)
            recording = Recording(path, Reading(self.channels))
            sensors = {bus: _sensor_signal(file, recording.rate_hz) for bus, file in files.items()}
            return recording.frames(), recording.rate_hz, sensors

    def _simulate(self, path: Path) -> dict[str, str]:
        """Returns the sensors' files."""
        options = [
            f"--{key}" if value is True else f"--{key}={value}"
            for key, values in self.simulate.items()
            for value in (values if isinstance(values, list) else [values])
        ]
        done = subprocess.run(
            [sys.executable, "-m", "hifloc", "simulate", *options, "--json", "-o", path],
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise HiflocError(
                f"{self.name}: [simulate] fails: {done.stderr.strip().splitlines()[-1]}"
            )
        files: dict[str, str] = json.loads(done.stdout)["sensors"]
        return files


def _resampled(frames: Floats, step: float) -> Floats:
    known, places = np.arange(len(frames), dtype=float), np.arange(0, len(frames) - 1, step)
    return np.column_stack([cubic(known, column, places) for column in frames.T])


def _sensor_signal(file: str, rate_hz: float) -> SensorSignal:
    table = Recording(file).table
    columns = range(len(table.columns))
    start_s = float(table.times_s(0, 1)[0]) if table.times_s else 0.0
    names = [column.name for column in table.columns]
    return SensorSignal(names, start_s, rate_hz, table.values(0, table.rows, columns))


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
