"""What one replayed recording came to, in a line."""

from hifloc.edge.base.events import Event, hides_arcs
from hifloc.report.wording import finding

_MOST_FINDINGS = 3


class Verdict:
    def __init__(self) -> None:
        self.alarms = 0
        self._findings: dict[str, None] = {}
        self._doubts: dict[str, None] = {}

    def note(self, event: Event) -> None:
        self.alarms += event["event"] == "alarm"
        if len(self._findings) < _MOST_FINDINGS and (found := finding(event)):
            self._findings[found] = None
        if hides_arcs(event):
            self._doubts[event["kind"].replace("_", " ")] = None

    @property
    def without_alarm(self) -> str:
        if self._doubts:
            return f"inconclusive: an arc cannot be ruled out ({', '.join(self._doubts)})"
        return "no alarm"

    @property
    def in_full(self) -> str:
        return "; ".join([*self._findings, *[self.without_alarm] * (not self.alarms)])
