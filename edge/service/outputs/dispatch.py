"""Keeps the status. Takes each event to the journal first, and only then to the outputs."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.output import Backlog, News, Output, Readings
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

if TYPE_CHECKING:
    from hifloc.edge.service.outputs.journal import Journal

_DISK_WAIT_S = 3.0  # an alarm waits no longer for a disk that hangs
_BATCH = 100


class Dispatcher:
    """`emit` and `beat` may be called from any thread, and never wait."""

    def __init__(
        self, journal: "Journal | None", outputs: list[Output], trouble: Trouble, feeders: list[str]
    ) -> None:
        self.status = Status(feeders={name: Status() for name in feeders})
        self.has_recalled = journal is None  # until then, what the journal holds is left alone
        self._journal, self._outputs, self._trouble = journal, outputs, trouble
        self.is_forwarded = any(output.name == "mqtt" for output in outputs)
        self._recalled_at = 0  # in heartbeats
        self._backlog = Backlog()
        self._unwritten = Backlog()  # kept until the disk takes them
        self._disk = ThreadPoolExecutor(1, "journal")
        self._job: Future[Any] | None = None
        self._batch: list[News] = []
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
            self.status = self.status.seeing(can_see)
            self._backlog.put(News(self.status, None, readings))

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

    def _recall(self) -> None:
        assert self._journal
        if stored := self._journal.lasting():
            with self._lock:
                self.status = self.status.with_lasting(stored)
        self._recalled_at, self.has_recalled = self.status.beats, True

    def start(self) -> None:
        """What stood before is on each output from its first moment."""
        if not self.has_recalled:
            self._on_disk(self._recall)
        for output in self._outputs:
            output.start(self.status)
        self._thread.start()

    def _run(self) -> None:
        while batch := _take_some(self._backlog, None):
            if self._journal:
                self._record(batch, self._journal)
            for news in batch:
                for output in self._outputs:
                    output.tell(news)

    def _record(self, batch: list[News], journal: "Journal") -> None:
        for news in batch:
            if news.event:
                self._unwritten.put(news)
        if not (self.has_recalled or self._on_disk(self._recall)):
            return
        while self._batch or len(self._unwritten):
            self._batch = self._batch or _take_some(self._unwritten, 0)
            events = [news.event for news in self._batch if news.event]
            lasting = self._lasting_after(self._batch[-1])
            if not self._on_disk(partial(journal.append, events, self.is_forwarded, lasting)):
                return
            self._batch = []
            self._trouble("journal", None)

    def _lasting_after(self, news: News) -> dict[str, Any]:
        """News from before the journal could be read knows nothing of what that held."""
        return (news.status if news.status.beats > self._recalled_at else self.status).lasting()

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
