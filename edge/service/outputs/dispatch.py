"""Takes each event to the journal first, and only then to the outputs."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.journal import Journal
from hifloc.edge.service.outputs.output import Backlog, Output
from hifloc.edge.service.trouble import Trouble

_DISK_WAIT_S = 3.0  # an alarm waits no longer for a disk that hangs
_RETRY_S = 2.0
_BATCH = 100


class Dispatcher:
    def __init__(self, journal: Journal | None, outputs: list[Output], trouble: Trouble) -> None:
        self.backlog = Backlog()
        self._journal, self._outputs, self._trouble = journal, outputs, trouble
        self._is_forwarded = any(output.name == "mqtt" for output in outputs)
        self._unwritten = Backlog()  # kept until the disk takes them
        self._disk = ThreadPoolExecutor(1, "journal")
        self._writing: Future[None] | None = None
        self._batch: list[Event] = []
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, name="dispatch", daemon=True)

    @property
    def dropped(self) -> int:
        return (
            self.backlog.dropped
            + self._unwritten.dropped
            + sum(output.backlog.dropped for output in self._outputs)
        )

    def start(self) -> None:
        for output in self._outputs:
            output.start()
        self._thread.start()

    def _run(self) -> None:
        while True:
            is_last_round = self._is_closing and not len(self.backlog)
            events = _take_some(
                self.backlog, _RETRY_S if self._batch or len(self._unwritten) else None
            )
            if self._journal:
                self._record(events, self._journal)
            for event in events:
                for output in self._outputs:
                    output.backlog.put(event)
            if is_last_round:
                return

    def _record(self, events: list[Event], journal: Journal) -> None:
        for event in events:
            self._unwritten.put(event)
        if self._writing and not self._writing.done():
            return  # still hung
        while self._batch or len(self._unwritten):
            self._batch = self._batch or _take_some(self._unwritten, 0)
            self._writing = self._disk.submit(journal.append, self._batch, self._is_forwarded)
            try:
                self._writing.result(_DISK_WAIT_S)
            except (OSError, HiflocError) as error:
                self._trouble(
                    "journal",
                    (
                        f"{str(error) or 'the disk does not answer'}; events still go out, and are "
                        "written once the disk takes them"
                    ),
                )
                return
            self._batch = []
            self._trouble("journal", None)

    def finish(self, timeout_s: float | None) -> None:
        self._is_closing = True
        self.backlog.close()
        if self._thread.is_alive():
            self._thread.join()
        for output in self._outputs:
            output.finish(timeout_s)
        self._disk.shutdown(wait=False)


def _take_some(backlog: Backlog, timeout_s: float | None) -> list[Event]:
    events: list[Event] = []
    while len(events) < _BATCH and (event := backlog.take(0 if events else timeout_s)):
        events.append(event)
    return events
