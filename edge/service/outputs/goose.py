"""IEC 61850-8-1 GOOSE. docs/substation.md has the data set."""

import socket
import time
from datetime import UTC, datetime

from open61850.data import BitStringData, BoolData, IECData, IntData
from open61850.ethernet import ETHERTYPE_GOOSE, build_frame, mac_to_str
from open61850.goose import GoosePDU, encode_goose_pdu

from hifloc.edge.service import clock
from hifloc.edge.service.goose_points import (
    CONTROL_BLOCK,
    DATA_SET,
    DEVICE,
    FIRST_REPEAT_MS,
    POINTS,
    values_of,
)
from hifloc.edge.service.outputs.output import BusIndex, News, Output
from hifloc.edge.service.site import GooseSettings
from hifloc.edge.service.sources.packet_ring import raw_socket
from hifloc.edge.service.status import TEST_MODE, Status
from hifloc.edge.service.trouble import Trouble

_INVALID, _TEST, _UNUSED_BITS = 0x4000, 0x0010, 3  # of a quality's 13 bits, from the left of 16
_SYNCHRONISED = 7  # a time's quality: bits of accuracy, so about 10 ms
_UNSYNCHRONISED = 0x20 | 31  # ClockNotSynchronized, and no stated accuracy
_LEAST_TIME_TO_LIVE_MS = 200  # this is no real-time system, and a subscriber must not cry wolf
_HUNG_S = 3.0  # without a heartbeat it stops repeating, so that its time to live runs out
_MADE_UP = {"simulation", TEST_MODE}  # under which the signals are a test set's
_LAST_NUMBER = 2**32 - 1  # after which a counter starts again at 1


class Goose(Output):
    name = "goose"

    def __init__(self, settings: GooseSettings, bus_index: BusIndex, trouble: Trouble) -> None:
        super().__init__(trouble)
        self._settings, self._bus_index = settings, bus_index
        self._socket: socket.socket | None = None
        self._shown: list[IECData] | None = None
        self._time_quality, self._beats = _UNSYNCHRONISED, 0
        self._state_number = self._sequence_number = 0
        self._changed, self._told_s, self._due_s = datetime.now(UTC), time.monotonic(), 0.0

    def _open(self) -> None:
        try:
            self._socket = raw_socket(self._settings.interface)
        except OSError as error:
            raise OSError(
                f"GOOSE cannot be sent on {self._settings.interface} ({error.strerror})"
            ) from None

    def _close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _next_news(self) -> News | None:
        """Between news, it repeats itself."""
        while not (
            news := self.backlog.take(
                max(self._due_s - time.monotonic(), 0) if self._shown else None
            )
        ):
            if self.backlog.is_closed:
                return None
            if time.monotonic() > self._told_s + _HUNG_S:
                return self.backlog.take()
            self._send()
        return news

    def _content(self, status: Status) -> list[IECData]:
        data: list[IECData] = []
        for feeder, own in status.by_feeder().items():
            bus = own.shown["bus"] if own.shown else None
            is_made_up = own.is_test or not _MADE_UP.isdisjoint(own.problems)
            for point, value in zip(
                POINTS, values_of(own, self._bus_index(feeder, bus)), strict=True
            ):
                quality = (
                    _TEST if is_made_up else _INVALID * (point.needs_sight and not own.can_see)
                )
                data.append(BoolData(value) if isinstance(value, bool) else IntData(value))
                data.append(BitStringData(quality.to_bytes(2), _UNUSED_BITS))
        return data

    def _deliver(self, news: News) -> None:
        if not self._shown or self.status.beats > self._beats:
            self._told_s, self._beats = time.monotonic(), self.status.beats
        # Stale news, after the interface was away, is not sent as if it were now.
        content = self._content(
            news.status if news.status.beats + 1 >= self.status.beats else self.status
        )
        if content != self._shown:
            self._shown, self._changed = content, datetime.now(UTC)
            self._time_quality = _SYNCHRONISED if clock.is_synchronised() else _UNSYNCHRONISED
            self._state_number, self._sequence_number = self._state_number % _LAST_NUMBER + 1, 0
        if not self._sequence_number or time.monotonic() >= self._due_s:
            self._send()

    def _send(self) -> None:
        assert self._socket and self._shown
        settings, data = self._settings, self._shown
        wait_ms = min(FIRST_REPEAT_MS << min(self._sequence_number, 16), settings.longest_ms)
        node = f"{settings.ied}{DEVICE}/LLN0$"
        message = GoosePDU(
            gocb_ref=f"{node}GO${CONTROL_BLOCK}",
            time_allowed_to_live=max(2 * wait_ms, _LEAST_TIME_TO_LIVE_MS),
            dat_set=node + DATA_SET,
            go_id=settings.ied,
            timestamp=self._changed,
            st_num=self._state_number,
            sq_num=self._sequence_number,
            simulation=False,  # which would say that a test set sent it
            conf_rev=settings.conf_rev,
            nds_com=False,
            num_dat_set_entries=len(data),
            all_data=data,
            time_quality=self._time_quality,
        )
        frame = build_frame(
            dst_mac=settings.address.replace("-", ":"),
            src_mac=mac_to_str(self._socket.getsockname()[4]),
            ethertype=ETHERTYPE_GOOSE,
            app_id=settings.app_id,
            apdu=encode_goose_pdu(message),
            vlan_id=settings.vlan,
            vlan_priority=settings.priority,
        )
        try:
            self._socket.send(frame)
        except OSError as error:
            raise OSError(
                f"GOOSE cannot be sent on {settings.interface} ({error.strerror})"
            ) from None
        self._sequence_number = self._sequence_number % _LAST_NUMBER + 1
        self._due_s = time.monotonic() + wait_ms / 1e3
