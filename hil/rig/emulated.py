"""Plays a scenario through an emulated converter into the real service, in its own process."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np

from hifloc.edge.base.arrays import CHANNELS, Floats
from hifloc.hil.rig.iio_device import CONVERTERS, IioDevice
from hifloc.hil.rig.judge import Verdict, judge
from hifloc.hil.rig.line_sensors import line_sensors
from hifloc.hil.rig.scenario import Scenario
from hifloc.hil.rig.sender import open_port, pace, writer
from hifloc.hil.rig.service_process import model_lines, quoted, running

# Out of order and with holes, as a channel map may be.
INPUTS = [7, 0, 3, 1, 6, 4]
_HEADROOM = 1.25


def site_lines(device: IioDevice, rate_hz: float, gains: Floats) -> list[str]:
    lines = ["[source]", 'kind = "iio"', f"rate_hz = {rate_hz}"]
    lines += [f'device = "{device.converter.name}"', f"sysfs = {quoted(device.sysfs)}"]
    lines += [f"dev = {quoted(device.dev)}", "[channels]"]
    return lines + [
        f"{name} = {{ input = {k}, gain = {gain} }}"
        for name, k, gain in zip(CHANNELS, INPUTS, gains, strict=True)
    ]


def at_inputs(frames: Floats, gains: Floats) -> Floats:
    volts = np.zeros((len(frames), 8))
    volts[:, INPUTS] = frames / gains
    return volts


def play(scenario: Scenario, model: Path | None, speed: float) -> Verdict:
    converter = CONVERTERS[scenario.converter]
    frames, numbers, rate_hz, sensor_signals = scenario.signal(converter.rates_hz)
    peaks = np.abs(frames).max(axis=0, initial=1).reshape(2, 3).max(axis=1)
    gains = np.repeat(_HEADROOM * peaks / converter.range_v, 3)
    with tempfile.TemporaryDirectory() as name:
        device = IioDevice(folder := Path(name), converter, rate_hz)
        lines = site_lines(device, rate_hz, gains) + model_lines(model)
        with (
            line_sensors(sensor_signals, folder) as sensors,
            running(folder / "site.toml", lines + sensors.head_lines) as service,
        ):
            service.wait_for(lambda: device.is_enabled, "the service to start")
            scans = device.scans(at_inputs(frames, gains), numbers)  # of the inputs it enabled
            descriptor = open_port(device.node)
            try:
                sensors.start(began_s := time.monotonic())
                put = writer(descriptor, scans, numbers)
                sent = pace(numbers, rate_hz, 1 if sensor_signals else speed, put, began_s)
            finally:
                os.close(descriptor)
            service.stop_after_the_last_frame()
    return judge(scenario, service.received, sent)
