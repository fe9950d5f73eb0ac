"""A read-only DNP3 outstation. docs/outputs.md has the point list."""

import asyncio
import threading
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from py1815 import OutstationServer, Session, UnknownObject
from py1815.application import IIN, IIN2Bit, ObjectHeader
from py1815.events import EventBuffers, EventClass
from py1815.objects import (
    AnalogPoint,
    AnalogVariation,
    BinaryPoint,
    BinaryQuality,
    analog_range,
    binary_range,
)

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.events import Event
from hifloc.edge.service import clock
from hifloc.edge.service.outputs.output import BusIndex, News, Output
from hifloc.edge.service.site import Dnp3Settings
from hifloc.edge.service.status import Status
from hifloc.edge.service.trouble import Trouble

_BINARY_GROUP, _ANALOG_GROUP = 1, 30
_HEARTBEAT = 4  # an analog input that makes no events, which would crowd out the rest
_ANALOGS = 5  # of each feeder
_IDLE_S = 7 * 86_400  # a master that takes unsolicited reports may say nothing for long
_KEPT_EVENTS = 5000


def _binaries(status: Status) -> list[BinaryPoint]:
    """Each feeder's follow those of the one before."""
    return [point for each in status.by_feeder().values() for point in _own_binaries(each)]


def _own_binaries(status: Status) -> list[BinaryPoint]:
    seen = BinaryQuality.ONLINE if status.can_see else BinaryQuality.COMM_LOST
    alarms = [bool(status.phases), *(phase in status.phases for phase in PHASES)]
    latches = [bool(status.latched), *(phase in status.latched for phase in PHASES)]
    return [
        *(BinaryPoint(state, seen) for state in alarms),
        *map(BinaryPoint, [status.is_healthy, *latches, status.is_test]),
    ]


def _stamp_ms(event: Event | None) -> int | None:
    """An alarm's changes date from its onset. None is now."""
    if event is None:
        return None
    is_onset = event["event"] == "alarm" or event.get("restored")
    moment = event["onset_utc" if is_onset else "utc"]
    return round(1e3 * datetime.fromisoformat(moment).timestamp())


class _Session(Session):
    """Gives those of the points asked for that exist, with the error bit, as opendnp3 does."""

    lacks_points = False  # of the request that is being answered

    def _indications(self, extra: IIN | None = None, reporting: Sequence[Any] = ()) -> IIN:
        indications = super()._indications(extra, reporting)
        lacked, self.lacks_points = self.lacks_points, False
        return indications | IIN(second=IIN2Bit.PARAM_ERROR) if lacked else indications


class Dnp3(Output):
    name = "dnp3"

    def __init__(self, settings: Dnp3Settings, bus_index: BusIndex, trouble: Trouble) -> None:
        super().__init__(trouble)
        self._settings, self._bus_index = settings, bus_index
        self._events = EventBuffers(capacity=_KEPT_EVENTS)
        # With nothing to take controls or the time, each is refused.
        self._session = session = _Session(
            self,
            events=self._events,
            outstation_address=settings.address,
            master_address=settings.master_address,
            unsolicited=settings.unsolicited,
        )
        self._server = OutstationServer(
            session, bind=f"{settings.bind}:{settings.port}", idle_timeout=_IDLE_S
        )
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, name="dnp3 server", daemon=True).start()

    def start(self, status: Status) -> None:
        self._points = _binaries(status), self._analogs(status)
        for index, analog in enumerate(self._points[1]):
            self._events.prime_analog(index, analog)
        # An alarm that stands from before is news again: its first event may never have been read.
        before = (Status(latched=s.latched - s.alarms.keys()) for s in status.by_feeder().values())
        for index, binary in enumerate(point for each in before for point in _own_binaries(each)):
            self._events.prime_binary(index, binary)
        super().start(status)

    def _open(self) -> None:
        try:
            asyncio.run_coroutine_threadsafe(self._server.start(), self._loop).result()
        except OSError as error:
            raise OSError(
                f"DNP3 cannot listen on {self._settings.bind}:{self._settings.port} "
                f"({error.strerror}); check dnp3.bind and dnp3.port"
            ) from None

    def _close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._server.stop(), self._loop).result()

    def _analogs(self, status: Status) -> list[AnalogPoint]:
        each = status.by_feeder().items()
        return [point for feeder, own in each for point in self._own_analogs(feeder, own)]

    def _own_analogs(self, feeder: str | None, status: Status) -> list[AnalogPoint]:
        values = [0, 0, 0, 0]
        if located := status.shown:
            values = [
                self._bus_index(feeder, located["bus"]),
                round(100 * (located["confidence"] or 0)),
                round(located["fault_current_a"]),
                PHASES.index(located["phase"]) + 1,
            ]
        return [AnalogPoint(value) for value in (*values, status.beats % 2**15)]

    def tell(self, news: News) -> None:
        """Events gather whether or not the port is open, so a master that comes late has them."""
        self._loop.call_soon_threadsafe(self._record, news)

    def _record(self, news: News) -> None:
        self._points = _binaries(news.status), self._analogs(news.status)
        (binaries, analogs), stamp_ms = self._points, _stamp_ms(news.event)
        self._events.synchronized = clock.is_synchronised()
        # The place first, so that it is there when the alarm is acted on.
        for index, analog in enumerate(analogs):
            if index % _ANALOGS != _HEARTBEAT:
                self._events.record_analog(
                    index, analog, event_class=EventClass.CLASS_1, timestamp_ms=stamp_ms
                )
        for index, binary in enumerate(binaries):
            self._events.record_binary(
                index, binary, event_class=EventClass.CLASS_1, timestamp_ms=stamp_ms
            )
        self._server.notify()

    def read(self, headers: Sequence[ObjectHeader]) -> bytes:
        """The present values, for the session."""
        blocks = []
        for header in headers:
            if header.event_class == 0:
                blocks += [binary_range(0, self._points[0]), analog_range(0, self._points[1])]
            elif not header.is_class_request:
                blocks += self._read_points(header)
        return b"".join(blocks)

    def _read_points(self, header: ObjectHeader) -> list[bytes]:
        binaries, analogs = self._points
        is_binary = header.group == _BINARY_GROUP and header.variation <= 2
        if not (
            is_binary
            or (header.group == _ANALOG_GROUP and header.variation <= max(AnalogVariation))
        ):
            raise UnknownObject
        count = len(binaries if is_binary else analogs)
        stop = (header.count or count) if header.stop is None else header.stop + 1
        spans = [(k, k + 1) for k in header.indices or ()] or [(header.start or 0, stop)]
        self._session.lacks_points |= not all(start < stop <= count for start, stop in spans)
        variation = AnalogVariation(header.variation or 1)
        return [
            binary_range(start, binaries[start:stop])
            if is_binary
            else analog_range(start, analogs[start:stop], variation=variation)
            for start, stop in spans
            if start < min(stop, count)
        ]
