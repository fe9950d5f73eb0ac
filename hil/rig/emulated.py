"""Plays a scenario through an emulated converter into the real service, in its own process."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.hil.rig.iio_device import CONVERTERS, IioDevice
from hifloc.hil.rig.judge import Received, Verdict, judge
from hifloc.hil.rig.scenario import Scenario
from hifloc.hil.rig.sender import PATIENCE_S, open_port, send, wait_until

# Out of order and with holes, as a channel map may be.
INPUTS = [7, 0, 3, 1, 6, 4]
_HEADROOM = 1.25


def site_text(device: IioDevice, rate_hz: float, gains: Floats, model: Path | None) -> str:
    def quoted(path: Path) -> str:
        return json.dumps(str(path.resolve()), ensure_ascii=False)

    lines = ["version = 1", 'name = "rig"', "[source]", 'kind = "iio"', f"rate_hz = {rate_hz}"]
    lines += [
        f'device = "{device.converter.name}"',
        f"sysfs = {quoted(device.sysfs)}",
        f"dev = {quoted(device.dev)}",
        "[channels]",
    ]
    lines += [
        f"{name} = {{ input = {k}, gain = {gain} }}"
        for name, k, gain in zip(CHANNELS, INPUTS, gains, strict=True)
    ]
    return "\n".join([*lines, *(["[model]", f"path = {quoted(model)}"] if model else []), ""])


def at_inputs(frames: Floats, gains: Floats) -> Floats:
    volts = np.zeros((len(frames), 8))
    volts[:, INPUTS] = frames / gains
    return volts


def play(scenario: Scenario, model: Path | None, speed: float) -> Verdict:
    converter = CONVERTERS[scenario.converter]
    frames, numbers, rate_hz = scenario.signal(converter.rates_hz)
    peaks = np.abs(frames).max(axis=0, initial=1).reshape(2, 3).max(axis=1)
    gains = np.repeat(_HEADROOM * peaks / converter.range_v, 3)
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as complaints:
        device, site = IioDevice(Path(folder), converter, rate_hz), Path(folder, "site.toml")
        site.write_text(site_text(device, rate_hz, gains, model), encoding="utf-8")
        command = [sys.executable, "-m", "hifloc", "run", "--config", str(site), "--json"]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=complaints, text=True
        ) as service:
            received: list[Received] = []

            def listen() -> None:
                for line in service.stdout or ():
                    received.append((time.monotonic(), json.loads(line)))

            listener = threading.Thread(target=listen)
            listener.start()
            try:
                wait_until(
                    lambda: device.is_enabled or service.poll() is not None, "the service to start"
                )
                descriptor = open_port(device.node)
                try:
                    sent = send(
                        descriptor,
                        device.scans(at_inputs(frames, gains), numbers),
                        numbers,
                        rate_hz,
                        speed,
                    )
                finally:
                    os.close(descriptor)
                # The service misses its source only once it has taken the last frame.
                wait_until(
                    lambda: any(e.get("kind") == "source" and e["time_s"] > 0 for _, e in received),
                    "the last frame to be read",
                )
                service.terminate()
                if service.wait(PATIENCE_S):
                    raise OSError(f"the service exited with status {service.returncode}")
            except (OSError, subprocess.TimeoutExpired) as error:
                service.kill()
                complaints.seek(0)
                return Verdict(scenario.name, [f"{error}: {complaints.read().strip()}"])
            finally:
                service.kill()
                listener.join()
    return judge(scenario, received, sent)
