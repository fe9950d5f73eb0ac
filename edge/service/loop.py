"""The service: one thread acquires and detects, and waits on nothing but the source."""

import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.locate.model import Model, load_to_run
from hifloc.edge.service import control
from hifloc.edge.service.announcer import TEST_ALARM_S, Announcer
from hifloc.edge.service.claim import claim_site_file
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.systemd import notify
from hifloc.edge.service.watch import Watch, sensor_buses

_CHORES_S = 0.5  # and so the time between heartbeats
_CLOCK_STEP_S = 1.0
_STOPPING_S = 2.0  # that each output gets
_OPENING_S = 0.5  # that readiness waits for each output's first try
_MOST_MODELS_IN_MEMORY = 6  # at 7 MB or so each; more would take the service past 150 MB


def _load_models(site: Site) -> list[Model | HiflocError | None]:
    """By feeder. A file that several share is read once."""
    paths = dict.fromkeys(each.model for each in site.feeders if not each.detect_only)
    sensed = {each.model for each in site.feeders if each.sensors}
    loaded: dict[Path | None, Model | HiflocError] = {}
    for path in paths:
        try:
            loaded[path] = load_to_run(path, path in sensed, len(paths) > _MOST_MODELS_IN_MEMORY)
        except HiflocError as error:
            loaded[path] = error
    return [None if each.detect_only else loaded[each.model] for each in site.feeders]


def models_of(site: Site) -> list[Model | None]:
    """By feeder: all of them, or an error."""
    models = []
    for feeder, model in zip(site.feeders, _load_models(site), strict=True):
        if isinstance(model, HiflocError):
            raise model
        sensor_buses(feeder, model)
        models.append(model)
    return models


