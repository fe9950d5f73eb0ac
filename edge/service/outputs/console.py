"""Events on standard output."""

import os
from collections.abc import Callable

from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.output import News, Output
from hifloc.edge.service.trouble import Trouble


class Console(Output):
    name = "console"

    def __init__(self, line_of: Callable[[Event], str], trouble: Trouble) -> None:
        super().__init__(trouble)
        self.has_reader = True
        self._line_of = line_of

    def tell(self, news: News) -> None:
        if news.event:
            super().tell(news)

    def _deliver(self, news: News) -> None:
        assert news.event
        # Not through sys.stdout, whose lock a blocked thread would still hold at exit.
        data = (self._line_of(news.event) + "\n").encode(errors="backslashreplace")
        try:
            while data and self.has_reader:
                data = data[os.write(1, data) :]
        except BlockingIOError:
            raise
        except OSError:
            self.has_reader = False
