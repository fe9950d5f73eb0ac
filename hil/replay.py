"""Plays a recording through the device loop."""

from collections.abc import Callable, Iterator
from pathlib import Path

from hifloc.edge.base.arrays import Floats
from hifloc.edge.base.events import Event
from hifloc.edge.detect.detector import Settings
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.model import Model
from hifloc.edge.monitor import Monitor
from hifloc.hil.reading.recording import Recording, check_replayable

SHORTEST_S = 0.25


def open_for_replay(
    path: str | Path, channels: str | None = None, rate_hz: float | None = None
) -> Recording:
    recording = Recording(path, channels, rate_hz)
    check_replayable(recording)
    return recording


def play(
    recording: Recording, monitor: Monitor, advance: Callable[[int], object] = bool
) -> Iterator[Event]:
    """`advance` is told of each block's length."""

    def from_source(events: list[Event]) -> list[Event]:
        return [{"event": each["event"], "source": str(recording.path), **each} for each in events]

    for lost, frames in recording.blocks():
        yield from from_source(monitor.skip(lost) + monitor.process(frames))
        advance(lost + len(frames))
    yield from from_source(monitor.finish())
    if (duration_s := recording.duration_s) < SHORTEST_S:
        message = (
            f"{duration_s:.3g} s is too short to judge; record 0.3 s of healthy signal and "
            "0.3 s of the fault"
        )
        yield from from_source([health_event(duration_s, "too_short", "noted", (), message)])


def read_recording(
    path: str | Path, *, channels: str | None = None, rate_hz: float | None = None
) -> tuple[Floats, float]:
    """Frames [n, 6] of va vb vc ia ib ic in volts and amperes, and their rate in hertz."""
    recording = Recording(path, channels, rate_hz)
    return recording.frames(), recording.rate_hz


def replay(
    path: str | Path,
    model: Model | None = None,
    *,
    channels: str | None = None,
    rate_hz: float | None = None,
    confirm_s: float = Settings.confirm_s,
    clear_s: float = Settings.clear_s,
) -> list[Event]:
    """The events of one recording. Without a model it detects, and does not locate."""
    recording = open_for_replay(path, channels, rate_hz)
    return list(
        play(recording, Monitor(recording.rate_hz, model, confirm_s=confirm_s, clear_s=clear_s))
    )
