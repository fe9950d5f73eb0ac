"""The service: one thread acquires and detects, and waits on nothing but the source."""

import signal
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.util import find_spec
from typing import Any

from hifloc.edge.base.errors import HiflocError, ModelError
from hifloc.edge.base.events import Event
from hifloc.edge.detect.health import health_event
from hifloc.edge.locate.model import Model, load_model
from hifloc.edge.monitor import Monitor
from hifloc.edge.service.outputs.capture import Capture
from hifloc.edge.service.outputs.console import Console
from hifloc.edge.service.outputs.dispatch import Dispatcher
from hifloc.edge.service.outputs.journal import Journal
from hifloc.edge.service.outputs.output import Output
from hifloc.edge.service.site import Site
from hifloc.edge.service.sources.acquisition import Acquisition
from hifloc.edge.service.systemd import notify

_CHORES_S = 0.5
_CLOCK_STEP_S = 1.0
_STOPPING_S = 2.0  # that each output gets


def check_extras(site: Site) -> None:
    for wanted, module, extra in (
        (site.mqtt, "paho", "mqtt"),
        (site.dnp3, "dnp3", "dnp3"),
        (site.contact, "gpiod", "gpio"),
    ):
        if wanted and not find_spec(module):
            raise HiflocError(
                "the site file asks for an output that is not installed; install hifloc with the "
                f"[{extra}] extra"
            )


def model_of(site: Site) -> Model | None:
    return None if site.detect_only else load_model(site.model)


class Service:
    def __init__(self, site: Site, line_of: Callable[[Event], str]) -> None:
        check_extras(site)
        self._site, self._run_id = site, uuid.uuid4().hex
        delays_s = [channel.delay_s for channel in site.channels]
        self._monitor = Monitor(
            site.rate_hz,
            model_of(site),
            confirm_s=site.detector.confirm_s,
            clear_s=site.detector.clear_s,
            delays_s=delays_s,
            pickup_a=site.detector.pickup_a,
        )
        self._frames = self._overruns = self._dropped = 0
        self._troubles: set[str] = set()
        self._troubles_lock = threading.Lock()
        self._must_stop = self._must_reload = False
        self._reloading = threading.Lock()
        self._clock_offset_s = time.time() - time.monotonic()

        self._journal = Journal(site.journal) if site.journal else None
        if self._journal:
            with suppress(OSError):  # a full disk is no reason not to watch the feeder
                self._journal.append([], pending=False)
        self._acquisition = Acquisition(site, self._trouble)
        self._capture = Capture(site.capture, site, self._trouble) if site.capture else None
        self._console = Console(line_of, self._trouble)
        self._dispatcher = Dispatcher(
            self._journal, [self._console, *self._optional_outputs()], self._trouble
        )

    def _optional_outputs(self) -> list[Output]:
        site = self._site
        outputs: list[Output] = []
        if site.contact:
            from hifloc.edge.service.outputs.contact import Contact

            outputs.append(Contact(site.contact, self._trouble))
        if site.dnp3:
            from hifloc.edge.service.outputs.dnp3 import Dnp3

            outputs.append(
                Dnp3(
                    site.dnp3,
                    self._bus_index,
                    self._trouble,
                )
            )
        if site.mqtt:
            from hifloc.edge.service.outputs.mqtt import Mqtt

            outputs.append(
                Mqtt(
                    site.mqtt,
                    {"source": site.name, "run": self._run_id},
                    self._journal,
                    self._trouble,
                )
            )
        return outputs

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

    def _watch(self) -> None:
        acquisition, chores_s = self._acquisition, 0.0
        while not (self._must_stop or acquisition.has_ended):
            for lost, frames in acquisition.read(self._monitor.is_calm):
                if lost:
                    self._emit([each | self._counts() for each in self._monitor.skip(lost)])
                if self._capture:
                    self._capture.add(self._frames + lost, frames)
                self._frames += lost + len(frames)
                self._emit(self._monitor.process(frames))
            if self._capture:
                self._capture.write_due(even_if_short="source" in self._troubles)
            if time.monotonic() > chores_s or self._must_reload:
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
        counts = self._counts()
        notify(
            "WATCHDOG=1\nSTATUS="
            + ", ".join(f"{n} {name}" for name, n in {"frames": self._frames, **counts}.items())
        )
        if self._must_reload:
            self._must_reload = False
            threading.Thread(target=self._reload, name="reload", daemon=True).start()
        if counts["overruns"] > self._overruns:
            self._overruns = counts["overruns"]
            self._note(
                "overrun", "the converter's buffer filled up; the device is overloaded", **counts
            )
        if self._dispatcher.dropped > 2 * self._dropped:
            self._dropped = self._dispatcher.dropped
            self._note(
                "backlog",
                f"an output is so far behind that {self._dropped} events were dropped, "
                "the least important first",
            )
        offset_s = time.time() - time.monotonic()
        if abs(step_s := offset_s - self._clock_offset_s) > _CLOCK_STEP_S:
            self._note(
                "clock_step",
                f"the system clock stepped by {step_s:+.0f} s; "
                "time_s and the journal's order are unaffected",
            )
        self._clock_offset_s = offset_s
        # With nobody reading and nowhere else to report, a replay from a pipe has no purpose.
        self._must_stop |= not (
            self._console.has_reader or self._acquisition.source.is_live or self._journal
        )

    def _reload(self) -> None:
        with self._reloading:
            try:
                self._monitor.model = model_of(self._site)
            except ModelError as error:
                self._trouble("model", f"{error}. The old model stays in use")
            else:
                self._trouble("model", None)
                self._note("model_loaded", "the model was read again")

    def _trouble(self, kind: str, message: str | None) -> None:
        """From any thread: raises or clears one kind of health problem, once."""
        if (message is not None) == (kind in self._troubles):
            return
        with self._troubles_lock:
            if (message is not None) != (kind in self._troubles):
                self._troubles ^= {kind}
                self._note(
                    kind, message or f"the {kind} works again", "raised" if message else "cleared"
                )

    def _note(self, kind: str, message: str, state: str = "noted", **fields: Any) -> None:
        self._emit(
            [health_event(self._frames / self._site.rate_hz, kind, state, (), message) | fields]
        )

    def _emit(self, events: list[Event]) -> None:
        for event in events:
            utc = datetime.fromtimestamp(time.time(), UTC).isoformat(timespec="milliseconds")
            stamped = {
                "event": event["event"],
                "source": self._site.name,
                **event,
                "id": uuid.uuid4().hex,
                "run": self._run_id,
                "utc": utc,
            }
            if self._capture and event["event"] == "alarm":
                stamped["capture"] = self._capture.want(stamped)
            self._dispatcher.backlog.put(stamped)
