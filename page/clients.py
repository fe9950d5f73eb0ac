"""Keeps slow clients from taking every connection."""

from typing import Any

from waitress.channel import HTTPChannel

MOST_CLIENTS = 100
_KEPT_FREE = 10  # waitress counts its own sockets too


class Client(HTTPChannel):
    def add_channel(self, map: Any = None) -> None:
        """Room is made at the cost of whoever has waited longest without a whole request."""
        channels: Any = self.server.active_channels  # its stubs say that there is one
        others = [each for each in channels.values() if not each.will_close]
        idle = [each for each in others if not each.requests]
        if idle and len(others) >= MOST_CLIENTS - _KEPT_FREE:
            min(idle, key=lambda each: each.last_activity).handle_close()
        super().add_channel(map)

    def handle_read(self) -> None:
        """Part of a request is no activity, so a trickle runs out of time as silence does."""
        before_s = self.last_activity
        super().handle_read()
        if self.request is not None and not self.requests:
            self.last_activity = before_s
