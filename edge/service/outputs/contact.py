"""Contacts, through the Linux GPIO character device."""

import gpiod
from gpiod.line import Direction, Value

from hifloc.edge.service.outputs.output import News, Output
from hifloc.edge.service.site import ContactSettings
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble


class Contact(Output):
    """Active while an alarm stands, or is latched. A stop leaves it as it is."""

    name = "contact"

    def __init__(
        self, settings: ContactSettings, trouble: Trouble, feeder: str | None = None
    ) -> None:
        """Of one feeder, or of any."""
        super().__init__(trouble)
        self.feeder = feeder
        self._settings, self._is_active = settings, False
        self._request: gpiod.LineRequest | None = None

    def _wanted(self, status: Status) -> bool:
        status = status.of(self.feeder)
        return bool(status.phases or (self._settings.latched and status.latched))

    def _take(self, wanted: gpiod.LineSettings) -> None:
        chip, line = self._settings.chip, self._settings.line
        try:
            self._request = gpiod.request_lines(str(chip), {line: wanted}, consumer="hifloc")
        except (OSError, ValueError) as error:
            raise OSError(
                f"{chip}: line {line} cannot be taken ({error}); check {self.name}.chip and "
                f"{self.name}.line, and that this user is in the gpio group"
            ) from None

    def check(self) -> None:
        self._take(gpiod.LineSettings(direction=Direction.AS_IS))
        self._close()

    def _open(self) -> None:
        self._is_active = self._wanted(self.status)
        self._take(
            gpiod.LineSettings(
                direction=Direction.OUTPUT,
                active_low=self._settings.active_low,
                output_value=Value(self._is_active),
            )
        )

    def _set(self, is_active: bool) -> None:
        if self._request and is_active != self._is_active:
            self._request.set_value(self._settings.line, Value(is_active))
            self._is_active = is_active

    def _deliver(self, news: News) -> None:
        # An alarm that came and went in a moment still closes it, but stale news never opens it.
        self._set(self._wanted(news.status) or (self._is_active and self._is_stale(news)))

    def _is_stale(self, news: News) -> bool:
        return news.status.beats + 1 < self.status.beats and self._wanted(self.status)

    def _close(self) -> None:
        request, self._request = self._request, None
        if request:
            request.release()


class HealthContact(Contact):
    """Changes level at each heartbeat while healthy. A steady level would not do: a Raspberry Pi 5
    goes on driving a line after its process has died, and any board does while it hangs."""

    name = "health_contact"

    def _wanted(self, status: Status) -> bool:
        return status.of(None).is_healthy and status.beats % 2 == 1

    def _deliver(self, news: News) -> None:
        self._set(self._wanted(self.status))

    def _close(self) -> None:
        try:
            self._set(False)
        finally:
            super()._close()