class Service:
    def __init__(self, site: Site, site_file: Path | None, line_of: Callable[[Event], str]) -> None:
        self._site, self._listener = site, site_file and claim_site_file(site_file)
        models = _load_models(site)
        self._overruns = self._dropped = 0
        self._must_stop = self._must_reload = self._has_restored = False
        self._reloading = threading.Lock()
        self._clock_offset_s = time.time() - time.monotonic()
        self._requests: SimpleQueue[tuple[str, str, Future[control.Message]]] = SimpleQueue()
        self._could_see: list[bool] = []

        self._announcer = Announcer(site, self._bus_index, line_of)
        self._dispatcher = self._announcer.dispatcher
        self._acquisition = Acquisition(site, self._announcer.trouble_of)
        self._watches = [
            Watch(site, index, model, self._announcer, self._acquisition)
            for index, model in enumerate(models)
        ]
        self._monitors = {watch.name: watch.monitor for watch in self._watches}
        self._announcer.start()
        if unread := dict.fromkeys(str(each) for each in models if isinstance(each, HiflocError)):
            self._announcer.trouble("model", f"{'. '.join(unread)}. Its faults are not located")

    def _bus_index(self, feeder: str | None, bus: str | None) -> int:
        model = self._monitors[feeder].model
        return model.card.bus_indexes.get(bus or "", 0) if model else 0

    def run(self) -> int:
        """Until the input ends, or a signal. Returns the length of an unfinished last frame."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._on_signal)
        self._acquisition.open()
        try:
            self._dispatcher.start()
            if self._listener:
                control.serve(self._listener, self._hand_over)
            self._do_chores()
            for output in self._announcer.outputs:
                if not output.name.startswith("mqtt"):
                    output.has_tried.wait(_OPENING_S)
            notify("READY=1")
            self._watch()
            for watch in self._watches:
                watch.emit(watch.monitor.finish())
        finally:
            notify("STOPPING=1")
            self._acquisition.feed.close()
            for watch in self._watches:
                watch.finish()
            self._announcer.finish(None if self._acquisition.has_ended else _STOPPING_S)
        return self._acquisition.feed.left_over_bytes if self._acquisition.has_ended else 0

    def _on_signal(self, number: int, _frame: Any) -> None:
        self._must_reload |= number == signal.SIGHUP
        self._must_stop |= number != signal.SIGHUP

    def _watch(self) -> None:
        acquisition, watches = self._acquisition, self._watches
        chores_s = time.monotonic() + _CHORES_S
        while not (self._must_stop or acquisition.has_ended):
            may_rest = not any(watch.monitor.relay.state.may_alarm_soon for watch in watches)
            for watch, runs in zip(watches, acquisition.read(may_rest), strict=True):
                watch.take(runs)
            is_wanted = self._must_reload or not self._requests.empty()
            if (
                is_wanted
                or time.monotonic() > chores_s
                or [w.can_see for w in watches] != self._could_see
            ):
                chores_s = time.monotonic() + _CHORES_S
                self._do_chores()

    def _do_chores(self) -> None:
        watches, times_s = self._watches, self._announcer.times_s
        times_s[None] = max(times_s[watch.name] for watch in watches)
        if self._dispatcher.status.is_recalled and not self._has_restored:
            self._has_restored = True
            for watch in watches:
                watch.restore()
            if self._site.capture and self._site.journal:
                threading.Thread(target=self._tell_lost_captures, daemon=True).start()
        for watch in watches:
            watch.do_chores()
        self._could_see = [watch.can_see for watch in watches]
        self._dispatcher.beat(
            dict(zip(self._monitors, self._could_see, strict=True)),
            {watch.name: watch.readings() for watch in watches} if self._site.page else None,
        )
        tallies = self._acquisition.tallies
        counts = {
            "gaps": sum(tally.gaps for tally in tallies),
            "frames_lost": sum(tally.frames_lost for tally in tallies),
            **self._acquisition.feed.counts(),
        }
        shown = {"frames": sum(watch.frames for watch in watches), **counts}
        notify("WATCHDOG=1\nSTATUS=" + ", ".join(f"{n} {name}" for name, n in shown.items()))
        while not self._requests.empty():
            command, user, answer = self._requests.get()
            answer.set_result(self._obey(command, user, shown))
        if self._must_reload:
            self._must_reload = False
            threading.Thread(target=self._reload, name="reload", daemon=True).start()
        self._note_strain(counts)
        # With nobody reading and nowhere else to report, a replay from a pipe has no purpose.
        console = self._announcer.console
        self._must_stop |= not (
            (console and console.has_reader) or self._acquisition.feed.is_live or self._site.journal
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

    def _tell_lost_captures(self) -> None:
        from hifloc.edge.service.outputs.capture import LOST, lost_before

        for alarm in lost_before(self._site, self._announcer.run_id):
            name, feeder = alarm["capture"], alarm.get("feeder")
            message = f"the capture {name} was lost: the service stopped before it was saved"
            self._announcer.note(LOST, message, feeder=feeder, capture=name)

    def _hand_over(self, command: str, user: str) -> control.Message:
        answer: Future[control.Message] = Future()
        self._requests.put((command, user, answer))
        return answer.result()

    def _obey(self, command: str, user: str, counts: dict[str, int]) -> control.Message:
        status = self._dispatcher.status.of(None)
        if command == "reset":
            for watch in self._watches:
                watch.reset()
            return self._announcer.reset(user)
        if command == "test":
            if status.phases:
                return {"refusal": "an alarm stands, so no test was sent; try when it has cleared"}
            self._announcer.test_alarm()
        return status.summary() | {
            "messages": status.problems,
            "test_s": TEST_ALARM_S,
            "counts": counts,
        }

    def _reload(self) -> None:
        with self._reloading:
            try:
                models = models_of(self._site)
            except HiflocError as error:
                self._announcer.trouble("model", f"{error}. The old model stays in use")
                return
            for watch, model in zip(self._watches, models, strict=True):
                watch.use(model)
            self._announcer.trouble("model", None)
            self._announcer.note("model_loaded", "the model was read again")
