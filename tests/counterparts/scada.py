"""An independent DNP3 master."""

from contextlib import contextmanager
from typing import NamedTuple

import opendnp3

ONLINE = 1


class Change(NamedTuple):
    is_binary: bool
    index: int
    value: float
    flags: int
    time_ms: int
    is_unsolicited: bool
    is_synchronised: bool


class Points(opendnp3.ISOEHandler):
    def __init__(self):
        super().__init__()
        self.binary, self.analog, self.binary_flags, self.events = {}, {}, {}, []
        self.restarts = []
        self._is_unsolicited = False

    def BeginFragment(self, info):
        self._is_unsolicited = info.unsolicited

    def EndFragment(self, info):
        pass

    def Process(self, info, values):
        for each in values:
            point, is_binary = each.value, isinstance(each.value.value, bool)
            (self.binary if is_binary else self.analog)[each.index] = point.value
            if is_binary:
                self.binary_flags[each.index] = point.flags.value
            if info.isEventVariation:
                about = point.value, point.flags.value, point.time.value, self._is_unsolicited
                is_true = point.time.quality == opendnp3.TimestampQuality.SYNCHRONIZED
                self.events.append(Change(is_binary, each.index, *about, is_true))

    def changes(self, index):
        """Of a binary input."""
        return [each for each in list(self.events) if each.is_binary and each.index == index]


class Application(opendnp3.IMasterApplication):
    def __init__(self, points):
        super().__init__()
        self._points = points

    def OnReceiveIIN(self, iin):
        self._points.restarts.append(bool(iin.LSB & 0x80))


@contextmanager
def polling(port, address=10, master_address=1, unsolicited=False):
    """The master, and the points that it has read so far. With `unsolicited` it never polls."""
    manager, points = opendnp3.DNP3Manager(1), Points()
    listener, application = opendnp3.IChannelListener(), Application(points)
    try:
        channel = manager.AddTCPClient(
            "scada",
            opendnp3.LogLevels(0),
            opendnp3.ChannelRetry.Default(),
            [opendnp3.IPEndpoint("127.0.0.1", port)],
            "127.0.0.1",
            listener,
        )
        config = opendnp3.MasterStackConfig()
        config.link.LocalAddr, config.link.RemoteAddr = master_address, address
        config.master.responseTimeout = opendnp3.TimeDuration.Milliseconds(1000)
        master = channel.AddMaster("master", points, application, config)
        if not unsolicited:
            every_class = opendnp3.ClassField(True, True, True, True)
            master.AddClassScan(every_class, opendnp3.TimeDuration.Milliseconds(100), points)
        master.Enable()
        yield master, points
    finally:
        manager.Shutdown()
