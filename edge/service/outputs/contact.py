"""An alarm contact, through the Linux GPIO character device."""

from contextlib import suppress

import gpiod
from gpiod.line import Direction, Value

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.output import Output, State
from hifloc.edge.service.site import ContactSettings
from hifloc.edge.service.trouble import Trouble


class Contact(Output):
    name = "contact"

    def __init__(self, settings: ContactSettings, trouble: Trouble) -> None:
        super().__init__(trouble)
        self._line, self._state, self._is_closed = settings.line, State(), False
        wanted = gpiod.LineSettings(
            direction=Direction.OUTPUT, active_low=settings.active_low, output_value=Value.INACTIVE
        )
        try:
            self._request = gpiod.request_lines(
                str(settings.chip), {settings.line: wanted}, consumer="hifloc"
            )
        except (OSError, ValueError) as error:
            raise HiflocError(
                f"{settings.chip}: line {settings.line} cannot be taken ({error}); check "
                "contact.chip and contact.line, and that this user is in the gpio group"
            ) from None

    def _deliver(self, event: Event) -> None:
        self._state.note(event)
        if bool(self._state.alarms) != self._is_closed:
            self._request.set_value(self._line, Value.INACTIVE if self._is_closed else Value.ACTIVE)
            self._is_closed = not self._is_closed

    def finish(self, timeout_s: float | None) -> None:
        super().finish(timeout_s or 5.0)
        with suppress(OSError):
            self._request.set_value(self._line, Value.INACTIVE)
        self._request.release()
