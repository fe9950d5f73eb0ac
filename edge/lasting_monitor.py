"""The device loop, with incidents that outlive its process."""

from contextlib import suppress
from typing import Any

import numpy as np

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.detect.detector import Finding
from hifloc.edge.detect.incident import Memory, RestoredIncident
from hifloc.edge.sensing_monitor import SensingMonitor

_OF_ITS_RUN = ("event", "time_s", "source", "feeder", "id", "run", "utc")


class LastingMonitor(SensingMonitor):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self._memories: dict[int, Memory] = {}  # by incident, until they are taken

    @property
    def can_see(self) -> bool:
        """Whether an arc that began now would be noticed."""
        return self._health.can_see and self._follower.has_had_reference

    @property
    def may_alarm_soon(self) -> bool:
        """Whether frames must be taken as they come. An arc that has alarmed is in no hurry."""
        return self._follower.has_active_suspect

    @property
    def frequency_hz(self) -> float:
        return self._follower.frequency_hz

    def rms(self) -> list[float] | None:
        """Of each channel, in the newest cycle."""
        if not (count := self._stream.count):
            return None
        sizes: list[float] = (
            np.linalg.norm(self._stream.cycle(count - 1).phasors[:, 1:], axis=1) / 2**0.5
        ).tolist()
        return sizes

    def _announce(self, finding: Finding, time_s: float) -> list[Event]:
        if finding.incident:
            self._memories[finding.incident.number] = finding.incident.memory
        return super()._announce(finding, time_s)

    def take_memory(self, event: Event) -> dict[str, Any] | None:
        """For an alarm: what `restore` will need, ready for JSON."""
        memory = self._memories.pop(event["incident"], None) if event["event"] == "alarm" else None
        return memory.to_json() if memory else None

    def restore(self, last_word: Event, stored: dict[str, Any] | None) -> list[Event]:
        """Follows an earlier run's incident. Without its memory, it stands until it is given up."""
        phase, memory = PHASES.index(last_word["phase"]), None
        if phase in self._detector.incidents:
            return []
        with suppress(KeyError, TypeError, ValueError):
            memory = Memory.from_json(stored or {})
        self._detector.restore(RestoredIncident(phase, last_word, memory))
        self._stream.wake()
        fields = {name: value for name, value in last_word.items() if name not in _OF_ITS_RUN}
        return [{"event": "update", "time_s": self._time_s, **fields, "restored": True}]

    def give_up_unseen(self, can_see: bool) -> list[Event]:
        """On a person's word, clears each incident that cannot be seen to burn or to end."""
        findings = self._detector.give_up(self._time_s, can_see)
        events = [each for finding in findings for each in self._announce(finding, self._time_s)]
        return [each | {"by_reset": True} if each["event"] == "clear" else each for each in events]
