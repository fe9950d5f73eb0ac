"""`hifloc replay`."""

from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

from hifloc.cli.options import Options, add_detector, add_reading, add_report, command, model_of
from hifloc.cli.output import say, say_event, warn
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.base.events import Event
from hifloc.edge.detect.detector import Settings
from hifloc.edge.locate.model import Model
from hifloc.edge.monitor import KeepingMonitor
from hifloc.hil.reading.recording import SUFFIXES
from hifloc.hil.replay import open_for_replay, play
from hifloc.report.fault_page import MOST_EVENTS, write_fault_page


def register(commands: Any) -> None:
    parser = command(
        commands,
        "replay",
        _replay,
        "play recordings through the device loop",
        "fault.cfg --model feeder.onnx",
    )
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="CSV, COMTRADE, or a folder of them"
    )
    add_detector(parser)
    add_reading(parser)
    add_report(parser)


def _recordings_in(paths: list[Path]) -> Iterator[Path]:
    for path in paths:
        found = path.rglob("*") if path.is_dir() else ()
        wanted = sorted(
            p
            for p in found
            if p.suffix.lower() in SUFFIXES and not p.name.startswith(".") and not p.is_dir()
        )
        yield from wanted or [path]


def _replay(options: Options) -> int:
    Settings(options.confirm, options.clear)  # one message for a bad setting, not one a file
    model, status = model_of(options), 0
    paths = list(_recordings_in(options.files))
    if options.report and len(paths) > 1:
        raise HiflocError(
            f"--report shows one recording, and {len(paths)} were given; replay them one at a time"
        )
    for path in paths:
        try:
            _replay_one(path, model, options)
        except RecordingError as error:
            warn(f"hifloc: {error}")
            status = 2
    return status


def _replay_one(path: Path, model: Model | None, options: Options) -> None:
    from tqdm import tqdm  # slow to load, and the service has no use for it

    if path.is_dir():
        raise RecordingError(f"{path}: holds no {', '.join(SUFFIXES)} file; check the folder")
    recording = open_for_replay(path, options.channels, options.rate)
    for note in recording.table.notes:
        warn(f"{path}: note: {note}")
    monitor = KeepingMonitor(
        recording.rate_hz, model, confirm_s=options.confirm, clear_s=options.clear
    )
    if not options.json:
        say(f"{path}: {recording.duration_s:.2f} s at {recording.rate_hz:g} Hz")
    kept: list[Event] = []
    alarms, frames = 0, round(recording.duration_s * recording.rate_hz)
    with tqdm(
        total=frames, unit=" samples", unit_scale=True, delay=1, leave=False, disable=None
    ) as bar:
        for event in play(recording, monitor, bar.update):
            bar.clear()
            say_event(event, options.json)
            alarms += event["event"] == "alarm"
            if options.report and (
                len(kept) < MOST_EVENTS or event.get("incident", inf) <= len(monitor.kept)
            ):
                kept.append(event)
    if options.report:
        write_fault_page(options.report, path.name, kept, alarms, monitor.kept, model, recording)
    if not (alarms or options.json):
        say("  no alarm")
