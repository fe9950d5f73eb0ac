"""The service: one thread acquires and detects, and waits on nothing but the source."""

import signal
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hifloc.edge.base.errors import ModelError
from hifloc.edge.base.events import Event
from hifloc.edge.lasting_monitor import LastingMonitor
from hifloc.edge.locate.model import Model, load_model
from hifloc.edge.service import control
from hifloc.edge.service.announcer import TEST_ALARM_S, Announcer
from hifloc.edge.service.outputs.capture import Capture
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.systemd import notify

_CHORES_S = 0.5  # and so the time between heartbeats
_CLOCK_STEP_S = 1.0
_STOPPING_S = 2.0  # that each output gets
_OPENING_S = 0.5  # that readiness waits for each output's first try
_BLINDING = {"source"}


def model_of(site: Site) -> Model | None:
    return None if site.detect_only else load_model(site.model)


class Service:
    def __init__(self, site: Site, site_file: Path | None, line_of: Callable[[Event], str]) -> None:
        self._site, self._site_file = site, site_file
        self._monitor = LastingMonitor(
            site.rate_hz,
            model_of(site),
            confirm_s=site.detector.confirm_s,
            clear_s=site.detector.clear_s,
            delays_s=[channel.delay_s for channel in site.channels],
            pickup_a=site.detector.pickup_a,
        )
        self._frames = self._overruns = self._dropped = 0
        self._must_stop = self._must_reload = self._has_restored = False
        self._reloading = threading.Lock()
        self._clock_offset_s = time.time() - time.monotonic()
        self._requests: SimpleQueue[tuple[str, str, Future[control.Message]]] = SimpleQueue()
        self._listener: socket.socket | None = None

        self._announcer = Announcer(site, self._bus_index, line_of)
        self._dispatcher, trouble = self._announcer.dispatcher, self._announcer.trouble
        self._acquisition = Acquisition(site, trouble)
        self._capture = Capture(site.capture, site, trouble) if site.capture else None

    def _bus_index(self, bus: str | None) -> int:
        model = self._monitor.model
        return model.card.bus_indexes.get(bus or "", 0) if model else 0

    def run(self) -> int:
        """Until the input ends, or a signal. Returns the length of an unfinished last frame."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        self._acquisition.open()
        try:
            self._dispatcher.start()
            self._do_chores()
            for output in self._announcer.outputs:
                if output.name != "mqtt":
                    output.has_tried.wait(_OPENING_S)
            notify("READY=1")
            self._watch()
            self._emit(self._monitor.finish())
        finally:
            notify("STOPPING=1")
            self._acquisition.source.close()
            if self._capture:
                self._capture.finish()
            self._dispatcher.finish(None if self._acquisition.has_ended else _STOPPING_S)
        return len(self._acquisition.source.left_over) if self._acquisition.has_ended else 0

    def _on_signal(self, number: int, _frame: Any) -> None:
        self._must_reload |= number == signal.SIGHUP
        self._must_stop |= number != signal.SIGHUP

    @property
    def _can_see(self) -> bool:
        return self._monitor.can_see and not _BLINDING & self._announcer.troubles

    def _watch(self) -> None:
        acquisition, chores_s = self._acquisition, time.monotonic() + _CHORES_S
        while not (self._must_stop or acquisition.has_ended):
            for lost, frames in acquisition.read(self._monitor.is_calm):
                if self._capture:
                    self._capture.add(self._frames + lost, frames)
                self._frames += lost + len(frames)
                self._announcer.time_s = self._frames / self._site.rate_hz
                if lost:
                    self._emit([each | self._counts() for each in self._monitor.skip(lost)])
                self._emit(self._monitor.process(frames))
            if self._capture:
                self._capture.write_due(even_if_short="source" in self._announcer.troubles)
            is_wanted = self._must_reload or not self._requests.empty()
            if (
                is_wanted
                or time.monotonic() > chores_s
                or self._can_see != self._dispatcher.status.can_see
            ):
                chores_s = time.monotonic() + _CHORES_S
                self._do_chores()

    def _counts(self) -> dict[str, Any]:
        acquisition = self._acquisition
        return {
            "gaps": acquisition.gaps,
            "frames_lost": acquisition.frames_lost,
            "overruns": acquisition.source.overruns,
        }

    def _do_chores(self) -> None:
        if self._dispatcher.has_recalled and not self._has_restored:
            self._has_restored, status = True, self._dispatcher.status
            for phase, alarm in status.alarms.items():
                self._emit(self._monitor.restore(alarm, status.memories.get(phase)))
        self._dispatcher.beat(self._can_see)
        counts = self._counts()
        notify(
            "WATCHDOG=1\nSTATUS="
            + ", ".join(f"{n} {name}" for name, n in {"frames": self._frames, **counts}.items())
        )
        self._listen()
        while not self._requests.empty():
            command, user, answer = self._requests.get()
            answer.set_result(self._obey(command, user))
        if self._must_reload:
            self._must_reload = False
            threading.Thread(target=self._reload, name="reload", daemon=True).start()
        if self._capture:
            self._capture.try_again()
        self._acquisition.check_rate(self._monitor.frequency_hz)
        self._note_strain(counts)
        # With nobody reading and nowhere else to report, a replay from a pipe has no purpose.
        console = self._announcer.console
        self._must_stop |= not (
            (console and console.has_reader)
            or self._acquisition.source.is_live
            or self._site.journal
        )

    def _note_strain(self, counts: dict[str, Any]) -> None:
        note = self._announcer.note
        if counts["overruns"] > self._overruns:
            self._overruns = counts["overruns"]
            note("overrun", "the converter's buffer filled up; the device is overloaded", **counts)
        if self._dispatcher.dropped > 2 * self._dropped:
            self._dropped = self._dispatcher.dropped
            note(
                "backlog",
                f"an output is so far behind that {self._dropped} events were dropped, "
                "the least important first",
            )
        offset_s = time.time() - time.monotonic()
        if abs(step_s := offset_s - self._clock_offset_s) > _CLOCK_STEP_S:
            note(
                "clock_step",
                f"the system clock stepped by {step_s:+.0f} s; "
                "time_s and the journal's order are unaffected",
            )
        self._clock_offset_s = offset_s

    def _listen(self) -> None:
        def hand_over(command: str, user: str) -> control.Message:
            answer: Future[control.Message] = Future()
            self._requests.put((command, user, answer))
            return answer.result()

        if self._site_file and not self._listener:
            with suppress(OSError):  # the last run may still be stopping
                self._listener = control.serve(self._site_file, hand_over)

    def _obey(self, command: str, user: str) -> control.Message:
        status = self._dispatcher.status
        if command == "reset":
            self._emit(self._monitor.give_up_unseen(self._can_see))
            return self._announcer.reset(user)
        if command == "test":
            if status.phases:
                return {"refusal": "an alarm stands, so no test was sent; try when it has cleared"}
            self._announcer.test_alarm()
        return status.summary() | {"messages": status.problems, "test_s": TEST_ALARM_S}

    def _reload(self) -> None:
        with self._reloading:
            try:
                self._monitor.model = model_of(self._site)
            except ModelError as error:
                self._announcer.trouble("model", f"{error}. The old model stays in use")
            else:
                self._announcer.trouble("model", None)
                self._announcer.note("model_loaded", "the model was read again")

    def _emit(self, events: list[Event]) -> None:
        for event in events:
            memory, alarms = self._monitor.take_memory(event), self._dispatcher.status.alarms
            if event["event"] in ("update", "clear") and event["phase"] in alarms:
                first = alarms[event["phase"]]
                event |= {"onset_utc": first.get("onset_utc", first["utc"])}
            stamped = self._announcer.stamp(event)
            if self._capture and event["event"] == "alarm":
                stamped["capture"] = self._capture.want(stamped)
            self._announcer.emit(stamped, memory)
