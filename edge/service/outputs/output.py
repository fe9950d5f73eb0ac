"""What all outputs share: a thread and a bounded queue each, so that none can hold up another."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from hifloc.edge.base.events import Event, importance
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

MOST_WAITING = 5000
_RETRY_S = 1.0

Readings = dict[str | None, dict[str, Any]]  # by feeder
BusIndex = Callable[[str | None, str | None], int]  # of a feeder's bus; 0 for none


class News(NamedTuple):
    """An event and the status after it; or with no event, a heartbeat."""

    status: Status
    event: Event | None = None
    readings: Readings | None = None  # with a heartbeat


class Backlog:
    """A queue that never blocks its writer. When full, the oldest least important event goes."""

    def __init__(self) -> None:
        self.dropped = 0
        self._news: deque[News] = deque()
        self._changed = threading.Condition()
        self.is_closed = False

    def __len__(self) -> int:
        return len(self._news)

    def put(self, news: News) -> None:
        with self._changed:
            if self._news and self._news[-1].event is None:
                self._news.pop()  # a heartbeat says nothing that later news does not
            self._news.append(news)
            if len(self._news) > MOST_WAITING:
                ranks = [importance(each.event or {}) for each in self._news]
                del self._news[ranks.index(min(ranks))]
                self.dropped += 1
            self._changed.notify()

    def take(self, timeout_s: float | None = None) -> News | None:
        """None on a time-out, or once it is closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._news or self.is_closed, timeout_s)
            return self._news.popleft() if self._news else None

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._changed.notify()


class Output:
    """Whatever fails with an OSError is told to `trouble`, and tried again."""

    name = "output"
    feeder: str | None = None  # if it is one feeder's own

    def __init__(self, trouble: Trouble) -> None:
        self.backlog = Backlog()
        self.status = Status()  # the newest, however far behind the backlog is
        self.has_tried = threading.Event()  # to open
        self.is_impaired = False  # it delivers, but has told of something else that is wrong
        self._trouble = trouble
        self._giving_up = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.name, daemon=True)

    def start(self, status: Status) -> None:
        self.status = status
        self._thread.start()

    def tell(self, news: News) -> None:
        self.status = news.status
        self.backlog.put(news)

    def check(self) -> None:
        """Tries it for commissioning, and shows nothing on it."""
        self._open()
        self._close()

    def _open(self) -> None:
        """Takes the device, port or connection."""

    def _close(self) -> None:
        """Lets it go, whether or not it was taken."""

    def _next_news(self) -> News | None:
        """None once there will be no more."""
        return self.backlog.take()

    def _deliver(self, news: News) -> None:
        raise NotImplementedError

    def _run(self) -> None:
        news = None
        while not self._giving_up.is_set():
            try:
                self._open()
                self.has_tried.set()
                if news is None and not self.is_impaired:
                    self._trouble(self.name, None)
                while news := news or self._next_news():
                    self._deliver(news)
                    if not self.is_impaired:
                        self._trouble(self.name, None)
                    news = None
                return
            except OSError as error:
                self._trouble(self.name, f"{error}. It will be tried again")
                self.has_tried.set()
            finally:
                with suppress(OSError):
                    self._close()
            if self.backlog.is_closed:
                return
            self._giving_up.wait(_RETRY_S)

    def finish(self, timeout_s: float | None) -> None:
        """Deliver what is waiting, for as long as is allowed."""
        self.backlog.close()
        if self._thread.is_alive():
            self._thread.join(timeout_s)
        self._giving_up.set()
