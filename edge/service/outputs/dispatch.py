"""Keeps the status. Takes each event to the journal first, and only then to the outputs."""

import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.journal.days import Days, summed
from hifloc.edge.service.last_run import LAST_RUN, why_in_doubt
from hifloc.edge.service.outputs.output import Backlog, News, Output, Readings
from hifloc.edge.service.site import Site
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

if TYPE_CHECKING:
    from hifloc.edge.service.journal.writer import Journal

_DISK_WAIT_S = 3.0  # an alarm waits no longer for a disk that hangs
_HUNG_S, _LOOK_S = 2.0, 0.5  # four heartbeats missed show that the loop sees nothing
_BATCH = 100
_DAYS_SAVED_S = 600.0  # writing more often would wear a card


class Dispatcher:
    """`emit` and `beat` may be called from any thread, and never wait."""

    def __init__(
        self, site: Site, journal: "Journal | None", outputs: list[Output], trouble: Trouble
    ) -> None:
        feeders = {name: Status() for name in site.feeder_names}
        self.status = Status(feeders=feeders, is_recalled=journal is None)
        self._site, self._journal, self._outputs, self._trouble = site, journal, outputs, trouble
        self.is_forwarded = any(output.name == "mqtt" for output in outputs)
        self._recalled: dict[str, Any] = {}
        self._backlog = Backlog()
        self._unwritten = Backlog()  # kept until the disk takes them
        self._disk = ThreadPoolExecutor(1, "journal")
        self._job: Future[Any] | None = None
        self._batch: list[News] = []
        self._may_be_over = False  # the journal, over its size
        self.unsaved_days: Days = {}
        self._beat_s = time.monotonic()
        self._save_by_s = self._beat_s + _DAYS_SAVED_S
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="dispatch", daemon=True)

    @property
    def dropped(self) -> int:
        queues = [self._backlog, self._unwritten, *(output.backlog for output in self._outputs)]
        return sum(each.dropped for each in queues)

    def emit(self, event: Event, memory: Any = None) -> None:
        with self._lock:
            self.status = self.status.after(event, memory)
            self._backlog.put(News(self.status, event))

    def beat(self, can_see: Mapping[str | None, bool], readings: Readings | None = None) -> None:
        with self._lock:
            self._beat_s = time.monotonic()
            self.status = self.status.seeing(can_see, self.status.beats + 1)
            self._backlog.put(News(self.status, None, readings))

    def add_days(self, days: Days) -> None:
        with self._lock:
            self.unsaved_days = summed([*self.unsaved_days.items(), *days.items()])

    def keep_circuit(self, feeder: str | None, circuit: dict[str, Any]) -> None:
        with self._lock:
            if circuit != self.status.own(feeder).circuit:
                self.status, self._save_by_s = self.status.with_circuit(feeder, circuit), 0

    def _notice_a_hang(self) -> None:
        with self._lock:
            if time.monotonic() <= self._beat_s + _HUNG_S:
                return
            each = self.status.by_feeder()
            if any(own.can_see for own in each.values()):
                self.status = self.status.seeing(dict.fromkeys(each, False), self.status.beats)
                self._backlog.put(News(self.status))

    def _on_disk(self, job: Callable[[], None]) -> bool:
        if self._job and not self._job.done():
            return False  # still hung
        self._job = self._disk.submit(job)
        try:
            self._job.result(_DISK_WAIT_S)
        except (OSError, HiflocError) as error:
            cause = str(error) or "the disk does not answer"
            self._trouble("journal", f"{cause}. Events are kept until the journal takes them")
            return False
        return True

    def _recall(self, journal: "Journal") -> None:
        self._recalled = journal.recall()
        # Said first, so that no status between the two is healthy.
        self._trouble(LAST_RUN, why_in_doubt(self._site, self.status.with_lasting(self._recalled)))
        with self._lock:
            self.status = self.status.with_lasting(self._recalled)

    def _write(self) -> None:
        """Until the journal has been read, what it holds is left alone."""
        journal = self._journal
        assert journal
        with self._lock:
            days, self.unsaved_days = self.unsaved_days, {}
            self._save_by_s = time.monotonic() + _DAYS_SAVED_S
        try:
            if not self.status.is_recalled:
                self._recall(journal)
            events = [news.event for news in self._batch if news.event]
            journal.append(events, self.is_forwarded, self.status.lasting(), days)
        except (OSError, HiflocError):
            self.add_days(days)
            if self.status.of(None).latched:
                journal.note_unwritten(self.status.lasting())
            raise
        self._batch, self._may_be_over = [], True
        self._trouble("journal", None)

    def _tend(self) -> None:
        assert self._journal
        if self._may_be_over:
            self._may_be_over = False
            with suppress(OSError, HiflocError):  # the next write tells of it
                self._may_be_over = self._journal.prune()
        elif self._journal.needs_trying or time.monotonic() > self._save_by_s:
            self._write()

    def start(self) -> None:
        """What stood before is on each output from its first moment, as is a disk that fails."""
        if self._journal:
            self._on_disk(self._write)
        for output in self._outputs:
            output.start(self.status)
        self._thread.start()

    def _run(self) -> None:
        while len(self._backlog) or not self._backlog.is_closed:
            batch = _take_some(self._backlog, 0 if self._may_be_over else _LOOK_S)
            is_written = bool(self._journal) and self._record(batch)
            for news in map(self._with_the_past, batch):
                for output in self._outputs:
                    output.tell(news)
            if not (is_written and self._on_disk(self._tend)):
                self._may_be_over = False
            self._notice_a_hang()
        if self._journal and self.unsaved_days:
            self._on_disk(self._write)

    def _record(self, batch: list[News]) -> bool:
        for news in batch:
            if news.event:
                self._unwritten.put(news)
        while self._batch or len(self._unwritten):
            self._batch = self._batch or _take_some(self._unwritten, 0)
            if not self._on_disk(self._write):
                return False
        return True

    def _with_the_past(self, news: News) -> News:
        """News from before the journal could be read knows nothing of what that held."""
        if news.status.is_recalled or not self._recalled:
            return news
        status = news.status.with_lasting(self._recalled)
        return news._replace(status=replace(status, is_recalled=False))

    def finish(self, timeout_s: float | None) -> None:
        self._backlog.close()
        if self._thread.is_alive():
            self._thread.join()
        for output in self._outputs:
            output.finish(timeout_s)
        self._disk.shutdown(wait=False)


def _take_some(backlog: Backlog, timeout_s: float | None) -> list[News]:
    batch: list[News] = []
    while len(batch) < _BATCH and (news := backlog.take(0 if batch else timeout_s)):
        batch.append(news)
    return batch
