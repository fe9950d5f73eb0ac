"""Replays the service's captures, each of which names the settings that it was made under."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hifloc.edge.base.errors import HiflocError, RecordingError
from hifloc.edge.base.events import Event
from hifloc.edge.decision import decision_on
from hifloc.edge.detect.fault import Fault
from hifloc.edge.detect.settings import Settings
from hifloc.edge.feeder_loop import FeederLoop
from hifloc.hil.formats.channel_table import Reading
from hifloc.hil.reading.recording import Recording
from hifloc.hil.replay import open_for_replay, play


def open_with_settings(
    path: Path, reading: Reading, given: Mapping[str, Any]
) -> tuple[Recording, Settings]:
    """Those that are not `given` are a capture's own, or for any other recording the defaults."""
    recording = open_for_replay(path, reading)
    try:
        settings = replace(Settings.of_device(recording.table.origin.device), **given)
    except HiflocError as error:
        raise RecordingError(f"{path}: line 1: {error}; mend the .cfg") from None
    if settings.is_three_wire != reading.with_residuals:
        recording = open_for_replay(path, replace(reading, with_residuals=settings.is_three_wire))
    return recording, settings


class Replayed(NamedTuple):
    recording: Recording
    at_s: float  # when the live event was given, in the recording's time
    decision: Event | None  # see `decision_on`
    fault: Fault | None  # of that alarm

    @property
    def outcome(self) -> str:
        if not (decision := self.decision):
            return "nothing"
        if decision["event"] == "alarm":
            return "alarm"
        is_cut_off = decision["time_s"] >= round(self.recording.duration_s, 4)
        may_yet = decision.get("reason") == "too_brief" and decision["still_burning"]
        is_earths = decision.get("direction") == "forward" and decision["time_s"] > self.at_s
        return "undecided" if is_cut_off and (may_yet or is_earths) else "near_miss"


def replay_capture(path: Path, live: Event, given: Mapping[str, Any]) -> Replayed:
    """`live` is the event that names it."""
    recording, settings = open_with_settings(path, Reading(), given)
    loop, at_s = FeederLoop(recording.rate_hz, None, settings), recording.table.origin.trigger_s
    decision = decision_on(live, at_s, list(play(recording, loop)))
    return Replayed(recording, at_s, decision, loop.kept.get((decision or {}).get("incident", 0)))
