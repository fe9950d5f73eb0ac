"""`hifloc replay`."""

from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

from hifloc.cli.options import (
    Options,
    add_detector,
    add_reading,
    add_report,
    add_streams,
    command,
    given_settings,
    model_of,
    output_file,
    reading_of,
    settings_of,
)
from hifloc.cli.output import say, say_event, say_table, warn, warn_of_reading
from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.base.events import Event
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model
from hifloc.hil.captures import open_with_settings
from hifloc.hil.formats.archive import is_archive
from hifloc.hil.formats.opening import find_recordings, nothing_found
from hifloc.hil.replay import play
from hifloc.hil.sensor_files import line_of
from hifloc.report.fault_page import MOST_EVENTS, write_fault_page
from hifloc.report.geojson import StretchMap
from hifloc.report.verdict import Verdict


def register(commands: Any) -> None:
    parser = command(
        commands,
        "replay",
        _replay,
        "play recordings through the device loop",
        "fault.cfg --model feeder.onnx",
    )
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="CSV, COMTRADE, SEL CEV, or pcap of sampled values; or a folder or zip of them",
    )
    add_detector(parser)
    parser.add_argument(
        "--sensor",
        action="append",
        default=[],
        metavar="BUS=FILE",
        help="a line sensor's recording of the same fault; give it once for each",
    )
    add_reading(parser)
    add_streams(parser)
    add_report(parser)
    parser.add_argument(
        "--geojson",
        type=_geojson_file,
        metavar="FILE.geojson",
        help="also write the stretches to patrol, if the model has longitudes and latitudes",
    )


def _geojson_file(text: str) -> Path:
    return output_file(text, (".geojson", ".json"))


def _sensor_files(pairs: list[str], model: Model | None) -> dict[str, Path]:
    """A bus's name may hold an equals sign, and so may a file's."""
    files: dict[str, Path] = {}
    for pair in pairs:
        known = (
            b
            for b in (model.sensors if model else ())
            if pair.casefold().startswith(f"{b}=".casefold())
        )
        bus = pair[: len(max(known, key=len, default=pair.partition("=")[0]))]
        if not (bus and pair[len(bus) + 1 :]) or bus in files:
            raise HiflocError(f"--sensor {pair}: give it as BUS=FILE, and each bus once")
        files[bus] = Path(pair[len(bus) + 1 :])
    return files


def _recordings_in(path: Path) -> Iterator[Path | RecordingError]:
    try:
        found, passed_over = find_recordings(path)
    except RecordingError as error:
        yield error
        return
    for file, why in passed_over.items():
        warn(f"{file}: passed over: {why}")
    if not found:
        yield nothing_found(path, {})
    for each in found:
        yield from _recordings_in(each) if is_archive(each) else [each]


def _replay(options: Options) -> int:
    settings_of(options)  # one message for a bad setting, not one a file
    model, status = model_of(options), 0
    stretches = StretchMap(model) if options.geojson else None
    paths = [each for path in options.files for each in _recordings_in(path)]
    if options.report and len(paths) > 1:
        raise HiflocError(
            f"--report shows one recording, and {len(paths)} were given; replay them one at a time"
        )
    if options.sensor and len(paths) > 1:
        raise HiflocError(
            f"--sensor goes with one recording, and {len(paths)} were given; give one"
        )
    summary = []
    for path in paths:
        try:
            if isinstance(path, RecordingError):
                raise path
            summary.append((path, _replay_one(path, model, stretches, options).in_full))
        except RecordingError as error:
            warn(f"hifloc: {error}")
            status = 2
            name, _, why = str(error).splitlines()[0].partition(": ")
            summary.append((Path(name), f"not examined: {why.rstrip(':')}"))
    if paths != options.files[:1] and not options.json:
        say("Summary:")
        say_table(summary)
    if stretches:
        stretches.write(options.geojson)
    return status


def _replay_one(
    path: Path, model: Model | None, stretches: StretchMap | None, options: Options
) -> Verdict:
    from tqdm import tqdm  # slow to load, and the service has no use for it

    recording, settings = open_with_settings(path, reading_of(options), given_settings(options))
    warn_of_reading(recording)
    if changes := settings.changes_from(settings_of(options)):
        warn(f"{path}: note: it is a capture, whose own settings change {changes}")
    monitor = FeederLoop(recording.rate_hz, model, settings)
    monitor.line = line_of(
        _sensor_files(options.sensor, model), model, recording, reading_of(options)
    )
    if not options.json:
        say(f"{path}: {recording.duration_s:.2f} s at {recording.rate_hz:g} Hz")
        columns, choice = recording.table.columns, recording.channels.choice
        say("  channels: " + ", ".join(f"{role} = {columns[k].name}" for role, k in choice.items()))
    kept: list[Event] = []
    verdict, frames = Verdict(), round(recording.duration_s * recording.rate_hz)
    with tqdm(
        total=frames, unit=" samples", unit_scale=True, delay=1, leave=False, disable=None
    ) as bar:
        for event in play(recording, monitor, bar.update):
            bar.clear()
            say_event(event, options.json)
            verdict.note(event)
            if stretches:
                stretches.note(event)
            if options.report and (
                len(kept) < MOST_EVENTS or event.get("incident", inf) <= len(monitor.kept)
            ):
                kept.append(event)
    if options.report:
        faults = list(monitor.kept.values())
        origin = recording.table.origin
        name = ", ".join(filter(None, [path.name, origin.station, origin.began]))
        write_fault_page(options.report, name, kept, verdict.alarms, faults, model, recording)
    if not (verdict.alarms or options.json):
        say(f"  {verdict.without_alarm}")
    return verdict
