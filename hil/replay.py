"""Plays a recording through the device loop."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.health import health_event
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.edge.locate.model import Model
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.reading.channels import Asked
from hifloc.hil.reading.recording import Recording, check_replayable
from hifloc.hil.sensor_files import line_of

SHORTEST_S = 0.25  # four healthy cycles, and the time to confirm an arc
_FEWEST_CYCLES = 3  # two healthy ones, and one of an earth fault or a short circuit


def open_for_replay(path: str | Path, reading: Reading) -> Recording:
    recording = Recording(path, reading)
    check_replayable(recording)
    return recording


def play(
    recording: Recording, monitor: FeederLoop, advance: Callable[[int], object] = bool
) -> Iterator[Event]:
    """`advance` is told of each block's length."""

    def from_source(events: list[Event]) -> list[Event]:
        return [{"event": each["event"], "source": str(recording.path), **each} for each in events]

    channels = recording.channels
    monitor.relay.set_resolutions(recording.resolutions.tolist())
    monitor.why_not_to_locate = channels.why_not_to_locate
    for doubt in channels.doubts:
        message = f"{doubt}, so arcs may be missed; check with `hifloc info`, and give --channels"
        yield from from_source([health_event(0.0, "doubtful_channels", "noted", (), message)])
    if channels.scale_doubts:
        message = (
            f"{'; '.join(channels.scale_doubts)}. If the scale is wrong, so is every current, "
            "and faults may be missed; give the file its units and ratios"
        )
        yield from from_source([health_event(0.0, "doubtful_scale", "noted", (), message)])
    for lost, frames in recording.blocks():
        yield from from_source(monitor.skip(lost) + monitor.process(frames))
        advance(lost + len(frames))
    yield from from_source(monitor.finish())
    if (duration_s := recording.duration_s) < SHORTEST_S:
        is_read = monitor.relay.state.cycles >= _FEWEST_CYCLES
        looked_for = "only earth faults and short circuits" if is_read else "nor was anything else"
        message = (
            f"arcs were not looked for, {looked_for}: {duration_s:.3g} s is too short to judge "
            "an arc; record four healthy cycles and 0.3 s of the fault"
        )
        yield from from_source([health_event(duration_s, "too_short", "noted", (), message)])


def read_recording(
    path: str | Path,
    *,
    channels: Asked = None,
    rate_hz: float | None = None,
    encoding: str | None = None,
    streams: Sequence[str] = (),
    earthing: str = Settings.earthing,
) -> tuple[Floats, float]:
    """Frames [n, 6] of va vb vc ia ib ic in volts and amperes, and their rate in hertz.

    Channels that are converted or in doubt give a UserWarning, since frames cannot say so. With
    a three-wire `earthing`, the phases sum to any residuals that were measured.
    """
    is_three_wire = Settings(earthing=earthing).is_three_wire
    recording = Recording(path, Reading(channels, rate_hz, encoding, streams, is_three_wire))
    chosen = recording.channels
    for text in chosen.notes + chosen.doubts + chosen.scale_doubts:
        warnings.warn(f"{path}: {text}", stacklevel=2)
    return recording.frames(), recording.rate_hz


def replay(
    path: str | Path,
    model: Model | None = None,
    *,
    channels: Asked = None,
    rate_hz: float | None = None,
    encoding: str | None = None,
    streams: Sequence[str] = (),
    confirm_s: float = Settings.confirm_s,
    clear_s: float = Settings.clear_s,
    pickup_a: float | None = None,
    sensors: Mapping[str, str | Path] | None = None,
    earthing: str = Settings.earthing,
    earth_pickup_a: float | None = None,
) -> list[Event]:
    """The events of one recording. Without a model it detects, and does not locate.

    `sensors` gives line sensors' recordings, by bus.
    """
    settings = Settings(confirm_s, clear_s, pickup_a, earthing, earth_pickup_a)
    reading = Reading(channels, rate_hz, encoding, streams, settings.is_three_wire)
    recording = open_for_replay(path, reading)
    monitor = FeederLoop(recording.rate_hz, model, settings)
    monitor.line = line_of(sensors or {}, model, recording, reading)
    return list(play(recording, monitor))
