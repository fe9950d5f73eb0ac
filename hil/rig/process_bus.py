"""Plays a scenario as sampled values into the real service, on a network of their own."""

import os
import socket
import tempfile
from importlib.util import find_spec
from pathlib import Path

from hifloc.edge.base.errors import HiflocError
from hifloc.edge.service.site import SampledValuesSource, Site
from hifloc.edge.service.site_file.reading import read_site
from hifloc.hil.rig.judge import Verdict, judge
from hifloc.hil.rig.own_network import INTERFACE, OwnNetwork
from hifloc.hil.rig.scenario import Scenario, Signal
from hifloc.hil.rig.sender import Sent, pace
from hifloc.hil.rig.service_process import model_lines, running


def check_encoder() -> None:
    if not find_spec("open61850"):
        raise HiflocError("sampled values cannot be sent; install hifloc with the [goose] extra")


def send(bus: socket.socket, signal: Signal, site: Site, is_simulated: bool) -> Sent:
    """At true speed, since Ethernet cannot ask a sender to wait."""
    from hifloc.hil.rig.merging_unit import MergingUnit

    assert isinstance(site.source, SampledValuesSource)
    channels, revisions = site.feeders[0].channels, site.source.revisions
    unit = MergingUnit(channels, int(site.rate_hz), revisions, is_simulated)

    def put(block: slice) -> None:
        for packet in unit.packets(signal.frames[block], signal.numbers[block]):
            bus.send(packet)

    return pace(signal.numbers, signal.rate_hz, 1, put)


def play(scenario: Scenario, model: Path | None, rate_hz: int) -> Verdict:
    check_encoder()
    signal, network = scenario.signal((rate_hz,)), OwnNetwork()
    lines = ["[source]", 'kind = "sampled-values"', f'interface = "{INTERFACE}"']
    lines += [f"rate_hz = {rate_hz}", 'stream = "rigI"', 'voltage_stream = "rigV"']
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        site, notices = Path(folder, "site.toml"), str(Path(folder, "notices"))
        systemd.bind(notices)
        systemd.setblocking(False)
        options = {"pass_fds": network.inherited, "env": os.environ | {"NOTIFY_SOCKET": notices}}
        with (
            running(site, lines + model_lines(model), network.launcher, **options) as service,
            network.bus() as bus,
        ):
            service.wait_for(lambda: _is_ready(systemd), "the service to start")
            systemd.close()
            sent = send(bus, signal, read_site(site), False)
            service.stop_after_the_last_frame()
    return judge(scenario, service.received, sent)


def _is_ready(systemd: socket.socket) -> bool:
    try:
        return b"READY=1" in systemd.recv(4096)
    except BlockingIOError:
        return False
