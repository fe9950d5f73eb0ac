"""Plays a recording through the device loop."""

from collections.abc import Callable, Iterator
from pathlib import Path

from hifloc.edge.arrays import Floats
from hifloc.edge.detector import Settings
from hifloc.edge.errors import RecordingError
from hifloc.edge.events import Event
from hifloc.edge.health import health_event
from hifloc.edge.kernel import MAX_RATE_HZ, MIN_RATE_HZ
from hifloc.edge.model import Model
from hifloc.edge.monitor import Monitor
from hifloc.hil.recording import Recording

SHORTEST_S = 0.25


def check_replayable(recording: Recording) -> None:
    """Say all that a recording lacks, so that silence is never taken for a healthy feeder."""
    rate_hz, problems = recording.rate_hz, []
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        hint = (
            " If its times are not in seconds, name the unit, as in time (ms), or give --rate."
            * (rate_hz < 200)
        )
        problems.append(
            f"{recording.path}: its sample rate of {rate_hz:g} Hz cannot be used: an arc shows in "
            f"its harmonics, so record at {MIN_RATE_HZ:,} to {MAX_RATE_HZ:,} Hz.{hint}"
        )
    try:
        _ = recording.chosen
    except RecordingError as error:
        problems.append(str(error))
    if problems:
        raise RecordingError("\n".join(problems))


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
