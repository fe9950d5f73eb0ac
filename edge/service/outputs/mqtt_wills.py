"""A last will for each feeder's retained status. A connection has one will, so each has its own."""

from hifloc.edge.service.outputs.mqtt import Mqtt
from hifloc.edge.service.outputs.mqtt_link import Link
from hifloc.edge.service.outputs.output import News, Output
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble


class FeederWills(Output):
    """These connections carry nothing else, so a broker that refuses them loses no alarm."""

    name = "mqtt_will"

    def __init__(self, feeders: list[str], mqtt: Mqtt, trouble: Trouble) -> None:
        super().__init__(trouble)
        self._feeders, self._mqtt = feeders, mqtt
        self._links: dict[str, Link] = {}
        self._was_mute = False

    def tell(self, news: News) -> None:
        super().tell(News(news.status))

    def check(self) -> None:
        self.status = Status(feeders=dict.fromkeys(self._feeders, Status()))
        try:
            self._open()
        finally:
            self._close()

    def _open(self) -> None:
        for feeder in self._feeders:
            link, will = self._links.get(feeder), self._mqtt.will_of(self.status, feeder)
            if link and link.will != will:
                self._links.pop(feeder).close()
            if feeder not in self._links:
                self._links[feeder] = self._mqtt.link_for(feeder, will)
                self._mqtt.show_again(feeder)  # an earlier will may have taken its place
            self._links[feeder].check()

    def _deliver(self, _news: News) -> None:
        self._open()
        # While the service's own connection is down, nothing would keep these statuses true.
        is_mute = not self._mqtt.is_connected and self._mqtt.name in self.status.problems
        if is_mute and not self._was_mute:
            self._leave_wills()
        self._was_mute = is_mute

    def _leave_wills(self) -> None:
        for feeder, link in self._links.items():
            link.leave_will()
            self._mqtt.show_again(feeder)

    def _close(self) -> None:
        try:
            if self.backlog.is_closed:
                self._leave_wills()
        finally:
            while self._links:
                self._links.popitem()[1].close()
