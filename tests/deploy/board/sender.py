"""Stands in for the microcontroller of deploy/site.toml. An arc burns while /run/arc exists."""

import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from hifloc.edge.service.sources import framed
from support import Signal

RATE_HZ, PACKET = 16_000, 80
PER_COUNT = np.repeat([0.0061 * 20, 0.00061 * 120], 3)

if __name__ == "__main__":
    healthy, burning = (
        np.round(Signal(1, RATE_HZ).arc(level).frames() / PER_COUNT).astype("<i2")
        for level in (0, 1)
    )
    # Open for reading too, so that the port is there whether or not anything listens.
    port, began_s = os.open("/run/adc", os.O_RDWR | os.O_NONBLOCK), time.monotonic()
    for first in count(0, PACKET):
        time.sleep(max(began_s + first / RATE_HZ - time.monotonic(), 0))
        frames = (burning if Path("/run/arc").exists() else healthy)[first % RATE_HZ :][:PACKET]
        packet = framed.pack(first, frames.tobytes())
        with suppress(BlockingIOError):
            os.write(port, packet)
