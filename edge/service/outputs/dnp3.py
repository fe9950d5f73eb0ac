"""A read-only DNP3 outstation. docs/outputs.md has the point list."""

import asyncio
import threading
import time
from collections.abc import Callable

from dnp3.core.flags import AnalogQuality, BinaryQuality
from dnp3.database import AnalogInputConfig, BinaryInputConfig, Database
from dnp3.outstation import Outstation, OutstationConfig, OutstationTcpRunner
from dnp3.outstation.config import UnsolicitedConfig

from hifloc.edge.base.arrays import PHASES
from hifloc.edge.base.errors import HiflocError
from hifloc.edge.base.events import Event
from hifloc.edge.service.outputs.output import Output, State
from hifloc.edge.service.site import Dnp3Settings
from hifloc.edge.service.trouble import Trouble

_START_S = 10.0


class Dnp3(Output):
    name = "dnp3"

    def __init__(
        self, settings: Dnp3Settings, bus_index: Callable[[str | None], int], trouble: Trouble
    ) -> None:
        super().__init__(trouble)
        self._settings, self._bus_index = settings, bus_index
        self._state = State()
        self._database = Database()
        for index, is_set in enumerate(self._binaries()):
            self._database.add_binary_input(
                index, BinaryInputConfig(), is_set, BinaryQuality.ONLINE
            )
        for index, value in enumerate(self._analogs(None)):
            self._database.add_analog_input(index, AnalogInputConfig(), value, AnalogQuality.ONLINE)
        config = OutstationConfig(
            address=settings.address,
            master_address=settings.master_address,
            unsolicited=UnsolicitedConfig(enabled=False),
            time_sync_required=False,
        )
        # With no command handler and no output points, every control is refused.
        outstation = Outstation(database=self._database, config=config)
        self._runner = OutstationTcpRunner(
            outstation=outstation, host=settings.bind, port=settings.port
        )
        self._loop = asyncio.new_event_loop()

    def start(self) -> None:
        threading.Thread(target=self._loop.run_forever, name="dnp3 server", daemon=True).start()
        self._serving = asyncio.run_coroutine_threadsafe(self._runner.run(), self._loop)
        deadline_s = time.monotonic() + _START_S
        while not self._runner.is_running:
            if self._serving.done() or time.monotonic() > deadline_s:
                cause = self._serving.exception() if self._serving.done() else "timed out"
                raise HiflocError(
                    f"DNP3 cannot listen on {self._settings.bind}:{self._settings.port} "
                    f"({cause}); check dnp3.bind and dnp3.port"
                )
            time.sleep(0.01)
        super().start()

    def _binaries(self) -> list[bool]:
        alarms = self._state.alarms
        return [bool(alarms), *(phase in alarms for phase in PHASES), not self._state.problems]

    def _analogs(self, located: Event | None) -> list[int]:
        if located is None:
            return [0, 0, 0, 0]
        return [
            self._bus_index(located["bus"]),
            round(100 * (located["confidence"] or 0)),
            round(located["fault_current_a"]),
            PHASES.index(located["phase"]) + 1,
        ]

    def _deliver(self, event: Event) -> None:
        self._state.note(event)
        # The location of the last fault stays on show after it clears.
        analogs = self._analogs(event) if event["event"] in ("alarm", "update") else []
        self._loop.call_soon_threadsafe(self._show, self._binaries(), analogs)

    def _show(self, binaries: list[bool], analogs: list[int]) -> None:
        for index, value in enumerate(analogs):
            self._database.update_analog_input(index, value)
        for index, is_set in enumerate(binaries):
            self._database.update_binary_input(index, is_set)

    def finish(self, timeout_s: float | None) -> None:
        super().finish(timeout_s)
        asyncio.run_coroutine_threadsafe(self._runner.stop(), self._loop)
