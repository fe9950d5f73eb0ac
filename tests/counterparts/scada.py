"""An independent DNP3 master."""

from contextlib import contextmanager

import opendnp3


class Points(opendnp3.ISOEHandler):
    def __init__(self):
        super().__init__()
        self.binary, self.analog, self.history = {}, {}, []

    def BeginFragment(self, info):
        pass

    def EndFragment(self, info):
        pass

    def Process(self, info, values):
        for each in values:
            is_binary = isinstance(each.value.value, bool)
            (self.binary if is_binary else self.analog)[each.index] = each.value.value
            self.history.append((is_binary, each.index, each.value.value))


@contextmanager
def polling(port, address=10, master_address=1):
    """The master, and the points that it has read so far."""
    manager, points = opendnp3.DNP3Manager(1), Points()
    listener, application = opendnp3.IChannelListener(), opendnp3.IMasterApplication()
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
        master = channel.AddMaster("master", points, application, config)
        every_class = opendnp3.ClassField(True, True, True, True)
        master.AddClassScan(every_class, opendnp3.TimeDuration.Milliseconds(100), points)
        master.Enable()
        yield master, points
    finally:
        manager.Shutdown()
