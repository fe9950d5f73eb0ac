"""The service: one thread acquires and detects, and waits on nothing but the source."""

import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service import control
from hifloc.edge.service.announcer import TEST_ALARM_S, Announcer
from hifloc.edge.service.claim import claim_site_file
from hifloc.edge.service.reload import Reload, load_models, reload
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.systemd import notify
from hifloc.edge.service.watch import Watch

_CHORES_S = 0.5  # and so the time between heartbeats
_CLOCK_STEP_S = 1.0
_STOPPING_S = 2.0  # that each output gets
_OPENING_S = 0.5  # that readiness waits for each output's first try


class Service:
    """`read_site` gives what the site file says now."""

    def __init__(
        self,
        read_site: Callable[[], Site],
        site: Site,
        site_file: Path | None,
        line_of: Callable[[Event], str],
    ) -> None:
        self._site, self._listener = site, site_file and claim_site_file(site_file)
        self._read_site, models = read_site, load_models(site)
        self._overruns = self._dropped = 0
        self._must_stop = self._must_reload = self._has_restored = False
        self._reloading = threading.Lock()
        self._clock_offset_s = time.time() - time.monotonic()
        self._requests: SimpleQueue[tuple[control.Request, Future[control.Message]]] = SimpleQueue()
        self._reloads: SimpleQueue[Reload] = SimpleQueue()
        self._could_see: list[bool] = []

        self._announcer = Announcer(site, self._bus_index, line_of)
        self._dispatcher = self._announcer.dispatcher
        self._acquisition = Acquisition(site, self._announcer.trouble_of)
        self._watches = [
            Watch(site, index, model, self._announcer, self._acquisition)
            for index, model in enumerate(models)
        ]
        self._monitors = {watch.name: watch.monitor for watch in self._watches}
        self._announcer.start(feeders=self._bases())
        if unread := dict.fromkeys(str(each) for each in models if isinstance(each, HiflocError)):
            self._announcer.trouble("model", f"{'. '.join(unread)}. Its faults are not located")

    def _bus_index(self, feeder: str | None, bus: str | None) -> int:
        model = self._monitors[feeder].model
        return model.card.bus_indexes.get(bus or "", 0) if model else 0

    def _bases(self) -> list[dict[str, Any]]:
        return [{"feeder": name} | loop.basis for name, loop in self._monitors.items()]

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
            self._count_time()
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
            is_wanted = self._must_reload or not (self._requests.empty() and self._reloads.empty())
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
        reloaded = None if self._reloads.empty() else self._reloads.get()
        if reloaded:
            self._apply(reloaded)
        for watch in watches:
            watch.do_chores()
        if reloaded and not isinstance(reloaded.models, HiflocError):
            has_file = self._listener and not reloaded.unread
            message = "the model was read again" + ", as was the site file" * bool(has_file)
            self._announcer.note("model_loaded", message, feeders=self._bases())
        self._count_time()
        self._could_see = [watch.can_see for watch in watches]
        readings = {
            watch.name: {"meters": watch.meters} | (watch.readings() if self._site.page else {})
            for watch in watches
        }
        self._dispatcher.beat(dict(zip(self._monitors, self._could_see, strict=True)), readings)
        tallies = self._acquisition.tallies
        counts = {
            "gaps": sum(tally.gaps for tally in tallies),
            "frames_lost": sum(tally.frames_lost for tally in tallies),
            **self._acquisition.feed.counts(),
        }
        shown = {"frames": sum(watch.frames for watch in watches), **counts}
        notify("WATCHDOG=1\nSTATUS=" + ", ".join(f"{n} {name}" for name, n in shown.items()))
        while not self._requests.empty():
            request, answer = self._requests.get()
            answer.set_result(self._obey(request, shown))
        if self._must_reload:
            self._must_reload = False
            threading.Thread(target=self._reload, name="reload", daemon=True).start()
        self._note_strain(counts)
        # With nobody reading and nowhere else to report, a replay from a pipe has no purpose.
        console = self._announcer.console
        self._must_stop |= not (
            (console and console.has_reader) or self._acquisition.feed.is_live or self._site.journal
        )

    def _count_time(self) -> None:
        if self._site.journal:
            days = (watch.timekeeper.read(watch.can_see) for watch in self._watches)
            self._dispatcher.add_days(dict(days))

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
        from hifloc.edge.service.outputs.capture_folder import LOST, lost_before

        for alarm in lost_before(self._site, self._announcer.run_id):
            name, feeder = alarm["capture"], alarm.get("feeder")
            message = f"the capture {name} was lost: the service stopped before it was saved"
            self._announcer.note(LOST, message, feeder=feeder, capture=name)

    def _hand_over(self, request: control.Request) -> control.Message:
        answer: Future[control.Message] = Future()
        self._requests.put((request, answer))
        return answer.result()

    def _obey(self, request: control.Request, counts: dict[str, int]) -> control.Message:
        status, (command, user, arguments) = self._dispatcher.status.of(None), request
        if command == "reset":
            for watch in self._watches:
                watch.reset()
            return self._announcer.reset(user)
        if command == "mark":
            return self._announcer.mark(user, **arguments)
        if command == "test-mode":
            return self._set_test_mode(user, **arguments)
        if command == "days":
            return {"days": list(self._dispatcher.unsaved_days.items())}
        if command == "test":
            if status.phases:
                return {"refusal": "an alarm stands, so no test was sent; try when it has cleared"}
            self._announcer.test_alarm()
        feeders = zip(self._bases(), self._watches, strict=True)
        return status.summary() | {
            "messages": status.problems,
            "test_s": TEST_ALARM_S,
            "counts": counts,
            "feeders": [basis | {"meters": watch.meters} for basis, watch in feeders],
        }

    def _set_test_mode(self, user: str, feeders: list[str], minutes: float) -> control.Message:
        """With no feeders named, for all. No minutes end it."""
        if strays := [name for name in feeders if name not in self._monitors]:
            return {"refusal": f"its running service has no feeder {strays[0]!r}; check the name"}
        watches = [watch for watch in self._watches if not feeders or watch.name in feeders]
        if minutes and not self._has_restored:
            return {"refusal": "its journal cannot be read, and may hold an alarm; mend that first"}
        if minutes and any(watch.has_alarm for watch in watches):
            return {"refusal": "an alarm stands, so test mode was not set; try when it has cleared"}
        for watch in watches:
            if minutes:
                watch.injection.begin(minutes, user)
            else:
                watch.injection.cut_short()
                watch.do_chores()
        return {"feeders": [watch.name for watch in watches], "minutes": minutes}

    def _reload(self) -> None:
        with self._reloading:
            self._reloads.put(reload(self._site, self._read_site))

    def _apply(self, reloaded: Reload) -> None:
        self._site, models, restart_for, unread = reloaded
        trouble = partial(self._announcer.trouble, again=True)
        trouble("site_file", f"{unread}. The old settings stay in use" if unread else None)
        for watch, feeder in zip(self._watches, self._site.feeders, strict=True):
            watch.adjust(feeder.detector)
        if isinstance(models, HiflocError):
            trouble("model", f"{models}. The old model stays in use")
        else:
            for watch, model, feeder in zip(self._watches, models, self._site.feeders, strict=True):
                watch.use(model, feeder)
            trouble("model", None)
        if restart_for:
            message = (
                f"a reload cannot change {', '.join(restart_for)}; restart the service for that"
            )
            self._announcer.note("restart_needed", message, changed=restart_for)
